//! What a run's [`Profiles`] have for a measured curve or figure.

use super::curves::Curves;
use super::profiles::Profiles;
use crate::results::measured::heading::{AREA, FLOW, Measure, VELOCITY};
use crate::results::measured::series::{Series, Simulated};
use crate::results::pulse::{Sampling, TOO_FEW_SAMPLES};
use crate::results::summary::Extremes;
use crate::results::tables::COLUMNS;

impl Profiles {
    /// The time that its curves cover.
    pub fn duration(&self) -> f64 {
        let mut curves = self.vessels.iter().map(|vessel| &vessel.p).chain(self.probes.iter().map(|probe| &probe.p));
        let frames = curves.find_map(|curves| curves.differences.first()).map_or(0, Vec::len);
        self.sampling.map_or(self.interval * frames as f64, |(_, window)| window)
    }

    /// The names of its pairs; or else of its probes, compartments, links, vessels and their free ends.
    pub fn sites(&self, of_pairs: bool) -> impl Iterator<Item = &str> + Clone {
        let ends = self.vessels.iter().flat_map(|vessel| vessel.ends.iter().flatten());
        let places = (self.probes.iter().map(|it| &it.name).chain(self.elements.iter().map(|it| &it.name)))
            .chain(self.vessels.iter().map(|it| &it.name).chain(ends));
        let pairs = self.pairs.iter().map(|pair| &pair.name).filter(move |_| of_pairs);
        pairs.chain(places.filter(move |_| !of_pairs)).map(String::as_str)
    }

    /// In clinical units: its samples of one of the [`COLUMNS`] at a `site`.
    fn frames(&self, site: &str, column: usize) -> Option<Vec<f64>> {
        if column == VELOCITY {
            return Some(
                self.frames(site, FLOW)?.iter().zip(self.frames(site, AREA)?).map(|(q, area)| q / area).collect(),
            );
        }
        let of_probe = self
            .probes
            .iter()
            .find(|it| it.name == site)
            .map(|it| ([Some(&it.p), Some(&it.q), it.a.as_ref(), None, None], 0.5));
        let of_element = || {
            let it = self.elements.iter().find(|it| it.name == site)?;
            Some(([it.p.as_ref(), it.q.as_ref(), None, None, it.v.as_ref()], 0.5))
        };
        let midpoints = self.vessels.iter().map(|it| (it, Some(&it.name), 0.5));
        let ends = self.vessels.iter().flat_map(|it| [0, 1].map(|side| (it, it.ends[side].as_ref(), side as f64)));
        let of_vessel = || {
            let (it, _, at) = midpoints.chain(ends).find(|place| place.1.is_some_and(|name| name == site))?;
            Some(([Some(&it.p), Some(&it.q), it.a.as_ref(), None, None], at))
        };
        let (curves, at): ([Option<&Curves>; 5], f64) = of_probe.or_else(of_element).or_else(of_vessel)?;
        curves[column]?.values(at)
    }

    /// `whole` are the columns of its run's waveforms, if it [`Self::is_thinned`].
    pub fn simulated(&self, series: &Series, whole: &[(String, Vec<f64>)]) -> Result<Simulated, String> {
        let (quantity, window) = (series.measure.quantity(), self.duration());
        let missing = || format!("the run has no {} there", quantity.word);
        let curve = |column: usize| {
            let heading = format!("{}{}", series.site, COLUMNS[column]);
            let (values, spacing): (Vec<f64>, f64) = match whole.iter().find(|it| it.0 == heading) {
                Some((_, values)) => (values.clone(), window / values.len() as f64),
                None => (
                    self.frames(&series.site, column)
                        .ok_or_else(missing)?
                        .iter()
                        .map(|it| it * quantity.unit.1)
                        .collect(),
                    self.interval,
                ),
            };
            let plain = Sampling { samples: values.len(), beat: None, is_cycle: false };
            let sampling = self.sampling.map_or(plain, |it| it.0);
            if !sampling.shows_beats() && window > 0.0 {
                return Err(TOO_FEW_SAMPLES.to_owned());
            } else if values.len() < sampling.samples && !sampling.is_cycle {
                return Err("the report keeps too few samples there; make it a probe".into());
            }
            Ok((Simulated::curve(values, spacing, window, sampling.is_cycle || window == 0.0), sampling))
        };
        match (series.measure, self.probes.iter().find(|probe| probe.name == series.site)) {
            (Measure::Curve(column), _) => Ok(curve(column)?.0),
            (Measure::Figure(column @ ..=FLOW, statistic), Some(probe)) => {
                let [systolic, diastolic, mean] = [0, 1, 2].map(|k| quantity.unit.1 * probe.figures[3 * column + k]);
                Ok(Simulated::figure(statistic.of(Extremes { systolic, diastolic, mean })))
            }
            (Measure::Figure(column, statistic), _) => {
                let (Simulated { values, .. }, sampling) = curve(column)?;
                let beat = values.get(sampling.last_beat()).filter(|beat| !beat.is_empty());
                Ok(Simulated::figure(statistic.of(Extremes::of(beat.unwrap_or(&values)))))
            }
            (Measure::OfPair(index), _) => {
                let pair = self.pairs.iter().find(|pair| pair.name == series.site);
                pair.and_then(|pair| pair.indices()[index]).map(Simulated::figure).ok_or_else(missing)
            }
        }
    }
}
