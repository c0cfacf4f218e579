//! VTK's XML polydata: ASCII, inline binary or appended; plain, or compressed by zlib, LZ4 or LZMA.

use std::borrow::Cow;
use std::io::Read;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use roxmltree::{Document, Node};

use super::arrays::{DAMAGED, Number, Piece, Tally, is_wanted, parse_number};
use crate::error::quoted;
use crate::{limits, memory};

/// LZMA's dictionary at its highest level, with room to spare.
const LZMA_KIB: u32 = 70 << 10;

#[derive(Clone, Copy)]
enum Compressor {
    Zlib,
    Lz4,
    Lzma,
}

impl Compressor {
    /// `None` unless `packed` gives just `size` bytes.
    fn unpack(self, packed: &[u8], size: usize) -> Option<Vec<u8>> {
        let read = |reader: &mut dyn Read| {
            let mut bytes = Vec::new();
            reader.take(size as u64 + 1).read_to_end(&mut bytes).ok().map(|_| bytes)
        };
        let bytes = match self {
            Self::Zlib => read(&mut flate2::bufread::ZlibDecoder::new(packed)),
            Self::Lz4 => lz4_flex::block::decompress(packed, size).ok(),
            Self::Lzma => read(&mut lzma_rust2::XzReader::new_mem_limit(packed, false, LZMA_KIB)),
        };
        bytes.filter(|bytes| bytes.len() == size)
    }
}

struct Decoder<'a> {
    appended: &'a [u8],
    /// Where the appended arrays start, in order.
    starts: Vec<usize>,
    raw: bool,
    big_endian: bool,
    /// The bytes of a number in a block's header.
    word: usize,
    compressor: Option<Compressor>,
    tally: Tally,
    /// The appended bytes that are still to be read, as arrays do not share any.
    unread: usize,
}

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

fn offset(array: Node) -> Option<usize> {
    array.attribute("offset")?.trim().parse().ok()
}

fn number_type(name: &str) -> Result<Number, String> {
    let kind = name.trim_end_matches(|c: char| c.is_ascii_digit());
    match (kind, name[kind.len()..].parse::<usize>()) {
        ("Int", Ok(bits @ (8 | 16 | 32 | 64))) => Ok(Number::Signed(bits / 8)),
        ("UInt", Ok(bits @ (8 | 16 | 32 | 64))) => Ok(Number::Unsigned(bits / 8)),
        ("Float", Ok(bits @ (32 | 64))) => Ok(Number::Float(bits / 8)),
        _ => Err(format!("unknown number type {}; expected one such as Int32 or Float64", quoted(name))),
    }
}

