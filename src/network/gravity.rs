//! Gravity as a body sees it that is tilted, at once or in time.

use super::graph::Graph;
use super::recording::Horizon;
use super::settings::Time;
use super::signal;
use crate::case::section::Section;
use crate::math::polyline::{Point, distance};
use crate::math::signal::{Piecewise, constant};
use crate::model::gravity::Gravity;
use crate::notes::Note;

/// The tilt and the factor, over the whole run.
pub struct Course {
    tilt: Piecewise,
    factor: Piecewise,
    span: f64,
}

/// Turned by φ from how it is drawn, gravity is `fixed` + cos φ·`along` + sin φ·`across`.
struct Turn {
    fixed: Point,
    along: Point,
    across: Point,
}

/// cos φ and sin φ.
fn shares(degrees: f64) -> [f64; 2] {
    let (sin, cos) = (90.0 - degrees).to_radians().sin_cos();
    [cos, sin]
}

impl Course {
    pub fn read(section: &Section, time: &Time) -> Option<Self> {
        let span = time.duration().filter(|&end| end > 0.0).unwrap_or(1.0);
        let horizon = Horizon {
            period: None,
            end: Some(span),
            repeats: false,
            stretch: 1.0,
            beats: None,
            once: false,
            paced: false,
            recording: false,
        };
        let [tilt, factor] = ["tilt_degrees", "factor"].map(|key| {
            let signal = signal::read(section, key, horizon)?;
            // Without an end, a formula cannot be known to hold still.
            let is_formula = section.get(key).is_some_and(|value| value.get("formula").is_some());
            if time.duration().is_none() && (is_formula || !signal.is_constant()) {
                let message = "under gravity that varies no state is periodic or steady; give time.end or time.cycles";
                return section.fail(key, message);
            }
            Some(signal)
        });
        Some(Self { tilt: tilt?, factor: factor?, span })
    }

    /// `vector` is gravity as the body is drawn.
    pub fn gravity(self, section: &Section, vector: Point, level: Point, graph: &Graph) -> Option<Gravity> {
        let Self { tilt, mut factor, span } = self;
        let (first_factor, first_tilt) = (factor.value(0.0), tilt.value(0.0));
        let Turn { fixed, along, across } = Turn::of(section, vector, tilt.is_constant() && first_tilt == 90.0, graph);
        let [cos, sin] = shares(first_tilt);
        let turned = [0, 1, 2].map(|axis| fixed[axis] + cos * along[axis] + sin * across[axis]);
        let (start, size) = (turned.map(|part| first_factor * part), distance(vector, [0.0; 3]));
        if tilt.is_constant() {
            let change = (!factor.is_constant()).then(|| {
                factor.shift(-first_factor);
                [factor, constant(0.0)]
            });
            return Some(Gravity { start, size, level, axes: [turned, [0.0; 3]], change, tilt: None });
        } else if fixed != [0.0; 3] && !factor.is_constant() {
            let message =
                "with a part of gravity.vector along x, the tilt and this cannot both vary; hold one of them still";
            return section.fail("factor", message);
        }
        let [first, second] = [0, 1].map(|axis| {
            signal::change_of([&tilt, &factor], span, factor.size(), |[tilt, factor]| factor * shares(tilt)[axis])
                .map_or_else(|message| section.fail("tilt_degrees", message), Some)
        });
        Some(Gravity { start, size, level, axes: [along, across], change: Some([first?, second?]), tilt: Some(tilt) })
    }
}

impl Turn {
    /// Refuses a tilt that would not turn the body as was meant. With `upright`, the body stays as it is drawn.
    fn of(section: &Section, [x, y, z]: Point, upright: bool, graph: &Graph) -> Self {
        let extent = |direction: Point| {
            let heights = graph
                .nodes
                .iter()
                .filter_map(|node| node.position)
                .map(|at| (0..3).map(|axis| at[axis] * direction[axis]).sum::<f64>());
            heights.clone().fold(f64::MIN, f64::max) - heights.fold(f64::MAX, f64::min)
        };
        let note = |key: &str, note: Note| section.findings.note(section.place(key), note);
        let about_x = Self { fixed: [x, 0.0, 0.0], along: [0.0, y, z], across: [0.0, -z, y] };
        if [x, y, z] == [0.0; 3] {
            for key in ["tilt_degrees", "factor"].into_iter().filter(|key| section.has(key)) {
                note(key, Note::NoEffect { reason: "gravity.vector is zero; set that to [0, 0, -9.81]" });
            }
            return about_x;
        }
        if !section.has("tilt_degrees") || upright && y == 0.0 && z == 0.0 {
            return about_x;
        }
        if y == 0.0 && z == 0.0 {
            let on_y = extent([0.0, 1.0, 0.0]) <= extent([0.0, 0.0, 1.0]);
            let (axis, across) = if on_y { ("z", [0.0, -x, 0.0]) } else { ("y", [0.0, 0.0, -x]) };
            note("tilt_degrees", Note::TiltAxis { axis });
            return Self { fixed: [0.0; 3], along: [x, 0.0, 0.0], across };
        }
        let doubt = if !upright && extent([x, 0.0, 0.0]) > extent([0.0, y, z]) {
            "a tilt turns the body about x, and most of its height is along x; give the tilted gravity.vector instead"
        } else if !upright && extent([1.0, 0.0, 0.0]) > 2.0 * extent([0.0, 1.0, 0.0]).max(extent([0.0, 0.0, 1.0])) {
            "the body is drawn along x, and a tilt about x only rolls it; give the tilted gravity.vector instead"
        } else if extent([0.0, y, z]) < 0.5 * extent([0.0, -z, y]) {
            "90 is the body as it is drawn, and it is drawn lying; point gravity.vector from its head to its feet"
        } else {
            return about_x;
        };
        section.fail::<()>("tilt_degrees", doubt);
        about_x
    }
}
