//! A vessel's true wall, scaled and checked, and the points at which integrals along it are taken.

use std::cell::{Cell, OnceCell};

use crate::case::field::{Field, Position};
use crate::error::{Problem, short};
use crate::math::jet::Jet;
use crate::model::wall::Wall;
use crate::network::Network;
use crate::network::vessel::{Vessel, WallJet};
use crate::scheme::subsonic::cell::Means;

/// Four-point Gauss-Lobatto nodes on [0, 1], with their weights. They hold the ends, and so a table's corners.
const LOBATTO: [(f64, f64); 4] =
    [(0.0, 1.0 / 12.0), (0.276_393_202_250_021, 5.0 / 12.0), (0.723_606_797_749_979, 5.0 / 12.0), (1.0, 1.0 / 12.0)];
/// A formula is sampled in pieces of at most this length in metres, and at most so many in a vessel.
const FORMULA_PIECE: f64 = 2.5e-4;
const FORMULA_PIECES: f64 = 20_000.0;
/// A straight field is sampled in pieces over which it changes by at most this share, and at most so many.
const STRAIGHT_CHANGE: f64 = 0.1;
const STRAIGHT_PIECES: f64 = 200.0;

pub struct Sampler<'a> {
    pub network: &'a Network,
    pub vessel: &'a Vessel,
    index: usize,
    area_scale: f64,
    /// `solver.max_wave_speed` has lowered the stiffness at some point so far.
    pub softened: Cell<bool>,
    /// The area between the shape of its squeeze and that shape's mean.
    pub squeeze_variation: OnceCell<f64>,
}

pub fn values([k, a0, pe]: [Jet; 3]) -> Wall {
    Wall { k: k.value, a0: a0.value, pe: pe.value }
}

impl<'a> Sampler<'a> {
    pub fn new(network: &'a Network, index: usize, area_scale: f64) -> Self {
        Self {
            network,
            vessel: &network.vessels[index],
            index,
            area_scale,
            softened: Cell::new(false),
            squeeze_variation: OnceCell::new(),
        }
    }

    pub fn wrong(&self, key: &str, x: f64, found: f64, rule: &str) -> Problem {
        let message = format!("at x = {} m {rule}, but it is {}", short(x), short(found));
        Problem::new(self.network.vessel_place(self.index, key), message)
    }

    /// K, A0 and pe with their derivatives.
    pub fn jets(&self, position: Position) -> Result<[Jet; 3], Problem> {
        let density = self.network.blood.density;
        let stiffest = self.network.solver.stated.max_wave_speed.map_or(f64::INFINITY, |speed| density * speed * speed);
        let WallJet { k, a0, pe, softened } = self.vessel.wall(position, stiffest);
        self.softened.set(self.softened.get() | softened);
        // These bounds keep every product of the scheme within the range of f32.
        if !(1e-16..1e4).contains(&a0.value) {
            Err(self.wrong("", position.x, a0.value, "the area from radius or area must be between 1e-16 and 1e4 m^2"))
        } else if !(1e-12..1e16).contains(&(k.value / density)) {
            Err(self.wrong("", position.x, k.value, "the stiffness must be above 0, and in proportion to the density"))
        } else if pe.value.is_nan() || pe.value.abs() > 1e16 * density {
            Err(self.wrong("external_pressure", position.x, pe.value, "it must be a finite pressure"))
        } else {
            Ok([k * (1.0 / density), a0 * (1.0 / self.area_scale), pe * (1.0 / density)])
        }
    }

    pub fn wall(&self, position: Position) -> Result<Wall, Problem> {
        self.jets(position).map(values)
    }

    /// The wall at `x` itself, whatever the cells. At a jump it is that on the side of `inside`.
    pub fn wall_at(&self, x: f64, inside: f64) -> Result<Wall, Problem> {
        let (length, reach) = (self.vessel.length, 10.0 * Position::SLACK * self.vessel.length);
        self.wall(Position { x, cell: if inside < x { [x - reach, x] } else { [x, x + reach] }, length })
    }

    /// Whether the wall is the same all along.
    pub fn is_uniform(&self) -> bool {
        self.vessel.wall_fields().all(|field| matches!(field, Field::Linear([start, end]) if start == end))
    }

