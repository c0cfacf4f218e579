//! Rows that sum up the others, as spreadsheets have them.

use super::cell::{Row, value};

const TOTALS: [&str; 8] = ["total", "totals", "grand", "subtotal", "sum", "summe", "gesamt", "totale"];
const MEANS: [&str; 7] = ["mean", "average", "avg", "median", "mittelwert", "moyenne", "media"];
const EXTREMES: [&str; 4] = ["min", "minimum", "max", "maximum"];
const OTHERS: [&str; 5] = ["n", "range", "cv", "se", "ci"];
/// These are never the name of a scenario.
const SPREADS: [&str; 10] = ["sd", "std", "stdev", "stddev", "sem", "standard", "variance", "iqr", "stabw", "count"];

#[derive(Clone, Copy, PartialEq)]
pub enum Verdict {
    Data,
    /// It is called a total, and holds sums.
    Total,
    /// Its name and its numbers are a summary's; or its numbers are, and it alone has no name.
    Summary,
    /// It is called like a spread, and follows a mean.
    Statistics,
    /// It is called like a summary, but its numbers do not bear that out.
    Called,
    /// It holds nothing but sums, and has a name of its own.
    Sums,
}

/// A column over the rows so far.
#[derive(Clone, Copy)]
struct Column {
    count: f64,
    sum: f64,
    least: f64,
    greatest: f64,
}

#[derive(Default)]
pub struct Sums {
    columns: Vec<Column>,
    rows: usize,
    /// Those among them that have a label; and the first word of the first one's.
    labelled: usize,
    first: String,
    /// That of the last one.
    last: String,
}

impl Sums {
    /// Judges the next row, and counts it unless it is a summary.
    pub fn add(&mut self, row: &Row) -> Verdict {
        let empty = Column { count: 0.0, sum: 0.0, least: f64::MAX, greatest: f64::MIN };
        self.columns.resize(self.columns.len().max(row.cells.len()), empty);
        let values: Vec<Option<f64>> = row.texts().map(value).collect();
        let pairs = || values.iter().zip(&self.columns).filter_map(|(value, column)| Some(((*value)?, column)));
        // A summary is shown with fewer digits than it has.
        let near = |share: f64, of: fn(&Column) -> f64| {
            pairs().filter(|(value, it)| of(it) != 0.0 && (value - of(it)).abs() <= share * of(it).abs()).count()
        };
        let label = row.texts().zip(&values).find(|(cell, value)| !cell.is_empty() && value.is_none());
        let label = label.map_or(String::new(), |(cell, _)| cell.to_lowercase().replace('.', ""));
        let mut words = label.split([' ', ':', '(', '±']).filter(|word| !word.is_empty());
        let (word, next) = (words.next().unwrap_or(""), words.next());
        // "Mean (n = 3)" and "Std dev" are summaries, and "max dose" is not.
        let is_whole = next.is_none_or(|next| {
            next.len() < 4 && !next.contains(char::is_numeric)
                || next.starts_with("n=")
                || ["total", "deviation", "error", "value", "values"].contains(&next)
        });
        let is = |names: &[&str]| {
            is_whole && names.contains(&word) && word != self.first && (word != "standard" || next.is_some())
        };
        let (all, varying) = (pairs().count(), pairs().filter(|it| it.1.least < it.1.greatest).count());
        let are_sums = near(1e-3, |it| it.sum) == all && all * self.rows > 3;
        let are_means = varying > 0 && near(5e-3, |it| it.sum / it.count) == all;
        let are_extremes = varying > 0 && near(0.0, |it| it.least).max(near(0.0, |it| it.greatest)) == all;
        let is_nameless = label.is_empty() && self.labelled == self.rows;
        let verdict = match self.rows {
            1.. if is(&TOTALS) && near(0.01, |it| it.sum) > 0 => Verdict::Total,
            0 | 1 => Verdict::Data,
            _ if is(&SPREADS) && MEANS.contains(&&*self.last) => Verdict::Statistics,
            _ if is(&SPREADS) || is(&MEANS) && are_means || is(&EXTREMES) && are_extremes => Verdict::Summary,
            _ if is_nameless && (are_sums || are_means && self.rows > 2) => Verdict::Summary,
            _ if is(&TOTALS) || is(&MEANS) || is(&EXTREMES) || is(&OTHERS) && word != self.last => Verdict::Called,
            _ if are_sums => Verdict::Sums,
            _ => Verdict::Data,
        };
        if !matches!(verdict, Verdict::Total | Verdict::Summary) {
            for (it, value) in self.columns.iter_mut().zip(&values).filter_map(|(it, value)| Some((it, (*value)?))) {
                *it = Column {
                    count: it.count + 1.0,
                    sum: it.sum + value,
                    least: it.least.min(value),
                    greatest: it.greatest.max(value),
                };
            }
            if self.rows == 0 {
                self.first = word.into();
            }
            self.last = word.into();
            self.rows += 1;
            self.labelled += usize::from(!label.is_empty());
        }
        verdict
    }
}
