//! Where a circuit that joins arteries to veins can be divided between the two schemes.
//!
//! Each scheme has an engine and steps of its own, and the two meet once in an exchange step. So the circuit is *cut* at
//! its slowest links: resistances that lead, on collocation's side, to a compartment which many exchanges would not fill.

use crate::math::sets::Sets;
use crate::model::circuit::Input;
use crate::model::link::LinkKind;
use crate::network::Network;

/// The time constant of a compartment with all its cut links must be at least so many exchange steps.
const SLOWNESS: f64 = 10.0;
/// How often the cuts may retreat towards the arteries.
const ROUNDS: usize = 16;

/// For each node whether it goes with the subsonic scheme; `None` if no circuit can be divided.
pub fn subsonic_nodes(network: &Network, needs_collocation: impl Fn(usize) -> bool) -> Option<Vec<bool>> {
    let count = network.nodes.len();
    // For the compartments that can receive a cut link; 0 for the other nodes.
    let mut compliances = vec![0.0; count];
    let (mut ties, mut resistors) = (network.vessels.iter().map(|vessel| vessel.nodes).collect::<Vec<_>>(), Vec::new());
    for stated in &network.circuits.all {
        let (circuit, first) = (&stated.circuit, stated.nodes.start);
        for (index, (shape, law)) in circuit.shape.nodes.iter().zip(&circuit.nodes).enumerate() {
            ties.extend(shape.squeezed_by.map(|other| [first + index, first + other]));
            if shape.kind.holds_volume() && !shape.chamber && shape.squeezed_by.is_none() {
                compliances[first + index] = 1.0 / law.min_elastance;
            }
        }
        let mut driven = vec![false; circuit.links.len()];
        for &(input, index) in &circuit.shape.inputs {
            if input == Input::Resistance { driven[index] = true } else { compliances[first + index] = 0.0 }
        }
        for ((shape, law), driven) in circuit.shape.links.iter().zip(&circuit.links).zip(driven) {
            let nodes = shape.nodes.map(|node| first + node);
            if shape.kind == LinkKind::Plain && law.resistance > 0.0 && !driven {
                resistors.push((nodes, law.resistance));
            } else {
                ties.push(nodes);
            }
        }
    }
    let time = |&([from, to], resistance): &([usize; 2], f64)| resistance * compliances[from].max(compliances[to]);
    resistors.sort_by(|a, b| time(a).total_cmp(&time(b)));
    let collocated = (0..network.vessels.len()).filter(|&vessel| needs_collocation(vessel));
    let mut collocated: Vec<usize> = collocated.map(|vessel| network.vessels[vessel].nodes[0]).collect();
    for _ in 0..ROUNDS {
        let (mut sets, mut schemes) = (Sets::new(count), vec![None; count]);
        ties.iter().for_each(|&nodes| sets.join(nodes));
        network.vessels.iter().for_each(|vessel| schemes[sets.first(vessel.nodes[0])] = Some(true));
        collocated.iter().for_each(|&node| schemes[sets.first(node)] = Some(false));
        // The fastest links join first, which leaves the slowest to be cut.
        let (mut cuts, mut conductances) = (Vec::new(), vec![0.0; count]);
        for &([from, to], resistance) in &resistors {
            match [from, to].map(|node| schemes[sets.first(node)]) {
                [Some(first), Some(second)] if first != second => {
                    let [near, far] = if first { [from, to] } else { [to, from] };
                    conductances[far] += 1.0 / resistance;
                    cuts.push([near, far]);
                }
                [first, second] => {
                    sets.join([from, to]);
                    schemes[sets.first(from)] = first.or(second);
                }
            }
        }
        let (before, least) = (collocated.len(), SLOWNESS * network.exchange_step());
        collocated
            .extend(cuts.iter().filter(|&&[_, far]| compliances[far] < least * conductances[far]).map(|cut| cut[0]));
        if collocated.len() == before {
            return (!cuts.is_empty())
                .then(|| (0..count).map(|node| schemes[sets.first(node)] != Some(false)).collect());
        }
    }
    None
}
