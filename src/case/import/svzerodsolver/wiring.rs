//! The blocks of a model, and which is joined to which.

use std::collections::{HashMap, HashSet};

use serde_json::Value;

use crate::case::document::{name_of, shown};
use crate::case::import::notes::Notes;
use crate::error::{quoted, suggestion};

/// The lists that hold blocks.
#[derive(Clone, Copy, PartialEq)]
pub enum Class {
    Vessel,
    Boundary,
    Junction,
    Valve,
    Chamber,
    /// `ClosedLoopHeartAndPulmonary`.
    Heart,
}

/// For each, its list, and the keys of a block's name, type and values.
const CLASSES: [(Class, [&str; 4]); 6] = [
    (Class::Vessel, ["vessels", "vessel_name", "zero_d_element_type", "zero_d_element_values"]),
    (Class::Boundary, ["boundary_conditions", "bc_name", "bc_type", "bc_values"]),
    (Class::Junction, ["junctions", "junction_name", "junction_type", "junction_values"]),
    (Class::Valve, ["valves", "name", "type", "params"]),
    (Class::Chamber, ["chambers", "name", "type", "values"]),
    (Class::Heart, ["closed_loop_blocks", "name", "closed_loop_type", "parameters"]),
];

/// What svZeroDSolver calls its heart, and the junctions that it puts before and after that.
pub const HEART: &str = "CLH";
const HEART_JUNCTIONS: [&str; 2] = ["J_heart_inlet", "J_heart_outlet"];

pub struct Block<'a> {
    pub class: Class,
    pub name: String,
    pub kind: &'a str,
    pub place: String,
    pub whole: &'a Value,
    pub values: &'a Value,
    /// The blocks upstream of it, and downstream.
    pub neighbours: [Vec<usize>; 2],
}

impl Block<'_> {
    /// Whether it is one node: a boundary, or a junction with nothing in it.
    pub fn is_node(&self) -> bool {
        let is_zero =
            |list: &Value| list.as_array().is_some_and(|list| list.iter().all(|value| value.as_f64() == Some(0.0)));
        match self.class {
            Class::Boundary => !self.kind.starts_with("ClosedLoop"),
            Class::Junction => self.values.as_object().is_none_or(|map| map.values().all(is_zero)),
            Class::Vessel | Class::Valve | Class::Chamber | Class::Heart => false,
        }
    }
}

pub fn blocks<'a>(document: &'a Value, source: &str, notes: &mut Notes) -> Vec<Block<'a>> {
    let mut blocks = Vec::new();
    for (class, [list, name_key, kind_key, values]) in CLASSES {
        let stated = &document[list];
        if !stated.is_array() && !stated.is_null() {
            notes.refuse(format!("{source}: {list}"), format!("found {}; expected a list", shown(stated)));
        }
        for (index, whole) in stated.as_array().into_iter().flatten().enumerate() {
            let name = if class == Class::Heart { Some(HEART.into()) } else { name_of(&whole[name_key]) };
            let (Some(name), Some(kind)) = (name.filter(|name| !name.is_empty()), whole[kind_key].as_str()) else {
                notes.refuse(
                    format!("{source}: {list}.{index}"),
                    format!("a block needs a {name_key} and a {kind_key}"),
                );
                continue;
            };
            let place = format!("{source}: {list}.{name}");
            let junction = |name: &str| Block {
                class: Class::Junction,
                name: name.into(),
                kind: "NORMAL_JUNCTION",
                place: place.clone(),
                whole: &Value::Null,
                values: &Value::Null,
                neighbours: Default::default(),
            };
            blocks.extend(HEART_JUNCTIONS.into_iter().filter(|_| class == Class::Heart).map(junction));
            blocks.push(Block {
                class,
                name,
                kind,
                place,
                whole,
                values: &whole[values],
                neighbours: Default::default(),
            });
        }
    }
    for [from, to] in connections(&blocks, notes) {
        blocks[from].neighbours[1].push(to);
        blocks[to].neighbours[0].push(from);
    }
    blocks
}

/// Each from its upstream block to its downstream one.
fn connections(blocks: &[Block], notes: &mut Notes) -> Vec<[usize; 2]> {
    let (mut by_name, mut by_id) = (HashMap::new(), HashMap::new());
    for (index, block) in blocks.iter().enumerate() {
        let id = name_of(&block.whole["vessel_id"]).filter(|_| block.class == Class::Vessel);
        if by_name.insert(block.name.clone(), index).is_some() || id.is_some_and(|id| by_id.insert(id, index).is_some())
        {
            notes.refuse(&block.place, "another block has this name or this vessel_id; each needs its own");
        }
    }
    let (mut all, mut seen) = (Vec::new(), HashSet::new());
    // Its two junctions stand before it.
    if let Some(heart) = blocks.iter().position(|block| block.class == Class::Heart) {
        let returns = |block: &Block| {
            block.kind.starts_with("ClosedLoopCoronary")
                || block.kind == "ClosedLoopRCR" && block.values["closed_loop_outlet"] == true
        };
        all.extend((0..blocks.len()).filter(|&index| returns(&blocks[index])).map(|index| [index, heart - 2]));
        all.extend([[heart - 2, heart], [heart, heart - 1]]);
    }
    for (index, block) in blocks.iter().enumerate() {
        let index = if block.class == Class::Heart { index - 1 } else { index };
        let (holder, keys): (_, &[[&str; 2]]) = match block.class {
            Class::Vessel => (&block.whole["boundary_conditions"], &[["inlet", "outlet"]]),
            Class::Junction => (block.whole, &[["inlet_vessels", "outlet_vessels"], ["inlet_blocks", "outlet_blocks"]]),
            Class::Valve => (block.values, &[["upstream_block", "downstream_block"]]),
            Class::Heart => (block.whole, &[["inlet_blocks", "outlet_blocks"]]),
            Class::Boundary | Class::Chamber => continue,
        };
        for (side, key) in keys.iter().flat_map(|pair| pair.iter().enumerate()) {
            let (stated, is_id) = (&holder[key], key.ends_with("_vessels"));
            for value in
                stated.as_array().map_or(std::slice::from_ref(stated), Vec::as_slice).iter().filter(|it| !it.is_null())
            {
                let name = name_of(value).unwrap_or_default();
                match if is_id { &by_id } else { &by_name }.get(&name) {
                    Some(&other) => all.extend(
                        Some(if side == 0 { [other, index] } else { [index, other] }).filter(|&it| seen.insert(it)),
                    ),
                    None if is_id => {
                        notes.refuse(&block.place, format!("in {key}: no vessel has the id {}", shown(value)))
                    }
                    None => {
                        let known = suggestion(&name, blocks.iter().map(|block| block.name.as_str()));
                        notes.refuse(&block.place, format!("in {key}: no block is called {}; {known}", quoted(&name)));
                    }
                }
            }
        }
    }
    all
}
