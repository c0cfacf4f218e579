//! Each block as links, compartments and boundaries.

use std::f64::consts::PI;

use serde_json::{Map, Value, json};

use super::activation;
use super::values::{Values, tabulated};
use super::wiring::{Block, Class};
use crate::case::import::notes::{Notes, windkessel};
use crate::case::units::Units;
use crate::error::quoted;
use crate::model::dimension::Range::{Any, NotNegative, Positive};
use crate::model::dimension::{
    COMPLIANCE, ELASTANCE, FLOW, INERTANCE, NUMBER, PER_PRESSURE, PRESSURE, QUADRATIC, RESISTANCE, TIME, VOLUME,
};

pub struct Builder<'a> {
    pub blocks: &'a [Block<'a>],
    pub units: Units,
    pub period: f64,
    /// `initial_condition`, if the run starts from it.
    pub start: Option<Values<'a>>,
    pub notes: Notes,
    pub links: Vec<Value>,
    pub compartments: Map<String, Value>,
    pub boundaries: Map<String, Value>,
    pub probes: Vec<Value>,
}

/// R, k and L.
type Law = [f64; 3];

impl Builder<'_> {
    /// What svZeroDSolver calls the connection between two blocks.
    fn label(&self, [from, to]: [usize; 2]) -> String {
        format!("{}:{}", self.blocks[from].name, self.blocks[to].name)
    }

    fn node(&self, pair: [usize; 2]) -> String {
        pair.iter()
            .map(|&block| &self.blocks[block])
            .find(|block| block.is_node())
            .map_or_else(|| self.label(pair), |it| it.name.clone())
    }

    /// A pressure or a flow at the start.
    fn initial(&mut self, what: &str, pair: [usize; 2]) -> Option<f64> {
        let (start, dimension) = (self.start.as_ref()?, if what == "flow" { FLOW } else { PRESSURE });
        let keys = [format!("{what}:{}", self.label(pair)), format!("{what}_all")];
        Some(keys.iter().find_map(|key| start.optional(key, dimension, Any, &mut self.notes)).unwrap_or(0.0))
    }

    /// Adds a link of `block`. Its flow is that of the connection `pair`.
    fn link(&mut self, block: &Block, name: &str, [from, to]: [&str; 2], law: Law, pair: [usize; 2]) -> &mut Value {
        let mut link = json!({"name": name, "from": from, "to": to});
        for (key, value) in ["resistance", "quadratic", "inertance"].into_iter().zip(law).filter(|entry| entry.1 != 0.0)
        {
            link[key] = value.into();
        }
        if let Some(flow) = self.initial("flow", pair).filter(|&flow| flow != 0.0 && law[2] > 0.0) {
            link["initial_flow"] = flow.into();
        }
        self.notes.comes_from(&format!("links.{name}"), &block.place);
        let index = self.links.len();
        self.links.push(link);
        &mut self.links[index]
    }

    pub fn add(&mut self, index: usize) -> Option<()> {
        let block = &self.blocks[index];
        let values = &Values::new(block.place.clone(), block.values, self.units);
        let known: &[&str] = match block.class {
            Class::Vessel => &["BloodVessel", "BloodVesselCRL", "BloodVesselRC"],
            Class::Boundary => {
                &["FLOW", "PRESSURE", "RESISTANCE", "RCR", "ClosedLoopRCR", "CORONARY", "CORONARY_VAR_RES"]
            }
            Class::Junction => &["NORMAL_JUNCTION", "BloodVesselJunction", "resistive_junction"],
            Class::Valve => &["ValveTanh", "PiecewiseValve"],
            Class::Chamber => {
                &["LinearElastanceChamber", "ChamberElastanceInductor", "ChamberElastanceInductorExponential"]
            }
        };
        if !known.contains(&block.kind) {
            let message =
                format!("the block type {} is not modelled; expected one of: {}", quoted(block.kind), known.join(", "));
            return self.notes.fail(&block.place, message);
        }
        for &next in block.neighbours[1].iter().filter(|&&next| block.is_node() && self.blocks[next].is_node()) {
            self.link(
                block,
                &self.label([index, next]),
                [&block.name, &self.blocks[next].name],
                [0.0; 3],
                [index, next],
            );
        }
        match (block.class, block.is_node(), [&block.neighbours[0][..], &block.neighbours[1][..]]) {
            (Class::Boundary, true, [[], []]) => {
                self.notes.warn(&block.place, "no block is joined to it, so it is not used")
            }
            (Class::Boundary, true, [[_], []] | [[], [_]]) => self.boundary(block, values)?,
            (Class::Junction, true, [[_, ..], [_, ..]]) => {}
            (Class::Junction, false, [[_, ..], [_, ..]]) => self.junction(index, values)?,
            (_, false, [&[before], &[after]]) => self.two_port(block, [[before, index], [index, after]], values)?,
            (_, _, [inlets, outlets]) => {
                let needed =
                    if block.class == Class::Boundary && block.is_node() { "one in all" } else { "one of each" };
                let found = format!("it has {} inlets and {} outlets", inlets.len(), outlets.len());
                return self.notes.fail(&block.place, format!("{found}; it needs {needed}, and a junction for more"));
            }
        }
        Some(())
    }

    /// A block with an inlet and an outlet: at most a link, a compartment and a second link.
    fn two_port(&mut self, block: &Block, pairs: [[usize; 2]; 2], values: &Values) -> Option<()> {
        let ([inlet, outlet], name) = (pairs.map(|pair| self.node(pair)), block.name.as_str());
        let (laws, compartment) = match block.class {
            Class::Chamber => self.chamber(block, values)?,
            Class::Vessel | Class::Boundary if block.kind != "BloodVesselRC" => self.vessel(block, values, pairs[0])?,
            Class::Vessel | Class::Boundary | Class::Junction | Class::Valve => {
                let (resistance, (key, value)) = self.lone_link(block, values)?;
                self.link(block, name, [&inlet, &outlet], [resistance, 0.0, 0.0], pairs[1])[key] = value;
                self.add_probes(name, [name; 2]);
                return Some(());
            }
        };
        let Some(compartment) = compartment else {
            self.link(block, name, [&inlet, &outlet], [0, 1, 2].map(|k| laws[0][k] + laws[1][k]), pairs[1]);
            self.add_probes(name, [name; 2]);
            return Some(());
        };
        let names = ["inflow", "outflow"].map(|side| format!("{name}_{side}"));
        self.link(block, &names[0], [&inlet, name], laws[0], pairs[0]);
        self.link(block, &names[1], [name, &outlet], laws[1], pairs[1]);
        self.compartments.insert(name.into(), compartment);
        self.notes.comes_from(&format!("compartments.{name}"), &block.place);
        self.add_probes(name, [&names[0], &names[1]]);
        Some(())
    }

    fn add_probes(&mut self, name: &str, links: [&str; 2]) {
        let probe = |at: usize| json!({"name": format!("{name}_{}", ["in", "out"][at]), "link": links[at], "at": at});
        self.probes.extend([0, 1].map(probe));
    }

    /// The links before and after its capacitor, and that.
    fn vessel(&mut self, block: &Block, values: &Values, inlet: [usize; 2]) -> Option<([Law; 2], Option<Value>)> {
        let notes = &mut self.notes;
        let compliance = values.optional("C", COMPLIANCE, NotNegative, notes).unwrap_or(0.0);
        let laws = if block.class == Class::Boundary {
            values.only(&["Rp", "C", "Rd", "closed_loop_outlet"], notes);
            let [proximal, distal] = ["Rp", "Rd"].map(|key| values.number(key, RESISTANCE, NotNegative, notes));
            [[proximal?, 0.0, 0.0], [distal?, 0.0, 0.0]]
        } else {
            values.only(&["R_poiseuille", "C", "L", "stenosis_coefficient"], notes);
            let [k, l] = [("stenosis_coefficient", QUADRATIC, Any), ("L", INERTANCE, NotNegative)]
                .map(|(key, dimension, range)| values.optional(key, dimension, range, notes).unwrap_or(0.0));
            let r = values.number("R_poiseuille", RESISTANCE, NotNegative, notes)?;
            if block.kind == "BloodVessel" { [[r, k, 0.0], [0.0, 0.0, l]] } else { [[0.0; 3], [r, k, l]] }
        };
        let mut compartment = json!({"compliance": compliance});
        let own = self.start.as_ref().filter(|_| block.class == Class::Boundary).map(|start| {
            let keys = [format!("P_c:{}", block.name), "pressure_all".into()];
            keys.iter().find_map(|key| start.optional(key, PRESSURE, Any, &mut self.notes)).unwrap_or(0.0)
        });
        if let Some((pressure, flow)) = self.initial("pressure", inlet).zip(self.initial("flow", inlet)) {
            compartment["initial_pressure"] =
                own.unwrap_or(pressure - (laws[0][0] + laws[0][1] * flow.abs()) * flow).into();
        }
        Some((laws, (compliance > 0.0).then_some(compartment)))
    }

    /// Its resistance, and one more key.
    fn lone_link(&mut self, block: &Block, values: &Values) -> Option<(f64, (&'static str, Value))> {
        let notes = &mut self.notes;
        if block.class == Class::Vessel {
            values.only(&["Rpd", "Cp"], notes);
            let compliance =
                values.number("Cp", COMPLIANCE, NotNegative, notes).map(|it| Some(it).filter(|&it| it > 0.0));
            return Some((values.number("Rpd", RESISTANCE, Positive, notes)?, ("feedthrough", json!(compliance?))));
        }
        let keys = ["Rmin", "Rmax", "upstream_block", "downstream_block", "Steepness"];
        values.only(&keys[..4 + usize::from(block.kind == "ValveTanh")], notes);
        let [open, closed] = [("Rmin", NotNegative), ("Rmax", Positive)]
            .map(|(key, range)| values.number(key, RESISTANCE, range, notes));
        let mut valve = json!({"type": "ideal", "closed_resistance": closed?});
        if block.kind == "ValveTanh" {
            (valve["type"], valve["steepness"]) =
                ("smooth".into(), values.number("Steepness", PER_PRESSURE, Positive, notes)?.into());
        }
        Some((open?, ("valve", valve)))
    }

    fn chamber(&mut self, block: &Block, values: &Values) -> Option<([Law; 2], Option<Value>)> {
        let notes = &mut self.notes;
        let activation = activation::read(&block.place, &block.whole["activation_function"], self.period, notes);
        let max = values.number("Emax", ELASTANCE, NotNegative, notes);
        let inertance = values.optional("Impedance", INERTANCE, NotNegative, notes).unwrap_or(0.0);
        let volume = |key: &str, notes: &mut Notes| values.number(key, VOLUME, NotNegative, notes);
        let mut chamber = match block.kind {
            "LinearElastanceChamber" => {
                values.only(&["Emax", "Epass", "Vrest"], notes);
                let (min, rest) = (values.number("Epass", ELASTANCE, Positive, notes), volume("Vrest", notes));
                json!({"elastance": {"min": min?, "max": min? + max?}, "unstressed_volume": rest?})
            }
            "ChamberElastanceInductor" => {
                values.only(&["Emax", "Emin", "Vrd", "Vrs", "Impedance"], notes);
                let (min, relaxed, active) =
                    (values.number("Emin", ELASTANCE, Positive, notes), volume("Vrd", notes), volume("Vrs", notes));
                json!({"elastance": {"min": min?, "max": max?, "unstressed_volume": active?}, "unstressed_volume": relaxed?})
            }
            _ => {
                values.only(&["Emax", "Kxp", "Kxv", "Vaso", "Impedance"], notes);
                let (pressure, rest) = (values.number("Kxp", PRESSURE, Positive, notes), volume("Vaso", notes));
                let bend = self.units.size(VOLUME) / values.number("Kxv", NUMBER, Positive, notes)?;
                json!({"elastance": {"min": pressure? / bend, "max": max?}, "unstressed_volume": rest?, "stiffening_volume": bend})
            }
        };
        chamber["elastance"]["activation"] = activation?;
        if let Some(start) = &self.start {
            chamber["initial_volume"] =
                start.optional(&format!("Vc:{}", block.name), VOLUME, NotNegative, notes).unwrap_or(0.0).into();
        }
        Some(([[0.0; 3], [0.0, 0.0, inertance]], Some(chamber)))
    }

    /// One with a resistance in each leg, or a vessel's law in each outlet.
    fn junction(&mut self, index: usize, values: &Values) -> Option<()> {
        let (block, notes) = (&self.blocks[index], &mut self.notes);
        let [inlets, outlets] = &block.neighbours;
        let mut legs: Vec<[usize; 2]> =
            inlets.iter().map(|&it| [it, index]).chain(outlets.iter().map(|&it| [index, it])).collect();
        let (centre, laws): (String, Vec<Law>) = if block.kind == "resistive_junction" {
            values.only(&["R"], notes);
            let resistances = values.list("R", Some(legs.len()), RESISTANCE, NotNegative, notes)?;
            (block.name.clone(), resistances.into_iter().map(|r| [r, 0.0, 0.0]).collect())
        } else if block.kind == "BloodVesselJunction" && inlets.len() == 1 {
            let keys = [
                ("R_poiseuille", RESISTANCE, NotNegative),
                ("stenosis_coefficient", QUADRATIC, Any),
                ("L", INERTANCE, NotNegative),
            ];
            values.only(&keys.map(|key| key.0), notes);
            let [r, k, l] =
                keys.map(|(key, dimension, range)| values.list(key, Some(outlets.len()), dimension, range, notes));
            let (r, k, l) = (r?, k?, l?);
            (self.node(legs.remove(0)), (0..outlets.len()).map(|leg| [r[leg], k[leg], l[leg]]).collect())
        } else {
            return notes.fail(
                &block.place,
                "only a resistive_junction, or a BloodVesselJunction with one inlet, takes values",
            );
        };
        for (pair, law) in legs.into_iter().zip(laws) {
            let (name, other) = (self.label(pair), self.node(pair));
            self.link(block, &name, if pair[1] == index { [&other, &centre] } else { [&centre, &other] }, law, pair);
        }
        Some(())
    }

    fn boundary(&mut self, block: &Block, values: &Values) -> Option<()> {
        let (notes, is_inlet) = (&mut self.notes, block.neighbours[0].is_empty());
        let resistance = |key: &str, notes: &mut Notes| values.number(key, RESISTANCE, NotNegative, notes);
        let compliance = |key: &str, notes: &mut Notes| values.number(key, COMPLIANCE, NotNegative, notes);
        let distal = values.optional("Pd", PRESSURE, Any, notes).unwrap_or(0.0);
        let boundary = match block.kind {
            "FLOW" => {
                values.only(&["t", "Q"], notes);
                json!({"type": "flow", "value": values.signal("Q", FLOW, if is_inlet { 1.0 } else { -1.0 }, notes)?.value()})
            }
            "PRESSURE" => {
                values.only(&["t", "P"], notes);
                json!({"type": "pressure", "value": values.signal("P", PRESSURE, 1.0, notes)?.value()})
            }
            kind if is_inlet => {
                return notes.fail(&block.place, format!("a {kind} block drains, and so cannot be an inlet"));
            }
            "RESISTANCE" => {
                values.only(&["R", "Pd"], notes);
                windkessel(resistance("R", notes)?, 0.0, 0.0, distal)
            }
            "RCR" => {
                values.only(&["Rp", "C", "Rd", "Pd"], notes);
                let (r1, c, r2) = (resistance("Rp", notes), compliance("C", notes), resistance("Rd", notes));
                windkessel(r1?, c?, r2?, distal)
            }
            kind => {
                let own: &[&str] = if kind == "CORONARY" { &["Ra2"] } else { &["Ra2_min", "Ra2_max", "T_vc", "T_vr"] };
                values
                    .only(&[own, &["Ra1", "Ca", "Cc", "Rv1", "t", "Pim", "P_v", "closed_loop_outlet"]].concat(), notes);
                let ra2 = if kind == "CORONARY" {
                    resistance("Ra2", notes).map(Value::from)
                } else {
                    squeezed(values, self.period, notes)
                };
                let (ra1, rv1, ca, cc) = (
                    resistance("Ra1", notes),
                    resistance("Rv1", notes),
                    compliance("Ca", notes),
                    compliance("Cc", notes),
                );
                let (pim, venous) =
                    (values.signal("Pim", PRESSURE, 1.0, notes), values.number("P_v", PRESSURE, Any, notes));
                json!({
                    "type": "coronary", "ra1": ra1?, "ca": ca?, "ra2": ra2?, "cc": cc?, "rv1": rv1?, "pim": pim?.value(),
                    "venous_pressure": venous?,
                })
            }
        };
        notes.comes_from(&format!("boundaries.{}", block.name), &block.place);
        self.boundaries.insert(block.name.clone(), boundary);
        Some(())
    }
}

/// A resistance whose root rises and falls with a twitch.
fn squeezed(values: &Values, period: f64, notes: &mut Notes) -> Option<Value> {
    let [low, high] =
        ["Ra2_min", "Ra2_max"].map(|key| values.number(key, RESISTANCE, NotNegative, notes).map(f64::sqrt));
    let [rise, fall] = ["T_vc", "T_vr"].map(|key| values.number(key, TIME, Positive, notes));
    let (low, high, rise, fall) = (low?, high?, rise?, fall?);
    let phase = |time: f64| if time < rise { time / rise } else { (1.0 + (time - rise) / fall).min(2.0) };
    Some(tabulated(period, |time| (low + (high - low) * 0.5 * (1.0 - (PI * phase(time)).cos())).powi(2)))
}
