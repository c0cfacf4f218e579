//! `ClosedLoopHeartAndPulmonary`, after Sankaran and others (doi:10.1007/s10439-012-0579-3), and the coronary beds that
//! its ventricles squeeze.

use serde_json::json;

use super::builder::Builder;
use super::values::Values;
use super::wiring::{Block, Class, HEART};
use super::{activation, chambers};
use crate::model::dimension::Range::{NotNegative, Positive};
use crate::model::dimension::{COMPLIANCE, ELASTANCE, FLOW, INERTANCE, NUMBER, PRESSURE, RESISTANCE, VOLUME};

/// Each valve: its name, the parts before and after it, and its resistance and inertance.
const VALVES: [[&str; 5]; 4] = [
    ["tricuspid_valve", "RA", "RV", "Rra_v", "Lra_v"],
    ["pulmonary_valve", "RV", "pul", "Rrv_a", "Lrv_a"],
    ["mitral_valve", "LA", "LV", "Rla_v", "Lla_v"],
    ["aortic_valve", "LV", "aorta", "Rlv_ao", "Llv_a"],
];
const ATRIA: [(&str, [&str; 4]); 2] =
    [("RA", ["Emax_ra", "Kxp_ra", "Kxv_ra", "Vaso_ra"]), ("LA", ["Emax_la", "Kxp_la", "Kxv_la", "Vaso_la"])];
const VENTRICLES: [[&str; 3]; 2] = [["RV", "Erv_s", "Vrv_u"], ["LV", "Elv_s", "Vlv_u"]];

fn part(name: &str) -> String {
    format!("{HEART}_{name}")
}

impl Builder<'_> {
    /// `pairs` are its connections before and after it.
    pub fn heart(&mut self, block: &Block, pairs: [[usize; 2]; 2], values: &Values) -> Option<()> {
        let mut known = vec!["Tsa", "tpwave", "iml", "imr", "Rpd", "Cp", "Cpa"];
        known.extend(VALVES.iter().flat_map(|valve| &valve[3..]).chain(ATRIA.iter().flat_map(|atrium| &atrium.1)));
        known.extend(VENTRICLES.iter().flat_map(|ventricle| &ventricle[1..]));
        values.only(&known, &mut self.notes);
        self.heart_chambers(block, values)?;
        for [name, from, to, resistance, inertance] in VALVES {
            let resistance = values.number(resistance, RESISTANCE, NotNegative, &mut self.notes)?;
            let inertance = values.number(inertance, INERTANCE, NotNegative, &mut self.notes)?;
            let flow =
                self.start_of(&[&format!("Q_{from}:{HEART}")], FLOW).filter(|&flow| flow != 0.0 && inertance > 0.0);
            let link = self.link(block, &part(name), [&part(from), &part(to)], [resistance, 0.0, inertance], None);
            link["valve"] = "ideal".into();
            flow.into_iter().for_each(|flow| link["initial_flow"] = flow.into());
        }
        // The lungs hold no blood: what the right ventricle ejects reaches the left atrium at once.
        let resistance = values.number("Rpd", RESISTANCE, Positive, &mut self.notes)?;
        let compliance = values.number("Cp", COMPLIANCE, Positive, &mut self.notes)?;
        self.link(block, &part("lungs"), [&part("pul"), &part("LA")], [resistance, 0.0, 0.0], None)["feedthrough"] =
            compliance.into();
        self.parts.level = self.start_of(&[&format!("P_pul:{HEART}")], PRESSURE);
        let compliance = values.number("Cpa", COMPLIANCE, Positive, &mut self.notes)?;
        let pressure = self.initial(pairs[1]).map(|[pressure, _]| pressure);
        self.compartment(block, &part("aorta"), json!({"compliance": compliance, "initial_pressure": pressure}));
        let ([inlet, outlet], names) = (pairs.map(|pair| self.node(pair)), ["inflow", "outflow"].map(part));
        self.link(block, &names[0], [&inlet, &part("RA")], [0.0; 3], None);
        self.link(block, &names[1], [&part("aorta"), &outlet], [0.0; 3], None);
        self.add_probes(HEART, [&names[0], &names[1]]);
        Some(())
    }

    fn heart_chambers(&mut self, block: &Block, values: &Values) -> Option<()> {
        let atrial = activation::wrapping_cosine(values, self.period, &mut self.notes)?;
        let (ventricular, [low, high]) = activation::fourier(self.period);
        let mut all = Vec::new();
        for (name, keys) in ATRIA {
            let mut chamber = chambers::exponential(values, keys, &mut self.notes)?;
            chamber["elastance"]["activation"] = atrial.clone();
            all.push((name, chamber));
        }
        for [name, scale, rest] in VENTRICLES {
            let scale = values.number(scale, ELASTANCE, Positive, &mut self.notes)?;
            let rest = values.number(rest, VOLUME, NotNegative, &mut self.notes)?;
            let elastance = json!({"min": scale * low, "max": scale * high, "activation": ventricular});
            all.push((name, json!({"elastance": elastance, "unstressed_volume": rest})));
        }
        for (name, mut chamber) in all {
            chamber["initial_volume"] = self.start_of(&[&format!("V_{name}:{HEART}")], VOLUME).into();
            self.compartment(block, &part(name), chamber);
        }
        Some(())
    }

    /// `ClosedLoopCoronaryLeft` or `ClosedLoopCoronaryRight`.
    pub fn coronary_bed(&mut self, block: &Block, pairs: [[usize; 2]; 2], values: &Values) -> Option<()> {
        let notes = &mut self.notes;
        let Some(heart) = self.blocks.iter().find(|block| block.class == Class::Heart) else {
            return notes
                .fail(&block.place, "it needs the ventricles of a ClosedLoopHeartAndPulmonary, and there is none");
        };
        values.only(&["Ra", "Ram", "Rv", "Ca", "Cim"], notes);
        let [first, second, third] = ["Ra", "Ram", "Rv"].map(|key| values.number(key, RESISTANCE, NotNegative, notes));
        let [arteries, muscle] = ["Ca", "Cim"].map(|key| values.number(key, COMPLIANCE, Positive, notes));
        let (ventricle, share) = if block.kind.ends_with("Left") { ("LV", "iml") } else { ("RV", "imr") };
        let share =
            Values::new(heart.place.clone(), heart.values, self.units).number(share, NUMBER, NotNegative, notes)?;
        let (resistances, own) = ([first?, second?, third?], |part: &str| format!("{}_{part}", block.name));
        let nodes = [self.node(pairs[0]), own("arteries"), own("muscle"), self.node(pairs[1])];
        let pressure = self.initial(pairs[0]).map(|[pressure, flow]| pressure - resistances[0] * flow);
        let volume = self.start_of(&[&format!("volume_im:{}", block.name)], VOLUME);
        self.compartment(block, &nodes[1], json!({"compliance": arteries?, "initial_pressure": pressure}));
        let squeezed =
            json!({"compliance": muscle?, "squeezed_by": part(ventricle), "squeeze": share, "initial_volume": volume});
        self.compartment(block, &nodes[2], squeezed);
        let names = ["inflow", "microvessels", "outflow"].map(own);
        for (index, name) in names.iter().enumerate() {
            self.link(block, name, [&nodes[index], &nodes[index + 1]], [resistances[index], 0.0, 0.0], None);
        }
        self.add_probes(&block.name, [&names[0], &names[2]]);
        Some(())
    }
}
