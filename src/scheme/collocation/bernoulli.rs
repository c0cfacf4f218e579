//! The steady state of a vein's cell that is too curved for collocation. Where a vein is softest, gravity takes it from
//! flat to round within a centimetre. The total pressure Γ is still nearly straight there: Γ′ = g − f q/A².
//!
//! The profile passes gradually from collocation's to this one, and a face that cannot have its Γ takes the nearest area
//! that it may. A cell that switched between profiles would chatter, and pump blood by that.

use super::critical::Centre;
use super::steady::{FaceArea, Profile};
use crate::math::lanes::Lanes;
use crate::math::pair::Pair;
use crate::model::tube::Tube;
use crate::model::wall::Wall;

/// It sets in where collocation's faces differ by this share of the mean, and is whole at twice that.
pub const STEEP: f64 = 0.3;
/// A face has at least the first share of the mean and at most the second, and its waves are at most so many times as fast.
pub const NARROWEST: f64 = 0.4;
pub const WIDEST: f64 = 1.7;
pub const FASTEST: f64 = 2.6;

pub struct Curved {
    pub profile: Profile<f64>,
    /// The momentum that the cell gains as its faces fall short of their Γ: 0 in a steady state.
    pub unbalanced: f64,
}

/// Where a wall with this exponent m has a `profile` of collocation that is too steep to stand alone.
#[inline(always)]
pub fn is_steep<V: Lanes>(exponent: V, profile: &Profile<V>, area: V) -> V::Mask {
    V::splat(1.0).below(exponent) & (area * STEEP).below((profile.right.area - profile.left.area).abs())
}

/// For a vein's cell whose `straight` profile is steep, or is no steady one. Its faces have these `walls`.
pub fn curved(centre: &Centre, walls: [Wall; 2], mean: Pair, straight: &Profile<f64>) -> Curved {
    let (tube, steepness) = (centre.tube, (straight.right.area - straight.left.area).abs() / (STEEP * mean.a));
    let share = if straight.steady { (steepness - 1.0).clamp(0.0, 1.0) } else { 1.0 };
    let ((total, slope), c2) = (tube.head(mean.a, mean.q, 1.0), tube.elastic(mean.a).c2);
    // The load holds the external pressure's gradient.
    let rise = -centre.gradient.load - centre.friction * mean.q / (mean.a * mean.a);
    let face = |wall: Wall, own: &FaceArea<f64>, total: f64| {
        let face = Tube::new(Wall { pe: tube.wall.pe, ..wall }, tube.exponents());
        let found = face.area_near_with(mean.q, total, slope < 0.0, own.area);
        let mut area = found.unwrap_or_else(|nearest| nearest).max(NARROWEST * mean.a).min(WIDEST * mean.a);
        if area > wall.a0 && face.elastic(area).c2 > (FASTEST * FASTEST - 1.0) * c2 {
            let stiffest = wall.a0 * ((FASTEST * FASTEST - 1.0) * c2 / (wall.k * tube.law.m)).powf(1.0 / tube.law.m);
            area = area.min(stiffest.max(wall.a0));
        }
        let lacking = if found == Ok(area) { 0.0 } else { total - face.head(area, mean.q, 1.0).0 };
        let blend = |own: f64, curved: f64| own + share * (curved - own);
        (
            FaceArea {
                area: blend(own.area, area),
                by_area: blend(own.by_area, 1.0),
                by_flow: blend(own.by_flow, 0.0),
            },
            lacking,
        )
    };
    let (left, right) = (face(walls[0], &straight.left, total - rise), face(walls[1], &straight.right, total + rise));
    Curved {
        profile: Profile { left: left.0, right: right.0, steady: true },
        unbalanced: share * mean.a * (right.1 - left.1),
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;
    use crate::model::wall::{Exponents, Gradient};

    const WALL: Wall = Wall { k: 0.087, a0: 1.0, pe: 0.0 };
    const FALL: f64 = 0.1;

    fn standing(mach: f64) -> (Tube, Curved) {
        let (tube, gradient) = (Tube::new(WALL, Exponents::VEIN), Gradient { load: -FALL, ..Gradient::default() });
        let centre = Centre { tube, gradient, curvature: Gradient::default(), friction: 0.0 };
        (tube, curved(&centre, [WALL; 2], Pair { a: 0.7, q: mach * 0.7 * tube.speed(0.7) }, &Profile::flat(0.7)))
    }

    #[test]
    fn a_soft_vein_at_rest_has_its_hydrostatic_faces() {
        let (tube, Curved { profile, unbalanced }) = standing(0.0);
        assert_relative_eq!(tube.pressure(profile.left.area), tube.pressure(0.7) - FALL, epsilon = 1e-13);
        assert_relative_eq!(tube.pressure(profile.right.area), tube.pressure(0.7) + FALL, epsilon = 1e-13);
        assert_eq!(unbalanced, 0.0);
    }

    #[test]
    fn a_face_that_would_choke_leaves_its_part_of_the_weight_to_the_flow_without_a_jump() {
        let all: Vec<Curved> = (0..999).map(|k| standing(0.001 * f64::from(k)).1).collect();
        assert_relative_eq!(all[998].unbalanced, 0.7 * FALL, max_relative = 1e-3);
        for pair in all.windows(2) {
            assert!((pair[1].profile.left.area - pair[0].profile.left.area).abs() < 0.03);
            assert!((pair[1].unbalanced - pair[0].unbalanced).abs() < 0.01 * FALL);
        }
    }
}