impl Decoder<'_> {
    /// The payload of a block that starts with its header, which tells its size before it is unpacked.
    fn payload(&mut self, block: &[u8], number: Number) -> Result<Vec<u8>, String> {
        let (width, big_endian) = (self.word, self.big_endian);
        let word = |index: usize| {
            let bytes = block.get(index.saturating_mul(width)..).and_then(|rest| rest.get(..width)).ok_or(DAMAGED);
            bytes.map(|bytes| Number::Unsigned(width).read(bytes, big_endian) as usize)
        };
        let Some(compressor) = self.compressor else {
            let bytes = block.get(width..).and_then(|rest| rest.get(..word(0).ok()?)).ok_or(DAMAGED)?;
            return self.tally.add(bytes.len() / number.size()).map(|()| bytes.to_vec());
        };
        let (count, full, last) = (word(0)?, word(1)?, word(2)?);
        let size = |index: usize| if index + 1 == count && last > 0 { last } else { full };
        let mut rest = block.get(count.saturating_add(3).saturating_mul(width)..).ok_or(DAMAGED)?;
        self.tally.add((0..count).map(size).fold(0, usize::saturating_add) / number.size())?;
        let mut bytes = Vec::new();
        for index in 0..count {
            let packed;
            (packed, rest) = rest.split_at_checked(word(3 + index)?).ok_or(DAMAGED)?;
            bytes.extend(compressor.unpack(packed, size(index)).ok_or(DAMAGED)?);
        }
        Ok(bytes)
    }

    fn numbers(&mut self, array: Node) -> Result<Vec<f64>, String> {
        let text = array.children().filter_map(|child| child.text().filter(|_| child.is_text())).collect::<String>();
        let block = match array.attribute("format").unwrap_or("ascii") {
            "ascii" => {
                self.tally.add(text.split_ascii_whitespace().take(limits::CENTRELINE_NUMBERS + 1).count())?;
                return text.split_ascii_whitespace().map(parse_number).collect();
            }
            "appended" => {
                let start = offset(array).ok_or(DAMAGED)?;
                let next = self.starts.get(self.starts.partition_point(|&other| other <= start));
                let end = next.map_or(self.appended.len(), |&next| next.min(self.appended.len()));
                let bytes = self.appended.get(start..end).ok_or(DAMAGED)?;
                self.unread = self.unread.checked_sub(bytes.len()).ok_or(DAMAGED)?;
                if self.raw { Cow::from(bytes) } else { from_base64(bytes)?.into() }
            }
            _ => from_base64(text.as_bytes())?.into(),
        };
        let number = number_type(array.attribute("type").unwrap_or(""))?;
        let bytes = self.payload(&block, number)?;
        Ok(bytes.chunks_exact(number.size()).map(|bytes| number.read(bytes, self.big_endian)).collect())
    }

    fn piece(&mut self, node: Node) -> Result<Piece, String> {
        let mut piece = Piece::default();
        if node.attribute("NumberOfLines").is_some_and(|count| count.trim() == "0") {
            return Ok(piece);
        }
        piece.coordinates = self.numbers(child(child(node, "Points")?, "DataArray")?)?;
        for (name, array) in named(child(node, "PointData")?) {
            piece.arrays.push((name.into(), if is_wanted(name) { self.numbers(array)? } else { Vec::new() }));
        }
        for (wanted, numbers) in [("connectivity", &mut piece.connectivity), ("offsets", &mut piece.offsets)] {
            let found = named(child(node, "Lines")?).find(|array| array.0.eq_ignore_ascii_case(wanted));
            *numbers = self.numbers(found.ok_or_else(|| format!("its <Lines> have no array called {wanted}"))?.1)?;
        }
        Ok(piece)
    }
}

fn named<'a, 'input>(section: Node<'a, 'input>) -> impl Iterator<Item = (&'a str, Node<'a, 'input>)> {
    section.children().filter_map(|array| Some((array.attribute("Name")?, array)))
}

fn position(haystack: &[u8], needle: &[u8]) -> Option<usize> {
    haystack.windows(needle.len()).position(|window| window[0] == needle[0] && window == needle)
}

fn child<'a, 'input>(node: Node<'a, 'input>, name: &str) -> Result<Node<'a, 'input>, String> {
    node.children()
        .find(|child| child.has_tag_name(name))
        .ok_or_else(|| format!("it has no <{name}>; expected VTK polydata with lines and a radius array"))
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

pub fn parse(bytes: &[u8]) -> Result<Vec<Piece>, String> {
    // Raw appended data is not XML, so it is cut off first.
    let (head, tail) = bytes.split_at(position(bytes, b"<AppendedData").unwrap_or(bytes.len()));
    let start = position(tail, b"_").map_or(tail.len(), |at| at + 1);
    let marks = head.iter().filter(|byte| b"<=".contains(byte)).count();
    memory::require_to_read((3 * bytes.len() + 160 * marks) as f64)?;
    let xml = crate::case::text::decode(head)?.0 + if tail.is_empty() { "" } else { "</VTKFile>" };
    check_nesting(&xml)?;
    let document = Document::parse(xml.trim_start()).map_err(|error| format!("not valid XML: {error}"))?;
    let root = document.root_element();
    let compressor = match root.attribute("compressor").unwrap_or("") {
        "" => None,
        "vtkZLibDataCompressor" => Some(Compressor::Zlib),
        "vtkLZ4DataCompressor" => Some(Compressor::Lz4),
        "vtkLZMADataCompressor" => Some(Compressor::Lzma),
        other => return Err(format!("it is compressed by {}; expected zlib, LZ4, LZMA or none", quoted(other))),
    };
    let mut starts: Vec<usize> = root.descendants().filter_map(offset).collect();
    starts.sort_unstable();
    let mut decoder = Decoder {
        appended: &tail[start..],
        starts,
        raw: position(&tail[..start], b"raw").is_some(),
        big_endian: root.attribute("byte_order") == Some("BigEndian"),
        word: if root.attribute("header_type") == Some("UInt64") { 8 } else { 4 },
        compressor,
        tally: Tally::default(),
        unread: tail.len(),
    };
    child(root, "PolyData")?
        .children()
        .filter(|node| node.has_tag_name("Piece"))
        .map(|node| decoder.piece(node))
        .collect()
}
