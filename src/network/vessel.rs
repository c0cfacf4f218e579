//! A vessel: its wall, its course and its initial state.

use std::f64::consts::PI;

use serde_json::Value;
use smol_str::SmolStr;

use super::squeeze::Squeeze;
use crate::case::bare::has_unit;
use crate::case::document::{number_of, shown};
use crate::case::field::{Field, Position, is_signal};
use crate::case::keys;
use crate::case::section::Section;
use crate::case::values::{quantity, tuple};
use crate::error::short;
use crate::math::jet::Jet;
use crate::math::polyline::Point;
use crate::model::dimension::{self, Range};
use crate::model::profile::VelocityProfile;
use crate::model::wall::{Exponents, adan_thickness};
use crate::notes::Note;

#[derive(Clone, Debug)]
pub enum Size {
    Radius(Field),
    Area(Field),
}

impl Size {
    pub fn field(&self) -> &Field {
        let (Self::Radius(field) | Self::Area(field)) = self;
        field
    }
}

/// A loss of total pressure at a face, R·q + k·q|q|.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Loss {
    pub x: f64,
    /// The first and the last place that the case gives what it stands for. Those lie within a millimetre of its face.
    pub stated: [f64; 2],
    /// Infinite at an occlusion.
    pub resistance: f64,
    /// For a flow along the vessel, and for one against it.
    pub quadratics: [f64; 2],
}

/// A loss before it has its face. A stenosis comes with its length; a throat's expansion has none.
pub type Lesion = (Loss, Option<f64>);

/// Where a probe reads.
#[derive(Clone, Copy, Debug)]
pub enum Place {
    At(f64),
    /// On the face of a loss or a jump: before it (0) or after it (1).
    Beside(f64, usize),
    /// On the face of a loss, on the side that is downstream at each moment.
    Downstream(Loss),
}

impl Loss {
    /// With an `other` at the same face.
    pub fn with(&self, other: &Self) -> Self {
        let quadratics = [0, 1].map(|direction| self.quadratics[direction] + other.quadratics[direction]);
        let stated = [self.stated[0].min(other.stated[0]), self.stated[1].max(other.stated[1])];
        Self { x: self.x, stated, resistance: self.resistance + other.resistance, quadratics }
    }

    /// The side that is downstream, for a `flow` and the `pressures` on the two. Beyond an occlusion it is the lower one.
    pub fn downstream(&self, flow: f64, pressures: [f64; 2]) -> usize {
        usize::from(if self.resistance.is_finite() && flow != 0.0 { flow > 0.0 } else { pressures[1] < pressures[0] })
    }
}

impl Vessel {
    /// That of a probe at the share `at`. It is on the side of each loss that the case puts it on, and at a vessel's end
    /// it reads that end. On a jump of the wall it reads the narrower side, or else the stiffer one.
    pub fn place(&self, at: f64) -> Place {
        let x = at * self.length;
        let slack = Position::SLACK * self.length;
        if x <= slack || x >= self.length - slack {
            return Place::At(x);
        }
        for loss in &self.losses {
            if (loss.stated[0] - slack..=loss.stated[1] + slack).contains(&x) {
                return Place::Downstream(*loss);
            } else if (loss.x - slack..loss.stated[0]).contains(&x) {
                return Place::Beside(loss.x, 0);
            } else if (loss.stated[1]..loss.x + slack).contains(&x) {
                return Place::Beside(loss.x, 1);
            }
        }
        let Some(jump) = self.wall_fields().flat_map(Field::jumps).find(|jump| (jump - x).abs() <= slack) else {
            return Place::At(x);
        };
        let [before, after] = [-1e3, 1e3].map(|away| {
            let x = jump + away * slack;
            let wall = self.wall(Position { x, cell: [x - slack, x + slack], length: self.length }, f64::INFINITY);
            [wall.a0.value, -wall.k.value, wall.pe.value]
        });
        let mut unlike = before.into_iter().zip(after).filter(|(a, b)| (a - b).abs() > 1e-4 * a.abs());
        Place::Beside(jump, usize::from(unlike.next().is_none_or(|(before, after)| after < before)))
    }
}

#[derive(Clone, Debug)]
pub enum Viscosity {
    Time(Field),
    /// τ times Young's modulus.
    Wall(Field),
}

#[derive(Clone, Debug)]
pub enum Stiffness {
    Direct(Field),
    Young {
        modulus: Field,
        thickness: Field,
    },
    /// The thickness is `factor` times that of the ADAN model.
    Adan {
        modulus: Field,
        factor: f64,
    },
}

