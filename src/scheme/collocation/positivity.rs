//! What keeps a cell's area positive.
//!
//! With HLL and a choked end, a face passes no more than its area times the speed of its waves. So a cell keeps a positive
//! area while the step respects the waves on its faces. The step follows those of its steady profile ([`face_speed`]), and
//! the deviations from that are held to what adds little to them ([`bound`]). A wall that can shut altogether keeps a
//! residual area, which its faces do not see ([`drained`]).

use super::bernoulli::FASTEST;
use super::reconstruct::Shape;
use super::steady::Profile;
use crate::math::lanes::{Lanes, Mask};
use crate::math::pair::Pair;
use crate::model::tube_law::Law;
use crate::model::wall::{EMPTY, RESIDUAL};

/// The usual CFL number has room for waves this many times as fast as those that set the step.
pub const SPEED_MARGIN: f64 = 1.3;
/// A profile whose faces differ from each other by less than this share stays within that margin.
pub const GENTLE: f64 = 0.08;
/// A deviation may change a face's area by this share over m, and by 0.4 at most: its waves are then 1.5 times as fast.
pub const STIFFENING: f64 = 0.8;
/// A vein's cell is at a front where a neighbour deviates by this share of its area, and of first order at twice that.
pub const FRONT: f64 = 0.5;

/// The greater |u| + c on the faces of a steep `profile`, over [`SPEED_MARGIN`]; or 0. A vein's cell that has none may
/// take a curved one.
#[inline(always)]
pub fn face_speed<V: Lanes, L: Law<V>>(walls: [&L; 2], profile: &Profile<V>, mean: Pair<V>) -> V {
    let steep = (mean.a * GENTLE).below((profile.right.area - profile.left.area).abs());
    let curved = !profile.steady & V::splat(1.0).below(walls[0].exponent());
    if !(steep | curved).any() {
        return V::splat(0.0);
    }
    let left = walls[0].at_face(profile.left.area);
    let right = walls[1].at_face(profile.right.area);
    let speed = mean.q.abs().fma(left.inv_area, left.c).max(mean.q.abs().fma(right.inv_area, right.c));
    V::select(curved, speed * FASTEST, V::select(steep, speed, V::splat(0.0))) * (1.0 / SPEED_MARGIN)
}

/// Scales `shape` down where it would move a face by more than `most`.
#[inline(always)]
fn within<V: Lanes>(shape: &mut Shape<V>, most: V) {
    let reach = shape.rise.abs() + shape.bend.abs();
    let share = V::select(most.below(reach), most / reach, V::splat(1.0));
    *shape = Shape { rise: shape.rise * share, bend: shape.bend * share };
}

/// Holds the deviations from a steady profile whose smaller face has this `area`. The flow's may add half the wave
/// speed √`c2` to the velocity.
#[inline(always)]
pub fn bound<V: Lanes, L: Law<V>>(wall: &L, area: V, c2: V, shape: &mut Pair<Shape<V>>) {
    let steepness = (wall.exponent() * (1.0 / STIFFENING)).max(V::splat(2.5));
    let flow = shape.q.rise.abs() + shape.q.bend.abs();
    let squared = area * area * c2 * 0.25;
    if (area.below((shape.a.rise.abs() + shape.a.bend.abs()) * steepness) | squared.below(flow * flow)).any() {
        within(&mut shape.a, area / steepness);
        within(&mut shape.q, squared.sqrt());
    }
}

/// Flattens a vein's cell whose stencil has these `differences` of area, as Colella and Woodward do at a shock
/// (doi:10.1016/0021-9991(84)90143-8). Or the level of the blood in a vein that stands would set it swinging.
#[inline(always)]
pub fn flatten<V: Lanes, L: Law<V>>(wall: &L, area: V, differences: (V, V), shape: &mut Pair<Shape<V>>) {
    let (one, front, jump) = (V::splat(1.0), area * FRONT, differences.0.abs().max(differences.1.abs()));
    let at_front = front.below(jump) & one.below(wall.exponent());
    if at_front.any() {
        let share = V::select(at_front, (-(jump / front) + 2.0).max(V::splat(0.0)), one);
        for part in [&mut shape.a, &mut shape.q] {
            *part = Shape { rise: part.rise * share, bend: part.bend * share };
        }
    }
}

