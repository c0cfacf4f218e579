//! Finds the pulses in a case's signals that its steps would jump over or cut short, and gives them shorter steps.

use crate::math::signal::Piecewise;
use crate::mesh::Mesh;
use crate::mesh::joint::Joint;
use crate::network::Network;
use crate::network::settings::Stop;

/// A pulse takes at least so many steps. One that repeats is left as it is from the second number on.
const STEPS_IN_A_PULSE: f64 = 32.0;
const STEPS_IN_A_REPEATED_PULSE: f64 = 8.0;
/// A step across a jump is at most this share of the pulse that the jump begins or ends.
const AT_A_JUMP: f64 = 1.0 / 1024.0;
/// Ripples below the first share of a signal's range are no pulses. Those of a noisy recording may reach the others.
const RIPPLES: [f64; 3] = [0.02, 0.1, 0.3];
/// More spans than this are noise: in a period, and in a run without one.
const MOST_SPANS: [usize; 2] = [24, 1000];

/// The steps that a pulse may ask of one interval.
const MOST_STEPS: f64 = 4e5;
/// A share of the run's window. What is briefer is the round-off of a signal's jump.
const GLITCH: f64 = 1e-11;

/// A rise or a fall.
#[derive(Debug)]
struct Edge {
    /// When it is half way.
    time: f64,
    /// From a quarter of the way to three quarters.
    duration: f64,
}

/// A time that needs short steps.
#[derive(Clone, Copy, Debug)]
struct Span {
    start: f64,
    end: f64,
    step: f64,
    /// Of its pulse.
    width: f64,
    /// After which it comes again; 0 if it does not.
    period: f64,
}

#[derive(Default)]
pub struct BriefSignals(Vec<Span>);

/// Those of the line through `points` that are higher than `least`.
fn edges(points: &[[f64; 2]], least: f64) -> Vec<Edge> {
    let mut turns = vec![0];
    let mut extreme = 0;
    let mut direction = 0.0;
    for (index, &[_, value]) in points.iter().enumerate() {
        let change = value - points[extreme][1];
        if change * direction > 0.0 {
            extreme = index;
        } else if change.abs() > least {
            turns.extend((direction != 0.0).then_some(extreme));
            extreme = index;
            direction = change.signum();
        }
    }
    turns.extend((direction != 0.0).then_some(extreme));
    let edge = |turns: &[usize]| {
        let leg = &points[turns[0]..=turns[1]];
        let from = leg[0][1];
        let height = leg[leg.len() - 1][1] - leg[0][1];
        let [early, time, late] = [0.25, 0.5, 0.75].map(|share| {
            let beyond = |point: &[f64; 2]| (point[1] - from) / height - share;
            let after = leg.iter().position(|point| beyond(point) >= 0.0).unwrap_or(1).max(1);
            let low = &leg[after - 1];
            let high = &leg[after];
            low[0] + (high[0] - low[0]) * beyond(low) / (beyond(low) - beyond(high))
        });
        Edge { time, duration: late - early }
    };
    turns.windows(2).map(edge).collect()
}

/// Those of a `signal` with this `period`, which is met by steps of this length.
fn spans(signal: &Piecewise, period: f64, step: f64) -> Vec<Span> {
    let of_pieces = signal
        .pieces
        .iter()
        .flat_map(|piece| [piece.start, 0.5 * (piece.start + piece.end), piece.end].map(|time| [time, piece.at(time)]));
    let points: Vec<[f64; 2]> = of_pieces.collect();
    let [low, high] = points.iter().fold([f64::MAX, f64::MIN], |[low, high], it| [low.min(it[1]), high.max(it[1])]);
    let (enough, most) =
        if period > 0.0 { (STEPS_IN_A_REPEATED_PULSE, MOST_SPANS[0]) } else { (STEPS_IN_A_PULSE, MOST_SPANS[1]) };
    let mut found = Vec::new();
    for ripple in RIPPLES.into_iter().filter(|_| high - low > 1e-9 * signal.size()) {
        let edges = edges(&points, ripple * (high - low));
        let span = |(index, &Edge { time, duration }): (usize, &Edge)| {
            // The start ends a pulse too, unless the signal rises straight from it.
            let since_start = Some(time).filter(|&time| time > 4.0 * duration && time > 1e-6 * step);
            let before = if index > 0 { Some(time - edges[index - 1].time) } else { since_start };
            let after = edges.get(index + 1).map(|next| next.time - time);
            let width = before.into_iter().chain(after).reduce(f64::min).filter(|&width| width > 0.0)?;
            let is_jump = duration < (width / STEPS_IN_A_PULSE).min(step) && step > AT_A_JUMP * width;
            let reach = if width < enough * step { width } else { is_jump.then_some(2.0 * duration + 1e-6 * step)? };
            let step = width * if is_jump { AT_A_JUMP } else { 1.0 / STEPS_IN_A_PULSE };
            Some(Span { start: time - reach, end: time + reach, step, width, period })
        };
        found = edges.iter().enumerate().filter_map(span).collect();
        if found.len() <= most {
            return found;
        }
    }
    found.sort_by(|a: &Span, b| a.step.total_cmp(&b.step));
    found.get(found.len() / 2).map(Span::throughout).into_iter().collect()
}

