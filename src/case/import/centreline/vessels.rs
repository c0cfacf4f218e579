//! The skeleton as vessels from fork to fork, each with its radius along it.

use std::collections::{HashMap, HashSet};

use super::graph::{Sample, TOGETHER};
use super::skeleton::Knot;
use crate::case::import::vtk::Polydata;
use crate::math::polyline::{Point, distance};

/// A vessel shorter than this share of its radius is none: its two forks are one, or it is a stub in the lumen.
const STUB: f64 = 0.5;
/// A vessel's table stays within this share of the radius at every point.
const TOLERANCE: f64 = 0.02;
/// A cross-section outside these multiples of the inscribed radius has missed its vessel.
const PLAUSIBLE: std::ops::Range<f64> = 0.25..4.0;

/// A line zigzags if it is this many times as long as its chords of a radius.
const JITTER: f64 = 1.05;
/// An inscribed sphere meets the model's cap within so many radii of a free end. It has if it shrinks by the second share, at
/// a slope that exceeds the vessel's own taper by the third.
const CAP_REACH: f64 = 2.0;
const CAP_SHRINKAGE: f64 = 0.02;
const CAP_SLOPE: f64 = 0.05;

/// The knots of a vessel, from one end to the other.
pub type Chain = Vec<usize>;

pub fn ends(chain: &[usize]) -> [usize; 2] {
    [chain[0], chain[chain.len() - 1]]
}

/// From each knot that is an end or a fork, in their order.
pub fn chains(knots: &[Knot]) -> Vec<Chain> {
    let (mut chains, mut taken) = (Vec::new(), HashSet::new());
    for start in (0..knots.len()).filter(|&knot| knots[knot].neighbours.len() != 2) {
        for &next in &knots[start].neighbours {
            if taken.contains(&[start, next]) {
                continue;
            }
            let mut chain = vec![start, next];
            while let [a, b] = knots[chain[chain.len() - 1]].neighbours[..] {
                chain.push(if a == chain[chain.len() - 2] { b } else { a });
            }
            taken.insert([chain[chain.len() - 1], chain[chain.len() - 2]]);
            chains.push(chain);
        }
    }
    chains
}

/// Each knot's distance from the first.
fn positions(knots: &[Knot], chain: &[usize]) -> Vec<f64> {
    let steps = chain.windows(2).map(|pair| distance(knots[pair[0]].sample.point, knots[pair[1]].sample.point));
    let sums = steps.scan(0.0, |x, step| {
        *x += step;
        Some(*x)
    });
    [0.0].into_iter().chain(sums).collect()
}

/// SimVascular's number for a vessel, if it is more than a part of a bifurcation.
pub fn branch_id(data: &Polydata, knots: &[Knot], chain: &[usize]) -> Option<usize> {
    let ids = chain.iter().filter_map(|&knot| data.branches.get(knots[knot].sample.index)).filter(|&&id| id >= 0.0);
    ids.clone().nth(ids.count() / 2).map(|&id| id as usize)
}

fn is_stub(knots: &[Knot], chain: &[usize]) -> bool {
    let radius = ends(chain).map(|end| knots[end].sample.radius);
    positions(knots, chain)[chain.len() - 1] < STUB * radius[0].min(radius[1])
}

/// Cuts off the stubs that end freely, and returns where. The first knot of a part stays.
pub fn prune(knots: &mut [Knot], roots: &[usize]) -> Vec<Point> {
    let mut cut = Vec::new();
    for chain in chains(knots) {
        let ([fork, tip], free) = (ends(&chain), |knot: usize| knots[knot].neighbours.len() == 1);
        if knots[fork].neighbours.len() > 2 && free(tip) && roots.binary_search(&tip).is_err() && is_stub(knots, &chain)
        {
            knots[fork].neighbours.retain(|other| *other != chain[1]);
            chain[1..].iter().for_each(|&knot| knots[knot].neighbours.clear());
            // One that never leaves its parent's line is a gap between two tracts.
            let Sample { point, radius, .. } = knots[tip].sample;
            cut.extend((distance(point, knots[fork].sample.point) > 2.0 * TOGETHER * radius).then_some(point));
        }
    }
    cut
}

/// Joins two forks that are closer than half the narrowest radius at them: the vessels beyond the second start at the
/// first. So short a vessel would set the time step of all.
pub fn join_forks(knots: &[Knot], chains: Vec<Chain>) -> Vec<Chain> {
    let (mut arriving, mut leaving) = (vec![0; knots.len()], vec![0; knots.len()]);
    for [from, to] in chains.iter().map(|chain| ends(chain)) {
        (leaving[from], arriving[to]) = (leaving[from] + 1, arriving[to] + 1);
    }
    let (mut links, mut kept) = (HashMap::<usize, Chain>::new(), Vec::new());
    for chain in chains {
        let [from, to] = ends(&chain);
        let whole = [links.get(&from).map_or(&[][..], |link| &link[..link.len() - 1]), &chain].concat();
        let narrowest =
            whole.iter().chain(&knots[to].neighbours).map(|&knot| knots[knot].sample.radius).fold(f64::MAX, f64::min);
        let inner = arriving[from] > 0 && arriving[to] == 1 && (1..16).contains(&leaving[to]) && from < to;
        if inner && positions(knots, &whole)[whole.len() - 1] < STUB * narrowest {
            links.insert(to, whole);
        } else {
            kept.push(whole);
        }
    }
    kept
}

