//! Brings recordings of several beats and a periodic case to one beat.

use super::Fit;
use super::assumed_rate::AssumedRate;
use super::rhythm::{NEAR, RATE, other_single_beat, out_of_step};
use crate::error::{Error, Result, quoted, short};
use crate::notes::Note;
use crate::results::measured::beats::Beats;
use crate::results::measured::series::Series;
use crate::results::pulse::swing;

/// As shares: rates that are the same, and how far recordings may be from each other.
const SAME: f64 = 0.002;
const APART: f64 = 0.05;

impl Fit {
    /// The fitted curve of a `table` whose pulse stands out most from its noise.
    fn clearest(&self, table: usize) -> Option<&Series> {
        let own = self.observations.iter().filter(|it| it.table == table && it.weight > 0.0).map(|it| &it.series);
        let pulsing =
            own.filter(|it| it.times.len() > 8 && it.times.is_sorted() && it.span() > 0.0 && swing(&it.values) > 0.0);
        pulsing.map(|it| (swing(&it.values) / it.noise(), it)).max_by(|a, b| a.0.total_cmp(&b.0)).map(|it| it.1)
    }

    /// The beats of each table that has several.
    fn beats(&self, period: f64, is_stated: bool) -> Result<Vec<(usize, Beats)>> {
        let (mut found, mut others) = (Vec::new(), Vec::new());
        for (table, series) in (0..self.sources.len()).filter_map(|table| Some((table, self.clearest(table)?))) {
            let irregular = |found: String| {
                let advice = "a periodic case needs regular ones, so cut the recording to some";
                Error::Input(vec![series.problem(&format!("{found}; {advice}"))])
            };
            match Beats::find(series, period) {
                Ok(Some(beats)) => found.push((table, beats)),
                Ok(None) if series.span() < 2.0 * period => others.push(series),
                _ if out_of_step(series, period).is_none() => {}
                Ok(None) => return Err(irregular(format!("has no regular beat near the case's {} s", short(period)))),
                Err(found) => return Err(irregular(found)),
            }
        }
        let period = found.first().map_or(period, |(_, beats)| beats.length);
        let single = others.into_iter().filter(|_| !is_stated).find_map(|series| other_single_beat(series, period));
        single.map_or(Ok(found), |problem| Err(Error::Input(vec![problem])))
    }

    /// Replaces each curve of a `table` by the mean of its `beats`, at this `period`. Returns the most that any had spoilt.
    fn take_means(&mut self, table: usize, beats: &Beats, period: f64) -> usize {
        let mut spoilt = 0;
        for it in self.observations.iter_mut().filter(|it| it.table == table && it.series.is_curve()) {
            let mean = beats.mean(&it.series, period);
            if mean.used > 0 {
                it.noise = it.noise.map(|noise| noise * (mean.times.len() as f64 / mean.used as f64).sqrt());
                (it.series.times, it.series.values, spoilt) = (mean.times, mean.values, spoilt.max(mean.spoilt));
            }
        }
        spoilt
    }

    /// Replaces recordings of several beats by their mean beat, and has the case run at their rate unless it states one.
    /// Returns the case's rate if that is only assumed: no recording is long enough to show its own.
    pub(super) fn average_beats(&mut self) -> Result<Option<AssumedRate>> {
        let varies_rate = self.parameters.iter().any(|it| it.key.to_lowercase().starts_with("time."));
        let Some(own) = self.period.filter(|_| !varies_rate) else { return Ok(None) };
        let is_stated = !self.case.document["time"]["heart_rate_bpm"].is_null();
        let found = self.beats(own, is_stated)?;
        let Some((first, usual)) = found.first() else {
            let curves = (0..self.sources.len()).filter_map(|table| self.clearest(table));
            return Ok(AssumedRate::of(curves, own).filter(|_| !is_stated));
        };
        let mean = found.iter().map(|(_, beats)| beats.length).sum::<f64>() / found.len() as f64;
        let period = if is_stated || (mean / own - 1.0).abs() < SAME { own } else { mean };
        for (table, beats) in &found {
            let refuse = |conflict: String| {
                let message = format!("it has {} beats a minute, and {conflict}", short(60.0 / beats.length));
                Err(Error::input(&self.sources[*table], message))
            };
            if is_stated && (beats.length / own - 1.0).abs() > NEAR {
                return refuse(format!("{RATE} is {}; set that to this rate, or to null", short(60.0 / own)));
            } else if (beats.length / usual.length - 1.0).abs() > APART {
                let (other, rate) = (quoted(&self.sources[*first]), short(60.0 / usual.length));
                return refuse(format!("{other} {rate}; a case has one rate, so fit them in turn"));
            }
            let spoilt = self.take_means(*table, beats, period);
            self.is_shifted |= !beats.are_timed;
            // Beats in step with the case's give the fit that they would give one by one.
            let is_plain = beats.are_timed && spoilt == 0 && (beats.length / own - 1.0).abs() < SAME;
            let note = Note::Averaged {
                beats: beats.count.saturating_sub(spoilt),
                left_out: beats.left_out + spoilt,
                rate: 60.0 / beats.length,
            };
            self.warnings.extend((!is_plain).then(|| note.at(&self.sources[*table])));
        }
        if period != own {
            self.case.set_value(RATE, &(60.0 / period).into())?;
            self.warnings.push(Note::RateTaken { rate: 60.0 / period, own: 60.0 / own }.at(RATE));
        }
        Ok(None)
    }
}
