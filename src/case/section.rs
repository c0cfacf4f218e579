//! Typed access to a case's document, collecting every problem on the way.

use std::cell::{Cell, RefCell};
use std::collections::{HashMap, HashSet};

use serde_json::{Map, Value};

use super::document::{name_of, number_of, shown};
use super::field::Field;
use super::key::{Key, Kind, REQUIRED, find};
use super::values::{quantity, tuple};
use crate::error::{Problem, quoted, suggestion};
use crate::model::dimension::Range;
use crate::notes::Note;

/// The problems and notes so far, each once.
#[derive(Default)]
pub struct Findings {
    pub problems: RefCell<Vec<Problem>>,
    pub notes: RefCell<Vec<Problem>>,
    /// The places of the keys that have no effect, each with the reason.
    pub unused: RefCell<Vec<Problem>>,
    /// The heartbeats that an inflow has in its period, where the case needs that count and does not state it.
    pub beats: Cell<Option<usize>>,
    seen: RefCell<HashSet<Problem>>,
    /// The fields in `defaults`, so that each is read once however many vessels inherit it.
    inherited: RefCell<HashMap<&'static str, Option<Field>>>,
}

impl Findings {
    /// Records a problem. Returns `None`, for the value that could not be had.
    pub fn fail<T>(&self, place: impl std::fmt::Display, message: impl Into<String>) -> Option<T> {
        let problem = Problem::new(place, message);
        if self.seen.borrow_mut().insert(problem.clone()) {
            self.problems.borrow_mut().push(problem);
        }
        None
    }

    pub fn note(&self, place: impl std::fmt::Display, note: Note) {
        if let Note::NoEffect { reason } = note {
            self.unused.borrow_mut().push(Problem::new(&place, reason));
        }
        self.notes.borrow_mut().push(note.at(place));
    }
}

/// A map in the document, with the keys that it may have.
pub struct Section<'a> {
    pub findings: &'a Findings,
    /// Ends so that a key can follow: in a dot, or in a space.
    pub prefix: String,
    keys: &'static [Key],
    map: Option<&'a Map<String, Value>>,
    defaults: Option<&'a Section<'a>>,
    /// A key of the defaults does not count if this section states its rival.
    rivals: &'static [(&'static str, &'static str)],
}

impl<'a> Section<'a> {
    /// Reports unknown keys. A missing `value` reads as an empty map.
    pub fn new(findings: &'a Findings, prefix: String, keys: &'static [Key], value: Option<&'a Value>) -> Self {
        let section =
            Self { findings, prefix, keys, map: value.and_then(Value::as_object), defaults: None, rivals: &[] };
        if let Some(value) = value.filter(|value| !value.is_object()) {
            section.fail_whole::<()>(format!("found {}; expected a map of keys and values", shown(value)));
        }
        for name in section.map.into_iter().flat_map(Map::keys).filter(|name| find(keys, name).is_none()) {
            let known = suggestion(name, keys.iter().map(|key| key.name));
            section.fail::<()>(name, format!("unknown key {}; {known}", quoted(name)));
        }
        section
    }

    pub fn inheriting(self, defaults: &'a Section<'a>, rivals: &'static [(&'static str, &'static str)]) -> Self {
        Self { defaults: Some(defaults), rivals, ..self }
    }

    pub fn exists(&self) -> bool {
        self.map.is_some()
    }

