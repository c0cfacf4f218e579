//! One backward Euler step of a vector of like circuits, by Newton's method on all pressures and flows.
//!
//! Linearised, links and ports are conductances, and a compartment is one to the ground. The elimination keeps each
//! node's conductance to the ground apart from those to its neighbours (Grassmann, Taksar and Heyman,
//! doi:10.1287/opre.33.5.1107). So it never subtracts, and a part that shut valves cut off shows as a pivot of 0.

use std::sync::Arc;

use bytemuck::Zeroable;

use crate::math::elimination::Elimination;
use crate::math::lanes::{Lanes, Mask, Real};
use crate::math::numbers::numbers;
use crate::math::pair::Pair;
use crate::model::circuit::Circuit;
use crate::model::compartment::{Compartment, NodeKind};
use crate::model::link::{Implicit, Link, LinkKind, Secant};
use crate::model::sphere;

pub const ITERATIONS: usize = 120;
/// From this iteration on, a step that turns back on the last one is shortened, which breaks the cycles that valves can
/// fall into. And the tolerance grows towards the flow that round-off can drive through the least impedance.
pub const PATIENCE: usize = 6;
pub const SHORTENING: f64 = 0.4;
pub const LENGTHENING: f64 = 1.25;
/// No pressures count as smaller than this, as those ahead of a wave may be too small for f32 to hold.
pub const FAINTEST: f64 = 1e-15;
/// Mynard's valve counts as shut against a flow once that has raised the pressure behind it by this, some 100 bar.
pub const FORCED: f64 = 1e4;
/// A step whose round-off has moved a flow by more than so many times its noise is followed by another, or the blood would
/// leak from the nodes that hold none. That takes a link with next to no impedance.
pub const ROUGHNESS: f64 = 1e4;

/// What depends on the precision.
pub struct Tolerances {
    /// What may remain of the flows' errors, as a share of the greatest flow.
    pub miss: f64,
    /// The round-off in a pressure, as a share of it.
    pub noise: f64,
    /// [`Implicit::floor`] over the least impedance in the circuit.
    pub floor: f64,
}

impl Tolerances {
    pub const fn of(epsilon: f64) -> Self {
        let single = epsilon > 1e-10;
        Self { miss: if single { 1e-5 } else { 1e-6 }, noise: 8.0 * epsilon, floor: if single { 1e-4 } else { 1e-7 } }
    }
}

numbers! {
    /// The least of each among a circuit's elements and ports, but for zeros; and its greatest impedance in a usual step.
    pub struct Extents {
        resistance,
        elastance,
        inertance,
        greatest,
    }
}

/// A scaled circuit with all that its solution needs.
#[derive(Debug)]
pub struct Solvable {
    pub circuit: Circuit,
    pub elimination: Arc<Elimination>,
    pub extents: Extents,
    /// Of its signals; 0 if they have none.
    pub period: f64,
}

/// Why a circuit has stopped.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Failure {
    Unsolved,
    /// A flow is forced on this node, and has no way on.
    Stranded(usize),
    /// This chamber, or compartment with an unstressed volume, holds less than nothing.
    Drained(usize),
}

impl Failure {
    fn code(self) -> f64 {
        match self {
            Self::Unsolved => 1.0,
            Self::Stranded(node) => (2 + 2 * node) as f64,
            Self::Drained(node) => (3 + 2 * node) as f64,
        }
    }

    pub fn from_code(code: f64) -> Option<Self> {
        match code as usize {
            0 => None,
            1 => Some(Self::Unsolved),
            code if code % 2 == 0 => Some(Self::Stranded(code / 2 - 1)),
            code => Some(Self::Drained(code / 2 - 1)),
        }
    }

    /// The code of the same failure, where each node has the number that `nodes` gives.
    pub fn code_among(self, nodes: &[usize]) -> f64 {
        match self {
            Self::Unsolved => self.code(),
            Self::Stranded(node) => Self::Stranded(nodes[node]).code(),
            Self::Drained(node) => Self::Drained(nodes[node]).code(),
        }
    }

