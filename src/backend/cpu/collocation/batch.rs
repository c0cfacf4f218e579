//! A vector of joints, and its exchange with vessels that step at other rates.
//!
//! A joint steps with the finest of its vessels. A coarser one has by then taken its own step with all
//! but its end fluxes, so its face's state is known at both ends of that step and is interpolated between
//! them. In return the joint deposits the time integral of its flux, so that every vessel passes exactly
//! what the others receive.

use super::exchange::PairBuffer;
use crate::backend::joints::collocation::Coupler;
use crate::backend::joints::stage::{Incidents, Stage};
use crate::math::lanes::Lanes;
use crate::math::pair::Pair;
use crate::mesh::Mesh;
use crate::mesh::sample_points::ElementPoint;
use crate::model::tube_law::Law;

/// Each vector of ends has this many pairs in the exchange buffer: its face's state in each stage, then the deposit.
pub const PAIRS: usize = 4;
pub const DEPOSIT: usize = 3;

/// A vector of ends, some of which take longer time steps than their joints. They are refluxed: over its step, an end
/// receives exactly the sum of its joint's fluxes.
struct CoarseEnds<V: Lanes> {
    level: V,
    /// The end's step over the joint's, and its inverse.
    ratio: V,
    share: V,
    /// How far through its own step the end is at the start of the joint's.
    progress: V,
    /// What the end's own stages have made of the fluxes so far, beyond what they should add up to.
    surplus: Pair<V>,
    /// The flux of the first stage.
    first: Pair<V>,
}

/// Like joints of one level, a lane each.
pub struct JointVector<V: Lanes, L> {
    pub level: u8,
    pub coupler: Coupler<V, L>,
    /// The first of its pairs in the exchange buffer.
    offset: usize,
    coarse_ends: Vec<Option<CoarseEnds<V>>>,
    /// A place in a row of sample points, the end, the lane, and the sign of a flow along the vessel.
    pub sample_points: Vec<(u32, usize, usize, f64)>,
    /// The circuits' nodes and links that are recorded, each after its lane.
    pub elements: Vec<(usize, ElementPoint)>,
}

impl<V: Lanes, L: Law<V>> JointVector<V, L> {
    pub fn new(mesh: &Mesh, joints: &[usize], level: u8, levels: &[u8], offset: usize) -> Self {
        let coupler = Coupler::new(mesh, joints);
        let coarse = |end: usize| {
            let end_level =
                |lane: usize| joints.get(lane).map_or(level, |&joint| levels[mesh.joints[joint].ends[end].segment]);
            let ratio = |lane: usize| f64::from(1u32 << (end_level(lane) - level));
            let zero = Pair::splat(0.0, 0.0);
            (0..joints.len()).any(|lane| end_level(lane) != level).then(|| CoarseEnds {
                level: V::from_fn(|lane| end_level(lane).into()),
                ratio: V::from_fn(ratio),
                share: V::from_fn(|lane| 1.0 / ratio(lane)),
                progress: zero.a,
                surplus: zero,
                first: zero,
            })
        };
        Self {
            level,
            coarse_ends: (0..coupler.arriving.len()).map(coarse).collect(),
            coupler,
            offset,
            sample_points: Vec::new(),
            elements: Vec::new(),
        }
    }

    /// One stage. All levels up to `starting` begin a step together with this one.
    #[inline(always)]
    pub fn couple(
        &mut self,
        mesh: &Mesh,
        exchange: &PairBuffer<V>,
        stage: &Stage,
        starting: u8,
        incidents: &mut Incidents,
    ) {
        let zero = V::splat(0.0);
        let fresh_below = V::splat(f64::from(starting) + 0.5);
        // SAFETY (all uses of the exchange buffer here): joints work between other barriers than blocks, and these
        // pairs are this batch's alone.
        for (end, (arriving, coarse)) in self.coupler.arriving.iter_mut().zip(&mut self.coarse_ends).enumerate() {
            let pairs = self.offset + end * PAIRS;
            let mut state = unsafe { exchange.get(pairs + stage.index) };
            if let (Some(coarse), true) = (coarse, mesh.scheme.order > 1) {
                if stage.index == 0 {
                    coarse.progress = V::select(coarse.level.below(fresh_below), zero, coarse.progress + coarse.share);
                }
                let (start, stop) = unsafe { (exchange.get(pairs), exchange.get(pairs + 1)) };
                let between = stop.minus(start).fma(coarse.share * stage.weights.time + coarse.progress, start);
                state = Pair::select(coarse.share.below(V::splat(1.0)), between, state);
            }
            // Stored once, as a `select` in place would become a slow masked store.
            *arriving = state;
        }
        self.coupler.solve(mesh, stage, incidents);
        let stage_share = V::splat(stage.weights.blend * stage.dt);
        for (end, (leaving, coarse)) in self.coupler.leaving.iter().zip(&mut self.coarse_ends).enumerate() {
            let pair = self.offset + end * PAIRS + DEPOSIT;
            let flux = leaving.flux;
            let mut deposit = flux.times(stage_share);
            if let Some(coarse) = coarse {
                let owed =
                    coarse.deposit(flux, stage, stage.index + 1 == mesh.scheme.order, coarse.level.below(fresh_below));
                deposit =
                    Pair::select(coarse.share.below(V::splat(1.0)), owed.plus(unsafe { exchange.get(pair) }), deposit);
            }
            unsafe { exchange.set(pair, deposit) };
        }
    }
}

impl<V: Lanes> CoarseEnds<V> {
    /// What a coarser end receives. While its own stages run (`fresh`), they need the flux over its whole
    /// step, so it is extrapolated from the joint's; the last stage takes back what that added.
    #[inline(always)]
    fn deposit(&mut self, flux: Pair<V>, stage: &Stage, last: bool, fresh: V::Mask) -> Pair<V> {
        let due = flux.times(V::splat(stage.weights.weight * stage.dt));
        let deposit = if last && stage.index == 0 {
            due
        } else if last {
            due.minus(self.surplus)
        } else {
            if stage.index == 0 {
                self.first = flux;
                self.surplus = Pair::splat(0.0, 0.0);
            }
            let stretched = flux.minus(self.first).fma(self.ratio, self.first).times(self.ratio * stage.dt);
            self.surplus = stretched.fma(V::splat(stage.weights.weight), self.surplus.minus(due));
            stretched.times(V::splat(stage.weights.blend))
        };
        Pair::select(fresh, deposit, due)
    }
}
