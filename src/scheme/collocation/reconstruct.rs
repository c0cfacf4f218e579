//! The well-balanced reconstruction, the paper's (3.15): a cell's steady state U*, plus a polynomial through the
//! neighbours' deviations from U*.
//!
//! The polynomial is MUSCL's at order 2 ([`crate::math::limiter`]), and at order 3 that of CWENO3 (Cravero and Semplice,
//! doi:10.48550/arXiv.1503.00736).

use super::steady::FaceArea;
use crate::math::lanes::Lanes;
use crate::math::pair::Pair;

/// What the two cells at a face see of each other, as differences from left to right.
#[derive(Clone, Copy)]
pub struct Differences<V> {
    /// The right cell's area less the left cell's steady state, marched into it.
    pub forward: V,
    /// The right cell's steady state, marched into the left cell, less that cell's area.
    pub backward: V,
    pub flow: V,
}

/// 1/∂A_face/∂A of the left cell and of the right one, from one division. Where a face hardly
/// responds to its cell's mean, the mismatch counts as it is.
#[inline(always)]
fn gains<V: Lanes>(left: &FaceArea<V>, right: &FaceArea<V>) -> (V, V) {
    let (least, one) = (V::splat(0.25), V::splat(1.0));
    let l = V::select(left.by_area.abs().below(least), one, left.by_area);
    let r = V::select(right.by_area.abs().below(least), one, right.by_area);
    let inv = (l * r).recip();
    (r * inv, l * inv)
}

/// Marches each cell's steady state into the other by one Newton step in (A, q), started from the
/// other's own profile. At a steady state the residual is zero, so the one step is exact there.
/// `left` and `right` are the two profiles at the face; `flow` is the difference of the flows.
#[inline(always)]
pub fn differences_at<V: Lanes>(left: &FaceArea<V>, right: &FaceArea<V>, flow: V) -> Differences<V> {
    let (gain_left, gain_right) = gains(left, right);
    let mismatch = right.area - left.area;
    Differences {
        forward: (mismatch - right.by_flow * flow) * gain_right,
        backward: (mismatch - left.by_flow * flow) * gain_left,
        flow,
    }
}

/// What marching on through a face adds to the deviations `carried` from the face before it.
/// Order 3 needs it in end cells; at order 2 it is below the truncation error.
#[inline(always)]
pub fn carry<V: Lanes>(from: &FaceArea<V>, into: &FaceArea<V>, carried: Pair<V>) -> V {
    let (_, gain) = gains(from, into);
    gain * (carried.a * from.by_area + carried.q * (from.by_flow - into.by_flow)) - carried.a
}

/// Which neighbours a cell has before the end of its segment.
#[derive(Clone, Copy)]
pub struct Neighbours<M> {
    pub left: M,
    pub right: M,
    pub two_left: M,
    pub two_right: M,
}

/// The two differences of a cell's stencil. `seen` holds those at the faces two to the left, left,
/// right and two to the right, and is zero at an end. An end cell looks inward twice.
#[inline(always)]
pub fn stencil<V: Lanes, const ORDER: usize>(neighbours: &Neighbours<V::Mask>, seen: [V; 4]) -> (V, V) {
    let [far_left, left, right, far_right] = seen;
    let (beyond_left, beyond_right) =
        if ORDER == 3 { (right + right - far_right, left + left - far_left) } else { (far_right, far_left) };
    (
        V::select(neighbours.left, left, V::select(neighbours.two_right, beyond_left, right)),
        V::select(neighbours.right, right, V::select(neighbours.two_left, beyond_right, left)),
    )
}

/// A polynomial with zero mean: `rise`·ξ + `bend`·(3ξ² − 1)/2, for ξ from −1 to 1 over the cell.
#[derive(Clone, Copy)]
pub struct Shape<V> {
    pub rise: V,
    pub bend: V,
}

/// CWENO3 with linear weights ¼, ½, ¼ and power 2. `inv_epsilon` is 1/ε.
#[inline(always)]
pub fn cweno<V: Lanes>(left: V, right: V, inv_epsilon: V) -> Shape<V> {
    let (centre, second) = ((left + right) * 0.5, right - left);
    let rough_left = (left * left).fma(inv_epsilon, V::splat(1.0));
    let rough_right = (right * right).fma(inv_epsilon, V::splat(1.0));
    let rough_centre = (centre * centre + second * second * (13.0 / 3.0)).fma(inv_epsilon, V::splat(1.0));
    let (l, r) = (rough_centre / rough_left, rough_centre / rough_right);
    let (l, r) = (l * l * 0.5, r * r * 0.5);
    let inv = (l + r + 1.0).recip();
    Shape { rise: (l * left + r * right + centre) * inv * 0.5, bend: second * inv * (1.0 / 6.0) }
}

