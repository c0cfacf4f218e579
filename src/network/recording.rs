//! How a signal's own clock fits the run's.

use crate::error::short;
use crate::math::signal::Piecewise;

/// The span of time over which signals are needed, as the case states it.
#[derive(Clone, Copy)]
pub struct Horizon {
    pub period: Option<f64>,
    pub end: Option<f64>,
    /// The period of the run over the period of the case.
    pub stretch: f64,
    /// The heartbeats in a period, if the case states them; and whether it sets their rate.
    pub beats: Option<usize>,
    pub paced: bool,
    /// A long table is likely to be a recording, on a clock of its own.
    pub recording: bool,
}

/// A table of fewer rows is a schedule that someone typed, and means its times.
const RECORDED_ROWS: usize = 8;

/// Moves a recording that lies wholly outside the run to its start, and says so.
pub fn align(points: &mut [[f64; 2]], horizon: Horizon) -> Option<String> {
    let (first, last) = (points[0][0], points[points.len() - 1][0]);
    let outside = last <= 0.0 || first >= horizon.period.or(horizon.end).unwrap_or(last - first);
    let recorded = horizon.period.is_some() || points.len() >= RECORDED_ROWS;
    if !(horizon.recording && outside && recorded && last > first) {
        return None;
    }
    points.iter_mut().for_each(|point| point[0] -= first);
    Some(format!(
        "its times run from {} to {} s, outside the run, so they are counted from the first",
        short(first),
        short(last)
    ))
}

/// What the run leaves out of a table, or has to add to it.
pub fn misfit(points: &[[f64; 2]], horizon: Horizon) -> Option<String> {
    let ([first, start], [last, stop]) = (points[0], points[points.len() - 1]);
    let swing = points.iter().fold(0f64, |swing, point| swing.max((point[1] - start).abs()));
    let recorded = horizon.recording && points.len() >= RECORDED_ROWS && swing > 0.0;
    let outcome = match (horizon.period, horizon.end) {
        (Some(period), _) if last > period * (1.0 + 1e-6) || recorded && first < -0.01 * period => {
            format!("only the period from 0 to {} s is read", short(period))
        }
        (None, Some(end)) if first >= end && swing > 0.0 => {
            format!("the run ends at {} s, before it starts", short(end))
        }
        (None, Some(end)) if recorded && first > 0.1 * end => {
            "the run starts at 0, and holds its first value until then".into()
        }
        (None, Some(end)) if recorded && end > 2.0 * last && (stop - start).abs() < 0.1 * swing => {
            format!("the run goes on to {} s with its last value; time.period would repeat it", short(end))
        }
        _ => return None,
    };
    Some(format!("the table runs from {} to {} s, but {outcome}", short(first), short(last)))
}

/// The pulses in a period: how often the signal climbs from its lowest third to its upper half.
pub fn pulses(signal: &Piecewise) -> usize {
    let ([low, high], mut risen) = (signal.range(), false);
    let mut counts = [0; 2];
    // The second round starts as the period before has ended.
    for count in &mut counts {
        for value in signal.0.iter().map(|piece| piece.at(piece.start)) {
            let share = (value - low) / (high - low);
            *count += usize::from(!risen && share > 0.5);
            risen = share > 0.5 || risen && share > 0.3;
        }
    }
    counts[1]
}
