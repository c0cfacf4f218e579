//! The tube law, with its wave speed and its part of the momentum flux: the paper's (2.2), (2.15) and (2.8).
//!
//! ```text
//! p = K φ(a) + pe        φ = aᵐ − aⁿ,  a = A/A0
//! c² = A ∂p/∂A           Φ̃ = ∫ a φ′ da
//! ```
//!
//! [`Artery`] is the law (½, 0) with everything that depends on the wall alone folded into one
//! number. [`AnyLaw`] has exponents of its own in each lane.

use super::wall::{Exponents, Gradient, Wall};
use crate::math::lanes::{Lanes, Mask};

/// What a flux needs of the law. The pressure flux is K A0 Φ̃(a), the pressure's part of the momentum flux.
#[derive(Clone, Copy)]
pub struct AtFace<V> {
    pub inv_area: V,
    pub c: V,
    pub pressure_flux: V,
}

/// What the steady equation needs of the law.
#[derive(Clone, Copy)]
pub struct AtNode<V> {
    pub inv_area: V,
    pub c2: V,
    /// ∂c²/∂ln A.
    pub c2_log: V,
    /// ∂c²/∂x at a fixed area.
    pub c2_x: V,
    /// g − ∂p/∂x at a fixed area.
    pub drive: V,
}

/// What coupling needs of the law. The pressure leaves out [`Law::base_pressure`].
#[derive(Clone, Copy)]
pub struct AtRoot<V> {
    pub c: V,
    pub pressure: V,
    pub pressure_flux: V,
}

/// The wall of each lane at one point, in the form that a family of laws works with.
pub trait Law<V: Lanes>: Copy + Send + Sync + 'static {
    type Gradient: Copy + Send + Sync;
    /// Its waves may be much faster at a slightly different area.
    const STIFFENS: bool;

    fn pack(lanes: &[(Wall, Exponents)]) -> Self;
    fn pack_gradient(lanes: &[(Wall, Gradient)]) -> Self::Gradient;
    /// `gradient` with this much more `fall`: the work of a force over half the cell.
    fn with_fall(gradient: &Self::Gradient, fall: V) -> Self::Gradient;
    /// The part of the pressure that [`AtRoot`] leaves out.
    fn base_pressure(wall: Wall) -> f64;
    /// m, the most that c² gains for each unit of pressure.
    fn exponent(&self) -> V;
    fn at_face(&self, area: V) -> AtFace<V>;
    fn at_node(&self, gradient: &Self::Gradient, area: V) -> AtNode<V>;
    /// The derivative of the pressure flux by x, at a fixed area.
    fn pressure_flux_x(&self, gradient: &Self::Gradient, area: V, node: &AtNode<V>) -> V;
    /// The law at A = z⁴.
    fn at_root(&self, z: V) -> AtRoot<V>;
    /// ∫ c/A dA from A = `from`⁴ to A = `to`⁴.
    fn wave(&self, from: V, to: V) -> V;

    /// The momentum flux q²/A + the pressure flux.
    #[inline(always)]
    fn momentum(&self, area: V, q: V) -> V {
        let face = self.at_face(area);
        (q * q).fma(face.inv_area, face.pressure_flux)
    }

    /// The momentum flux at the second wall and area, less that at the first.
    #[inline(always)]
    fn momentum_change(walls: [&Self; 2], areas: [V; 2], q: V) -> V {
        walls[1].momentum(areas[1], q) - walls[0].momentum(areas[0], q)
    }
}

/// p = 2b²√A + pe − K and c = b·A^¼, where b² = K/(2√A0).
#[derive(Clone, Copy)]
pub struct Artery<V> {
    b: V,
}

/// ∂b²/∂x, and g − pe′ + K′.
#[derive(Clone, Copy)]
pub struct ArteryGradient<V> {
    b2: V,
    drive: V,
}

impl<V: Lanes> Law<V> for Artery<V> {
    type Gradient = ArteryGradient<V>;
    const STIFFENS: bool = false;

    fn pack(lanes: &[(Wall, Exponents)]) -> Self {
        Self { b: V::from_fn(|i| (0.5 * lanes[i].0.k / lanes[i].0.a0.sqrt()).sqrt()) }
    }

    fn pack_gradient(lanes: &[(Wall, Gradient)]) -> Self::Gradient {
        let b2 = |(wall, slope): (Wall, Gradient)| 0.5 * (slope.k - 0.5 * wall.k * slope.taper) / wall.a0.sqrt();
        ArteryGradient { b2: V::from_fn(|i| b2(lanes[i])), drive: V::from_fn(|i| lanes[i].1.k - lanes[i].1.load) }
    }

