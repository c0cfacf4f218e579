//! The points within a distance of a place, in logarithmic time.

use super::polyline::{Point, distance};

/// Each slice has its median along its widest axis in the middle, with that axis.
#[derive(Default)]
pub struct KdTree(Vec<(Point, usize, usize)>);

fn arrange(items: &mut [(Point, usize, usize)]) {
    if items.len() < 2 {
        return;
    }
    let width = |axis: usize| {
        let values = items.iter().map(|item| item.0[axis]);
        values.clone().fold(f64::MIN, f64::max) - values.fold(f64::MAX, f64::min)
    };
    let widths = [0, 1, 2].map(width);
    let axis = (0..3).max_by(|&a, &b| widths[a].total_cmp(&widths[b])).unwrap_or(0);
    let (low, median, high) = items.select_nth_unstable_by(items.len() / 2, |a, b| a.0[axis].total_cmp(&b.0[axis]));
    median.2 = axis;
    arrange(low);
    arrange(high);
}

impl KdTree {
    pub fn new(points: impl Iterator<Item = Point>) -> Self {
        let mut items: Vec<_> = points.enumerate().map(|(index, point)| (point, index, 0)).collect();
        arrange(&mut items);
        Self(items)
    }

    /// The index and the distance of each point closer than `reach` to `centre`.
    pub fn within(&self, centre: Point, reach: f64) -> Vec<(usize, f64)> {
        let (mut found, mut open) = (Vec::new(), vec![&self.0[..]]);
        while let Some(items) = open.pop() {
            let middle = items.len() / 2;
            let Some(&(point, index, axis)) = items.get(middle) else { continue };
            found.extend(Some((index, distance(point, centre))).filter(|near| near.1 < reach));
            open.extend((centre[axis] - reach <= point[axis]).then_some(&items[..middle]));
            open.extend((centre[axis] + reach >= point[axis]).then_some(&items[middle + 1..]));
        }
        found
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_what_a_look_at_every_point_finds() {
        let mut random = fastrand::Rng::with_seed(1);
        let points: Vec<Point> = (0..500).map(|_| [random.f64(), f64::from(random.u8(..3)), random.f64()]).collect();
        let tree = KdTree::new(points.iter().copied());
        for &centre in &points {
            let reach = 1.2 * random.f64();
            let mut found: Vec<usize> = tree.within(centre, reach).into_iter().map(|near| near.0).collect();
            found.sort_unstable();
            assert!(found.into_iter().eq((0..500).filter(|&index| distance(points[index], centre) < reach)));
        }
    }
}
