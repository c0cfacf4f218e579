//! Discrete steady states, marched from cell to cell with the scheme's own profiles.

use super::Mesh;
use super::segment::End;
use crate::math::lanes::Real;
use crate::math::pair::Pair;
use crate::model::tube_law::{AnyLaw, Law};
use crate::scheme::collocation::bernoulli::{Curved, curved, is_steep};
use crate::scheme::collocation::critical::critical_rises;
use crate::scheme::collocation::jump::carry_over;
use crate::scheme::collocation::steady;
use crate::scheme::collocation::steady::{CollocationNode, Profile};
use crate::scheme::subsonic;

/// The share of a mean by which a curved profile is differentiated.
const NUDGE: f64 = 1e-7;

/// Marches with the flow `q`. An error is the cell that has no steady state.
pub struct March<'a> {
    pub mesh: &'a Mesh,
    pub q: f64,
}

/// A face that a march has reached.
#[derive(Clone, Copy, Default)]
pub struct Front {
    /// The subsonic scheme knows it at the ends of a segment alone.
    pub area: f64,
    /// Collocation: the rise over half a cell with which the march arrived.
    pub rise: f64,
    /// The subsonic scheme: the total pressure.
    pub total: f64,
}

impl Front {
    fn new(area: f64, rise: f64) -> Self {
        Self { area, rise, total: 0.0 }
    }
}

