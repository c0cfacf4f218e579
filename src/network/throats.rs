//! Finds the throats in the radii along a [course](super::courses), beyond which a jet loses its pressure.

use std::f64::consts::PI;

/// A throat has at least so many times its area on each side; and the second, where one side is another course or none.
pub const WIDENING: f64 = 1.2;
pub const DOUBLING: f64 = 2.0;
/// A change of calibre is abrupt, and a widening is a mere bulge, within so many diameters.
const ABRUPT: f64 = 3.0;
/// A narrow course beside a wider way is a collateral, unless it is short and has so many times its area at both ends.
const TIGHT: f64 = 3.0;
/// In metres. A loss this near to a corner of the wall lies on that.
const SNAP: f64 = 1e-3;

/// The other vessels at a branching.
#[derive(Clone, Copy)]
pub struct Branches {
    /// The area of the widest there, and of all.
    pub widest: f64,
    pub total: f64,
}

/// A course, as a flow meets it.
pub struct Profile<'a> {
    /// Distances from its start, each with its area.
    pub sizes: &'a [[f64; 2]],
    /// At its start and its end; `None` at a free end.
    pub branches: [Option<Branches>; 2],
    /// Whether a course that has narrowed abruptly to its calibre leads into it, so that a throat spans the branching.
    pub is_narrowed: &'a dyn Fn() -> bool,
    /// Whether no wider way joins its ends.
    pub is_main_way: &'a dyn Fn() -> bool,
}

fn diameter(area: f64) -> f64 {
    (4.0 * area / PI).sqrt()
}

/// Where the area first reaches the `wanted` one, going through these `sizes`.
fn reaching<'a>(sizes: impl Iterator<Item = &'a [f64; 2]> + Clone, wanted: f64) -> Option<f64> {
    let (&[start, from], &[end, to]) = sizes.clone().zip(sizes.skip(1)).find(|(_, next)| next[1] >= wanted)?;
    let x = start + (end - start) * ((wanted.sqrt() - from.sqrt()) / (to.sqrt() - from.sqrt())).max(0.0);
    Some(if (end - x).abs() < SNAP { end } else { x })
}

/// Whether the area doubles abruptly, going through these `sizes` from a `throat`. Returns where the throat ends.
pub fn doubles<'a>(sizes: impl Iterator<Item = &'a [f64; 2]> + Clone, throat: f64) -> Option<f64> {
    let [leaving, doubled] = [WIDENING, DOUBLING].map(|ratio| reaching(sizes.clone(), ratio * throat));
    leaving.zip(doubled).filter(|(from, to)| (to - from).abs() <= ABRUPT * diameter(DOUBLING * throat)).map(|it| it.0)
}

