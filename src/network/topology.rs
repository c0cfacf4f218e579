//! What the members of a study share: the vessels' graph and names, read once, and where each varied key's numbers lie.
//!
//! A member takes a copy of that, puts its own numbers in, and goes through the rest of the usual reading and all its checks.
//! Whatever does not fit this way, an error included, is left to the reading of the member's whole case.

use std::collections::{BTreeMap, HashMap};

use serde_json::Value;

use super::graph::{Graph, read_vessels};
use super::read::{Known, root};
use super::vessel::{Size, Stiffness, Vessel, Viscosity};
use super::{Network, settings};
use crate::case::field::Field;
use crate::case::key::{Key, Kind, find, find_loosely};
use crate::case::section::Findings;
use crate::case::values::quantity;
use crate::case::{Case, keys, set, setting_value};
use crate::error::Problem;
use crate::model::dimension::{LENGTH, NUMBER, Range};

/// A key with its value's text, as [`Case::set`] takes them.
pub type Setting<'a> = (&'a str, String);

/// In metres. Whether a longer vessel is plausible depends on how its case is written.
const LONGEST: f64 = 6.0;

/// One value of the vessels that state it alike, and that the same keys change.
struct Parameter {
    key: &'static Key,
    stated: Value,
    vessels: Vec<usize>,
}

/// The parameters that a key sets or multiplies. A factor may act with a power.
type Targets = Vec<(usize, Option<f64>)>;

pub struct Topology {
    /// The case with the vessels' keys set to some values, or multiplied by 1.
    case: Case,
    /// Each member reads those itself, as its settings may replace them.
    sections_with_files: Vec<&'static str>,
    graph: Graph,
    notes: Vec<Problem>,
    parameters: Vec<Parameter>,
    targets: HashMap<String, Targets>,
    /// How many of those keys set a value.
    replacing: usize,
}

/// The top-level section of a dotted `key`, and the rest of it.
fn section_of(key: &str) -> Option<(&'static str, &str)> {
    let (section, rest) = key.split_once('.')?;
    Some((find_loosely(keys::CASE, section)?.name, rest))
}

fn is_of_vessels(key: &str) -> bool {
    section_of(key).is_some_and(|(section, _)| section == "vessels" || section == "defaults")
}

/// A number, or one with its unit.
fn scalar((key, text): &Setting) -> Option<Value> {
    setting_value(key, text).ok().filter(|value| value.is_number() || value.is_string())
}

/// Each vessel that `key` changes in the `base` case, with its own key for that in the `changed` one, and a factor's power.
fn reached(
    key: &str,
    [base, changed]: [&Value; 2],
    names: &mut set::Names,
) -> Option<Vec<(usize, &'static str, Option<f64>)>> {
    let (section, path) = section_of(key.strip_suffix('*').unwrap_or(key))?;
    let list = changed["vessels"].as_array()?;
    if section == "defaults" {
        let name = find_loosely(keys::Vessel::KEYS, path)?.name;
        let rivals = || keys::RIVALS.iter().filter(|pair| pair.0 == name);
        let inherits = |&vessel: &usize| {
            base["vessels"][vessel].get(name).is_none() && rivals().all(|pair| list[vessel].get(pair.1).is_none())
        };
        return Some((0..list.len()).filter(inherits).map(|vessel| (vessel, name, None)).collect());
    }
    let (vessels, name) = set::picked_vessels(list, path, names)?;
    let name = find_loosely(keys::Vessel::KEYS, name)?.name;
    let of_vessel = |vessel: usize| match set::rival(name).filter(|_| key.ends_with('*')) {
        _ if !list[vessel][name].is_null() => Some((vessel, name, None)),
        Some((rival, power)) if !list[vessel][rival].is_null() => Some((vessel, rival, Some(power))),
        _ => None,
    };
    vessels.into_iter().map(of_vessel).collect()
}

