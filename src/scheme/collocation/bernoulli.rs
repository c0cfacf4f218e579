//! The steady state of a vein's cell that is too curved for collocation. Where a vein is softest, gravity takes it from
//! flat to round within a centimetre. The total pressure Γ is still nearly straight there: Γ′ = g − f q/A².

use super::critical::Centre;
use crate::math::pair::Pair;
use crate::model::tube::Tube;
use crate::model::wall::Wall;

/// Such a profile counts if its faces differ from the mean by less than this share, and their waves are less than
/// so many times as fast.
pub const FARTHEST: f64 = 0.7;
pub const FASTEST: f64 = 2.6;

/// The areas on the two faces, which have these `walls`. `None` if the flow would choke on the way to one.
pub fn curved_faces(centre: &Centre, walls: [Wall; 2], mean: Pair) -> Option<[f64; 2]> {
    let tube = centre.tube;
    if tube.law.m <= 1.0 {
        return None;
    }
    let (total, slope) = tube.head(mean.a, mean.q, 1.0);
    // The load holds the external pressure's gradient.
    let rise = -centre.gradient.load - centre.friction * mean.q / (mean.a * mean.a);
    let fastest = FASTEST * (mean.q.abs() / mean.a + tube.speed(mean.a));
    let face = |wall: Wall, total: f64| {
        let face = Tube::new(Wall { pe: tube.wall.pe, ..wall }, tube.exponents());
        let area = face.area_with(mean.q, total, slope < 0.0, mean.a).ok()?;
        ((area - mean.a).abs() < FARTHEST * mean.a && mean.q.abs() / area + face.speed(area) < fastest).then_some(area)
    };
    Some([face(walls[0], total - rise)?, face(walls[1], total + rise)?])
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;
    use crate::model::wall::{Exponents, Gradient};

    #[test]
    fn a_soft_vein_at_rest_has_its_hydrostatic_faces_and_one_near_the_wave_speed_has_none() {
        let (wall, fall) = (Wall { k: 0.087, a0: 1.0, pe: 0.0 }, 0.13);
        let tube = Tube::new(wall, Exponents::VEIN);
        let gradient = Gradient { load: -fall, ..Gradient::default() };
        let centre = Centre { tube, gradient, curvature: Gradient::default(), friction: 0.0 };
        let faces = curved_faces(&centre, [wall; 2], Pair { a: 0.7, q: 0.0 }).unwrap();
        assert_relative_eq!(tube.pressure(faces[0]), tube.pressure(0.7) - fall, epsilon = 1e-13);
        assert_relative_eq!(tube.pressure(faces[1]), tube.pressure(0.7) + fall, epsilon = 1e-13);
        assert_eq!(curved_faces(&centre, [wall; 2], Pair { a: 0.7, q: 0.99 * 0.7 * tube.speed(0.7) }), None);
    }
}
