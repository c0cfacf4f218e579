//! The lines of a VTK XML polydata file: ASCII, inline binary or appended, plain or zlib-compressed.

use std::io::Read;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use roxmltree::{Document, Node};

use crate::error::{quoted, suggestion};
use crate::limits;

const RADIUS_NAMES: [&str; 3] = ["MaximumInscribedSphereRadius", "Radius", "radius_m"];

pub struct Polydata {
    pub points: Vec<[f64; 3]>,
    pub radii: Vec<f64>,
    /// Indices of points.
    pub lines: Vec<Vec<usize>>,
}

struct Decoder<'a> {
    appended: &'a [u8],
    raw: bool,
    big_endian: bool,
    /// The bytes of a number in a block's header.
    word: usize,
    compressed: bool,
}

const DAMAGED: &str = "its data is damaged or cut short";

/// Base64 in which each padded run stands on its own, up to the first foreign character.
fn from_base64(text: &[u8]) -> Result<Vec<u8>, String> {
    let text: Vec<u8> =
        text.iter().copied().filter(|byte| !byte.is_ascii_whitespace()).take_while(|&byte| byte != b'<').collect();
    let mut bytes = Vec::new();
    for run in text.as_chunks::<4>().0.split_inclusive(|group| group[3] == b'=') {
        BASE64_STANDARD.decode_vec(run.as_flattened(), &mut bytes).map_err(|_| DAMAGED)?;
    }
    Ok(bytes)
}

impl Decoder<'_> {
    fn unsigned(&self, bytes: &[u8]) -> u64 {
        let add = |sum: u64, byte: &u8| sum << 8 | u64::from(*byte);
        if self.big_endian { bytes.iter().fold(0, add) } else { bytes.iter().rev().fold(0, add) }
    }

    /// The payload of a block that starts with its header.
    fn payload(&self, block: &[u8]) -> Option<Vec<u8>> {
        let word = |index: usize| {
            usize::try_from(self.unsigned(block.get(index.checked_mul(self.word)?..)?.get(..self.word)?)).ok()
        };
        if !self.compressed {
            return Some(block.get(self.word..)?.get(..word(0)?)?.to_vec());
        }
        let (count, mut bytes) = (word(0)?, Vec::new());
        let mut rest = block.get(count.checked_add(3)?.checked_mul(self.word)?..)?;
        for index in 0..count {
            let part;
            (part, rest) = rest.split_at_checked(word(3 + index)?)?;
            flate2::read::ZlibDecoder::new(part)
                .take(limits::FILE_BYTES - bytes.len() as u64)
                .read_to_end(&mut bytes)
                .ok()?;
        }
        Some(bytes).filter(|bytes| (bytes.len() as u64) < limits::FILE_BYTES)
    }

    fn numbers(&self, array: Node) -> Result<Vec<f64>, String> {
        let text = array.children().filter_map(|child| child.text().filter(|_| child.is_text())).collect::<String>();
        let block = match array.attribute("format").unwrap_or("ascii") {
            "ascii" => {
                return text
                    .split_whitespace()
                    .map(|word| word.parse().map_err(|_| format!("found {}; expected a number", quoted(word))))
                    .collect();
            }
            "appended" => {
                let offset = array.attribute("offset").and_then(|offset| offset.trim().parse::<usize>().ok());
                let rest = offset.and_then(|offset| self.appended.get(offset..)).ok_or(DAMAGED)?;
                if self.raw { rest.to_vec() } else { from_base64(rest)? }
            }
            _ => from_base64(text.as_bytes())?,
        };
        let kind = array.attribute("type").unwrap_or("");
        let bits = kind
            .trim_start_matches(char::is_alphabetic)
            .parse::<usize>()
            .ok()
            .filter(|bits| [8, 16, 32, 64].contains(bits));
        let size = bits.ok_or_else(|| format!("unknown number type {}", quoted(kind)))? / 8;
        let number = |bytes: &[u8]| match kind {
            "Float32" => f64::from(f32::from_bits(self.unsigned(bytes) as u32)),
            "Float64" => f64::from_bits(self.unsigned(bytes)),
            _ => self.unsigned(bytes) as f64,
        };
        Ok(self.payload(&block).ok_or(DAMAGED)?.chunks_exact(size).map(number).collect())
    }
}

fn position(haystack: &[u8], needle: &[u8]) -> Option<usize> {
    haystack.windows(needle.len()).position(|window| window == needle)
}

