//! Changes to a case by a dotted path: `--set`, and the columns of a sweep.

use std::cell::RefCell;
use std::collections::HashMap;

use serde_json::{Map, Value, json};

use super::document::{name_of, shown};
use super::field::is_signal;
use super::key::{ALONG_EXTRAS, CLOCK, Key, Kind, SIGNAL_EXTRAS, find, find_loosely};
use super::keys;
use super::spelling::respell;
use super::units::split_quantity;
use crate::error::{quoted, suggestion};
use crate::model::dimension::{NUMBER, Range};

#[derive(Clone, Copy)]
enum Change<'a> {
    /// `null` removes the key.
    Put(&'a Value),
    Multiply(f64),
    /// It changes nothing, and keeps what it finds.
    Read(&'a RefCell<Found>),
}

/// Values, each with its kind unless it is inside a field or a signal.
type Found = Vec<(Value, Option<Kind>)>;
type Done = Result<(), String>;

/// Where each name stands in the case's lists, by their keys. It holds from one change of a document to the next.
#[derive(Default)]
pub struct Names(HashMap<&'static str, HashMap<String, Vec<usize>>>);

impl Names {
    /// The items of the list `key` that `path` names in full, and the rest of it; unless that may change the names.
    fn find<'p>(&mut self, key: &'static str, list: &[Value], path: &'p str) -> Option<(&[usize], &'p str)> {
        let known = self.0.entry(key).or_insert_with(|| {
            let mut known = HashMap::<_, Vec<_>>::new();
            list.iter().enumerate().for_each(|(index, item)| known.entry(listed_name(item)).or_default().push(index));
            known
        });
        let (cut, found) = cuts(path).find_map(|cut| Some((cut, known.get(&path[..cut])?)))?;
        Some((&found[..], path.get(cut + 1..)?)).filter(|it| !it.1.is_empty() && !it.1.eq_ignore_ascii_case("name"))
    }
}

/// Sets `key` in `document` to `value`, or multiplies it if `key` ends in `*`. A name takes a number as it was `spelt`.
pub fn apply(document: &mut Value, key: &str, (value, spelt): (&Value, Option<&str>), names: &mut Names) -> Done {
    let (path, change) = match key.strip_suffix('*') {
        None => (key, Change::Put(value)),
        Some(path) => {
            let factor = factor(value).ok_or_else(|| {
                format!("found {}; a key that ends in * needs a number to multiply by, such as 0.9", shown(value))
            })?;
            (path, Change::Multiply(factor))
        }
    };
    follow(document, path, (change, spelt), names)
}

/// What the `value` of a key that ends in `*` multiplies by.
pub fn factor(value: &Value) -> Option<f64> {
    let share = || value.as_str()?.strip_suffix('%').filter(|it| !it.starts_with(['+', '-']))?.trim().parse().ok();
    value.as_f64().or_else(|| share().map(|share: f64| share / 100.0))
}

/// The key that may stand in for a vessel's `key`, and the power of a factor on the latter by which it scales.
pub fn rival(key: &str) -> Option<(&'static str, f64)> {
    let rival = keys::RIVALS.iter().find(|pair| pair.0 == key && key != "thickness")?.1;
    Some((
        rival,
        match key {
            "radius" => 2.0,
            "area" => 0.5,
            _ => 1.0,
        },
    ))
}

/// The vessels in `list` that the start of `path` picks, and the rest of it.
pub fn picked_vessels<'p>(list: &[Value], path: &'p str, names: &mut Names) -> Option<(Vec<usize>, &'p str)> {
    let named = names.find("vessels", list, path).filter(|_| !path.contains('*'));
    named
        .map(|(found, rest)| (found.to_vec(), rest))
        .or_else(|| pick(path, &Vec::from_iter(list.iter().map(listed_name))))
}

/// What `path` picks in `document`, with the defaults filled in.
pub fn read(document: &Value, path: &str) -> Result<Found, String> {
    let found = RefCell::default();
    follow(&mut document.clone(), path, (Change::Read(&found), None), &mut Names::default()).map(|()| found.take())
}

