//! Where a vessel loses total pressure: at its stenoses, and beyond the throats in its own radii.

use std::f64::consts::PI;

use super::vessel::{Loss, Vessel};
use crate::case::circuit_keys::Stenosis;
use crate::case::field::Field;
use crate::case::keys::{Blood, Solver};
use crate::case::section::Section;
use crate::error::short;
use crate::model::stenosis::{EXPANSION_LOSS, expansion, viscous};

/// A throat has at least so many times its area on each side. One without a loss is warned of from the second ratio on,
/// which is half the diameter.
const WIDENING: f64 = 1.2;
const TIGHT: f64 = 3.9;
/// A vessel that starts narrow has a throat there if it doubles its area within so many of its diameters.
const ABRUPT: f64 = 3.0;
/// A stenosis that leaves less than this share of the diameter occludes.
const SHUT: f64 = 1e-3;
/// In metres. A loss stays where it is put, but a cell much shorter than the first would cost many steps: so within that
/// of a vessel's end or of a jump, and within its own length, it gives way. Two that are nearer than the second are one.
const MARGIN: f64 = 1e-3;
const LEAST_GAP: f64 = 5e-5;

/// A flow leaves a `throat` of that area for the `area` beyond it, which it has all but reached at `x`.
struct Expansion {
    throat: f64,
    area: f64,
    x: f64,
}

/// Those that a flow meets along `sizes`, which are positions with their areas.
fn expansions(sizes: &[[f64; 2]]) -> Vec<Expansion> {
    let (mut found, mut next) = (Vec::new(), 0);
    while next < sizes.len() {
        // Down to the throat, until the area has risen enough; then up to the peak, until it has fallen enough.
        let (start, mut low) = (next, next);
        while next < sizes.len() && sizes[next][1] < WIDENING * sizes[low][1] {
            low = if sizes[next][1] < sizes[low][1] { next } else { low };
            next += 1;
        }
        if next == sizes.len() {
            break;
        }
        let mut peak = next;
        while next < sizes.len() && WIDENING * sizes[next][1] > sizes[peak][1] {
            peak = if sizes[next][1] > sizes[peak][1] { next } else { peak };
            next += 1;
        }
        let (throat, area) = (sizes[low][1], sizes[peak][1]);
        let reaching = |wanted: f64| sizes[low..=peak].iter().find(|size| size[1] >= wanted).map(|size| size[0]);
        let abrupt =
            reaching(2.0 * throat).is_some_and(|x| (x - sizes[0][0]).abs() <= ABRUPT * (8.0 * throat / PI).sqrt());
        if start > 0 || sizes[..low].iter().any(|size| size[1] >= WIDENING * throat) || abrupt {
            found.extend(reaching(throat + 0.9 * (area - throat)).map(|x| Expansion { throat, area, x }));
        }
    }
    found
}

/// Gives `vessel` its losses.
pub fn read(section: &Section, vessel: &mut Vessel, blood: &Blood, solver: &Solver, loss_is_stated: bool) {
    let mut losses: Vec<(Loss, Option<f64>)> =
        section.sections("stenosis").iter().filter_map(|stenosis| stenosis_loss(stenosis, vessel, blood)).collect();
    let mut sizes = if matches!(vessel.size.field(), Field::Linear(_)) { Vec::new() } else { vessel.sizes(1) };
    // The mesh reports a wall that is wrong.
    sizes.retain(|size| size[1] > 1e-16 && size[1] < 1e4);
    let mut tightest: f64 = 0.0;
    for direction in 0..2 {
        for Expansion { throat, area, x } in expansions(&sizes) {
            let mut quadratics = [0.0; 2];
            quadratics[direction] = solver.expansion_loss * blood.density * expansion(throat, area);
            losses.extend(
                (solver.expansion_loss > 0.0)
                    .then_some((Loss { x, stated: [x; 2], resistance: 0.0, quadratics }, None)),
            );
            tightest = tightest.max(area / throat);
        }
        sizes.reverse();
    }
    if tightest > TIGHT && !loss_is_stated && !section.has("stenosis") {
        let message = format!(
            "its radii hold a throat that loses {}% of the diameter, and no expansion loss is set, so that most of a \
             stenosis's pressure drop is missed; set solver.expansion_loss to {EXPANSION_LOSS}, or to 0 if that is meant",
            (100.0 * (1.0 - tightest.powf(-0.5))).round()
        );
        section.findings.warn(section.prefix.trim_end_matches('.'), message);
    }
    vessel.losses = on_faces(vessel, losses).into();
}

/// With its length.
fn stenosis_loss(section: &Section, vessel: &Vessel, blood: &Blood) -> Option<(Loss, Option<f64>)> {
    let Stenosis { severity, length, at, loss } = Stenosis::read(section);
    let (open, length, x) = (1.0 - severity?, length?, at * vessel.length);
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
fn on_faces(vessel: &Vessel, mut losses: Vec<(Loss, Option<f64>)>) -> Vec<Loss> {
    let (length, least) = (vessel.length, LEAST_GAP.min(0.01 * vessel.length));
    losses.sort_by(|a, b| a.0.x.total_cmp(&b.0.x));
    let are_one =
        |a: &(Loss, Option<f64>), b: &(Loss, Option<f64>)| b.0.x - a.0.x < a.1.and(b.1).map_or(MARGIN, |_| least);
    let joined = |group: &[(Loss, Option<f64>)]| {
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

#[cfg(test)]
mod tests {
    use super::*;

    /// The throats, areas and positions, for areas in cm² at every centimetre.
    fn found(areas: &[f64]) -> Vec<[f64; 3]> {
        let sizes: Vec<[f64; 2]> = areas.iter().zip(0..).map(|(area, k)| [0.01 * f64::from(k), 1e-4 * area]).collect();
        let rounded = |it: &Expansion| [1e4 * it.throat, 1e4 * it.area, 100.0 * it.x].map(|x| (1e3 * x).round() / 1e3);
        expansions(&sizes).iter().map(rounded).collect()
    }

    #[test]
    fn throats_are_told_from_tapers_bulges_and_noise() {
        assert_eq!(found(&[1.0, 0.2, 0.21, 0.19, 0.5, 0.9, 0.88, 0.3, 0.7]), [[0.19, 0.9, 5.0], [0.3, 0.7, 8.0]]);
        assert_eq!(found(&[0.2, 1.0, 1.0]), [[0.2, 1.0, 1.0]]);
        let plain = [0.3; 6].into_iter();
        for rest in [&[0.4, 0.6, 0.9][..], &[2.0, 0.3, 0.3], &[0.28, 0.32, 0.27, 0.31], &[0.2, 0.1]] {
            assert_eq!(found(&plain.clone().chain(rest.iter().copied()).collect::<Vec<_>>()), [[0.0; 3]; 0]);
        }
    }
}
