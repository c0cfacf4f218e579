//! The case format. Each key is declared here once; its reader, its units, `--set`, its column in a table, the JSON
//! Schema and `docs/keys.md` all follow from that. A lumped outlet's keys are the parameters of its law.

use std::sync::LazyLock;

use super::circuit_keys::{Compartment, Coronary, Link, Stenosis, Twitch, TwoHill};
use super::field::Field;
use super::key::Kind::{self, Choice, Count, Flag, List, Name, Quantity, Section, Signal, Tuple};
pub use super::key::TYPE;
use super::key::{Key, REQUIRED, key};
use super::reflex_keys::Reflex;
use super::section::keys;
use crate::limits;
use crate::model::dimension::Range::{Any, Between, NotNegative, Positive};
use crate::model::dimension::{
    ACCELERATION, ANGLE, AREA, DENSITY, FLOW, HEART_RATE, LENGTH, NUMBER, PRESSURE, RESISTANCE, SPEED, TIME, VISCOSITY,
    VOLUME,
};
use crate::model::lumped::{OutletLaw, Parameter};
use crate::model::outlet::LAWS;

/// The version of the case format.
pub const FORMAT: usize = 1;

pub const POINT: Kind = Tuple(3, LENGTH);
const FRACTION: Kind = Quantity(NUMBER, Between(0.0, 1.0));

pub const CASE: &[Key] = &[
    key("$schema", Name, "", "The JSON Schema for editors; not read."),
    key("format", Count(FORMAT, FORMAT), REQUIRED, "The version of this format."),
    key("name", Name, "", "A label. Results go to `results/NAME` unless `--out` is given."),
    key("blood", Section(Blood::KEYS), "", "The fluid."),
    key(
        "vessels",
        Kind::Vessels,
        "",
        "A list of vessels, or the path of a table. A case of circuits alone needs none.",
    ),
    key("defaults", Section(Vessel::KEYS), "", "Any vessel key, for vessels that lack it."),
    key("nodes", Kind::Nodes, "", "Each node's `[x, y, z]`, or the path of a table. Needed only with gravity."),
    key("gravity", Section(Gravity::KEYS), "", "Gravity, which acts along the vessels' centrelines."),
    key("boundaries", Kind::Boundaries, "", "A boundary for each free end of a vessel, and for any node of a circuit."),
    key("compartments", Kind::AtNodes(Compartment::KEYS), "", "The nodes that hold a volume, by their names."),
    key("links", Kind::Named("link", Link::KEYS), "", "Resistances, inertances and valves between nodes."),
    key("reflexes", Kind::Named("reflex", Reflex::KEYS), "", "Controls that sense a pressure and move other keys."),
    key("initial", Section(Start::KEYS), "", "The state at the start."),
    key("solver", Section(Solver::KEYS), "", "The numerical method."),
    key("time", Section(Time::KEYS), "", "When to stop."),
    key("output", Section(Output::KEYS), "", "What to write."),
];

