//! A circuit's table and pairs, for `shaders/kernels/circuit/`.

use super::script::{Restart, Spot};
use super::table::{self, declarations};
use crate::backend::gpu::layout::Constants;
use crate::backend::gpu::shared::rows;
use crate::math::numbers::numbers;
use crate::math::pair::Pair;
use crate::mesh::joint::Joint;
use crate::mesh::sample_points::ElementPoint;
use crate::mesh::state::State;
use crate::model::circuit::{Circuit, Input, Shape};
use crate::model::compartment::{Compartment, NodeKind};
use crate::model::forcing::Terms;
use crate::model::link::{Link, LinkKind};
use crate::scheme::coupling::circuit::newton::Failure;
use crate::scheme::coupling::circuit::system::{Extents, Solvable};

// The circuit's own pairs come first, then those of each element, then one for each edge, and one for each control.
rows!(own {
    /// Its code, and the time that has passed before it.
    FAILURE = 0,
    OUTFLOW = 1,
    CIRCUIT_PAIRS = 2,
});

rows!(element {
    BEFORE = 0,
    FIRST = 1,
    NOW = 2,
    BASE = 3,
    /// A node's pressure and inflow, or a link's resistance.
    INPUTS = 4,
    /// A node's activation, and the volume that it counts from.
    MORE_INPUTS = 5,
    /// What Newton's method makes of it.
    ROW = 6,
    NET = 7,
    /// A port's, of collocation's stages. A node has its two elastances, its unstressed volume and the grain of its
    /// pressure here, and a link's `SUMS` is its flow integral.
    START = 8,
    SUMS = 9,
    /// What the modes add to the pressure outside a node, or to the drop along a link.
    ADDED = 10,
    ELEMENT_PAIRS = 11,
});

numbers! {
    /// The counts, where each list starts, and the [`Extents`].
    pub struct CircuitHead {
        nodes, links, ports, edges, signals, points, controls, paced,
        node_entries, link_entries, port_entries, pivot_entries, others, fills, point_entries, control_entries,
        signal_entries,
        terms,
        term_entries,
        resistance,
        elastance,
        inertance,
        greatest,
    }

    /// Its [`Compartment`] follows. Without a squeezer it has −1.
    pub struct NodeEntry { kind, stays_positive, squeezer, }

    /// Its [`Link`] follows.
    pub struct LinkEntry { kind, first, second, edge, turned, }

    pub struct PortEntry { node, total, }

    pub struct PivotEntry { node, first_edge, last_edge, }

    pub struct PointEntry { element, column, sign, }

    /// Each drives that `half` of that `pair`.
    pub struct ControlEntry { pair, half, }

    /// In the order of their modes.
    pub struct TermEntry { pair, mode, coefficient, }

    pub struct SignalEntry { pair, half, first_piece, pieces, }
}

fn pair_of(element: usize, pair: usize) -> usize {
    own::CIRCUIT_PAIRS + element * element::ELEMENT_PAIRS + pair
}

fn first_control(solvable: &Solvable) -> usize {
    pair_of(solvable.circuit.shape.elements(), solvable.elimination.others.len())
}

pub fn pairs(solvable: &Solvable) -> usize {
    first_control(solvable) + solvable.circuit.shape.control_pairs().len()
}

/// The pair that holds an input, and its half of that.
fn place_of(shape: &Shape, (input, index): (Input, usize)) -> [f64; 2] {
    let (pair, half) = match input {
        Input::Pressure => (pair_of(index, element::INPUTS), 0.0),
        Input::Inflow => (pair_of(index, element::INPUTS), 1.0),
        Input::Activation => (pair_of(index, element::MORE_INPUTS), 0.0),
        Input::Resistance => (pair_of(shape.nodes.len() + index, element::INPUTS), 0.0),
        Input::MinElastance => (pair_of(index, element::START), 0.0),
        Input::MaxElastance => (pair_of(index, element::START), 1.0),
        Input::UnstressedVolume => (pair_of(index, element::SUMS), 0.0),
        Input::Outside => (pair_of(index, element::ADDED), 0.0),
        Input::Column => (pair_of(shape.nodes.len() + index, element::ADDED), 0.0),
    };
    [pair as f64, half]
}

