//! The CSV files. Numbers are written so that they read back exactly.

use std::borrow::Cow;
use std::io::{self, Write};

use super::curves::{VesselState, Waveform};

/// The endings of a probe's columns.
pub const COLUMNS: [&str; 4] = ["_p_Pa", "_q_m3_per_s", "_A_m2", "_u_m_per_s"];
pub const STATE_HEADER: &str = "vessel,x_m,A_m2,q_m3_per_s,p_Pa,A0_m2";

/// A user's text as one CSV cell. A leading apostrophe keeps a spreadsheet from taking it for a formula.
pub fn cell(text: &str) -> Cow<'_, str> {
    let formula =
        text.trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r']) && text.parse::<f64>().is_err();
    let text: Cow<str> = if formula { format!("'{text}").into() } else { text.into() };
    if text.contains([',', ';', '"', '\n', '\r', '\t']) {
        format!("\"{}\"", text.replace('"', "\"\"")).into()
    } else {
        text
    }
}

pub fn write_numbers(file: &mut dyn Write, numbers: impl IntoIterator<Item = f64>) -> io::Result<()> {
    let mut buffer = zmij::Buffer::new();
    for (index, number) in numbers.into_iter().enumerate() {
        file.write_all(&b","[..index.min(1)])?;
        file.write_all(buffer.format(number).as_bytes())?;
    }
    file.write_all(b"\n")
}

impl Waveform {
    /// The curves in the order of [`COLUMNS`].
    pub(crate) fn columns(&self) -> [&[f64]; 4] {
        [&self.pressure, &self.flow, &self.area, &self.velocity]
    }
}

pub fn write_waveforms(file: &mut dyn Write, times: &[f64], waveforms: &[Waveform], header: bool) -> io::Result<()> {
    if header {
        file.write_all(b"t_s")?;
        for waveform in waveforms {
            COLUMNS.iter().try_for_each(|ending| write!(file, ",{}", cell(&format!("{}{ending}", waveform.name))))?;
        }
        file.write_all(b"\n")?;
    }
    for (row, &time) in times.iter().enumerate() {
        write_numbers(
            file,
            [time].into_iter().chain(waveforms.iter().flat_map(|waveform| waveform.columns().map(|curve| curve[row]))),
        )?;
    }
    Ok(())
}

pub fn write_state(file: &mut dyn Write, vessels: &[VesselState]) -> io::Result<()> {
    writeln!(file, "{STATE_HEADER}")?;
    for vessel in vessels {
        let name = cell(&vessel.name);
        for index in 0..vessel.x.len() {
            write!(file, "{name},")?;
            write_numbers(
                file,
                [&vessel.x, &vessel.area, &vessel.flow, &vessel.pressure, &vessel.reference_area]
                    .map(|column| column[index]),
            )?;
        }
    }
    Ok(())
}
