//! The lines of a VTK polydata file, with the arrays that VMTK and SimVascular give their points.

mod arrays;
mod legacy;
mod xml;

use std::f64::consts::PI;

use self::arrays::{BRANCH, DAMAGED, Piece};
pub use self::arrays::{RADII, SECTION_AREA};
use crate::error::suggestion;
use crate::math::polyline::Point;

#[derive(Default)]
pub struct Polydata {
    pub points: Vec<Point>,
    /// Of the largest inscribed sphere.
    pub radii: Vec<f64>,
    /// The radius of a circle with the cross-section's area, for all points or for none.
    pub sections: Vec<f64>,
    /// For all points or for none; negative inside a bifurcation.
    pub branches: Vec<f64>,
    /// Indices of points.
    pub lines: Vec<Vec<usize>>,
}

impl Polydata {
    fn add(&mut self, piece: Piece) -> Result<(), String> {
        let (first, points) = (self.points.len(), piece.coordinates.as_chunks::<3>().0);
        if piece.offsets.is_empty() {
            return Ok(());
        }
        let array =
            |name: &str| piece.arrays.iter().find(|array| array.0.eq_ignore_ascii_case(name)).map(|array| &array.1);
        let sections: Vec<f64> = array(SECTION_AREA).into_iter().flatten().map(|area| (area / PI).sqrt()).collect();
        let radii = RADII.into_iter().find_map(array).or(Some(&sections).filter(|sections| !sections.is_empty()));
        self.radii.extend(radii.ok_or_else(|| {
            let known = suggestion(RADII[0], piece.arrays.iter().map(|array| array.0.as_str()));
            format!("its points have no array called {} or {SECTION_AREA}; of those there, {known}", RADII.join(", "))
        })?);
        self.points.extend(points);
        self.sections.extend(sections);
        self.branches.extend(array(BRANCH).into_iter().flatten());
        let index =
            |value: f64, count: usize| (value >= 0.0 && value < count as f64).then_some(value as usize).ok_or(DAMAGED);
        let mut from = 0;
        for &offset in &piece.offsets {
            let to = index(offset, piece.connectivity.len() + 1)?;
            let line = piece.connectivity.get(std::mem::replace(&mut from, to)..to).ok_or(DAMAGED)?;
            let line = line.iter().map(|&point| index(point, points.len()).map(|point| first + point));
            self.lines.extend(Some(line.collect::<Result<Vec<_>, _>>()?).filter(|line| line.len() > 1));
        }
        let fits = |array: &Vec<f64>| array.len() == self.points.len();
        if fits(&self.radii)
            && [&self.sections, &self.branches].into_iter().all(|array| array.is_empty() || fits(array))
        {
            Ok(())
        } else {
            Err("its arrays do not have one value for each point".into())
        }
    }

    /// Refuses one without lines, or with a point that no vessel has.
    pub fn check(&self) -> Result<(), String> {
        let usable = |&index: &usize| {
            (1e-30..1e30).contains(&self.radii[index]) && self.points[index].iter().all(|x| x.abs() < 1e30)
        };
        match self.lines.iter().flatten().find(|index| !usable(index)) {
            Some(&index) => Err(format!(
                "point {index} has the radius {} at {:?}; the radius must be above 0, and all finite",
                self.radii[index], self.points[index]
            )),
            None if self.lines.is_empty() => Err("it has no lines; expected centrelines, not a surface".into()),
            None => Ok(()),
        }
    }
}

/// Reads the XML or the legacy format, whatever the file's name.
pub fn parse(bytes: &[u8]) -> Result<Polydata, String> {
    let mut data = Polydata::default();
    let start = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes).trim_ascii_start();
    let pieces = if start.starts_with(b"# vtk") { vec![legacy::parse(start)?] } else { xml::parse(bytes)? };
    pieces.into_iter().try_for_each(|piece| data.add(piece)).map(|()| data)
}
