//! Steady states through a sonic point, where G is 0/0 and l'Hôpital's rule gives the slope.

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

/// The two rises over half a cell of the smooth steady states through a sonic `state`, the gentler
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
    let (a, b) = (node.c2_log + 2.0 * u * u, node.c2_x - loss);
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