fn follow(document: &mut Value, path: &str, (change, spelt): (Change, Option<&str>), names: &mut Names) -> Done {
    if path.split('.').count() > crate::limits::NESTING {
        return Err(format!("the key has more than {} parts", crate::limits::NESTING));
    }
    let defaults = document.get("defaults").and_then(Value::as_object).cloned().unwrap_or_default();
    let setter = Setter { change, spelt, defaults };
    let (head, rest) = split(path);
    if let Some(key) = find_loosely(keys::CASE, head).filter(|key| matches!(key.kind, Kind::Vessels | Kind::Named(..)))
    {
        if let Some(Value::Array(list)) = document.get_mut(key.name).filter(|_| !rest.contains('*'))
            && let Some((found, rest)) = names.find(key.name, list, rest)
        {
            return found.iter().try_for_each(|&index| match key.kind {
                Kind::Named(_, keys) => setter.section(as_map(&mut list[index]), keys, rest),
                _ => setter.vessel(as_map(&mut list[index]), rest),
            });
        }
        names.0.remove(key.name);
    }
    setter.walk(document, Some(Kind::Section(keys::CASE)), path)
}

/// Of several keys, those with a lower turn are set first: scaling a vessel's key takes the default as it is by then.
pub fn turn(key: &str) -> u8 {
    u8::from(!key.get(..8).is_some_and(|start| start.eq_ignore_ascii_case("defaults")))
}

struct Setter<'a> {
    change: Change<'a>,
    spelt: Option<&'a str>,
    defaults: Map<String, Value>,
}

fn split(path: &str) -> (&str, &str) {
    path.split_once('.').unwrap_or((path, ""))
}

fn is_type(path: &str) -> bool {
    path.eq_ignore_ascii_case(keys::TYPE)
}

/// Whether `name` fits `pattern`, in which `*` stands for anything.
pub fn fits(pattern: &str, name: &str) -> bool {
    let Some((start, rest)) = pattern.split_once('*') else { return pattern == name };
    let (middle, end) = rest.rsplit_once('*').unwrap_or(("", rest));
    let inner = name.strip_prefix(start).and_then(|name| name.strip_suffix(end));
    inner
        .and_then(|inner| middle.split('*').try_fold(inner, |rest, part| Some(&rest[rest.find(part)? + part.len()..])))
        .is_some()
}

/// Where a name at the start of `path` may end, the longest first.
fn cuts(path: &str) -> impl Iterator<Item = usize> {
    path.match_indices('.').map(|(at, _)| at).chain([path.len()]).rev()
}

fn listed_name(item: &Value) -> String {
    item.get("name").and_then(name_of).unwrap_or_default()
}

/// The indices of the names that the start of `path` picks, and the rest of it. A name may hold dots. If no name fits as
/// it is written, and a key follows, one in another letter case will do.
fn pick<'p>(path: &'p str, names: &[String]) -> Option<(Vec<usize>, &'p str)> {
    let picked = |cut: usize, fits: &dyn Fn(&str, &str) -> bool| {
        let found: Vec<usize> = (0..names.len()).filter(|&index| fits(&path[..cut], &names[index])).collect();
        (!found.is_empty()).then(|| (found, path.get(cut + 1..).unwrap_or("")))
    };
    let loosely = |pattern: &str, name: &str| fits(&pattern.to_lowercase(), &name.to_lowercase());
    let other_case = || cuts(path).skip(1).find_map(|cut| picked(cut, &loosely)).filter(|found| !is_type(found.1));
    cuts(path).find_map(|cut| picked(cut, &fits)).or_else(other_case)
}

fn as_map(node: &mut Value) -> &mut Map<String, Value> {
    if !node.is_object() {
        *node = json!({});
    }
    match node {
        Value::Object(map) => map,
        _ => unreachable!("it was just made a map"),
    }
}