    pub fn stated(&self, name: &str) -> Option<&'a Value> {
        self.map?.get(name).filter(|value| !value.is_null())
    }

    /// The section that states `name`: this one, or its defaults unless a rival key hides them.
    fn holder(&self, name: &str) -> &Self {
        let hidden = || self.rivals.iter().any(|pair| pair.0 == name && self.stated(pair.1).is_some());
        self.defaults
            .filter(|defaults| self.stated(name).is_none() && defaults.stated(name).is_some() && !hidden())
            .unwrap_or(self)
    }

    pub fn get(&self, name: &str) -> Option<&'a Value> {
        self.holder(name).stated(name)
    }

    pub fn has(&self, name: &str) -> bool {
        self.get(name).is_some()
    }

    pub fn place(&self, name: &str) -> String {
        format!("{}{name}", self.holder(name).prefix)
    }

    pub fn fail<T>(&self, name: &str, message: impl Into<String>) -> Option<T> {
        self.findings.fail(self.place(name), message)
    }

    pub fn fail_whole<T>(&self, message: impl Into<String>) -> Option<T> {
        self.findings.fail(self.prefix.trim_end_matches(['.', ' ', ':']), message)
    }

    /// Reports each of `names` that is missing.
    pub fn require(&self, names: &[&str]) {
        for key in names.iter().filter(|name| !self.has(name)).filter_map(|name| find(self.keys, name)) {
            self.fail::<()>(key.name, format!("this key is missing ({})", key.doc.trim_end_matches('.')));
        }
    }

    /// The same for the keys that are declared as required, if this section is there at all.
    pub fn require_declared(&self) {
        for key in self.keys.iter().filter(|key| key.default == REQUIRED && self.exists()) {
            self.require(&[key.name]);
        }
    }

    /// Reads `name`, or its default, with `read`. `None` if it is absent or wrong.
    pub fn read<T>(&self, name: &str, read: impl FnOnce(&Value, Kind) -> Result<T, String>) -> Option<T> {
        let key = find(self.keys, name)?;
        let outcome = match self.get(name) {
            Some(value) => read(value, key.kind),
            None if key.default.is_empty() => return None,
            None => read(&serde_json::from_str(key.default).ok()?, key.kind),
        };
        outcome.map_or_else(|message| self.fail(name, message), Some)
    }

    pub fn section(&self, name: &str) -> Section<'a> {
        let keys = match find(self.keys, name).map(|key| key.kind) {
            Some(Kind::Section(keys)) => keys,
            _ => &[],
        };
        Section::new(self.findings, self.place(name) + ".", keys, self.get(name))
    }

    /// Those of a key that holds one section, or a list of them.
    pub fn sections(&self, name: &str) -> Vec<Section<'a>> {
        let stated = find(self.keys, name).map(|key| key.kind).zip(self.get(name));
        let Some((kind @ (Kind::Several(keys) | Kind::Named(_, keys)), value)) = stated else { return Vec::new() };
        let new = |suffix: String, value| Section::new(self.findings, self.place(name) + &suffix, keys, Some(value));
        let label = |index: usize, value: &Value| {
            value.get("name").filter(|_| find(keys, "name").is_some()).and_then(name_of).unwrap_or(index.to_string())
        };
        match (value.as_array(), kind) {
            (Some(list), _) => {
                list.iter().enumerate().map(|(index, value)| new(format!(".{}.", label(index, value)), value)).collect()
            }
            (None, Kind::Named(..)) => {
                self.fail(name, format!("found {}; expected a list", shown(value))).unwrap_or_default()
            }
            (None, _) => vec![new(".".into(), value)],
        }
    }

    pub fn number(&self, name: &str) -> Option<f64> {
        self.read(name, |value, kind| match kind {
            Kind::Quantity(dimension, range) => quantity(value, dimension, range),
            _ => Err("this key holds no number".into()),
        })
    }

    fn numbers<const N: usize>(&self, name: &str) -> Option<[f64; N]> {
        self.read(name, |value, kind| match kind {
            Kind::Tuple(_, dimension) => tuple(value, [(dimension, Range::Any); N]),
            _ => Err("this key holds no list".into()),
        })
    }

    pub fn count(&self, name: &str) -> Option<usize> {
        self.read(name, |value, kind| {
            let Kind::Count(low, high) = kind else { return Err("this key holds no count".into()) };
            let count = number_of(value).filter(|x| x.fract() == 0.0 && (low as f64..=high as f64).contains(x));
            count.map(|count| count as usize).ok_or_else(|| {
                let expected = match low == high {
                    true => format!("the number {low}"),
                    false => format!("a whole number from {low} to the limit of {high}"),
                };
                format!("found {}; expected {expected}", shown(value))
            })
        })
    }

    fn flag(&self, name: &str) -> Option<bool> {
        self.read(name, |value, _| {
            value.as_bool().ok_or_else(|| format!("found {}; expected true or false", shown(value)))
        })
    }

    pub fn name(&self, name: &str) -> Option<String> {
        let wrong =
            |value| format!("found {}; expected a name: a text that is not empty, or a whole number", shown(value));
        let value = self.get(name)?;
        name_of(value).filter(|name| !name.is_empty()).or_else(|| self.fail(name, wrong(value)))
    }

    pub fn choice(&self, name: &str) -> Option<&'static str> {
        self.read(name, |value, kind| {
            let Kind::Choice(choices) = kind else { return Err("this key holds no choice".into()) };
            let known = choices.iter().copied().find(|choice| value == choice);
            known.ok_or_else(|| {
                format!("found {}; {}", shown(value), suggestion(value.as_str().unwrap_or(""), choices.iter().copied()))
            })
        })
    }

    pub fn field(&self, name: &'static str) -> Option<Field> {
        let read = || self.read(name, Field::read);
        if std::ptr::eq(self.holder(name), self) {
            return read();
        }
        self.findings.inherited.borrow_mut().entry(name).or_insert_with(read).clone()
    }
}

/// What the value of a key can be read as. A wrong value is reported, and reads as `None`, or as a stand-in where
/// the key has a default.
pub trait Stated {
    fn stated(section: &Section, name: &'static str) -> Self;
}

macro_rules! stated {
    ($($type:ty: $read:ident $(or $stand_in:expr)?;)*) => {$(
        impl Stated for $type {
            fn stated(section: &Section, name: &'static str) -> Self {
                section.$read(name)$(.unwrap_or($stand_in))?
            }
        }
    )*};
}

stated! {
    f64: number or 1.0;
    usize: count or 2;
    bool: flag or false;
    &'static str: choice or "";
    Option<f64>: number;
    Option<usize>: count;
    Option<String>: name;
    Option<[f64; 2]>: numbers;
    Option<[f64; 3]>: numbers;
    Option<Field>: field;
}

/// Declares sections: for each, its `KEYS`, a struct of their values, and the function that reads it. A key is its
/// doc comment, then `name: Type = kind, default;`. One without a type is not in the struct: it holds a section, a list
/// or a signal, which is read in its context.
macro_rules! keys {
    ($(pub struct $section:ident {
        $($(#[doc = $doc:literal])* $name:ident $(: $type:ty)? = $kind:expr $(, $default:expr)?;)*
    })*) => {$(
        #[derive(Clone, Debug)]
        pub struct $section {
            $($(pub $name: $type,)?)*
        }

        impl $section {
            pub const KEYS: &[$crate::case::key::Key] = &[$($crate::case::key::key(
                stringify!($name),
                $kind,
                [$($default,)? ""][0],
                concat!($($doc),*),
            )),*];

            pub fn read(section: &$crate::case::section::Section) -> Self {
                section.require_declared();
                Self { $($($name: <$type as $crate::case::section::Stated>::stated(section, stringify!($name).trim_start_matches("r#")),)?)* }
            }
        }
    )*};
}
pub(crate) use keys;