pub fn add_table(constants: &mut Constants, solvable: &Solvable, points: &[ElementPoint]) -> u32 {
    let Solvable { circuit: Circuit { shape, nodes, links, signals, forcing }, elimination, extents, .. } = solvable;
    let flag = |flag: bool| f64::from(u8::from(flag));
    let mut numbers = vec![0.0; CircuitHead::FIELDS.len()];
    let mut list = |values: &mut dyn Iterator<Item = f64>| {
        let first = numbers.len();
        numbers.extend(values);
        first as f64
    };
    let node_entries = list(&mut shape.nodes.iter().zip(nodes).flat_map(|(node, law)| {
        let squeezer = node.squeezed_by.map_or(-1.0, |node| node as f64);
        NodeEntry {
            kind: f64::from(node.kind as u8),
            stays_positive: flag(node.chamber || law.least_volume > 0.0),
            squeezer,
        }
        .values()
        .into_iter()
        .chain(law.values())
    }));
    let link_entries =
        list(&mut shape.links.iter().zip(links).zip(&elimination.edges).flat_map(|((link, law), &(edge, turned))| {
            let [first, second] = link.nodes.map(|node| node as f64);
            let kind = f64::from(link.kind as u8);
            LinkEntry { kind, first, second, edge: edge.into(), turned: flag(turned) }
                .values()
                .into_iter()
                .chain(law.values())
        }));
    let port_entries = list(
        &mut shape.ports.iter().flat_map(|port| PortEntry { node: port.node as f64, total: flag(port.total) }.values()),
    );
    let pivot_entries = list(&mut elimination.pivots.iter().flat_map(|pivot| {
        PivotEntry { node: pivot.node.into(), first_edge: pivot.edges.start.into(), last_edge: pivot.edges.end.into() }
            .values()
    }));
    let [others, fills] =
        [&elimination.others, &elimination.fills].map(|indices| list(&mut indices.iter().map(|&it| it.into())));
    let point_entries = list(&mut points.iter().flat_map(|&ElementPoint { element, column, sign }| {
        PointEntry { element: element as f64, column: column.into(), sign }.values()
    }));
    let control_entries = list(&mut shape.controls.iter().flat_map(|&input| {
        let [pair, half] = place_of(shape, input);
        ControlEntry { pair, half }.values()
    }));
    let of_input = |(&input, terms): (&(Input, usize), &Terms)| {
        let [pair, _] = place_of(shape, input);
        Vec::from_iter(terms.iter().map(|(mode, coefficient)| TermEntry { pair, mode: mode as f64, coefficient }))
    };
    let mut terms: Vec<TermEntry> = forcing.iter().flat_map(of_input).collect();
    terms.sort_by(|a, b| a.mode.total_cmp(&b.mode));
    let term_entries = list(&mut terms.iter().flat_map(TermEntry::values));
    let signal_entries = numbers.len();
    let places = table::signal_places(signal_entries + signals.len() * SignalEntry::FIELDS.len(), signals.iter());
    for (&input, [first_piece, pieces]) in shape.inputs.iter().zip(places) {
        let [pair, half] = place_of(shape, input);
        numbers.extend(SignalEntry { pair, half, first_piece, pieces }.values());
    }
    let Extents { resistance, elastance, inertance, greatest } = *extents;
    let head = CircuitHead {
        nodes: nodes.len() as f64,
        links: links.len() as f64,
        ports: shape.ports.len() as f64,
        edges: elimination.others.len() as f64,
        signals: signals.len() as f64,
        points: points.len() as f64,
        controls: shape.controls.len() as f64,
        paced: flag(shape.paced),
        control_entries,
        signal_entries: signal_entries as f64,
        terms: terms.len() as f64,
        term_entries,
        node_entries,
        link_entries,
        port_entries,
        pivot_entries,
        others,
        fills,
        point_entries,
        resistance,
        elastance,
        inertance,
        greatest,
    };
    numbers[..CircuitHead::FIELDS.len()].copy_from_slice(&head.values());
    table::add(constants, &numbers, signals.iter())
}

/// Writes the state of `joint` to its `pairs`, which are zero.
pub fn load(joint: &Joint, state: &State, pairs: &mut [Pair]) {
    let Some(solvable @ Solvable { circuit, .. }) = joint.solvable().map(|it| &**it) else { return };
    let controls = &joint.elements(&state.joints)[circuit.shape.control_pairs()];
    pairs[first_control(solvable)..].iter_mut().zip(controls).for_each(|(pair, &[a, q])| *pair = Pair { a, q });
    for (index, &[a, q]) in joint.elements(&state.joints)[..circuit.shape.elements()].iter().enumerate() {
        let own = &mut pairs[pair_of(index, 0)..];
        own[element::BEFORE] = Pair { a, q };
        if let Some(node) = circuit.nodes.get(index) {
            own[element::BEFORE].q = 0.0;
            own[element::INPUTS] = Pair { a: node.pressure, q: node.inflow };
            own[element::MORE_INPUTS] = Pair { a: node.activation, q };
            own[element::START] = Pair { a: node.min_elastance, q: node.max_elastance };
            own[element::SUMS].a = node.unstressed_volume;
        } else if let Some(link) = circuit.links.get(index - circuit.nodes.len()) {
            own[element::INPUTS].a = link.resistance;
        }
    }
}