    /// The pair after a circuit's elements.
    pub fn stored(code: f64, elapsed: f64) -> [f64; 2] {
        [code, if code == 0.0 { 0.0 } else { elapsed }]
    }
}

#[derive(Clone, Copy, Zeroable)]
pub struct PortLine<V> {
    pub head: V,
    pub impedance: V,
    pub most: V,
    correction: V,
    admittance: V,
}

/// A node's equation: `ground`·δp, and what its edges carry away, add up to `surplus`.
#[derive(Clone, Copy, Zeroable)]
struct Row<V> {
    /// The flow into it.
    net: V,
    /// After its elimination, one over its pivot.
    ground: V,
    /// After the solution, δp.
    surplus: V,
}

/// An edge carries `out`·δp of its own node less `back`·δp of the other.
#[derive(Clone, Copy, Zeroable)]
struct Edge<V> {
    out: V,
    back: V,
}

/// How far the equations are from holding, as a flow; and the sizes to judge that by.
struct Balance<V> {
    miss: V,
    flow: V,
    pressure: V,
}

pub struct System<V> {
    pub nodes: Vec<Compartment<V>>,
    pub links: Vec<Link<V>>,
    pub ports: Vec<PortLine<V>>,
    /// Each node's, from which the elements count it.
    pub volumes: Vec<V>,
    /// The elements at the start of the step, and at its end.
    pub base: Vec<Pair<V>>,
    pub now: Vec<Pair<V>>,
    /// The flow out through the boundaries.
    pub leaving: V,
    /// The code of a [`Failure`], or 0.
    pub failure: V,
    extents: Extents<V>,
    rows: Vec<Row<V>>,
    /// Of the pressures, in the iteration before.
    last_changes: Vec<V>,
    /// The pressure whose round-off is what that of each node's volume makes of its pressure. It is large in one that is
    /// empty or full, and reaches the nodes that this one squeezes.
    grains: Vec<V>,
    edges: Vec<Edge<V>>,
    secants: Vec<Secant<V>>,
}

impl<V: Lanes> System<V> {
    const TOLERANCES: Tolerances = Tolerances::of(V::Real::EPSILON);

    /// The further lanes repeat the first.
    pub fn new(lanes: &[Arc<Solvable>]) -> Self {
        let of_lane = |lane: usize| &**lanes.get(lane).unwrap_or(&lanes[0]);
        let shape = &lanes[0].circuit.shape;
        let zero = V::zeroed();
        let nodes = shape.nodes.len();
        let links = shape.links.len();
        let elements = vec![Pair { a: zero, q: zero }; shape.elements()];
        Self {
            nodes: (0..nodes).map(|node| Compartment::across(|lane| of_lane(lane).circuit.nodes[node])).collect(),
            links: (0..links).map(|link| Link::across(|lane| of_lane(lane).circuit.links[link])).collect(),
            ports: vec![Zeroable::zeroed(); shape.ports.len()],
            volumes: vec![zero; nodes],
            base: elements.clone(),
            now: elements,
            leaving: zero,
            failure: zero,
            extents: Extents::across(|lane| of_lane(lane).extents),
            rows: vec![Zeroable::zeroed(); nodes],
            last_changes: vec![zero; nodes],
            grains: vec![zero; nodes],
            edges: vec![Zeroable::zeroed(); lanes[0].elimination.others.len()],
            secants: vec![Zeroable::zeroed(); links],
        }
    }