fn child<'a, 'input>(node: Node<'a, 'input>, name: &str) -> Result<Node<'a, 'input>, String> {
    node.children()
        .find(|child| child.has_tag_name(name))
        .ok_or_else(|| format!("it has no <{name}>; expected VTK XML polydata with lines and a radius array"))
}

/// Refuses XML that nests past the limit, before a recursive parser sees it.
fn check_nesting(xml: &str) -> Result<(), String> {
    let mut depth = 0usize;
    for tag in xml.split('<').skip(1).filter(|tag| !tag.starts_with(['?', '!'])) {
        let empty = tag
            .split('>')
            .next()
            .is_some_and(|inside| inside.ends_with('/') && inside.matches('"').count().is_multiple_of(2));
        depth = if tag.starts_with('/') { depth.saturating_sub(1) } else { depth + usize::from(!empty) };
        if depth > limits::NESTING {
            return Err(format!("it nests deeper than the limit of {}", limits::NESTING));
        }
    }
    Ok(())
}

pub fn parse(bytes: &[u8]) -> Result<Polydata, String> {
    if bytes.starts_with(b"# vtk") {
        return Err("this is VTK's legacy format; save it as XML polydata (.vtp)".into());
    }
    // Raw appended data is not XML, so it is cut off first.
    let (head, tail) = bytes.split_at(position(bytes, b"<AppendedData").unwrap_or(bytes.len()));
    let start = position(tail, b"_").map_or(tail.len(), |at| at + 1);
    let xml = crate::case::text::decode(head)?.0 + if tail.is_empty() { "" } else { "</VTKFile>" };
    check_nesting(&xml)?;
    let document = Document::parse(xml.trim_start()).map_err(|error| format!("not valid XML: {error}"))?;
    let root = document.root_element();
    if let Some(other) = root.attribute("compressor").filter(|name| !name.is_empty() && !name.contains("ZLib")) {
        return Err(format!("it is compressed by {}; save it with zlib, or uncompressed", quoted(other)));
    }
    let decoder = Decoder {
        appended: &tail[start..],
        raw: position(&tail[..start], b"raw").is_some(),
        big_endian: root.attribute("byte_order") == Some("BigEndian"),
        word: if root.attribute("header_type") == Some("UInt64") { 8 } else { 4 },
        compressed: root.attribute("compressor").is_some_and(|name| !name.is_empty()),
    };
    let mut data = Polydata { points: Vec::new(), radii: Vec::new(), lines: Vec::new() };
    for piece in child(root, "PolyData")?.children().filter(|node| node.has_tag_name("Piece")) {
        let named = |section: &str, names: &[&str]| {
            let arrays = child(piece, section)?.children().filter(|node| node.is_element());
            let found = names.iter().find_map(|name| {
                arrays
                    .clone()
                    .find(|array| array.attribute("Name").is_some_and(|found| found.eq_ignore_ascii_case(name)))
            });
            let known = || suggestion(names[0], arrays.clone().filter_map(|array| array.attribute("Name")));
            decoder.numbers(found.ok_or_else(|| {
                format!("its <{section}> has no array called {}; of those there, {}", names.join(" or "), known())
            })?)
        };
        let first = data.points.len();
        data.points.extend(decoder.numbers(child(child(piece, "Points")?, "DataArray")?)?.as_chunks::<3>().0);
        data.radii.extend(named("PointData", &RADIUS_NAMES)?);
        let (connectivity, mut from) = (named("Lines", &["connectivity"])?, 0);
        for to in named("Lines", &["offsets"])?.into_iter().map(|offset| offset as usize) {
            let line = connectivity.get(std::mem::replace(&mut from, to)..to).ok_or(DAMAGED)?;
            data.lines.push(line.iter().map(|&index| first.saturating_add(index as usize)).collect());
        }
    }
    if data.radii.len() != data.points.len() || data.lines.iter().flatten().any(|&index| index >= data.points.len()) {
        return Err(DAMAGED.into());
    }
    data.lines.retain(|line| line.len() > 1);
    let usable = |&index: &usize| {
        data.radii[index] > 0.0 && data.radii[index] < 1e30 && data.points[index].iter().all(|x| x.abs() < 1e30)
    };
    match data.lines.iter().flatten().find(|index| !usable(index)) {
        Some(&index) => Err(format!(
            "point {index} has the radius {} at {:?}; the radius must be above 0, and all finite",
            data.radii[index], data.points[index]
        )),
        None if data.lines.is_empty() => Err("it has no lines; expected centrelines, not a surface".into()),
        None => Ok(data),
    }
}