impl Setter<'_> {
    fn removes(&self) -> bool {
        matches!(self.change, Change::Put(Value::Null))
    }

    /// Follows `path` from `node`. `kind` is `None` inside a field or a signal.
    fn walk(&self, node: &mut Value, kind: Option<Kind>, path: &str) -> Done {
        let (head, rest) = split(path);
        match kind {
            Some(Kind::Section(keys)) => self.section(as_map(node), keys, path),
            Some(Kind::Typed(keys)) => {
                if node.is_string() {
                    *node = json!({keys::TYPE: node.take()});
                }
                self.section(as_map(node), keys, path)
            }
            Some(Kind::Several(keys)) => self.several(node, keys, path),
            Some(Kind::AtNodes(keys)) => self.named(as_map(node), Kind::Section(keys), path),
            Some(Kind::Named(noun, keys)) => self.listed(node, noun, path, |item, rest| self.section(item, keys, rest)),
            Some(Kind::Vessels) => self.listed(node, "vessel", path, |vessel, rest| self.vessel(vessel, rest)),
            Some(Kind::Nodes) => self.named(as_map(node), keys::POINT, path),
            Some(Kind::Boundaries) => self.named(as_map(node), Kind::Boundary, path),
            Some(Kind::Boundary) => self.boundary(node, path),
            Some(Kind::List(item)) => self.indexed(node, Some(*item), path),
            Some(Kind::Tuple(..)) => self.indexed(node, None, path),
            Some(Kind::Field(..) | Kind::Thickness | Kind::Signal(..) | Kind::FieldOrSignal(..)) => {
                // A new form replaces the old one; a scale and a clock apply to any.
                let head = &*head.to_ascii_lowercase();
                let is_extra = SIGNAL_EXTRAS.contains(&head) || ALONG_EXTRAS.contains(&head);
                if is_extra && !node.is_object() && !node.is_null() {
                    *node = json!({"table": [[0, node.take()]]});
                }
                let map = as_map(node);
                if !is_extra && !map.contains_key(head) && !self.removes() {
                    map.retain(|name, _| name == CLOCK || ALONG_EXTRAS.contains(&name.as_str()));
                }
                let (inner, default) = match (head, kind) {
                    ("scale", _) => (None, "1"),
                    ("shape", Some(Kind::FieldOrSignal(..))) => (Some(Kind::Field(NUMBER, Range::Any)), "1"),
                    ("offset", Some(Kind::FieldOrSignal(dimension, _))) => {
                        (Some(Kind::Field(dimension, Range::Any)), "0")
                    }
                    _ => (None, ""),
                };
                self.entry(map, head, inner, default, rest)
            }
            None if node.is_array() => self.indexed(node, None, path),
            None if node.is_object() || node.is_null() => {
                self.entry(as_map(node), &head.to_ascii_lowercase(), None, "", rest)
            }
            _ => Err(format!("there is no {} inside a single value", quoted(head))),
        }
    }

    fn section(&self, map: &mut Map<String, Value>, keys: &'static [Key], path: &str) -> Done {
        let (head, rest) = split(path);
        match find_loosely(keys, head) {
            // Removing an unknown key is how a user mends a case from the command line.
            _ if self.removes() && map.shift_remove(path).is_some() => Ok(()),
            Some(key) => self.entry(map, key.name, Some(key.kind), key.default, rest),
            None => Err(format!("unknown key {}; {}", quoted(head), suggestion(head, keys.iter().map(|key| key.name)))),
        }
    }

    fn entry(&self, map: &mut Map<String, Value>, name: &str, kind: Option<Kind>, default: &str, rest: &str) -> Done {
        if self.removes() && (rest.is_empty() || !map.contains_key(name)) {
            map.shift_remove(name);
            return Ok(());
        }
        let node = map.entry(name).or_insert_with(|| serde_json::from_str(default).unwrap_or_default());
        self.descend(node, kind, name, rest)
    }

    fn descend(&self, node: &mut Value, kind: Option<Kind>, name: &str, rest: &str) -> Done {
        match self.change {
            _ if !rest.is_empty() => self.walk(node, kind, rest),
            Change::Put(value) => {
                let name = self.spelt.filter(|_| matches!(kind, Some(Kind::Name)));
                *node = name.map_or_else(|| value.clone(), Value::from);
                kind.into_iter().for_each(|kind| respell(node, kind));
                Ok(())
            }
            Change::Read(found) => {
                found.borrow_mut().push((node.clone(), kind));
                Ok(())
            }
            Change::Multiply(_) if node.is_null() => {
                Err(format!("there is no {} to multiply; set it instead", quoted(name)))
            }
            Change::Multiply(factor) => multiply(node, kind, factor),
        }
    }

    fn indexed(&self, node: &mut Value, kind: Option<Kind>, path: &str) -> Done {
        let (head, rest) = split(path);
        if node.is_null() {
            *node = json!([]);
        }
        let Value::Array(items) = node else { return Err(format!("found {}; expected a list", shown(node))) };
        if head == "*" && items.is_empty() && !self.removes() {
            return Err("the list is empty, so that * picks nothing".into());
        } else if head == "*" {
            return items.iter_mut().try_for_each(|item| self.descend(item, kind, head, rest));
        }
        let count = items.len();
        let index = head
            .parse::<usize>()
            .ok()
            .filter(|&index| index < count || index == count && kind.is_some() && !self.removes());
        let index =
            index.ok_or_else(|| format!("found {}; expected an index from 0 into a list of {count}", quoted(head)))?;
        if self.removes() && rest.is_empty() {
            items.remove(index);
            return Ok(());
        }
        items.resize(count.max(index + 1), Value::Null);
        self.descend(&mut items[index], kind, head, rest)
    }

    fn named(&self, map: &mut Map<String, Value>, kind: Kind, path: &str) -> Done {
        if let Some(cut) = cuts(path).find(|&cut| map.contains_key(&path[..cut])).filter(|_| !path.contains('*')) {
            return self.entry(map, &path[..cut], Some(kind), "", path.get(cut + 1..).unwrap_or(""));
        }
        let names: Vec<String> = map.keys().cloned().collect();
        let (head, tail) = split(path);
        let Some((mut found, rest)) = pick(path, &names) else {
            let opens = tail.is_empty() || is_type(tail) || tail.eq_ignore_ascii_case("compliance");
            if head.contains('*') || !matches!(self.change, Change::Put(_)) || !opens {
                return Err(format!(
                    "no node here is called {}; {}",
                    quoted(head),
                    suggestion(head, names.iter().map(String::as_str))
                ));
            }
            return self.entry(map, head, Some(kind), "", tail);
        };
        // A pattern passes over boundaries of a type that lacks the key, unless all do.
        let takes = |index: &usize| {
            keys::boundary_keys(&map[&names[*index]]).and_then(|keys| find_loosely(keys, split(rest).0)).is_some()
        };
        if found.iter().any(takes) {
            found.retain(takes);
        }
        found.iter().try_for_each(|&index| self.entry(map, &names[index], Some(kind), "", rest))
    }

    fn boundary(&self, node: &mut Value, path: &str) -> Done {
        let keys = keys::boundary_keys(node).unwrap_or(keys::type_alone());
        self.section(as_map(node), keys, path)?;
        if is_type(path) {
            node.get_mut(keys::TYPE).into_iter().for_each(|stated| respell(stated, keys[0].kind));
        }
        if let (true, Some(keys)) = (is_type(path), keys::boundary_keys(node)) {
            as_map(node).retain(|name, _| find(keys, name).is_some());
        }
        Ok(())
    }

    /// An index picks one of a list, and a key stands for that of all.
    fn several(&self, node: &mut Value, keys: &'static [Key], path: &str) -> Done {
        let is_key = find_loosely(keys, split(path).0).is_some();
        match node {
            Value::Array(list) if is_key => list.iter_mut().try_for_each(|item| self.section(as_map(item), keys, path)),
            Value::Object(one) if path.starts_with("*.") => self.section(one, keys, &path[2..]),
            _ if node.is_array() || path.starts_with(|c: char| c.is_ascii_digit()) => {
                if node.is_object() {
                    *node = json!([node.take()]);
                }
                self.indexed(node, Some(Kind::Section(keys)), path)
            }
            _ => self.section(as_map(node), keys, path),
        }
    }

    /// A list of vessels, or of whatever `noun` says. `inside` follows the rest of the path in one of them.
    fn listed(
        &self,
        node: &mut Value,
        noun: &str,
        path: &str,
        inside: impl Fn(&mut Map<String, Value>, &str) -> Done,
    ) -> Done {
        if node.is_null() {
            *node = json!([]);
        }
        let Value::Array(list) = node else { return Err(format!("found {}; expected a list", shown(node))) };
        let names: Vec<String> = list.iter().map(listed_name).collect();
        let (head, tail) = split(path);
        match (pick(path, &names), self.change) {
            (Some((found, "")), Change::Put(Value::Null)) => {
                let mut index = 0..;
                list.retain(|_| index.next().is_some_and(|index| found.binary_search(&index).is_err()));
            }
            (Some((found, "")), Change::Put(value @ Value::Object(_))) => {
                for index in found {
                    list[index] = value.clone();
                    as_map(&mut list[index]).entry("name").or_insert(names[index].as_str().into());
                }
            }
            (Some((_, "")), _) => {
                return Err(format!("expected a dot and a key after the {noun}'s name"));
            }
            (Some((found, rest)), _) => found.iter().try_for_each(|&index| inside(as_map(&mut list[index]), rest))?,
            (None, Change::Put(Value::Object(vessel))) if tail.is_empty() && !head.contains('*') => {
                let mut vessel = vessel.clone();
                vessel.entry("name").or_insert(head.into());
                list.push(vessel.into());
            }
            (None, _) => {
                return Err(format!(
                    "no {noun} is called {}; {}",
                    quoted(head),
                    suggestion(head, names.iter().map(String::as_str))
                ));
            }
        }
        Ok(())
    }

    fn vessel(&self, vessel: &mut Map<String, Value>, path: &str) -> Done {
        let (head, rest) = split(path);
        let head = find_loosely(keys::Vessel::KEYS, head).map_or(head, |key| key.name);
        let states = |name: &str| vessel.contains_key(name);
        let in_force = rival(head).filter(|(rival, _)| {
            !states(head) && (states(rival) || !self.defaults.contains_key(head) && self.defaults.contains_key(*rival))
        });
        match (self.change, in_force) {
            // A size or a stiffness scales in whichever way the vessel states it.
            (Change::Multiply(factor), Some((rival, power))) if rest.is_empty() => {
                let factor = factor.powf(power);
                return Setter { change: Change::Multiply(factor), spelt: None, defaults: self.defaults.clone() }
                    .vessel(vessel, rival);
            }
            (Change::Put(value), Some((rival, _))) if !value.is_null() => {
                vessel.shift_remove(rival);
                vessel.retain(|name, _| name != "thickness" || head != "stiffness");
            }
            _ => {}
        }
        if let Some(inherited) = self.defaults.get(head).filter(|_| !rest.is_empty() || !self.removes()) {
            vessel.entry(head).or_insert_with(|| inherited.clone());
        }
        self.section(vessel, keys::Vessel::KEYS, path)
    }
}

