//! Measured curves, to lay over those of runs.

use std::collections::HashMap;
use std::path::Path;

use serde::Serialize;

use super::profiles::Profiles;
use crate::case::curve;
use crate::case::table::heading::split_heading;
use crate::case::table::{Expect, Table};
use crate::case::text::read_table;
use crate::case::units::{MMHG, parse_unit};
use crate::error::{Error, Problem, Result, quoted, short, suggestion};
use crate::model::dimension;

/// A measured curve at a probe or a vessel, in mmHg or mL/s.
#[derive(Serialize)]
pub struct Measured {
    source: String,
    site: String,
    quantity: &'static str,
    t: Vec<f64>,
    y: Vec<f64>,
}

/// The site and the unit of a heading such as `aorta_p_Pa` or `aorta [mmHg]`. A unit tells the quantity.
fn read_heading(heading: &str) -> Option<(&str, &'static str, f64)> {
    let cuts = heading.match_indices(['_', ' ']).map(|(at, _)| (&heading[..at], &heading[at + 1..]));
    let (name, bracketed) = split_heading(heading);
    let mut candidates = bracketed.map(|unit| (name, unit)).into_iter().chain(cuts.rev().take(8));
    candidates.find_map(|(name, unit)| {
        parse_unit(unit).ok().filter(|_| !unit.trim().is_empty())?;
        let pressure = dimension::PRESSURE.unit(unit).map(|size| ("p", size / MMHG, "pressure"));
        let (quantity, size, word) =
            pressure.or(dimension::FLOW.unit(unit).map(|size| ("q", size * 1e6, "flow"))).ok()?;
        let bare = name
            .rsplit_once(['_', ' '])
            .filter(|(_, last)| last.eq_ignore_ascii_case(quantity) || last.eq_ignore_ascii_case(word));
        Some((bare.map_or(name, |(site, _)| site), quantity, size))
    })
}

/// The curves in a table with a column of times, for the sites that `runs` have.
pub fn read_measured(path: &Path, runs: &[Profiles], warnings: &mut Vec<Problem>) -> Result<Vec<Measured>> {
    let source = path.display().to_string();
    let mut table = Table::parse(&read_table(path, warnings)?, &source, Expect::Numbers { width: 2, numbers: 2 })?;
    let (times, others) = curve::columns(&table)?;
    let units = times.iter().map(|&time| Ok((time, table.unit(time, dimension::TIME)?)));
    let seconds = units.collect::<Result<HashMap<_, _>>>()?;
    let example = "name its columns like t_s, aorta_p_mmHg, aorta_q_mL_per_s";
    let header =
        table.header.as_ref().ok_or_else(|| Error::input(&source, format!("this table has no header; {example}")))?;
    let (mut curves, mut skipped) = (Vec::new(), table.warnings.clone());
    let sites = || runs.iter().flat_map(Profiles::sites);
    for (column, heading) in others.into_iter().map(|column| (column, header.cell(column))) {
        let Some((name, quantity, size)) = read_heading(heading) else {
            skipped.push(Problem::new(
                table.place(header),
                format!("the column {} is left out, as it has no unit of pressure or flow; {example}", quoted(heading)),
            ));
            continue;
        };
        let Some(site) =
            sites().find(|site| *site == name).or_else(|| sites().find(|site| site.eq_ignore_ascii_case(name)))
        else {
            skipped.push(Problem::new(
                table.place(header),
                format!(
                    "the column {} is left out, as no probe or vessel is called {}; {}",
                    quoted(heading),
                    quoted(name),
                    suggestion(name, sites())
                ),
            ));
            continue;
        };
        let (dimension, shown) = if quantity == "p" { (dimension::PRESSURE, MMHG) } else { (dimension::FLOW, 1e-6) };
        let time = curve::time_of(&times, column);
        let point = |row| {
            table.check_width(row, 0)?;
            Ok((
                table.number(row, time, (dimension::TIME, seconds[&time]))?,
                table.number(row, column, (dimension, size * shown))? / shown,
            ))
        };
        let points: Result<(Vec<f64>, Vec<f64>), Problem> =
            table.rows.iter().filter(|row| !row.cell(column).is_empty()).map(point).collect();
        let (t, y) = points.map_err(|problem| Error::Input(vec![problem]))?;
        if t.is_empty() {
            skipped.push(Problem::new(table.place(header), format!("the column {} has no values", quoted(heading))));
            continue;
        }
        curves.push(Measured {
            source: path.file_name().unwrap_or_default().to_string_lossy().into(),
            site: site.into(),
            quantity,
            t,
            y,
        });
    }
    if curves.is_empty() {
        return Err(Error::Input(skipped));
    }
    warnings.extend(skipped);
    let times = curves.iter().flat_map(|curve| &curve.t);
    let start = times.clone().fold(f64::MAX, |a, &b| a.min(b));
    let span = times.fold(f64::MIN, |a, &b| a.max(b)) - start;
    let shown = runs.iter().map(Profiles::duration).fold(0.0, f64::max);
    if shown > 0.0 && span > 100.0 * shown {
        let found = format!("its times span {} s, and the runs {} s", short(span), short(shown));
        warnings.push(Problem::new(&source, format!("{found}; if they are milliseconds, call their column t_ms")));
    }
    if shown > 0.0 && span >= 0.0 && (start >= shown || start + span <= 0.0 && span > 0.0) {
        warnings.push(Problem::new(
            &source,
            format!("its times start at {} s, so they are counted from there", short(start)),
        ));
        curves.iter_mut().flat_map(|curve| &mut curve.t).for_each(|time| *time -= start);
    }
    Ok(curves)
}
