//! The values that the key of a reflex's effect stands for.

use smol_str::SmolStr;

use super::circuits::Circuits;
use super::elements::Origin;
use super::graph::Graph;
use crate::case::set::fits;
use crate::error::{quoted, suggestion};
use crate::model::boundary::Boundary;
use crate::model::circuit::Input;

/// A value, before the circuits are gathered.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Moved {
    Period,
    /// By its number among the case's.
    Link(usize),
    Compartment(usize, Input),
    /// The last resistance of the outlet at this node.
    Outlet(SmolStr),
}

/// The values that a key picks.
pub struct Picked {
    pub values: Vec<Moved>,
    /// The key is one over each of them.
    pub inverse: bool,
}

/// The section, the ending and the input of each key but the period's.
const KEYS: [(&str, &str, Input); 7] = [
    ("links.", ".resistance", Input::Resistance),
    ("compartments.", ".compliance", Input::MinElastance),
    ("compartments.", ".elastance.min", Input::MinElastance),
    ("compartments.", ".elastance.max", Input::MaxElastance),
    ("compartments.", ".unstressed_volume", Input::UnstressedVolume),
    ("boundaries.", ".r2", Input::Resistance),
    ("boundaries.", ".r", Input::Resistance),
];

/// Outlets that it picks are marked to become circuits. A pattern passes over what lacks the key.
pub fn pick(key: &str, graph: &mut Graph) -> Result<Picked, String> {
    if let Some(index) = ["time.period", "time.heart_rate_bpm"].iter().position(|known| *known == key) {
        return Ok(Picked { values: vec![Moved::Period], inverse: index == 1 });
    }
    let pattern_of = |&(section, ending, input): &(&'static str, &'static str, Input)| {
        Some((section, ending, input, key.strip_prefix(section)?.strip_suffix(ending)?))
    };
    let Some((section, ending, input, pattern)) = KEYS.iter().find_map(pattern_of) else {
        let known = KEYS.map(|(section, ending, _)| format!("{section}NAME{ending}")).join(", ");
        return Err(format!("no reflex can move {}; expected time.period, time.heart_rate_bpm, {known}", quoted(key)));
    };
    let mut having: Vec<(&str, Moved)> = Vec::new();
    if section == "links." {
        having.extend(graph.links.iter().enumerate().map(|(index, link)| (&*link.name, Moved::Link(index))));
    } else if section == "compartments." {
        for (index, (node, stated)) in graph.compartments.iter().enumerate() {
            if input == Input::UnstressedVolume || stated.activation.is_some() == ending.starts_with(".elastance") {
                having.push((&graph.nodes[*node].name, Moved::Compartment(index, input)));
            }
        }
    } else {
        let has_key = |boundary: &Boundary| boundary.kind() == if ending == ".r" { "resistance" } else { "windkessel" };
        let outlets = graph.nodes.iter().filter(|node| node.boundary.as_ref().is_some_and(has_key));
        having.extend(outlets.map(|node| (&*node.name, Moved::Outlet(node.name.clone()))));
    }
    let values: Vec<Moved> = having.iter().filter(|(name, _)| fits(pattern, name)).map(|it| it.1.clone()).collect();
    if values.is_empty() {
        let advice = suggestion(pattern, having.iter().map(|it| it.0));
        let (section, ending) = (section.trim_end_matches('.'), &ending[1..]);
        return Err(format!(
            "none of the {section} that have the key {ending} is called {}; {advice}",
            quoted(pattern)
        ));
    }
    for value in &values {
        match value {
            Moved::Link(index) if !graph.links[*index].resistance.is_constant() => {
                let name = quoted(&graph.links[*index].name);
                return Err(format!(
                    "the resistance of {name} is a signal; put what the reflex moves in a link of its own"
                ));
            }
            Moved::Outlet(name) => drop(graph.drains.entry(graph.node_index[name]).or_default()),
            Moved::Period | Moved::Link(_) | Moved::Compartment(..) => {}
        }
    }
    Ok(Picked { values, inverse: ending == ".compliance" })
}

impl Moved {
    /// Its circuit, and its input there. The period has none.
    pub fn place(&self, graph: &Graph, circuits: &Circuits) -> Option<(usize, (Input, usize))> {
        let ([circuit, index], input) = match self {
            Self::Period => return None,
            Self::Link(index) => (circuits.links[*index], Input::Resistance),
            Self::Compartment(index, input) => (circuits.compartments[*index], *input),
            Self::Outlet(name) => {
                let [circuit, _] = circuits.place_of(graph.node_index[name])?;
                let mut links = circuits.all[circuit].links.iter();
                (
                    [circuit, links.position(|link| matches!(&link.origin, Origin::Drain(at) if at == name))?],
                    Input::Resistance,
                )
            }
        };
        Some((circuit, (input, index)))
    }
}
