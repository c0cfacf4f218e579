//! Points in space, and lines through them.

pub type Point = [f64; 3];

pub fn distance(a: Point, b: Point) -> f64 {
    (0..3).map(|axis| (a[axis] - b[axis]).powi(2)).sum::<f64>().sqrt()
}

pub fn between(a: Point, b: Point, share: f64) -> Point {
    [0, 1, 2].map(|axis| a[axis] + share * (b[axis] - a[axis]))
}

/// How far along the straight piece from `a` to `b` it comes nearest to `point`.
pub fn nearest_share(point: Point, a: Point, b: Point) -> f64 {
    let along: f64 = (0..3).map(|axis| (point[axis] - a[axis]) * (b[axis] - a[axis])).sum();
    (along / distance(a, b).powi(2)).clamp(0.0, 1.0)
}

/// The points of a polyline at rising fractions of its arc length.
pub fn along(line: &[Point], fractions: impl Iterator<Item = f64>) -> impl Iterator<Item = Point> {
    let total: f64 = line.windows(2).map(|pair| distance(pair[0], pair[1])).sum();
    let (mut piece, mut passed) = (0, 0.0);
    fractions.map(move |fraction| {
        let step = |piece: usize| distance(line[piece], line[piece + 1]);
        while piece + 2 < line.len() && passed + step(piece) < fraction * total {
            passed += step(piece);
            piece += 1;
        }
        if fraction >= 1.0 {
            return line[line.len() - 1];
        }
        let share = if step(piece) > 0.0 { (fraction * total - passed) / step(piece) } else { 0.0 };
        between(line[piece], line[piece + 1], share)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn points_are_spaced_by_arc_length_round_corners_and_past_repeated_points() {
        let line = [[0.0; 3], [0.0; 3], [3.0, 4.0, 0.0], [3.0, 4.0, 15.0]];
        let found: Vec<Point> = along(&line, [0.0, 0.125, 0.625, 1.0].into_iter()).collect();
        assert_eq!(found, [[0.0; 3], [1.5, 2.0, 0.0], [3.0, 4.0, 7.5], [3.0, 4.0, 15.0]]);
    }
}
