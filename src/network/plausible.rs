//! Refuses bare numbers that, taken for SI, describe no circulation. A number with its unit is believed, however odd.
//!
//! The bounds lie beyond a mouse and a giraffe. Most are on what several numbers imply together, such as a wave speed.

use std::f64::consts::PI;

use serde_json::Value;

use super::graph::vessel_prefix;
use super::vessel::{Stiffness, Vessel};
use super::{Doubts, Network};
use crate::case::Case;
use crate::case::document::name_of;
use crate::case::section::Section;
use crate::error::{Problem, more_like_it, short};
use crate::model::boundary::Boundary;
use crate::model::dimension::{FLOW, PRESSURE};

/// The first problem of each kind, with a count of the others.
struct Judge<'a> {
    case: &'a Case,
    root: &'a Section<'a>,
    doubts_walls: bool,
    network: &'a Network,
    found: Vec<(&'static str, Problem, usize)>,
    doubts: Doubts,
}

/// A vessel's wall half way along.
struct Middle {
    area: f64,
    speed: f64,
    outside: f64,
}

impl Middle {
    fn of(vessel: &Vessel, density: f64) -> Self {
        let wall = vessel.wall(vessel.middle(), f64::INFINITY);
        Self { area: wall.a0.value, speed: vessel.wave_speed(wall.k.value, density), outside: wall.pe.value }
    }

    /// Whether a `pressure` in Pa on this wall looks as if it were meant in mmHg.
    fn suits_mmhg(&self, vessel: &Vessel, pressure: f64) -> bool {
        (40.0..200.0).contains(&pressure) && vessel.exponents.m < 1.0 && vessel.initial.is_none() && self.speed > 3.0
    }
}

/// What is wrong with the `network` of a `case` with this `root`. With `doubts_walls`, the vessels' numbers all count as bare.
pub fn check(case: &Case, root: &Section, network: &Network, doubts_walls: bool) -> (Vec<Problem>, Doubts) {
    let mut judge = Judge { case, root, doubts_walls, network, found: Vec::new(), doubts: Doubts::default() };
    judge.whole();
    judge.vessels();
    judge.compartments();
    judge.boundaries();
    let counted = |(_, mut problem, more): (_, Problem, usize)| {
        problem.message += &more_like_it(more);
        problem
    };
    (judge.found.into_iter().map(counted).collect(), judge.doubts)
}

