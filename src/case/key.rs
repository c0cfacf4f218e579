//! What a key of the case format is.

use crate::model::dimension::{Dimension, Range};

#[derive(Clone, Copy)]
pub enum Kind {
    Name,
    Flag,
    Count(usize, usize),
    Choice(&'static [&'static str]),
    Quantity(Dimension, Range),
    /// A fixed number of quantities.
    Tuple(usize, Dimension),
    Field(Dimension, Range),
    /// A field, or the wall law of the ADAN model.
    Thickness,
    Signal(Dimension, Range),
    /// A field, or a signal that acts along a vessel.
    FieldOrSignal(Dimension, Range),
    Section(&'static [Key]),
    /// A section, or its `type` alone.
    Typed(&'static [Key]),
    /// A section, or a list of them.
    Several(&'static [Key]),
    List(&'static Kind),
    /// Sections by the names of their nodes.
    AtNodes(&'static [Key]),
    /// A list of sections, each with a `name`; and what one of them is called.
    Named(&'static str, &'static [Key]),
    /// A list of vessels, or the path of a table.
    Vessels,
    /// Positions by name, or the path of a table.
    Nodes,
    Boundaries,
    Boundary,
}

#[derive(Clone, Copy)]
pub struct Key {
    pub name: &'static str,
    pub kind: Kind,
    /// The default as JSON, or [`REQUIRED`]; empty if there is none.
    pub default: &'static str,
    pub doc: &'static str,
}

pub const fn key(name: &'static str, kind: Kind, default: &'static str, doc: &'static str) -> Key {
    // A key that is a word of Rust is declared as a raw identifier.
    let name = if let [b'r', b'#', ..] = name.as_bytes() { name.split_at(2).1 } else { name };
    Key { name, kind, default, doc: doc.trim_ascii() }
}

pub fn find(keys: &'static [Key], name: &str) -> Option<&'static Key> {
    keys.iter().find(|key| key.name == name)
}

/// The same in any letter case, and with spaces for underscores, as the headings of tables have it.
pub fn find_loosely(keys: &'static [Key], name: &str) -> Option<&'static Key> {
    let name = name.trim().replace(' ', "_");
    keys.iter().find(|key| key.name.eq_ignore_ascii_case(&name))
}

/// The name that a dotted key starts with, without the `*` that multiplies.
pub fn first_name(path: &str) -> &str {
    &path[..path.find(['.', '*']).unwrap_or(path.len())]
}

/// In place of a default: the case must give this key.
pub const REQUIRED: &str = "required";

/// The key that tells the type of a boundary or a valve.
pub const TYPE: &str = "type";

/// The forms of a field and of a signal that are written as a map.
pub const FIELD_FORMS: &[&str] = &["linear", "table", "formula"];
pub const SIGNAL_FORMS: &[&str] = &["table", "formula", "file", "ejection", "twitch", "two_hill"];
/// What may stand beside a signal's form.
pub const SIGNAL_EXTRAS: &[&str] = &["scale", "column", CLOCK];
pub const CLOCK: &str = "clock";
pub const CLOCKS: &[&str] = &["beat", "run"];
/// And beside one that acts along a vessel. Both are fields.
pub const ALONG_EXTRAS: &[&str] = &["shape", "offset"];
