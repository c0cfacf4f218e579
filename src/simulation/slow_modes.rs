//! The slow modes about the mean flow: the network as resistances and compliances.

use super::mean_flow::{Drain, MeanFlow, PINNED, compliance_of, drain, shares};
use crate::math::sparse::{Factors, Matrix};
use crate::mesh::Mesh;
use crate::mesh::state::State;
use crate::model::boundary::Boundary;
use crate::model::lumped::Statics;
use crate::model::outlet::Outlet;

/// Small pressure changes x about the mean flow obey C dx/dt = −G x. The nodes are the joints, then the
/// capacitors.
pub struct SlowModes {
    conductances: Vec<f64>,
    /// Where each capacitor's pressure is in the joints' state.
    capacitors: Vec<usize>,
    compliance: Vec<f64>,
    /// T·G, and C + 0.28 T·G, where T is the period.
    resistive: Factors,
    damped: Factors,
    /// C + 0.05 T·G, which spreads a volume over the network while little of it drains.
    spreading: Factors,
}

impl SlowModes {
    pub fn new(mesh: &Mesh, mean: &MeanFlow, state: &State) -> Option<Self> {
        let mut capacitors = Vec::new();
        let mut compliance = spread(mesh, |segment, cell| compliance_of(mesh, segment, cell, state));
        let mut links: Vec<([usize; 2], f64)> =
            mesh.segments.iter().map(|segment| segment.joints).zip(mean.conductances.iter().copied()).collect();
        let mut ground = Vec::new();
        for (joint, &p) in mesh.joints.iter().zip(&mean.pressures) {
            ground.push(if let Drain::Flow(_, slope) = drain(mesh, joint, p)? { slope } else { PINNED });
        }
        for (index, joint) in mesh.joints.iter().enumerate() {
            let Some(ladder) = joint.outlet().map(Outlet::ladder) else { continue };
            let mut node = index;
            for capacitor in &ladder.capacitors {
                links.push(([node, ground.len()], 1.0 / capacitor.resistance.max(1e-6 * ladder.distal)));
                (ground[node], node) = (0.0, ground.len());
                ground.push(1.0 / ladder.distal);
                compliance.push(capacitor.compliance);
                capacitors.push(joint.variables().start + capacitor.variable);
            }
        }
        let factor = |storage: f64, share: f64| {
            let time = share * mesh.period;
            let mut matrix = Matrix::new(compliance.iter().zip(&ground).map(|(c, g)| storage * c + time * g).collect());
            links.iter().for_each(|&(nodes, g)| matrix.connect(nodes, time * g, time * g));
            matrix.factor()
        };
        let (resistive, damped, spreading) = (factor(0.0, 1.0)?, factor(1.0, 0.28)?, factor(1.0, 0.05)?);
        Some(Self { conductances: mean.conductances.clone(), capacitors, compliance, resistive, damped, spreading })
    }

    fn smooth(&self, factors: &Factors, x: Vec<f64>) -> Vec<f64> {
        factors.solve(x.iter().zip(&self.compliance).map(|(x, c)| x * c).collect())
    }

    /// Moves the mean state to the start of a beat: by then the inflows have brought more or less volume
    /// than they have on average over the beat.
    pub fn start_of_beat(&self, mesh: &Mesh, state: &State) -> Option<State> {
        let mut volumes = vec![0.0; self.compliance.len()];
        for (joint, volume) in mesh.joints.iter().zip(&mut volumes) {
            if let Some(flow) = joint.boundary().and_then(Boundary::inflow).filter(|_| mesh.period > 0.0) {
                let (mean, count) = (flow.mean(), 200);
                let weighted = |k: u32| {
                    let share = (f64::from(k) + 0.5) / f64::from(count);
                    share * (flow.value(share * mesh.period) - mean)
                };
                *volume = (0..count).map(weighted).sum::<f64>() * mesh.period / f64::from(count);
            }
        }
        self.shifted(mesh, state, &self.smooth(&self.spreading, self.spreading.solve(volumes)))
    }

    /// The periodic state, as far as the slow modes keep `end` from it. A mode that decays by e^(−x) in a
    /// cycle has 1/(eˣ − 1) times its last change still to go, and that is close to 1/(x (1 + 0.28x)²).
    pub fn extrapolate(&self, mesh: &Mesh, start: &State, end: &State) -> Option<State> {
        let mut volumes = spread(mesh, |_, cell| end.cells[cell].a - start.cells[cell].a);
        let capacities = &self.compliance[mesh.joints.len()..];
        volumes.extend(
            self.capacitors
                .iter()
                .zip(capacities)
                .map(|(&variable, c)| c * (end.joints[variable] - start.joints[variable])),
        );
        self.shifted(mesh, end, &self.smooth(&self.damped, self.smooth(&self.damped, self.resistive.solve(volumes))))
    }

    /// `state` with its pressures raised by `rise`. `None` if that is too far for a linear model.
    fn shifted(&self, mesh: &Mesh, state: &State, rise: &[f64]) -> Option<State> {
        let mut state = state.clone();
        for (index, segment) in mesh.segments.iter().enumerate() {
            let [from, to] = segment.joints.map(|joint| rise[joint]);
            for (cell, share) in shares(segment) {
                let (tube, state) = (mesh.mean_tube(index, cell), &mut state.cells[cell]);
                state.a = tube
                    .area_at(tube.pressure(state.a) + from + share * (to - from))
                    .filter(|a| (a / state.a - 1.0).abs() < 0.4)?;
                state.q += self.conductances[index] * (from - to);
            }
        }
        self.capacitors
            .iter()
            .zip(&rise[mesh.joints.len()..])
            .for_each(|(&variable, rise)| state.joints[variable] += rise);
        Some(state)
    }
}

/// Integrates `density` along each segment, and shares it between its joints by nearness.
fn spread(mesh: &Mesh, density: impl Fn(usize, usize) -> f64) -> Vec<f64> {
    let mut sums = vec![0.0; mesh.joints.len()];
    for (index, segment) in mesh.segments.iter().enumerate() {
        for (cell, share) in shares(segment) {
            let amount = density(index, cell) * segment.dx;
            sums[segment.joints[0]] += amount * (1.0 - share);
            sums[segment.joints[1]] += amount * share;
        }
    }
    sums
}
