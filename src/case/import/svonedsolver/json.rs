//! svOneDSolver's JSON, which holds the fields of its cards under names.

use serde_json::Value;

use super::deck::Deck;
use crate::case::document::shown;
use crate::case::import::notes::Notes;
use crate::error::{quoted, suggestion};

const NODE: &[&str] = &["name", "x", "y", "z"];
const MATERIAL: &[&str] = &["name", "type", "density", "viscosity", "pRef", "exponent", "param1", "param2", "param3"];
const SEGMENT: &[&str] = &[
    "name",
    "id",
    "length",
    "totalElements",
    "inNode",
    "outNode",
    "inletArea",
    "outletArea",
    "flow",
    "materialName",
    "lossType",
    "branchAngle",
    "upstreamSegment",
    "branchSegment",
    "boundaryType",
    "dataTableName",
];
const OPTIONS: &[&str] = &["timeStep", "stepSize", "maxStep", "quadPoints", "inletDataTableName", "boundaryType"];
/// Those that concern its own method and its output.
const OTHER_OPTIONS: &[&str] = &["convergenceTolerance", "useIV", "useStab", "outputType", "vtkOutputType"];

/// Whether a document that is no case of ours is one of these.
pub fn is_model(document: &Value) -> bool {
    document.get("format").is_none()
        && ["solverOptions", "segments", "modelName"].iter().any(|key| document.get(key).is_some())
}

struct Reader<'a> {
    deck: Deck,
    notes: &'a mut Notes,
}

impl Reader<'_> {
    /// The values of `keys` as fields, with a list's in turn. `map` may also hold the `others`.
    fn fields(&mut self, map: &Value, place: &str, keys: &[&str], others: &[&str]) -> Option<Vec<String>> {
        let Some(stated) = map.as_object() else {
            return self.notes.fail(place, format!("found {}; expected a map", shown(map)));
        };
        let known = || keys.iter().chain(others).copied();
        for key in stated.keys().filter(|key| !key.starts_with('_') && !known().any(|known| known == *key)) {
            self.notes.refuse(place, format!("unknown key {}; {}", quoted(key), suggestion(key, known())));
        }
        let mut fields = Vec::new();
        for &key in keys {
            let values = map[key]
                .as_array()
                .filter(|_| key == "segments")
                .map_or(std::slice::from_ref(&map[key]), Vec::as_slice);
            for value in values {
                fields.push(match value {
                    Value::String(text) => text.clone(),
                    Value::Number(number) => number.to_string(),
                    Value::Null => return self.notes.fail(format!("{place}.{key}"), "this key is missing"),
                    _ => {
                        return self.notes.fail(
                            format!("{place}.{key}"),
                            format!("found {}; expected a number or a name", shown(value)),
                        );
                    }
                });
            }
        }
        Some(fields)
    }

    fn card(
        &mut self,
        kind: &'static str,
        map: &Value,
        place: &str,
        keys: &[&str],
        others: &[&str],
    ) -> Option<&mut Vec<[f64; 2]>> {
        let fields = self.fields(map, place, keys, others)?;
        let fields: Vec<&str> = fields.iter().map(String::as_str).collect();
        Some(&mut self.deck.add(kind, &fields, place, self.notes).rows)
    }

    fn table(&mut self, table: &Value, place: &str) -> Option<()> {
        let values =
            table["values"].as_array().and_then(|list| list.iter().map(Value::as_f64).collect::<Option<Vec<f64>>>());
        let Some(values) = values.filter(|values| values.len().is_multiple_of(2)) else {
            let found = shown(&table["values"]);
            return self.notes.fail(
                format!("{place}.values"),
                format!("found {found}; expected a time and a value in turn, as numbers"),
            );
        };
        self.card("DATATABLE", table, place, &["name", "type"], &["values"])?.extend(values.as_chunks::<2>().0);
        Some(())
    }

    fn joint(&mut self, joint: &Value, place: &str) {
        let keys = ["id", "associatedNode", "inletName", "outletName"];
        self.card("JOINT", &joint["joint"], &format!("{place}.joint"), &keys, &[]);
        for (kind, key) in [("JOINTINLET", "jointInlet"), ("JOINTOUTLET", "jointOutlet")] {
            self.card(kind, &joint[key], &format!("{place}.{key}"), &["name", "totalSegments", "segments"], &[]);
        }
    }
}

pub fn deck(document: &Value, source: &str, notes: &mut Notes) -> Deck {
    let mut reader = Reader { deck: Deck::default(), notes };
    if let Some(name) = document["modelName"].as_str().filter(|name| !name.is_empty()) {
        reader.deck.add("MODEL", &[name], source, reader.notes);
    }
    reader.card(
        "SOLVEROPTIONS",
        &document["solverOptions"],
        &format!("{source}: solverOptions"),
        OPTIONS,
        OTHER_OPTIONS,
    );
    for list in ["nodes", "joints", "materials", "dataTables", "segments"] {
        if !document[list].is_array() && !document[list].is_null() {
            reader
                .notes
                .refuse(format!("{source}: {list}"), format!("found {}; expected a list", shown(&document[list])));
        }
        for (index, item) in document[list].as_array().into_iter().flatten().enumerate() {
            let place = &format!("{source}: {list}.{index}");
            match list {
                "nodes" => drop(reader.card("NODE", item, place, NODE, &[])),
                "joints" => reader.joint(item, place),
                "materials" => drop(reader.card("MATERIAL", item, place, MATERIAL, &[])),
                "dataTables" => drop(reader.table(item, place)),
                _ => drop(reader.card("SEGMENT", item, place, SEGMENT, &[])),
            }
        }
    }
    reader.deck
}