#[derive(Clone, Debug)]
pub struct SteadyThrough {
    pub area: f64,
    pub flow: f64,
    pub at: f64,
}

#[derive(Clone, Debug)]
pub struct Initial {
    pub area: Option<Field>,
    pub flow: Option<Field>,
    pub steady: Option<SteadyThrough>,
    pub add_area: Option<Field>,
}

#[derive(Clone, Debug)]
pub struct Vessel {
    pub name: SmolStr,
    /// The nodes at x = 0 and x = length.
    pub nodes: [usize; 2],
    pub length: f64,
    pub size: Size,
    pub stiffness: Stiffness,
    pub exponents: Exponents,
    pub friction_factor: Option<f64>,
    pub momentum_factor: Option<f64>,
    /// Its friction factor and its coefficient.
    pub forward_loss: Option<Box<[f64; 2]>>,
    /// Its constant part, and that of a signal.
    pub external_pressure: Field,
    pub squeeze: Option<Box<Squeeze>>,
    pub gravity: Option<Box<Field>>,
    /// From node to node; empty without geometry.
    pub centreline: Box<[Point]>,
    pub cells: Option<usize>,
    pub initial: Option<Box<Initial>>,
    pub viscosity: Option<Box<Viscosity>>,
    /// In the order of their positions.
    pub losses: Box<[Loss]>,
}

/// K, A0 and pe with their derivatives, in SI.
#[derive(Clone, Copy)]
pub struct WallJet {
    pub k: Jet,
    pub a0: Jet,
    pub pe: Jet,
    /// The cap on the wave speed has lowered K.
    pub softened: bool,
}

impl Vessel {
    /// The wall at `position`, with K at most `stiffest`/(m − n).
    pub fn wall(&self, position: Position, stiffest: f64) -> WallJet {
        let (radius, a0) = match &self.size {
            Size::Radius(field) => {
                let radius = field.at(position);
                (radius, radius * radius * PI.copysign(radius.value))
            }
            Size::Area(field) => {
                let area = field.at(position);
                ((area * (1.0 / PI)).sqrt(), area)
            }
        };
        let k = match &self.stiffness {
            Stiffness::Direct(field) => field.at(position),
            Stiffness::Young { modulus, thickness } => modulus.at(position) * thickness.at(position) / (radius * 0.75),
            Stiffness::Adan { modulus, factor } => modulus.at(position) * adan_thickness(radius) * (factor / 0.75),
        };
        let cap = stiffest / (self.exponents.m - self.exponents.n);
        let softened = k.value > cap;
        WallJet { k: if softened { Jet::constant(cap) } else { k }, a0, pe: self.outside(position), softened }
    }

    /// The pressure outside it at the start of the run.
    pub fn outside(&self, position: Position) -> Jet {
        let constant = self.external_pressure.at(position);
        self.squeeze.as_ref().map_or(constant, |squeeze| constant + squeeze.at_start(position))
    }

    /// Half way along, as if the vessel were one cell.
    pub fn middle(&self) -> Position {
        Position { x: 0.5 * self.length, cell: [0.0, self.length], length: self.length }
    }

    /// A0 there.
    pub fn middle_area(&self) -> f64 {
        self.wall(self.middle(), f64::INFINITY).a0.value
    }

    /// The speed of waves where its wall has this `stiffness` K, and its area is A0.
    pub fn wave_speed(&self, stiffness: f64, density: f64) -> f64 {
        (stiffness * (self.exponents.m - self.exponents.n) / density).sqrt()
    }

    fn area(&self, position: Position) -> f64 {
        let size = self.size.field().at(position).value;
        if matches!(self.size, Size::Radius(_)) { PI * size * size.abs() } else { size }
    }

    /// A0 at `x`; at a jump, that on the side of the vessel's middle.
    pub fn area_at(&self, x: f64) -> f64 {
        let length = self.length;
        let reach = 10.0 * Position::SLACK * self.length;
        self.area(Position { x, cell: if x > 0.5 * length { [x - reach, x] } else { [x, x + reach] }, length })
    }