/// Moves it on to them, and returns the volume that has left.
pub fn unload(joint: &Joint, pairs: &[Pair], state: &mut State) -> f64 {
    let Some(shape) = joint.shape() else { return 0.0 };
    for (flow_integral, link) in
        state.joints[joint.variables()][shape.flow_integrals()].iter_mut().zip(shape.nodes.len()..)
    {
        *flow_integral = pairs[pair_of(link, element::SUMS)].a;
    }
    let elements = joint.elements_mut(&mut state.joints);
    for (index, variables) in elements[..shape.elements()].iter_mut().enumerate() {
        let Pair { a, q } = pairs[pair_of(index, element::BEFORE)];
        *variables = [a, if index < joint.nodes().len() { variables[1] + q } else { q }];
    }
    elements[shape.elements()] = Failure::stored(pairs[own::FAILURE].a, pairs[own::FAILURE].q);
    pairs[own::OUTFLOW].a
}

/// What does on the device, to its pairs from the `first` on, what [`unload`] and then [`load`] would.
pub fn restarts(joint: &Joint, first: usize) -> Vec<Restart> {
    let Some(shape) = joint.shape() else { return Vec::new() };
    let spot = |pair: usize, half: usize| Spot::in_heap(first + pair, half);
    let fold =
        |node| Restart::Fold(spot(pair_of(node, element::MORE_INPUTS), 1), spot(pair_of(node, element::BEFORE), 1));
    let integrals = (shape.nodes.len()..shape.first_port()).map(|link| spot(pair_of(link, element::SUMS), 0));
    let cleared = integrals.chain([spot(own::FAILURE, 1), spot(own::OUTFLOW, 0)]);
    shape.compartments().map(fold).chain(cleared.map(Restart::Clear)).collect()
}

/// Where its `variable` is after that. Its pairs begin with the `first`.
pub fn spot(solvable: &Solvable, first: usize, variable: usize) -> Spot {
    let shape = &solvable.circuit.shape;
    let (index, half) = (variable / 2, variable % 2);
    let (pair, half) = if let Some(link) = variable.checked_sub(shape.flow_integrals().start) {
        (pair_of(shape.nodes.len() + link, element::SUMS), 0)
    } else if let Some(control) = index.checked_sub(shape.control_pairs().start) {
        (first_control(solvable) + control, half)
    } else {
        (
            pair_of(index, if index < shape.nodes.len() && half == 1 { element::MORE_INPUTS } else { element::BEFORE }),
            half,
        )
    };
    Spot::in_heap(first + pair, half)
}

pub fn wgsl() -> String {
    const _: () = assert!(LinkKind::Ideal as u8 == LinkKind::Occluded as u8 + 1, "the valves come last");
    let kinds = [
        ("BARE_NODE", NodeKind::Bare as usize),
        ("PINNED_NODE", NodeKind::Pinned as usize),
        ("LINEAR_NODE", NodeKind::Linear as usize),
        ("EXPONENTIAL_NODE", NodeKind::Exponential as usize),
        ("LIMITED_BELOW_NODE", NodeKind::LimitedBelow as usize),
        ("SPHERE_NODE", NodeKind::Sphere as usize),
        ("FEEDTHROUGH_LINK", LinkKind::Feedthrough as usize),
        ("FORWARD_LOSS_LINK", LinkKind::ForwardLoss as usize),
        ("OCCLUDED_LINK", LinkKind::Occluded as usize),
        ("IDEAL_LINK", LinkKind::Ideal as usize),
        ("LEAKY_LINK", LinkKind::Leaky as usize),
        ("SMOOTH_LINK", LinkKind::Smooth as usize),
        ("MYNARD_LINK", LinkKind::Mynard as usize),
        ("WATERFALL_LINK", LinkKind::Waterfall as usize),
    ];
    table::counts(&[own::NAMES, element::NAMES, &kinds].concat())
        + &declarations!(
            CircuitHead,
            NodeEntry,
            Compartment,
            LinkEntry,
            Link,
            PortEntry,
            PivotEntry,
            PointEntry,
            ControlEntry,
            SignalEntry,
            TermEntry
        )
}