impl Span {
    fn throughout(&self) -> Self {
        Self { start: f64::MIN, end: f64::MAX, period: 0.0, step: self.width / STEPS_IN_A_PULSE, ..*self }
    }

    /// Its start and its end the next time that it ends after `time`, if it repeats.
    fn next(&self, time: f64) -> [f64; 2] {
        let later =
            if self.period > 0.0 { (((time - self.end) / self.period).floor() + 1.0) * self.period } else { 0.0 };
        [self.start + later, self.end + later]
    }
}

impl BriefSignals {
    /// `step` gives that of a segment, and none is longer than `longest`.
    pub fn new(network: &Network, mesh: &Mesh, step: impl Fn(usize) -> f64, longest: f64) -> Self {
        let of_joint = |joint: &Joint| {
            let own = joint.ends.iter().map(|end| step(end.segment)).reduce(f64::min).unwrap_or(mesh.circuit_step);
            let of_circuit = joint.solvable().into_iter().flat_map(|solvable| &solvable.circuit.signals);
            let of_terminal = joint
                .boundary()
                .into_iter()
                .flat_map(|boundary| boundary.signal().into_iter().chain(boundary.outer_state().into_iter().flatten()));
            let found = of_circuit
                .chain(of_terminal)
                .flat_map(|signal| spans(signal, signal.period_in(mesh.period), own.min(longest)));
            // A pacemaker moves its signals' time.
            let is_paced = joint.shape().is_some_and(|shape| shape.paced);
            let lasting = |span: Span| (span.width < STEPS_IN_A_REPEATED_PULSE * own).then(|| span.throughout());
            found
                .filter_map(|span| if is_paced && span.period > 0.0 { lasting(span) } else { Some(span) })
                .collect::<Vec<_>>()
        };
        // A pressure outside a vessel acts on its ends as a boundary does. A jump of any other mode sends no jump along it.
        let mut steps_outside = vec![None; mesh.modes.len()];
        for segment in 0..mesh.segments.len() {
            for mode in mesh.outside_modes(segment) {
                steps_outside[mode] = Some(step(segment).min(steps_outside[mode].unwrap_or(longest)));
            }
        }
        let of_modes = mesh.modes.iter().zip(steps_outside).flat_map(|(mode, step)| {
            let all = spans(mode, mode.period_in(mesh.period), step.unwrap_or(longest)).into_iter();
            all.filter(move |span| step.is_some() || span.width < STEPS_IN_A_REPEATED_PULSE * longest)
        });
        let has_steps = network.time.stop != Stop::Steady;
        Self(mesh.joints.iter().filter(|_| has_steps).flat_map(of_joint).chain(of_modes).collect())
    }

    /// The width of the briefest pulse.
    pub fn briefest(&self) -> Option<f64> {
        self.0.iter().map(|span| span.width).reduce(f64::min)
    }

    /// That width and the least that would do, if it is too brief for a `window` in intervals of this `length`.
    pub fn too_brief(&self, window: f64, length: f64) -> Option<[f64; 2]> {
        let widths = self.0.iter().map(|span| span.width);
        let least = STEPS_IN_A_REPEATED_PULSE * length / MOST_STEPS;
        widths.filter(|width| (GLITCH * window..least).contains(width)).reduce(f64::min).map(|width| [width, least])
    }

