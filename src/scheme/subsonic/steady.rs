//! The scheme's steady states: q is constant, and Γ ± h agrees on the two sides of every face.

use super::cell::Means;
use crate::math::roots::search;
use crate::model::tube::Tube;
use crate::model::wall::Exponents;

/// The subsonic cell with the flow `q` that has the total pressure `total` at one face: at the right if
/// `direction` is 1, and at the left if it is −1. Returns its area, and the total pressure at its other face. `momentum` is α.
pub fn enter(
    means: &Means,
    exponents: Exponents,
    momentum: f64,
    q: f64,
    direction: f64,
    total: f64,
) -> Option<(f64, f64)> {
    let tube = Tube::new(means.wall, exponents);
    let rise = |area: f64| direction * (means.fall - means.drag * q / (area * area));
    let miss = |area: f64| {
        let (head, slope) = tube.head(area, q, momentum);
        (head + rise(area) - total, slope + 2.0 * direction * means.drag * q / (area * area * area))
    };
    // `miss` is least where A²c² = α·q² − 2·direction·D·q. With the flow, friction moves that above the critical area.
    let turning = (momentum * q * q + (-2.0 * direction * means.drag * q).max(0.0)).sqrt();
    let (low, high) = (tube.critical_area(turning), tube.range().1);
    if miss(low).0 > 0.0 || miss(high).0 < 0.0 {
        return None;
    }
    let area = search(low, high, means.wall.a0, miss);
    Some((area, total - 2.0 * rise(area)))
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;
    use proptest::prelude::*;

    use super::*;
    use crate::math::testing::seeded;
    use crate::model::elasticity::Elasticity;
    use crate::model::testing::{exponents, wall};
    use crate::scheme::subsonic::cell::{Cell, TotalAndFlow, face_flow};

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn a_step_keeps_a_steady_flow_between_any_two_walls(
            walls in [wall(), wall()], law in exponents(), q in -0.5..0.5, drag in 0.0..0.5, fall in -0.5..0.5, dt in 0.0..0.1,
        ) {
            let [left, right] = [(0, 1.0), (1, -1.0)].map(|(side, direction)| {
                let means = Means { wall: walls[side], inertia: 0.9, drag, fall, throat: 1.0 };
                let (area, beyond) = enter(&means, law, 1.0, q, direction, 4.0).unwrap();
                assert_relative_eq!(direction * (4.0 - beyond), 2.0 * (fall - drag * q / (area * area)), epsilon = 1e-12);
                let (cell, strain) = (Cell::new(&means, law, 0.5, -direction * fall), area / means.wall.a0 - 1.0);
                let centre = cell.centre(Elasticity::new(law), strain, q / area);
                let step = cell.predict(&centre, strain, q / area, TotalAndFlow { total: 0.0, flow: 0.0 }, dt);
                assert_relative_eq!(step.velocity + step.gain * 2.0 * q, q / area, epsilon = 1e-12);
                step
            });
            assert_relative_eq!(face_flow(left.forward, right.backward, [left.impedance, right.impedance]), q, epsilon = 1e-12);
        }

        #[test]
        fn too_much_flow_has_no_subsonic_state(wall in wall()) {
            let means = Means { wall, inertia: 1.0, throat: 1.0, ..Means::default() };
            assert_eq!(enter(&means, Exponents::ARTERY, 1.0, 20.0, 1.0, 4.0), None);
        }
    }
}