impl Profile<'_> {
    /// Whether the widening from `low` to `peak` starts at a throat, where the flow has come down from `upstream`.
    fn is_throat(&self, [low, peak]: [usize; 2], upstream: f64) -> bool {
        let (sizes, throat, area) = (self.sizes, self.sizes[low][1], self.sizes[peak][1]);
        let leaving = reaching(sizes[low..=peak].iter(), WIDENING * throat).unwrap_or(sizes[low][0]);
        let back = sizes[peak..].iter().find(|size| size[1] < WIDENING * throat);
        let is_bulge = back.is_some_and(|size| size[0] - leaving < ABRUPT * diameter(area));
        // Before an aneurysm there is a gentle taper at most.
        let needed = throat * (area / throat).sqrt().clamp(WIDENING, 3.0);
        if upstream >= needed {
            let [near, far] = [WIDENING * throat, needed].map(|it| reaching(sizes[..=low].iter().rev(), it));
            return !is_bulge || near.zip(far).is_some_and(|(near, far)| near - far <= ABRUPT * diameter(needed));
        }
        // The course may start within the throat.
        let is_entry = || self.branches[0].is_some_and(|it| it.widest >= WIDENING * throat || (self.is_narrowed)());
        let is_abrupt = doubles(sizes[low..=peak].iter(), throat).is_some();
        is_abrupt && !is_bulge && (leaving <= ABRUPT * diameter(throat) || is_entry())
    }

    /// The area that the flow from the size `low` spreads over at the course's end, if it is still a jet there.
    fn discharge(&self, low: usize) -> Option<f64> {
        let ([length, last], throat) = (*self.sizes.last()?, self.sizes[low][1]);
        let beyond = self.branches[1].filter(|it| it.widest >= (DOUBLING * throat).max(WIDENING * last))?;
        let leaving = reaching(self.sizes[low..].iter(), WIDENING * throat).unwrap_or(length);
        let is_all_throat = || {
            let around = self.branches[0].map_or(0.0, |it| it.widest).min(beyond.widest);
            around >= TIGHT * throat && length <= ABRUPT * diameter(around)
                || around >= DOUBLING * throat && (self.is_main_way)()
        };
        let is_throat = || doubles(self.sizes[..=low].iter().rev(), throat).is_some() || is_all_throat();
        (length - leaving <= ABRUPT * diameter(throat) && is_throat()).then_some(beyond.total)
    }

    /// For each throat: where its jet ends, its area, and the area beyond.
    pub fn expansions(&self) -> Vec<[f64; 3]> {
        let (sizes, mut found) = (self.sizes, Vec::new());
        let (mut next, mut upstream) = (0, 0f64);
        while next < sizes.len() {
            // Down to the throat, until the area has risen enough; then up to the peak, until it has fallen enough.
            let (start, mut low) = (next, next);
            while next < sizes.len() && sizes[next][1] < WIDENING * sizes[low][1] {
                low = if sizes[next][1] < sizes[low][1] { next } else { low };
                next += 1;
            }
            upstream = sizes[start..low].iter().fold(upstream, |widest, size| widest.max(size[1]));
            let mut peak = next;
            while next < sizes.len() && WIDENING * sizes[next][1] > sizes[peak][1] {
                peak = if sizes[next][1] > sizes[peak][1] { next } else { peak };
                next += 1;
            }
            let throat = sizes[low][1];
            if let Some(area) = (next == sizes.len()).then(|| self.discharge(low)).flatten() {
                found.push([sizes[next - 1][0], throat, area]);
            } else if let Some(&[_, area]) = sizes.get(peak) {
                let end = reaching(sizes[low..=peak].iter(), throat + 0.9 * (area - throat));
                found.extend(end.filter(|_| self.is_throat([low, peak], upstream)).map(|x| [x, throat, area]));
                upstream = area;
            }
        }
        found
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The throats and the areas beyond, for areas in cm² at every centimetre between branchings with such `others`.
    fn found(areas: &[f64], others: [f64; 2], is_main_way: bool) -> Vec<[f64; 2]> {
        let sizes: Vec<[f64; 2]> = areas.iter().zip(0..).map(|(area, k)| [0.01 * f64::from(k), 1e-4 * area]).collect();
        let branches = others.map(|area| (area > 0.0).then_some(Branches { widest: 1e-4 * area, total: 2e-4 * area }));
        let rounded = |[_, throat, area]: [f64; 3]| [throat, area].map(|x| (1e7 * x).round() / 1e3);
        Profile { sizes: &sizes, branches, is_narrowed: &|| false, is_main_way: &|| is_main_way }
            .expansions()
            .into_iter()
            .map(rounded)
            .collect()
    }

    #[test]
    fn throats_are_told_from_tapers_bulges_and_noise() {
        let free = |areas: &[f64]| found(areas, [0.0; 2], true);
        assert_eq!(free(&[1.0, 0.2, 0.21, 0.19, 0.5, 0.9, 0.88, 0.3, 0.7]), [[0.19, 0.9], [0.3, 0.7]]);
        assert_eq!(free(&[0.2, 1.0, 1.0]), [[0.2, 1.0]]);
        for rest in [&[0.4, 0.6, 0.9][..], &[2.0, 0.3, 0.3], &[0.28, 0.32, 0.27, 0.31], &[0.2, 0.1], &[0.24, 2.0, 0.2]]
        {
            assert!(free(&[&[0.3; 6], rest].concat()).is_empty(), "{rest:?}");
        }
        assert!(found(&[1.5, 20.0, 20.0, 1.5], [2.0, 1.5], true).is_empty());
    }

    #[test]
    fn throats_at_branchings_are_told_from_collaterals() {
        assert_eq!(found(&[1.0, 1.0, 0.2, 0.2], [3.0, 0.7], false), [[0.2, 1.4]]);
        assert_eq!(found(&[0.2, 0.2], [3.0, 3.0], false), [[0.2, 6.0]]);
        assert_eq!(found(&[0.2; 10], [3.0, 3.0], true), [[0.2, 6.0]]);
        assert!(found(&[0.2; 10], [3.0, 3.0], false).is_empty());
        assert!(found(&[0.2; 10], [0.0, 3.0], true).is_empty());
        assert_eq!(found(&[1.0, 0.3, 1.0, 1.0, 1.0, 1.0], [0.0, 9.0], true), [[0.3, 1.0]]);
    }
}