    /// The intervals with which a run of this `duration` takes fewest steps. Each takes one, and each that holds a pulse
    /// takes the pulse's steps throughout.
    pub fn best_interval(&self, duration: f64) -> f64 {
        let rates: f64 = self.0.iter().filter(|span| span.end < f64::MAX).map(|span| 1.0 / span.step).sum();
        if rates > 0.0 { (duration / rates).sqrt() } else { f64::MAX }
    }

    /// Roughly the steps that the pulses take in a run of this `duration`, with intervals of this `length`.
    pub fn steps(&self, duration: f64, length: f64) -> f64 {
        let of_span = |span: &Span| {
            let times = if span.period > 0.0 { duration / span.period } else { 1.0 };
            (times * (span.end - span.start + length)).min(duration) / span.step.max(length / MOST_STEPS)
        };
        self.0.iter().map(of_span).sum()
    }

    /// The same as [`Self::longest_step`], within the limit for intervals of this `length`, and so many times halved.
    pub fn step(&self, times: [f64; 2], length: f64, halvings: i32) -> f64 {
        (self.longest_step(times) * 0.5f64.powi(halvings.max(0))).max(length / MOST_STEPS)
    }

    /// The longest step between two times on the run's clock.
    fn longest_step(&self, [from, to]: [f64; 2]) -> f64 {
        let is_within = |span: &&Span| span.next(from)[0] < to && span.next(from)[1] > from;
        self.0.iter().filter(is_within).map(|span| span.step).fold(f64::MAX, f64::min)
    }

    /// How many intervals of this `length` from the time `from` on need the same steps, at least 1.
    pub fn alike(&self, from: f64, length: f64) -> usize {
        let until = |span: &Span| match span.next(from).map(|time| (time - from) / length) {
            [start, _] if start >= 1.0 => start.floor(),
            [_, end] if end > 0.0 => end.ceil(),
            _ => f64::MAX,
        };
        self.0.iter().map(until).fold(f64::MAX, f64::min) as usize
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;
    use crate::math::signal::line;

    fn table(points: &[[f64; 2]]) -> Piecewise {
        Piecewise::new(
            points.windows(2).filter(|pair| pair[1][0] > pair[0][0]).map(|pair| line(pair[0], pair[1])).collect(),
        )
    }

    #[test]
    fn a_pulse_has_short_steps_around_it_alone() {
        let triangle = table(&[[0.0, 0.0], [10.0, 0.0], [10.02, 4.0], [10.04, 0.0], [60.0, 0.0]]);
        let brief = BriefSignals(spans(&triangle, 0.0, 0.1));
        assert_relative_eq!(brief.longest_step([9.5, 10.5]), 0.02 / STEPS_IN_A_PULSE, max_relative = 1e-9);
        assert_eq!([[0.0, 9.9], [10.1, 60.0]].map(|times| brief.longest_step(times)), [f64::MAX; 2]);
        assert_eq!([0.0, 9.0, 10.0].map(|from| brief.alike(from, 1.0)), [9, 1, 1]);
        assert!(spans(&triangle, 0.0, 1e-4).is_empty());
    }

    #[test]
    fn a_pulse_comes_again_with_its_period_and_noise_is_none() {
        let square = table(&[[0.0, 0.0], [0.5, 0.0], [0.5, 1.0], [0.501, 1.0], [0.501, 0.0], [1.0, 0.0]]);
        let brief = BriefSignals(spans(&square, 1.0, 0.002));
        assert_relative_eq!(brief.longest_step([7.4, 7.6]), 0.001 * AT_A_JUMP, max_relative = 1e-6);
        assert_eq!(brief.longest_step([7.6, 8.4]), f64::MAX);

        let mut random = fastrand::Rng::with_seed(1);
        let noisy = |k: u32| [0.001 * f64::from(k), (0.006 * f64::from(k)).sin() + 0.1 * random.f64()];
        assert!(spans(&table(&(0..1000).map(noisy).collect::<Vec<_>>()), 1.0, 0.002).is_empty());
    }
}
