//! VTK's legacy polydata, of any version, in ASCII or in big-endian binary.

use super::arrays::{DAMAGED, Number, Piece, Tally, is_wanted, parse_number};
use crate::error::quoted;

struct Reader<'a> {
    rest: &'a [u8],
    binary: bool,
    tally: Tally,
    /// Those of the last array. Its metadata may give each a line, which is empty if it has no name.
    components: usize,
}

fn number_type(name: &str) -> Result<Number, String> {
    Ok(match name.to_ascii_lowercase().as_str() {
        "char" | "signed_char" | "vtktypeint8" => Number::Signed(1),
        "short" | "vtktypeint16" => Number::Signed(2),
        "int" | "vtkidtype" | "vtktypeint32" => Number::Signed(4),
        "long" | "vtktypeint64" => Number::Signed(8),
        "unsigned_char" | "vtktypeuint8" => Number::Unsigned(1),
        "unsigned_short" | "vtktypeuint16" => Number::Unsigned(2),
        "unsigned_int" | "vtktypeuint32" => Number::Unsigned(4),
        "unsigned_long" | "vtktypeuint64" => Number::Unsigned(8),
        "float" => Number::Float(4),
        "double" => Number::Float(8),
        _ => return Err(format!("unknown number type {}; expected one such as int or float", quoted(name))),
    })
}

/// The line that opens a section.
struct Heading(Vec<String>);

impl Heading {
    fn word(&self, index: usize) -> &str {
        self.0.get(index).map_or("", String::as_str)
    }

    fn count(&self, index: usize) -> Result<usize, String> {
        self.word(index).parse().map_err(|_| format!("found {}; expected a count as word {}", self.quoted(), index + 1))
    }

    fn quoted(&self) -> String {
        quoted(&self.0.join(" "))
    }
}

impl<'a> Reader<'a> {
    fn take(&mut self, count: usize) -> Result<&'a [u8], String> {
        Ok(self.rest.split_off(..count).ok_or(DAMAGED)?)
    }

    fn line(&mut self) -> &'a [u8] {
        let end = self.rest.iter().position(|&byte| byte == b'\n').map_or(self.rest.len(), |at| at + 1);
        self.take(end).unwrap_or_default().trim_ascii()
    }

    fn word(&mut self) -> Result<&'a [u8], String> {
        self.rest = self.rest.trim_ascii_start();
        let end = self.rest.iter().position(u8::is_ascii_whitespace).unwrap_or(self.rest.len());
        self.take(end.max(1))
    }

    fn comes(&self, keyword: &str) -> bool {
        self.rest
            .trim_ascii_start()
            .get(..keyword.len())
            .is_some_and(|start| start.eq_ignore_ascii_case(keyword.as_bytes()))
    }

    /// It has no words at the end of the file.
    fn heading(&mut self) -> Heading {
        loop {
            self.rest = self.rest.trim_ascii_start();
            if !self.comes("METADATA") {
                return Heading(
                    String::from_utf8_lossy(self.line()).split_whitespace().take(8).map(String::from).collect(),
                );
            }
            self.line();
            if self.comes("COMPONENT_NAMES") {
                (0..=self.components.min(self.rest.len())).for_each(|_| _ = self.line());
            }
            while !self.line().is_empty() {}
        }
    }

    fn numbers(&mut self, count: usize, kind: &str) -> Result<Vec<f64>, String> {
        let number = number_type(kind)?;
        if count > self.rest.len() {
            return Err(DAMAGED.into());
        }
        self.tally.add(count)?;
        if self.binary {
            let bytes = self.take(count * number.size())?;
            return Ok(bytes.chunks_exact(number.size()).map(|bytes| number.read(bytes, true)).collect());
        }
        (0..count).map(|_| parse_number(&String::from_utf8_lossy(self.word()?))).collect()
    }

    fn skip(&mut self, count: usize, kind: &str) -> Result<(), String> {
        match (kind.to_ascii_lowercase().as_str(), self.binary) {
            ("string" | "utf8_string", true) => (0..count).try_for_each(|_| {
                // The first two bits tell how many bytes the length has.
                let width = 8 >> (self.rest.first().ok_or(DAMAGED)? >> 6);
                let length = self.take(width)?.iter().fold(0, |sum: u64, &byte| sum << 8 | u64::from(byte));
                self.take((length & (u64::MAX >> (66 - 8 * width))) as usize).map(drop)
            }),
            ("string" | "utf8_string", false) | ("variant", _) => {
                (0..count.min(self.rest.len())).for_each(|_| _ = self.line());
                Ok(())
            }
            ("bit", true) => self.take(count.div_ceil(8)).map(drop),
            (_, true) => self.take(count.saturating_mul(number_type(kind)?.size())).map(drop),
            (_, false) => (0..count).try_for_each(|_| self.word().map(drop)),
        }
    }

    /// The connectivity of a section of cells, and where each cell ends in it.
    fn cells(&mut self, heading: &Heading) -> Result<(Vec<f64>, Vec<f64>), String> {
        let (count, size) = (heading.count(1)?, heading.count(2)?);
        if self.comes("OFFSETS") {
            let [offsets, connectivity] = [count, size].map(|count| {
                let heading = self.heading();
                self.numbers(count, heading.word(1))
            });
            let offsets = offsets?.into_iter().skip(1).collect();
            return Ok((connectivity?, offsets));
        }
        // Before version 5, each cell starts with its length.
        let (numbers, mut connectivity, mut offsets) = (self.numbers(size, "int")?, Vec::new(), Vec::new());
        let mut rest = &numbers[..];
        while let Some(&length) = rest.split_off_first() {
            connectivity.extend(rest.split_off(..length as usize).ok_or(DAMAGED)?);
            offsets.push(connectivity.len() as f64);
        }
        if offsets.len() == count { Ok((connectivity, offsets)) } else { Err(DAMAGED.into()) }
    }
}

