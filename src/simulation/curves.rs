//! What a run has recorded: the curves of its probes, compartments and links.

use super::plan::Plan;
use crate::case::field::Position;
use crate::math::pair::Pair;
use crate::math::polyline::along;
use crate::math::signal::{Moment, Piecewise};
use crate::mesh::sample_points::Rows;
use crate::mesh::state::State;
use crate::mesh::station::{Reading, Station};
use crate::model::circuit::Input;
use crate::model::forcing::Terms;
use crate::model::link::{Link, LinkKind};
use crate::network::elements::Origin;
use crate::network::output::{Probe, Site};
use crate::network::rigid;
use crate::network::vessel::{Place, Vessel};
use crate::results::curves::{Kind, VesselState, Waveform, magnitude};

/// A point of a rigid vessel, between the pressures of its link's nodes.
struct RigidPoint {
    whole: Link,
    /// From the start to the point. Its column is gravity's over that way.
    part: Link,
    area: f64,
    /// What the modes add to the columns of those two.
    columns: [Terms; 2],
}

impl RigidPoint {
    /// Reads a probe at the share `at`, from the nodes' pressures, the flow and the moment.
    fn reader(
        plan: &Plan,
        link: [usize; 2],
        vessel: &Vessel,
        at: f64,
    ) -> impl Fn([f64; 2], f64, Moment) -> Reading + use<> {
        let beside = |x: f64, side: usize| {
            Self::new(plan, link, vessel, x + [-2.0, 2.0][side] * Position::SLACK * vessel.length)
        };
        let (own, beyond) = match vessel.place(at) {
            Place::At(x) => (Self::new(plan, link, vessel, x), None),
            Place::Beside(x, side) => (beside(x, side), None),
            Place::Downstream(loss) => (beside(loss.x, 0), Some((loss, beside(loss.x, 1)))),
        };
        let modes = plan.network.modes.clone();
        move |ends, q, now| {
            let before = own.read(ends, q, &modes, now);
            let Some((loss, after)) = beyond.as_ref().map(|(loss, it)| (loss, it.read(ends, q, &modes, now))) else {
                return before;
            };
            [before, after][loss.downstream(q, [before[0], after[0]])]
        }
    }

    fn new(plan: &Plan, [circuit, index]: [usize; 2], vessel: &Vessel, x: f64) -> Self {
        let network = &plan.network;
        let at = x / vessel.length;
        let stated = &network.circuits.all[circuit];
        let link = stated.circuit.shape.links[index];
        let mut whole = stated.circuit.links[index];
        let mut part = rigid::law(vessel, &network.blood, x, [stated.totals[link.nodes[0]], false]);
        let mut columns =
            [stated.circuit.forcing.get(&(Input::Column, index)).cloned().unwrap_or_default(), Terms::default()];
        if let Some(gravity) = &network.gravity {
            let points: Vec<_> = along(&vessel.centreline, [0.0, at].into_iter()).collect();
            let column = gravity.column(points[0]).on_to(&gravity.column(points[1]), network.blood.density);
            part.column = column.start;
            columns[1] = column.terms;
        }
        // An occlusion takes the whole drop.
        if link.kind == LinkKind::Occluded {
            part.inertance = f64::from(u8::from(part.resistance.is_infinite()));
            whole.inertance = 1.0;
            part.resistance = 0.0;
        }
        Self { whole, part, area: vessel.area_at(x), columns }
    }

    fn read(&self, [from, to]: [f64; 2], q: f64, modes: &[Piecewise], now: Moment) -> Reading {
        let fall = |law: &Link, terms: &Terms| {
            let quadratic = if q < 0.0 { law.reverse_quadratic } else { law.quadratic };
            let forward = if q > 0.0 { (law.forward_resistance + law.forward_quadratic * q).max(0.0) } else { 0.0 };
            (law.resistance + quadratic * q.abs() + forward) * q - (law.column + terms.at(modes, now))
        };
        let acceleration = (from - to - fall(&self.whole, &self.columns[0])) / self.whole.inertance;
        [from - fall(&self.part, &self.columns[1]) - self.part.inertance * acceleration, q, self.area, q / self.area]
    }
}

