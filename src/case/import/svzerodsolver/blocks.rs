//! Each block by its type; and vessels, valves and junctions as links and compartments.

use serde_json::{Value, json};

use super::builder::{Builder, Law};
use super::values::Values;
use super::wiring::{Block, Class};
use crate::error::quoted;
use crate::model::dimension::Range::{Any, NotNegative, Positive};
use crate::model::dimension::{COMPLIANCE, INERTANCE, PER_PRESSURE, PRESSURE, QUADRATIC, RESISTANCE};

impl Builder<'_> {
    pub fn add(&mut self, index: usize) -> Option<()> {
        let block = &self.blocks[index];
        let values = &Values::new(block.place.clone(), block.values, self.units);
        let known: &[&str] = match block.class {
            Class::Vessel => &["BloodVessel", "BloodVesselCRL", "BloodVesselRC", "ChamberSphere"],
            Class::Boundary => &[
                "FLOW",
                "PRESSURE",
                "RESISTANCE",
                "RCR",
                "ClosedLoopRCR",
                "CORONARY",
                "CORONARY_VAR_RES",
                "ClosedLoopCoronaryLeft",
                "ClosedLoopCoronaryRight",
            ],
            Class::Junction => &["NORMAL_JUNCTION", "BloodVesselJunction", "resistive_junction", "internal_junction"],
            Class::Valve => &["ValveTanh", "PiecewiseValve"],
            Class::Chamber => &[
                "LinearElastanceChamber",
                "ChamberElastanceInductor",
                "ChamberElastanceInductorExponential",
                "PiecewiseCosineChamber",
            ],
            Class::Heart => &["ClosedLoopHeartAndPulmonary"],
        };
        if !known.contains(&block.kind) {
            let message =
                format!("the block type {} is not modelled; expected one of: {}", quoted(block.kind), known.join(", "));
            return self.notes.fail(&block.place, message);
        }
        for &next in block.neighbours[1].iter().filter(|&&next| block.is_node() && self.blocks[next].is_node()) {
            self.link(block, &self.label([index, next]), [&block.name, &self.blocks[next].name], [0.0; 3], None);
        }
        match (block.class, block.is_node(), [&block.neighbours[0][..], &block.neighbours[1][..]]) {
            (Class::Boundary, true, [[], []]) => {
                self.notes.note(&block.place, "no block is joined to it, so it is not used")
            }
            (Class::Boundary, true, [&[other], []] | [[], &[other]]) => self.boundary(block, [other, index], values)?,
            (Class::Junction, true, [[_], []] | [[], [_]]) => {
                self.parts.boundaries.insert(block.name.clone(), json!({"type": "closed"}));
            }
            (Class::Junction, true, _) => {}
            (Class::Junction, false, [[_, ..], [_, ..]] | [[_, _, ..], []] | [[], [_, _, ..]]) => {
                self.junction(index, values)?
            }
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
            Class::Heart => return self.heart(block, pairs, values),
            Class::Boundary if block.kind != "ClosedLoopRCR" => return self.coronary_bed(block, pairs, values),
            Class::Chamber => self.chamber(block, values)?,
            Class::Vessel if block.kind == "ChamberSphere" => self.sphere(block, values)?,
            Class::Vessel | Class::Boundary if block.kind != "BloodVesselRC" => self.vessel(block, values, pairs[0])?,
            Class::Vessel | Class::Boundary | Class::Junction | Class::Valve => {
                let (resistance, (key, value)) = self.lone_link(block, values)?;
                self.link(block, name, [&inlet, &outlet], [resistance, 0.0, 0.0], Some(pairs[1]))[key] = value;
                self.add_probes(name, [name; 2]);
                return Some(());
            }
        };
        let Some(compartment) = compartment else {
            self.link(block, name, [&inlet, &outlet], [0, 1, 2].map(|k| laws[0][k] + laws[1][k]), Some(pairs[1]));
            self.add_probes(name, [name; 2]);
            return Some(());
        };
        let names = ["inflow", "outflow"].map(|side| format!("{name}_{side}"));
        self.link(block, &names[0], [&inlet, name], laws[0], Some(pairs[0]));
        self.link(block, &names[1], [name, &outlet], laws[1], Some(pairs[1]));
        self.compartment(block, name, compartment);
        self.add_probes(name, [&names[0], &names[1]]);
        Some(())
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
        let own = self
            .start_of(&[&format!("P_c:{}", block.name), "pressure_all"], PRESSURE)
            .filter(|_| block.class == Class::Boundary);
        if let Some([pressure, flow]) = self.initial(inlet) {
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
            self.link(
                block,
                &name,
                if pair[1] == index { [&other, &centre] } else { [&centre, &other] },
                law,
                Some(pair),
            );
        }
        Some(())
    }
}
