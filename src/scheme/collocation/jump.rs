//! A jump of the wall: the generalised hydrostatic reconstruction (GHR), the paper's (3.10) to (3.13), then HLL.
//!
//! Each side is carried to one intermediate wall with its q and Γ unchanged, as a steady jump has them (its (2.16)).

use super::fluctuation::{FaceFlux, hll};
use crate::math::pair::Pair;
use crate::model::tube::Tube;
use crate::model::tube_law::Law;
use crate::model::wall::Wall;

/// The wall that both sides are brought to: the larger A0, the smaller pe and the larger K, or the
/// smaller K where both sides' critical areas exceed that A0.
pub fn intermediate(tubes: &[Tube; 2], flows: [f64; 2]) -> Tube {
    let [left, right] = [tubes[0].wall, tubes[1].wall];
    let a0 = left.a0.max(right.a0);
    let distended = (0..2).all(|side| flows[side].abs() > a0 * tubes[side].speed(a0));
    let k = if distended { left.k.min(right.k) } else { left.k.max(right.k) };
    Tube::new(Wall { k, a0, pe: left.pe.min(right.pe) }, tubes[0].exponents())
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

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;
    use proptest::prelude::*;

    use super::*;
    use crate::math::testing::seeded;
    use crate::model::testing::{exponents, state, wall};
    use crate::model::wall::Exponents;

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn a_steady_jump_gives_each_side_its_own_flux(
            wall in wall(), law in exponents(), factors in [0.9..1.1, 0.9..1.1], mach in prop_oneof![-0.3..0.3, 2.5..3.0],
        ) {
            let other = Wall { k: wall.k * factors[0], a0: wall.a0 * factors[1], pe: wall.pe + 0.5 };
            let tubes = [Tube::new(wall, law), Tube::new(other, law)];
            let left = state(&tubes[0], 1.1, mach);
            let right = match carry_over(&tubes[0], &tubes[1], left) {
                Ok(a) => Pair { a, ..left },
                Err(critical) => {
                    // The other wall needs more total pressure for this flow, even where it needs the least.
                    assert_relative_eq!(left.q.abs() / critical, tubes[1].speed(critical), max_relative = 1e-6);
                    assert!(tubes[1].head(critical, left.q, 1.0).0 > tubes[0].head(left.a, left.q, 1.0).0);
                    return Ok(());
                }
            };
            assert_relative_eq!(tubes[1].head(right.a, right.q, 1.0).0, tubes[0].head(left.a, left.q, 1.0).0, epsilon = 1e-9);
            assert_eq!(right.q > right.a * tubes[1].speed(right.a), mach > 1.0);
            let (seen, fallbacks) = cross_jump(&tubes, [left, right]);
            assert_eq!(fallbacks, 0);
            for ((seen, tube), side) in seen.iter().zip(tubes).zip([left, right]) {
                assert_relative_eq!([seen.flux.a, seen.flux.q][..], [side.q, tube.law.momentum(side.a, side.q)], epsilon = 1e-8);
            }
        }

        /// The energy that a side gains is Γ·δA + u·δq, beside what its own flux q·Γ brings.
        #[test]
        fn a_jump_of_any_size_passes_all_its_blood_and_makes_no_energy(
            walls in [wall(), wall()], widening in 0.1..10.0f64, pressures in [2.0..9.0, 2.0..9.0], speeds in [-0.3..0.3, -0.3..0.3],
        ) {
            let tubes = [walls[0], Wall { a0: widening * walls[1].a0, ..walls[1] }].map(|wall| Tube::new(wall, Exponents::ARTERY));
            let sides = [0, 1].map(|side| {
                let a = tubes[side].area_near(pressures[side]);
                Pair { a, q: speeds[side] * widening.min(1.0) }
            });
            let (seen, _) = cross_jump(&tubes, sides);
            assert_eq!(seen[0].flux.a, seen[1].flux.a);
            let [out_of_left, into_right] = [0, 1].map(|side| {
                let (Pair { a, q }, flux, tube) = (sides[side], seen[side].flux, tubes[side]);
                let (total, u) = (tube.head(a, q, 1.0).0, q / a);
                q * total + (total - u * u) * (flux.a - q) + u * (flux.q - tube.law.momentum(a, q))
            });
            assert!(into_right <= out_of_left + 1e-12, "{into_right} > {out_of_left}");
        }
    }

    #[test]
    fn the_intermediate_wall_is_that_which_both_sides_can_reach() {
        let walls = [Wall { k: 50.0, a0: 2.0, pe: 1.0 }, Wall { k: 32.0, a0: 1.0, pe: -1.0 }];
        let tubes = walls.map(|wall| Tube::new(wall, Exponents::ARTERY));
        // At A = 2 the two sides are sonic with flows of 10 and 9.51.
        assert_eq!(intermediate(&tubes, [9.9, 11.0]).wall, Wall { k: 50.0, a0: 2.0, pe: -1.0 });
        assert_eq!(intermediate(&tubes, [10.1, -9.6]).wall, Wall { k: 32.0, a0: 2.0, pe: -1.0 });
    }
}