keys! {
    pub struct Blood {
        /// The density.
        density: f64 = Quantity(DENSITY, Positive), "1050";
        /// The dynamic viscosity.
        viscosity: f64 = Quantity(VISCOSITY, NotNegative), "0.0045";
        /// 2(ζ + 2) for a velocity profile of exponent ζ.
        friction_factor: f64 = Quantity(NUMBER, NotNegative), "8";
        /// α of the momentum flux α·q²/A: (ζ + 2)/(ζ + 1) for that profile. The collocation scheme takes 1 alone.
        momentum_factor: f64 = Quantity(NUMBER, Between(1.0, 2.0)), "1";
        /// All that a closed loop holds. Every pressure at the start is moved by one amount to reach it.
        volume: Option<f64> = Quantity(VOLUME, Positive);
    }

    pub struct Gravity {
        /// The acceleration, such as `[0, 0, -9.81]`.
        vector: Option<[f64; 3]> = Tuple(3, ACCELERATION), REQUIRED;
        /// The node at whose height the initial and venous pressures hold. Elsewhere they gain the hydrostatic column.
        level: Option<String> = Name, REQUIRED;
        /// Turns the body about x, in degrees: 90 is as drawn, 0 lying, below 0 head down. If gravity is along x, the
        /// body turns on to its flatter side. It runs on the run's own clock, and does not repeat with the period; if it
        /// varies, the run needs `time.end` or `time.cycles`.
        tilt_degrees = Signal(ANGLE, Between(-180.0, 180.0)), "90";
        /// Multiplies the vector, on the same clock.
        factor = Signal(NUMBER, Any), "1";
    }

    pub struct Start {
        /// Rest at this pressure.
        pressure: Option<f64> = Quantity(PRESSURE, Any);
    }

    pub struct Solver {
        /// The subsonic scheme for arteries, or the collocation schemes for any flow.
        scheme: &'static str = Choice(&["auto", "subsonic", "collocation"]), r#""auto""#;
        /// The order of the collocation scheme.
        order: usize = Count(1, 3), "2";
        /// Whether the collocation scheme keeps steady states exactly.
        well_balanced: bool = Flag, "true";
        /// The slope limiter of order 2.
        limiter: &'static str = Choice(&["mc", "minmod", "none"]), r#""mc""#;
        /// The longest cell. Without it, the run fits its cells to the waves, and checks them.
        cell_size: f64 = Quantity(LENGTH, Positive), "0.01";
        /// The waveform error to refine the mesh to, as a fraction: 0.001 is 0.1%.
        accuracy: Option<f64> = Quantity(NUMBER, Positive);
        /// The Courant number. Without it, the subsonic scheme takes 0.9.
        cfl: f64 = Quantity(NUMBER, Between(1e-3, 1.0)), "0.5";
        /// One time step for all vessels, or one each.
        stepping: &'static str = Choice(&["auto", "global", "local"]), r#""auto""#;
        /// What is equal at a junction. `static_at_branches` keeps the total pressure where two vessels meet, and the static
        /// one where more do.
        junctions: &'static str = Choice(&["total_pressure", "static_pressure", "static_at_branches"]), r#""total_pressure""#;
        /// Softens walls whose waves are faster.
        max_wave_speed: Option<f64> = Quantity(SPEED, Positive);
        /// Kt, as of a stenosis, for every throat in the vessels' own radii; 0 turns it off.
        expansion_loss: f64 = Quantity(NUMBER, NotNegative), "1.52";
        /// The longest step of a circuit. By default a 500th of the period, and less if a check finds that too long.
        circuit_step: Option<f64> = Quantity(TIME, Positive);
        /// The longest time between two updates of the reflexes, and two exchanges between the schemes of one loop. By
        /// default a hundredth of the period, and at most 10 ms.
        exchange_step: Option<f64> = Quantity(TIME, Positive);
    }

    pub struct Time {
        /// The time after which the boundaries' signals repeat: a heartbeat, as a rule.
        period: Option<f64> = Quantity(TIME, Positive);
        /// The heartbeats in a period, if it holds a recording of several. A stroke volume, a rate and the figures are of one.
        beats: usize = Count(1, limits::CYCLES), "1";
        /// Stop after this many periods.
        cycles: Option<usize> = Count(1, limits::CYCLES);
        /// Stop at this time.
        end: Option<f64> = Quantity(TIME, Positive);
        /// The distance from the periodic state, as a waveform error, that counts as periodic.
        tolerance: f64 = Quantity(NUMBER, Positive), "5e-4";
        /// Fail if the periodic state takes more cycles. Without it, the search goes on while it converges.
        max_cycles: Option<usize> = Count(1, limits::CYCLES);
        /// Solve for the steady state under the signals' means.
        steady: bool = Flag, "false";
        /// Stretches the signals on the beat's clock to this rate, and keeps the volume of each beat.
        heart_rate_bpm: Option<f64> = Quantity(HEART_RATE, Positive);
    }

    pub struct Output {
        /// Rows of the waveforms in a cycle, or up to the end. The figures do not rest on them.
        samples: usize = Count(1, limits::SAMPLES), "200";
        /// Where to record; by default every vessel's midpoint.
        probes = List(&Section(Probe::KEYS));
        /// Pairs of probes, for the pulse wave velocity and the pressure ratios between them.
        pairs = List(&Section(Pair::KEYS));
        /// Also write each probe's wall shear stress, forward and backward waves, and wave intensities.
        derived: bool = Flag, "false";
        /// Also write every cycle, to `history.csv`.
        history: bool = Flag, "false";
        /// Also write ParaView files.
        vtk: bool = Flag, "false";
    }

    pub struct Probe {
        /// The vessel.
        vessel: Option<String> = Name;
        /// In place of a vessel, a link: its flow, and the pressure `at` 0 for `from` or 1 for `to`.
        link: Option<String> = Name;
        /// The fraction of its length.
        at: f64 = FRACTION, "0.5";
        /// The start of the columns' names; by default the vessel's name.
        name: Option<String> = Name;
    }

    pub struct Pair {
        /// The pair's name.
        name: Option<String> = Name, REQUIRED;
        /// A probe; or else a vessel, for its midpoint.
        from: Option<String> = Name, REQUIRED;
        /// The same. Ratios are of this over `from`.
        to: Option<String> = Name, REQUIRED;
    }

    pub struct Vessel {
        /// The vessel's name.
        name: Option<String> = Name, REQUIRED;
        /// The node at x = 0. Flow is positive away from it; either direction will do.
        from: Option<String> = Name, REQUIRED;
        /// The node at x = length.
        to: Option<String> = Name, REQUIRED;
        /// The length.
        length: Option<f64> = Quantity(LENGTH, Positive), REQUIRED;
        /// The radius R at which the pressure is the external one.
        radius: Option<Field> = Kind::Field(LENGTH, Positive);
        /// In place of the radius, its area A0.
        area: Option<Field> = Kind::Field(AREA, Positive);
        /// K of p = K(aᵐ − aⁿ) + pe, where a = A/A0.
        stiffness: Option<Field> = Kind::Field(PRESSURE, Positive);
        /// In place of the stiffness, E of K = E·h/(0.75·R).
        young_modulus: Option<Field> = Kind::Field(PRESSURE, Positive);
        /// The wall's thickness h. `"adan"` is h/R = 0.2802·exp(−505.3 R) + 0.1324·exp(−11.14 R), and
        /// `{"adan": 1.2}` a multiple of that.
        thickness = Kind::Thickness;
        /// `[m, n]`: `[10, -1.5]` for veins, `[0, -0.5]` for Olufsen's law; any 0 ≤ m ≤ 30, −2 < n ≤ 0.
        exponents: Option<[f64; 2]> = Tuple(2, NUMBER), "[0.5, 0]";
        /// τ of a viscous wall, whose pressure gains τ·∂p/∂t.
        viscoelastic_time: Option<Field> = Kind::Field(TIME, Between(0.0, 1.0));
        /// In place of that, τ times `young_modulus`.
        wall_viscosity: Option<Field> = Kind::Field(VISCOSITY, NotNegative);
        /// One, or a list.
        stenosis = Kind::Several(Stenosis::KEYS);
        /// Replaces the blood's, in this vessel.
        friction_factor: Option<f64> = Quantity(NUMBER, NotNegative);
        /// Replaces the blood's, in this vessel.
        momentum_factor: Option<f64> = Quantity(NUMBER, Between(1.0, 2.0));
        /// What a flow from `from` to `to` meets in place of the vessel's friction, if that is more. The collocation scheme
        /// does not take it.
        forward_loss = Section(ForwardLoss::KEYS);
        /// The pressure pe outside the vessel. It varies in time if it has a `clock`, is a formula in t, or is a table whose
        /// first column has a unit of time. It is then `offset` + `shape` × the signal; those two are fields, 0 and 1 by default.
        external_pressure = Kind::FieldOrSignal(PRESSURE, Any), "0";
        /// Points from node to node; by default a straight line. Its heights count; its own length does not.
        centreline = List(&POINT);
        /// Gravity along the vessel. Not together with the top-level `gravity`.
        gravity: Option<Field> = Kind::Field(ACCELERATION, Any);
        /// A count of equal cells, which is then not refined. A jump always gets a face: if it falls between two,
        /// each smooth segment is meshed by itself.
        cells: Option<usize> = Count(1, limits::CELLS);
        /// The vessel's own initial state.
        initial = Section(Initial::KEYS);
    }

    pub struct ForwardLoss {
        /// As the vessel's.
        friction_factor: Option<f64> = Quantity(NUMBER, NotNegative), REQUIRED;
        /// K of a further loss K·ρ·u²/2, which is spread evenly over the vessel's length.
        coefficient: f64 = Quantity(NUMBER, NotNegative), "0";
    }

    pub struct Initial {
        /// The area.
        area: Option<Field> = Kind::Field(AREA, Positive);
        /// The flow.
        flow: Option<Field> = Kind::Field(FLOW, Any), "0";
        /// In place of those two, the discrete steady state through a point.
        steady = Section(Steady::KEYS);
        /// Added to the area.
        add_area: Option<Field> = Kind::Field(AREA, Any);
    }

    pub struct Steady {
        /// The area at the point.
        area: Option<f64> = Quantity(AREA, Positive), REQUIRED;
        /// The flow.
        flow: f64 = Quantity(FLOW, Any), "0";
        /// A face or a cell's centre, as a fraction of the length.
        at: f64 = FRACTION, "0";
    }

    pub struct Ejection {
        /// The stroke volume.
        volume: Option<f64> = Quantity(VOLUME, Any), REQUIRED;
        /// The length of the half sine.
        duration: Option<f64> = Quantity(TIME, Positive), REQUIRED;
    }

    pub struct Inflow {
        /// The flow into the network.
        value = Signal(FLOW, Any), REQUIRED;
        /// Scales the flow to this volume in a heartbeat.
        stroke_volume: Option<f64> = Quantity(VOLUME, Positive);
    }

    pub struct Resistance {
        /// The resistance.
        r: Option<f64> = Quantity(RESISTANCE, NotNegative), REQUIRED;
    }

    pub struct Veins {
        /// The pressure that it drains to.
        venous_pressure: f64 = Quantity(PRESSURE, Any), "0";
        /// In place of that, the node that it drains into. This closes a loop.
        drains_to = Name;
    }

    pub struct Reflection {
        /// The reflected pressure over the arriving one, about the initial state. 0 lets waves leave.
        coefficient: Option<f64> = Quantity(NUMBER, Between(-1.0, 1.0)), REQUIRED;
    }
}

