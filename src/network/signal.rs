//! Values that vary in time, turned into piecewise polynomials.

use std::f64::consts::PI;

use serde_json::Value;

use super::activation;
use super::recording::{Horizon, closing, fit_to_run};
use super::unreached::{first_unreached, unreached};
use crate::case::bare::has_unit;
use crate::case::document::shown;
use crate::case::field::{form, formula, points};
use crate::case::key::{ALONG_EXTRAS, CLOCK, CLOCKS, Kind, SIGNAL_FORMS};
use crate::case::keys;
use crate::case::section::Section;
use crate::case::values::{check_range, quantity};
use crate::error::short;
use crate::limits;
use crate::math::signal::{Piece, Piecewise, SignalClock, TERMS, constant, line};
use crate::model::dimension::{self, Dimension, Range};
use crate::notes::Note;

/// A formula is fitted to within this share of its largest value.
const FIT: f64 = 1e-11;

/// A table from 0 to `span`. With `periodic`, its last value joins its first across the period's end.
fn from_table(mut points: Vec<[f64; 2]>, span: f64, periodic: bool) -> Piecewise {
    let first = points[0];
    let last = points[points.len() - 1];
    if first[0] > 0.0 {
        let wraps = periodic && last[0] <= span;
        points.insert(0, if wraps { [last[0] - span, last[1]] } else { [0.0, first[1]] });
    }
    if last[0] < span {
        points.push(if periodic { [first[0].max(0.0) + span, first[1]] } else { [span, last[1]] });
    }
    let clipped = |pair: &[[f64; 2]]| {
        let whole = line(pair[0], pair[1]);
        let start = pair[0][0].max(0.0);
        let end = pair[1][0].min(span);
        (end > start).then(|| line([start, whole.at(start)], [end, whole.at(end)]))
    };
    Piecewise::new(points.windows(2).filter_map(clipped).collect())
}

/// The polynomial through the Chebyshev points of [`start`, `end`].
fn interpolate(f: &dyn Fn(f64) -> Result<f64, String>, start: f64, end: f64) -> Result<Piece, String> {
    let nodes: [f64; TERMS] = std::array::from_fn(|k| (PI * (k as f64 + 0.5) / TERMS as f64).cos());
    let mut c = [0.0; TERMS];
    for k in 0..TERMS {
        c[k] = f(start + 0.5 * (nodes[k] + 1.0) * (end - start))?;
    }
    // Divided differences, then Newton's form multiplied out.
    for level in 1..TERMS {
        (level..TERMS).rev().for_each(|k| c[k] = (c[k] - c[k - 1]) / (nodes[k] - nodes[k - level]));
    }
    for level in (0..TERMS - 1).rev() {
        (level..TERMS - 1).for_each(|k| c[k] -= nodes[level] * c[k + 1]);
    }
    Ok(Piece { start, end, coefficients: c })
}

/// A piece and its error. `scale` keeps the greatest magnitude seen.
fn attempt(
    f: &dyn Fn(f64) -> Result<f64, String>,
    start: f64,
    end: f64,
    scale: &mut f64,
) -> Result<(Piece, f64), String> {
    let piece = interpolate(f, start, end)?;
    let mut error = 0f64;
    for t in [1e-6, 0.15, 0.5, 0.85, 1.0 - 1e-6].map(|share| start + share * (end - start)) {
        let value = f(t)?;
        *scale = scale.max(value.abs());
        error = error.max((value - piece.at(t)).abs());
    }
    Ok((piece, error))
}

/// Whether the pieces that fit at a few scattered times are so short that the whole is past the limit. This takes
/// a thousandth of the time that reaching the limit does.
fn is_hopeless(f: &dyn Fn(f64) -> Result<f64, String>, span: f64, count: usize) -> Result<bool, String> {
    const TIMES: usize = 64;
    let scattered = |times: usize| (0..times).map(|k| ((k as f64 + 0.5) * 0.618_033_988_749_895).fract());
    let limit = limits::SIGNAL_PIECES as f64;
    let mut sum = 0.0;
    let coarsest = count as f64 * (0.5 * limit / count as f64).log2().floor().exp2();
    let mut scale =
        scattered(2048).try_fold(0f64, |scale, share| f(share * span).map(|value| scale.max(value.abs())))?;
    for share in scattered(TIMES) {
        let mut pieces = coarsest;
        while pieces < 4.0 * limit {
            let start = (share * pieces).floor();
            if attempt(f, span * start / pieces, span * (start + 1.0) / pieces, &mut scale)?.1 <= FIT * scale {
                break;
            }
            pieces *= 2.0;
        }
        sum += if pieces > coarsest { pieces } else { 0.0 };
    }
    Ok(sum > 1.2 * limit * TIMES as f64)
}

