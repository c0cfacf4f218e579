//! Junctions and terminals where the flow is sonic or supersonic, or Newton's method alone fails. They meet the
//! conditions of [`super::collocation`], the paper's (4.2) to (4.6), as far as |v| ≤ c allows.
//!
//! The states that an end can take form one curve, on which the head rises and the outflow falls with
//! the area. It starts at the choked state, follows the wave curve while that is subsonic, and goes on
//! through the states of sonic entry into the vessel. A supersonic arrival passes unchanged until the
//! node's head pushes a shock back into the vessel. Its curve is that of the states behind such a shock, after Rankine and
//! Hugoniot, and starts where the shock stands still. On the wave curve, a vein would take three times the pressure for that.

use super::Condition;
use crate::math::pair::Pair;
use crate::math::roots::search;
use crate::model::tube::Tube;
use crate::model::tube_law::Law;
use crate::scheme::collocation::fluctuation::FaceFlux;
use crate::scheme::fault::Cause;

/// The most parts of a wave curve. Over each but the last, the area falls to a sixteenth.
pub const WAVE_PARTS: usize = 4;
/// Below this Mach number a shock is too weak to be told from the wave curve, or from round-off.
pub const SHOCKING: f64 = 1.01;
/// A prescribed flow within this share of an end's capacity from the choked one is that, whatever round-off has made of it.
pub const CHOKED_WITHIN: f64 = 1e-5;

/// A vessel's end. Flows count outward.
pub struct End {
    tube: Tube,
    arriving: Pair,
    /// The area at which the wave curve is sonic, outward; or that behind a shock that stands still.
    choke: f64,
    /// It arrives at more than [`SHOCKING`], and is not empty.
    shocks: bool,
    /// The node can draw no more than arrives: the arrival is supersonic, or the end is empty.
    capped: bool,
}

/// A state on an end's curve. The slopes are by the area.
#[derive(Clone, Copy)]
struct Point {
    area: f64,
    v: f64,
    v_slope: f64,
    q: f64,
    q_slope: f64,
    p: f64,
    p_slope: f64,
    /// The vessel takes no notice of the node: its arrival is capped, and passes.
    passing: bool,
    sonic_entry: bool,
    on_wave_curve: bool,
}

impl Point {
    fn head(&self, kinetic: f64) -> (f64, f64) {
        (self.p + 0.5 * kinetic * self.v * self.v, self.p_slope + kinetic * self.v * self.v_slope)
    }

    /// −∂q/∂head. Where a wave curve chokes, both q and the total pressure are flat, and their ratio is still A/c.
    fn admittance(&self, kinetic: f64) -> f64 {
        if self.q_slope == 0.0 {
            0.0
        } else if kinetic > 0.0 && self.on_wave_curve {
            -1.0 / self.v_slope
        } else {
            -self.q_slope / self.head(kinetic).1
        }
    }
}

impl End {
    pub fn new(tube: Tube, arriving: Pair) -> Self {
        let (sonic, is_empty) =
            (arriving.a * tube.speed(arriving.a), arriving.a <= tube.exponents().empty(tube.wall.a0));
        let (capped, shocks) = (arriving.q > sonic || is_empty, arriving.q > SHOCKING * sonic && !is_empty);
        let mut end = Self { tube, arriving, choke: 0.0, shocks, capped };
        let (low, high) = tube.range();
        end.choke = if shocks {
            search(1.0001 * arriving.a, high, 2.0 * arriving.a, |area| {
                let ([through, shrinking], c2) = (end.shock(area), tube.elastic(area).c2);
                (through - arriving.q, (c2 - (through / area).powi(2)) / (2.0 * through * shrinking))
            })
        } else {
            search(low, high, arriving.a, |area| {
                let e = tube.elastic(area);
                let c = e.c2.sqrt();
                (c - end.wave_curve(area), (c + 0.5 * e.c2_log / c) / area)
            })
        };
        end
    }