const PRESCRIBED_PRESSURE: &[Key] = &[key("value", Signal(PRESSURE, Any), REQUIRED, "The pressure.")];

const OUTLET_START: &[Key] = &[key(
    "initial_pressures",
    List(&Quantity(PRESSURE, Any)),
    "",
    "The pressure of each capacitor at the start, from the vessel's side on. The outlet then runs as a circuit.",
)];

const OUTER_STATE: &[Key] = &[
    key("area", Signal(AREA, Positive), REQUIRED, "The area beyond the end face."),
    key("flow", Signal(FLOW, Any), REQUIRED, "The flow there, positive from the vessel's `from` to its `to`."),
];

/// Vessel keys that exclude each other. A vessel's own hides the other in `defaults`.
pub const RIVALS: [(&str, &str); 7] = [
    ("viscoelastic_time", "wall_viscosity"),
    ("wall_viscosity", "viscoelastic_time"),
    ("radius", "area"),
    ("area", "radius"),
    ("stiffness", "young_modulus"),
    ("young_modulus", "stiffness"),
    ("thickness", "stiffness"),
];

/// The type of boundary that stands for a small circuit.
pub const CORONARY: &str = "coronary";

/// A `type` of boundary, with its other keys.
pub struct BoundaryType {
    pub name: &'static str,
    pub doc: &'static str,
    /// `type` comes first.
    pub keys: Vec<Key>,
    /// It ends in the veins, and so can be given in a table of vessels.
    pub drains: bool,
}

