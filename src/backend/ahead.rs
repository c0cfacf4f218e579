//! Tasks that are known before their turn. A run of exchange steps would have a GPU wait for the host in each; given those to
//! come, it takes them all at once, and then answers each from what it has logged.

use super::task::Schedule;
use crate::model::compartment::{Compartment, NodeKind};

/// A task, but for the state that the one before will leave.
#[derive(Clone, PartialEq)]
pub struct Ahead {
    pub schedule: Schedule,
    pub counts_volumes: bool,
    /// Those of the joints' variables that the reflexes set, each with its value.
    pub controls: Vec<(usize, f64)>,
}

/// One of the joints' variables in the state of one `side`: the subsonic scheme's, or after that collocation's.
#[derive(Clone, Copy)]
pub struct Variable {
    pub side: usize,
    pub index: usize,
}

/// A link that is cut, in one exchange.
pub struct CutLink {
    /// That of a flow into its receiver.
    pub sign: f64,
    pub resistance: f64,
    pub column: f64,
    /// The pressure at its other end, and the volume that it has passed.
    pub beyond: Variable,
    pub integral: Variable,
}

/// A compartment at which cut links end, in one exchange. [`super::cuts`] says what is done with it.
pub struct Receiving {
    pub kind: NodeKind,
    pub law: Compartment,
    /// Its volume is the next variable.
    pub pressure: Variable,
    /// With the sign of a flow into it.
    pub flows: Vec<(Variable, f64)>,
    pub links: Vec<CutLink>,
    /// The controls of the ghosts that stand for it, and that of its inflow.
    pub ghosts: Vec<Variable>,
    pub inflow: Variable,
}

/// An [`Ahead`], as the engines of a member's sides take it.
pub struct Exchange {
    /// For each side.
    pub schedules: Vec<Schedule>,
    pub counts_volumes: bool,
    pub controls: Vec<(Variable, f64)>,
    pub receivers: Vec<Receiving>,
}

impl Ahead {
    /// For a member of one scheme.
    pub fn undivided(&self) -> Exchange {
        Exchange {
            schedules: vec![self.schedule.clone()],
            counts_volumes: self.counts_volumes,
            controls: self.controls.iter().map(|&(index, value)| (Variable { side: 0, index }, value)).collect(),
            receivers: Vec::new(),
        }
    }
}
