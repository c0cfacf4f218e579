//! The cards of a model, and of the files that it includes.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use crate::case::import::notes::Notes;
use crate::case::text;
use crate::case::values::check_range;
use crate::error::{quoted, suggestion};
use crate::model::dimension::Range;
use crate::system;
use crate::{limits, memory};

/// Each card, with the least number of fields after its name.
const CARDS: [(&str, usize); 11] = [
    ("MODEL", 1),
    ("NODE", 4),
    ("JOINT", 4),
    ("JOINTINLET", 2),
    ("JOINTOUTLET", 2),
    ("SEGMENT", 16),
    ("MATERIAL", 7),
    ("DATATABLE", 2),
    ("SOLVEROPTIONS", 6),
    ("OUTPUT", 0),
    ("INCLUDE", 1),
];
/// From a model's text to its case.
const BYTES_PER_CHARACTER: usize = 50;

fn fields(line: &str) -> impl Iterator<Item = &str> {
    let words = line.split(|c: char| c.is_whitespace() || c == ',').filter(|word| !word.is_empty());
    words.take_while(|word| !word.starts_with('#')).map(|word| word.trim_matches('"'))
}

fn card_kind(word: &str) -> Option<(&'static str, usize)> {
    CARDS.into_iter().find(|card| card.0.eq_ignore_ascii_case(word))
}

/// Whether the first thing in `text` is a card.
pub fn starts_with_card(text: &str) -> bool {
    let first = text.lines().map(fields).find_map(|mut words| Some((words.next()?, words.next())));
    first.is_some_and(|(kind, next)| card_kind(kind).is_some() && next.is_some_and(|next| !next.starts_with(':')))
}

pub struct Card {
    /// The file and the line, and the card with its name.
    pub place: String,
    /// Without the card's kind.
    pub fields: Vec<String>,
    /// The rows of a table.
    pub rows: Vec<[f64; 2]>,
}

impl Card {
    /// The field `index`, which holds `what`.
    pub fn number(&self, index: usize, what: &str, range: Range, notes: &mut Notes) -> Option<f64> {
        let field = self.fields.get(index).map_or("", String::as_str);
        let found = number(field).ok_or_else(|| format!("found {}; expected a number", quoted(field)));
        let checked = found.and_then(|number| check_range(number, range));
        checked.map_or_else(|message| notes.fail(&self.place, format!("{what}, field {}: {message}", index + 2)), Some)
    }

    pub fn upper(&self, index: usize) -> String {
        self.fields[index].to_uppercase()
    }
}

fn number(field: &str) -> Option<f64> {
    field.replace(['D', 'd'], "e").parse().ok().filter(|number: &f64| number.is_finite())
}

