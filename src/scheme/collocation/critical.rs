//! Steady states through a sonic point, where G is 0/0 and l'Hôpital's rule gives the slope: the paper's (3.33) to (3.38).

use crate::math::pair::Pair;
use crate::model::tube::Tube;
use crate::model::tube_law::{AnyLaw, Law};
use crate::model::wall::Gradient;

/// The wall at a cell's centre with two derivatives, per half cell.
#[derive(Clone, Copy)]
pub struct Centre {
    pub tube: Tube,
    pub gradient: Gradient,
    /// The derivative of each field of `gradient`.
    pub curvature: Gradient,
    pub friction: f64,
}

/// The two rises over half a cell of the smooth steady states through a sonic `state`, the smaller
/// first. `None` if the state is not sonic to within `threshold`, or no such steady state exists.
///
/// With s = A′/A: (∂c²/∂ln A + 2u²) s² + 2(∂c²/∂x − f u/A) s + ∂²p/∂x² − g′ = 0.
pub fn critical_rises(centre: &Centre, state: Pair, threshold: f64) -> Option<[f64; 2]> {
    let Centre { tube, gradient, curvature, friction } = centre;
    let node = tube.law.at_node(&AnyLaw::<f64>::pack_gradient(&[(tube.wall, *gradient)]), state.a);
    let u = state.q / state.a;
    let loss = friction * u / state.a;
    let sonic = (u.abs() / node.c2.sqrt() - 1.0).abs() < threshold;
    if !sonic || (node.drive - loss).abs() > threshold * node.c2 {
        return None;
    }
    let phi = (tube.pressure(state.a) - tube.wall.pe) / tube.wall.k;
    let p_xx = curvature.k * phi
        - (gradient.k / tube.wall.k * node.c2 + node.c2_x) * gradient.taper
        - node.c2 * curvature.taper
        + curvature.load;
    let a = node.c2_log + 2.0 * u * u;
    let b = node.c2_x - loss;
    let discriminant = b * b - a * p_xx;
    if discriminant < 0.0 {
        return None;
    }
    let large = -(b + discriminant.sqrt().copysign(b));
    let gentle = if large == 0.0 { 0.0 } else { p_xx / large };
    Some([state.a * gentle, state.a * large / a])
}

/// Of the two rises, the one nearer to `observed`.
pub fn nearest(rises: [f64; 2], observed: f64) -> f64 {
    if (rises[0] - observed).abs() <= (rises[1] - observed).abs() { rises[0] } else { rises[1] }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;
    use proptest::prelude::*;

    use super::*;
    use crate::math::testing::{derivative, seeded};
    use crate::model::testing::{exponents, gradient, state, tube_at, wall};

    proptest! {
        #![proptest_config(seeded())]

        /// At a sonic point ∂Γ/∂A vanishes, so a straight profile with the right rise obeys Γ′ = −f q/A² to first order.
        #[test]
        fn both_rises_solve_the_steady_equation_through_a_sonic_point(
            wall in wall(), law in exponents(), [mut gradient, mut curvature] in [gradient(), gradient()], friction in 0.0..0.1,
        ) {
            let tube = Tube::new(wall, law);
            let sonic = state(&tube, 1.05, 1.0);
            let loss = |area: f64| friction * sonic.q / (area * area);
            gradient.load -= derivative(|x| tube_at(wall, law, [gradient, curvature], x).pressure(sonic.a), 0.0) + loss(sonic.a);
            curvature.load = -0.1 * tube.speed(sonic.a).powi(2);
            let centre = Centre { tube, gradient, curvature, friction };
            let rises = critical_rises(&centre, sonic, 1e-8).unwrap();
            assert!(rises[0].abs() <= rises[1].abs() && nearest(rises, 0.9 * rises[1]) == rises[1]);
            for rise in rises {
                let total = |x: f64| tube_at(wall, law, [gradient, curvature], x).head(sonic.a + rise * x, sonic.q, 1.0).0;
                let bend = (total(1e-3) - 2.0 * total(0.0) + total(-1e-3)) * 1e6;
                assert_relative_eq!(bend, -derivative(|x| loss(sonic.a + rise * x), 0.0), epsilon = -1e-4 * curvature.load);
            }
            assert!(critical_rises(&centre, state(&tube, 1.05, 1.0 + 1e-7), 1e-8).is_none());
            assert!(critical_rises(&Centre { friction: friction + 0.01, ..centre }, sonic, 1e-8).is_none());
            curvature.load *= -1.0;
            assert!(critical_rises(&Centre { curvature, ..centre }, sonic, 1e-8).is_none());
        }
    }
}