    /// Improves `now` in the lanes that are `open`, until it is the end of a step of `span` from `base`. A lane that
    /// has converged stays as it is, so that no result depends on the others.
    #[inline(always)]
    pub fn solve(&mut self, solvable: &Solvable, span: V, mut open: V::Mask) {
        let zero = V::splat(0.0);
        let one = V::splat(1.0);
        let extents = self.extents;
        let rate = one / span;
        let least = extents.resistance.min(extents.elastance * span).min(extents.inertance * rate);
        let step = Implicit { rate, floor: least * Self::TOLERANCES.floor };
        for ((shape, node), now) in solvable.circuit.shape.nodes.iter().zip(&self.nodes).zip(&mut self.now) {
            if shape.kind == NodeKind::Pinned {
                now.a = node.pressure;
            }
        }
        let mut level = zero;
        let mut least_flow = zero;
        let mut stranded = zero;
        let mut swing = zero;
        let mut share = one;
        let mut was_near = zero.below(zero);
        for iteration in 0..ITERATIONS {
            let Balance { miss, flow, pressure } = self.linearise(solvable, span, step);
            if iteration == 0 {
                level = pressure.max(V::splat(FAINTEST));
                least_flow = level * Self::TOLERANCES.noise / extents.greatest;
            } else if iteration >= PATIENCE {
                least_flow = (least_flow * 2.0).min(level * Self::TOLERANCES.noise / least).max(least_flow);
            }
            let tolerance = flow * Self::TOLERANCES.miss + least_flow;
            // The first step is always taken, or small errors would add up.
            if iteration > 0 {
                let near = !tolerance.below(miss);
                let smooth = was_near | !(flow * ROUGHNESS).below(swing);
                open = open & !(near & smooth);
                was_near = near;
                if !open.any() {
                    return;
                }
            }
            stranded = self.eliminate(solvable, tolerance, level);
            if iteration + 1 >= PATIENCE {
                let mut turn = zero;
                for (row, last) in self.rows.iter().zip(&mut self.last_changes) {
                    turn = turn + row.surplus * *last;
                    *last = row.surplus;
                }
                if iteration >= PATIENCE {
                    share = V::select(turn.below(zero), share * SHORTENING, (share * LENGTHENING).min(one));
                }
            }
            swing = self.update(solvable, open, V::select(was_near, one, share));
        }
        self.failure = V::select(open, stranded.max(V::splat(Failure::Unsolved.code())), self.failure);
    }