    /// The greatest flow that can leave.
    pub fn most(&self) -> f64 {
        self.point(self.choke).q
    }

    /// The state on its curve with this `head`; or, if the end does not feel that, with the least head that it does.
    pub fn state_at(&self, head: f64, kinetic: f64) -> Pair {
        let Point { area, q, .. } = self.at_head(head, kinetic, self.choke);
        Pair { a: area, q }
    }

    /// The flow through the shock that has this `area` behind it, and by how much 1/A falls there.
    fn shock(&self, area: f64) -> [f64; 2] {
        let rise = self.tube.law.momentum(area, 0.0) - self.tube.law.momentum(self.arriving.a, 0.0);
        let shrinking = (area - self.arriving.a) / (area * self.arriving.a);
        [(rise / shrinking).sqrt(), shrinking]
    }

    fn wave_curve(&self, area: f64) -> f64 {
        let (mut v, mut from, to) =
            (self.arriving.q / self.arriving.a, self.arriving.a.sqrt().sqrt(), area.sqrt().sqrt());
        // In parts, as one quadrature misses how fast a vein's waves become as it shuts, and so where it chokes.
        for part in 1..=WAVE_PARTS {
            let reached = if part == WAVE_PARTS { to } else { to.max(0.5 * from) };
            (v, from) = (v - self.tube.law.wave(from, reached), reached);
            if from == to {
                break;
            }
        }
        v
    }

    fn point(&self, area: f64) -> Point {
        let e = self.tube.elastic(area);
        let c = e.c2.sqrt();
        let (reached, slope) = if self.shocks {
            let [through, shrinking] = self.shock(area);
            (self.arriving.q / self.arriving.a - through * shrinking, -0.5 * (e.c2 / through + through / (area * area)))
        } else {
            (self.wave_curve(area), -c / area)
        };
        let sonic_entry = reached < -c;
        let (v, v_slope) = if sonic_entry { (-c, -0.5 * e.c2_log / (c * area)) } else { (reached, slope) };
        let passing = self.capped && (area <= self.choke && self.shocks || area * v >= self.arriving.q);
        let on_wave_curve = !sonic_entry && !self.shocks;
        let (q, q_slope) = if passing { (self.arriving.q, 0.0) } else { (area * v, v + area * v_slope) };
        Point { area, v, v_slope, q, q_slope, p: e.p, p_slope: e.c2 / area, passing, sonic_entry, on_wave_curve }
    }

    /// The point with the given head, or the choked one if that head is lower still.
    fn at_head(&self, head: f64, kinetic: f64, guess: f64) -> Point {
        let choked = self.point(self.choke);
        if choked.head(kinetic).0 >= head {
            return Point { q_slope: 0.0, ..choked };
        }
        self.point(search(self.choke, self.tube.range().1, guess, |area| {
            let (value, slope) = self.point(area).head(kinetic);
            (value - head, slope)
        }))
    }

    fn state(&self, point: &Point) -> Pair {
        if point.passing { self.arriving } else { Pair { a: point.area, q: point.q } }
    }

    fn face_flux(&self, state: Pair) -> FaceFlux {
        FaceFlux { flux: Pair { a: state.q, q: self.tube.law.momentum(state.a, state.q) }, state }
    }

    /// The size of a flow at this end, to measure residuals by.
    fn capacity(&self) -> f64 {
        self.arriving.a * self.tube.speed(self.arriving.a) + self.arriving.q.abs()
    }
}

/// The most that a node of this `head` can drive into `tube`, as blood enters no faster than its waves; and ∂head/∂q there.
pub fn sonic_entry(tube: &Tube, head: f64, kinetic: f64, guess: f64) -> [f64; 2] {
    let sonic = |area: f64| {
        let e = tube.elastic(area);
        (e.p + 0.5 * kinetic * e.c2 - head, (e.c2 + 0.5 * kinetic * e.c2_log) / area)
    };
    let area = search(tube.range().0, tube.range().1, guess, sonic);
    let (e, c) = (tube.elastic(area), tube.speed(area));
    [area * c, sonic(area).1 / (c + 0.5 * e.c2_log / c)]
}