impl Plan {
    /// Those of the probes, then of the compartments and the links.
    pub fn waveforms(&self, rows: Rows) -> Vec<Waveform> {
        self.probe_waveforms(rows).chain(self.circuit_waveforms(rows)).collect()
    }

    pub fn probe_waveforms(&self, rows: Rows) -> impl Iterator<Item = Waveform> {
        let probes = self.network.output.probes.iter().zip(&self.probes);
        probes.map(move |(probe, station)| self.probe(probe, station, rows))
    }

    /// The links that the case states.
    pub fn stated_links(&self) -> impl Iterator<Item = &[usize; 2]> {
        let circuits = &self.network.circuits;
        circuits.links.iter().filter(|&&place| matches!(circuits.link(place).origin, Origin::Stated))
    }

    /// The places in a row of the compartments and the links that have waveforms.
    pub fn element_columns(&self) -> impl Iterator<Item = usize> {
        let links = self.stated_links().map(|&link| self.link_elements(link)[0]);
        let elements = self.network.circuits.compartments.iter().copied().chain(links);
        elements.map(|[circuit, element]| self.circuit_columns[circuit] + element)
    }

    pub fn probe(&self, probe: &Probe, station: &Option<Station>, rows: Rows) -> Waveform {
        match probe.site {
            Site::Link(link) => self.link_probe(&probe.name, link, probe.at, rows),
            Site::Vessel(_) => Waveform::of_probe(
                &probe.name,
                &station.as_ref().map(|it| it.read(self.mesh(), rows)).unwrap_or_default(),
            ),
        }
    }

    /// The same without any sample, for their names.
    pub fn headings(&self) -> Vec<Waveform> {
        self.waveforms(Rows { points: &self.member.sample_points, values: &[], start: 0.0, spacing: 0.0, stride: 1 })
    }

