//! Puts a back end's fault into words, with the likely cause that the last good state suggests.

use super::run::Run;
use crate::backend::Breakdown;
use crate::error::{Error, Fault, short};
use crate::math::limiter::Limiter;
use crate::scheme::fault::Cause;

impl Run {
    /// Why the run has ended early, if it has.
    pub fn failure(&self) -> Option<Error> {
        self.breakdown.map(|breakdown| Error::Fault(Box::new(self.explain(breakdown))))
    }

    fn explain(&self, breakdown: Breakdown) -> Fault {
        let (mesh, Breakdown { mut cell, cause, time, .. }) = (self.plan.mesh(), breakdown);
        if cause == Cause::Stalled {
            let fastest = mesh.rates(&self.state).into_iter().enumerate().max_by(|a, b| a.1.total_cmp(&b.1));
            let cells = mesh.segments[fastest.map_or(0, |fastest| fastest.0)].cells.clone();
            cell = cells.min_by(|&a, &b| self.state.cells[a].a.total_cmp(&self.state.cells[b].a)).unwrap_or(0);
        }
        let segment = mesh.segment_of(cell);
        let (tube, last) = (mesh.mean_tube(segment, cell), self.state.cells[cell]);
        let (opening, mach) = (last.a / tube.wall.a0, last.q.abs() / (last.a * tube.speed(last.a)));
        let what = match cause {
            Cause::Collapsed => "the vessel collapsed",
            Cause::Burst => "the vessel swelled without bound",
            Cause::NotFinite if opening < 0.5 => "the vessel collapsed, and its state is no longer finite",
            Cause::NotFinite => "the state is no longer finite",
            Cause::Choked => "the flow is choked: the vessel cannot meet the flow at its boundary below its wave speed",
            Cause::Coupling => "the coupling at this junction has no solution",
            Cause::Stalled => "the time step has shrunk to nothing",
            Cause::Sonic => "the flow nears the wave speed, where the subsonic scheme ends",
        };
        let why = match cause {
            Cause::Sonic => {
                "a tight throat or a soft wall, which solver.scheme = \"collocation\" or \"auto\" can take further; or a \
             wrong unit of the flow, the radius or the stiffness"
            }
            Cause::Choked => {
                "an outflow that is too large, or in the wrong unit or direction (a flow is positive into the network); \
             or gravity or suction that draws the blood away from this end"
            }
            Cause::Burst => {
                "more inflow or pressure than the wall can hold; check the units, that the network has an outlet, and \
             that the cells resolve the wall"
            }
            _ if opening < 0.5 => {
                "a pressure far below the external one, from suction, gravity or a wall that is too soft"
            }
            _ if mach > 0.7 => {
                "a flow near or above the wave speed; check the units of the flow, the radius and the stiffness"
            }
            _ if !mesh.segments[segment].subsonic && mesh.cfl > 0.5 || mesh.scheme.limiter == Limiter::None => {
                "an instability; try a lower solver.cfl, or a limiter"
            }
            Cause::Collapsed | Cause::NotFinite | Cause::Coupling | Cause::Stalled => {
                "a sudden or very large boundary value, or a wall that changes too fast for the cells; check the units, \
             or try smaller cells or a lower solver.cfl"
            }
        };
        let seen = format!(
            "At t = {} s the area here was {} of A0, and the flow at {} of the wave speed",
            short(self.time()),
            short(opening),
            short(mach)
        );
        Fault {
            vessel: self.plan.network.vessels[mesh.segments[segment].vessel].name.to_string(),
            x: mesh.segments[segment].centre(cell),
            time: self.record.cycle as f64 * self.plan.network.time.window + time,
            cause: format!("{what}. Likely cause: {why}. {seen}"),
        }
    }
}