/// A cell's values at its faces.
#[derive(Clone, Copy)]
pub struct Faces<V> {
    pub left: Pair<V>,
    pub right: Pair<V>,
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;
    use proptest::prelude::*;

    use super::*;
    use crate::math::testing::seeded;

    fn face() -> impl Strategy<Value = FaceArea<f64>> {
        (0.9..1.1, 0.5..1.5, -0.1..0.1).prop_map(|(area, by_area, by_flow)| FaceArea { area, by_area, by_flow })
    }

    /// The face's area after a change of its cell's mean.
    fn moved(face: &FaceArea<f64>, a: f64, q: f64) -> f64 {
        face.area + face.by_area * a + face.by_flow * q
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn a_marched_steady_state_is_continuous_at_the_face(left in face(), right in face(), [flow, a, q] in [-0.1..0.1, -0.1..0.1, -0.1..0.1]) {
            let seen = differences_at(&left, &right, flow);
            assert_relative_eq!(moved(&right, -seen.forward, -flow), left.area, epsilon = 1e-14);
            assert_relative_eq!(moved(&left, seen.backward, flow), right.area, epsilon = 1e-14);
            let further = seen.forward + a + carry(&left, &right, Pair { a, q });
            assert_relative_eq!(moved(&right, -further, -flow - q), moved(&left, -a, -q), epsilon = 1e-14);
        }

        #[test]
        fn cweno_is_the_weighted_sum_of_its_three_polynomials([left, right] in [-1.0..1.0f64, -1.0..1.0f64], epsilon in 1e-4..9.0) {
            // Values at ξ, for the means −left, 0 and right.
            let optimal = |xi: f64| (left + right) / 4.0 * xi + (right - left) / 8.0 * (xi * xi - 1.0 / 3.0);
            let parts = |xi: f64| [left * xi / 2.0, 2.0 * optimal(xi) - (left + right) * xi / 4.0, right * xi / 2.0];
            let roughness = [left * left, 13.0 / 3.0 * (right - left).powi(2) + (left + right).powi(2) / 4.0, right * right];
            let weights = [0, 1, 2].map(|k| [0.25, 0.5, 0.25][k] / f64::powi(epsilon + roughness[k], 2));
            let shape = cweno(left, right, 1.0 / epsilon);
            for xi in [-1.0, 0.0, 1.0] {
                let expected = (0..3).map(|k| weights[k] * parts(xi)[k]).sum::<f64>() / weights.iter().sum::<f64>();
                assert_relative_eq!(shape.rise * xi + shape.bend * (1.5 * xi * xi - 0.5), expected, epsilon = 1e-14);
            }
        }
    }

    #[test]
    fn an_end_cell_takes_its_missing_difference_from_the_inner_ones() {
        let around = |left: usize, right: usize| Neighbours {
            left: left > 0,
            right: right > 0,
            two_left: left > 1,
            two_right: right > 1,
        };
        // The differences of a parabola are 1, 3, 5 and 7.
        assert_eq!(stencil::<f64, 3>(&around(1, 2), [0.0, 3.0, 5.0, 7.0]), (3.0, 5.0));
        assert_eq!(stencil::<f64, 3>(&around(0, 2), [0.0, 0.0, 5.0, 7.0]), (3.0, 5.0));
        assert_eq!(stencil::<f64, 3>(&around(2, 0), [1.0, 3.0, 0.0, 0.0]), (3.0, 5.0));
        assert_eq!(stencil::<f64, 2>(&around(0, 2), [0.0, 0.0, 5.0, 7.0]), (7.0, 5.0));
        assert_eq!(stencil::<f64, 2>(&around(2, 0), [1.0, 3.0, 0.0, 0.0]), (3.0, 1.0));
        assert_eq!(stencil::<f64, 3>(&around(0, 1), [0.0, 0.0, 5.0, 0.0]), (5.0, 5.0));
    }
}