    /// In SI: a node's pressure and volume, or a link's flow as `q`.
    pub fn element<'a>(&self, [circuit, element]: [usize; 2], rows: Rows<'a>) -> impl Iterator<Item = Pair> + use<'a> {
        let density = self.mesh().density;
        let area = self.mesh().area_scale;
        rows.column(self.circuit_columns[circuit] + element)
            .map(move |Pair { a, q }| Pair { a: a * density, q: q * area })
    }

    /// The elements of a link and of its two nodes.
    fn link_elements(&self, [circuit, index]: [usize; 2]) -> [[usize; 2]; 3] {
        let shape = &self.network.circuits.all[circuit].circuit.shape;
        let [from, to] = shape.links[index].nodes;
        [shape.nodes.len() + index, from, to].map(|element| [circuit, element])
    }

    /// That of a probe at the share `at` of the link with that `number`.
    fn link_probe(&self, name: &str, number: usize, at: f64, rows: Rows) -> Waveform {
        let link = self.network.circuits.links[number];
        let [flows, from, to] = self.link_elements(link).map(|element| self.element(element, rows));
        let values = flows.zip(from.zip(to)).map(|(flow, (from, to))| ([from.a, to.a], flow.q));
        let Origin::Rigid(vessel) = &self.network.circuits.link(link).origin else {
            let (pressure, flow) = values.map(|([from, to], q)| ((1.0 - at) * from + at * to, q)).unzip();
            return Waveform { pressure, flow, ..Waveform::new(name, Kind::LinkProbe) };
        };
        let read = RigidPoint::reader(self, link, vessel, at);
        let moment = |sample: usize| self.mesh().sample_moment(rows.start + sample as f64 * rows.spacing, rows.spacing);
        Waveform::of_probe(
            name,
            &Vec::from_iter(values.enumerate().map(|(sample, (ends, q))| read(ends, q, moment(sample)))),
        )
    }

    /// The case's compartments, then its links.
    fn circuit_waveforms(&self, rows: Rows) -> impl Iterator<Item = Waveform> {
        let network = &self.network;
        let circuits = &self.network.circuits;
        let compartment = move |&place @ [circuit, node]: &[usize; 2]| {
            let (pressure, volume) = self.element(place, rows).map(|Pair { a, q }| (a, q)).unzip();
            let kind =
                if circuits.all[circuit].circuit.shape.nodes[node].chamber { Kind::Chamber } else { Kind::Compartment };
            Waveform { pressure, volume, ..Waveform::new(network.node_name(place), kind) }
        };
        let link = move |&place: &[usize; 2]| {
            let flow = self.element(self.link_elements(place)[0], rows).map(|pair| pair.q).collect();
            Waveform { flow, ..Waveform::new(&circuits.link(place).name, Kind::Link) }
        };
        circuits.compartments.iter().map(compartment).chain(self.stated_links().map(link))
    }

    /// Each rigid vessel as one cell, in `state` at that `time`.
    pub fn rigid_states<'a>(&'a self, state: &'a State, time: f64) -> impl Iterator<Item = VesselState> + 'a {
        let network = &self.network;
        let mesh = self.mesh();
        network.circuits.links.iter().filter_map(move |&link| {
            let Origin::Rigid(vessel) = &network.circuits.link(link).origin else { return None };
            let elements = mesh.joints[network.plain_nodes().len() + link[0]].elements(&state.joints);
            let [own, from, to] = self.link_elements(link).map(|[_, element]| elements[element]);
            let ends = [from[0], to[0]].map(|p| p * mesh.density);
            let [p, q, area, _] = RigidPoint::reader(self, link, vessel, 0.5)(
                ends,
                own[1] * mesh.area_scale,
                mesh.sample_moment(time, 0.0),
            );
            let [x, area, flow, pressure] = [0.5 * vessel.length, area, q, p].map(|value| vec![value]);
            Some(VesselState { name: vessel.name.to_string(), x, reference_area: area.clone(), area, flow, pressure })
        })
    }

    /// Every node's pressure and every link's flow, where a number has the relative error `epsilon`.
    pub fn circuit_curves<'a>(&'a self, rows: Rows<'a>, epsilon: f64) -> impl Iterator<Item = Watched> + 'a {
        let mesh = self.mesh();
        let first = self.network.plain_nodes().len();
        mesh.joints[first..first + self.circuit_columns.len()]
            .iter()
            .filter_map(|joint| joint.solvable())
            .enumerate()
            .flat_map(move |(circuit, solvable)| {
                let shape = &solvable.circuit.shape;
                let extents = solvable.extents;
                let pressures =
                    (0..shape.nodes.len()).flat_map(|node| rows.column(self.circuit_columns[circuit] + node));
                let noise = 1e4 * epsilon * pressures.fold(1e-30, |size, pair| pair.a.abs().max(size));
                let floors = [noise * mesh.density, noise / extents.resistance.min(extents.greatest) * mesh.area_scale];
                (0..shape.first_port()).map(move |element| {
                    let kind = usize::from(element >= shape.nodes.len());
                    let values = self.element([circuit, element], rows).map(|pair| [pair.a, pair.q][kind]).collect();
                    Watched { kind, floor: floors[kind], values }
                })
            })
    }
}

/// A curve by which two cycles or two runs are compared.
pub struct Watched {
    /// 0 for a pressure, and 1 for a flow.
    pub kind: usize,
    /// Below this size it is round-off.
    pub floor: f64,
    pub values: Vec<f64>,
}

impl Watched {
    pub fn size(&self) -> f64 {
        magnitude(&self.values).max(self.floor)
    }
}

/// The waveform error of each curve that was `found`.
pub fn differences<'a>(found: &'a [Watched], expected: &'a [Watched]) -> impl Iterator<Item = f64> + 'a {
    let largest =
        [0, 1].map(|kind| expected.iter().filter(|it| it.kind == kind).map(Watched::size).fold(0.0, f64::max));
    found.iter().zip(expected).map(move |(found, expected)| {
        let squares: f64 = found.values.iter().zip(&expected.values).map(|(a, b)| (a - b) * (a - b)).sum();
        (squares / expected.values.len() as f64).sqrt() / expected.size().max(1e-3 * largest[expected.kind])
    })
}
