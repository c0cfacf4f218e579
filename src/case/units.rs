//! Numbers with units.

use std::f64::consts::PI;

use crate::error::{quoted, suggestion};
use crate::model::dimension::{ANGLE, Dimension, HEART_RATE, LENGTH, PRESSURE, TIME, VISCOSITY, VOLUME};

/// The units of a model whose format leaves them open.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Units {
    /// Centimetres, grams and seconds
    Cgs,
    /// Metres, kilograms and seconds
    Si,
    /// Millimetres of mercury, millilitres and seconds
    Mmhg,
}

impl Units {
    /// That of its unit of `dimension`, in SI.
    pub(crate) fn size(self, Dimension { powers: [lengths, masses, _], .. }: Dimension) -> f64 {
        match self {
            Self::Cgs => 10f64.powi(-2 * lengths - 3 * masses),
            Self::Si => 1.0,
            Self::Mmhg => 10f64.powi(-2 * lengths) * (0.01 * MMHG).powi(masses),
        }
    }
}

pub const MMHG: f64 = 133.322_387_415;

const SYMBOLS: &[(&str, f64, [i32; 3])] = &[
    ("m", 1.0, LENGTH.powers),
    ("dm", 0.1, LENGTH.powers),
    ("cm", 1e-2, LENGTH.powers),
    ("mm", 1e-3, LENGTH.powers),
    ("um", 1e-6, LENGTH.powers),
    ("L", 1e-3, VOLUME.powers),
    ("dL", 1e-4, VOLUME.powers),
    ("mL", 1e-6, VOLUME.powers),
    ("cc", 1e-6, VOLUME.powers),
    ("uL", 1e-9, VOLUME.powers),
    ("s", 1.0, TIME.powers),
    ("sec", 1.0, TIME.powers),
    ("seconds", 1.0, TIME.powers),
    ("msec", 1e-3, TIME.powers),
    ("ms", 1e-3, TIME.powers),
    ("us", 1e-6, TIME.powers),
    ("min", 60.0, TIME.powers),
    ("h", 3600.0, TIME.powers),
    ("kg", 1.0, [0, 1, 0]),
    ("g", 1e-3, [0, 1, 0]),
    ("N", 1.0, [1, 1, -2]),
    ("dyn", 1e-5, [1, 1, -2]),
    ("dyne", 1e-5, [1, 1, -2]),
    ("Pa", 1.0, PRESSURE.powers),
    ("hPa", 1e2, PRESSURE.powers),
    ("kPa", 1e3, PRESSURE.powers),
    ("MPa", 1e6, PRESSURE.powers),
    ("mPa", 1e-3, PRESSURE.powers),
    ("GPa", 1e9, PRESSURE.powers),
    ("bar", 1e5, PRESSURE.powers),
    ("mmHg", MMHG, PRESSURE.powers),
    ("cmH2O", 98.0665, PRESSURE.powers),
    ("P", 0.1, VISCOSITY.powers),
    ("poise", 0.1, VISCOSITY.powers),
    ("cP", 1e-3, VISCOSITY.powers),
    ("%", 0.01, [0; 3]),
];

/// The units of what is not held in SI.
const NAMED: [(Dimension, &[(&str, f64)]); 2] = [
    (ANGLE, &[("deg", 1.0), ("degree", 1.0), ("degrees", 1.0), ("°", 1.0), ("º", 1.0), ("rad", 180.0 / PI)]),
    (HEART_RATE, &[("bpm", 1.0), ("1/min", 1.0), ("/min", 1.0), ("beats/min", 1.0), ("min^-1", 1.0), ("Hz", 60.0)]),
];

/// The size in SI and the powers of a unit such as `dyn s/cm^5` or `m3_per_s`. All that follows a
/// slash divides, up to a closing bracket. Letter case matters only between `MPa` and `mPa`.
pub fn parse_unit(text: &str) -> Result<(f64, [i32; 3]), String> {
    try_unit(text).map_err(|word| {
        format!("unknown unit {}; {}", quoted(&word), suggestion(symbol_of(&word), SYMBOLS.iter().map(|s| s.0)))
    })
}

/// A word of a unit without its power.
fn symbol_of(word: &str) -> &str {
    word.trim_end_matches(|c: char| c.is_ascii_digit()).trim_end_matches('-')
}

