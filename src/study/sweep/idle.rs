//! Refuses a table whose members differ in what has no effect.

use std::collections::HashMap;

use super::columns::{is_known_label, is_label, key_of_abbreviation};
use super::table::Sweep;
use crate::case::table::heading::split_heading;
use crate::error::quoted;
use crate::study::effect::why_idle;

/// So many of a column's values are tried, on so many members.
const VALUES: usize = 8;
const MEMBERS: usize = 6;
/// Of the columns that set one key of different vessels or nodes, so many are tried.
const LIKE_COLUMNS: usize = 16;

impl Sweep {
    /// For each column, the first few of its values that differ.
    fn distinct(&self) -> Vec<Vec<&str>> {
        let are_one = |a: &str, b: &str| a == b || a.parse::<f64>().is_ok_and(|a| b.parse() == Ok(a));
        let mut all = vec![Vec::<&str>::new(); self.keys.len()];
        for row in 0..self.len() {
            for (found, value) in all.iter_mut().zip(self.values(row)).filter(|it| it.0.len() < VALUES) {
                found.extend((!found.iter().any(|known| are_one(known, value))).then_some(value));
            }
        }
        all
    }

    fn idle_key(&self, column: usize, values: &[&str]) -> Option<String> {
        let (heading, mut values) = (&self.keys[column], values.to_vec());
        // An empty cell leaves the key as the case has it, which another cell may state.
        values.retain(|value| !value.is_empty());
        let (first, others) = values.split_first()?;
        let rows = (0..self.len()).step_by(self.len().div_ceil(MEMBERS));
        let pair = |(row, other): (usize, &&str)| {
            let [first, other] = [first, other].map(|value| self.member_with(row, Some((column, value))).ok());
            Some([first?, other?])
        };
        let pairs = rows.flat_map(|row| others.iter().map(move |other| (row, other))).filter_map(pair);
        let reason = why_idle(split_heading(heading).0, pairs)?;
        Some(format!("the column {} has no effect, as {reason}; vary another key, or remove it", quoted(heading)))
    }

    /// A label that varies may have been meant for a key: if it is short for one, or if no key varies.
    fn idle_label(&self, column: usize, distinct: &[Vec<&str>]) -> Option<String> {
        let (heading, values) = (&self.keys[column], &distinct[column]);
        let is_number = |value: &&str| value.is_empty() || value.parse::<f64>().is_ok();
        if is_known_label(heading) || values.len() < 2 || !values.iter().all(is_number) {
            return None;
        }
        let name = split_heading(heading).0;
        let keys = || (0..self.keys.len()).filter(|&other| !is_label(&self.keys[other]));
        let is_set =
            |endings: &[&str]| keys().any(|key| endings.iter().any(|it| self.keys[key].to_lowercase().contains(it)));
        let advice = match key_of_abbreviation(name) {
            Some((key, endings)) if !is_set(endings) => format!("did you mean {key}?"),
            _ if !name.starts_with("label") && keys().all(|key| distinct[key].len() < 2) => {
                "the members are all alike.".into()
            }
            _ => return None,
        };
        let label = quoted(&format!("label {name}"));
        Some(format!(
            "the column {} is no key, and has no effect; {advice} To keep it as a label, call it {label}",
            quoted(heading)
        ))
    }

    pub(super) fn idle_columns(&self) -> Vec<String> {
        let (distinct, mut tried) = (self.distinct(), HashMap::<_, usize>::new());
        let idle = |column: usize| {
            let heading = &self.keys[column];
            if is_label(heading) {
                return self.idle_label(column, &distinct);
            }
            let like = tried.entry((heading.split('.').next(), heading.rsplit('.').next())).or_default();
            *like += usize::from(distinct[column].len() > 1);
            (*like <= LIKE_COLUMNS).then(|| self.idle_key(column, &distinct[column]))?
        };
        (0..self.keys.len()).filter_map(idle).collect()
    }
}
