//! A vector of joints, and its exchange with vessels that step at other rates.
//!
//! A joint steps with the finest of its vessels. A coarser one has by then taken its own step with all
//! but its end fluxes, so its face's state is known at both ends of that step and is interpolated between
//! them. In return the joint deposits the time integral of its flux, so that every vessel passes exactly
//! what the others receive.

use super::exchange::Board;
use crate::backend::joints::collocation::{Beat, Coupler, Trouble};
use crate::math::lanes::Lanes;
use crate::math::pair::Pair;
use crate::mesh::Mesh;
use crate::model::tube_law::Law;

/// Each vector of ends has this many pairs on the board: its face's state in each stage, then the deposit.
pub const PAIRS: usize = 4;
pub const DEPOSIT: usize = 3;

/// A vector of ends, some of which step further than their joints.
struct Lag<V: Lanes> {
    level: V,
    /// The end's step over the joint's, and its inverse.
    ratio: V,
    share: V,
    /// How far through its own step the end is at the start of the joint's.
    progress: V,
    /// What the end's own stages have made of the fluxes so far, beyond what they should add up to.
    surplus: Pair<V>,
    first: Pair<V>,
}

pub struct Batch<V: Lanes, L> {
    pub level: u8,
    pub coupler: Coupler<V, L>,
    /// The first of its pairs on the board.
    offset: usize,
    lags: Vec<Option<Lag<V>>>,
    /// A place in a row of taps, the end, the lane, and the sign of a flow along the vessel.
    pub taps: Vec<(u32, usize, usize, f64)>,
}

impl<V: Lanes, L: Law<V>> Batch<V, L> {
    pub fn new(mesh: &Mesh, joints: &[usize], level: u8, levels: &[u8], offset: usize) -> Self {
        let coupler = Coupler::new(mesh, joints);
        let lag = |end: usize| {
            let own =
                |lane: usize| joints.get(lane).map_or(level, |&joint| levels[mesh.joints[joint].ends[end].stretch]);
            let ratio = |lane: usize| f64::from(1u32 << (own(lane) - level));
            let zero = Pair::splat(0.0, 0.0);
            (0..joints.len()).any(|lane| own(lane) != level).then(|| Lag {
                level: V::from_fn(|lane| own(lane).into()),
                ratio: V::from_fn(ratio),
                share: V::from_fn(|lane| 1.0 / ratio(lane)),
                progress: zero.a,
                surplus: zero,
                first: zero,
            })
        };
        Self { level, lags: (0..coupler.arriving.len()).map(lag).collect(), coupler, offset, taps: Vec::new() }
    }

    /// One stage. All levels up to `starting` begin a step together with this one.
    #[inline(always)]
    pub fn couple(&mut self, mesh: &Mesh, board: &Board<V>, beat: &Beat, starting: u8, trouble: &mut Trouble) {
        let (zero, fresh_below) = (V::splat(0.0), V::splat(f64::from(starting) + 0.5));
        // SAFETY (all uses of the board here): joints work between other barriers than blocks, and these
        // pairs are this batch's alone.
        for (end, (arriving, lag)) in self.coupler.arriving.iter_mut().zip(&mut self.lags).enumerate() {
            let pairs = self.offset + end * PAIRS;
            let mut own = unsafe { board.get(pairs + beat.index) };
            if let (Some(lag), true) = (lag, mesh.scheme.order > 1) {
                if beat.index == 0 {
                    lag.progress = V::select(lag.level.below(fresh_below), zero, lag.progress + lag.share);
                }
                let (start, stop) = unsafe { (board.get(pairs), board.get(pairs + 1)) };
                let between = stop.minus(start).fma(lag.share * beat.stage.time + lag.progress, start);
                own = Pair::select(lag.share.below(V::splat(1.0)), between, own);
            }
            // Stored once, as a `select` in place would become a slow masked store.
            *arriving = own;
        }
        self.coupler.solve(mesh, beat, trouble);
        let own_share = V::splat(beat.stage.blend * beat.dt);
        for (end, (leaving, lag)) in self.coupler.leaving.iter().zip(&mut self.lags).enumerate() {
            let (pair, flux) = (self.offset + end * PAIRS + DEPOSIT, leaving.flux);
            let mut deposit = flux.times(own_share);
            if let Some(lag) = lag {
                let lagging =
                    lag.deposit(flux, beat, beat.index + 1 == mesh.scheme.order, lag.level.below(fresh_below));
                deposit =
                    Pair::select(lag.share.below(V::splat(1.0)), lagging.plus(unsafe { board.get(pair) }), deposit);
            }
            unsafe { board.set(pair, deposit) };
        }
    }
}

impl<V: Lanes> Lag<V> {
    /// What a coarser end receives. While its own stages run (`fresh`), they need the flux over its whole
    /// step, so it is extrapolated from the joint's; the last stage takes back what that added.
    #[inline(always)]
    fn deposit(&mut self, flux: Pair<V>, beat: &Beat, last: bool, fresh: V::Mask) -> Pair<V> {
        let due = flux.times(V::splat(beat.stage.weight * beat.dt));
        let own = if last && beat.index == 0 {
            due
        } else if last {
            due.minus(self.surplus)
        } else {
            if beat.index == 0 {
                (self.first, self.surplus) = (flux, Pair::splat(0.0, 0.0));
            }
            let stretched = flux.minus(self.first).fma(self.ratio, self.first).times(self.ratio * beat.dt);
            self.surplus = stretched.fma(V::splat(beat.stage.weight), self.surplus.minus(due));
            stretched.times(V::splat(beat.stage.blend))
        };
        Pair::select(fresh, own, due)
    }
}