fn too_many_turns(until: f64) -> String {
    format!(
        "by t = {} s the parts of the formula turn too often to be searched for brief pulses; shorten it or give a \
         table, or if it repeats, give time.period",
        short(until)
    )
}

fn too_fast(until: f64) -> String {
    format!(
        "the formula is unbounded or varies too fast: by t = {} s it needs more than the limit of {} pieces; if it \
         repeats, give time.period",
        short(until),
        limits::SIGNAL_PIECES
    )
}

/// Halves each of `count` pieces until it fits `f`, or is too short to matter.
fn fit(f: &dyn Fn(f64) -> Result<f64, String>, span: f64, count: usize) -> Result<Vec<Piece>, String> {
    fit_through(f, span, count, &[])
}

/// The same, also at these `times`, which are in order.
fn fit_through(
    f: &dyn Fn(f64) -> Result<f64, String>,
    span: f64,
    count: usize,
    times: &[f64],
) -> Result<Vec<Piece>, String> {
    let mut scale: f64 = 0.0;
    for k in 0..=8 * count {
        scale = scale.max(f(span * k as f64 / (8 * count) as f64)?.abs());
    }
    let mut open: Vec<[f64; 2]> =
        (0..count).rev().map(|k| [k, k + 1].map(|k| span * k as f64 / count as f64)).collect();
    let mut pieces = Piecewise::new(Vec::new());
    while let Some([start, end]) = open.pop() {
        let (piece, mut error) = attempt(f, start, end, &mut scale)?;
        let margin = 1e-6 * (end - start);
        let [first, last] = [start + margin, end - margin].map(|bound| times.partition_point(|&time| time < bound));
        // A formula may be undefined at a root alone, as sin(t)/t is.
        for (time, value) in times[first..last].iter().filter_map(|&time| Some((time, f(time).ok()?))) {
            scale = scale.max(value.abs());
            error = error.max((value - piece.at(time)).abs());
        }
        let middle = 0.5 * (start + end);
        if error <= FIT * scale {
            pieces.push(piece);
        } else if end - start < 1e-11 * span {
            pieces.push(line([start, f(start)?], [end, f(end)?]));
        } else {
            open.extend([[middle, end], [start, middle]]);
        }
        if pieces.pieces.len() > limits::SIGNAL_PIECES {
            return Err(too_fast(end));
        }
    }
    Ok(pieces.pieces)
}

/// How far a function `f` of some `signals` has changed since the start, up to the time `span`. It stays within ±`size`.
pub fn change_of<const N: usize>(
    signals: [&Piecewise; N],
    span: f64,
    size: f64,
    f: impl Fn([f64; N]) -> f64,
) -> Result<Piecewise, String> {
    let starts = signals.iter().flat_map(|signal| &signal.pieces).map(|piece| piece.start);
    let mut corners: Vec<f64> = starts.chain([span]).collect();
    corners.sort_by(f64::total_cmp);
    corners.dedup();
    let mut change = Piecewise::new(Vec::new());
    for pair in corners.windows(2) {
        // On a clock of its own, and raised, so that no short part and no small value is fitted to its round-off.
        let own = signals.map(|signal| signal.piece_at(pair[0]).clone().delayed(-pair[0]));
        let at = |time: f64| check_range(2.0 * size + f(own.each_ref().map(|piece| piece.at(time))), Range::Any);
        fit(&at, pair[1] - pair[0], 1)?.into_iter().for_each(|piece| change.push(piece.delayed(pair[0])));
        if change.pieces.len() > limits::SIGNAL_PIECES {
            return Err(too_fast(pair[1]));
        }
    }
    change.shift(-(2.0 * size + f(signals.map(|signal| signal.value(0.0)))));
    Ok(change)
}

/// Reads the signal `name`, in the time of the run. It follows the beat unless it names the run's clock.
pub fn read(section: &Section, name: &str, horizon: Horizon) -> Option<Piecewise> {
    read_on(section, name, horizon, "beat")
}