    /// Positions with their A0, from end to end: so many `pieces` between a table's corners, and a formula every
    /// 0.25 mm. A corner comes twice, once from each side.
    pub fn sizes(&self, pieces: usize) -> Vec<[f64; 2]> {
        let field = self.size.field();
        let length = self.length;
        let count =
            if matches!(field, Field::Formula(_)) { (length / 2.5e-4).clamp(40.0, 2e4) as usize } else { pieces };
        let mut corners: Vec<f64> = field.corners(0.0, length).chain([0.0, length]).collect();
        corners.sort_by(f64::total_cmp);
        corners.dedup_by(|later, earlier| *later - *earlier <= 4.0 * Position::SLACK * length);
        let points = |pair: &[f64]| {
            let cell @ [start, end] = [pair[0], pair[1]];
            let x = move |piece: usize| start + (end - start) * piece as f64 / count as f64;
            (0..=count).map(x).map(move |x| [x, self.area(Position { x, cell, length })])
        };
        corners.windows(2).flat_map(points).collect()
    }

    /// With its friction in SI, over the density.
    pub fn profile(&self, blood: &keys::Blood) -> VelocityProfile {
        let [factor, coefficient] = self.forward_loss.as_deref().copied().unwrap_or_default();
        VelocityProfile {
            excess: self.momentum_factor.unwrap_or(blood.momentum_factor) - 1.0,
            linear: factor * PI * blood.viscosity / blood.density,
            quadratic: 0.5 * coefficient / self.length,
        }
    }

    /// τ of its wall.
    pub fn viscoelastic_time(&self, position: Position) -> f64 {
        match (self.viscosity.as_deref(), &self.stiffness) {
            (Some(Viscosity::Time(time)), _) => time.at(position).value,
            (Some(Viscosity::Wall(viscosity)), Stiffness::Young { modulus, .. } | Stiffness::Adan { modulus, .. }) => {
                viscosity.at(position).value / modulus.at(position).value
            }
            (None, _) | (Some(Viscosity::Wall(_)), Stiffness::Direct(_)) => 0.0,
        }
    }

    pub fn wall_fields(&self) -> impl Iterator<Item = &Field> {
        let size = self.size.field();
        let (stiffness, thickness) = match &self.stiffness {
            Stiffness::Direct(field) | Stiffness::Adan { modulus: field, .. } => (field, None),
            Stiffness::Young { modulus, thickness } => (modulus, Some(thickness)),
        };
        [size, stiffness, &self.external_pressure]
            .into_iter()
            .chain(thickness)
            .chain(self.squeeze.as_ref().map(|it| &it.shape))
    }

    pub fn other_fields(&self) -> impl Iterator<Item = &Field> {
        let initial = self.initial.iter().flat_map(|initial| [&initial.area, &initial.flow, &initial.add_area]);
        initial.flatten().chain(self.gravity.as_deref())
    }

    pub fn read(
        section: &Section,
        stated: keys::Vessel,
        name: &str,
        nodes: [usize; 2],
        outside: Option<(Field, Option<Box<Squeeze>>)>,
    ) -> Option<Self> {
        let size = match (section.has("radius"), section.has("area")) {
            (true, true) => section.fail("area", "give either radius or area, not both"),
            (true, false) => stated.radius.map(Size::Radius),
            (false, true) => stated.area.map(Size::Area),
            (false, false) => section.fail("radius", "this key is missing; give radius or area, here or in defaults"),
        };
        let exponents = stated.exponents.and_then(|[m, n]| {
            if (0.0..=30.0).contains(&m) && n > -2.0 && n <= 0.0 && m != n {
                return Some(Exponents { m, n });
            }
            section.fail("exponents", format!("found [{m}, {n}]; they need 0 <= m <= 30, -2 < n <= 0, and not both 0"))
        });
        let centreline = section.read("centreline", |value, _| {
            let points = value.as_array().filter(|points| points.len() > 1);
            let points =
                points.ok_or_else(|| format!("found {}; expected a list of at least two points", shown(value)))?;
            points.iter().map(|point| tuple(point, [(dimension::LENGTH, Range::Any); 3])).collect()
        });
        let stiffness = stiffness(section, stated.stiffness, stated.young_modulus);
        let initial = initial(section);
        if section.has("wall_viscosity") && section.has("viscoelastic_time") {
            section.fail::<()>("wall_viscosity", "give either viscoelastic_time or wall_viscosity, not both");
        } else if section.has("wall_viscosity") && section.has("stiffness") {
            section.fail::<()>("wall_viscosity", "this needs young_modulus; beside stiffness, give viscoelastic_time");
        }
        let viscosity = stated.viscoelastic_time.map(Viscosity::Time).or(stated.wall_viscosity.map(Viscosity::Wall));
        let forward = keys::ForwardLoss::read(&section.section("forward_loss"));
        let (external_pressure, squeeze) = outside?;
        let vessel = Self {
            viscosity: viscosity.map(Box::new),
            losses: Box::default(),
            name: name.into(),
            nodes,
            length: stated.length?,
            size: size?,
            stiffness: stiffness?,
            exponents: exponents?,
            friction_factor: stated.friction_factor,
            momentum_factor: stated.momentum_factor,
            forward_loss: forward.friction_factor.map(|factor| Box::new([factor, forward.coefficient])),
            external_pressure,
            squeeze,
            gravity: stated.gravity.map(Box::new),
            centreline: centreline.unwrap_or_default(),
            cells: stated.cells,
            initial,
        };
        let is_beyond = |[low, high]: &[f64; 2]| *low < -0.01 * vessel.length || *high > 1.01 * vessel.length;
        if let Some(span) = vessel.wall_fields().chain(vessel.other_fields()).filter_map(Field::span).find(is_beyond) {
            overrun(section, span, vessel.length);
        }
        Some(vessel)
    }
}