/// Where a cell has less than twice its `residual` area.
#[inline(always)]
pub fn is_drained<V: Lanes>(area: V, residual: V) -> V::Mask {
    area.below(residual + residual)
}

/// The state on both faces of such a cell. It vanishes as the cell comes down to its residual area.
#[inline(always)]
pub fn drained<V: Lanes>(mean: Pair<V>, residual: V) -> Pair<V> {
    let free = ((mean.a - residual) * 2.0).max(V::splat(0.0));
    Pair { a: free.max(residual * (0.5 * EMPTY / RESIDUAL)), q: mean.q * free / mean.a }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::math::testing::seeded;
    use crate::model::tube::Tube;
    use crate::model::wall::{Exponents, Wall};

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn no_deviation_doubles_the_waves_on_a_face(
            law in 0..3usize, area in 0.02..1.6f64, [a, b, q, r] in [-2.0..2.0, -2.0..2.0, -9.0..9.0, -9.0..9.0],
        ) {
            let tube = Tube::new(Wall { k: 0.2, a0: 1.0, pe: 0.0 }, Exponents::NAMED[law]);
            let mut shape = Pair { a: Shape { rise: a, bend: b }, q: Shape { rise: q, bend: r } };
            bound(&tube.law, area, tube.elastic(area).c2, &mut shape);
            for side in [-1.0, 1.0] {
                let face = area + side * shape.a.rise + shape.a.bend;
                let velocity = (side * shape.q.rise + shape.q.bend) / face;
                prop_assert!(face >= 0.499 * area);
                prop_assert!(tube.speed(face) <= 1.5 * tube.speed(area) && velocity.abs() <= 1.001 * tube.speed(area));
            }
        }
    }

    #[test]
    fn small_deviations_stay_as_they_are() {
        let vein = Tube::new(Wall { k: 0.2, a0: 1.0, pe: 0.0 }, Exponents::VEIN);
        let mut shape = Pair { a: Shape { rise: 0.05, bend: -0.02 }, q: Shape { rise: 0.4, bend: 0.05 } };
        bound(&vein.law, 1.0, 1.0, &mut shape);
        assert_eq!([shape.a.rise, shape.a.bend, shape.q.rise, shape.q.bend], [0.05, -0.02, 0.4, 0.05]);
    }

    #[test]
    fn a_vein_comes_down_to_first_order_by_degrees_at_a_front() {
        let kept = |law: Exponents, jump: f64| {
            let mut shape = Pair { a: Shape { rise: 0.0, bend: 0.0 }, q: Shape { rise: 1.0, bend: 0.0 } };
            flatten(&Tube::new(Wall { k: 0.2, a0: 1.0, pe: 0.0 }, law).law, 0.5, (0.1, -jump), &mut shape);
            shape.q.rise
        };
        assert_eq!([0.25, 0.375, 0.5, 3.0].map(|jump| kept(Exponents::VEIN, jump)), [1.0, 0.5, 0.0, 0.0]);
        assert_eq!(kept(Exponents::ARTERY, 3.0), 1.0);
    }

    #[test]
    fn the_faces_of_a_drained_cell_go_from_its_own_state_to_an_empty_one() {
        let [full, empty] = [2.0, 1.0].map(|times| drained(Pair { a: times * RESIDUAL, q: 0.25 }, RESIDUAL));
        assert_eq!([full.a, full.q, empty.q], [2.0 * RESIDUAL, 0.25, 0.0]);
        assert!(empty.a < EMPTY);
    }
}
