//! Reads compartments, links and coronary beds, each by itself.

use serde_json::json;
use smol_str::SmolStr;

use super::recording::Horizon;
use super::signal;
use super::vessel::Vessel;
use crate::case::circuit_keys as keys;
use crate::case::document::shown;
use crate::case::key::TYPE;
use crate::case::keys::CORONARY;
use crate::case::section::Section;
use crate::case::values::quantity;
use crate::error::short;
use crate::math::polyline::Point;
use crate::math::signal::{Piecewise, constant};
use crate::model::compartment::{Compartment, NodeKind};
use crate::model::dimension::{PRESSURE, Range};
use crate::model::link::{Link, LinkKind};
use crate::model::lumped::{Branch, OutletCircuit};
use crate::model::sphere::Sphere;
use crate::notes::Note;

/// What a case says of a compartment's state at the start.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Filling {
    #[default]
    Open,
    Volume(f64),
    Pressure(f64),
}

#[derive(Clone)]
pub struct StatedCompartment {
    pub kind: NodeKind,
    pub law: Compartment,
    pub external_pressure: Piecewise,
    pub external_offset: Option<Point>,
    /// A chamber's.
    pub activation: Option<Piecewise>,
    /// The node's name, and where the case gives it.
    pub squeezed_by: Option<(String, String)>,
    pub filling: Filling,
}

#[derive(Clone)]
pub struct StatedLink {
    pub name: String,
    pub nodes: [usize; 2],
    pub kind: LinkKind,
    pub law: Link,
    pub resistance: Piecewise,
    pub initial_flow: Option<f64>,
    pub origin: Origin,
}

/// Where a link comes from.
#[derive(Clone, Debug)]
pub enum Origin {
    /// The case's `links`.
    Stated,
    /// A boundary within a circuit.
    Boundary,
    /// The last resistance of an outlet, which stands at the node of this name.
    Drain(SmolStr),
    /// The loss at a port.
    Port,
    Rigid(Box<Vessel>),
}

impl Origin {
    pub fn rigid_vessel(&self) -> Option<&Vessel> {
        if let Self::Rigid(vessel) = self { Some(vessel) } else { None }
    }
}

/// An outlet that becomes part of a circuit. Its nodes are numbered as those of an [`OutletCircuit`].
#[derive(Clone)]
pub struct Bed {
    /// Its boundary's type.
    pub kind: &'static str,
    /// For each inner node.
    pub compartments: Vec<Option<StatedCompartment>>,
    pub links: Vec<StatedLink>,
    pub venous: f64,
}

impl StatedCompartment {
    /// `None` without a `compliance`.
    pub fn linear(compliance: f64) -> Option<Self> {
        (compliance > 0.0).then(|| Self {
            kind: NodeKind::Linear,
            law: Compartment { min_elastance: 1.0 / compliance, ..Compartment::default() },
            external_pressure: constant(0.0),
            external_offset: None,
            activation: None,
            squeezed_by: None,
            filling: Filling::Open,
        })
    }