/// A table that reaches past the vessel's ends is refused, unless its positions have their unit.
fn overrun(vessel: &Section, span: [f64; 2], length: f64) {
    let values = keys::Vessel::KEYS.iter().filter_map(|key| vessel.get(key.name));
    let fields =
        values.flat_map(|value| if is_signal(value) { [&value["shape"], &value["offset"]] } else { [value; 2] });
    let rows = fields.filter_map(|field| field.get("table")?.as_array());
    let mut ends = rows.flat_map(|rows| [rows.first(), rows.last()]).flatten().map(|row| &row[0]);
    let is_beyond = |x: &Value| number_of(x).is_some_and(|x| x < -0.01 * length || x > 1.01 * length);
    if ends.any(|x| !has_unit(x) && is_beyond(x)) {
        let [low, high, length] = [span[0], span[1], length].map(short);
        vessel.fail_whole::<()>(format!(
            "a table runs from x = {low} to {high} m, beyond the length of {length} m; x is a distance, not a fraction, and \
             in metres unless it has a unit. An external_pressure whose first column is a time needs a \"clock\""
        ));
    } else {
        vessel.findings.note(vessel.prefix.trim_end_matches('.'), Note::TableOverruns { span, length });
    }
}

fn stiffness(section: &Section, direct: Option<Field>, modulus: Option<Field>) -> Option<Stiffness> {
    if section.has("stiffness") {
        if let Some(rival) = ["young_modulus", "thickness"]
            .into_iter()
            .find(|rival| section.stated(rival).is_some() || *rival == "young_modulus" && section.has(rival))
        {
            return section.fail(rival, "give either stiffness, or young_modulus and thickness");
        }
        return direct.map(Stiffness::Direct);
    }
    if !section.has("young_modulus") {
        return section.fail(
            "stiffness",
            "this key is missing; give stiffness, or young_modulus and thickness, here or in defaults",
        );
    }
    section.require(&["thickness"]);
    let factor = match section.get("thickness")? {
        Value::String(text) if text.eq_ignore_ascii_case("adan") => Some(1.0),
        Value::Object(map) if map.len() == 1 && map.contains_key("adan") => {
            section.read("thickness", |_, _| quantity(&map["adan"], dimension::NUMBER, Range::Positive))
        }
        Value::Null | Value::Bool(_) | Value::Number(_) | Value::String(_) | Value::Array(_) | Value::Object(_) => {
            return Some(Stiffness::Young { thickness: section.field("thickness")?, modulus: modulus? });
        }
    };
    Some(Stiffness::Adan { modulus: modulus?, factor: factor? })
}

fn initial(vessel: &Section) -> Option<Box<Initial>> {
    let section = vessel.section("initial");
    if !section.exists() {
        return None;
    }
    let through = section.section("steady");
    if through.exists() && (section.has("area") || section.has("flow")) {
        section.fail::<()>("steady", "give either steady, or area and flow");
    }
    let (keys::Initial { area, flow, add_area }, point) = (keys::Initial::read(&section), keys::Steady::read(&through));
    let steady = point.area.map(|area| SteadyThrough { area, flow: point.flow, at: point.at });
    Some(Box::new(Initial { area, flow: flow.filter(|_| section.has("flow")), steady, add_area }))
}
