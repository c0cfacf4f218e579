//! Gravity as a body sees it that is tilted, at once or in time.

use super::graph::Graph;
use super::recording::Horizon;
use super::signal;
use crate::case::section::Section;
use crate::math::polyline::{Point, distance};
use crate::math::signal::Piecewise;
use crate::model::gravity::Gravity;
use crate::notes::Note;

/// The tilt and the factor of gravity.
pub struct Posture {
    tilt: Piecewise,
    factor: Piecewise,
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

impl Posture {
    pub fn read(section: &Section, horizon: Horizon) -> Option<Self> {
        let [tilt, factor] = ["tilt_degrees", "factor"].map(|key| {
            let signal = signal::read_on(section, key, Horizon { recording: false, ..horizon }, "run")?;
            if horizon.is_steady && !signal.is_constant() {
                return section.fail(key, "under gravity that varies no state is steady; remove time.steady");
            }
            Some(signal)
        });
        Some(Self { tilt: tilt?, factor: factor? })
    }

    /// `vector` is gravity as the body is drawn.
    pub fn gravity(self, section: &Section, vector: Point, level: Point, graph: &mut Graph) -> Option<Gravity> {
        let Self { tilt, mut factor } = self;
        let first_factor = factor.value(0.0);
        let first_tilt = tilt.value(0.0);
        let Turn { fixed, along, across } = Turn::of(section, vector, tilt.is_constant() && first_tilt == 90.0, graph);
        let [cos, sin] = shares(first_tilt);
        let turned = [0, 1, 2].map(|axis| fixed[axis] + cos * along[axis] + sin * across[axis]);
        let start = turned.map(|part| first_factor * part);
        let mut gravity = Gravity { start, size: distance(vector, [0.0; 3]), level, modes: Vec::new(), tilt: None };
        if tilt.is_constant() {
            if !factor.is_constant() {
                factor.shift(-first_factor);
                gravity.modes.push((graph.add_mode(factor), turned));
            }
            return Some(gravity);
        } else if fixed != [0.0; 3] && !factor.is_constant() {
            let message =
                "with a part of gravity.vector along x, the tilt and this cannot both vary; hold one of them still";
            return section.fail("factor", message);
        } else if factor.clock != tilt.clock && !factor.is_constant() {
            return section.fail("factor", "this and the tilt both vary, and so need the same clock");
        }
        let span = tilt.pieces.last().map_or(1.0, |last| last.end);
        for (axis, vector) in [along, across].into_iter().enumerate() {
            let change =
                signal::change_of([&tilt, &factor], span, factor.size(), |[tilt, factor]| factor * shares(tilt)[axis]);
            let change = change.map_or_else(|message| section.fail("tilt_degrees", message), Some)?;
            gravity.modes.push((graph.add_mode(Piecewise { clock: tilt.clock, ..change }), vector));
        }
        Some(Gravity { tilt: Some(tilt), ..gravity })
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