    #[inline(always)]
    fn with_fall(gradient: &Self::Gradient, fall: V) -> Self::Gradient {
        ArteryGradient { drive: gradient.drive + fall, ..*gradient }
    }

    fn base_pressure(wall: Wall) -> f64 {
        wall.pe - wall.k
    }

    #[inline(always)]
    fn exponent(&self) -> V {
        V::splat(0.5)
    }

    #[inline(always)]
    fn at_face(&self, area: V) -> AtFace<V> {
        let y = area.inv_root4();
        let y2 = y * y;
        let c = (self.b * area) * (y2 * y);
        AtFace { inv_area: y2 * y2, c, pressure_flux: (c * c) * (area * (2.0 / 3.0)) }
    }

    #[inline(always)]
    fn momentum_change([from, to]: [&Self; 2], [left, right]: [V; 2], q: V) -> V {
        let pressure_fluxes = (to.b * to.b * right) * right.sqrt() - (from.b * from.b * left) * left.sqrt();
        pressure_fluxes.fma(V::splat(2.0 / 3.0), q * q * (left - right) / (left * right))
    }

    #[inline(always)]
    fn at_node(&self, gradient: &Self::Gradient, area: V) -> AtNode<V> {
        let y = area.inv_sqrt();
        let root = area * y;
        let c2 = self.b * self.b * root;
        let c2_x = gradient.b2 * root;
        AtNode { inv_area: y * y, c2, c2_log: c2 * 0.5, c2_x, drive: gradient.drive - (c2_x + c2_x) }
    }

    #[inline(always)]
    fn pressure_flux_x(&self, _: &Self::Gradient, area: V, node: &AtNode<V>) -> V {
        node.c2_x * area * (2.0 / 3.0)
    }

    #[inline(always)]
    fn at_root(&self, z: V) -> AtRoot<V> {
        let c = self.b * z;
        let c2 = c * c;
        let z2 = z * z;
        AtRoot { c, pressure: c2 + c2, pressure_flux: c2 * (z2 * z2) * (2.0 / 3.0) }
    }

    #[inline(always)]
    fn wave(&self, from: V, to: V) -> V {
        self.b * 4.0 * (to - from)
    }
}

/// Any exponents. Those of arteries, veins and Olufsen's law need no `pow`.
#[derive(Clone, Copy)]
pub struct AnyLaw<V: Lanes = f64> {
    pub k: V,
    pub inv_a0: V,
    pub m: V,
    pub n: V,
    /// K m/(m + 1) and K n/(n + 1): the pressure flux is A(`pressure_flux_m`·aᵐ − `pressure_flux_n`·aⁿ).
    pressure_flux_m: V,
    pressure_flux_n: V,
    artery: V::Mask,
    vein: V::Mask,
    /// Lanes that need `pow`.
    other: V::Mask,
}

#[derive(Clone, Copy)]
pub struct AnyGradient<V> {
    /// K′/K.
    stiffening: V,
    taper: V,
    load: V,
}

/// Within this distance of n = −1, ∫ aⁿ da is taken from a = 1, by a series about the logarithm.
pub const NEAR_LOGARITHM: f64 = 0.01;

/// Four-point Gauss-Legendre nodes on [0, 1], with their weights.
const GAUSS_4: [(f64, f64); 4] = [
    (0.069_431_844_202_973_71, 0.173_927_422_568_726_92),
    (0.330_009_478_207_571_87, 0.326_072_577_431_273_07),
    (0.669_990_521_792_428_1, 0.326_072_577_431_273_07),
    (0.930_568_155_797_026_3, 0.173_927_422_568_726_92),
];

/// aᵐ and aⁿ, and the part of Φ̃ that `pressure_flux_n` leaves out near n = −1.
pub(super) struct Powers<V> {
    pub am: V,
    pub an: V,
    logarithm: V,
}

impl<V: Lanes> AnyLaw<V> {
    #[inline(always)]
    pub(super) fn powers(&self, area: V) -> Powers<V> {
        let a = area * self.inv_a0;
        let y = a.inv_sqrt();
        let a2 = a * a;
        let one = V::splat(1.0);
        let a4 = a2 * a2;
        let mut powers = Powers {
            am: V::select(self.artery, a * y, V::select(self.vein, a4 * a4 * a2, one)),
            an: V::select(self.artery, one, V::select(self.vein, y * y * y, y)),
            logarithm: V::splat(0.0),
        };
        if self.other.any() {
            let mut general = [a; 3];
            self.general_powers(&mut general);
            powers.am = V::select(self.other, general[0], powers.am);
            powers.an = V::select(self.other, general[1], powers.an);
            powers.logarithm = general[2];
        }
        powers
    }