    pub fn read(section: &Section, horizon: Horizon) -> Option<Self> {
        let stated = keys::Compartment::read(section);
        let inner = section.section("elastance");
        let elastance = keys::Elastance::read(&inner);
        let external_pressure = signal::read(section, "external_pressure", horizon);
        let rivals = [
            ["compliance", "elastance"],
            ["stiffening_volume", "volume_limit"],
            ["stiffening_volume", "suction_limit"],
            ["volume_limit", "suction_limit"],
            ["initial_volume", "initial_pressure"],
        ];
        let beside_sphere =
            ["compliance", "elastance", "unstressed_volume", "stiffening_volume", "volume_limit", "suction_limit"];
        let rivals = rivals.into_iter().chain(beside_sphere.map(|key| ["sphere", key]));
        for [one, other] in rivals.filter(|pair| pair.iter().all(|key| section.has(key))) {
            section.fail::<()>(other, format!("give either {one} or {other}, not both"));
        }
        if !["compliance", "elastance", "sphere"].into_iter().any(|key| section.has(key)) && section.exists() {
            return section.fail("compliance", "this key is missing; give compliance, or elastance for a chamber");
        }
        let mut law = Compartment { share: stated.squeeze, ..Compartment::holding(stated.unstressed_volume) };
        let activation = if section.has("sphere") {
            let inner = section.section("sphere");
            let activation = activation(&inner, horizon);
            let shell = sphere(&inner)?.shell();
            law = Compartment { share: law.share, ..Compartment::sphere(shell) };
            Some(activation?)
        } else if inner.exists() {
            let activation = activation(&inner, horizon)?;
            law.min_elastance = elastance.min?;
            law.max_elastance = elastance.max?;
            law.shift = elastance.unstressed_volume.map_or(0.0, |active| active - law.unstressed_volume);
            if law.max_elastance < law.min_elastance {
                return inner
                    .fail("max", "this is below min, so that the chamber would soften as it beats; swap the two");
            }
            Some(activation)
        } else {
            law.min_elastance = 1.0 / stated.compliance?;
            None
        };
        let bends = [
            (NodeKind::Sphere, section.has("sphere").then_some(law.bend_volume)),
            (NodeKind::Exponential, stated.stiffening_volume),
            (NodeKind::Limited, stated.volume_limit),
            (NodeKind::LimitedBelow, stated.suction_limit),
        ];
        let kind;
        (kind, law.bend_volume) =
            bends.into_iter().find_map(|(kind, volume)| Some((kind, volume?))).unwrap_or((NodeKind::Linear, 0.0));
        let filling = stated.initial_volume.map(Filling::Volume).or(stated.initial_pressure.map(Filling::Pressure));
        Some(Self {
            kind,
            law,
            external_pressure: external_pressure?,
            external_offset: stated.external_offset,
            activation,
            squeezed_by: squeezer(section, stated.squeezed_by),
            filling: filling.unwrap_or_default(),
        })
    }
}

fn activation(chamber: &Section, horizon: Horizon) -> Option<Piecewise> {
    let activation = signal::read(chamber, "activation", horizon)?;
    let [low, high] = activation.range();
    if low < -1e-6 || high > 1.0 + 1e-6 {
        let found = format!("it runs from {} to {}", short(low), short(high));
        return chamber.fail("activation", format!("{found}; it must stay between 0 and 1"));
    }
    Some(activation)
}

fn sphere(section: &Section) -> Option<Sphere> {
    let keys::Sphere { radius, thickness, w1, w2, viscosity, density, active_stress } = keys::Sphere::read(section);
    Some(Sphere {
        radius: radius?,
        thickness: thickness?,
        moduli: [w1?, w2],
        viscosity,
        density,
        active_stress: active_stress?,
    })
}

fn squeezer(section: &Section, node: Option<String>) -> Option<(String, String)> {
    if section.has("squeeze") && !section.has("squeezed_by") {
        section.fail::<()>("squeezed_by", "this key is missing; squeeze is a share of that node's pressure");
    }
    node.map(|node| (node, section.place("squeezed_by")))
}

impl Bed {
    pub fn new(kind: &'static str, circuit: &OutletCircuit, venous: f64) -> Self {
        let link = |&Branch { nodes, resistance, inertance }: &Branch| StatedLink {
            law: Link { inertance, ..Link::default() },
            ..StatedLink::resistor(nodes, constant(resistance))
        };
        let compartments = circuit.compliances.iter().copied().map(StatedCompartment::linear).collect();
        Self { kind, compartments, links: circuit.branches.iter().map(link).collect(), venous }
    }

    /// With the `initial_pressures` of its `section`, if that has them.
    pub fn started(mut self, section: &Section) -> Self {
        let count = self.compartments.len();
        let pressures = section.read("initial_pressures", |value, _| {
            let list = value.as_array().filter(|list| list.len() == count);
            let list = list
                .ok_or_else(|| format!("found {}; expected a list of {count}, one for each capacitor", shown(value)))?;
            list.iter().map(|pressure| quantity(pressure, PRESSURE, Range::Any)).collect::<Result<Vec<f64>, String>>()
        });
        for (compartment, pressure) in self.compartments.iter_mut().zip(pressures.into_iter().flatten()) {
            compartment.iter_mut().for_each(|compartment| compartment.filling = Filling::Pressure(pressure));
        }
        self
    }

    pub fn coronary(section: &Section, venous: f64, horizon: Horizon) -> Option<Self> {
        let stated = keys::Coronary::read(section);
        let [ra2, pim] = ["ra2", "pim"].map(|name| signal::read(section, name, horizon));
        let mut muscle = StatedCompartment::linear(stated.cc?);
        let pim = pim?;
        if let Some(muscle) = &mut muscle {
            muscle.external_pressure = pim;
            muscle.law.share = stated.squeeze;
            muscle.squeezed_by = squeezer(section, stated.squeezed_by);
        }
        let resistances = [constant(stated.ra1?), ra2?, constant(stated.rv1?)].into_iter().enumerate();
        let links = resistances.map(|(from, resistance)| StatedLink::resistor([from, from + 1], resistance)).collect();
        Some(Self { kind: CORONARY, compartments: vec![StatedCompartment::linear(stated.ca?), muscle], links, venous })
    }
}

