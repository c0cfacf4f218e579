//! One backward Euler step of a vector of like circuits, by Newton's method on all pressures and flows.
//!
//! Linearised, links and ports are conductances, and a compartment is one to the ground. The elimination keeps each
//! node's conductance to the ground apart from those to its neighbours (Grassmann, Taksar and Heyman,
//! doi:10.1287/opre.33.5.1107). So it never subtracts, and a part that shut valves cut off shows as a pivot of 0.

use super::system::{Branch, Edge, Node, System};
use crate::math::lanes::{Lanes, Mask, Real};
use crate::model::compartment::NodeKind;
use crate::model::link::{Implicit, LinkKind, Secant};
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

/// How far the equations are from holding, as a flow; and the sizes to judge that by.
struct Balance<V> {
    miss: V,
    flow: V,
    pressure: V,
}

impl<V: Lanes> Node<V> {
    /// Before the links and the ports add to its equation.
    #[inline(always)]
    fn clear(&mut self) {
        self.net = self.law.inflow;
        self.ground = V::splat(0.0);
        self.surplus = V::splat(0.0);
    }
}

impl<V: Lanes> System<V> {
    const TOLERANCES: Tolerances = Tolerances::of(V::Real::EPSILON);

    /// Improves `now` in the lanes that are `open`, until it is the end of a step of `span` from `base`. A lane that
    /// has converged stays as it is, so that no result depends on the others.
    #[inline(always)]
    pub fn solve(&mut self, span: V, mut open: V::Mask) {
        let zero = V::splat(0.0);
        let one = V::splat(1.0);
        let extents = self.extents;
        let rate = one / span;
        let least = extents.resistance.min(extents.elastance * span).min(extents.inertance * rate);
        let step = Implicit { rate, floor: least * Self::TOLERANCES.floor };
        // The greatest prescribed flow, and the sum of those that leave.
        let mut prescribed = [zero; 2];
        for node in &mut self.nodes {
            if node.shape.kind == NodeKind::Pinned {
                node.course.now.a = node.law.pressure;
            }
            node.clear();
            prescribed = [prescribed[0].max(node.law.inflow.abs()), prescribed[1] - node.law.inflow];
        }
        let mut level = zero;
        let mut least_flow = zero;
        let mut stranded = zero;
        let mut swing = zero;
        let mut share = one;
        let mut was_near = zero.below(zero);
        for iteration in 0..ITERATIONS {
            let mut balance = Balance { miss: zero, flow: prescribed[0], pressure: zero };
            self.linearise_ports(&mut balance);
            self.linearise_links(step, &mut balance);
            self.linearise_nodes(span, step, prescribed[1], &mut balance);
            let Balance { miss, flow, pressure } = balance;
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
            stranded = self.eliminate(tolerance, level);
            if iteration + 1 >= PATIENCE {
                let mut turn = zero;
                for node in &mut self.nodes {
                    turn = turn + node.surplus * node.last_change;
                    node.last_change = node.surplus;
                }
                if iteration >= PATIENCE {
                    share = V::select(turn.below(zero), share * SHORTENING, (share * LENGTHENING).min(one));
                }
            }
            swing = self.update(open, V::select(was_near, one, share));
        }
        self.failure = V::select(open, stranded.max(V::splat(Failure::Unsolved.code())), self.failure);
    }

    /// This and the next two set up the equations of the changes about `now`, and bring its volumes and memories into line with
    /// the rest.
    #[inline(always)]
    fn linearise_ports(&mut self, balance: &mut Balance<V>) {
        let nodes = &mut *self.nodes;
        for port in &mut self.ports {
            let (node, now) = (&mut nodes[port.node], &mut port.course.now);
            let admittance = V::splat(1.0) / port.impedance;
            now.a = node.course.now.a;
            let wanted = (port.head - now.a) * admittance;
            port.correction = wanted.min(port.most) - now.q;
            port.admittance = V::select(port.most.below(wanted), V::splat(0.0), admittance);
            node.net = node.net + now.q;
            node.ground = node.ground + port.admittance;
            node.surplus = node.surplus + port.correction;
            let slack = (port.head.abs() + now.a.abs()) * admittance * Self::TOLERANCES.noise;
            balance.miss = balance.miss.max(port.correction.abs() - slack);
            balance.flow = balance.flow.max(now.q.abs());
            balance.pressure = balance.pressure.max(port.head.abs());
        }
    }

