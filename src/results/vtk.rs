//! ParaView files: a polyline for each vessel, with a VTK cell for each of ours.

use std::io::{self, Write};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use super::drawing;
use super::run_folder::FRAMES;
use crate::math::polyline::along;
use crate::mesh::Mesh;
use crate::mesh::segment::Segment;
use crate::mesh::state::State;
use crate::network::Network;

pub fn frame_name(frame: usize) -> String {
    format!("{FRAMES}/{frame:06}.vtp")
}

pub fn write_collection(file: &mut dyn Write, times: impl Iterator<Item = f64>) -> io::Result<()> {
    writeln!(file, "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"1.0\">\n<Collection>")?;
    for (frame, time) in times.enumerate() {
        writeln!(file, "<DataSet timestep=\"{time}\" file=\"{}\"/>", frame_name(frame))?;
    }
    writeln!(file, "</Collection>\n</VTKFile>")
}

/// An array in VTK's inline binary form: the length in bytes, then the bytes, all in Base64.
fn array(element: &str, attributes: &str, bytes: impl Iterator<Item = u8>) -> String {
    let mut data: Vec<u8> = [0; 8].into_iter().chain(bytes).collect();
    let length = data.len() as u64 - 8;
    data[..8].copy_from_slice(&length.to_le_bytes());
    format!("<{element} {attributes} format=\"binary\">{}</{element}>\n", BASE64_STANDARD.encode(data))
}

fn reals(attributes: &str, values: impl Iterator<Item = f64>) -> String {
    array("DataArray", &format!("type=\"Float64\" {attributes}"), values.flat_map(f64::to_le_bytes))
}

fn indices(name: &str, values: impl Iterator<Item = usize>) -> String {
    array(
        "DataArray",
        &format!("type=\"Int64\" Name=\"{name}\""),
        values.flat_map(|value| (value as i64).to_le_bytes()),
    )
}

/// The text that all frames share, before and after their values.
pub struct Geometry {
    head: String,
    tail: String,
}

impl Geometry {
    pub fn new(network: &Network, mesh: &Mesh) -> Self {
        let mut points = Vec::new();
        for ((vessel, segments), line) in network.vessels.iter().zip(&mesh.vessels).zip(drawing::centrelines(network)) {
            let faces = mesh.segments[segments.clone()].iter().flat_map(Segment::face_positions);
            points.extend(along(&line, faces.map(|x| x / vessel.length)));
        }
        // In Base64, the names need no escaping whatever they hold.
        let names = network.vessels.iter().flat_map(|vessel| vessel.name.bytes().filter(|&byte| byte != 0).chain([0]));
        let head = format!(
            "<?xml version=\"1.0\"?>\n<VTKFile type=\"PolyData\" version=\"1.0\" byte_order=\"LittleEndian\" header_type=\"UInt64\">\n\
             <PolyData>\n<FieldData>\n{}</FieldData>\n<Piece NumberOfPoints=\"{}\" NumberOfLines=\"{}\">\n<CellData Scalars=\"p_Pa\">\n{}",
            array(
                "Array",
                &format!("type=\"String\" Name=\"vessel_names\" NumberOfTuples=\"{}\"", network.vessels.len()),
                names
            ),
            points.len(),
            mesh.cells(),
            indices("vessel", mesh.each_cell().map(|(index, _)| mesh.segments[index].vessel)),
        );
        let tail = format!(
            "</CellData>\n<Points>\n{}</Points>\n<Lines>\n{}{}</Lines>\n</Piece>\n</PolyData>\n</VTKFile>\n",
            reals("NumberOfComponents=\"3\"", points.into_iter().flatten()),
            indices("connectivity", mesh.each_cell().flat_map(|(index, cell)| [cell + index, cell + index + 1])),
            indices("offsets", (1..=mesh.cells()).map(|cell| 2 * cell)),
        );
        Self { head, tail }
    }

    pub fn write_frame(&self, file: &mut dyn Write, mesh: &Mesh, state: &State, time: f64) -> io::Result<()> {
        let readings: Vec<_> =
            mesh.each_cell().map(|(segment, cell)| mesh.cell_reading(segment, cell, state, time)).collect();
        file.write_all(self.head.as_bytes())?;
        for (index, ending) in super::tables::COLUMNS[..4].iter().enumerate() {
            file.write_all(
                reals(&format!("Name=\"{}\"", &ending[1..]), readings.iter().map(|reading| reading[index])).as_bytes(),
            )?;
        }
        let radii = readings.iter().map(|reading| (reading[2] / std::f64::consts::PI).sqrt());
        file.write_all((reals("Name=\"radius_m\"", radii) + &self.tail).as_bytes())
    }
}
