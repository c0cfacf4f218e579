//! What the report tells of a run from beat to beat.

use serde::{Deserialize, Serialize};

use super::curves::Curves;
use crate::case::units::MMHG;
use crate::network::Network;
use crate::network::elements::Origin;
use crate::results::beats::{Beats, HEART_RATE};

/// It has at most so many sites of each kind.
const SITES: usize = 100;

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Site {
    name: String,
    curves: Curves,
}

/// Each curve has a value for each sample: that of its beat.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Trends {
    rate: Curves,
    /// The greatest, mean and least; first where the strongest chamber's pressure shows best.
    pressures: Vec<Site>,
    /// Through the links that leave a chamber, the strongest one's first.
    strokes: Vec<Site>,
    /// The compartments' means.
    volumes: Vec<Site>,
}

impl Trends {
    pub fn new(network: &Network, beats: &Beats, stride: usize) -> Option<Self> {
        let circuits = &network.circuits;
        let rate = beats.column(HEART_RATE)?;
        let site = |name: &str, endings: &[&str], unit: f64| {
            let curves: Option<Vec<_>> =
                endings.iter().map(|ending| beats.column(&format!("{name}{ending}"))).collect();
            Some(Site { name: name.into(), curves: Curves::new(&curves?, stride, unit) })
        };
        let outlet = |&[circuit, link]: &[usize; 2]| {
            let own = &circuits.all[circuit].circuit;
            let named = circuits.link([circuit, link]);
            let [from, to] = own.shape.links[link].nodes;
            let is_outlet = own.shape.nodes[from].chamber && matches!(named.origin, Origin::Stated);
            is_outlet.then(|| (own.nodes[from].max_elastance, &named.name, network.node_name([circuit, to])))
        };
        let mut outlets: Vec<_> = circuits.links.iter().filter_map(outlet).take(SITES).collect();
        outlets.sort_by(|a, b| b.0.total_cmp(&a.0));
        let stroke = |name: &String| {
            let flows = beats.column(&format!("{name}_q_mean_m3_per_s"))?;
            let volumes: Vec<f64> = flows.iter().zip(&rate).map(|(flow, rate)| 60.0 * flow / rate).collect();
            Some(Site { name: name.clone(), curves: Curves::new(&[volumes], stride, 1e-6) })
        };
        let mut compartments: Vec<&str> = circuits.compartments.iter().map(|&place| network.node_name(place)).collect();
        compartments.sort_by_key(|&name| outlets.first().is_none_or(|outlet| outlet.2 != name));
        compartments.truncate(SITES);
        let sites =
            network.output.probes.iter().take(SITES).map(|probe| &*probe.name).chain(compartments.iter().copied());
        Some(Self {
            pressures: sites.filter_map(|name| site(name, &["_p_max_Pa", "_p_mean_Pa", "_p_min_Pa"], MMHG)).collect(),
            strokes: outlets.iter().filter_map(|outlet| stroke(outlet.1)).collect(),
            volumes: compartments.iter().filter_map(|name| site(name, &["_V_mean_m3"], 1e-6)).collect(),
            rate: Curves::new(&[rate], stride, 1.0),
        })
    }
}
