//! Discrete steady states, marched from cell to cell with the scheme's own profiles.

use super::{End, Mesh};
use crate::scheme::Pair;
use crate::scheme::critical::critical_rises;
use crate::scheme::jump::carry_over;
use crate::scheme::lanes::Real;
use crate::scheme::steady::{self, Profile, Site};
use crate::scheme::tube_law::{AnyLaw, Law};

/// Marches with the flow `q`. An error is the cell that has no steady state.
pub struct March<'a> {
    pub mesh: &'a Mesh,
    pub q: f64,
}

/// A face's area, and the rise over half a cell with which the march arrived there.
#[derive(Clone, Copy)]
pub struct Front {
    pub area: f64,
    pub rise: f64,
}

impl March<'_> {
    fn profile(&self, stretch: usize, cell: usize, area: f64, two_nodes: bool) -> Profile<f64> {
        let (sites, own) = (self.mesh.sites(cell), &self.mesh.stretches[stretch]);
        let site = |index: usize| Site::<f64, AnyLaw> {
            wall: AnyLaw::pack(&[(sites[index].0, own.exponents)]),
            gradient: AnyLaw::<f64>::pack_gradient(&[sites[index]]),
        };
        let (friction, mean) = (own.half_friction(), Pair { a: area, q: self.q });
        if two_nodes {
            steady::gauss([&site(0), &site(1)], friction, mean).0
        } else {
            steady::midpoint(&site(sites.len() - 1).at(mean.a), friction, mean)
        }
    }

    /// The two faces of a cell with the mean `area`. At a sonic point the flow passes from below the
    /// wave speed to above it if just one slope does that, and otherwise takes the gentler.
    pub fn faces(&self, stretch: usize, cell: usize, area: f64) -> Option<[Front; 2]> {
        let centre = self.mesh.centre(stretch, cell);
        let [left, right] = match critical_rises(&centre, Pair { a: area, q: self.q }, f64::SONIC) {
            Some([gentle, steep]) => {
                let rise = if gentle * self.q > 0.0 && steep * self.q < 0.0 { steep } else { gentle };
                [area - rise, area + rise]
            }
            None => {
                let profile = self.profile(stretch, cell, area, self.mesh.scheme.order == 3);
                profile.steady.then_some([profile.left.area, profile.right.area])?
            }
        };
        Some([Front { area: left, rise: left - area }, Front { area: right, rise: right - area }])
    }

    /// The mean of the cell whose face at `side` is `front`, and its other face.
    fn enter(&self, stretch: usize, cell: usize, side: usize, front: Front) -> Option<(f64, Front)> {
        let solve = |two_nodes: bool, mut area: f64| {
            let mut settled = false;
            for _ in 0..40 {
                let profile = self.profile(stretch, cell, area, two_nodes);
                let (near, far) = if side == 0 { (profile.left, profile.right) } else { (profile.right, profile.left) };
                let step = (front.area - near.area) / near.by_area;
                if !profile.steady || !step.is_finite() {
                    return None;
                } else if settled {
                    return Some((area, Front { area: far.area, rise: far.area - area }));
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

    /// Marches `count` cells of a stretch towards its side `towards`, ending there. Returns that face.
    pub fn stretch(&self, towards: End, count: usize, mut front: Front, cells: &mut [Pair]) -> Result<Front, usize> {
        let last = self.mesh.end_cell(towards);
        for remaining in (0..count).rev() {
            let cell = if towards.side == 1 { last - remaining } else { last + remaining };
            let (area, next) = self.enter(towards.stretch, cell, 1 - towards.side, front).ok_or(cell)?;
            (cells[cell], front) = (Pair { a: area, q: self.q }, next);
        }
        Ok(front)
    }

    /// Marches `count` cells to the end `towards`, and on across jumps to the vessel's end.
    pub fn vessel(&self, mut towards: End, count: usize, front: Front, cells: &mut [Pair]) -> Result<f64, usize> {
        let last = self.mesh.vessel_end(self.mesh.stretches[towards.stretch].vessel, towards.side);
        let mut area = self.stretch(towards, count, front, cells)?.area;
        while towards != last {
            let next = if towards.side == 1 { towards.stretch + 1 } else { towards.stretch - 1 };
            let entry = End { stretch: next, side: 1 - towards.side };
            let crossed =
                carry_over(&self.mesh.end_tube(towards), &self.mesh.end_tube(entry), Pair { a: area, q: self.q });
            let front = Front { area: crossed.map_err(|_| self.mesh.end_cell(entry))?, rise: 0.0 };
            towards.stretch = next;
            area = self.stretch(towards, self.mesh.stretches[next].cells.len(), front, cells)?.area;
        }
        Ok(area)
    }
}
