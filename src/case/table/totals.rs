//! Rows that sum up the others, as spreadsheets have them.

use super::rows::{Row, value};

const TOTALS: [&str; 8] = ["total", "totals", "grand total", "subtotal", "sum", "summe", "gesamt", "totale"];
const STATISTICS: [&str; 9] = ["mean", "average", "avg", "median", "sd", "std", "stdev", "min", "max"];

#[derive(Clone, Copy, PartialEq)]
pub enum Verdict {
    Data,
    /// It is called a total, and holds sums.
    Total,
    /// It is called like a summary, but its numbers do not bear that out.
    Called,
    /// It holds nothing but sums, and is not called so.
    Sums,
}

/// Each column's sum over the rows so far.
#[derive(Default)]
pub struct Sums {
    columns: Vec<f64>,
    rows: usize,
}

impl Sums {
    /// Judges the next row, and counts it unless it is a total.
    pub fn add(&mut self, row: &Row) -> Verdict {
        self.columns.resize(self.columns.len().max(row.cells.len()), 0.0);
        let values: Vec<Option<f64>> = row.cells.iter().map(|cell| value(cell)).collect();
        let pairs = || {
            values
                .iter()
                .zip(&self.columns)
                .filter_map(|(value, sum)| Some(((*value)?, *sum)))
                .filter(|pair| pair.1 != 0.0)
        };
        // A total is shown with fewer digits than it has.
        let sums = |share: f64| pairs().filter(|(value, sum)| (value - sum).abs() <= share * sum.abs()).count();
        let label = row.cells.iter().zip(&values).find(|(cell, value)| !cell.is_empty() && value.is_none());
        let label = label.map_or(String::new(), |(cell, _)| cell.trim_end_matches([':', '.', ' ']).to_lowercase());
        let called = TOTALS.contains(&label.as_str());
        if called && self.rows > 0 && sums(0.01) > 0 {
            return Verdict::Total;
        }
        let verdict = if self.rows > 1 && (called || STATISTICS.contains(&label.as_str())) {
            Verdict::Called
        } else if self.rows > 1 && sums(1e-3) == pairs().count() && sums(1e-3) * self.rows > 3 {
            Verdict::Sums
        } else {
            Verdict::Data
        };
        self.columns.iter_mut().zip(&values).for_each(|(sum, value)| *sum += value.unwrap_or(0.0));
        self.rows += 1;
        verdict
    }
}
