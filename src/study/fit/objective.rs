//! The residuals: each measured value's distance from a run's, weighted.

use std::ops::Range;

use super::parameter::Parameter;
use crate::case::units::split_quantity;
use crate::error::quoted;
use crate::math::variance;
use crate::results::curves::magnitude;
use crate::results::measured::series::{Series, Simulated};

/// Without a stated noise, a value is taken to be known to this share of its series' greatest magnitude.
const NOISE: f64 = 0.01;
/// A time shift is first sought among so many, on about so many values of each curve.
const SHIFTS: usize = 400;
const SCANNED: usize = 500;

#[derive(Clone, Debug)]
pub struct Observation {
    pub series: Series,
    /// The number of its table.
    pub table: usize,
    /// On its squared residuals.
    pub weight: f64,
    /// The stated standard deviation of a value.
    pub noise: Option<f64>,
}

impl Observation {
    /// From a text such as `2 mmHg` or `5%`.
    pub fn set_noise(&mut self, text: &str) -> Result<(), String> {
        let (quantity, size) = (self.series.measure.quantity(), magnitude(&self.series.values));
        let noise = match split_quantity(text) {
            Some((share, "%")) => 0.01 * share * size,
            // 4 is more likely to mean mmHg than Pa.
            Some((_, "")) if !quantity.unit.0.is_empty() => {
                return Err(format!("it needs a unit, such as {} or %", quantity.unit.0));
            }
            _ => quantity.dimension.parse(text)?,
        };
        if noise <= 1e-12 * size || noise > 1e6 * size.max(quantity.unit.1) {
            return Err(format!("found {}; expected more than 0, and about what a value may be off by", quoted(text)));
        }
        self.noise = Some(noise);
        Ok(())
    }
}

/// An observation with a weight above 0.
pub struct Term {
    pub observation: usize,
    pub rows: Range<usize>,
    /// A residual over the distance in SI; and the magnitude of its values.
    pub scale: f64,
    pub size: f64,
    /// The coordinate of its time shift.
    pub shift: Option<usize>,
}

pub fn squares(residuals: &[f64]) -> f64 {
    residuals.iter().map(|residual| residual * residual).sum()
}

pub struct Objective<'a> {
    pub observations: &'a [Observation],
    pub terms: Vec<Term>,
    /// The case's keys, and after so many of those the time shifts.
    pub parameters: Vec<Parameter>,
    pub keys: usize,
    /// For each table, the coordinate of its time shift.
    shifts: Vec<Option<usize>>,
}

impl<'a> Objective<'a> {
    /// `start` is what the first run has for each observation. `shifted` holds the name of each table, if they are.
    pub fn new(
        observations: &'a [Observation],
        parameters: &[Parameter],
        start: &[Simulated],
        shifted: &[String],
    ) -> Self {
        let (mut parameters, keys, mut rows) = (parameters.to_vec(), parameters.len(), 0..0);
        let mut shift = |(table, name): (usize, &String)| {
            let own = observations.iter().zip(start).filter(|(it, _)| it.table == table && it.weight > 0.0);
            let own = own.filter(|(it, simulated)| it.series.is_curve() && simulated.window > 0.0);
            let (Simulated { window, is_cycle, .. }, times) =
                (own.clone().next()?.1, own.flat_map(|it| &it.0.series.times));
            let [first, last] =
                times.fold([f64::MAX, f64::MIN], |[first, last], &time| [first.min(time), last.max(time)]);
            // A recording may reach a little past the ends of a run that does not repeat.
            let within = [(-first).min(window - last) - 0.1 * window, (-first).max(window - last) + 0.1 * window];
            let bounds = if *is_cycle { [f64::MIN, f64::MAX] } else { within };
            parameters.push(Parameter {
                key: name.clone(),
                start: 0f64.clamp(bounds[0], bounds[1]),
                unit: Some(0.1 * window.min(1.0)),
                bounds,
            });
            Some(parameters.len() - 1)
        };
        let shifts: Vec<Option<usize>> = shifted.iter().enumerate().map(&mut shift).collect();
        let term = |(index, observation): (usize, &Observation)| {
            let series = &observation.series;
            // A figure such as the least flow may be near 0 by chance.
            let least = if series.is_curve() { 1e-3 * start[index].size } else { 0.2 * start[index].size };
            let size = Some(magnitude(&series.values).max(least))
                .filter(|&size| size > 1e-9 * series.measure.quantity().unit.1);
            let size = size.unwrap_or(series.measure.quantity().unit.1);
            rows = rows.end..rows.end + series.values.len();
            Term {
                observation: index,
                rows: rows.clone(),
                scale: observation.weight.sqrt() / observation.noise.unwrap_or(NOISE * size),
                size,
                shift: shifts.get(observation.table).copied().flatten().filter(|_| series.is_curve()),
            }
        };
        let terms = observations.iter().enumerate().filter(|(_, it)| it.weight > 0.0).map(term).collect();
        Self { observations, terms, parameters, keys, shifts }
    }