    #[inline(always)]
    fn linearise_links(&mut self, step: Implicit<V>, balance: &mut Balance<V>) {
        let nodes = &mut *self.nodes;
        for Branch { shape, is_straight, law, course, secant, .. } in &mut self.links {
            let [from, to] = shape.nodes;
            let flow = course.now.q;
            let mut pressures = [nodes[from].course.now.a, nodes[to].course.now.a];
            if *is_straight {
                *secant = law.straight_secant(shape.kind, pressures, flow, course.base, step);
            } else {
                let own = pressures[1];
                if shape.kind == LinkKind::Waterfall {
                    pressures[1] = own.max(nodes[to].shape.outside(&nodes[to].law, |it| nodes[it].course.now.a));
                }
                *secant = law.secant(shape.kind, pressures, flow, course.base, step);
                secant.backward = V::select(own.below(pressures[1]), V::splat(0.0), secant.backward);
            }
            let Secant { correction, forward, memory, .. } = *secant;
            course.now.a = memory;
            nodes[from].net = nodes[from].net - flow;
            nodes[from].surplus = nodes[from].surplus - correction;
            nodes[to].net = nodes[to].net + flow;
            nodes[to].surplus = nodes[to].surplus + correction;
            let slack = (pressures[0].abs() + pressures[1].abs()) * forward.abs() * Self::TOLERANCES.noise;
            balance.miss = balance.miss.max(correction.abs() - slack);
            balance.flow = balance.flow.max(flow.abs());
        }
    }

    /// The prescribed flows that are `leaving` add up to this.
    #[inline(always)]
    fn linearise_nodes(&mut self, span: V, step: Implicit<V>, mut leaving: V, balance: &mut Balance<V>) {
        for index in 0..self.nodes.len() {
            let node = &mut self.nodes[index];
            let (shape, own, net) = (node.shape, node.course.now.a, node.net);
            balance.pressure = balance.pressure.max(own.abs());
            if shape.kind == NodeKind::Bare {
                node.surplus = node.surplus + net;
                balance.miss = balance.miss.max(net.abs());
                continue;
            } else if shape.kind == NodeKind::Pinned {
                leaving = leaving + net;
                continue;
            }
            let rise = node.course.base.q + span * net;
            node.course.now.q = rise;
            let stressed = node.volume - node.law.unstressed_volume;
            let [mut transmural, mut elastance] = node.law.transmural(shape.kind, stressed + rise);
            let mut grain = (stressed.abs() + rise.abs()) * elastance;
            if shape.kind == NodeKind::Sphere {
                let before = self.earlier_inflow(index);
                let shell = self.nodes[index].law.shell();
                let [pressure, impedance] = sphere::moving(&shell, stressed + rise, net, before, step.rate);
                transmural = transmural + pressure;
                elastance = elastance + impedance * step.rate;
                grain = grain + (net.abs() + before.abs()) * impedance;
            }
            let nodes = &mut *self.nodes;
            nodes[index].grain = grain;
            let outside = shape.outside(&nodes[index].law, |other| nodes[other].course.now.a);
            if let Some(other) = shape.squeezed_by {
                grain = grain + nodes[index].law.share.abs() * nodes[other].grain;
            }
            let ground = step.rate / elastance;
            let excess = (outside + transmural - own) * ground;
            nodes[index].ground = nodes[index].ground + ground;
            nodes[index].surplus = nodes[index].surplus + excess;
            let slack = (own.abs() + outside.abs() + grain) * ground * Self::TOLERANCES.noise;
            balance.miss = balance.miss.max(excess.abs() - slack);
        }
        self.leaving = leaving;
    }

    /// What the links and the ports bring to a `node` at `base`.
    #[inline(always)]
    fn earlier_inflow(&self, node: usize) -> V {
        let mut inflow = V::splat(0.0);
        for Branch { shape, course, .. } in &self.links {
            inflow = inflow + course.base.q * (f64::from(shape.nodes[1] == node) - f64::from(shape.nodes[0] == node));
        }
        for port in &self.ports {
            inflow = inflow + port.course.base.q * f64::from(port.node == node);
        }
        inflow
    }