/// The same with this `default` clock.
pub fn read_on(section: &Section, name: &str, mut horizon: Horizon, default: &str) -> Option<Piecewise> {
    let value = section.get(name).unwrap_or(&Value::Null);
    let stated = value.get(CLOCK).filter(|clock| !clock.is_null());
    let Some(clock) = stated.map_or(Some(default), |clock| clock.as_str().filter(|it| CLOCKS.contains(it))) else {
        return section.fail(name, format!("found the clock {}; expected \"beat\" or \"run\"", shown(&value[CLOCK])));
    };
    horizon.names_clock = stated.is_some();
    if clock == "beat" {
        return read_within(section, name, horizon);
    }
    let mut signal = read_within(section, name, horizon.of_run())?;
    // Without an end, a formula cannot be known to hold still.
    if horizon.duration.is_none() && (value.get("formula").is_some() || !signal.is_constant()) {
        let message =
            "while a signal varies on the run's clock, no state is periodic or steady; give time.end or time.cycles";
        return section.fail(name, message);
    }
    if let Some(period) = horizon.period {
        signal.clock = SignalClock::Run { period: period * horizon.stretch };
    }
    Some(signal)
}

fn read_within(section: &Section, name: &str, horizon: Horizon) -> Option<Piecewise> {
    let span = horizon.period.or(horizon.end);
    let signal = section.read(name, |value, kind| {
        let (Kind::Signal(dimension, range) | Kind::FieldOrSignal(dimension, range)) = kind else {
            return Err("this key holds no signal".into());
        };
        let along = if matches!(kind, Kind::Signal(..)) { &[] } else { ALONG_EXTRAS };
        if !value.is_object() {
            return Ok(Some(constant(quantity(value, dimension, range)?)));
        }
        let scale = scale(value, dimension, range)?;
        let note = |note: Note| section.findings.note(section.place(name), note);
        let needs_span = || span.ok_or("a signal that varies needs time.period or time.end");
        let signal = match form(value, SIGNAL_FORMS, &[&["scale", CLOCK], along].concat())? {
            ("table", rows) => {
                let mut points = points(rows, dimension::TIME, dimension, range)?;
                fit_to_run(&mut points, horizon)?.into_iter().for_each(note);
                let last = points[points.len() - 1][0];
                let span = span.unwrap_or(if last > 0.0 { last } else { 1.0 });
                let signal = from_table(points, span, horizon.period.is_some());
                if !signal.pieces.is_empty() {
                    closing(&signal, None, horizon)?.into_iter().for_each(note);
                }
                signal
            }
            ("formula", text) => {
                let formula = formula(text, "t")?;
                let span = needs_span()?;
                let f = |t| {
                    check_range(formula.at(t).value, range)
                        .map_err(|message| format!("at t = {} s: {message}", short(t)))
                };
                let count = (span * 100.0).clamp(256.0, 20_000.0) as usize;
                // A wrong value is left to the fit, which meets the first one.
                if is_hopeless(&f, span, count) == Ok(true) {
                    return Err(too_fast(span));
                }
                let places = formula.hiding_places(span, count).ok_or_else(|| too_many_turns(span))?;
                let signal = Piecewise::new(fit_through(&f, span, count, &places)?);
                let whole = |t| formula.at(t).value;
                let smooth = formula.jumps.is_none().then_some(&whole as &dyn Fn(f64) -> f64);
                let closing = closing(&signal, smooth, horizon)?;
                if let Some(period) = horizon.period.filter(|_| !horizon.names_clock) {
                    // Its times may be meant as the case's, which a heart rate stretches, or as the run's.
                    let duration = horizon.duration.map(|duration| duration / horizon.stretch.min(1.0));
                    if let Some(time) = first_unreached(&whole, smooth.is_some(), period, duration) {
                        return Err(unreached(time, period));
                    }
                }
                closing.into_iter().for_each(note);
                signal
            }
            ("ejection", _) if dimension.name != dimension::FLOW.name => {
                return Err(format!("an ejection is a flow, but this is {}", dimension.name));
            }
            ("ejection", inner) => match ejection(section, name, inner, horizon.period, needs_span()?)? {
                Some(signal) => signal,
                None => return Ok(None),
            },
            (form @ ("twitch" | "two_hill"), inner) => {
                let Some((activation, period)) = activation::read(section, name, form, inner, horizon)? else {
                    return Ok(None);
                };
                // Raised by 1, so that a part in which it is next to 0 is not fitted to its round-off.
                let at = |t: f64| check_range(1.0 + activation.at(t, period), Range::Any);
                let mut pieces = Vec::new();
                for pair in activation.corners(period).windows(2) {
                    // Each part from within, as the curve may jump at a corner.
                    let start = pair[0];
                    let length = pair[1] - pair[0];
                    let part = fit(&|t| at(start + t.clamp(1e-13 * length, (1.0 - 1e-13) * length)), length, 4)?;
                    pieces.extend(part.into_iter().map(|piece| piece.delayed(start)));
                }
                let mut signal = Piecewise::new(pieces);
                signal.shift(-1.0);
                signal
            }
            // A file that is still here could not be read, and has been reported.
            (_, Value::String(_)) => return Ok(None),
            _ => return Err("a file is given by its path".into()),
        };
        if signal.pieces.is_empty()
            || signal.pieces.iter().any(|piece| piece.coefficients.iter().any(|c| !(c * scale).is_finite()))
        {
            return Err("its times or values are too large to work with".into());
        }
        Ok(Some(signal.scaled(scale)))
    });
    let mut signal = signal??;
    for piece in &mut signal.pieces {
        piece.start *= horizon.stretch;
        piece.end *= horizon.stretch;
    }
    Some(signal)
}

