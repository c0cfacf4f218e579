//! What to record.

use std::collections::{HashMap, HashSet};

use super::elements::Origin;
use super::graph::Graph;
use crate::case::document::shown;
use crate::case::keys;
use crate::case::section::Section;
use crate::error::{quoted, suggestion};
use crate::limits;
use crate::notes::Note;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Site {
    Vessel(usize),
    /// One of [`super::circuits::Circuits::links`], which may be a rigid vessel.
    Link(usize),
}

#[derive(Clone, Debug)]
pub struct Probe {
    pub name: String,
    pub site: Site,
    pub at: f64,
}

#[derive(Clone, Debug)]
pub struct ProbePair {
    pub name: String,
    /// `from` and `to`. One that is not among the probes has no columns.
    pub ends: [Probe; 2],
}

#[derive(Clone, Debug)]
pub struct Output {
    pub samples: usize,
    pub probes: Vec<Probe>,
    pub pairs: Vec<ProbePair>,
    pub derived: bool,
    pub history: bool,
    pub vtk: bool,
}

impl Probe {
    pub fn vessel(&self) -> Option<usize> {
        match self.site {
            Site::Vessel(vessel) => Some(vessel),
            Site::Link(_) => None,
        }
    }
}

/// `vessels` holds the names of all that the case has, in its order.
pub fn read(root: &Section, graph: &Graph, vessels: &[String]) -> Output {
    let section = root.section("output");
    let elastic = graph.names.iter().enumerate().map(|(index, name)| (name.as_str(), Site::Vessel(index)));
    let links = |rigid: bool| {
        let own = graph.links.iter().enumerate().filter(move |(_, link)| {
            matches!((&link.origin, rigid), (Origin::Rigid(_), true) | (Origin::Stated, false))
        });
        own.map(|(index, link)| (link.name.as_str(), Site::Link(index)))
    };
    let sites: [HashMap<&str, Site>; 2] = [elastic.chain(links(true)).collect(), links(false).collect()];
    let mut probes = Vec::new();
    match section.get("probes").map(|value| value.as_array().ok_or(value)) {
        None => probes.extend(vessels.iter().map(|name| Probe {
            name: name.clone(),
            site: sites[0][name.as_str()],
            at: 0.5,
        })),
        Some(Err(value)) => {
            let message = format!("found {}; expected a list such as [{{\"vessel\": \"aorta\"}}]", shown(value));
            section.fail::<()>("probes", message);
        }
        Some(Ok(list)) => {
            let mut names = HashSet::new();
            for (position, value) in list.iter().enumerate() {
                let prefix = format!("{}.{position}.", section.place("probes"));
                let probe = Section::new(section.findings, prefix, keys::Probe::KEYS, Some(value));
                let keys::Probe { vessel, link, at, name } = keys::Probe::read(&probe);
                if probe.exists() && probe.has("vessel") == probe.has("link") {
                    let missing = "this key is missing; give the vessel, or a link";
                    probe.fail::<()>(
                        "vessel",
                        if probe.has("link") { "give either vessel or link, not both" } else { missing },
                    );
                }
                let kind = usize::from(vessel.is_none());
                let (Some(wanted), key) = (vessel.or(link), ["vessel", "link"][kind]) else { continue };
                let name = name.unwrap_or_else(|| wanted.clone());
                if !names.insert(name.clone()) {
                    let message = format!("another probe is called {}; give this one a name of its own", quoted(&name));
                    probe.fail::<()>("name", message);
                }
                match sites[kind].get(wanted.as_str()) {
                    Some(&site) => probes.push(Probe { name, site, at }),
                    None if kind == 0 || !graph.incomplete => {
                        let known = match kind {
                            0 => suggestion(&wanted, vessels.iter().map(String::as_str)),
                            _ => suggestion(&wanted, links(false).map(|link| link.0)),
                        };
                        probe.fail::<()>(key, format!("no {key} is called {}; {known}", quoted(&wanted)));
                    }
                    None => {}
                }
            }
        }
    }
    distinct_columns(root, graph, &probes);
    let keys::Output { samples, derived, history, vtk } = keys::Output::read(&section);
    let pairs = pairs(&section, &probes, &sites[0]);
    let curves = probes.len() + graph.links.len() + graph.compartments.len();
    if samples.saturating_mul(curves) > limits::PROBE_SAMPLES {
        let what = if curves > probes.len() { "probes, links and compartments" } else { "probes" };
        let limit = format!("are past the limit of {} in all", limits::PROBE_SAMPLES);
        section.fail::<()>(
            "samples",
            format!("{samples} samples of {curves} {what} {limit}; take fewer, or list output.probes"),
        );
    }
    if vtk && graph.vessels.is_empty() {
        section.findings.note(section.place("vtk"), Note::NoEffect { reason: "there is no elastic vessel to draw" });
    }
    Output { samples, probes, pairs, derived, history, vtk: vtk && !graph.vessels.is_empty() }
}

