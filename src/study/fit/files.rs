//! A fit's folder: the fitted case, `fit.json` and the report.

use std::path::{Path, PathBuf};

use serde_json::json;

use super::summary::{Estimate, FitSummary, FittedSeries};
use crate::case::Case;
use crate::case::text::read_bytes;
use crate::error::{Error, Result};
use crate::results::folder::{Folder, write_together};
use crate::results::ownership::{is_ours, is_page, is_record, refuse_other_origin};
use crate::results::report::page::write_page;
use crate::results::run_folder::REPORT;

pub const CASE: &str = "case.json";
const FIT: &str = "fit.json";
/// How the data of its report start.
const DATA: &str = "id=\"data\">{\"summary\":";
/// The report draws at most so many series, and so many values of each.
const SERIES: usize = 60;
const VALUES: usize = 1000;

fn is_fit(head: &str) -> bool {
    is_record(head, "stop_reason")
}

/// The line of `fit.json` that tells the case which the fit wrote from one that was imported or edited.
fn seal(case: &[u8]) -> String {
    format!("  \"case_crc32\": {},\n", crc32fast::hash(case))
}

/// Refuses a `folder` that holds the fit of a case file of another `origin`.
pub fn refuse_others_results(folder: &Path, origin: &str) -> Result<()> {
    refuse_other_origin(&folder.join(FIT), origin, || false)
}

/// Refuses a folder in which a fit would replace one of its `inputs`, or a file that no fit wrote.
pub fn open(path: &Path, inputs: &[PathBuf]) -> Result<Folder> {
    let folder = Folder::open(path, inputs)?;
    folder.claim(FIT, &is_fit)?;
    let is_sealed =
        read_bytes(&path.join(CASE)).is_ok_and(|case| is_ours(&path.join(FIT), &|head| head.contains(&seal(&case))));
    folder.claim(CASE, &|head| is_sealed && head.starts_with("{\n"))?;
    if is_ours(&path.join(REPORT), &is_page) && !is_ours(&path.join(REPORT), &|head| head.contains(DATA)) {
        let message = "this is the report of a run or a sweep; give the fit a folder of its own";
        return Err(Error::input(path.join(REPORT).display(), message));
    }
    folder.claim(REPORT, &is_page).map(|()| folder)
}

pub fn write(folder: &Folder, case: &Case, summary: &FitSummary) -> Result<()> {
    let text = case.to_json()?;
    let record = serde_json::to_string_pretty(summary).map_err(|error| Error::Failed(error.to_string()))?;
    let record = record.replacen("  \"stop_reason\"", &(seal(text.as_bytes()) + "  \"stop_reason\""), 1);
    write_together(&[
        (&folder.path.join(FIT), &|file| file.write_all(record.as_bytes())),
        (&folder.path.join(CASE), &|file| file.write_all(text.as_bytes())),
        (&folder.path.join(REPORT), &|file| write_page(file, &report(summary), include_str!("report.js"))),
    ])
}

fn report(summary: &FitSummary) -> serde_json::Value {
    let series = |(index, series): (usize, &FittedSeries)| {
        let stride = series.measured.len().div_ceil(VALUES);
        let (unit, size) = series.unit;
        let count = if index < SERIES || series.times.is_empty() { VALUES } else { 0 };
        let thinned =
            |values: &[f64], size: f64| Vec::from_iter(values.iter().step_by(stride).take(count).map(|it| it / size));
        let [measured, before, after] = [&series.measured, &series.before, &series.after].map(|it| thinned(it, size));
        let is_curve = !series.times.is_empty();
        let t = thinned(&series.times, 1.0);
        json!({"unit": unit, "size": size, "isCurve": is_curve, "t": t, "measured": measured, "before": before, "after": after})
    };
    // JavaScript would reorder keys that look like numbers.
    let estimate = |it: &Estimate, is_shift: bool| json!({"key": it.key, "isShift": is_shift, "estimate": it});
    let estimates = summary
        .parameters
        .iter()
        .map(|it| estimate(it, false))
        .chain(summary.shifts.iter().map(|it| estimate(it, true)));
    let failure = summary
        .reason
        .as_ref()
        .map(|reason| format!("THIS FIT HAS FAILED, and its values are not the answer. {reason}"));
    json!({
        "summary": summary,
        "estimates": Vec::from_iter(estimates),
        "series": Vec::from_iter(summary.measurements.iter().enumerate().map(series)),
        "warnings": Vec::from_iter(failure.into_iter().chain(summary.warnings.iter().map(ToString::to_string))),
    })
}