/// The same as [`parse_unit`], with the unknown word for an error.
pub fn try_unit(text: &str) -> Result<(f64, [i32; 3]), String> {
    let mut plain = String::new();
    let text = if text.starts_with("1/") { &text[1..] } else { text };
    for c in text.replace("10^", "1e").chars() {
        match c {
            '_' | '*' | '·' | '⋅' | '.' => plain.push(' '),
            '/' | '(' | ')' => plain.extend([' ', c, ' ']),
            'µ' | 'μ' | 'Μ' => plain.push('u'),
            '²' => plain.push('2'),
            '³' => plain.push('3'),
            '⁴' => plain.push('4'),
            '⁵' => plain.push('5'),
            '⁻' | '−' => plain.push('-'),
            '¹' => plain.push('1'),
            '^' => {}
            other => plain.push(other),
        }
    }
    let mut size = 1.0;
    let mut powers = [0; 3];
    let mut sign = 1;
    // The sign outside each open bracket.
    let mut outer = Vec::new();
    for word in
        plain.replace("mm Hg", "mmHg").replace("Mm Hg", "mmHg").replace("MM HG", "mmHg").split_whitespace().take(32)
    {
        if matches!(word, "/" | "(" | ")") || word.eq_ignore_ascii_case("per") {
            match word {
                "(" => outer.push(sign),
                ")" => sign = outer.pop().unwrap_or(sign),
                _ => sign = -outer.last().unwrap_or(&1),
            }
            continue;
        }
        if let Some(power) = word.strip_prefix("1e").and_then(|power| power.parse::<i8>().ok()) {
            size *= 10f64.powi(sign * i32::from(power));
            continue;
        }
        let symbol = symbol_of(word);
        let power = if symbol == word { Ok(1) } else { word[symbol.len()..].parse::<i8>() };
        let known = (SYMBOLS.iter().find(|entry| entry.0 == symbol))
            .or_else(|| SYMBOLS.iter().find(|entry| entry.0.eq_ignore_ascii_case(symbol)));
        let (Some((_, factor, symbol_powers)), Ok(power)) = (known, power) else {
            return Err(word.into());
        };
        let power = sign * i32::from(power);
        size *= factor.powi(power);
        (0..3).for_each(|base| powers[base] += symbol_powers[base] * power);
    }
    Ok((size, powers))
}

/// Whether it says that a number has no unit, or that of SI.
pub fn is_no_unit(text: &str) -> bool {
    matches!(text.trim(), "" | "-" | "SI" | "si")
}

pub fn is_unit(text: &str) -> bool {
    !text.trim().is_empty() && (try_unit(text).is_ok() || NAMED.iter().any(|named| named.0.unit(text).is_ok()))
}

impl Dimension {
    /// The size in SI of `unit`, which must be of this dimension. No unit means SI.
    pub fn unit(self, unit: &str) -> Result<f64, String> {
        let wrong = || format!("{} is not the unit of {}; use {}", quoted(unit.trim()), self.name, self.examples);
        if is_no_unit(unit) {
            return Ok(1.0);
        }
        if let Some((_, sizes)) = NAMED.iter().find(|named| named.0.name == self.name) {
            let found = sizes.iter().find(|size| size.0.eq_ignore_ascii_case(&unit.replace(' ', "")));
            return found.map(|size| size.1).ok_or_else(wrong);
        }
        match parse_unit(unit)? {
            (size, powers) if powers == self.powers => Ok(size),
            _ => Err(wrong()),
        }
    }

    /// The value in SI of a text such as `80 mmHg`.
    pub fn parse(self, text: &str) -> Result<f64, String> {
        let wrong = || format!("found {}; expected {}: a number, then {}", quoted(text), self.name, self.examples);
        let (number, unit) = split_quantity(text).ok_or_else(wrong)?;
        if unit.starts_with(',') {
            return Err(format!("found {}; write the number with a decimal point and no commas", quoted(text)));
        }
        Some(number * self.unit(unit)?).filter(|value| value.is_finite()).ok_or_else(wrong)
    }
}

/// The number that starts `text`, and what follows it.
pub fn split_quantity(text: &str) -> Option<(f64, &str)> {
    let text = text.trim();
    let end = text.bytes().take(64).take_while(|b| b.is_ascii_digit() || b"+-.eE".contains(b)).count();
    let number = (1..=end).rev().find_map(|cut| Some((text[..cut].parse::<f64>().ok()?, text[cut..].trim())));
    number.filter(|(number, _)| number.is_finite())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::dimension::{COMPLIANCE, FLOW, PER_PRESSURE, RESISTANCE};

    #[test]
    fn units_convert_to_si() {
        for (dimension, text, si) in [
            (LENGTH, "8.6 cm", 0.086),
            (LENGTH, "150µm", 1.5e-4),
            (PRESSURE, "80 mmHg", 10_665.790_993_2),
            (PRESSURE, "2e6 dyn/cm²", 2e5),
            (PRESSURE, "0.4 MPa", 4e5),
            (VISCOSITY, "4 mPa·s", 4e-3),
            (RESISTANCE, "750 dyn s/cm^5", 7.5e7),
            (RESISTANCE, "1 Pa s m^-3", 1.0),
            (RESISTANCE, "2 Pa/(mL/s)", 2e6),
            (RESISTANCE, "2 (dyn/cm^2) s/cm^3", 2e5),
            (VISCOSITY, "1 g/(cm s)", 0.1),
            (COMPLIANCE, "3e-9 CM5_PER_DYN", 3e-14),
            (FLOW, "6 L/min", 1e-4),
            (PER_PRESSURE, "2 1/kPa", 2e-3),
            (RESISTANCE, "2 10^8 Pa s/m3", 2e8),
        ] {
            assert!((dimension.parse(text).unwrap() / si - 1.0).abs() < 1e-12, "{text}");
        }
    }

    #[test]
    fn wrong_units_are_named() {
        assert!(LENGTH.parse("3 mmHg").unwrap_err().contains("not the unit of a length"));
        assert!(PRESSURE.parse("3 mmHgg").unwrap_err().contains("did you mean \"mmHg\""));
        assert!(LENGTH.parse("3,5 cm").unwrap_err().contains("decimal point"));
        assert!(LENGTH.parse("1e999 m").is_err());
    }
}