fn pairs(section: &Section, probes: &[Probe], vessels: &HashMap<&str, Site>) -> Vec<ProbePair> {
    let Some(value) = section.get("pairs") else { return Vec::new() };
    let Some(list) = value.as_array().filter(|list| list.len() <= limits::PAIRS) else {
        let example = r#"[{"name": "ffr", "from": "before", "to": "after"}]"#;
        let expected = format!("expected a list such as {example}, up to the limit of {}", limits::PAIRS);
        return section.fail("pairs", format!("found {}; {expected}", shown(value))).unwrap_or_default();
    };
    let (mut names, known) =
        (HashSet::new(), HashMap::<&str, _>::from_iter(probes.iter().map(|probe| (&*probe.name, probe))));
    let pair = |(position, value)| {
        let prefix = format!("{}.{position}.", section.place("pairs"));
        let pair = Section::new(section.findings, prefix, keys::Pair::KEYS, Some(value));
        let keys::Pair { name, from, to } = keys::Pair::read(&pair);
        let [from, to] = [("from", from), ("to", to)].map(|(key, wanted)| {
            let name = wanted?;
            let midpoint = || Some(Probe { site: *vessels.get(name.as_str())?, at: 0.5, name: name.clone() });
            known.get(&*name).map(|&probe| probe.clone()).or_else(midpoint).or_else(|| {
                let known = suggestion(&name, probes.iter().map(|probe| probe.name.as_str()));
                pair.fail(key, format!("no probe or vessel is called {}; {known}", quoted(&name)))
            })
        });
        let name = name?;
        if !names.insert(name.clone()) {
            pair.fail::<()>(
                "name",
                format!("another pair is called {}; give this one a name of its own", quoted(&name)),
            );
        }
        Some(ProbePair { name, ends: [from?, to?] })
    };
    list.iter().enumerate().filter_map(pair).collect()
}

/// A probe shares its columns' endings with compartments and with links.
fn distinct_columns(root: &Section, graph: &Graph, probes: &[Probe]) {
    let (probes, mut links): (HashSet<&str>, _) =
        (probes.iter().map(|probe| probe.name.as_str()).collect(), HashSet::new());
    let clash = "a probe has this name too, and their columns would be alike; rename one, or name it in output.probes";
    for link in graph.links.iter().filter(|link| matches!(link.origin, Origin::Stated)) {
        let key = format!("links.{}.name", link.name);
        if !links.insert(&link.name) {
            root.fail::<()>(&key, format!("two links are called {}; each needs a name of its own", quoted(&link.name)));
        } else if probes.contains(link.name.as_str()) {
            root.fail::<()>(&key, clash);
        }
    }
    for name in
        graph.compartments.iter().map(|(node, _)| graph.nodes[*node].name.as_str()).filter(|name| probes.contains(name))
    {
        root.fail::<()>(&format!("compartments.{name}"), clash);
    }
}
