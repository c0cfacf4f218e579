//! Which columns of a sweep's table set a key, and which only label the members.

use crate::case::key::{Key, Kind, find_loosely, first_name};
use crate::case::keys::{self, BOUNDARIES};
use crate::case::table::NOTES;
use crate::case::table::heading::split_heading;
use crate::error::quoted;

/// Labels that need no remark.
const LABELS: [&str; 16] = [
    "id",
    "label",
    "subject",
    "note",
    "patient",
    "participant",
    "age",
    "sex",
    "gender",
    "group",
    "cohort",
    "height",
    "weight",
    "bmi",
    "bsa",
    "date",
];
/// The columns that `members.csv` adds: one before the table's own, one before the figures, and the rest after them.
pub const RESULTS: [&str; 6] = ["member", "status", "cycles", "periodic", "reason", "warnings"];

pub fn is_known_label(heading: &str) -> bool {
    LABELS.iter().chain(NOTES).any(|label| split_heading(heading).0.eq_ignore_ascii_case(label))
}

/// Whether a cell is one heading that tells the header from a title.
pub fn is_heading(cell: &str) -> bool {
    (is_key(cell) || is_known_label(cell)) && !cell.contains([',', ';', '\t', '|'])
}

fn is_key(heading: &str) -> bool {
    find_loosely(keys::CASE, first_name(split_heading(heading).0)).is_some()
}

/// Whatever is written like a key is taken for one, so that a slip in it is an error.
pub fn is_label(heading: &str) -> bool {
    let name = split_heading(heading).0;
    let dotted = name.trim_end_matches('.').contains('.') && !name.contains(". ");
    !is_key(heading) && !dotted && !name.contains('*')
}

/// The whole key that a bare name such as `period` stands for.
fn whole_key(name: &str) -> Option<String> {
    let name = name.to_lowercase().replace([' ', '-'], "_");
    let fits = |key: &&Key| {
        let start = |whole: &str, part: &str| {
            whole.strip_prefix(part).is_some_and(|rest| rest.is_empty() || rest.starts_with('_'))
        };
        let numeric = !matches!(key.kind, Kind::Name | Kind::Section(_)) && key.name != keys::TYPE;
        numeric
            && (key.name == name
                || key.name.len() > 3 && start(&name, key.name)
                || name.len() > 3 && start(key.name, &name))
    };
    let sections = keys::CASE.iter().filter_map(|key| match (key.name, key.kind) {
        ("defaults", _) => Some(("vessels.*", keys::Vessel::KEYS)),
        (name, Kind::Section(inner)) => Some((name, inner)),
        _ => None,
    });
    let mut all = sections.chain(BOUNDARIES.iter().map(|known| ("boundaries.*", &known.keys[..])));
    all.find_map(|(section, inner)| Some(format!("{section}.{}", inner.iter().find(fits)?.name)))
}

/// Why `heading` cannot be a label, if it is one.
pub fn refusal(heading: &str) -> Option<String> {
    if !is_label(heading) || is_known_label(heading) {
        return None;
    }
    let name = split_heading(heading).0;
    let clash = || format!("the results have a column {} too; give this one another name", quoted(heading));
    let meant = |key| {
        format!(
            "unknown key {}; did you mean {key}? To keep it as a label, call it {}",
            quoted(heading),
            quoted(&format!("label {name}"))
        )
    };
    whole_key(name).map(meant).or_else(|| RESULTS.contains(&heading).then(clash))
}

/// The key that a clinical abbreviation stands for, and parts of the keys that set the same.
pub fn key_of_abbreviation(name: &str) -> Option<(&'static str, &'static [&'static str])> {
    match name.to_lowercase().split(['_', ' ']).next()? {
        "hr" | "bpm" => Some(("time.heart_rate_bpm", &["heart_rate", "period"])),
        "sv" | "co" => Some(("boundaries.NODE.stroke_volume", &["stroke_volume", ".value"])),
        _ => None,
    }
}
