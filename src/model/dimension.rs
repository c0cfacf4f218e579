//! The dimensions of quantities, and the values that they may take.

/// The powers of metre, kilogram and second, with a name and examples for messages.
#[derive(Clone, Copy, Debug)]
pub struct Dimension {
    pub powers: [i32; 3],
    pub name: &'static str,
    pub examples: &'static str,
}

const fn dimension(powers: [i32; 3], name: &'static str, examples: &'static str) -> Dimension {
    Dimension { powers, name, examples }
}

pub const NUMBER: Dimension = dimension([0, 0, 0], "a plain number", "no unit");
/// These two are plain numbers in the units that their keys name.
pub const ANGLE: Dimension = dimension([0, 0, 0], "an angle", "deg or rad");
pub const HEART_RATE: Dimension = dimension([0, 0, 0], "a rate", "bpm or Hz");
pub const LENGTH: Dimension = dimension([1, 0, 0], "a length", "m, cm or mm");
pub const AREA: Dimension = dimension([2, 0, 0], "an area", "m^2, cm^2 or mm^2");
pub const VOLUME: Dimension = dimension([3, 0, 0], "a volume", "m^3, L or mL");
pub const TIME: Dimension = dimension([0, 0, 1], "a time", "s or ms");
pub const SPEED: Dimension = dimension([1, 0, -1], "a speed", "m/s or cm/s");
pub const ACCELERATION: Dimension = dimension([1, 0, -2], "an acceleration", "m/s^2 or cm/s^2");
pub const FLOW: Dimension = dimension([3, 0, -1], "a flow", "m^3/s, mL/s or L/min");
pub const PRESSURE: Dimension = dimension([-1, 1, -2], "a pressure", "Pa, kPa, mmHg or dyn/cm^2");
pub const DENSITY: Dimension = dimension([-3, 1, 0], "a density", "kg/m^3 or g/cm^3");
pub const VISCOSITY: Dimension = dimension([-1, 1, -1], "a viscosity", "Pa s, cP or P");
pub const RESISTANCE: Dimension = dimension([-4, 1, -1], "a resistance", "Pa s/m^3, dyn s/cm^5 or mmHg s/mL");
pub const COMPLIANCE: Dimension = dimension([4, -1, 2], "a compliance", "m^3/Pa, cm^5/dyn or mL/mmHg");
pub const ELASTANCE: Dimension = dimension([-4, 1, -2], "an elastance", "Pa/m^3 or mmHg/mL");
pub const INERTANCE: Dimension = dimension([-4, 1, 0], "an inertance", "Pa s^2/m^3 or mmHg s^2/mL");
pub const QUADRATIC: Dimension = dimension([-7, 1, 0], "a quadratic loss", "Pa s^2/m^6 or mmHg s^2/mL^2");
pub const PER_PRESSURE: Dimension = dimension([1, -1, 2], "an inverse pressure", "Pa^-1 or mmHg^-1");
pub const OPENING_RATE: Dimension = dimension([1, -1, 1], "a rate for a pressure", "Pa^-1 s^-1 or mmHg^-1 s^-1");

/// The values that a number may take.
#[derive(Clone, Copy, PartialEq)]
pub enum Range {
    Any,
    Positive,
    NotNegative,
    /// Bounds included.
    Between(f64, f64),
}

/// The units that a mesh measures in: areas and flows in `area`, and pressures in `density`.
#[derive(Clone, Copy)]
pub struct Scales {
    pub area: f64,
    pub density: f64,
}

impl Scales {
    /// Scales a product of powers of a pressure, a flow and a time.
    pub fn apply(self, value: f64, Dimension { powers: [metres, pressures, _], .. }: Dimension) -> f64 {
        let flows = (metres + pressures) / 3;
        if pressures < 0 {
            value / (self.area.powi(flows) / self.density.powi(-pressures))
        } else {
            value * (self.area.powi(-flows) / self.density.powi(pressures))
        }
    }
}
