//! A value with its first two derivatives.

use std::ops::{Add, Div, Mul, Sub};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Jet {
    pub value: f64,
    pub first: f64,
    pub second: f64,
}

impl Jet {
    pub fn constant(value: f64) -> Self {
        Self::line(value, 0.0)
    }

    pub fn line(value: f64, slope: f64) -> Self {
        Self { value, first: slope, second: 0.0 }
    }

    fn is_constant(self) -> bool {
        self.first == 0.0 && self.second == 0.0
    }

    /// f(self), given f, f′ and f″ at this value.
    pub fn chain(self, [f, df, ddf]: [f64; 3]) -> Self {
        if self.is_constant() {
            return Self::constant(f);
        }
        Self { value: f, first: df * self.first, second: ddf * self.first * self.first + df * self.second }
    }

    pub fn exp(self) -> Self {
        self.chain([self.value.exp(); 3])
    }

    pub fn ln(self) -> Self {
        self.chain([self.value.ln(), 1.0 / self.value, -1.0 / (self.value * self.value)])
    }

    pub fn sqrt(self) -> Self {
        let root = self.value.sqrt();
        self.chain([root, 0.5 / root, -0.25 / (root * self.value)])
    }

    pub fn pow(self, exponent: Self) -> Self {
        let (x, n) = (self.value, exponent.value);
        if !exponent.is_constant() {
            return (self.ln() * exponent).chain([x.powf(n); 3]);
        }
        let term = |factor: f64, power: f64| if factor == 0.0 { 0.0 } else { factor * x.powf(power) };
        self.chain([x.powf(n), term(n, n - 1.0), term(n * (n - 1.0), n - 2.0)])
    }
}

impl Add for Jet {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self { value: self.value + other.value, first: self.first + other.first, second: self.second + other.second }
    }
}

impl Sub for Jet {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self { value: self.value - other.value, first: self.first - other.first, second: self.second - other.second }
    }
}

impl Mul for Jet {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        Self {
            value: self.value * other.value,
            first: self.first * other.value + self.value * other.first,
            second: self.second * other.value + 2.0 * self.first * other.first + self.value * other.second,
        }
    }
}

impl Mul<f64> for Jet {
    type Output = Self;
    fn mul(self, factor: f64) -> Self {
        Self { value: self.value * factor, first: self.first * factor, second: self.second * factor }
    }
}

impl Div for Jet {
    type Output = Self;
    fn div(self, other: Self) -> Self {
        let value = self.value / other.value;
        let first = (self.first - value * other.first) / other.value;
        Self { value, first, second: (self.second - 2.0 * first * other.first - value * other.second) / other.value }
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;
    use proptest::prelude::*;

    use super::*;
    use crate::math::testing::{derivative, seeded};

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn derivatives_are_those_of_the_values(x in 0.5..2.0f64, power in -2.0..3.0f64) {
            let f = |x: f64| {
                let x = Jet::line(x, 1.0);
                let inner = (x * x * 0.3).exp() + x.sqrt() * x.pow(Jet::constant(power));
                inner.ln() / (x * x + Jet::constant(1.0)) - inner.pow(x * 0.5)
            };
            assert_relative_eq!(f(x).first, derivative(|x| f(x).value, x), epsilon = 1e-8);
            assert_relative_eq!(f(x).second, derivative(|x| f(x).first, x), epsilon = 1e-8);
        }
    }
}
