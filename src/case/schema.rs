//! The JSON Schema of the case format, generated from its keys.

use serde_json::{Map, Value, json};

use super::key::{ALONG_EXTRAS, CLOCK, CLOCKS, FIELD_FORMS, Key, Kind, SIGNAL_EXTRAS, SIGNAL_FORMS};
use super::keys::{self, BoundaryType};
use crate::model::dimension::{self, Dimension, Range};

pub fn schema() -> Value {
    let mut schema = section(keys::CASE);
    schema["$schema"] = "https://json-schema.org/draft/2020-12/schema".into();
    schema["title"] = "hemowave case".into();
    schema["required"] = json!(["format"]);
    schema["$defs"] = json!({"vessel": section(keys::Vessel::KEYS)});
    schema["properties"]["defaults"] = json!({"$ref": "#/$defs/vessel"});
    schema
}

fn section(keys: &[Key]) -> Value {
    let property = |key: &Key| {
        let mut schema = of_kind(key.kind);
        schema["description"] = key.doc.into();
        if let Ok(default) = serde_json::from_str(key.default) {
            schema["default"] = default;
        }
        (key.name.to_owned(), schema)
    };
    json!({"type": "object", "properties": keys.iter().map(property).collect::<Map<_, _>>(), "additionalProperties": false})
}

fn quantity(dimension: Dimension, range: Range) -> Value {
    let mut schema =
        json!({"type": ["number", "string"], "title": format!("{} ({})", dimension.name, dimension.examples)});
    match range {
        Range::Any => {}
        Range::Positive => schema["exclusiveMinimum"] = 0.into(),
        Range::NotNegative => schema["minimum"] = 0.into(),
        Range::Between(low, high) => (schema["minimum"], schema["maximum"]) = (low.into(), high.into()),
    }
    schema
}

fn tuple(count: usize, item: Value) -> Value {
    json!({"type": "array", "items": item, "minItems": count, "maxItems": count})
}

/// A quantity, or a map with one of `forms`.
fn varying(dimension: Dimension, range: Range, forms: &[&str], extras: &[&str]) -> Value {
    let form = |name: &&str| {
        let schema = match *name {
            "linear" => tuple(2, quantity(dimension, range)),
            "table" => {
                json!({"type": "array", "items": tuple(2, json!({"type": ["number", "string"]})), "minItems": 1})
            }
            "scale" => json!({"type": ["number", "string"]}),
            CLOCK => of_kind(Kind::Choice(CLOCKS)),
            "shape" => of_kind(Kind::Field(dimension::NUMBER, Range::Any)),
            "offset" => of_kind(Kind::Field(dimension, Range::Any)),
            "formula" | "file" | "column" => json!({"type": "string"}),
            _ => keys::SHAPES
                .iter()
                .find(|shape| shape.0 == *name)
                .map_or(json!({"type": "number"}), |shape| section(shape.1)),
        };
        (name.to_string(), schema)
    };
    let properties: Map<_, _> = forms.iter().chain(extras).map(form).collect();
    let map = json!({"type": "object", "properties": properties, "additionalProperties": false, "minProperties": 1});
    json!({"anyOf": [quantity(dimension, range), map]})
}

fn of_kind(kind: Kind) -> Value {
    let path = json!({"type": "string"});
    match kind {
        Kind::Name => json!({"type": ["string", "integer"]}),
        Kind::Flag => json!({"type": "boolean"}),
        Kind::Count(low, high) => json!({"type": "integer", "minimum": low, "maximum": high}),
        Kind::Choice(choices) => json!({"enum": choices}),
        Kind::Quantity(dimension, range) => quantity(dimension, range),
        Kind::Tuple(count, dimension) => tuple(count, quantity(dimension, Range::Any)),
        Kind::Field(dimension, range) => varying(dimension, range, FIELD_FORMS, &[]),
        Kind::Thickness => varying(dimension::LENGTH, Range::Positive, FIELD_FORMS, &["adan"]),
        Kind::Signal(dimension, range) => varying(dimension, range, SIGNAL_FORMS, SIGNAL_EXTRAS),
        Kind::FieldOrSignal(dimension, range) => {
            let signal = varying(dimension, range, SIGNAL_FORMS, &[SIGNAL_EXTRAS, ALONG_EXTRAS].concat());
            json!({"anyOf": [of_kind(Kind::Field(dimension, range)), signal]})
        }
        Kind::Section(keys) => section(keys),
        Kind::Typed(keys) => json!({"anyOf": [of_kind(keys[0].kind), section(keys)]}),
        Kind::Several(keys) => json!({"anyOf": [section(keys), of_kind(Kind::Named("", keys))]}),
        Kind::AtNodes(keys) => json!({"type": "object", "additionalProperties": section(keys)}),
        Kind::Named(_, keys) => json!({"type": "array", "items": section(keys)}),
        Kind::List(item) => json!({"type": "array", "items": of_kind(*item)}),
        Kind::Vessels => json!({"anyOf": [path, {"type": "array", "items": {"$ref": "#/$defs/vessel"}}]}),
        Kind::Nodes => json!({"anyOf": [path, {"type": "object", "additionalProperties": of_kind(keys::POINT)}]}),
        Kind::Boundaries => json!({"type": "object", "additionalProperties": of_kind(Kind::Boundary)}),
        Kind::Boundary => {
            let of_type = |BoundaryType { name, keys, .. }: &BoundaryType| {
                let mut schema = section(keys);
                schema["properties"]["type"] = json!({"const": name});
                schema["required"] = json!(["type"]);
                schema
            };
            json!({"oneOf": keys::BOUNDARIES.iter().map(of_type).collect::<Vec<_>>()})
        }
    }
}
