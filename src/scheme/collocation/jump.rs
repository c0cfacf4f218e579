//! A jump of the wall: the generalised hydrostatic reconstruction (GHR), then HLL.

use super::fluctuation::{FaceFlux, hll};
use crate::math::pair::Pair;
use crate::model::tube::Tube;
use crate::model::tube_law::Law;
use crate::model::wall::{Exponents, Wall};

/// The wall that both sides are brought to: the larger A0, the smaller pe and the larger K, or the
/// smaller K where both sides' critical areas exceed that A0.
pub fn intermediate(tubes: &[Tube; 2], flows: [f64; 2]) -> Tube {
    let [left, right] = [tubes[0].wall, tubes[1].wall];
    let a0 = left.a0.max(right.a0);
    let distended = (0..2).all(|side| flows[side].abs() > a0 * tubes[side].speed(a0));
    let k = if distended { left.k.min(right.k) } else { left.k.max(right.k) };
    Tube::new(Wall { k, a0, pe: left.pe.min(right.pe) }, Exponents { m: tubes[0].law.m, n: tubes[0].law.n })
}

/// The area on `onto` with the flow and total pressure that `state` has on `from`, on the same side of
/// the critical area. Where there is none, the error holds the nearest.
pub fn carry_over(from: &Tube, onto: &Tube, state: Pair) -> Result<f64, f64> {
    let (total, slope) = from.head(state.a, state.q, 1.0);
    onto.area_with(state.q, total, slope < 0.0, state.a * onto.wall.a0 / from.wall.a0)
}

/// What each side of a jump sees, and the number of sides that had to take the critical area.
pub fn cross_jump(tubes: &[Tube; 2], sides: [Pair; 2]) -> ([FaceFlux; 2], u64) {
    let middle = intermediate(tubes, [sides[0].q, sides[1].q]);
    let mut fallbacks = 0;
    let moved = [0, 1].map(|side| {
        let area = carry_over(&tubes[side], &middle, sides[side]).inspect_err(|_| fallbacks += 1);
        Pair { a: area.unwrap_or_else(|nearest| nearest), q: sides[side].q }
    });
    let flux = hll(&middle.law, moved[0], moved[1]).flux;
    let seen = [0, 1].map(|side| {
        let (state, there) = (sides[side], moved[side]);
        // A fluctuation of momentum is A·δΓ + u·δq. Taken back to the side's own A and u, it dissipates there
        // what HLL does on the intermediate wall; as it stands, it feeds energy into a large jump.
        let (mass, momentum) = (flux.a - state.q, flux.q - middle.law.momentum(there.a, there.q));
        let fluctuation = state.a / there.a * (momentum - there.q / there.a * mass) + state.q / state.a * mass;
        FaceFlux {
            flux: Pair { a: flux.a, q: tubes[side].law.momentum(state.a, state.q) + fluctuation },
            state: Pair { a: state.a, q: flux.a },
        }
    });
    (seen, fallbacks)
}