    /// Solves for the changes of pressure. A part that is cut off keeps its pressure, unless a flow beyond the
    /// `tolerance` is forced on it: then it leaps by more than the `level` of all pressures, to open a valve if it can.
    /// Returns the [`Failure`] that would stand for that.
    #[inline(always)]
    fn eliminate(&mut self, tolerance: V, level: V) -> V {
        let table = &*self.elimination;
        let (nodes, edges) = (&mut *self.nodes, &mut *self.edges);
        let others = &table.others[..edges.len()];
        let zero = V::splat(0.0);
        let one = V::splat(1.0);
        for Branch { edge: (edge, turned), secant: Secant { forward, backward, .. }, .. } in &self.links {
            let (out, back) = if *turned { (backward, forward) } else { (forward, backward) };
            let edge = &mut edges[*edge as usize];
            *edge = Edge { out: edge.out + *out, back: edge.back + *back };
        }
        let mut fills = table.fills.iter();
        let mut stranded = zero;
        for pivot in &table.pivots {
            let node = &mut nodes[pivot.node as usize];
            let own = pivot.edges.start as usize..pivot.edges.end as usize;
            let (ground, surplus) = (node.ground, node.surplus);
            if node.shape.kind == NodeKind::Pinned {
                node.ground = zero;
                node.surplus = zero;
                for edge in own {
                    let other = &mut nodes[others[edge] as usize];
                    other.ground = other.ground + edges[edge].back;
                }
                continue;
            }
            let mut sum = ground;
            for edge in own.clone() {
                sum = sum + edges[edge].out;
            }
            let joined = zero.below(sum.abs());
            let mut inverse = one / sum;
            let mut change = surplus * inverse;
            if !joined.all() {
                let forced = !joined & tolerance.below(surplus.abs());
                let leap = V::select(surplus.below(zero), -level, level) * 4.0 + surplus * self.extents.greatest;
                inverse = V::select(joined, inverse, zero);
                change = V::select(forced, leap, surplus * inverse);
                stranded = V::select(forced, V::splat(Failure::Stranded(pivot.node as usize).code()), stranded);
            }
            node.ground = inverse;
            node.surplus = change;
            for edge in own.clone() {
                let Edge { out, back } = edges[edge];
                let other = &mut nodes[others[edge] as usize];
                other.ground = other.ground + back * (ground * inverse);
                other.surplus = other.surplus + out * change;
                for (later, &fill) in (edge + 1..own.end).zip(&mut fills) {
                    let later = edges[later];
                    let fill = &mut edges[fill as usize];
                    *fill = Edge {
                        out: fill.out + later.out * inverse * back,
                        back: fill.back + out * inverse * later.back,
                    };
                }
            }
        }
        for pivot in table.pivots.iter().rev().filter(|pivot| !pivot.edges.is_empty()) {
            let Node { ground: inverse, surplus: mut change, .. } = nodes[pivot.node as usize];
            for edge in pivot.edges.start as usize..pivot.edges.end as usize {
                change = change + edges[edge].back * inverse * nodes[others[edge] as usize].surplus;
                edges[edge] = Edge { out: zero, back: zero };
            }
            nodes[pivot.node as usize].surplus = change;
        }
        stranded
    }

    /// Takes a `share` of Newton's step. Returns the greatest term in the changes of the links' flows.
    #[inline(always)]
    fn update(&mut self, open: V::Mask, share: V) -> V {
        let zero = V::splat(0.0);
        let nodes = &mut *self.nodes;
        let mut swing = zero;
        for Branch { shape, course, secant, .. } in &mut self.links {
            let from = nodes[shape.nodes[0]].surplus;
            let to = nodes[shape.nodes[1]].surplus;
            let change = secant.correction + secant.backward * (from - to) + (secant.forward - secant.backward) * from;
            course.now.q = course.now.q + V::select(open, change * share, zero);
            swing = swing.max((secant.backward * from).abs()).max(secant.correction.abs());
        }
        for port in &mut self.ports {
            let change = port.correction - port.admittance * nodes[port.node].surplus;
            port.course.now.q = port.course.now.q + V::select(open, change * share, zero);
        }
        for node in nodes {
            node.course.now.a = node.course.now.a + V::select(open, node.surplus * share, zero);
            node.clear();
        }
        swing
    }

    /// The code of what has gone wrong since `failure` was cleared, or is wrong with `now`.
    #[inline(always)]
    pub fn outcome(&self) -> V {
        let zero = V::splat(0.0);
        let mut size = zero;
        let mut failure = self.failure;
        for (index, Node { shape, law, course, volume, .. }) in self.nodes.iter().enumerate() {
            size = size + course.now.a.abs() + course.now.q.abs();
            if !shape.kind.holds_volume() {
                continue;
            }
            let drained = (*volume + course.now.q + volume.abs() * Self::TOLERANCES.miss).below(zero);
            let drained = if shape.chamber { drained } else { drained & zero.below(law.least_volume) };
            if drained.any() {
                failure = V::select(drained & !zero.below(failure), V::splat(Failure::Drained(index).code()), failure);
            }
        }
        for Branch { shape, course, .. } in &self.links {
            size = size + course.now.a.abs() + course.now.q.abs();
            if shape.kind == LinkKind::Mynard {
                let [from, to] = shape.nodes;
                let forced = V::splat(FORCED).below(self.nodes[to].course.now.a - self.nodes[from].course.now.a);
                failure = V::select(forced, V::splat(Failure::Stranded(from).code()), failure);
            }
        }
        for port in &self.ports {
            size = size + port.course.now.a.abs() + port.course.now.q.abs();
        }
        V::select(size.below(V::splat(1e30)), failure, V::splat(Failure::Unsolved.code()))
    }
}
