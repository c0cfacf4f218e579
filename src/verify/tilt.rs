//! The head-up tilt: Heldt's model against his own program, and the closed loop round ADAN86 against people.

use super::trial::{Limit, Trial, built_in};
use crate::backend::{Backend, Options, Precision};
use crate::case::Case;
use crate::case::units::MMHG;
use crate::error::Result;
use crate::math::polyline::along;
use crate::network::Network;
use crate::results::Results;
use crate::results::beats::HEART_RATE;
use crate::results::curves::waveform_error;
use crate::results::report::figures::Figure;

const NO_REFLEXES: (&str, &str) = ("reflexes", "null");

/// Lying until the first time, then tilted until the second.
type Manoeuvre = [f64; 2];
const WHOLE: Manoeuvre = [100.0, 400.0];

/// The case `name` through a manoeuvre, in which it takes `turn` seconds to reach these `degrees`.
fn tilted(name: &str, [start, end]: Manoeuvre, degrees: f64, turn: f64, settings: &[(&str, &str)]) -> Result<Case> {
    let tilt = format!("{degrees}*(1-cos(pi*min(max(t-{start},0),{turn})/{turn}))/2");
    let own = [("gravity.tilt_degrees", &*format!(r#"{{"formula": "{tilt}"}}"#)), ("time.end", &end.to_string())];
    built_in(name, &[&own, settings].concat())
}

/// The beats of a run, with the name of its aorta.
struct Response(Results, &'static str);

impl Response {
    /// Each beat's end, with its value of `heading`.
    fn curve(&self, heading: &str) -> impl Iterator<Item = (f64, f64)> + use<> {
        let [times, values] = ["t_s", heading].map(|heading| self.0.beats.column(heading).unwrap_or_default());
        times.into_iter().zip(values)
    }

    /// The mean of the beats in the last three tenths of the time up to `end`, and in at most 30 s.
    fn settled(&self, heading: &str, end: f64) -> f64 {
        let late = self.curve(heading).filter(|beat| (end - (0.3 * end).min(30.0)..end).contains(&beat.0));
        let (sum, count) = late.fold((0.0, 0.0), |(sum, count), beat| (sum + beat.1, count + 1.0));
        sum / count
    }

    /// The rate, the output in L/min, the stroke volume in mL and the aorta's mean pressure in mmHg.
    fn figures(&self, end: f64) -> [f64; 4] {
        let rate = self.settled(HEART_RATE, end);
        let output = 6e4 * self.settled("aortic_valve_q_mean_m3_per_s", end);
        [rate, output, 1e3 * output / rate, self.settled(&format!("{}_p_mean_Pa", self.1), end) / MMHG]
    }

    fn draw(&self, trial: &mut Trial, title: &str) {
        let aorta = format!("{}_p_mean_Pa", self.1);
        for (heading, label, unit) in
            [(HEART_RATE, "beats a minute", 1.0), (&aorta, "mean aortic pressure (mmHg)", MMHG)]
        {
            let (times, values) = self.curve(heading).map(|(time, value)| (time, value / unit)).unzip();
            trial.figures.push(Figure::new(title, "t (s)", label).line("beats", times, values));
        }
    }
}

fn between(low: f64, high: f64) -> Limit {
    Limit::Near(0.5 * (low + high), 0.5 * (high - low))
}

impl Trial {
    /// Runs `case`, and checks that it keeps its blood.
    fn closed_loop(&mut self, label: &str, case: Case) -> Result<Results> {
        let results = self.run(case)?;
        let limit = Limit::Below(self.by_precision(1e-9, 1e-3));
        self.check(format!("{label}: share of the blood lost"), results.summary.volume_error, None, limit);
        Ok(results)
    }

    /// All that a software driver has time for: a quick tilt, against the CPU.
    fn against_the_cpu(&mut self, case: Case) -> Result<()> {
        let expected = crate::run(&case, &Options::on(Backend::Cpu, Precision::F64))?;
        let found = self.closed_loop("a quick tilt", case)?;
        let pairs = found.compartments.iter().zip(&expected.compartments);
        let error = waveform_error(pairs.map(|(a, b)| (&a.pressure[..], &b.pressure[..])));
        let limit = Limit::Below(self.by_precision(1e-6, 0.05));
        self.check("a quick tilt: error against the CPU (%)".into(), 100.0 * error, None, limit);
        Ok(())
    }
}

/// The expected figures are those of Heldt's program (github.com/MIT-LCP/cvsim, commit 8ae91dd).
pub fn cvsim21(trial: &mut Trial) -> Result<()> {
    if trial.brief() {
        return trial.against_the_cpu(tilted("cvsim21", [0.1, 1.0], 70.0, 0.5, &[("solver.circuit_step", "4 ms")])?);
    }
    for (label, settings, expected) in [
        ("with reflexes", &[][..], [[65.5, 77.1, 95.0], [83.3, 50.6, 100.8]]),
        ("without", &[NO_REFLEXES], [[70.0, 70.1, 89.2], [70.0, 28.7, 28.2]]),
    ] {
        let course = Response(trial.closed_loop(label, built_in("cvsim21", settings)?)?, "ascending_aorta");
        for ((posture, end), expected) in ["lying", "tilted"].into_iter().zip(WHOLE).zip(expected) {
            let [rate, _, stroke, pressure] = course.figures(end);
            let found = [("heart rate", rate), ("stroke volume (mL)", stroke), ("aortic pressure (mmHg)", pressure)];
            for ((name, found), expected) in found.into_iter().zip(expected) {
                trial.check(
                    format!("{label}, {posture}: {name}"),
                    found,
                    Some(expected),
                    Limit::Near(expected, 0.02 * expected),
                );
            }
        }
        if settings.is_empty() {
            let peak = course.curve(HEART_RATE).fold(0.0, |peak, beat| beat.1.max(peak));
            trial.check(format!("{label}: peak rate"), peak, Some(100.0), Limit::Near(100.0, 5.0));
        }
        course.draw(trial, &format!("cvsim21, {label}"));
    }
    Ok(())
}

/// The limits are the ranges of healthy people; `docs/validation.md` has their sources.
pub fn tilt_test(trial: &mut Trial) -> Result<()> {
    if trial.brief() {
        return trial.against_the_cpu(tilted("tilt-test", [0.02, 0.2], 70.0, 0.15, &[("output.samples", "40")])?);
    }
    let manoeuvre = if trial.full { WHOLE } else { [30.0, 130.0] };
    let case = tilted("tilt-test", manoeuvre, 70.0, 2.0, &[])?;
    let network = Network::new(case.clone())?;
    let course = Response(trial.closed_loop("with reflexes", case)?, "aortic_arch_97");
    let [lying, upright] = manoeuvre.map(|end| course.figures(end));
    let change = |figure: usize| 100.0 * (upright[figure] / lying[figure] - 1.0);
    let mmhg = |site: &str, end: f64| course.settled(&format!("{site}_p_mean_Pa"), end) / MMHG;
    let ankle = network.nodes.iter().find(|node| node.name == "ankle_L").and_then(|node| node.position);
    let column = ankle.map_or(0.0, |ankle| column_at(&network, ankle, manoeuvre[1])) / MMHG;
    let [open, collapsed] = manoeuvre.map(|end| course.settled("jugular_vein_A_mean_m2", end));
    for (figure, measured, limit) in [
        ("lying: heart rate", lying[0], between(60.0, 75.0)),
        ("lying: output (L/min)", lying[1], between(4.5, 6.5)),
        ("lying: aortic pressure (mmHg)", lying[3], between(85.0, 100.0)),
        ("lying: right atrium (mmHg)", mmhg("right_atrium", manoeuvre[0]), between(1.0, 7.0)),
        ("tilted: change of the heart rate (%)", change(0), between(10.0, 35.0)),
        ("tilted: change of the output (%)", change(1), between(-35.0, -10.0)),
        ("tilted: change of the stroke volume (%)", change(2), between(-50.0, -20.0)),
        ("tilted: change of the aortic pressure (mmHg)", upright[3] - lying[3], between(-5.0, 15.0)),
        ("tilted: ankle vein, against its column (mmHg)", mmhg("ankle_vein", manoeuvre[1]), Limit::Near(column, 8.0)),
        ("tilted: area that the jugular has lost (%)", 100.0 * (1.0 - collapsed / open), Limit::Above(70.0)),
    ] {
        trial.check(figure.into(), measured, None, limit);
    }
    course.draw(trial, "tilt-test");

    let manoeuvre = if trial.full { WHOLE } else { [8.0, 24.0] };
    let case = tilted("tilt-test", manoeuvre, 70.0, 2.0, &[NO_REFLEXES])?;
    let course = Response(trial.closed_loop("without reflexes", case)?, "aortic_arch_97");
    let [lying, upright] = manoeuvre.map(|end| course.figures(end)[3]);
    trial.check(
        "without reflexes: fall of the aortic pressure (mmHg)".into(),
        lying - upright,
        None,
        Limit::Above(25.0),
    );
    course.draw(trial, "tilt-test, without reflexes");

    let manoeuvre = if trial.full { WHOLE } else { [2.0, 10.0] };
    for (label, degrees, turn, settings) in [
        ("a sudden tilt to 90°", 90.0, 1e-3, &[][..]),
        ("30° head down", -30.0, 2.0, &[]),
        ("a fifth of the blood lost", 70.0, 2.0, &[("blood.volume*", "0.8")]),
    ] {
        trial.closed_loop(label, tilted("tilt-test", manoeuvre, degrees, turn, settings)?)?;
    }
    stopped_heart(trial)
}

/// In Pa, from the heart's level to `point`.
fn column_at(network: &Network, point: [f64; 3], time: f64) -> f64 {
    network.gravity.as_ref().map_or(0.0, |gravity| {
        let values: Vec<f64> = network.modes.iter().map(|mode| mode.value(time)).collect();
        let column = gravity.column(point);
        network.blood.density * (column.start + column.terms.added(&values))
    })
}

/// Every valve opens along the loop, so all of it comes to one hydrostatic pressure. The legs fill through their beds and
/// the tissues through their filtration, in many minutes; a short run lowers those resistances.
fn stopped_heart(trial: &mut Trial) -> Result<()> {
    let mut settings = vec![NO_REFLEXES];
    settings.extend(
        ["compartments.*_atrium.elastance.activation", "compartments.*_ventricle.elastance.activation"]
            .map(|key| (key, "0")),
    );
    if !trial.full {
        settings.extend([("boundaries.*.r2*", "0.05"), ("links.*filtration*.resistance*", "1e-3")]);
    }
    let end = if trial.full { 1500.0 } else { 80.0 };
    let case = tilted("tilt-test", [0.0, end], 70.0, 2.0, &settings)?;
    let network = Network::new(case.clone())?;
    let mut low = f64::MAX;
    let mut high = f64::MIN;
    for (vessel, state) in network.vessels.iter().zip(trial.closed_loop("the heart stopped", case)?.state) {
        for (point, pressure) in
            along(&vessel.centreline, state.x.iter().map(|x| x / vessel.length)).zip(&state.pressure)
        {
            let head = (pressure - column_at(&network, point, end)) / MMHG;
            low = low.min(head);
            high = high.max(head);
        }
    }
    trial.check(
        "the heart stopped: spread about one hydrostatic pressure (mmHg)".into(),
        high - low,
        None,
        Limit::Below(1.0),
    );
    Ok(())
}