pub static BOUNDARIES: LazyLock<Vec<BoundaryType>> = LazyLock::new(|| {
    let lumped = |law: &OutletLaw| {
        let of_parameter =
            |&Parameter { name, dimension, range, doc }| key(name, Quantity(dimension, range), REQUIRED, doc);
        (law.name, law.doc, law.parameters.iter().map(of_parameter).chain(OUTLET_START.iter().copied()).collect(), true)
    };
    let mut types = vec![
        ("flow", "A prescribed flow.", Inflow::KEYS.to_vec(), false),
        ("pressure", "A prescribed pressure.", PRESCRIBED_PRESSURE.to_vec(), false),
    ];
    types.extend(LAWS.iter().map(lumped));
    types.extend([
        (
            CORONARY,
            "A coronary bed: `ra1`, `ca`, `ra2`, `cc` and `rv1` in turn.",
            [Coronary::KEYS, OUTLET_START].concat(),
            true,
        ),
        ("resistance", "A resistance.", Resistance::KEYS.to_vec(), true),
        ("reflection", "Reflects a share of each wave.", Reflection::KEYS.to_vec(), false),
        ("closed", "No flow.", Vec::new(), false),
        ("state", "A cell beyond the end.", OUTER_STATE.to_vec(), false),
        ("fixed", "`state`, held at the end's initial values.", Vec::new(), false),
    ]);
    let names = types.iter().map(|entry| entry.0).collect::<Vec<_>>().leak();
    let type_key = key(TYPE, Choice(names), "", "The kind of boundary.");
    let complete = |(name, doc, keys, drains): (_, &'static str, Vec<Key>, bool)| {
        let keys = [&[type_key][..], &keys[..], if drains { Veins::KEYS } else { &[] }].concat();
        BoundaryType { name, doc: doc.trim(), keys, drains }
    };
    types.into_iter().map(complete).collect()
});

/// The forms of a signal that are sections.
pub const SHAPES: [(&str, &[Key]); 3] =
    [("ejection", Ejection::KEYS), ("twitch", Twitch::KEYS), ("two_hill", TwoHill::KEYS)];

/// The keys of a boundary whose type is not known yet.
pub fn type_alone() -> &'static [Key] {
    &BOUNDARIES[0].keys[..1]
}

/// The keys of `boundary`, if its type is known.
pub fn boundary_keys(boundary: &serde_json::Value) -> Option<&'static [Key]> {
    let stated = boundary.get(TYPE)?;
    BOUNDARIES.iter().find(|known| stated == known.name).map(|known| &known.keys[..])
}