impl Topology {
    /// That of the members of `base` with settings like this `sample`, whose keys of `defaults` come first. `None` if those
    /// change more of the vessels than their numbers.
    pub fn new(base: &Case, sample: &[Setting]) -> Option<Self> {
        let mut base = base.clone();
        base.inline_tables().ok()?;
        let of_vessels = sample.iter().filter(|setting| is_of_vessels(setting.0));
        let neutral = |setting: &Setting| {
            scalar(setting).map(|_| if setting.0.ends_with('*') { "1".into() } else { setting.1.clone() })
        };
        let settings: Vec<Setting> = of_vessels.map(|it| Some((it.0, neutral(it)?))).collect::<Option<_>>()?;
        let mut case = base.clone();
        case.set_all(&settings).ok()?;
        let has_files = |name: &&str| case.document[name].to_string().contains("\"file\"");
        let sections_with_files = keys::CASE.iter().map(|key| key.name).filter(has_files).collect();
        let findings = Findings::default();
        let root = root(&case, &findings, Some(&case.document));
        let graph = read_vessels(&case, &root, settings::time(&root.section("time")).1)?;
        // The reading of a signal depends on the member's period.
        if !findings.problems.borrow().is_empty() || graph.vessels.iter().flatten().any(|it| it.squeeze.is_some()) {
            return None;
        }
        let notes = findings.notes.take();
        let replacing = settings.iter().filter(|setting| !setting.0.ends_with('*')).count();
        let mut topology = Self {
            case,
            sections_with_files,
            graph,
            notes,
            parameters: Vec::new(),
            targets: HashMap::new(),
            replacing,
        };
        topology.find_parameters(&base.document, &settings).map(|()| topology)
    }

    fn find_parameters(&mut self, base: &Value, settings: &[Setting]) -> Option<()> {
        let document = &self.case.document;
        let mut names = set::Names::default();
        // For each key of a vessel, the settings that change it.
        let mut changes = BTreeMap::<_, Vec<(usize, Option<f64>)>>::new();
        for (number, (key, _)) in settings.iter().enumerate() {
            self.targets.insert((*key).to_owned(), Vec::new());
            for (vessel, name, power) in reached(key, [base, document], &mut names)? {
                changes.entry((vessel, name)).or_default().push((number, power));
            }
        }
        let mut known = HashMap::new();
        for ((vessel, name), changes) in changes {
            let stated = document["vessels"][vessel].get(name).or(document["defaults"].get(name))?;
            let number = *known.entry(format!("{name} {stated} {changes:?}")).or_insert(self.parameters.len());
            if number == self.parameters.len() {
                self.parameters.push(Parameter {
                    key: find(keys::Vessel::KEYS, name)?,
                    stated: stated.clone(),
                    vessels: Vec::new(),
                });
                for (setting, power) in changes {
                    self.targets.get_mut(settings[setting].0)?.push((number, power));
                }
            }
            self.parameters[number].vessels.push(vessel);
        }
        Some(())
    }

    /// The network of the member with these `settings`, if it is sound and has this topology.
    pub fn network(&self, settings: &[Setting]) -> Option<Network> {
        let (of_vessels, others): (Vec<&Setting>, Vec<&Setting>) = settings.iter().partition(|it| is_of_vessels(it.0));
        let values = self.values(&of_vessels)?;
        let graph = std::cell::Cell::new(Some(self.graph_with(&values)?));
        // It is read twice if that finds the beats in its period.
        let vessels = || graph.take().or_else(|| self.graph_with(&values)).unwrap_or_default();
        let mut sections = vec!["time"];
        for (key, _) in &others {
            sections.push(section_of(key)?.0);
        }
        sections.extend(self.sections_with_files.iter());
        sections.sort_unstable();
        sections.dedup();
        // The vessels have been checked against the presence of these.
        if ["gravity", "links", "compartments"]
            .iter()
            .any(|it| sections.contains(it) && self.case.document[it].is_null())
        {
            return None;
        }
        let mut case = self.case.with_only(&sections);
        case.set_all(&Vec::from_iter(others.into_iter().cloned())).ok()?;
        Network::beside(case, Known { document: &self.case.document, vessels: &vessels, notes: &self.notes }).ok()
    }

    /// Each parameter's value after these `settings`.
    fn values(&self, settings: &[&Setting]) -> Option<Vec<Value>> {
        if settings.iter().filter(|setting| !setting.0.ends_with('*')).count() != self.replacing {
            return None;
        }
        let mut values: Vec<Value> = self.parameters.iter().map(|parameter| parameter.stated.clone()).collect();
        for setting in settings {
            let value = scalar(setting)?;
            let factor = if setting.0.ends_with('*') { Some(set::factor(&value)?) } else { None };
            for &(parameter, power) in self.targets.get(setting.0)? {
                let kind = Some(self.parameters[parameter].key.kind);
                match factor.map(|factor| power.map_or(factor, |power| factor.powf(power))) {
                    Some(factor) => set::multiply(&mut values[parameter], kind, factor).ok()?,
                    None => values[parameter] = value.clone(),
                }
            }
        }
        Some(values)
    }

    fn graph_with(&self, values: &[Value]) -> Option<Graph> {
        let mut graph = self.graph.clone();
        for (parameter, value) in self.parameters.iter().zip(values) {
            let field = Field::read(value, parameter.key.kind).ok();
            for &vessel in &parameter.vessels {
                write(graph.vessels[vessel].as_mut()?, parameter.key, value, field.clone())?;
            }
        }
        Some(graph)
    }
}

