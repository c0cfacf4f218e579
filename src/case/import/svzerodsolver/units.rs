//! Which units a model is in. Its file does not say, but a body's sizes lie far apart in each.

use std::f64::consts::PI;

use serde_json::Value;

use super::wiring::{Block, Class};
use crate::case::units::Units;
use crate::error::short;

/// In m³ and m³/s no volume or flow of a body reaches this, and in mL next to none is below it.
const SMALL: f64 = 2e-3;
/// A ventricle's elastance is below the first in mmHg/mL, and above the second in SI.
const ELASTANCES: [f64; 2] = [50.0, 1e7];
/// An arterial pressure in mmHg, and the greatest one in Pa.
const ARTERIAL: std::ops::Range<f64> = 40.0..200.0;
const GREATEST: f64 = 4e4;
/// No mean flow in mL/s is above this at so low a pressure in CGS.
const GREATEST_FLOW: f64 = 700.0;

/// The numbers under any of the `keys`, alone or in lists.
fn numbers<'a>(values: &'a Value, keys: &'a [&str]) -> impl Iterator<Item = f64> + 'a {
    let each = |key: &&str| values[key].as_array().map_or(std::slice::from_ref(&values[key]), Vec::as_slice);
    keys.iter().flat_map(each).filter_map(Value::as_f64)
}

fn greatest(numbers: impl Iterator<Item = f64>) -> Option<f64> {
    numbers.map(f64::abs).filter(|&size| size > 0.0).reduce(f64::max)
}

/// The units, or why they are unclear. It is CGS, as most models are, unless the sizes say otherwise.
pub fn recognise(document: &Value, blocks: &[Block]) -> Result<Units, String> {
    let all = |keys: &'static [&str]| blocks.iter().flat_map(move |block| numbers(block.values, keys));
    let boundaries = || blocks.iter().filter(|block| block.class == Class::Boundary).map(|block| block.values);
    let resistance = |values| numbers(values, &["R", "Rp", "Rd", "Ra1", "Ra2", "Ra2_min", "Rv1"]).sum::<f64>();
    let conductance: f64 = boundaries().map(resistance).filter(|&it| it > 0.0).map(f64::recip).sum();
    let mean = |values| numbers(values, &["Q"]).sum::<f64>() / numbers(values, &["Q"]).count().max(1) as f64;
    let driven = Some(boundaries().map(mean).sum::<f64>().abs() / conductance).filter(|it| it.is_finite());
    let pressure = driven.unwrap_or(0.0) + greatest(all(&["P", "Pd", "P_v"])).unwrap_or(0.0);

    let start = document["initial_condition"].as_object().into_iter().flatten();
    let volumes = start.filter(|(key, _)| key.starts_with('V')).filter_map(|entry| entry.1.as_f64());
    let spheres = all(&["radius0"]).map(|radius| 4.0 / 3.0 * PI * radius.powi(3));
    let size = greatest(all(&["Q"]).chain(volumes).chain(spheres)).or(greatest([pressure * conductance].into_iter()));
    let flow = driven.unwrap_or(0.0).max(greatest(all(&["P"])).unwrap_or(0.0)) * conductance;
    let is_small = size.is_some_and(|size| size < SMALL);
    let unclear = |found: String| Err(format!("its units are unclear: {found}; give --units cgs, si or mmhg"));
    match greatest(all(&["Emax", "Elv_s", "Erv_s"])) {
        Some(elastance) if size.is_some() && is_small != (elastance >= ELASTANCES[1]) => unclear(format!(
            "its greatest elastance of {} does not go with its greatest flow or volume of {}",
            short(elastance),
            short(size.unwrap_or(0.0))
        )),
        Some(elastance) if elastance >= ELASTANCES[1] => Ok(Units::Si),
        Some(elastance) if elastance < ELASTANCES[0] => Ok(Units::Mmhg),
        Some(_) => Ok(Units::Cgs),
        None if is_small && pressure > GREATEST => unclear(format!(
            "its flows are as small as in SI, and its pressure of about {} as large as in CGS",
            short(pressure)
        )),
        None if is_small => Ok(Units::Si),
        None if ARTERIAL.contains(&pressure) => {
            unclear(format!("its pressure of about {} would suit mmHg, and is next to none in CGS", short(pressure)))
        }
        None if flow > GREATEST_FLOW && pressure < GREATEST => unclear(format!(
            "its flow of about {} at a pressure of about {} would suit mm, g and s, from which it must be converted",
            short(flow),
            short(pressure)
        )),
        None => Ok(Units::Cgs),
    }
}