/// That of a `signal`. One with a unit gives that to the signal's bare numbers.
fn scale(signal: &Value, dimension: Dimension, range: Range) -> Result<f64, String> {
    let Some(scale) = signal.get("scale") else { return Ok(1.0) };
    if !has_unit(scale) {
        return quantity(scale, dimension::NUMBER, range);
    }
    let mut rows = signal["table"].as_array().into_iter().flatten();
    if rows.any(|row| has_unit(&row[1])) || has_unit(&signal["ejection"]["volume"]) {
        return Err("its values have a unit, and so has its scale; remove one of them".into());
    }
    quantity(scale, dimension, range)
}

/// Half a sine, then zero.
fn ejection(
    section: &Section,
    name: &str,
    value: &Value,
    period: Option<f64>,
    span: f64,
) -> Result<Option<Piecewise>, String> {
    let inner = Section::new(section.findings, section.place(name) + ".ejection.", keys::Ejection::KEYS, Some(value));
    let keys::Ejection { volume: Some(volume), duration: Some(duration) } = keys::Ejection::read(&inner) else {
        return Ok(None);
    };
    if let Some(period) = period.filter(|&period| duration > period) {
        return Err(format!("the ejection lasts {} s; it must fit the period of {} s", short(duration), short(period)));
    }
    let flow = |t: f64| check_range(0.5 * PI * volume / duration * (PI * t / duration).sin(), Range::Any);
    let mut pieces = fit(&flow, duration.min(span), 8)?;
    pieces.extend((span > duration).then(|| line([duration, 0.0], [span, 0.0])));
    Ok(Some(Piecewise::new(pieces)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::signal::Moment;

    fn at(signal: &Piecewise, t: f64, period: f64) -> f64 {
        signal.at(Moment::new(t, 1e-9, 0.0, crate::math::signal::Cycle { start: 0.0, period }))
    }

    #[test]
    fn a_short_table_closes_over_the_period_or_holds_its_ends() {
        let points = vec![[0.2, 1.0], [0.6, 3.0]];
        let closed = from_table(points.clone(), 1.0, true);
        let held = from_table(points, 1.0, false);
        for (t, around, plain) in [(0.0, 5.0 / 3.0, 1.0), (0.4, 2.0, 2.0), (0.9, 2.0, 3.0), (1.4, 2.0, 3.0)] {
            assert!((at(&closed, t, 1.0) - around).abs() < 1e-12 && (at(&held, t, 0.0) - plain).abs() < 1e-12, "{t}");
        }
        assert!((closed.mean() - 2.0).abs() < 1e-12);
    }

    #[test]
    fn a_fit_follows_kinks_and_jumps() {
        let f = |t: f64| (9.0 * t).sin().abs() + if t > 0.7 { 1.0 } else { 0.0 };
        let signal = Piecewise::new(fit(&|t| Ok(f(t)), 1.0, 256).unwrap());
        let mut random = fastrand::Rng::with_seed(2);
        for t in std::iter::repeat_with(|| random.f64()).take(5000) {
            assert!((at(&signal, t, 0.0) - f(t)).abs() < 1e-9, "{t}");
        }
    }
}