pub fn multiply(node: &mut Value, kind: Option<Kind>, factor: f64) -> Done {
    let wrong = |value: &Value| format!("found {}, which cannot be multiplied", shown(value));
    let finite = |x: f64| if x.is_finite() { Ok(x) } else { Err("the product is too large".to_owned()) };
    let kind = match kind {
        Some(Kind::FieldOrSignal(dimension, range)) if is_signal(node) => {
            node.get_mut("offset")
                .into_iter()
                .try_for_each(|it| multiply(it, Some(Kind::Field(dimension, range)), factor))?;
            Some(Kind::Signal(dimension, range))
        }
        Some(Kind::FieldOrSignal(dimension, range)) => Some(Kind::Field(dimension, range)),
        kind => kind,
    };
    match (&mut *node, kind) {
        (_, Some(Kind::Name | Kind::Choice(_) | Kind::Section(_) | Kind::Boundary)) => return Err(wrong(node)),
        (Value::Number(number), _) => {
            let product = finite(number.as_f64().unwrap_or(f64::NAN) * factor)?;
            *node = if matches!(kind, Some(Kind::Count(..))) { json!(product.round() as i64) } else { json!(product) };
        }
        (Value::String(text), Some(Kind::Thickness)) if text.eq_ignore_ascii_case("adan") => {
            *node = json!({"adan": factor})
        }
        (Value::String(text), _) => {
            let (number, unit) = split_quantity(text).ok_or_else(|| wrong(&text.as_str().into()))?;
            *text = format!("{:?} {unit}", finite(number * factor)?);
        }
        (Value::Array(items), _) => items.iter_mut().try_for_each(|item| multiply(item, None, factor))?,
        (Value::Object(map), Some(Kind::Signal(..))) => multiply(map.entry("scale").or_insert(json!(1)), None, factor)?,
        (Value::Object(map), Some(Kind::Field(..) | Kind::Thickness)) => {
            for (form, value) in map {
                match (form.as_str(), value) {
                    ("formula", Value::String(text)) => *text = format!("{factor:?}*({text})"),
                    ("table", Value::Array(rows)) => {
                        rows.iter_mut()
                            .filter_map(|row| row.get_mut(1))
                            .try_for_each(|value| multiply(value, None, factor))?;
                    }
                    (_, value) => multiply(value, None, factor)?,
                }
            }
        }
        _ => return Err(wrong(node)),
    }
    Ok(())
}