#[derive(Default)]
pub struct Deck {
    cards: HashMap<&'static str, Vec<Card>>,
    /// Each card's place among its kind, by its name as it stands, and in capitals.
    exact: HashMap<(&'static str, String), usize>,
    loose: HashMap<(&'static str, String), usize>,
    /// The true paths of the files read, and their length in all.
    pub files: Vec<PathBuf>,
    length: usize,
}

impl Deck {
    pub fn parse(text: &str, path: &Path, notes: &mut Notes) -> Self {
        let mut deck = Self::default();
        deck.files.extend(system::true_path(path));
        deck.read(text, path, 0, notes);
        deck
    }

    fn read(&mut self, text: &str, path: &Path, depth: usize, notes: &mut Notes) -> Option<()> {
        self.length += text.len();
        if self.length as u64 > limits::FILE_BYTES {
            return notes.fail(
                path.display(),
                format!("with this file the model is past the limit of {} MiB", limits::FILE_BYTES >> 20),
            );
        }
        if let Err(message) = memory::require_to_read((BYTES_PER_CHARACTER * text.len()) as f64) {
            return notes.fail(path.display(), message);
        }
        let mut in_table = false;
        for (index, line) in text.lines().enumerate() {
            let fields = fields(line).collect::<Vec<_>>();
            let place = || format!("{}, line {}", path.display(), index + 1);
            let Some(first) = fields.first() else { continue };
            let table = self.cards.get_mut("DATATABLE").and_then(|tables| tables.last_mut()).filter(|_| in_table);
            match (card_kind(first), table) {
                _ if first.eq_ignore_ascii_case("ENDDATATABLE") => in_table = false,
                (Some((kind, least)), _) => {
                    in_table = kind == "DATATABLE" && fields.len() > least;
                    if fields.len() <= least {
                        let count = fields.len() - 1;
                        notes.refuse(
                            place(),
                            format!("this {kind} card has {count} fields after its name; it needs {least}"),
                        );
                    } else if kind == "INCLUDE" {
                        self.include(&fields[1..], path, &place(), depth, notes);
                    } else if kind != "OUTPUT" {
                        self.add(kind, &fields[1..], &place(), notes);
                    }
                }
                (None, Some(table)) => match fields.iter().map(|field| number(field)).collect::<Option<Vec<f64>>>() {
                    Some(numbers) if numbers.len().is_multiple_of(2) => table.rows.extend(numbers.as_chunks::<2>().0),
                    _ => notes.refuse(
                        place(),
                        format!("found {}; expected a time and a value, with decimal points", quoted(line.trim())),
                    ),
                },
                (None, None) => notes.refuse(
                    place(),
                    format!("unknown card {}; {}", quoted(first), suggestion(first, CARDS.map(|card| card.0))),
                ),
            }
            if notes.problems.len() > 1000 {
                return None;
            }
        }
        Some(())
    }

    /// Adds a card of this `kind`, which stands at `line`.
    pub fn add(&mut self, kind: &'static str, fields: &[&str], line: &str, notes: &mut Notes) -> &mut Card {
        let single = matches!(kind, "MODEL" | "SOLVEROPTIONS");
        let list = self.cards.entry(kind).or_default();
        let place = if single { format!("{line}: {kind}") } else { format!("{line}: {kind} {}", fields[0]) };
        let name = match kind {
            _ if single => String::new(),
            "DATATABLE" => fields[0].to_uppercase(),
            _ => fields[0].to_owned(),
        };
        let first = *self.exact.entry((kind, name)).or_insert(list.len());
        if let Some(earlier) = list.get(first) {
            let advice = if single { "a model has one such card" } else { "each needs a name of its own" };
            notes.refuse(&place, format!("this repeats {}; {advice}", earlier.place));
        }
        self.loose.entry((kind, fields[0].to_uppercase())).or_insert(list.len());
        list.push(Card { place, fields: fields.iter().map(|&field| field.into()).collect(), rows: Vec::new() });
        list.last_mut().expect("it has just been added")
    }

    fn include(&mut self, fields: &[&str], from: &Path, line: &str, depth: usize, notes: &mut Notes) -> Option<()> {
        let place = format!("{line}: INCLUDE");
        match fields.get(1).map(|flag| flag.to_uppercase()).as_deref() {
            Some("FALSE") => return Some(()),
            Some("TRUE") | None => {}
            Some(other) => {
                return notes.fail(place, format!("found {}; expected TRUE or FALSE after the file", quoted(other)));
            }
        }
        let path = from.with_file_name("").join(fields[0]);
        let true_path = system::true_path(&path);
        if true_path.as_ref().is_some_and(|path| self.files.contains(path)) {
            return notes.fail(place, format!("{} is part of the model already", quoted(fields[0])));
        } else if depth >= limits::NESTING || self.files.len() > limits::INCLUDED_FILES {
            return notes.fail(
                place,
                format!("the limit is {} included files, nested {} deep", limits::INCLUDED_FILES, limits::NESTING),
            );
        }
        self.files.extend(true_path);
        match text::read_text(&path, &mut notes.warnings) {
            Ok(text) => self.read(&text, &path, depth + 1, notes),
            Err(error) => notes.fail(place, error.to_string()),
        }
    }

    pub fn all(&self, kind: &str) -> &[Card] {
        self.cards.get(kind).map_or(&[], Vec::as_slice)
    }

    pub fn get(&self, kind: &'static str, name: &str) -> Option<&Card> {
        let found = self.exact.get(&(kind, name.into())).or_else(|| self.loose.get(&(kind, name.to_uppercase())));
        found.map(|&index| &self.all(kind)[index])
    }

    /// The card of `kind` that the field `index` of `user` names.
    pub fn find(&self, kind: &'static str, user: &Card, index: usize, notes: &mut Notes) -> Option<&Card> {
        let name = &user.fields[index];
        self.get(kind, name).or_else(|| {
            let known = suggestion(name, self.all(kind).iter().map(|card| card.fields[0].as_str()));
            notes.fail(&user.place, format!("no {kind} is called {}; {known}", quoted(name)))
        })
    }

    /// The table that the field `index` of `user` names, with at least `least` rows.
    pub fn table(&self, user: &Card, index: usize, least: usize, notes: &mut Notes) -> Option<&Card> {
        let table = self.find("DATATABLE", user, index, notes)?;
        if table.rows.len() < least {
            notes.fail(&table.place, format!("this table has {} rows; it needs {least}", table.rows.len()))
        } else {
            Some(table)
        }
    }

    /// Each segment's joint at its start and at its end. Joints list segments by their IDs.
    pub fn joints(&self, notes: &mut Notes) -> Vec<[Option<&str>; 2]> {
        let segments = self.all("SEGMENT");
        let mut by_id = HashMap::new();
        let id = |field: &str| number(field).filter(|id| id.fract() == 0.0).map(|id| id as i64);
        for (index, segment) in segments.iter().enumerate() {
            let Some(id) = id(&segment.fields[1]) else {
                notes.refuse(
                    &segment.place,
                    format!("found {} as its ID; expected a whole number", quoted(&segment.fields[1])),
                );
                continue;
            };
            let first = *by_id.entry(id).or_insert(index);
            if first != index {
                notes.refuse(&segment.place, format!("its ID {id} is also that of {}", segments[first].place));
            }
        }
        let mut ends = vec![[None, None]; segments.len()];
        for joint in self.all("JOINT") {
            let mut joined = 0;
            for (kind, field, side) in [("JOINTINLET", 2, 1), ("JOINTOUTLET", 3, 0)] {
                let Some(list) = self.find(kind, joint, field, notes).filter(|_| notes.problems.len() < 1000) else {
                    continue;
                };
                let count = &list.fields[1];
                let listed = &list.fields[2..];
                if id(count) != Some(listed.len() as i64) {
                    notes.refuse(
                        &list.place,
                        format!("the count is {}, but {} segments follow", quoted(count), listed.len()),
                    );
                }
                for field in listed {
                    match id(field).and_then(|id| by_id.get(&id)).map(|&segment| &mut ends[segment][side]) {
                        Some(end @ None) => *end = Some(joint.fields[0].as_str()),
                        Some(_) => notes.refuse(&list.place, format!("that end of segment {field} is in two joints")),
                        None => notes.refuse(&list.place, format!("no SEGMENT has the ID {}", quoted(field))),
                    }
                }
                joined += listed.len();
            }
            if joined == 1 {
                notes.refuse(&joint.place, "it joins one segment alone; give that an outlet instead");
            }
        }
        ends
    }
}