/// Gives a `vessel` this `value` of a `key`, which may be that `field`. `None` if that is wrong, or needs the vessel to be read again.
fn write(vessel: &mut Vessel, key: &Key, value: &Value, field: Option<Field>) -> Option<()> {
    let has_tables = vessel.wall_fields().chain(vessel.other_fields()).any(|field| field.span().is_some());
    match (key.name, &mut vessel.size, &mut vessel.stiffness, vessel.viscosity.as_deref_mut()) {
        ("radius", Size::Radius(own), ..)
        | ("area", Size::Area(own), ..)
        | ("stiffness", _, Stiffness::Direct(own), _)
        | ("young_modulus", _, Stiffness::Young { modulus: own, .. } | Stiffness::Adan { modulus: own, .. }, _)
        | ("thickness", _, Stiffness::Young { thickness: own, .. }, _)
        | ("viscoelastic_time", .., Some(Viscosity::Time(own)))
        | ("wall_viscosity", .., Some(Viscosity::Wall(own))) => *own = field?,
        ("thickness", _, Stiffness::Adan { factor, .. }, _) => {
            *factor = quantity(value.get("adan")?, NUMBER, Range::Positive).ok()?;
        }
        ("length", ..) if !has_tables => {
            let Kind::Quantity(_, range) = key.kind else { return None };
            vessel.length = quantity(value, LENGTH, range).ok().filter(|&length| length <= LONGEST)?;
        }
        _ => return None,
    }
    Some(())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each with the range of its values.
    const KEYS: [(&str, [f64; 2]); 20] = [
        ("defaults.young_modulus*", [0.5, 2.0]),
        ("defaults.young_modulus", [1e5, 9e5]),
        ("defaults.thickness*", [0.5, 2.0]),
        ("vessels.*.radius*", [0.8, 1.2]),
        ("vessels.*a*.area*", [0.3, 1.5]),
        ("vessels.*i*.radius", [0.002, 0.004]),
        ("vessels.*.stiffness*", [1e-3, 1e3]),
        ("vessels.*o*.stiffness", [2e4, 9e4]),
        ("vessels.*.young_modulus*", [-0.2, 2.0]),
        ("vessels.*t*.thickness*", [0.5, 2.0]),
        ("vessels.*.length*", [0.95, 1.5]),
        ("vessels.*.viscoelastic_time", [0.0, 0.12]),
        ("vessels.*.external_pressure", [0.0, 1e4]),
        ("boundaries.*.r2*", [0.5, 2.0]),
        ("boundaries.*.venous_pressure", [0.0, 900.0]),
        ("time.heart_rate_bpm", [50.0, 90.0]),
        ("blood.viscosity", [0.002, 0.021]),
        ("blood.density*", [0.9, 1.1]),
        ("gravity.tilt_degrees", [0.0, 90.0]),
        ("links.*.resistance*", [0.5, 2.0]),
    ];

    #[test]
    fn a_member_has_the_network_of_its_own_case() {
        let random = &mut fastrand::Rng::with_seed(1);
        let mut narrowed = Case::load("bifurcation").unwrap();
        narrowed.set("vessels.aorta.stenosis", r#"{"at": 0.5, "severity": 0.4, "length": 0.01}"#).unwrap();
        let cases = ["bifurcation", "adan86", "adan86-heart"].map(|name| Case::load(name).unwrap());
        let mut counts = [0; 2];
        for base in cases.iter().chain([&narrowed]).cycle().take(120) {
            let keys = Vec::from_iter(KEYS.iter().filter(|_| random.f64() < 0.15));
            let [sample, settings] = [(); 2].map(|()| {
                let setting = |&&(key, [low, high]): &&(&'static str, [f64; 2])| {
                    (key, (low + (high - low) * random.f64()).to_string())
                };
                Vec::from_iter(keys.iter().map(setting))
            });
            let mut case = base.clone();
            let whole =
                case.inline_tables().and_then(|()| case.set_all(&settings)).and_then(|()| Network::unrecorded(case));
            let found = Topology::new(base, &sample).and_then(|topology| topology.network(&settings));
            counts[0] += usize::from(whole.is_ok());
            let Some(mut found) = found else { continue };
            let mut whole = whole.unwrap_or_else(|error| panic!("{settings:?}: {error}"));
            counts[1] += 1;
            // That has maps in no order.
            found.case.origins = Default::default();
            whole.case.origins = Default::default();
            assert!(format!("{found:?}") == format!("{whole:?}"), "{settings:?}");
        }
        assert!(counts[1] > 30 && 3 * counts[1] > 2 * counts[0], "{counts:?}");
    }
}