impl StatedLink {
    pub fn resistor(nodes: [usize; 2], resistance: Piecewise) -> Self {
        let (kind, law) = Default::default();
        Self { name: String::new(), nodes, kind, law, resistance, initial_flow: None, origin: Origin::Boundary }
    }

    pub fn read(section: &Section, stated: &keys::Link, nodes: [usize; 2], horizon: Horizon) -> Option<Self> {
        let keys::Link { quadratic, inertance, initial_flow, feedthrough, .. } = *stated;
        let mut law = Link { quadratic, reverse_quadratic: quadratic, inertance, ..Link::default() };
        let resistance = signal::read(section, "resistance", horizon);
        if quadratic < 0.0 {
            section.findings.note(section.place("quadratic"), Note::NegativeLoss);
        }
        if initial_flow.is_some() && inertance == 0.0 && !section.has("valve") {
            section
                .findings
                .note(section.place("initial_flow"), Note::NoEffect { reason: "the link has no inertance" });
        }
        let kind = match (section.has("valve"), feedthrough) {
            (false, None) if quadratic == 0.0 => LinkKind::Plain,
            (false, None) => LinkKind::Quadratic,
            (true, None) => valve(section, &mut law)?,
            (false, Some(compliance)) if quadratic == 0.0 && inertance == 0.0 => {
                law.feedthrough = compliance;
                LinkKind::Feedthrough
            }
            (_, Some(_)) => return section.fail("feedthrough", "this goes with a resistance alone"),
        };
        let resistance = resistance?;
        if matches!(kind, LinkKind::Leaky | LinkKind::Smooth) && law.closed_resistance < resistance.range()[1] {
            let found = format!("its closed resistance of {} Pa s/m^3", short(law.closed_resistance));
            return section
                .fail("valve", format!("{found} is below the link's own; swap from and to to turn a valve round"));
        }
        Some(Self { name: stated.name.clone()?, nodes, kind, law, resistance, initial_flow, origin: Origin::Stated })
    }

    /// Whether nothing in it resists a forward flow.
    pub fn is_short(&self) -> bool {
        self.kind != LinkKind::Mynard && self.resistance.size() + self.law.inertance + self.law.quadratic.abs() == 0.0
    }
}

/// Reads the link's valve into its `law`.
fn valve(link: &Section, law: &mut Link) -> Option<LinkKind> {
    let value = link.get("valve")?;
    let whole = (!value.is_object()).then(|| json!({TYPE: value}));
    let section =
        Section::new(link.findings, link.place("valve") + ".", keys::Valve::KEYS, whole.as_ref().or(Some(value)));
    let stated = keys::Valve::read(&section);
    let (kind, required, optional): (_, &[&str], &[&str]) = match stated.r#type {
        "ideal" if section.has("closed_resistance") => (LinkKind::Leaky, &["closed_resistance"], &[]),
        "ideal" => (LinkKind::Ideal, &[], &[]),
        "waterfall" => (LinkKind::Waterfall, &[], &[]),
        "smooth" => (LinkKind::Smooth, &["closed_resistance", "steepness"], &[]),
        "mynard" => (LinkKind::Mynard, &["area"], &["min_area", "length", "opening_rate", "closing_rate"]),
        _ => return None,
    };
    section.require(required);
    for key in keys::Valve::KEYS[1..].iter().map(|key| key.name).filter(|key| section.has(key)) {
        if !required.contains(&key) && !optional.contains(&key) {
            section.fail::<()>(key, format!("a valve of the type {:?} does not take this key", stated.r#type));
        }
    }
    if stated.area.is_some_and(|area| stated.min_area > area) {
        return section.fail("min_area", "this must not exceed the open area");
    }
    [law.closed_resistance, law.steepness, law.max_area] =
        [stated.closed_resistance, stated.steepness, stated.area].map(Option::unwrap_or_default);
    law.min_area = stated.min_area;
    law.length = stated.length;
    law.opening_rate = stated.opening_rate;
    law.closing_rate = stated.closing_rate;
    Some(kind)
}