/// The state at a terminal. A pressure that is too low to reach chokes the end; a flow that is too
/// large to deliver is a fault.
pub fn choked_terminal(end: &End, condition: &Condition) -> Result<FaceFlux, Cause> {
    let Condition { pressure, flow, velocity, goal } = *condition;
    let residual = |area| {
        let point = end.point(area);
        (
            pressure * point.p - flow * point.q - velocity * point.v - goal,
            pressure * point.p_slope - flow * point.q_slope - velocity * point.v_slope,
        )
    };
    let (prescribed, most) = (pressure + velocity == 0.0, end.tube.range().1);
    let (at_choke, slack) = (residual(end.choke).0, if prescribed { CHOKED_WITHIN * end.capacity() } else { 0.0 });
    if prescribed && at_choke > slack {
        return Err(Cause::Choked);
    }
    let area = if at_choke >= -slack { end.choke } else { search(end.choke, most, end.arriving.a, residual) };
    if area > 0.999 * most {
        return Err(Cause::Burst);
    }
    let state = end.state(&end.point(area));
    Ok(end.face_flux(Pair { a: state.a, q: if prescribed { -goal } else { state.q } }))
}

/// The states at a junction: the shared head at which the flows add up to zero.
pub fn choked_junction(ends: &[End], kinetic: f64) -> Result<Vec<FaceFlux>, Cause> {
    let mut points: Vec<Point> = ends.iter().map(|end| end.point(end.choke.max(end.arriving.a))).collect();
    // The search runs over s > 0, with head = datum + scale·(s − 1/s). A height above the floor would lose the head's
    // digits, as a vein that fills chokes only at a vast suction.
    let floor = ends.iter().map(|end| end.point(end.choke).head(kinetic).0).fold(f64::INFINITY, f64::min);
    let datum = points.iter().map(|p| p.head(kinetic).0).fold(f64::INFINITY, f64::min);
    let scale = points.iter().map(|p| p.head(kinetic).0 - datum + p.p_slope * p.area).fold(0.0, f64::max);
    let mut inflow = |s: f64| {
        let (mut sum, mut slope) = (0.0, 0.0);
        for (end, point) in ends.iter().zip(&mut points) {
            *point = end.at_head(datum + scale * (s - 1.0 / s), kinetic, point.area);
            sum -= point.q;
            slope += point.admittance(kinetic);
        }
        (sum, slope * scale * (1.0 + 1.0 / (s * s)))
    };
    let s = search(scale / (2.0 * scale + (datum - floor).abs()), 1e4, 1.0, &mut inflow);
    let excess = inflow(s).0;
    if excess.is_nan() || excess.abs() > 1e-4 * ends.iter().map(End::capacity).sum::<f64>() {
        return Err(Cause::Coupling);
    }

    let mut states: Vec<Pair> = ends.iter().zip(&points).map(|(end, point)| end.state(point)).collect();
    let receiver = (0..ends.len()).min_by(|&i, &j| states[i].q.total_cmp(&states[j].q)).unwrap_or(0);
    states[receiver].q += excess;

    // If nothing upstream feels the node, sonic entries keep the total pressure that arrives.
    let suppliers = || (0..ends.len()).filter(|&i| states[i].q > 0.0);
    let supply: f64 = suppliers().map(|i| states[i].q).sum();
    if supply > 0.0 && suppliers().all(|i| points[i].passing || points[i].area == ends[i].choke) {
        let carried = |i: usize| states[i].q * ends[i].tube.head(states[i].a, states[i].q, 1.0).0;
        let total = suppliers().map(carried).sum::<f64>() / supply;
        for i in (0..ends.len()).filter(|&i| points[i].sonic_entry) {
            states[i].a = ends[i].tube.area_with(states[i].q, total, true, ends[i].arriving.a).unwrap_or(states[i].a);
        }
    }
    Ok(ends.iter().zip(states).map(|(end, state)| end.face_flux(state)).collect())
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;
    use proptest::prelude::*;

    use super::*;
    use crate::math::testing::seeded;
    use crate::model::testing::{state, wall};
    use crate::model::wall::{Exponents, Wall};

    fn end(wall: Wall, a: f64, mach: f64) -> End {
        let tube = Tube::new(wall, Exponents::ARTERY);
        End::new(tube, state(&tube, a, mach))
    }

    /// u + 4c, which an artery's leaving wave carries.
    fn invariant(end: &End, state: Pair) -> f64 {
        state.q / state.a + 4.0 * end.tube.speed(state.a)
    }

    fn mach(end: &End, state: Pair) -> f64 {
        state.q / state.a / end.tube.speed(state.a)
    }

    fn at_pressure(end: &End, goal: f64) -> Pair {
        choked_terminal(end, &Condition { pressure: 1.0, goal, ..Condition::default() }).unwrap().state
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn suction_chokes_an_end_and_no_more_flow_can_be_drawn(wall in wall(), arriving in -0.5..0.9) {
            let end = end(wall, 1.2, arriving);
            let sonic = at_pressure(&end, -1e3);
            assert_relative_eq!(mach(&end, sonic), 1.0, epsilon = 1e-12);
            assert_relative_eq!(invariant(&end, sonic), invariant(&end, end.arriving), epsilon = 1e-11);
            let draw = |share: f64| choked_terminal(&end, &Condition { flow: 1.0, goal: -share * sonic.q, ..Condition::default() });
            let most = draw(0.99).unwrap().state;
            assert!(most.q == 0.99 * sonic.q && most.a > sonic.a);
            assert_relative_eq!(invariant(&end, most), invariant(&end, end.arriving), epsilon = 1e-10);
            assert_eq!(draw(1.01).err(), Some(Cause::Choked));
        }

        #[test]
        fn a_supersonic_arrival_passes_until_a_high_pressure_stops_it(wall in wall(), arriving in 1.1..2.0) {
            let end = end(wall, 1.0, arriving);
            assert_eq!(at_pressure(&end, wall.pe), end.arriving);
            let stopped = at_pressure(&end, wall.pe + 1.2 * wall.k);
            assert!(stopped.q < end.arriving.q);
            assert_relative_eq!(end.tube.pressure(stopped.a), wall.pe + 1.2 * wall.k, epsilon = 1e-9);
        }

        #[test]
        fn blood_enters_no_faster_than_its_waves(wall in wall()) {
            let end = end(wall, 1.0, 0.0);
            assert_relative_eq!(mach(&end, at_pressure(&end, 3.0 * wall.k)), -1.0, epsilon = 1e-12);
            let burst = Condition { pressure: 1.0, goal: 40.0 * wall.k, ..Condition::default() };
            assert_eq!(choked_terminal(&end, &burst).err(), Some(Cause::Burst));
        }

        #[test]
        fn a_junction_shares_its_head_among_the_ends_that_are_not_choked(walls in [wall(), wall(), wall()], lift in 0.0..80.0) {
            let feeder = Wall { pe: lift, a0: 0.3, ..walls[0] };
            let ends = [end(feeder, 1.0, 0.5), end(walls[1], 1.0, 0.0), end(walls[2], 1.1, -0.1)];
            let states: Vec<Pair> = choked_junction(&ends, 1.0).unwrap().iter().map(|face| face.state).collect();
            assert_relative_eq!(states.iter().map(|state| state.q).sum::<f64>(), 0.0, epsilon = 1e-13);
            let head = |end: usize| ends[end].tube.head(states[end].a, states[end].q, 1.0).0;
            assert_relative_eq!(head(1), head(2), epsilon = 1e-8);
            let spare = [head(0) - head(1), 1.0 - mach(&ends[0], states[0])];
            assert!(spare[0].min(spare[1]).abs() < 1e-8, "the feeder has the head, or is sonic above it: {spare:?}");
            for (end, &state) in ends.iter().zip(&states) {
                assert_relative_eq!(invariant(end, state), invariant(end, end.arriving), epsilon = 1e-8);
            }
        }

        #[test]
        fn veins_that_fill_fast_share_their_head_to_round_off(walls in [wall(), wall()], arriving in -1.8..-1.0) {
            let ends = walls.map(|wall| Tube::new(wall, Exponents::VEIN)).map(|tube| End::new(tube, state(&tube, 0.9, arriving)));
            let faces = choked_junction(&ends, 1.0).unwrap();
            let [left, right] = [0, 1].map(|end| ends[end].tube.head(faces[end].state.a, faces[end].state.q, 1.0).0);
            assert_relative_eq!(left, right, max_relative = 1e-12);
            for (end, face) in ends.iter().zip(&faces) {
                assert_relative_eq!(face.state.q, end.point(face.state.a).q, epsilon = 1e-11);
            }
        }

        /// A soft vein's profile often ends on its critical area.
        #[test]
        fn a_junction_is_solved_where_an_end_arrives_at_the_wave_speed(
            walls in [wall(), wall(), wall()], areas in [0.1..0.7, 0.1..0.7, 0.1..0.7], machs in [-2.0..0.0, 1.0..3.0],
        ) {
            let ends = [0, 1, 2].map(|end| {
                let tube = Tube::new(walls[end], Exponents::VEIN);
                End::new(tube, state(&tube, areas[end], [machs[0], machs[1], 1.0][end]))
            });
            for (end, face) in ends.iter().zip(choked_junction(&ends, 1.0).unwrap()) {
                prop_assert!(face.state.q <= end.most() + 1e-9);
            }
        }

        #[test]
        fn round_off_in_a_flow_puts_no_shock_on_a_supersonic_arrival(wall in wall(), arriving in 1.1..2.0) {
            let end = end(wall, 1.0, arriving);
            let draw = |share: f64| choked_terminal(&end, &Condition { flow: 1.0, goal: -share * end.arriving.q, ..Condition::default() });
            assert_eq!([1.0 - 1e-7, 1.0 + 1e-7].map(|share| draw(share).unwrap().state.a), [end.arriving.a; 2]);
            let behind = end.state_at(wall.pe, 0.0);
            assert!(mach(&end, behind) < 1.0);
            assert_relative_eq!(end.face_flux(behind).flux.q, end.face_flux(end.arriving).flux.q, max_relative = 1e-11);
        }

        #[test]
        fn a_vein_chokes_where_its_wave_curve_first_meets_the_wave_speed(wall in wall(), a in 0.3..1.3, arriving in -1.5..0.5) {
            let tube = Tube::new(wall, Exponents::VEIN);
            let end = End::new(tube, state(&tube, a, arriving));
            let wider = |k: i32| end.choke * (end.arriving.a / end.choke).powf(f64::from(k) / 20.0);
            prop_assert!((1..20).map(wider).all(|area| end.wave_curve(area) < tube.speed(area)));
        }

        #[test]
        fn a_supersonic_stream_crosses_a_junction_unchanged(wall in wall(), speed in 1.2..2.0f64) {
            let ends = [end(wall, 1.0, speed), end(wall, 1.0, -speed)];
            for (end, face) in ends.iter().zip(choked_junction(&ends, 1.0).unwrap()) {
                assert_relative_eq!([face.state.a, face.state.q][..], [end.arriving.a, end.arriving.q], epsilon = 1e-9);
            }
        }
    }
}