    /// Sets up the equations of the changes about `now`, and brings its volumes and memories into line with the rest.
    #[inline(always)]
    fn linearise(&mut self, solvable: &Solvable, span: V, step: Implicit<V>) -> Balance<V> {
        let shape = &solvable.circuit.shape;
        let zero = V::splat(0.0);
        let noise = Self::TOLERANCES.noise;
        let (nodes, rest) = self.now.split_at_mut(shape.nodes.len());
        let (links, ports) = rest.split_at_mut(shape.links.len());
        let mut miss = zero;
        let mut flow = zero;
        let mut pressure = zero;
        let mut leaving = zero;
        for (row, node) in self.rows.iter_mut().zip(&self.nodes) {
            *row = Row { net: node.inflow, ground: zero, surplus: zero };
            flow = flow.max(node.inflow.abs());
            leaving = leaving - node.inflow;
        }
        self.edges.fill(Edge { out: zero, back: zero });
        for ((port, line), now) in shape.ports.iter().zip(&mut self.ports).zip(ports) {
            let row = &mut self.rows[port.node];
            let admittance = V::splat(1.0) / line.impedance;
            now.a = nodes[port.node].a;
            let wanted = (line.head - now.a) * admittance;
            line.correction = wanted.min(line.most) - now.q;
            line.admittance = V::select(line.most.below(wanted), zero, admittance);
            *row = Row {
                net: row.net + now.q,
                ground: row.ground + line.admittance,
                surplus: row.surplus + line.correction,
            };
            miss = miss.max(line.correction.abs() - (line.head.abs() + now.a.abs()) * admittance * noise);
            flow = flow.max(now.q.abs());
            pressure = pressure.max(line.head.abs());
        }
        let laws = shape.links.iter().zip(&self.links).zip(&solvable.elimination.edges);
        let states = links.iter_mut().zip(&self.base[shape.nodes.len()..]).zip(&mut self.secants);
        for (((link, law), &(edge, turned)), ((now, &base), secant)) in laws.zip(states) {
            let [from, to] = link.nodes;
            let edge = &mut self.edges[edge as usize];
            let mut pressures = [nodes[from].a, nodes[to].a];
            if link.kind == LinkKind::Waterfall {
                pressures[1] = pressures[1].max(shape.nodes[to].outside(&self.nodes[to], |other| nodes[other].a));
            }
            *secant = law.secant(link.kind, pressures, now.q, base, step);
            if link.kind == LinkKind::Waterfall {
                secant.backward = V::select(nodes[to].a.below(pressures[1]), zero, secant.backward);
            }
            let Secant { correction, forward, backward, memory } = *secant;
            now.a = memory;
            let row = &mut self.rows[from];
            row.net = row.net - now.q;
            row.surplus = row.surplus - correction;
            let row = &mut self.rows[to];
            row.net = row.net + now.q;
            row.surplus = row.surplus + correction;
            let (out, back) = if turned { (backward, forward) } else { (forward, backward) };
            *edge = Edge { out: edge.out + out, back: edge.back + back };
            miss = miss.max(correction.abs() - (pressures[0].abs() + pressures[1].abs()) * forward.abs() * noise);
            flow = flow.max(now.q.abs());
        }
        for (index, ((node, law), row)) in shape.nodes.iter().zip(&self.nodes).zip(&mut self.rows).enumerate() {
            let own = nodes[index].a;
            let mut excess = row.net;
            let mut slack = zero;
            if node.kind == NodeKind::Pinned {
                leaving = leaving + row.net;
                excess = zero;
            } else if node.kind != NodeKind::Bare {
                nodes[index].q = self.base[index].q + span * row.net;
                let stressed = self.volumes[index] - law.unstressed_volume;
                let [mut transmural, mut elastance] = law.transmural(node.kind, stressed + nodes[index].q);
                let mut grain = (stressed.abs() + nodes[index].q.abs()) * elastance;
                if node.kind == NodeKind::Sphere {
                    let before = shape.inflow(index, &self.base);
                    let [pressure, impedance] =
                        sphere::moving(&law.shell(), stressed + nodes[index].q, row.net, before, step.rate);
                    transmural = transmural + pressure;
                    elastance = elastance + impedance * step.rate;
                    grain = grain + (row.net.abs() + before.abs()) * impedance;
                }
                self.grains[index] = grain;
                let outside = node.outside(law, |other| nodes[other].a);
                if let Some(other) = node.squeezed_by {
                    grain = grain + law.share.abs() * self.grains[other];
                }
                let ground = step.rate / elastance;
                excess = (outside + transmural - own) * ground;
                row.ground = row.ground + ground;
                slack = (own.abs() + outside.abs() + grain) * ground * noise;
            }
            row.surplus = row.surplus + excess;
            miss = miss.max(excess.abs() - slack);
            pressure = pressure.max(own.abs());
        }
        self.leaving = leaving;
        Balance { miss, flow, pressure }
    }