/// The radius at each knot: that of the cross-section where the file has one. Inside a bifurcation a section cuts
/// through several vessels, so there the inscribed radius is scaled as at the nearest good sections.
fn radii(data: &Polydata, knots: &[Knot], chain: &[usize], x: &[f64]) -> Vec<f64> {
    let ratio = |at: usize| {
        let sample = knots[chain[at]].sample;
        let outside = data.branches.get(sample.index).is_none_or(|&id| id >= 0.0);
        Some((x[at], data.sections.get(sample.index)? / sample.radius))
            .filter(|good| outside && PLAUSIBLE.contains(&good.1))
    };
    let good: Vec<(f64, f64)> = (0..chain.len()).filter_map(ratio).collect();
    let scale = |x: f64| {
        let after = good.partition_point(|good| good.0 < x);
        match (good.get(after.wrapping_sub(1)), good.get(after)) {
            (Some(a), Some(b)) => a.1 + (b.1 - a.1) * (x - a.0) / (b.0 - a.0),
            (a, b) => a.or(b).map_or(1.0, |good| good.1),
        }
    };
    let mut radii: Vec<f64> = chain.iter().zip(x).map(|(&knot, &x)| knots[knot].sample.radius * scale(x)).collect();
    // A fork has one radius, which may be far from that of a vessel at it.
    let last = chain.len() - 1;
    for (end, next) in [(0, 1), (last, last - 1)] {
        if knots[chain[end]].neighbours.len() > 2 && (radii[end] - radii[next]).abs() > 0.5 * (x[end] - x[next]).abs() {
            radii[end] = radii[next];
        }
    }
    radii
}

/// Takes the length that noise adds out of the positions `x`. Tells whether there was any.
fn straighten(knots: &[Knot], chain: &[usize], x: &mut [f64]) -> bool {
    let (mut from, mut chords, mut length) = (knots[chain[0]].sample, 0, 0.0);
    for (at, sample) in chain.iter().map(|&knot| knots[knot].sample).enumerate() {
        let chord = distance(from.point, sample.point);
        if chord >= from.radius || at + 1 == chain.len() {
            (from, chords, length) = (sample, chords + 1, length + chord);
        }
    }
    let factor = length / x[x.len() - 1];
    let noisy = chords > 3 && factor * JITTER < 1.0;
    x.iter_mut().filter(|_| noisy).for_each(|x| *x *= factor);
    noisy
}

/// Holds the radius over a cap at a free end. Returns where there was one.
fn uncap(knots: &[Knot], chain: &[usize], x: &[f64], radii: &mut [f64]) -> Option<Point> {
    let mut capped = None;
    for end in [0, chain.len() - 1].into_iter().filter(|&end| knots[chain[end]].neighbours.len() == 1) {
        let away = |at: usize| (x[at] - x[end]).abs();
        // The point farthest from the end within so many reaches.
        let farthest = |reaches: f64| {
            let within =
                (0..chain.len()).filter(|&at| away(at) <= reaches * (CAP_REACH * radii[at]).min(0.25 * x[x.len() - 1]));
            within.max_by(|&a, &b| away(a).total_cmp(&away(b))).unwrap_or(end)
        };
        let (near, far) = (farthest(1.0), farthest(2.0));
        let taper = if near == far { 0.0 } else { ((radii[far] - radii[near]) / (away(far) - away(near))).max(0.0) };
        let excess = |at: usize| radii[at] - (taper + CAP_SLOPE) * away(at);
        let rim = (near.min(end)..=near.max(end)).max_by(|&a, &b| excess(a).total_cmp(&excess(b)));
        if let Some((at, radius)) =
            rim.map(|at| (at, radii[at])).filter(|rim| radii[end] < (1.0 - CAP_SHRINKAGE) * rim.1)
        {
            radii[at.min(end)..=at.max(end)].fill(radius);
            capped = Some(knots[chain[end]].sample.point);
        }
    }
    capped
}

/// Points of a vessel, each with its x and radius. They lie a radius apart, or closer where the radius needs it, and
/// the narrowest is among them. `mended` gains the places where the file was not taken as it stands, and why.
pub fn resample(
    data: &Polydata,
    knots: &[Knot],
    chain: &[usize],
    mended: &mut Vec<(&'static str, Point)>,
) -> Vec<(f64, f64, Point)> {
    let (mut x, last) = (positions(knots, chain), chain.len() - 1);
    let zigzags = "has points that zigzag, so its length is taken over chords of a radius";
    mended.extend(straighten(knots, chain, &mut x).then_some((zigzags, knots[chain[last / 2]].sample.point)));
    let mut radii = radii(data, knots, chain, &x);
    let closes = "narrows at its very end, as at a cap, so it keeps the radius from just before";
    mended.extend(uncap(knots, chain, &x, &mut radii).map(|end| (closes, end)));
    let spacing = (radii.iter().sum::<f64>() / radii.len() as f64).max(x[last] / 200.0);
    let throat = (0..=last).min_by(|&a, &b| radii[a].total_cmp(&radii[b]));
    // The slopes from the last point kept that pass close enough to all points since.
    let (mut kept, mut from, mut slopes) = (vec![0], 0, f64::MIN..f64::MAX);
    for at in 1..last {
        let slope = |to: usize, share: f64| (radii[to] * (1.0 + share) - radii[from]) / (x[to] - x[from]);
        slopes = slopes.start.max(slope(at, -TOLERANCE))..slopes.end.min(slope(at, TOLERANCE));
        if Some(at) == throat || x[at] - x[from] >= spacing || !slopes.contains(&slope(at + 1, 0.0)) {
            kept.push(at);
            (from, slopes) = (at, f64::MIN..f64::MAX);
        }
    }
    kept.into_iter().chain([last]).map(|at| (x[at], radii[at], knots[chain[at]].sample.point)).collect()
}
