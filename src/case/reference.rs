//! The reference page of the case format, generated from its keys.

use super::key::{Key, Kind, REQUIRED};
use super::keys::{self, BOUNDARIES};
use crate::model::dimension::{Dimension, Range};

pub fn page() -> String {
    let mut page = String::from(
        "# Keys\n\nEvery key of a case. [Cases](cases.md) has the forms of quantities, fields and signals. \
         `hemowave schema --markdown` prints this page.\n",
    );
    section(&mut page, "", keys::CASE);
    keys::SHAPES.iter().for_each(|(form, keys)| section(&mut page, form, keys));
    page += "\n## `boundaries`\n\nEach has a `type`, and can stand at either end of a vessel. All but `reflection`, `state` and `fixed` can stand in a circuit.\n";
    for boundary in BOUNDARIES.iter() {
        page += &format!("\n### `{}`\n\n{}\n", boundary.name, boundary.doc);
        table(&mut page, &boundary.keys[1..]);
    }
    page
}

/// The table of `keys`, then those of the sections among them.
fn section(page: &mut String, path: &str, keys: &[Key]) {
    if !path.is_empty() {
        *page += &format!("\n## `{path}`\n");
    }
    table(page, keys);
    for key in keys.iter().filter(|key| key.name != "defaults") {
        let path = if path.is_empty() { key.name.into() } else { format!("{path}.{}", key.name) };
        if let Kind::Section(inner)
        | Kind::List(&Kind::Section(inner))
        | Kind::Typed(inner)
        | Kind::Several(inner)
        | Kind::AtNodes(inner)
        | Kind::Named(_, inner) = key.kind
        {
            section(page, &path, inner);
        } else if let Kind::Vessels = key.kind {
            section(page, &path, keys::Vessel::KEYS);
        }
    }
}

fn table(page: &mut String, keys: &[Key]) {
    if !keys.is_empty() {
        *page += "\n| Key | Holds | Default | Meaning |\n|---|---|---|---|\n";
    }
    for key in keys {
        let default = match key.default {
            "" | REQUIRED => key.default.into(),
            json => format!("`{json}`"),
        };
        *page += &format!("| `{}` | {} | {default} | {} |\n", key.name, holds(key.kind), key.doc);
    }
}

fn holds(kind: Kind) -> String {
    let quantity = |dimension: Dimension, range: Range| match range {
        Range::Any => dimension.name.into(),
        Range::Positive => format!("{} above 0", dimension.name),
        Range::NotNegative => format!("{}, 0 or more", dimension.name),
        Range::Between(low, high) => format!("{} from {low} to {high}", dimension.name),
    };
    match kind {
        Kind::Name => "a name".into(),
        Kind::Flag => "true or false".into(),
        Kind::Count(low, high) if low == high => low.to_string(),
        Kind::Count(low, high) => format!("a count from {low} to {high}"),
        Kind::Choice(choices) => choices.iter().map(|choice| format!("`{choice}`")).collect::<Vec<_>>().join(", "),
        Kind::Quantity(dimension, range) => quantity(dimension, range),
        Kind::Tuple(count, dimension) => format!("a list of {count}, each {}", dimension.name),
        Kind::Field(dimension, range) => format!("a field: {}", quantity(dimension, range)),
        Kind::FieldOrSignal(dimension, range) => format!("a field or a signal: {}", quantity(dimension, range)),
        Kind::Thickness => "a field: a length above 0".into(),
        Kind::Signal(dimension, range) => format!("a signal: {}", quantity(dimension, range)),
        Kind::Section(_) | Kind::AtNodes(_) | Kind::Nodes | Kind::Boundaries | Kind::Boundary => "a map".into(),
        Kind::Typed(_) => "a type or a map".into(),
        Kind::Several(_) => "a map or a list".into(),
        Kind::List(_) | Kind::Named(..) | Kind::Vessels => "a list".into(),
    }
}
