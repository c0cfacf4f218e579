//! The three-element Windkessel (Westerhof, Lankhaar and Westerhof, doi:10.1007/s11517-008-0359-2):
//!
//! ```text
//! p ──R1──┬──R2── venous        p = P + R1·q
//!         C                     C dP/dt = q − (P − venous)/R2
//! ```

use super::dimension::Range::{NotNegative, Positive};
use super::dimension::{COMPLIANCE, RESISTANCE, Scales};
use super::lumped::{Branch, OutletCircuit, OutletLaw, Parameter};

pub const LAW: OutletLaw = OutletLaw {
    name: "windkessel",
    doc: "A resistance, a capacitor, and a second resistance.",
    parameters: &[
        Parameter { name: "r1", dimension: RESISTANCE, range: NotNegative, doc: "The proximal resistance; may be 0." },
        Parameter { name: "c", dimension: COMPLIANCE, range: Positive, doc: "The compliance." },
        Parameter { name: "r2", dimension: RESISTANCE, range: Positive, doc: "The distal resistance." },
    ],
    circuit: |values| Windkessel { r1: values[0], c: values[1], r2: values[2] }.circuit(),
};

/// A circuit of this shape at a vessel's end takes its steps in closed form, and needs no circuit's solver.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Windkessel<V = f64> {
    pub r1: V,
    pub c: V,
    pub r2: V,
}

impl Windkessel {
    /// `None` unless it is all of this `circuit`.
    pub fn of(circuit: &OutletCircuit) -> Option<Self> {
        let (&[c], [first, second]) = (&circuit.compliances[..], &circuit.branches[..]) else { return None };
        Some(Self { r1: first.resistance, c, r2: second.resistance }).filter(|own| own.circuit() == *circuit)
    }

    pub fn circuit(self) -> OutletCircuit {
        if self.c == 0.0 {
            return OutletCircuit {
                compliances: Vec::new(),
                branches: vec![Branch::resistor([0, 1], self.resistance())],
            };
        }
        let branches = vec![Branch::resistor([0, 1], self.r1), Branch::resistor([1, 2], self.r2)];
        OutletCircuit { compliances: vec![self.c], branches }
    }

    pub fn resistance(self) -> f64 {
        self.r1 + self.r2
    }

    /// The capacitor's steady pressure, between the vessel's `pressure` and the `venous` one.
    pub fn settled(self, pressure: f64, venous: f64) -> f64 {
        venous + (pressure - venous) * self.r2 / (self.r1 + self.r2)
    }

    pub fn scaled(self, scales: Scales) -> Self {
        let [r1, r2] = [self.r1, self.r2].map(|resistance| scales.apply(resistance, RESISTANCE));
        Self { r1, c: scales.apply(self.c, COMPLIANCE), r2 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_circuit_with_anything_more_is_no_windkessel() {
        let windkessel = Windkessel { r1: 1.0, c: 2.0, r2: 3.0 };
        assert_eq!(Windkessel::of(&windkessel.circuit()), Some(windkessel));
        let changes: [fn(&mut OutletCircuit); 3] = [
            |circuit| circuit.branches[0].inertance = 0.1,
            |circuit| circuit.branches[1].nodes = [0, 2],
            |circuit| circuit.branches.push(Branch::resistor([0, 2], 1.0)),
        ];
        for change in changes {
            let mut circuit = windkessel.circuit();
            change(&mut circuit);
            assert_eq!(Windkessel::of(&circuit), None);
        }
    }
}