impl<'a> Judge<'a> {
    fn stated(&self, section: &str) -> &'a Value {
        self.root.get(section).unwrap_or(&Value::Null)
    }

    fn is_bare(&self, section: &Value, key: &str) -> bool {
        self.case.converted.is_bare(key, &section[key])
    }

    fn add(&mut self, kind: &'static str, place: String, message: String) {
        match self.found.iter_mut().find(|earlier| earlier.0 == kind) {
            Some(earlier) => earlier.2 += 1,
            None => self.found.push((kind, Problem::new(place, message), 0)),
        }
    }

    fn refuse(&mut self, kind: &'static str, place: String, found: String) {
        self.add(kind, place, format!("{found}; {}", self.case.unit_advice()));
    }

    /// Refuses `section`.`key` if it is bare.
    fn refuse_key(&mut self, [section, key]: [&'static str; 2], found: String) {
        if self.is_bare(self.stated(section), key) {
            self.refuse(key, self.case.place(&format!("{section}.{key}")), found);
        }
    }

    fn whole(&mut self) {
        let network = self.network;
        let blood = &self.network.blood;
        if !(500.0..2500.0).contains(&blood.density) {
            self.refuse_key(["blood", "density"], format!("{} kg/m^3 is far from blood's 1050", short(blood.density)));
        }
        if blood.viscosity > 0.02 {
            self.refuse_key(
                ["blood", "viscosity"],
                format!("{} Pa s is far from blood's 0.004", short(blood.viscosity)),
            );
        }
        if let Some(volume) = blood.volume.filter(|&volume| volume > 0.5) {
            self.refuse_key(["blood", "volume"], format!("{} m^3 is far above a human's 0.005", short(volume)));
        }
        if let Some(beat) = network.time.beat().filter(|&beat| beat > 30.0) {
            let key = if self.stated("time")["heart_rate_bpm"].is_null() { "period" } else { "heart_rate_bpm" };
            self.refuse_key(["time", key], format!("a heartbeat of {} s is longer than any animal's", short(beat)));
        }
        if let Some(gravity) = network.gravity.as_ref().filter(|gravity| gravity.size > 100.0) {
            let found = format!("{} m/s^2 is far above the Earth's 9.81", short(gravity.size));
            self.refuse_key(["gravity", "vector"], found);
        }
    }

    fn vessels(&mut self) {
        let network = self.network;
        let listed = self.stated("vessels").as_array().into_iter().flatten();
        let mut elastic = network.vessels.iter().peekable();
        let mut rigid =
            network.circuits.links.iter().filter_map(|&link| network.circuits.link(link).origin.rigid_vessel());
        for stated in listed {
            let name = name_of(&stated["name"]).unwrap_or_default();
            let Some(vessel) = elastic.next_if(|vessel| vessel.name == name).or_else(|| rigid.next()) else { return };
            self.vessel(vessel, stated);
        }
    }

    fn vessel(&mut self, vessel: &Vessel, stated: &Value) {
        let case = self.case;
        let network = self.network;
        let root = self.root;
        let is_bare = |key: &str| {
            let holder = if stated[key].is_null() { root.get("defaults").unwrap_or(&Value::Null) } else { stated };
            case.converted.is_bare(key, &holder[key])
        };
        let place = |key: &str| {
            let ours = || (vessel_prefix(case, &vessel.name) + key).trim_end_matches('.').to_owned();
            case.provenance.place(&format!("vessels.{}", vessel.name)).map_or_else(ours, String::from)
        };
        let mut refuse = |kind: &'static str, suspects: &[&str], found: String| {
            if let Some(key) = suspects.iter().find(|key| self.doubts_walls || is_bare(key)) {
                self.refuse(kind, place(key), found);
            }
        };
        let middle = Middle::of(vessel, network.blood.density);
        let radius = (middle.area / PI).sqrt();
        if radius.is_finite() && !(1e-6..0.05).contains(&radius) {
            let found = format!("a radius of {} m is unlike any blood vessel's", short(radius));
            refuse("radius", &["radius", "area"], found);
        }
        // A tube in a laboratory may be long, but it does not end in a vascular bed.
        let is_tube = || {
            (is_bare("radius") || is_bare("area"))
                && network.nodes.iter().all(|it| it.boundary.as_ref().is_none_or(|it| it.outlet().is_none()))
        };
        if vessel.length > 6.0 && (vessel.length > 100.0 || !is_tube()) {
            refuse("length", &["length"], format!("{} m is long for a blood vessel", short(vessel.length)));
        }
        if let Stiffness::Young { thickness, .. } = &vessel.stiffness
            && thickness.at(vessel.middle()).value > 5.0 * radius
        {
            let [thickness, radius] = [thickness.at(vessel.middle()).value, radius].map(short);
            refuse("thickness", &["thickness"], format!("a wall of {thickness} m is thick for a radius of {radius} m"));
        }
        if middle.speed < if vessel.exponents.m < 1.0 { 0.7 } else { 0.05 } {
            let found =
                format!("its waves travel at {} m/s, where those of arteries do at 3 to 15", short(middle.speed));
            refuse("speed", &["stiffness", "young_modulus", "thickness"], found);
        }
        let time = vessel.viscoelastic_time(vessel.middle());
        if time > 0.1 {
            let found = format!("its wall's viscoelastic time is {} s, where an artery's is a few ms", short(time));
            refuse("viscous", &["viscoelastic_time", "wall_viscosity"], found);
        }
        if middle.outside.abs() > 6e4 {
            let found = format!("{} Pa is several times any pressure in a body", short(middle.outside));
            refuse("outside", &["external_pressure"], found);
        }
        if let Some((gravity, [first, .., last])) = network.gravity.as_ref().zip(Some(&vessel.centreline[..])) {
            let rise = gravity.height_of(std::array::from_fn(|axis| last[axis] - first[axis]));
            // No vessel climbs more than it is long, in any unit. A sketch of the nodes may be off by a little, and a weaker
            // gravity may stand for a shorter body.
            if rise * (gravity.size / 9.81).min(1.0) > 1.25 * vessel.length + 0.02 {
                let [length, rise] = [vessel.length, rise].map(short);
                let found =
                    format!("it is {length} m long, but its nodes span a height of {rise} m, over which gravity acts");
                self.add(
                    "rise",
                    place(""),
                    format!("{found}; check the units of their positions, or scale them with the lengths"),
                );
            }
        }
        let constant = vessel.external_pressure.at(vessel.middle()).value;
        if let Some(pressure) = [middle.outside, constant].into_iter().find(|&it| middle.suits_mmhg(vessel, it))
            && self.doubts.like_mmhg.is_none()
            && is_bare("external_pressure")
        {
            self.doubts.like_mmhg = Some((place("external_pressure"), pressure));
        }
    }

    /// All the veins of a human take 100 mL/mmHg, and hold 3 L.
    fn compartments(&mut self) {
        let network = self.network;
        for &place @ [circuit, node] in &network.circuits.compartments {
            let law = &network.circuits.all[circuit].circuit.nodes[node];
            let name = network.node_name(place);
            let stated = &self.stated("compartments")[name];
            let place = || self.case.place(&format!("compartments.{name}"));
            let is_large = |key: &&str| self.is_bare(stated, key) && stated[*key].as_f64().is_some_and(|it| it > 0.1);
            let found = if law.min_elastance < 1e4
                && (self.is_bare(stated, "compliance") || self.is_bare(&stated["elastance"], "min"))
            {
                format!("a compliance of {} m^3/Pa", short(1.0 / law.min_elastance))
            } else if let Some(key) = ["unstressed_volume", "initial_volume"].into_iter().find(is_large) {
                format!("an {} of {} m^3", key.replace('_', " "), stated[key])
            } else {
                continue;
            };
            self.refuse("compartment", place(), format!("{found} is far beyond a body's"));
        }
    }

    fn boundaries(&mut self) {
        let case = self.case;
        let network = self.network;
        let links = self.stated("links").as_array().into_iter().flatten();
        self.doubts.has_bare_level = links.into_iter().any(|link| self.is_bare(link, "resistance"));
        for (node, boundary) in network.nodes.iter().filter_map(|node| Some((node, node.boundary.as_ref()?))) {
            let stated = &self.stated("boundaries")[node.name.as_str()];
            let dimension = if boundary.inflow().is_some() { FLOW } else { PRESSURE };
            let has_bare_value = case.converted.is_bare(dimension.name, &stated["value"])
                && stated["stroke_volume"].is_null()
                || self.is_bare(stated, "stroke_volume");
            self.doubts.has_bare_level |=
                has_bare_value || ["r", "r1", "r2", "venous_pressure"].iter().any(|key| self.is_bare(stated, key));
            let place = || case.place(&format!("boundaries.{}", node.name));
            let vessels = node.ends.iter().map(|end| &network.vessels[end.0]);
            let Some(vessel) = vessels.max_by(|a, b| a.middle_area().total_cmp(&b.middle_area())) else { continue };
            let middle = Middle::of(vessel, network.blood.density);
            self.outlet(boundary, stated, &middle, &place);
            let Some(signal) = boundary.signal().filter(|_| has_bare_value) else { continue };
            if boundary.inflow().is_none() {
                if middle.suits_mmhg(vessel, signal.mean()) && signal.size() < 300.0 {
                    self.doubts.like_mmhg = Some((place(), signal.mean()));
                }
            } else if signal.size() > 5.0 * middle.area * middle.speed {
                let [flow, speed] = [signal.size(), signal.size() / middle.area].map(short);
                let found =
                    format!("a flow of {flow} m^3/s would pass this vessel at {speed} m/s, far faster than its waves");
                self.refuse("inflow", place(), found);
            }
        }
    }

    fn outlet(&mut self, boundary: &Boundary, stated: &Value, middle: &Middle, place: &dyn Fn() -> String) {
        let Some((outlet, _)) = boundary.drainage() else { return };
        let resistance = outlet.r2;
        let time = resistance * outlet.c;
        if time > 300.0 && (self.is_bare(stated, "c") || self.is_bare(stated, "r2")) {
            let found = format!("it takes {} s to drain, where a heartbeat is near 1 s", short(time));
            self.refuse("compliance", place(), found);
        }
        // A rigid wall's impedance is no measure.
        let impedance = self.network.blood.density * middle.speed.min(10.0) / middle.area;
        let first = outlet.r1;
        let slight = if (f64::MIN_POSITIVE..0.005).contains(&(resistance / impedance)) {
            (self.is_bare(stated, "r") || self.is_bare(stated, "r2")).then_some(resistance)
        } else {
            (first < 1e-4 * impedance && self.is_bare(stated, "r1") && !self.is_bare(stated, "r2")).then_some(first)
        };
        if let Some(slight) = slight {
            let [slight, share] = [slight, slight / impedance].map(short);
            let found = format!(
                "a resistance of {slight} Pa s/m^3 is only {share} of its vessel's impedance, as one in CGS would be"
            );
            self.refuse("resistance", place(), found);
        }
    }
}
