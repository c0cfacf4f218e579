//! Where in a network each series was measured, and what a run has there.

use std::collections::{HashMap, HashSet};

use crate::case::units::MMHG;
use crate::error::{Error, Problem, Result, quoted, short};
use crate::limits;
use crate::network::Network;
use crate::network::elements::Origin;
use crate::network::output::{Probe, Site};
use crate::results::curves::magnitude;
use crate::results::measured::heading::{FLOW, Measure, VELOCITY};
use crate::results::measured::series::{Series, Simulated};
use crate::results::pulse::TOO_FEW_SAMPLES;
use crate::simulation::integration::Integration;

/// A curve is compared with at least so many samples of a beat, as far as a run's curves stay within so many values.
const CURVE_SAMPLES: f64 = 200.0;
const CURVE_VALUES: usize = 5_000_000;
/// No recording has so many spare channels.
const MOST_FAULTS: usize = 1000;

/// The names that have waveforms: of the probes, the compartments and the links.
fn recorded(network: &Network) -> impl Iterator<Item = &str> + Clone {
    let circuits = &network.circuits;
    let probes = network.output.probes.iter().map(|probe| &*probe.name);
    let links = circuits.links.iter().map(|&link| circuits.link(link));
    let links = links.filter(|link| matches!(link.origin, Origin::Stated)).map(|link| &*link.name);
    probes.chain(circuits.compartments.iter().map(|&place| network.node_name(place))).chain(links)
}

/// The other places that have a name: the vessels' midpoints, and then the ends of vessels and links at each node.
fn places(network: &Network) -> Vec<(&str, Site, f64)> {
    let circuits = &network.circuits;
    let mut midpoints = Vec::new();
    let mut ends = Vec::new();
    for (index, vessel) in network.vessels.iter().enumerate() {
        midpoints.push((&*vessel.name, Site::Vessel(index), 0.5));
        ends.extend([0, 1].map(|side| (&*network.nodes[vessel.nodes[side]].name, Site::Vessel(index), side as f64)));
    }
    // At a junction, the pressure is that of its widest vessel.
    let width = |&(_, site, at): &(&str, Site, f64)| match site {
        Site::Vessel(index) => network.vessels[index].area_at(at * network.vessels[index].length),
        Site::Link(_) => 0.0,
    };
    ends.sort_by(|a, b| width(b).total_cmp(&width(a)));
    for (index, &[circuit, link]) in circuits.links.iter().enumerate() {
        let named = circuits.link([circuit, link]);
        let nodes = circuits.all[circuit].circuit.shape.links[link].nodes;
        midpoints.extend(matches!(named.origin, Origin::Rigid(_)).then_some((&*named.name, Site::Link(index), 0.5)));
        ends.extend([0, 1].map(|side| (network.node_name([circuit, nodes[side]]), Site::Link(index), side as f64)));
    }
    [midpoints, ends].concat()
}

/// Gives each of `series` the exact name of its site, or else a fault. It is an error if none is left.
pub fn find<'a>(network: &Network, series: impl Iterator<Item = &'a mut Series>) -> Result<()> {
    let places = places(network);
    let pairs = network.output.pairs.iter().map(|pair| &*pair.name);
    let sites = recorded(network).chain(places.iter().map(|it| it.0));
    let exact: HashSet<&str> = sites.clone().collect();
    let listed: HashSet<&str> = recorded(network).collect();
    let problem = |series: &mut Series| {
        let found = match series.measure.column() {
            None => series.find_site(pairs.clone()),
            Some(_) if exact.contains(&*series.site) => Ok(()),
            Some(_) => series.find_site(sites.clone()),
        };
        let mut there = places.iter().filter(|place| place.0 == series.site);
        let is_junction =
            !listed.contains(&*series.site) && there.next().is_some_and(|it| it.2 != 0.5) && there.next().is_some();
        let reason = found.err().or_else(|| {
            let message =
                format!("{} is a junction, which has a pressure alone; name one of its vessels", quoted(&series.site));
            (is_junction && series.measure.column().is_some_and(|column| column > 0)).then_some(message)
        })?;
        Some(series.problem(&format!("cannot be fitted, as {reason}")))
    };
    let mut problems = Vec::new();
    let mut has_any = false;
    for series in series {
        series.fault = problem(series).or(series.fault.take());
        has_any |= series.fault.is_none();
        problems.extend(series.fault.clone().filter(|fault| problems.last() != Some(fault)));
        if problems.len() == MOST_FAULTS {
            return Err(Error::Input(problems));
        }
    }
    if has_any || problems.is_empty() { Ok(()) } else { Err(Error::Input(problems)) }
}

