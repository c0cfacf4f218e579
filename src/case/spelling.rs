//! Gives keys and choices the letter case in which they are declared.

use serde_json::Value;

use super::key::{ALONG_EXTRAS, CLOCK, CLOCKS, FIELD_FORMS, Key, Kind, SIGNAL_EXTRAS, SIGNAL_FORMS};
use super::keys;

/// A key that is there in two spellings keeps them, and is reported as unknown.
fn rename<'a>(value: &mut Value, known: impl Iterator<Item = &'a str> + Clone) {
    let Value::Object(map) = value else { return };
    let declared =
        |name: &str| known.clone().find(|known| known.eq_ignore_ascii_case(name)).filter(|known| *known != name);
    if map.keys().any(|name| declared(name).is_some()) {
        let stated = std::mem::take(map);
        let taken: Vec<&str> = known.clone().filter(|name| stated.contains_key(*name)).collect();
        for (name, value) in stated {
            let free = declared(&name).filter(|name| !taken.contains(name) && !map.contains_key(*name));
            map.insert(free.map_or(name, String::from), value);
        }
    }
}

fn section(value: &mut Value, known: &[Key]) {
    rename(value, known.iter().map(|key| key.name));
    for (name, value) in value.as_object_mut().into_iter().flatten() {
        known.iter().filter(|key| key.name == name).for_each(|key| respell(value, key.kind));
    }
}

pub fn respell(value: &mut Value, kind: Kind) {
    match (kind, &mut *value) {
        (Kind::Several(known) | Kind::Named(_, known), Value::Array(items)) => {
            items.iter_mut().for_each(|value| section(value, known))
        }
        (Kind::AtNodes(known), Value::Object(map)) => map.values_mut().for_each(|value| section(value, known)),
        (Kind::Typed(known), Value::String(_)) => respell(value, known[0].kind),
        (Kind::Section(known) | Kind::Several(known) | Kind::Typed(known), _) => section(value, known),
        (Kind::Choice(choices), Value::String(text)) => {
            choices
                .iter()
                .find(|choice| choice.eq_ignore_ascii_case(text))
                .into_iter()
                .for_each(|&choice| *text = choice.into());
        }
        (Kind::Flag, Value::String(text)) => {
            *value = text.to_lowercase().parse().map_or_else(|_| text.as_str().into(), Value::Bool)
        }
        (Kind::Field(..) | Kind::Thickness, _) => rename(value, FIELD_FORMS.iter().copied().chain(["adan"])),
        (Kind::Signal(..) | Kind::FieldOrSignal(..), _) => {
            rename(value, [SIGNAL_FORMS, SIGNAL_EXTRAS, FIELD_FORMS, ALONG_EXTRAS].into_iter().flatten().copied());
            value.get_mut(CLOCK).into_iter().for_each(|clock| respell(clock, Kind::Choice(CLOCKS)));
            for (form, known) in keys::SHAPES {
                value.get_mut(form).into_iter().for_each(|inner| section(inner, known));
            }
        }
        (Kind::List(item), Value::Array(items)) => items.iter_mut().for_each(|value| respell(value, *item)),
        (Kind::Vessels, Value::Array(items)) => items.iter_mut().for_each(|value| section(value, keys::Vessel::KEYS)),
        (Kind::Boundaries, Value::Object(map)) => map.values_mut().for_each(|value| respell(value, Kind::Boundary)),
        (Kind::Boundary, _) => {
            section(value, keys::type_alone());
            section(value, keys::boundary_keys(value).unwrap_or_default());
        }
        _ => {}
    }
}
