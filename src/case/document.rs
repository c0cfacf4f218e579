//! JSON and YAML, read into one tree within the limits on nesting and size.

use std::cell::Cell;
use std::fmt;
use std::io::{self, BufWriter};

use flate2::Compression;
use flate2::bufread::DeflateDecoder;
use flate2::write::DeflateEncoder;
use serde::de::{DeserializeSeed, Deserializer, Error as _, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use crate::error::{Error, Result, quoted};
use crate::{limits, memory};

/// From a value in the text to the checked network.
const BYTES_PER_VALUE: f64 = 200.0;

/// Refuses a text that is past the limit, or too large for the memory, before a parser takes seconds to find that out. Each
/// value follows a bracket, a comma or a line's end. The parsers keep to the limits on nesting and aliases.
fn check_size(text: &str) -> Result<(), String> {
    let count = |marks: &[u8]| text.bytes().filter(|byte| marks.contains(byte)).count();
    let values = count(b"[{") + count(b",").max(count(b"\n"));
    if values > limits::DOCUMENT_VALUES {
        return Err(format!(
            "by its commas, lines and brackets, it has more values than the limit of {}",
            limits::DOCUMENT_VALUES
        ));
    }
    memory::require_to_read(BYTES_PER_VALUE * values as f64)
}

pub fn parse_json(text: &str, place: &str) -> Result<Value> {
    check_size(text).map_err(|message| Error::input(place, message))?;
    let mut reader = serde_json::Deserializer::from_str(text);
    let tree = Tree { depth: 0, count: &Cell::new(0) }.deserialize(&mut reader);
    tree.and_then(|value| reader.end().map(|()| value)).map_err(|error| {
        let line = text.lines().nth(error.line().saturating_sub(1)).unwrap_or("").trim();
        Error::input(format!("{place}, line {}", error.line()), format!("not valid JSON: {error}, in {}", quoted(line)))
    })
}

/// The same with comments, and with commas before closing brackets.
pub fn parse_commented_json(text: &str, place: &str) -> Result<Value> {
    let mut plain = text.to_owned();
    json_strip_comments::strip(&mut plain).map_err(|error| Error::input(place, format!("not valid JSON: {error}")))?;
    parse_json(&plain, place)
}

pub fn parse_yaml(text: &str, place: &str) -> Result<Value> {
    check_size(text).map_err(|message| Error::input(place, message))?;
    struct Root(Value);
    impl<'de> serde::Deserialize<'de> for Root {
        fn deserialize<D: Deserializer<'de>>(reader: D) -> Result<Self, D::Error> {
            Tree { depth: 0, count: &Cell::new(0) }.deserialize(reader).map(Root)
        }
    }
    let options = serde_saphyr::options! {
        // Otherwise a node called "n" or "y" would be a truth value.
        strict_booleans: true,
        // Otherwise the names 1_11 and 11_1 would both be 111, and 007 would be 7.
        allow_numeric_underscores: false,
        leading_zero_numbers_as_strings: true,
        with_snippet: false,
        budget: serde_saphyr::budget! {
            max_aliases: limits::YAML_ALIASES,
            max_anchors: limits::YAML_ALIASES,
            enforce_alias_anchor_ratio: false,
            max_depth: limits::NESTING,
            // It counts keys too.
            max_events: 4 * limits::DOCUMENT_VALUES,
            max_nodes: 2 * limits::DOCUMENT_VALUES,
            max_total_scalar_bytes: limits::FILE_BYTES as usize,
        },
    };
    serde_saphyr::from_str_with_options::<Root>(text, options).map(|root| root.0).map_err(|error| {
        // The parser's advice is for programmers.
        let message = error.to_string().replace(", set DuplicateKeyPolicy in Options if acceptable", "");
        Error::input(place, format!("not valid YAML, or past a limit: {message}"))
    })
}

/// Builds a value as `serde_json` would, but refuses repeated keys and counts what it holds.
#[derive(Clone, Copy)]
struct Tree<'a> {
    depth: usize,
    count: &'a Cell<usize>,
}

impl<'de> DeserializeSeed<'de> for Tree<'_> {
    type Value = Value;

    fn deserialize<D: Deserializer<'de>>(self, reader: D) -> Result<Value, D::Error> {
        self.count.set(self.count.get() + 1);
        if self.depth > limits::NESTING {
            return Err(D::Error::custom(format!("it nests deeper than the limit of {}", limits::NESTING)));
        }
        if self.count.get() > limits::DOCUMENT_VALUES {
            return Err(D::Error::custom(format!("it has more values than the limit of {}", limits::DOCUMENT_VALUES)));
        }
        reader.deserialize_any(Tree { depth: self.depth + 1, ..self })
    }
}

