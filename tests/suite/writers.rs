//! Writes other programs' files: VTK polydata in each of its encodings, and Excel workbooks.

use std::io::{Cursor, Write};

use base64::prelude::*;

type Array = (&'static str, Vec<f64>);

#[derive(Clone, Default)]
pub struct Polydata {
    /// x, y, z and the radius.
    pub points: Vec<[f64; 4]>,
    pub lines: Vec<Vec<usize>>,
    /// Further arrays of the points.
    pub arrays: Vec<Array>,
}

/// Legacy files of versions 4 and 5, in ASCII and binary; XML in ASCII; and XML with each compressor, inline or appended.
pub const ENCODINGS: usize = 13;

fn words(numbers: &[f64]) -> String {
    numbers.iter().map(|number| format!("{number} ")).collect()
}

/// A number of the `kind`, the least byte first.
fn bytes(number: f64, kind: &str) -> Vec<u8> {
    match kind {
        "Float64" | "double" => number.to_le_bytes().into(),
        "Int16" => (number as i16).to_le_bytes().into(),
        "UInt32" | "int" => (number as i32).to_le_bytes().into(),
        _ => (number as i64).to_le_bytes().into(),
    }
}

pub fn compressed(block: &[u8], compressor: &str) -> Vec<u8> {
    match compressor {
        "LZ4" => lz4_flex::block::compress(block),
        "LZMA" => {
            let mut writer = liblzma::write::XzEncoder::new(Vec::new(), 0);
            writer.write_all(block).unwrap();
            writer.finish().unwrap()
        }
        _ => {
            let mut writer = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
            writer.write_all(block).unwrap();
            writer.finish().unwrap()
        }
    }
}

impl Polydata {
    /// The coordinates, the connectivity, the offsets from 0, and the points' arrays.
    fn columns(&self) -> ([Vec<f64>; 3], Vec<Array>) {
        let ends = self.lines.iter().scan(0, |end, line| {
            *end += line.len();
            Some(*end as f64)
        });
        let radii = ("MaximumInscribedSphereRadius", self.points.iter().map(|point| point[3]).collect());
        let geometry = [
            self.points.iter().flat_map(|point| &point[..3]).copied().collect(),
            self.lines.iter().flatten().map(|&index| index as f64).collect(),
            [0.0].into_iter().chain(ends).collect(),
        ];
        (geometry, self.arrays.iter().cloned().chain([radii]).collect())
    }

    fn legacy(&self, newer: bool, binary: bool) -> Vec<u8> {
        let (([coordinates, connectivity, offsets], arrays), count) = (self.columns(), self.points.len());
        let section = |heading: String, numbers: &[f64], kind: &str| {
            let big_endian = numbers.iter().flat_map(|&number| bytes(number, kind).into_iter().rev());
            [
                heading.into_bytes(),
                b"\n".into(),
                if binary { big_endian.collect() } else { words(numbers).into() },
                b"\n".into(),
            ]
            .concat()
        };
        let (version, mode) = (if newer { "5.1" } else { "4.2" }, if binary { "BINARY" } else { "ASCII" });
        let mut file = format!("# vtk DataFile Version {version}\n\n{mode}\nDATASET POLYDATA\n").into_bytes();
        file.extend(section(format!("POINTS {count} double"), &coordinates, "double"));
        file.extend(b"METADATA\nINFORMATION 0\n\n");
        if newer {
            file.extend(section(
                format!("LINES {} {}\nOFFSETS vtktypeint64", offsets.len(), connectivity.len()),
                &offsets,
                "Int64",
            ));
            file.extend(section("CONNECTIVITY vtktypeint64".into(), &connectivity, "Int64"));
        } else {
            let cells: Vec<f64> = self
                .lines
                .iter()
                .flat_map(|line| [&[line.len()][..], line].concat())
                .map(|index| index as f64)
                .collect();
            file.extend(section(format!("LINES {} {}", self.lines.len(), cells.len()), &cells, "int"));
        }
        file.extend(section(format!("POINT_DATA {count}\nNORMALS n double"), &coordinates, "double"));
        for (name, values) in arrays {
            let field = format!("FIELD FieldData 1\n{name} 1 {count} double");
            file.extend(section(
                if newer { field } else { format!("SCALARS {name} double\nLOOKUP_TABLE default") },
                &values,
                "double",
            ));
        }
        file
    }

    fn xml(&self, format: &str, compressor: &str) -> Vec<u8> {
        let (([coordinates, connectivity, offsets], arrays), mut appended) = (self.columns(), Vec::new());
        let mut array = |name: &str, numbers: &[f64], kind: &str| {
            let plain: Vec<u8> = numbers.iter().flat_map(|&number| bytes(number, kind)).collect();
            let (header, body) = if compressor.is_empty() {
                (vec![plain.len()], plain)
            } else {
                let blocks: Vec<Vec<u8>> = plain.chunks(4096).map(|block| compressed(block, compressor)).collect();
                (
                    [blocks.len(), 4096, plain.len() % 4096].into_iter().chain(blocks.iter().map(Vec::len)).collect(),
                    blocks.concat(),
                )
            };
            let header: Vec<u8> = header.into_iter().flat_map(|word| (word as u32).to_le_bytes()).collect();
            let text = match format {
                "ascii" => words(numbers),
                "binary" => BASE64_STANDARD.encode(&header) + &BASE64_STANDARD.encode(&body),
                _ => String::new(),
            };
            let element = format!(
                r#"<DataArray type="{kind}" Name="{name}" format="{format}" offset="{}">{text}</DataArray>"#,
                appended.len()
            );
            appended.extend([header, body].concat());
            element
        };
        let data: String = arrays
            .iter()
            .map(|(name, values)| array(name, values, if *name == "BranchId" { "Int16" } else { "Float64" }))
            .collect();
        let (points, lines) = (
            array("Points", &coordinates, "Float64"),
            array("connectivity", &connectivity, "UInt32") + &array("offsets", &offsets[1..], "Int64"),
        );
        let compressor = if compressor.is_empty() {
            String::new()
        } else {
            format!(r#" compressor="vtk{compressor}DataCompressor""#)
        };
        let head = format!(
            "<VTKFile type=\"PolyData\"{compressor}><PolyData><Piece><PointData>{data}</PointData><Points>{points}</Points>\
             <Lines>{lines}</Lines></Piece></PolyData>"
        );
        let tail = [b"<AppendedData encoding=\"raw\">_", &appended[..], b"</AppendedData>"].concat();
        [head.as_bytes(), if format == "appended" { &tail } else { &[] }, b"</VTKFile>"].concat()
    }

    pub fn encode(&self, encoding: usize) -> Vec<u8> {
        match encoding {
            0..4 => self.legacy(encoding % 2 == 1, encoding >= 2),
            4 => self.xml("ascii", ""),
            _ => self.xml(["binary", "appended"][encoding % 2], ["", "ZLib", "LZ4", "LZMA"][(encoding - 5) / 2]),
        }
    }
}

/// The XML of a sheet with the rows of a CSV text, from B3 on.
pub fn sheet(table: &str) -> String {
    let row = |(line, row): (&str, usize)| {
        let cell = |(cell, column): (&str, char)| match cell.parse::<f64>() {
            _ if cell.is_empty() => String::new(),
            Ok(_) => format!(r#"<c r="{column}{row}"><v>{cell}</v></c>"#),
            Err(_) if cell.starts_with('=') => format!(r#"<c r="{column}{row}"><f>{}</f></c>"#, &cell[1..]),
            Err(_) => format!(r#"<c r="{column}{row}" t="inlineStr"><is><t>{cell}</t></is></c>"#),
        };
        format!(r#"<row r="{row}">{}</row>"#, line.split(',').zip('B'..).map(cell).collect::<String>())
    };
    format!("<worksheet><sheetData>{}</sheetData></worksheet>", table.lines().zip(3..).map(row).collect::<String>())
}

/// A workbook of sheets, each with its name and its XML.
pub fn workbook(sheets: &[(&str, &[u8])]) -> Vec<u8> {
    workbook_with("", sheets)
}

/// The same with the XML of its `settings`. The styles 1 to 3 are per cent, a duration and three digits.
pub fn workbook_with(settings: &str, sheets: &[(&str, &[u8])]) -> Vec<u8> {
    let (mut archive, mut names, mut links) =
        (zip::ZipWriter::new(Cursor::new(Vec::new())), String::new(), String::new());
    let mut add = |name: &str, content: &[u8]| {
        archive.start_file(name, zip::write::SimpleFileOptions::default().compression_level(Some(1))).unwrap();
        archive.write_all(content).unwrap();
    };
    let kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    for (index, (name, xml)) in sheets.iter().enumerate() {
        names += &format!(r#"<sheet name="{name}" sheetId="{index}" r:id="s{index}"/>"#);
        links += &format!(r#"<Relationship Id="s{index}" Type="{kinds}/worksheet" Target="worksheets/{index}.xml"/>"#);
        add(&format!("xl/worksheets/{index}.xml"), xml);
    }
    let root = format!(
        r#"<Relationships><Relationship Id="w" Type="{kinds}/officeDocument" Target="xl/workbook.xml"/></Relationships>"#
    );
    let styles = String::from_iter([0, 10, 46, 164].map(|format| format!(r#"<xf numFmtId="{format}"/>"#)));
    let formats = r#"<numFmts><numFmt numFmtId="164" formatCode="000"/></numFmts>"#;
    add("xl/styles.xml", format!("<styleSheet>{formats}<cellXfs>{styles}</cellXfs></styleSheet>").as_bytes());
    add("_rels/.rels", root.as_bytes());
    add(
        "xl/workbook.xml",
        format!(r#"<workbook xmlns:r="{kinds}">{settings}<sheets>{names}</sheets></workbook>"#).as_bytes(),
    );
    add("xl/_rels/workbook.xml.rels", format!("<Relationships>{links}</Relationships>").as_bytes());
    archive.finish().unwrap().into_inner()
}