    /// Points with weights that add up to 1, for means from `low` to `high`. They see every point of a table.
    pub fn quadrature(&self, low: f64, high: f64) -> impl Iterator<Item = (Position, f64)> + '_ {
        let (vessel, length) = (self.vessel, self.vessel.length);
        let fields = || vessel.wall_fields().chain(vessel.other_fields());
        let slack = 4.0 * Position::SLACK * length;
        let mut corners: Vec<f64> = fields().flat_map(|field| field.corners(low + slack, high - slack)).collect();
        corners.sort_by(f64::total_cmp);
        corners.dedup_by(|later, earlier| *later - *earlier <= slack);
        let spans =
            corners.into_iter().chain([high]).scan(low, |start, end| Some([std::mem::replace(start, end), end]));
        let pieces = spans.flat_map(move |cell @ [start, end]| {
            let needs = |field: &Field| match field {
                Field::Formula(_) => (end - start) / FORMULA_PIECE.max(length / FORMULA_PIECES),
                Field::Linear(_) | Field::Table(_) => {
                    let [from, to] = cell.map(|x| field.at(Position { x, cell, length }).value);
                    let change = (to - from).abs() / from.min(to);
                    if from * to > 0.0 { (change / STRAIGHT_CHANGE).min(STRAIGHT_PIECES) } else { 1.0 }
                }
            };
            let count = fields().map(needs).fold(1.0, f64::max).ceil();
            (0..count as usize).map(move |piece| (cell, piece as f64, count))
        });
        pieces.flat_map(move |(cell @ [start, end], piece, count)| {
            LOBATTO.map(|(node, weight)| {
                let share = (piece + node) / count;
                let x = if share == 1.0 { end } else { start + share * (end - start) };
                (Position { x, cell, length }, weight * (end - start) / (count * (high - low)))
            })
        })
    }

    /// The mean of one of the vessel's fields from `low` to `high`.
    pub fn mean(&self, field: &Field, low: f64, high: f64) -> f64 {
        self.quadrature(low, high).map(|(position, weight)| weight * field.at(position).value).sum()
    }
}

impl Sampler<'_> {
    /// The means from `low` to `high`, for a friction of 1 and without gravity. For any tube law the compliance
    /// at rest goes as A0/K, which therefore weighs the stiffness and the external pressure.
    pub fn means(&self, low: f64, high: f64) -> Result<Means, Problem> {
        let half = 0.5 * (high - low);
        if self.is_uniform() {
            return Ok(Means { wall: self.wall_at(low, high)?, inertia: 1.0, drag: half, fall: 0.0, throat: 1.0 });
        }
        let (mut sums, mut least_passage, mut datum) = ([0.0; 5], f64::INFINITY, None);
        for (position, weight) in self.quadrature(low, high) {
            let Wall { k, a0, pe } = self.wall(position)?;
            let (compliance, inverse) = (a0 / k, 1.0 / a0);
            let terms = [a0, compliance, compliance * (pe - *datum.get_or_insert(pe)), inverse, inverse * inverse];
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += weight * term);
            // The square of the flow that is sonic here, but for the law's constant.
            least_passage = least_passage.min(a0 * a0 * k);
        }
        let [a0, compliance, pressure, inverse, inverse_square] = sums;
        let k = a0 / compliance;
        Ok(Means {
            wall: Wall { k, a0, pe: datum.unwrap_or(0.0) + pressure / compliance },
            inertia: 1.0 / (a0 * inverse),
            drag: half * a0 * a0 * inverse_square,
            fall: 0.0,
            throat: (a0 * a0 * k / least_passage).sqrt().max(1.0),
        })
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;
    use crate::case::Case;

    /// K, A0, pe, ι, D and the throat of a cell that is 1 m long, in a fluid of unit density.
    fn means(area: [u32; 2], stiffness: [u32; 2]) -> [f64; 6] {
        let (area, stiffness) = (area.map(|it| format!("{it} m^2")), stiffness.map(|it| format!("{it} Pa")));
        let text = serde_json::json!({
            "format": 1, "blood": {"density": "1 kg/m^3", "viscosity": 0}, "time": {"end": 1},
            "vessels": [{
                "name": "v", "from": "a", "to": "b", "length": 1, "area": {"linear": area},
                "stiffness": {"linear": stiffness}, "external_pressure": {"linear": [0, 1]},
            }],
            "boundaries": {"a": {"type": "flow", "value": 0}, "b": {"type": "flow", "value": 0}},
        });
        let network = Network::new(Case::from_json(&text.to_string(), ".").unwrap()).unwrap();
        let Means { wall, inertia, drag, throat, .. } = Sampler::new(&network, 0, 1.0).means(0.0, 1.0).unwrap();
        [wall.k, wall.a0, wall.pe, inertia, drag, throat]
    }

    #[test]
    fn the_means_of_a_cell_are_the_integrals_of_its_wall() {
        let log = 3f64.ln();
        let widening = [5.0, 2.0, 7.0 / 12.0, 1.0 / log, 2.0 / 3.0, 2.0];
        assert_relative_eq!(means([1, 3], [5, 5])[..], widening[..], max_relative = 1e-7);
        let stiffening = [2.0 / log, 1.0, 1.0 / log - 0.5, 1.0, 0.5, (2.0 / log).sqrt()];
        assert_relative_eq!(means([1, 1], [1, 3])[..], stiffening[..], max_relative = 1e-7);
    }
}