impl<'de> Visitor<'de> for Tree<'_> {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a number, a text, a list or a map")
    }

    fn visit_bool<E>(self, value: bool) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_i64<E>(self, value: i64) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_u64<E>(self, value: u64) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_f64<E>(self, value: f64) -> Result<Value, E> {
        Ok(if value.is_finite() { value.into() } else { value.to_string().into() })
    }

    fn visit_str<E>(self, value: &str) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_none<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Value, A::Error> {
        let mut list = Vec::new();
        while let Some(item) = items.next_element_seed(self)? {
            list.push(item);
        }
        list.shrink_to_fit();
        Ok(list.into())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Value, A::Error> {
        let mut map = Map::new();
        while let Some(key) = entries.next_key::<String>()? {
            // svZeroDSolver's files repeat the key of their comments.
            if map.contains_key(&key) && !key.starts_with("_comment") {
                return Err(A::Error::custom(format!("the key {} is given twice", quoted(&key))));
            }
            let value = entries.next_value_seed(self)?;
            map.insert(key, value);
        }
        // A map that has grown has room to spare, which would be a quarter of a large case's memory.
        let mut exact = Map::with_capacity(map.len());
        exact.extend(map);
        Ok(exact.into())
    }
}

/// A document kept for later, as compressed text, which takes a small part of the memory of its tree.
#[derive(Debug, Default)]
pub struct Packed(Box<[u8]>);

impl Packed {
    pub fn new(document: &Value) -> io::Result<Self> {
        let mut writer = BufWriter::new(DeflateEncoder::new(Vec::new(), Compression::fast()));
        serde_json::to_writer(&mut writer, document)?;
        Ok(Self(writer.into_inner()?.finish()?.into()))
    }

    /// Null if there is no document.
    pub fn text(&self) -> Box<RawValue> {
        let text = io::read_to_string(DeflateDecoder::new(&*self.0)).ok();
        text.and_then(|text| RawValue::from_string(text).ok()).unwrap_or_default()
    }
}

/// A name: a text, or the digits of a whole number.
pub fn name_of(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Number(number) if !number.is_f64() => Some(number.to_string()),
        _ => None,
    }
}

/// A plain number, or a text that spells one.
pub fn number_of(value: &Value) -> Option<f64> {
    value.as_f64().or_else(|| value.as_str()?.trim().parse().ok()).filter(|number| number.is_finite())
}

/// The start of a value, for messages.
pub fn shown(value: &Value) -> String {
    match value {
        Value::String(text) => quoted(text),
        Value::Array(items) if items.len() > 4 || items.iter().any(|item| item.is_array() || item.is_object()) => {
            format!("a list of {}", items.len())
        }
        Value::Object(map) => {
            format!("a map with the keys {}", quoted(&map.keys().take(6).cloned().collect::<Vec<_>>().join(", ")))
        }
        other => other.to_string().chars().take(80).collect(),
    }
}

/// JSON for people to edit: whatever fits a line stands on one.
pub fn pretty(value: &Value) -> String {
    fn write(value: &Value, indent: usize, out: &mut String) {
        let entries: Vec<(Option<&String>, &Value)> = match value {
            Value::Array(items) => items.iter().map(|item| (None, item)).collect(),
            Value::Object(map) => map.iter().map(|(key, item)| (Some(key), item)).collect(),
            other => return *out += &other.to_string(),
        };
        let flat = entries.is_empty() || (indent > 0 && value.to_string().len() < 200);
        let line = |depth: usize| if flat { String::new() } else { format!("\n{}", "  ".repeat(depth)) };
        out.push(if value.is_array() { '[' } else { '{' });
        for (index, (key, item)) in entries.iter().enumerate() {
            *out += if index == 0 {
                ""
            } else if flat {
                ", "
            } else {
                ","
            };
            *out += &line(indent + 1);
            if let Some(key) = key {
                *out += &format!("{}: ", Value::from(key.as_str()));
            }
            write(item, indent + 1, out);
        }
        *out += &line(indent);
        out.push(if value.is_array() { ']' } else { '}' });
    }
    let mut out = String::new();
    write(value, 0, &mut out);
    out + "\n"
}

/// FNV-1a of `text`, continued from `hash`.
pub fn digest(hash: u64, text: &str) -> u64 {
    text.bytes().fold(hash ^ 0xcbf2_9ce4_8422_2325, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3))
}

/// A number that changes with the content of a document, but not with the order of its keys.
pub fn fingerprint(value: &Value) -> u64 {
    match value {
        Value::Object(map) => {
            map.iter().fold(1, |sum: u64, (key, item)| sum.wrapping_add(digest(fingerprint(item), key)))
        }
        Value::Array(items) => items.iter().fold(2, |hash, item| digest(hash.rotate_left(7) ^ fingerprint(item), ",")),
        Value::Number(number) => digest(3, &format!("{:?}", number.as_f64())),
        other => digest(4, &other.to_string()),
    }
}