pub fn parse(bytes: &[u8]) -> Result<Piece, String> {
    let mut reader = Reader { rest: bytes, binary: false, tally: Tally::default(), components: 0 };
    // The version and the title.
    let _ = [reader.line(), reader.line()];
    reader.binary = reader.heading().word(0).eq_ignore_ascii_case("BINARY");
    let (mut piece, dataset) = (Piece::default(), reader.heading());
    if !dataset.word(1).eq_ignore_ascii_case("POLYDATA") {
        return Err(format!("found {}; expected DATASET POLYDATA, with lines and a radius array", dataset.quoted()));
    }
    // What the arrays that follow belong to: how many items, and whether those are the points.
    let (mut items, mut of_points) = (0usize, false);
    loop {
        let heading = reader.heading();
        let mut array = |reader: &mut Reader, name: &str, count: usize, kind: &str| {
            let wanted = of_points && is_wanted(name);
            let values =
                if wanted { reader.numbers(count, kind)? } else { reader.skip(count, kind).map(|()| Vec::new())? };
            piece.arrays.extend(of_points.then(|| (name.into(), values)));
            Ok::<(), String>(())
        };
        reader.components = match heading.word(0).to_ascii_uppercase().as_str() {
            "POINTS" | "VECTORS" | "NORMALS" => 3,
            "SCALARS" => heading.count(3).unwrap_or(1),
            "TEXTURE_COORDINATES" => heading.count(2).unwrap_or(1),
            "TENSORS6" => 6,
            "TENSORS" => 9,
            _ => 1,
        };
        let (name, kind, colour) = (heading.word(1), heading.word(2), "unsigned_char");
        match heading.word(0).to_ascii_uppercase().as_str() {
            "" => return Ok(piece),
            "POINTS" => piece.coordinates = reader.numbers(heading.count(1)?.saturating_mul(3), kind)?,
            "LINES" => (piece.connectivity, piece.offsets) = reader.cells(&heading)?,
            "VERTICES" | "POLYGONS" | "TRIANGLE_STRIPS" => drop(reader.cells(&heading)?),
            section @ ("POINT_DATA" | "CELL_DATA") => (items, of_points) = (heading.count(1)?, section == "POINT_DATA"),
            "FIELD" => {
                for _ in 0..heading.count(2)? {
                    let field = reader.heading();
                    if field.word(0) != "NULL_ARRAY" {
                        reader.components = field.count(1)?;
                        array(
                            &mut reader,
                            field.word(0),
                            field.count(1)?.saturating_mul(field.count(2)?),
                            field.word(3),
                        )?;
                    }
                }
            }
            "SCALARS" => {
                if reader.comes("LOOKUP_TABLE") {
                    reader.heading();
                }
                array(&mut reader, name, items.saturating_mul(heading.count(3).unwrap_or(1)), kind)?;
            }
            "GLOBAL_IDS" | "PEDIGREE_IDS" | "EDGE_FLAGS" => reader.skip(items, kind)?,
            "VECTORS" | "NORMALS" => reader.skip(items.saturating_mul(3), kind)?,
            "TENSORS6" => reader.skip(items.saturating_mul(6), kind)?,
            "TENSORS" => reader.skip(items.saturating_mul(9), kind)?,
            "TEXTURE_COORDINATES" => reader.skip(items.saturating_mul(heading.count(2)?), heading.word(3))?,
            "COLOR_SCALARS" => reader.skip(items.saturating_mul(heading.count(2)?), colour)?,
            "LOOKUP_TABLE" => reader.skip(heading.count(2)?.saturating_mul(4), colour)?,
            _ => return Err(format!("found {}; expected a section such as POINTS, LINES or FIELD", heading.quoted())),
        }
    }
}