    /// Solves for the changes of pressure. A part that is cut off keeps its pressure, unless a flow beyond the
    /// `tolerance` is forced on it: then it leaps by more than the `level` of all pressures, to open a valve if it can.
    /// Returns the [`Failure`] that would stand for that.
    #[inline(always)]
    fn eliminate(&mut self, solvable: &Solvable, tolerance: V, level: V) -> V {
        let table = &*solvable.elimination;
        let zero = V::splat(0.0);
        let one = V::splat(1.0);
        let mut fills = table.fills.iter();
        let mut stranded = zero;
        for pivot in &table.pivots {
            let node = pivot.node as usize;
            let own = pivot.edges.start as usize..pivot.edges.end as usize;
            let Row { ground, surplus, .. } = self.rows[node];
            if solvable.circuit.shape.nodes[node].kind == NodeKind::Pinned {
                for edge in own {
                    let row = &mut self.rows[table.others[edge] as usize];
                    row.ground = row.ground + self.edges[edge].back;
                }
                self.rows[node].ground = zero;
                self.rows[node].surplus = zero;
                continue;
            }
            let mut sum = ground;
            for edge in &self.edges[own.clone()] {
                sum = sum + edge.out;
            }
            let joined = zero.below(sum.abs());
            let inverse = V::select(joined, one / sum, zero);
            let mut change = surplus * inverse;
            if !joined.all() {
                let forced = !joined & tolerance.below(surplus.abs());
                let leap = V::select(surplus.below(zero), -level, level) * 4.0 + surplus * self.extents.greatest;
                change = V::select(forced, leap, change);
                stranded = V::select(forced, V::splat(Failure::Stranded(node).code()), stranded);
            }
            self.rows[node].ground = inverse;
            self.rows[node].surplus = change;
            for edge in own.clone() {
                let Edge { out, back } = self.edges[edge];
                let row = &mut self.rows[table.others[edge] as usize];
                row.ground = row.ground + back * (ground * inverse);
                row.surplus = row.surplus + out * change;
                for (later, &fill) in (edge + 1..own.end).zip(&mut fills) {
                    let later = self.edges[later];
                    let fill = &mut self.edges[fill as usize];
                    *fill = Edge {
                        out: fill.out + later.out * inverse * back,
                        back: fill.back + out * inverse * later.back,
                    };
                }
            }
        }
        for pivot in table.pivots.iter().rev() {
            let Row { ground: inverse, surplus: mut change, .. } = self.rows[pivot.node as usize];
            for edge in pivot.edges.start as usize..pivot.edges.end as usize {
                change = change + self.edges[edge].back * inverse * self.rows[table.others[edge] as usize].surplus;
            }
            self.rows[pivot.node as usize].surplus = change;
        }
        stranded
    }

    /// Takes a `share` of Newton's step. Returns the greatest term in the changes of the links' flows.
    #[inline(always)]
    fn update(&mut self, solvable: &Solvable, open: V::Mask, share: V) -> V {
        let shape = &solvable.circuit.shape;
        let zero = V::splat(0.0);
        let mut swing = V::splat(0.0);
        let (nodes, rest) = self.now.split_at_mut(shape.nodes.len());
        let (links, ports) = rest.split_at_mut(shape.links.len());
        for (now, row) in nodes.iter_mut().zip(&self.rows) {
            now.a = now.a + V::select(open, row.surplus * share, zero);
        }
        for ((now, link), secant) in links.iter_mut().zip(&shape.links).zip(&self.secants) {
            let from = self.rows[link.nodes[0]].surplus;
            let to = self.rows[link.nodes[1]].surplus;
            let change = secant.correction + secant.backward * (from - to) + (secant.forward - secant.backward) * from;
            now.q = now.q + V::select(open, change * share, zero);
            swing = swing.max((secant.backward * from).abs()).max(secant.correction.abs());
        }
        for ((now, port), line) in ports.iter_mut().zip(&shape.ports).zip(&self.ports) {
            let change = line.correction - line.admittance * self.rows[port.node].surplus;
            now.q = now.q + V::select(open, change * share, zero);
        }
        swing
    }

    /// The code of what has gone wrong since `failure` was cleared, or is wrong with `now`.
    #[inline(always)]
    pub fn outcome(&self, solvable: &Solvable) -> V {
        let zero = V::splat(0.0);
        let mut size = V::splat(0.0);
        let mut failure = self.failure;
        for now in &self.now {
            size = size + now.a.abs() + now.q.abs();
        }
        for (index, (node, law)) in solvable.circuit.shape.nodes.iter().zip(&self.nodes).enumerate() {
            let start = self.volumes[index];
            let rise = self.now[index].q;
            let mut drained = (start + rise + start.abs() * Self::TOLERANCES.miss).below(zero) & !zero.below(failure);
            if !node.chamber {
                drained = drained & zero.below(law.least_volume);
            }
            failure = V::select(drained, V::splat(Failure::Drained(index).code()), failure);
        }
        for link in solvable.circuit.shape.links.iter().filter(|link| link.kind == LinkKind::Mynard) {
            let forced = V::splat(FORCED).below(self.now[link.nodes[1]].a - self.now[link.nodes[0]].a);
            failure = V::select(forced, V::splat(Failure::Stranded(link.nodes[0]).code()), failure);
        }
        V::select(size.below(V::splat(1e30)), failure, V::splat(Failure::Unsolved.code()))
    }
}