    /// Replaces a by the fields of [`Powers`], lane by lane.
    #[inline(never)]
    fn general_powers(&self, values: &mut [V; 3]) {
        for lane in 0..V::WIDTH {
            let log = values[0].lane(lane).ln();
            let m = self.m.lane(lane);
            let n = self.n.lane(lane);
            let x = (n + 1.0) * log;
            let series = 1.0 + x / 2.0 * (1.0 + x / 3.0 * (1.0 + x / 4.0 * (1.0 + x / 5.0)));
            let near = self.pressure_flux_n.lane(lane) == 0.0;
            values[0].set_lane(lane, (m * log).exp());
            values[1].set_lane(lane, (n * log).exp());
            values[2].set_lane(lane, if near { -n * log * series } else { 0.0 });
        }
    }

    #[inline(always)]
    pub(super) fn c2(&self, powers: &Powers<V>) -> V {
        self.k * (self.m * powers.am - self.n * powers.an)
    }

    #[inline(always)]
    fn pressure_flux(&self, area: V, powers: &Powers<V>) -> V {
        let pressure_flux = area * (self.pressure_flux_m * powers.am - self.pressure_flux_n * powers.an);
        if self.other.any() { pressure_flux + self.k * powers.logarithm / self.inv_a0 } else { pressure_flux }
    }
}

impl<V: Lanes> Law<V> for AnyLaw<V> {
    type Gradient = AnyGradient<V>;
    const STIFFENS: bool = true;

    // Inlined, a lone tube works out only the fields that its caller uses.
    #[inline(always)]
    fn pack(lanes: &[(Wall, Exponents)]) -> Self {
        let field = |value: fn(Wall, Exponents) -> f64| V::from_fn(|i| value(lanes[i].0, lanes[i].1));
        Self {
            k: field(|wall, _| wall.k),
            inv_a0: field(|wall, _| 1.0 / wall.a0),
            m: field(|_, law| law.m),
            n: field(|_, law| law.n),
            pressure_flux_m: field(|wall, law| wall.k * law.m / (law.m + 1.0)),
            pressure_flux_n: field(|wall, law| wall.k * law.pressure_flux_n()),
            artery: V::mask_from_fn(|i| lanes[i].1 == Exponents::ARTERY),
            vein: V::mask_from_fn(|i| lanes[i].1 == Exponents::VEIN),
            other: V::mask_from_fn(|i| !Exponents::NAMED.contains(&lanes[i].1)),
        }
    }

    fn pack_gradient(lanes: &[(Wall, Gradient)]) -> Self::Gradient {
        AnyGradient {
            stiffening: V::from_fn(|i| lanes[i].1.k / lanes[i].0.k),
            taper: V::from_fn(|i| lanes[i].1.taper),
            load: V::from_fn(|i| lanes[i].1.load),
        }
    }

    #[inline(always)]
    fn with_fall(gradient: &Self::Gradient, fall: V) -> Self::Gradient {
        AnyGradient { load: gradient.load - fall, ..*gradient }
    }

    fn base_pressure(wall: Wall) -> f64 {
        wall.pe
    }

    #[inline(always)]
    fn exponent(&self) -> V {
        self.m
    }

    #[inline(always)]
    fn at_face(&self, area: V) -> AtFace<V> {
        let powers = self.powers(area);
        AtFace { inv_area: area.recip(), c: self.c2(&powers).sqrt(), pressure_flux: self.pressure_flux(area, &powers) }
    }

    #[inline(always)]
    fn at_node(&self, gradient: &Self::Gradient, area: V) -> AtNode<V> {
        let powers = self.powers(area);
        let c2 = self.c2(&powers);
        let c2_log = self.k * (self.m * self.m * powers.am - self.n * self.n * powers.an);
        let elastic = self.k * (powers.am - powers.an);
        AtNode {
            inv_area: area.recip(),
            c2,
            c2_log,
            c2_x: c2 * gradient.stiffening - c2_log * gradient.taper,
            drive: c2 * gradient.taper - elastic * gradient.stiffening - gradient.load,
        }
    }

    #[inline(always)]
    fn pressure_flux_x(&self, gradient: &Self::Gradient, area: V, node: &AtNode<V>) -> V {
        let pressure_flux = self.pressure_flux(area, &self.powers(area));
        pressure_flux * (gradient.stiffening + gradient.taper) - area * node.c2 * gradient.taper
    }