    pub fn rows(&self) -> usize {
        self.terms.last().map_or(0, |term| term.rows.end)
    }

    /// That of an observation's table, in seconds, at the coordinates `x`.
    pub fn shift(&self, observation: usize, x: &[f64]) -> f64 {
        let coordinate = self.shifts.get(self.observations[observation].table).copied().flatten();
        coordinate.map_or(0.0, |coordinate| self.parameters[coordinate].value(x[coordinate]))
    }

    pub fn residuals(&self, simulated: &[Simulated], x: &[f64]) -> Vec<f64> {
        let of_term = |term: &Term| {
            let (series, scale) = (&self.observations[term.observation].series, term.scale);
            let predicted = series.predicted(&simulated[term.observation], self.shift(term.observation, x));
            predicted.zip(&series.values).map(move |(found, measured)| scale * (found - measured))
        };
        self.terms.iter().flat_map(of_term).collect()
    }

    /// The weighted RMS of the distances, each over its series' size, for this sum of `squares` of the residuals.
    pub fn error(&self, squares: f64) -> f64 {
        (squares / self.terms.iter().map(|it| it.rows.len() as f64 * (it.scale * it.size).powi(2)).sum::<f64>()).sqrt()
    }

    /// The sum of the squares of the curves' `residuals`, each about its own mean.
    pub fn spread(&self, residuals: &[f64]) -> f64 {
        let of_term = |term: &Term| term.rows.len() as f64 * variance(residuals[term.rows.clone()].iter().copied());
        self.terms.iter().filter(|term| self.observations[term.observation].series.is_curve()).map(of_term).sum()
    }

    /// `x` with the time shifts that match the curves' shapes best, whatever their levels. A local search could not
    /// find one that is off by half a beat.
    pub fn best_shifts(&self, simulated: &[Simulated], x: &[f64]) -> Vec<f64> {
        let best = |coordinate: usize| {
            let (parameter, terms) =
                (&self.parameters[coordinate], self.terms.iter().filter(|it| it.shift == Some(coordinate)));
            let run = &simulated[terms.clone().next()?.observation];
            let [low, high] = if run.is_cycle { [-0.5 * run.window, 0.5 * run.window] } else { parameter.bounds };
            let spread = |term: &Term, shift: f64| {
                let (series, mut sums) = (&self.observations[term.observation].series, [0.0; 3]);
                for (time, value) in
                    series.times.iter().zip(&series.values).step_by(series.times.len().div_ceil(SCANNED))
                {
                    let residual = term.scale * (simulated[term.observation].at(time + shift) - value);
                    sums = [sums[0] + 1.0, sums[1] + residual, sums[2] + residual * residual];
                }
                (sums[2] / sums[0] - (sums[1] / sums[0]).powi(2)) * term.rows.len() as f64
            };
            let shifts = (0..=SHIFTS).map(|k| low + (high - low) * k as f64 / SHIFTS as f64);
            let costs = shifts.map(|shift| (terms.clone().map(|term| spread(term, shift)).sum::<f64>(), shift));
            costs.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, shift)| parameter.coordinate(shift))
        };
        x.iter().enumerate().map(|(coordinate, &x)| best(coordinate).unwrap_or(x)).collect()
    }
}
