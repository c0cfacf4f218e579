//! Where a vessel loses total pressure: at its stenoses, and beyond the throats in its own radii.

use std::collections::BTreeMap;

use serde_json::Value;

use super::courses::{self, Expansion};
use super::graph::{Graph, PortLoss, vessel_section};
use super::vessel::{Lesion, Loss, Vessel};
use crate::case::Case;
use crate::case::circuit_keys::Stenosis;
use crate::case::field::Field;
use crate::case::keys::Blood;
use crate::case::section::Section;
use crate::error::short;
use crate::model::stenosis::{expansion, viscous};

/// A stenosis that leaves less than this share of the diameter occludes.
const SHUT: f64 = 1e-3;
/// In metres. A loss stays where it is put, but a cell much shorter than the first would cost many steps: so within that
/// of a vessel's end or of a jump, and within its own length, it gives way. Two that are nearer than the second are one.
const MARGIN: f64 = 1e-3;
const LEAST_GAP: f64 = 5e-5;

/// The stenoses of each vessel that has any, before they have their faces.
pub fn stenoses(case: &Case, root: &Section, graph: &Graph, blood: &Blood) -> BTreeMap<usize, Vec<Lesion>> {
    let defaults = root.section("defaults");
    let is_default = defaults.has("stenosis");
    let stated = root.get("vessels").and_then(Value::as_array).into_iter().flatten();
    let of_vessel = |(index, value): (usize, &Value)| {
        let vessel = graph.vessels[index].as_ref().filter(|_| is_default || value.get("stenosis").is_some())?;
        let sections = vessel_section(case, &defaults, &vessel.name, value).sections("stenosis");
        let lesions = Vec::from_iter(sections.iter().filter_map(|stenosis| stenosis_loss(stenosis, vessel, blood)));
        (!lesions.is_empty()).then_some((index, lesions))
    };
    stated.enumerate().filter_map(of_vessel).collect()
}

/// Gives the vessels these `lesions`, and the losses beyond the throats in their radii. `factor` is Kt·ρ for those.
pub fn place(graph: &mut Graph, mut lesions: BTreeMap<usize, Vec<Lesion>>, factor: f64) {
    let vessels: Option<Vec<&Vessel>> = graph.vessels.iter().map(Option::as_ref).collect();
    if let Some(vessels) = vessels.filter(|_| factor > 0.0 && !graph.incomplete) {
        let occluded = lesions.iter().filter(|it| it.1.iter().any(|lesion| lesion.0.resistance.is_infinite()));
        let found = courses::expansions(graph, &vessels, occluded.map(|it| *it.0).collect());
        for Expansion { vessel, x, towards, throat, area } in found {
            let quadratic = factor * expansion(throat, area);
            let own = vessels[vessel];
            if x == towards as f64 * own.length && graph.nodes[own.nodes[towards]].ends.len() > 1 {
                graph.port_losses.push(PortLoss { vessel, side: towards, quadratic });
            } else {
                let quadratics = if towards == 1 { [quadratic, 0.0] } else { [0.0, quadratic] };
                let loss = Loss { x, stated: [x; 2], resistance: 0.0, quadratics };
                lesions.entry(vessel).or_default().push((loss, None));
            }
        }
    }
    for (vessel, lesions) in lesions {
        graph.vessels[vessel].iter_mut().for_each(|vessel| vessel.losses = on_faces(vessel, lesions.clone()).into());
    }
}

fn stenosis_loss(section: &Section, vessel: &Vessel, blood: &Blood) -> Option<Lesion> {
    let Stenosis { severity, length, at, loss } = Stenosis::read(section);
    let open = 1.0 - severity?;
    let length = length?;
    let x = at * vessel.length;
    if length > vessel.length * (1.0 + 1e-9) {
        let found = format!("found {} m, and the vessel is {} m long", short(length), short(vessel.length));
        return section.fail("length", format!("{found}; a plain length is in metres"));
    }
    let area = vessel.area_at(x);
    let throat = area * open * open;
    let (resistance, quadratic) = if open < SHUT {
        (f64::INFINITY, 0.0)
    } else {
        (blood.viscosity * viscous(throat, length), loss * blood.density * expansion(throat, area))
    };
    (open < 1.0).then_some((Loss { x, stated: [x; 2], resistance, quadratics: [quadratic; 2] }, Some(length)))
}

/// Gives each loss its face, whatever the mesh and the vessel's direction. A stenosis comes with its length. A throat's
/// expansion has none, as its place is our own estimate, and it joins another loss within the [`MARGIN`].
fn on_faces(vessel: &Vessel, mut losses: Vec<Lesion>) -> Vec<Loss> {
    let length = vessel.length;
    let least = LEAST_GAP.min(0.01 * vessel.length);
    losses.sort_by(|a, b| a.0.x.total_cmp(&b.0.x));
    let are_one = |a: &Lesion, b: &Lesion| b.0.x - a.0.x < a.1.and(b.1).map_or(MARGIN, |_| least);
    let joined = |group: &[Lesion]| {
        let stenoses = group.iter().filter(|it| it.1.is_some()).map(|it| it.0).reduce(|a, b| a.with(&b));
        let whole = group[1..].iter().fold(group[0].0, |whole, it| whole.with(&it.0));
        let [first, last] = stenoses.unwrap_or(whole).stated;
        let margin = group.iter().filter_map(|it| it.1).fold(MARGIN, |margin, length| margin.min(0.5 * length));
        (Loss { x: 0.5 * (first + last), stated: [first, last], ..whole }, margin)
    };
    let losses: Vec<(Loss, f64)> = losses.chunk_by(are_one).map(joined).collect();
    let placed = |(index, &(loss, margin)): (usize, &(Loss, f64))| {
        let others = [index.wrapping_sub(1), index + 1].into_iter().filter_map(|other| losses.get(other));
        let margin =
            others.fold(margin.max(least).min(0.5 * length), |margin, it| margin.min((it.0.x - loss.x).abs() / 3.0));
        let x = loss.x.clamp(margin, length - margin);
        let is_near = |jump: &f64| (jump - x).abs() < margin && (1e-6..1.0 - 1e-6).contains(&(jump / length));
        let jumps = vessel.wall_fields().flat_map(Field::jumps).filter(is_near);
        Loss { x: jumps.min_by(|a, b| (a - x).abs().total_cmp(&(b - x).abs())).unwrap_or(x), ..loss }
    };
    losses.iter().enumerate().map(placed).collect()
}
