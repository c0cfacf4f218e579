//! What stands at a node with one vessel (the paper's sections 4.2 and 4.3).

use super::dimension::{FLOW, PRESSURE, RESISTANCE, Scales};
use super::windkessel::{self, Windkessel};
use crate::math::signal::Piecewise;

/// In SI in a network, and scaled in a mesh. No match on it has a wildcard, so that the compiler lists the places
/// that a new kind must meet.
#[derive(Clone, Debug)]
pub enum Boundary {
    /// Into the network. A closed end has none.
    Flow(Piecewise),
    Pressure(Piecewise),
    /// Any larger outlet is a circuit.
    Windkessel {
        outlet: Windkessel,
        venous: f64,
    },
    /// p = `venous` + `r`·q.
    Resistance {
        r: f64,
        venous: f64,
    },
    /// The reflected pressure over the arriving one, about the initial state.
    Reflection(f64),
    /// A cell beyond the end. The flow counts along the vessel.
    State {
        area: Piecewise,
        flow: Piecewise,
    },
    /// `State`, held at the end's initial values. A mesh turns it into that.
    Fixed,
}

impl Boundary {
    /// Its `type` in a case.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Flow(flow) if flow.is_constant() && flow.mean() == 0.0 => "closed",
            Self::Flow(_) => "flow",
            Self::Pressure(_) => "pressure",
            Self::Windkessel { .. } => windkessel::LAW.name,
            Self::Resistance { .. } => "resistance",
            Self::Reflection(_) => "reflection",
            Self::State { .. } => "state",
            Self::Fixed => "fixed",
        }
    }

    /// The flow or the pressure that it prescribes.
    pub fn signal(&self) -> Option<&Piecewise> {
        match self {
            Self::Flow(signal) | Self::Pressure(signal) => Some(signal),
            Self::Windkessel { .. }
            | Self::Resistance { .. }
            | Self::Reflection(_)
            | Self::State { .. }
            | Self::Fixed => None,
        }
    }

    pub fn inflow(&self) -> Option<&Piecewise> {
        match self {
            Self::Flow(flow) => Some(flow),
            Self::Pressure(_)
            | Self::Windkessel { .. }
            | Self::Resistance { .. }
            | Self::Reflection(_)
            | Self::State { .. }
            | Self::Fixed => None,
        }
    }

    pub fn outlet(&self) -> Option<&Windkessel> {
        match self {
            Self::Windkessel { outlet, .. } => Some(outlet),
            Self::Flow(_)
            | Self::Pressure(_)
            | Self::Resistance { .. }
            | Self::Reflection(_)
            | Self::State { .. }
            | Self::Fixed => None,
        }
    }

    /// Its way to the veins, and the pressure there.
    pub fn drainage(&self) -> Option<(Windkessel, f64)> {
        match *self {
            Self::Windkessel { outlet, venous } => Some((outlet, venous)),
            Self::Resistance { r, venous } => Some((Windkessel { r1: 0.0, c: 0.0, r2: r }, venous)),
            Self::Flow(_) | Self::Pressure(_) | Self::Reflection(_) | Self::State { .. } | Self::Fixed => None,
        }
    }

    pub fn venous_mut(&mut self) -> Option<&mut f64> {
        match self {
            Self::Windkessel { venous, .. } | Self::Resistance { venous, .. } => Some(venous),
            Self::Flow(_) | Self::Pressure(_) | Self::Reflection(_) | Self::State { .. } | Self::Fixed => None,
        }
    }

    pub fn reflection(&self) -> Option<f64> {
        match *self {
            Self::Reflection(coefficient) => Some(coefficient),
            Self::Flow(_)
            | Self::Pressure(_)
            | Self::Windkessel { .. }
            | Self::Resistance { .. }
            | Self::State { .. }
            | Self::Fixed => None,
        }
    }

    /// Whether it can stand at a node of a circuit, as it needs no wave.
    pub fn suits_circuits(&self) -> bool {
        self.signal().is_some() || self.drainage().is_some()
    }

    /// Whether it is a cell beyond the end, rather than a condition at the end.
    pub fn is_outer(&self) -> bool {
        match self {
            Self::State { .. } | Self::Fixed => true,
            Self::Flow(_)
            | Self::Pressure(_)
            | Self::Windkessel { .. }
            | Self::Resistance { .. }
            | Self::Reflection(_) => false,
        }
    }

    /// The area and the flow of that cell.
    pub fn outer_state(&self) -> Option<[&Piecewise; 2]> {
        match self {
            Self::State { area, flow } => Some([area, flow]),
            Self::Flow(_)
            | Self::Pressure(_)
            | Self::Windkessel { .. }
            | Self::Resistance { .. }
            | Self::Reflection(_)
            | Self::Fixed => None,
        }
    }

    pub fn scaled(self, scales: Scales) -> Self {
        let per_flow = scales.apply(1.0, FLOW);
        let per_pressure = scales.apply(1.0, PRESSURE);
        match self {
            Self::Flow(flow) => Self::Flow(flow.scaled(per_flow)),
            Self::Pressure(pressure) => Self::Pressure(pressure.scaled(per_pressure)),
            Self::Windkessel { outlet, venous } => {
                Self::Windkessel { outlet: outlet.scaled(scales), venous: venous * per_pressure }
            }
            Self::Resistance { r, venous } => {
                Self::Resistance { r: scales.apply(r, RESISTANCE), venous: venous * per_pressure }
            }
            Self::State { area, flow } => Self::State { area: area.scaled(per_flow), flow: flow.scaled(per_flow) },
            Self::Reflection(_) | Self::Fixed => self,
        }
    }
}
