//! The table of one exchange step, for `shaders/kernels/relay.wgsl`.

use super::table::{self, declarations};
use crate::backend::ahead::{Exchange, Variable};
use crate::backend::gpu::shared::rows;
use crate::math::numbers::numbers;
use crate::model::compartment::Compartment;

rows!(phase {
    /// Readies the heaps for a new task, and sets the reflexes' controls.
    MOVING = 0,
    FORESEEING = 1,
    HANDING_OVER = 2,
    RELAY_WIDTH = 64,
});

numbers! {
    /// The moves follow it.
    pub struct RelayHead { moves, receivers, receiver_entries, span, }

    /// The number at `place` becomes `value`; or gains that at `addend`, which is cleared, unless that is −1.
    pub struct MoveEntry { place, addend, value, }

    /// Its [`Compartment`] follows.
    pub struct ReceiverEntry {
        kind, pressure, volume, inflow, flows, flow_entries, links, link_entries, ghosts, ghost_entries,
    }

    pub struct FlowEntry { place, sign, }

    pub struct CutEntry { sign, resistance, column, beyond, integral, }
}

/// One half of a pair on the device.
#[derive(Clone, Copy)]
pub struct Spot {
    /// Among the live pairs of the subsonic scheme, and not in a heap.
    pub is_live: bool,
    pub pair: usize,
    pub half: usize,
}

/// What a new task does to a number, in place of the host's round trip.
#[derive(Clone, Copy)]
pub enum Restart {
    Clear(Spot),
    /// The first gains the second, which is cleared.
    Fold(Spot, Spot),
}

impl Spot {
    pub fn in_heap(pair: usize, half: usize) -> Self {
        Self { is_live: false, pair, half }
    }

    /// As the shader numbers it, on that `side`.
    fn place(self, side: usize) -> f64 {
        (4 * (2 * self.pair + self.half) + if self.is_live { 2 } else { side }) as f64
    }
}

impl Restart {
    pub fn entry(self, side: usize) -> MoveEntry {
        match self {
            Self::Clear(spot) => MoveEntry { place: spot.place(side), addend: -1.0, value: 0.0 },
            Self::Fold(spot, addend) => MoveEntry { place: spot.place(side), addend: addend.place(side), value: 0.0 },
        }
    }
}

/// That of an `exchange`, which begins with these `restarts`. `spot` tells where a variable is.
pub fn script(exchange: &Exchange, restarts: &[MoveEntry], spot: impl Fn(Variable) -> Spot) -> Vec<f64> {
    let place = |variable: Variable| spot(variable).place(variable.side);
    let set = |&(variable, value): &(Variable, f64)| MoveEntry { place: place(variable), addend: -1.0, value };
    let moves = restarts.len() + exchange.controls.len();
    let receiver_entries = RelayHead::FIELDS.len() + moves * MoveEntry::FIELDS.len();
    let head = RelayHead {
        moves: moves as f64,
        receivers: exchange.receivers.len() as f64,
        receiver_entries: receiver_entries as f64,
        span: exchange.schedules[0].length(),
    };
    let mut numbers = Vec::from(head.values());
    numbers.extend(restarts.iter().copied().chain(exchange.controls.iter().map(set)).flat_map(|it| it.values()));
    let size = ReceiverEntry::FIELDS.len() + Compartment::<f64>::FIELDS.len();
    let first_list = receiver_entries + exchange.receivers.len() * size;
    let mut lists = Vec::new();
    for receiver in &exchange.receivers {
        let mut add = |list: Vec<f64>| {
            lists.extend_from_slice(&list);
            (first_list + lists.len() - list.len()) as f64
        };
        let flows = receiver.flows.iter().map(|&(flow, sign)| FlowEntry { place: place(flow), sign });
        let links = receiver.links.iter().map(|link| CutEntry {
            sign: link.sign,
            // Its inverse must be an f32.
            resistance: link.resistance.max(1e-20),
            column: link.column,
            beyond: place(link.beyond),
            integral: place(link.integral),
        });
        let entry = ReceiverEntry {
            kind: f64::from(receiver.kind as u8),
            pressure: place(receiver.pressure),
            volume: place(Variable { index: receiver.pressure.index + 1, ..receiver.pressure }),
            inflow: place(receiver.inflow),
            flows: receiver.flows.len() as f64,
            flow_entries: add(flows.flat_map(|it| it.values()).collect()),
            links: receiver.links.len() as f64,
            link_entries: add(links.flat_map(|it| it.values()).collect()),
            ghosts: receiver.ghosts.len() as f64,
            ghost_entries: add(receiver.ghosts.iter().copied().map(place).collect()),
        };
        numbers.extend(entry.values().into_iter().chain(receiver.law.values()));
    }
    numbers.extend(lists);
    numbers.resize(numbers.len().next_multiple_of(4), 0.0);
    numbers
}

pub fn wgsl() -> String {
    table::counts(phase::NAMES) + &declarations!(RelayHead, MoveEntry, ReceiverEntry, FlowEntry, CutEntry)
}