/// Adds a probe for each site of `series` that has no waveform, and the samples that its curves need.
pub fn attach<'a>(network: &mut Network, series: impl Iterator<Item = &'a Series> + Clone) -> Result<()> {
    let has_curves = series.clone().any(Series::is_curve);
    let mut wanted: HashSet<&str> = series.filter(|it| it.measure.column().is_some()).map(|it| &*it.site).collect();
    recorded(network).for_each(|name| _ = wanted.remove(name));
    let places = places(network).into_iter().filter(|place| wanted.remove(place.0));
    let probes: Vec<Probe> = places.map(|(name, site, at)| Probe { name: name.into(), site, at }).collect();
    network.output.probes.extend(probes);
    if has_curves {
        let beats = network.time.beat().map_or(1.0, |beat| network.time.window / beat);
        let curves = network.output.probes.len() + network.nodes.len() + network.circuits.links.len();
        let wanted = ((CURVE_SAMPLES * beats).round() as usize).min(CURVE_VALUES / curves);
        network.output.samples = network.output.samples.max(wanted);
    }
    if network.output.samples.saturating_mul(network.output.probes.len()) > limits::PROBE_SAMPLES {
        let message =
            format!("with the measured sites, the samples are past the limit of {} in all", limits::PROBE_SAMPLES);
        return Err(Error::input(network.place("output.samples"), format!("{message}; take fewer")));
    }
    Ok(())
}

/// What a `integration` that has ended has for each of `series`.
pub fn observe<'a>(integration: &Integration, series: impl Iterator<Item = &'a Series>) -> Result<Vec<Simulated>> {
    let waveforms = integration.plan.waveforms(integration.last_cycle());
    let window = integration.plan.network.time.window;
    let last = integration.last_beat();
    let sampling = integration.sampling();
    let mut pairs = None;
    let numbers: HashMap<&str, usize> = waveforms.iter().enumerate().map(|(index, it)| (&*it.name, index)).collect();
    let simulated = |series: &Series| {
        let refuse = |reason: &str| Error::Input(vec![series.problem(&format!("cannot be fitted, as {reason}"))]);
        let curve = |column: usize| {
            let found = numbers.get(&*series.site).map(|&index| (index, waveforms[index].curve(column)));
            let lacking = || refuse(&format!("{} has no {}", quoted(&series.site), series.measure.quantity().word));
            found.filter(|found| !found.1.is_empty()).ok_or_else(lacking)
        };
        match series.measure {
            Measure::Curve(_) if !integration.shows_beats() => Err(refuse(TOO_FEW_SAMPLES)),
            Measure::Curve(column) => Ok(Simulated::curve(
                curve(column)?.1.to_vec(),
                window / sampling.samples as f64,
                window,
                sampling.is_cycle,
            )),
            Measure::Figure(column, statistic) => {
                let figures = last.figures[curve(column)?.0][column];
                Ok(Simulated {
                    size: figures.systolic.max(-figures.diastolic),
                    ..Simulated::figure(statistic.of(figures))
                })
            }
            Measure::OfPair(index) => {
                let pair = pairs
                    .get_or_insert_with(|| integration.pair_summaries(&last).0)
                    .iter()
                    .find(|it| it.name == series.site);
                let reason = || {
                    refuse(&format!(
                        "the run has no {}",
                        pair.and_then(|it| it.reason.as_deref()).unwrap_or("such pair")
                    ))
                };
                pair.and_then(|pair| pair.indices()[index]).map(Simulated::figure).ok_or_else(reason)
            }
        }
    };
    series.map(simulated).collect()
}

/// Refuses a `series` that no key could bring the run near to: one in another unit, or a flow against the run's own unless
/// that `may_turn`.
pub fn out_of_reach(series: &Series, simulated: &Simulated, may_turn: bool) -> Option<Problem> {
    let net = |values: &[f64]| values.iter().sum::<f64>() / values.iter().map(|value| value.abs()).sum::<f64>();
    let predicted: Vec<f64> = series.predicted(simulated, 0.0).collect();
    let is_flow = matches!(series.measure.column(), Some(FLOW | VELOCITY));
    let (unit, size) = series.measure.quantity().unit;
    if is_flow && !may_turn && net(&series.values) * net(&predicted) < -0.25 {
        let message = "runs the other way in the case; a flow counts from its vessel's `from` node to its `to` node, so \
                       change the sign of its values";
        return Some(series.problem(message));
    }
    // A pressure in the wrong unit is off by a hundred, and unlike any in a body. A flow may be that far off in truth.
    let measured = magnitude(&series.values);
    let own = magnitude(&predicted);
    let factor = match series.measure.column() {
        Some(0) if (2.5 * MMHG..1000.0 * MMHG).contains(&measured) => f64::INFINITY,
        Some(0) => 50.0,
        _ => 500.0,
    };
    let is_whole = series.is_curve() || own > 0.5 * simulated.size;
    let is_far = measured > factor * simulated.size.max(own) || is_whole && measured > 0.0 && own > factor * measured;
    let [measured, own] = [measured, own].map(|value| short(value / size));
    let message = format!("reaches {measured} {unit}, and the case {own} {unit}; check the unit in its heading");
    (is_far && simulated.size > 1e-6 * size).then(|| series.problem(&message))
}