    #[inline(always)]
    fn at_root(&self, z: V) -> AtRoot<V> {
        let area = (z * z) * (z * z);
        let powers = self.powers(area);
        AtRoot {
            c: self.c2(&powers).sqrt(),
            pressure: self.k * (powers.am - powers.an),
            pressure_flux: self.pressure_flux(area, &powers),
        }
    }

    /// Gauss quadrature in z = A^¼, which is exact for arteries.
    #[inline(always)]
    fn wave(&self, from: V, to: V) -> V {
        let mut sum = V::splat(0.0);
        for (node, weight) in GAUSS_4 {
            let z = from + (to - from) * node;
            let c2 = self.c2(&self.powers((z * z) * (z * z)));
            sum = sum + (c2 * (z * z)).inv_sqrt() * (c2 * weight);
        }
        sum * (to - from) * 4.0
    }
}

impl Exponents {
    /// n/(n + 1), or 0 where the logarithmic series stands in for that term.
    fn pressure_flux_n(self) -> f64 {
        if (self.n + 1.0).abs() < NEAR_LOGARITHM { 0.0 } else { self.n / (self.n + 1.0) }
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;
    use proptest::prelude::*;

    use super::*;
    use crate::math::testing::{derivative, integral, seeded};
    use crate::model::testing::{exponents, gradient, wall};

    /// Holds a form of the law to the definitions of its quantities.
    fn check<L: Law<f64>>(wall: Wall, exponents: Exponents, gradient: Gradient, area: f64) {
        let wall_at = |x: f64| Wall {
            k: wall.k + gradient.k * x,
            a0: wall.a0 * (gradient.taper * x).exp(),
            pe: wall.pe + gradient.load * x,
        };
        let p = |x: f64, area: f64| {
            let Wall { k, a0, pe } = wall_at(x);
            k * ((area / a0).powf(exponents.m) - (area / a0).powf(exponents.n)) + pe
        };
        let law = |x: f64| L::pack(&[(wall_at(x), exponents)]);
        let c2 = |x: f64, area: f64| law(x).at_face(area).c.powi(2);
        let pressure_flux = |x: f64, area: f64| law(x).at_face(area).pressure_flux;
        let slope = L::pack_gradient(&[(wall, gradient)]);
        let node = law(0.0).at_node(&slope, area);
        let z = area.sqrt().sqrt();
        let root = law(0.0).at_root(z);
        for (name, found, expected) in [
            ("pressure", root.pressure + L::base_pressure(wall), p(0.0, area)),
            ("c²", c2(0.0, area), area * derivative(|area| p(0.0, area), area)),
            ("c² at a node", node.c2, c2(0.0, area)),
            ("c² at a root", root.c * root.c, c2(0.0, area)),
            ("1/A", node.inv_area * law(0.0).at_face(area).inv_area, area.powi(-2)),
            ("pressure flux", derivative(|area| pressure_flux(0.0, area), area), c2(0.0, area)),
            ("pressure flux at a root", root.pressure_flux, pressure_flux(0.0, area)),
            ("c2_log", node.c2_log, area * derivative(|area| c2(0.0, area), area)),
            ("c2_x", node.c2_x, derivative(|x| c2(x, area), 0.0)),
            ("drive", node.drive, -derivative(|x| p(x, area), 0.0)),
            ("gravity", law(0.0).at_node(&L::with_fall(&slope, 0.3), area).drive, node.drive + 0.3),
            (
                "pressure_flux_x",
                law(0.0).pressure_flux_x(&slope, area, &node),
                derivative(|x| pressure_flux(x, area), 0.0),
            ),
            ("wave", law(0.0).wave(z, 1.03 * z), integral(|a| c2(0.0, a).sqrt() / a, area, area * 1.03f64.powi(4))),
            (
                "momentum",
                L::momentum_change([&law(0.0), &law(1.0)], [area, 1.1 * area], 2.0),
                4.0 / (1.1 * area) + pressure_flux(1.0, 1.1 * area) - 4.0 / area - pressure_flux(0.0, area),
            ),
        ] {
            assert!(
                approx::relative_eq!(found, expected, epsilon = 1e-7, max_relative = 1e-8),
                "{name}: {found}, not {expected}"
            );
        }
        assert_relative_eq!(law(0.0).momentum(area, 2.0), 4.0 / area + root.pressure_flux, epsilon = 1e-10);
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn both_forms_meet_the_definitions(wall in wall(), law in exponents(), gradient in gradient(), a in 0.6..1.4) {
            check::<AnyLaw>(wall, law, gradient, a * wall.a0);
            check::<Artery<f64>>(wall, Exponents::ARTERY, gradient, a * wall.a0);
        }
    }
}