impl March<'_> {
    fn profile(&self, number: usize, cell: usize, area: f64, two_nodes: bool) -> Profile<f64> {
        let mesh = self.mesh;
        let straight = self.collocated(number, cell, area, two_nodes);
        if !is_steep(mesh.segments[number].exponents.m, &straight, area) {
            return straight;
        }
        let centre = mesh.centre(number, cell);
        let walls = [0, 1].map(|side| mesh.face(number, cell, side));
        let at = |a: f64| curved(&centre, walls, Pair { a, q: self.q }, &self.collocated(number, cell, a, two_nodes));
        let Curved { mut profile, unbalanced } = at(area);
        let beside = at(area * (1.0 + NUDGE)).profile;
        for (own, beside) in [(&mut profile.left, beside.left), (&mut profile.right, beside.right)] {
            own.by_area = (beside.area - own.area) / (NUDGE * area);
        }
        Profile { steady: unbalanced == 0.0, ..profile }
    }

    fn collocated(&self, number: usize, cell: usize, area: f64, two_nodes: bool) -> Profile<f64> {
        let sites = self.mesh.sites(cell);
        let segment = &self.mesh.segments[number];
        let site = |index: usize| CollocationNode::<f64, AnyLaw> {
            wall: AnyLaw::pack(&[(sites[index].0, segment.exponents)]),
            gradient: AnyLaw::<f64>::pack_gradient(&[sites[index]]),
        };
        let friction = segment.half_friction();
        let mean = Pair { a: area, q: self.q };
        if two_nodes {
            steady::gauss([&site(0), &site(1)], friction, mean).0
        } else {
            steady::midpoint(&site(sites.len() - 1).at(mean.a), friction, mean)
        }
    }

    /// The two faces of a cell with the mean `area`. At a sonic point the flow passes from below the
    /// wave speed to above it if just one slope does that, and otherwise takes the smaller.
    pub fn faces(&self, segment: usize, cell: usize, area: f64) -> Option<[Front; 2]> {
        if self.mesh.segments[segment].subsonic {
            let means = self.mesh.means_at(segment, cell, self.q);
            let momentum = self.mesh.segments[segment].profile.momentum();
            let total = self.mesh.mean_tube(segment, cell).head(area, self.q, momentum).0;
            let rise = means.fall - means.drag * self.q / (area * area);
            let front =
                |side: usize, total: f64| self.at_end(End { segment, side }, Front { total, ..Front::default() });
            return Some([front(0, total - rise), front(1, total + rise)]);
        }
        let centre = self.mesh.centre(segment, cell);
        let [left, right] = match critical_rises(&centre, Pair { a: area, q: self.q }, f64::SONIC) {
            Some([gentle, steep]) => {
                let rise = if gentle * self.q > 0.0 && steep * self.q < 0.0 { steep } else { gentle };
                [area - rise, area + rise]
            }
            None => {
                let profile = self.profile(segment, cell, area, self.mesh.scheme.order == 3);
                profile.steady.then_some([profile.left.area, profile.right.area])?
            }
        };
        Some([Front::new(left, left - area), Front::new(right, right - area)])
    }

    /// `front` with the area that its total pressure gives on the wall of `end`.
    fn at_end(&self, end: End, front: Front) -> Front {
        let tube = self.mesh.end_tube(end);
        let flow = self.mesh.segments[end.segment].profile.plain_flow(self.q);
        Front { area: tube.subsonic_area(flow, front.total, tube.area_near(front.total)), ..front }
    }

    /// The mean of the cell whose face at `side` is `front`, and its other face.
    fn enter(&self, index: usize, cell: usize, side: usize, front: Front) -> Option<(f64, Front)> {
        let segment = &self.mesh.segments[index];
        if segment.subsonic {
            let direction = End { segment: index, side }.sign();
            let (area, total) = subsonic::steady::enter(
                &self.mesh.means_at(index, cell, self.q),
                segment.exponents,
                segment.profile.momentum(),
                self.q,
                direction,
                front.total,
            )?;
            return Some((area, Front { total, ..front }));
        }
        let solve = |two_nodes: bool, mut area: f64| {
            let mut settled = false;
            for _ in 0..40 {
                let profile = self.profile(index, cell, area, two_nodes);
                let (near, far) = if side == 0 { (profile.left, profile.right) } else { (profile.right, profile.left) };
                let step = (front.area - near.area) / near.by_area;
                if !profile.steady || !step.is_finite() {
                    return None;
                } else if settled {
                    return Some((area, Front::new(far.area, far.area - area)));
                }
                settled = step.abs() < 1e-13 * area;
                area += step;
            }
            None
        };
        // Beside a sonic point there are two roots, and only the slope so far tells them apart.
        let midpoint = solve(false, front.area + front.rise).or_else(|| solve(false, front.area));
        if self.mesh.scheme.order < 3 {
            return midpoint;
        }
        solve(true, midpoint.map_or(front.area, |(area, _)| area)).or(midpoint)
    }

    /// Marches `count` cells of a segment towards its side `towards`, ending there. Returns that face.
    pub fn segment(&self, towards: End, count: usize, mut front: Front, cells: &mut [Pair]) -> Result<Front, usize> {
        let last = self.mesh.end_cell(towards);
        for remaining in (0..count).rev() {
            let cell = if towards.side == 1 { last - remaining } else { last + remaining };
            let (area, next) = self.enter(towards.segment, cell, 1 - towards.side, front).ok_or(cell)?;
            cells[cell] = Pair { a: area, q: self.q };
            front = next;
        }
        Ok(if self.mesh.segments[towards.segment].subsonic { self.at_end(towards, front) } else { front })
    }

    /// Marches `count` cells to the end `towards`, and on across jumps to the vessel's end.
    pub fn vessel(&self, mut towards: End, count: usize, front: Front, cells: &mut [Pair]) -> Result<f64, usize> {
        let last = self.mesh.vessel_end(self.mesh.segments[towards.segment].vessel, towards.side);
        let mut front = self.segment(towards, count, front, cells)?;
        while towards != last {
            let next = if towards.side == 1 { towards.segment + 1 } else { towards.segment - 1 };
            let entry = End { segment: next, side: 1 - towards.side };
            if !self.mesh.segments[next].subsonic {
                let tubes = [towards, entry].map(|end| self.mesh.end_tube(end));
                let state = Pair { a: front.area, q: self.q };
                front =
                    Front::new(carry_over(&tubes[0], &tubes[1], state).map_err(|_| self.mesh.end_cell(entry))?, 0.0);
            }
            towards.segment = next;
            front = self.segment(towards, self.mesh.segments[next].cells.len(), front, cells)?;
        }
        Ok(front.area)
    }
}
