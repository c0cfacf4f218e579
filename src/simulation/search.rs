//! The search for the periodic state: where each cycle starts, given the ones before.

use super::acceleration::{between, distance};
use super::integration::Integration;
use super::slow_modes::SlowModes;
use crate::mesh::state::State;
use crate::network::settings::Stop;

/// An accelerated search that has not ended after so many cycles goes on without acceleration.
const MOST_ACCELERATED: usize = 70;
/// Two cycles whose ends lie so many times as far apart as their starts may be near an unstable state.
const SPREADING: f64 = 1.2;
/// The beats on a coarse mesh end at this distance from its periodic state.
const ROUGH_TOLERANCE: f64 = 0.01;
/// Below this tolerance, as in a fit, a weak slow mode may hide behind the fast ones, so the search waits for a trend.
const CLOSE_TOLERANCE: f64 = 2e-4;

impl Integration {
    pub(super) fn end_cycle(&mut self) {
        self.record.cycle += 1;
        self.record.interval = 0;
        let own = self.plan.is_accelerated().then(|| self.plan.slow_modes_of(self.kept_cycle(), &self.state)).flatten();
        let modes = own.as_ref().or(self.plan.slow_modes.as_ref());
        let remaining = modes.map(|modes| modes.remaining(self.plan.mesh(), &self.cycle_start, &self.state));
        let offsets = modes.zip(remaining.as_ref()).map(|(modes, rise)| modes.offsets(rise));
        let modelled = modes.zip(remaining).and_then(|(modes, rise)| self.moved_by(modes, rise));
        let contraction = modelled.as_ref().and_then(|next| self.contraction(next));
        self.compare_cycles(offsets, contraction);
        let has_overshot = self.plan.is_accelerated() && self.watch_valves();
        self.finished = match self.plan.network.time.stop {
            Stop::Cycles(cycles) => self.record.cycle >= cycles,
            Stop::Periodic { .. } if self.plan.revisions.coarsening.is_some() => {
                self.record.distance.is_some_and(|distance| distance < ROUGH_TOLERANCE)
            }
            Stop::Periodic { max_cycles } => {
                self.is_periodic() || self.record.cycle >= max_cycles || self.is_hopeless()
            }
            Stop::End | Stop::Steady => true,
        };
        if self.plan.moves_between_cycles() && !self.finished {
            let next = if has_overshot { self.retreat() } else { self.next_start(modelled) };
            if let Some(state) = next {
                self.record.volume += self.plan.mesh().volume(&state) - self.plan.mesh().volume(&self.state);
                self.state = state;
                self.reload = true;
            }
            self.cycle_start.clone_from(&self.state);
        }
        self.record.stored = Some(self.plan.mesh().stored_volume(&self.state));
    }

    /// How far the `next` start lies from this cycle's, over how far that lay from the one before; if the search needs no more
    /// than the slow modes, and no great precision.
    fn contraction(&mut self, next: &State) -> Option<f64> {
        let is_close = self.plan.network.time.tolerance < CLOSE_TOLERANCE;
        if is_close || self.plan.is_accelerated() || self.record.unaided || self.record.cycle > 2 {
            return None;
        }
        let apart = distance(self.plan.mesh(), next, &self.cycle_start);
        let before = std::mem::replace(&mut self.record.starts_apart, apart);
        (before > 0.0).then(|| apart / before)
    }

    /// The state with as much of the slow modes' `rise` as their linear model holds for.
    fn moved_by(&self, modes: &SlowModes, rise: Vec<f64>) -> Option<State> {
        let part = |share: f64| rise.iter().map(|rise| share * rise).collect::<Vec<_>>();
        [1.0, 0.5, 0.25, 0.1].into_iter().find_map(|share| modes.shifted(self.plan.mesh(), &self.state, &part(share)))
    }

    /// Notes which valves have opened in this cycle, and tells whether the move before it has changed that. What has gone
    /// through a valve cannot come back, so such a state may repeat although no transient leads to it.
    fn watch_valves(&mut self) -> bool {
        let opened = self.plan.opened_valves(self.kept_cycle(), self.choice.precision.epsilon());
        let has_overshot = self.unmoved.is_some() && opened != self.record.opened;
        if has_overshot {
            self.record.distance = None;
        } else {
            self.record.opened = opened;
        }
        has_overshot
    }

    /// Takes the last move back, and halves those to come.
    fn retreat(&mut self) -> Option<State> {
        self.history.0.clear();
        self.record.retreats += 1;
        self.unmoved.take()
    }

    /// `modelled` is where the slow modes lead.
    fn next_start(&mut self, modelled: Option<State>) -> Option<State> {
        let mesh = self.plan.mesh();
        let record = &mut self.record;
        let is_accelerated = self.plan.is_accelerated();
        if let [.., before, _, now] = record.changes[..] {
            record.unaided |= if is_accelerated { record.cycle > MOST_ACCELERATED } else { now > before };
        }
        if let Some(earlier) = self.unmoved.take() {
            record.may_be_unstable |= distance(mesh, &self.state, &earlier) > SPREADING * record.starts_apart;
        }
        if record.unaided || !is_accelerated {
            return modelled.filter(|_| !record.unaided);
        }
        let blend = self.history.next(mesh, &self.cycle_start, modelled.as_ref().unwrap_or(&self.state));
        let next = between(&self.state, &blend.or(modelled)?, 0.5f64.powi(record.retreats.min(30).into()));
        record.starts_apart = distance(mesh, &next, &self.cycle_start);
        self.unmoved = Some(self.state.clone());
        Some(next)
    }
}
