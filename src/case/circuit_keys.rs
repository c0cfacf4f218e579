//! The keys of circuits and lesions, declared as those of [`super::keys`] are.

use super::key::Kind::{Choice, Name, Quantity, Section, Signal, Tuple, Typed};
use super::key::REQUIRED;
use super::section::keys;
use crate::model::dimension::Range::{Any, Between, NotNegative, Positive};
use crate::model::dimension::{
    AREA, COMPLIANCE, DENSITY, ELASTANCE, FLOW, INERTANCE, LENGTH, NUMBER, OPENING_RATE, PER_PRESSURE, PRESSURE,
    QUADRATIC, RESISTANCE, TIME, VISCOSITY, VOLUME,
};

keys! {
    pub struct Compartment {
        /// C of p = (V − V0)/C.
        compliance: Option<f64> = Quantity(COMPLIANCE, Positive);
        /// In place of the compliance, for a chamber of the heart.
        elastance = Section(Elastance::KEYS);
        /// In place of either, a chamber with the wall of a sphere.
        sphere = Section(Sphere::KEYS);
        /// V0.
        unstressed_volume: f64 = Quantity(VOLUME, NotNegative), "0";
        /// The pressure outside it.
        external_pressure = Signal(PRESSURE, Any), "0";
        /// That gains the column of blood over this displacement, as the chest's pressure falls in a body that stands up.
        external_offset: Option<[f64; 3]> = Tuple(3, LENGTH);
        /// A node whose pressure also acts on its outside, as a ventricle's does on a coronary bed.
        squeezed_by: Option<String> = Name;
        /// The share of that pressure.
        squeeze: f64 = Quantity(NUMBER, Between(0.0, 2.0)), "1";
        /// Makes the relaxed wall exponential: this volume multiplies its elastance by e.
        stiffening_volume: Option<f64> = Quantity(VOLUME, Positive);
        /// Makes it a tangent instead: V − V0 stays within this.
        volume_limit: Option<f64> = Quantity(VOLUME, Positive);
        /// The same below V0 alone, so that no suction takes more than this from a chamber.
        suction_limit: Option<f64> = Quantity(VOLUME, Positive);
        /// Its volume at the start.
        initial_volume: Option<f64> = Quantity(VOLUME, Any);
        /// In place of that, its pressure.
        initial_pressure: Option<f64> = Quantity(PRESSURE, Any);
    }

    pub struct Elastance {
        /// Relaxed.
        min: Option<f64> = Quantity(ELASTANCE, Positive), REQUIRED;
        /// Fully active.
        max: Option<f64> = Quantity(ELASTANCE, Positive), REQUIRED;
        /// From 0, relaxed, to 1. The forms `twitch` and `two_hill` are made for it.
        activation = Signal(NUMBER, Any), REQUIRED;
        /// V0 when fully active, if that differs.
        unstressed_volume: Option<f64> = Quantity(VOLUME, NotNegative);
    }

    pub struct Sphere {
        /// r, at rest. The unstressed volume is that of this radius.
        radius: Option<f64> = Quantity(LENGTH, Positive), REQUIRED;
        /// d, the wall's at rest.
        thickness: Option<f64> = Quantity(LENGTH, Positive), REQUIRED;
        /// W1 of the relaxed wall's stress 4(1 − λ⁻⁶)(W1 + λ²·W2), at the stretch λ.
        w1: Option<f64> = Quantity(PRESSURE, Positive), REQUIRED;
        /// W2.
        w2: f64 = Quantity(PRESSURE, NotNegative), "0";
        /// η, the wall's.
        viscosity: f64 = Quantity(VISCOSITY, NotNegative), "0";
        /// The wall's, for its inertia.
        density: f64 = Quantity(DENSITY, NotNegative), "0";
        /// σ, which it adds to the wall's stress when fully active.
        active_stress: Option<f64> = Quantity(PRESSURE, NotNegative), REQUIRED;
        /// From 0, relaxed, to 1.
        activation = Signal(NUMBER, Any), REQUIRED;
    }

    pub struct Link {
        /// The link's name.
        name: Option<String> = Name, REQUIRED;
        /// Flow is positive away from this node.
        from: Option<String> = Name, REQUIRED;
        /// The other node.
        to: Option<String> = Name, REQUIRED;
        /// R of the drop R·q + k·q·abs(q) + L·dq/dt.
        resistance = Signal(RESISTANCE, NotNegative), "0";
        /// k.
        quadratic: f64 = Quantity(QUADRATIC, Any), "0";
        /// L.
        inertance: f64 = Quantity(INERTANCE, NotNegative), "0";
        /// `"ideal"`, or a map.
        valve = Typed(Valve::KEYS);
        /// Its flow at the start, if it has an inertance.
        initial_flow: Option<f64> = Quantity(FLOW, Any);
        /// Cp of svZeroDSolver's BloodVesselRC: Cp·dp/dt at `from` passes beside the resistance.
        feedthrough: Option<f64> = Quantity(COMPLIANCE, Positive);
    }

    pub struct Twitch {
        /// When it starts to rise from 0, as half a cosine.
        start: f64 = Quantity(TIME, NotNegative), "0";
        /// The time to reach 1.
        rise: Option<f64> = Quantity(TIME, Positive), REQUIRED;
        /// The time to fall back, as half a cosine. It may run over the period's end.
        fall: Option<f64> = Quantity(TIME, Positive), REQUIRED;
    }

    pub struct TwoHill {
        /// The time t counts from here, in g1/((1 + g1)(1 + g2)) with g = (t/τ)ᵐ. The peak is scaled to 1.
        start: f64 = Quantity(TIME, Any), "0";
        /// τ of g1.
        rise: Option<f64> = Quantity(TIME, Positive), REQUIRED;
        /// τ of g2.
        fall: Option<f64> = Quantity(TIME, Positive), REQUIRED;
        /// m of g1.
        rise_exponent: f64 = Quantity(NUMBER, Between(0.1, 100.0)), "1.32";
        /// m of g2.
        fall_exponent: f64 = Quantity(NUMBER, Between(0.1, 100.0)), "27.4";
    }

    pub struct Coronary {
        /// The resistance of the small arteries.
        ra1: Option<f64> = Quantity(RESISTANCE, NotNegative), REQUIRED;
        /// Their compliance.
        ca: Option<f64> = Quantity(COMPLIANCE, NotNegative), REQUIRED;
        /// The resistance of the microvessels.
        ra2 = Signal(RESISTANCE, NotNegative), REQUIRED;
        /// The compliance within the heart's muscle.
        cc: Option<f64> = Quantity(COMPLIANCE, NotNegative), REQUIRED;
        /// The pressure of that muscle.
        pim = Signal(PRESSURE, Any), "0";
        /// A node whose pressure adds to it, such as a ventricle.
        squeezed_by: Option<String> = Name;
        /// The share of that pressure.
        squeeze: f64 = Quantity(NUMBER, Between(0.0, 2.0)), "1";
        /// The resistance of the veins.
        rv1: Option<f64> = Quantity(RESISTANCE, NotNegative), REQUIRED;
    }

    pub struct Stenosis {
        /// The share of the diameter that is lost. 0 is no stenosis, and 1 occludes.
        severity: Option<f64> = Quantity(NUMBER, Between(0.0, 1.0)), REQUIRED;
        /// The length of the throat.
        length: Option<f64> = Quantity(LENGTH, NotNegative), REQUIRED;
        /// Its middle, as a fraction of the vessel's length. A probe there reads the side downstream.
        at: f64 = Quantity(NUMBER, Between(0.0, 1.0)), "0.5";
        /// Kt, the coefficient of the expansion beyond it.
        loss: f64 = Quantity(NUMBER, NotNegative), "1.52";
    }

    pub struct Valve {
        /// Which of the keys below it takes.
        r#type: &'static str = Choice(&["ideal", "smooth", "mynard", "waterfall"]), r#""ideal""#;
        /// `ideal`: what a backward flow meets in place of R; without it there is none. `smooth`: required.
        closed_resistance: Option<f64> = Quantity(RESISTANCE, Positive);
        /// `smooth`: R moves to the closed resistance as (1 − tanh(steepness·Δp))/2.
        steepness: Option<f64> = Quantity(PER_PRESSURE, Positive);
        /// `mynard`: the open area.
        area: Option<f64> = Quantity(AREA, Positive);
        /// `mynard`: the closed area, through which it leaks.
        min_area: f64 = Quantity(AREA, NotNegative), "0";
        /// `mynard`: the length of the jet, for its inertance.
        length: f64 = Quantity(LENGTH, NotNegative), "0";
        /// `mynard`: Ko.
        opening_rate: f64 = Quantity(OPENING_RATE, Positive), "0.12";
        /// `mynard`: Kc.
        closing_rate: f64 = Quantity(OPENING_RATE, Positive), "0.12";
    }
}
