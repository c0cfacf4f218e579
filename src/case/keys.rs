//! The case format, key by key. The reader, `--set` and the JSON Schema all follow these tables.

use crate::case::units::{self, Dimension};
use crate::limits;

/// The version of the case format.
pub const FORMAT: usize = 1;

/// The values that a number may take.
#[derive(Clone, Copy, PartialEq)]
pub enum Range {
    Any,
    Positive,
    NotNegative,
    /// Bounds included.
    Between(f64, f64),
}

#[derive(Clone, Copy)]
pub enum Kind {
    Name,
    Flag,
    Count(usize, usize),
    Choice(&'static [&'static str]),
    Quantity(Dimension, Range),
    /// A fixed number of quantities.
    Tuple(usize, Dimension),
    Field(Dimension, Range),
    /// A field, or the wall law of the ADAN model.
    Thickness,
    Signal(Dimension, Range),
    Section(&'static [Key]),
    List(&'static Kind),
    /// A list of vessels, or the path of a table.
    Vessels,
    /// Positions by name, or the path of a table.
    Nodes,
    Boundaries,
    Boundary,
}

pub struct Key {
    pub name: &'static str,
    pub kind: Kind,
    /// The default as JSON; empty if there is none.
    pub default: &'static str,
    pub doc: &'static str,
}

const fn key(name: &'static str, kind: Kind, default: &'static str, doc: &'static str) -> Key {
    Key { name, kind, default, doc }
}

pub fn find(keys: &'static [Key], name: &str) -> Option<&'static Key> {
    keys.iter().find(|key| key.name == name)
}

/// The same in any letter case, as the headings of tables have it.
pub fn find_loosely(keys: &'static [Key], name: &str) -> Option<&'static Key> {
    keys.iter().find(|key| key.name.eq_ignore_ascii_case(name))
}

use Kind::{Choice, Count, Field, Flag, List, Name, Quantity, Section, Signal, Tuple};
use Range::{Any, Between, NotNegative, Positive};

pub const POINT: Kind = Tuple(3, units::LENGTH);
const FRACTION: Kind = Quantity(units::NUMBER, Between(0.0, 1.0));

pub const CASE: &[Key] = &[
    key("$schema", Name, "", "The JSON Schema for editors; not read."),
    key("format", Count(FORMAT, FORMAT), "", "The version of this format."),
    key("name", Name, "", "A label."),
    key("blood", Section(BLOOD), "", "The fluid."),
    key("vessels", Kind::Vessels, "", "A list of vessels, or the path of a table."),
    key("defaults", Section(VESSEL), "", "Any vessel key, for vessels that lack it."),
    key("nodes", Kind::Nodes, "", "Each node's [x, y, z], or the path of a table. Needed only with gravity."),
    key("gravity", Section(GRAVITY), "", "Gravity, which acts along the vessels' centrelines."),
    key("boundaries", Kind::Boundaries, "", "A boundary for each node with one vessel."),
    key("initial", Section(START), "", "The state at the start."),
    key("solver", Section(SOLVER), "", "The numerical method."),
    key("time", Section(TIME), "", "When to stop."),
    key("output", Section(OUTPUT), "", "What to write."),
];

const BLOOD: &[Key] = &[
    key("density", Quantity(units::DENSITY, Positive), "1050", "The density."),
    key("viscosity", Quantity(units::VISCOSITY, NotNegative), "0.0045", "The dynamic viscosity."),
    key("friction_factor", Quantity(units::NUMBER, NotNegative), "8", "2(z + 2) for a velocity profile of exponent z."),
];

const GRAVITY: &[Key] = &[
    key("vector", Tuple(3, units::ACCELERATION), "", "The acceleration, such as [0, 0, -9.81]."),
    key("level", Name, "", "The node at whose height the initial and venous pressures hold."),
    key(
        "tilt_degrees",
        Quantity(units::NUMBER, Between(-180.0, 180.0)),
        "90",
        "Turns the body about x: 90 is as drawn, 0 lying.",
    ),
];

const START: &[Key] = &[key("pressure", Quantity(units::PRESSURE, Any), "", "Rest at this pressure.")];

const SOLVER: &[Key] = &[
    key(
        "scheme",
        Choice(&["auto", "subsonic", "collocation"]),
        "\"auto\"",
        "The subsonic scheme for arteries, or the collocation schemes for any flow.",
    ),
    key("order", Count(1, 3), "2", "The order of the collocation scheme."),
    key("well_balanced", Flag, "true", "Whether steady states are kept exactly."),
    key("limiter", Choice(&["mc", "minmod", "none"]), "\"mc\"", "The slope limiter of order 2."),
    key("cell_size", Quantity(units::LENGTH, Positive), "0.01", "The longest cell."),
    key(
        "cfl",
        Quantity(units::NUMBER, Between(1e-3, 1.0)),
        "0.5",
        "The Courant number. Without it, the subsonic scheme takes 0.9.",
    ),
    key("stepping", Choice(&["auto", "global", "local"]), "\"auto\"", "One time step for all vessels, or one each."),
    key(
        "junctions",
        Choice(&["total_pressure", "static_pressure"]),
        "\"total_pressure\"",
        "What is equal at a junction.",
    ),
    key("max_wave_speed", Quantity(units::SPEED, Positive), "", "Softens walls whose waves are faster."),
];

const TIME: &[Key] = &[
    key("period", Quantity(units::TIME, Positive), "", "The length of a heartbeat."),
    key("cycles", Count(1, limits::CYCLES), "", "Stop after this many periods."),
    key("end", Quantity(units::TIME, Positive), "", "Stop at this time."),
    key("tolerance", Quantity(units::NUMBER, Positive), "5e-4", "The change between cycles that counts as periodic."),
    key("max_cycles", Count(1, limits::CYCLES), "100", "Give up seeking the periodic state after this many."),
    key("steady", Flag, "false", "Solve for the steady state under the signals' means."),
    key(
        "heart_rate_bpm",
        Quantity(units::NUMBER, Positive),
        "",
        "Stretches all signals to this rate, keeping stroke volumes.",
    ),
];

const OUTPUT: &[Key] = &[
    key("samples", Count(1, limits::SAMPLES), "200", "Rows in a cycle, or up to the end."),
    key("probes", List(&Section(PROBE)), "", "Where to record; by default every vessel's midpoint."),
    key("history", Flag, "false", "Also write every cycle, to history.csv."),
    key("vtk", Flag, "false", "Also write ParaView files."),
];

pub const PROBE: &[Key] = &[
    key("vessel", Name, "", "The vessel."),
    key("at", FRACTION, "0.5", "The fraction of its length."),
    key("name", Name, "", "The start of the columns' names; by default the vessel's name."),
];

pub const VESSEL: &[Key] = &[
    key("name", Name, "", "The vessel's name."),
    key("from", Name, "", "The node at x = 0. Flow is positive away from it."),
    key("to", Name, "", "The node at x = length."),
    key("length", Quantity(units::LENGTH, Positive), "", "The length."),
    key("radius", Field(units::LENGTH, Positive), "", "The radius at which the pressure is the external one."),
    key("area", Field(units::AREA, Positive), "", "The same as an area, A0."),
    key("stiffness", Field(units::PRESSURE, Positive), "", "K of the tube law."),
    key("young_modulus", Field(units::PRESSURE, Positive), "", "E, for K = E h/(0.75 R)."),
    key("thickness", Kind::Thickness, "", "The wall's thickness h, or \"adan\"."),
    key("exponents", Tuple(2, units::NUMBER), "[0.5, 0]", "[m, n] of the tube law."),
    key("friction_factor", Quantity(units::NUMBER, NotNegative), "", "Replaces the blood's, in this vessel."),
    key("external_pressure", Field(units::PRESSURE, Any), "0", "The pressure outside the vessel."),
    key("centreline", List(&POINT), "", "Points from node to node."),
    key("gravity", Field(units::ACCELERATION, Any), "", "Gravity along the vessel, without the top-level gravity."),
    key("cells", Count(1, limits::CELLS), "", "A count of equal cells."),
    key("initial", Section(INITIAL), "", "The vessel's own initial state."),
];

/// Vessel keys that exclude each other. A vessel's own hides the other in `defaults`.
pub const RIVALS: [(&str, &str); 5] = [
    ("radius", "area"),
    ("area", "radius"),
    ("stiffness", "young_modulus"),
    ("young_modulus", "stiffness"),
    ("thickness", "stiffness"),
];

const INITIAL: &[Key] = &[
    key("area", Field(units::AREA, Positive), "", "The area."),
    key("flow", Field(units::FLOW, Any), "0", "The flow."),
    key("steady", Section(STEADY), "", "The discrete steady state through a point."),
    key("add_area", Field(units::AREA, Any), "", "Added to the area."),
];

const STEADY: &[Key] = &[
    key("area", Quantity(units::AREA, Positive), "", "The area at the point."),
    key("flow", Quantity(units::FLOW, Any), "0", "The flow."),
    key("at", FRACTION, "0", "A face or a cell's centre, as a fraction of the length."),
];

pub const EJECTION: &[Key] = &[
    key("volume", Quantity(units::VOLUME, Any), "", "The stroke volume."),
    key("duration", Quantity(units::TIME, Positive), "", "The length of the half sine."),
];

pub const BOUNDARY_TYPES: &[&str] =
    &["flow", "pressure", "windkessel", "resistance", "reflection", "closed", "state", "fixed"];
pub const TYPE: Key = key("type", Choice(BOUNDARY_TYPES), "", "The kind of boundary.");
const VENOUS: Key = key("venous_pressure", Quantity(units::PRESSURE, Any), "0", "The pressure that it drains to.");

/// The keys of each of [`BOUNDARY_TYPES`].
pub const BOUNDARIES: [&[Key]; 8] = [
    &[
        TYPE,
        key("value", Signal(units::FLOW, Any), "", "The flow into the network."),
        key("stroke_volume", Quantity(units::VOLUME, Positive), "", "Scales the flow to this volume in a period."),
    ],
    &[TYPE, key("value", Signal(units::PRESSURE, Any), "", "The pressure.")],
    &[
        TYPE,
        key("r1", Quantity(units::RESISTANCE, NotNegative), "", "The proximal resistance; may be 0."),
        key("c", Quantity(units::COMPLIANCE, Positive), "", "The compliance."),
        key("r2", Quantity(units::RESISTANCE, Positive), "", "The distal resistance."),
        VENOUS,
    ],
    &[TYPE, key("r", Quantity(units::RESISTANCE, NotNegative), "", "The resistance."), VENOUS],
    &[
        TYPE,
        key(
            "coefficient",
            Quantity(units::NUMBER, Between(-1.0, 1.0)),
            "",
            "The reflected pressure over the arriving one.",
        ),
    ],
    &[TYPE],
    &[
        TYPE,
        key("area", Signal(units::AREA, Positive), "", "The outer area."),
        key("flow", Signal(units::FLOW, Any), "", "The outer flow, positive from the vessel's `from` to its `to`."),
    ],
    &[TYPE],
];

/// The keys of `boundary`, if its type is known.
pub fn boundary_keys(boundary: &serde_json::Value) -> Option<&'static [Key]> {
    BOUNDARY_TYPES
        .iter()
        .position(|name| boundary.get("type").is_some_and(|stated| stated == name))
        .map(|index| BOUNDARIES[index])
}

/// The forms of a field and of a signal that are written as a map.
pub const FIELD_FORMS: &[&str] = &["linear", "table", "formula"];
pub const SIGNAL_FORMS: &[&str] = &["table", "formula", "file", "ejection"];
