//! A sweep of a case with a heart: its members' beats against time.

use super::manifest::Manifest;
use super::waveforms::Waveforms;
use crate::case::units::MMHG;
use crate::results::beats::HEART_RATE;
use crate::results::report::figures::Figure;
use crate::study::sweep::entry::Entry;

/// The report has so many colours.
const MEMBERS: usize = 8;
const POINTS: usize = 1000;

/// The rate, the first mean pressure and the first mean flow of the first `members`. Without beats there are none.
pub fn courses(manifest: &Manifest, members: &[Entry], waveforms: &mut Waveforms) -> Vec<Figure> {
    let columns = &manifest.columns;
    let Some(rate) = columns.iter().position(|heading| heading == HEART_RATE).filter(|_| manifest.samples > 0) else {
        return Vec::new();
    };
    let mut figures = vec![(rate, 1.0, Figure::new("Heart rate", "time (s)", "beats a minute"))];
    for (ending, label, unit) in
        [("_p_mean_Pa", "mean pressure (mmHg)", MMHG), ("_q_mean_m3_per_s", "mean flow (mL/s)", 1e-6)]
    {
        let site = (rate..columns.len()).find_map(|column| Some((column, columns[column].strip_suffix(ending)?)));
        figures.extend(site.map(|(column, name)| (column, unit, Figure::new(name, "time (s)", label))));
    }
    for entry in members.iter().take(MEMBERS) {
        let Some(values) = waveforms.read(entry.member / manifest.shard[1], entry.check) else { continue };
        let rows = values.chunks_exact(columns.len()).step_by(manifest.samples.div_ceil(POINTS).max(1));
        for (column, unit, figure) in &mut figures {
            let (times, values) = rows.clone().map(|row| (row[0], row[*column] / *unit)).unzip();
            *figure = std::mem::take(figure).line(name(entry), times, values);
        }
    }
    figures.into_iter().map(|(_, _, figure)| figure).collect()
}

/// Its number, and its first cell if that is a word.
fn name(entry: &Entry) -> String {
    let is_word = |cell: &&String| cell.starts_with(char::is_alphabetic) && *cell != "null";
    match entry.inputs.first().filter(is_word) {
        Some(word) => format!("{}: {word}", entry.member),
        None => format!("member {}", entry.member),
    }
}
