//! The CSV files. Numbers are written so that they read back exactly.

use std::io::{self, Write};

use csv::{QuoteStyle, Terminator, WriterBuilder};

use super::curves::{Kind, VesselState, Waveform};
use crate::case::table::guarded;

/// The endings of the columns of waveforms.
pub const COLUMNS: [&str; 5] = ["_p_Pa", "_q_m3_per_s", "_A_m2", "_u_m_per_s", "_V_m3"];
pub const STATE_HEADER: &str = "vessel,x_m,A_m2,q_m3_per_s,p_Pa,A0_m2";

/// A user's text as one CSV cell. It is quoted if it holds what any reader may take for a separator or a comment.
fn cell(text: &str) -> io::Result<Vec<u8>> {
    let text = guarded(text);
    if !text.contains([',', ';', '"', '\n', '\r', '\t', '|', '#']) {
        return Ok(text.into_owned().into_bytes());
    }
    let mut writer =
        WriterBuilder::new().quote_style(QuoteStyle::Always).terminator(Terminator::Any(b'\n')).from_writer(Vec::new());
    writer.write_record([&*text])?;
    let mut bytes = writer.into_inner().map_err(csv::IntoInnerError::into_error)?;
    bytes.pop();
    Ok(bytes)
}

pub fn write_texts(file: &mut dyn Write, texts: impl IntoIterator<Item = String>) -> io::Result<()> {
    let cells = texts.into_iter().map(|text| cell(&text)).collect::<io::Result<Vec<_>>>()?;
    file.write_all(&[cells.join(&b','), b"\n".into()].concat())
}

pub fn write_numbers(file: &mut dyn Write, numbers: impl IntoIterator<Item = f64>) -> io::Result<()> {
    let mut buffer = zmij::Buffer::new();
    for (index, number) in numbers.into_iter().enumerate() {
        file.write_all(&b","[..index.min(1)])?;
        file.write_all(buffer.format(number).as_bytes())?;
    }
    file.write_all(b"\n")
}

impl Kind {
    /// Which of the [`COLUMNS`] it has.
    pub fn columns(self) -> &'static [usize] {
        match self {
            Self::Probe => &[0, 1, 2, 3],
            Self::LinkProbe => &[0, 1],
            Self::Compartment | Self::Chamber => &[0, 4],
            Self::Link => &[1],
        }
    }
}

impl Waveform {
    /// Its columns of `waveforms.csv` but the derived ones, each after its heading.
    pub fn columns(&self) -> impl Iterator<Item = (String, &[f64])> {
        self.kind.columns().iter().map(|&column| format!("{}{}", self.name, COLUMNS[column])).zip(self.curves())
    }

    /// The same without the headings.
    pub(crate) fn curves(&self) -> impl Iterator<Item = &[f64]> {
        self.kind.columns().iter().map(|&column| self.curve(column))
    }

    /// That of one of the [`COLUMNS`]; empty if it has none.
    pub(crate) fn curve(&self, column: usize) -> &[f64] {
        [&self.pressure, &self.flow, &self.area, &self.velocity, &self.volume][column]
    }
}

pub fn write_waveforms<'a>(
    file: &mut dyn Write,
    times: &[f64],
    waveforms: impl IntoIterator<Item = &'a Waveform>,
    header: bool,
) -> io::Result<()> {
    let waveforms: Vec<&Waveform> = waveforms.into_iter().collect();
    let derived = waveforms.iter().flat_map(|waveform| waveform.derived_columns());
    let (headings, curves): (Vec<String>, Vec<&[f64]>) =
        waveforms.iter().flat_map(|waveform| waveform.columns()).chain(derived).unzip();
    if header {
        write_texts(file, ["t_s".to_owned()].into_iter().chain(headings))?;
    }
    for (row, &time) in times.iter().enumerate() {
        write_numbers(file, [time].into_iter().chain(curves.iter().map(|curve| curve[row])))?;
    }
    Ok(())
}

pub fn write_state(file: &mut dyn Write, vessels: &[VesselState]) -> io::Result<()> {
    writeln!(file, "{STATE_HEADER}")?;
    for vessel in vessels {
        let name = [cell(&vessel.name)?, b",".into()].concat();
        for index in 0..vessel.x.len() {
            file.write_all(&name)?;
            write_numbers(
                file,
                [&vessel.x, &vessel.area, &vessel.flow, &vessel.pressure, &vessel.reference_area]
                    .map(|column| column[index]),
            )?;
        }
    }
    Ok(())
}
