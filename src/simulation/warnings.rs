//! Warnings about input that can be run, but is probably not what was meant.

use std::f64::consts::PI;

use crate::case::field::Position;
use crate::case::units::MMHG;
use crate::error::{Problem, more_like_it, quoted, short};
use crate::math::polyline::distance;
use crate::mesh::Mesh;
use crate::mesh::segment::End;
use crate::model::boundary::Boundary;
use crate::model::tube::Tube;
use crate::network::Network;
use crate::network::settings::Stop;

/// Keeps the first warning of each kind, and counts the rest.
#[derive(Default)]
struct Warnings(Vec<(&'static str, Problem, usize)>);

impl Warnings {
    fn add(&mut self, applies: bool, kind: &'static str, warning: impl FnOnce() -> (String, String)) {
        match self.0.iter_mut().find(|earlier| earlier.0 == kind) {
            _ if !applies => {}
            Some(earlier) => earlier.2 += 1,
            None => {
                let (place, message) = warning();
                self.0.push((kind, Problem::new(place, message), 0));
            }
        }
    }

    fn counted(self) -> Vec<Problem> {
        let counted = |(_, mut problem, more): (_, Problem, usize)| {
            problem.message += &more_like_it(more);
            problem
        };
        self.0.into_iter().map(counted).collect()
    }
}

fn units(network: &Network) -> &str {
    network.unit_advice("a plain number is in SI; write the unit with it")
}

/// What looks wrong before there is a mesh, and so may be why there is none.
pub fn of_network(network: &Network) -> Vec<Problem> {
    let mut warnings = Warnings::default();
    let (density, units) = (network.blood.density, units(network));
    warnings.add(!(500.0..2500.0).contains(&density), "density", || {
        (network.place("blood.density"), format!("{} kg/m^3 is far from blood's 1050; {units}", short(density)))
    });
    warnings.add(network.blood.viscosity > 0.02, "viscosity", || {
        (
            network.place("blood.viscosity"),
            format!("{} Pa s is far from blood's 0.004; {units}", short(network.blood.viscosity)),
        )
    });
    let period = network.time.beat().unwrap_or(1.0);
    warnings.add(period > 30.0, "period", || {
        (
            network.place("time"),
            format!(
                "a heartbeat of {} s is long; a plain period is in seconds, and a rate in beats a minute",
                short(period)
            ),
        )
    });
    let gravity = network.gravity.as_ref().map_or(0.0, |gravity| gravity.size);
    warnings.add(gravity > 100.0, "gravity", || {
        (network.place("gravity.vector"), format!("{} m/s^2 is far above the Earth's 9.81; {units}", short(gravity)))
    });
    sizes(network, &mut warnings);
    circuits(network, &mut warnings);
    net_inflow(network, &mut warnings);

    if let Some(&(vessel, part)) = network.traverse().last().filter(|last| last.1 > 0) {
        let message = format!(
            "the network has {} disconnected parts, and this vessel is not joined to {}; check the nodes' names",
            part + 1,
            quoted(&network.vessels[0].name)
        );
        warnings.add(true, "parts", || (network.vessel_place(vessel, ""), message));
    }
    warnings.counted()
}

pub fn of_mesh(network: &Network, mesh: &Mesh, mean_pressures: Option<&[f64]>) -> Vec<Problem> {
    let (mut warnings, density) = (Warnings::default(), network.blood.density);
    walls(network, mesh, &mut warnings);
    boundaries(network, mesh, &mut warnings);
    let highest = mean_pressures
        .into_iter()
        .flatten()
        .take(network.nodes.len())
        .enumerate()
        .max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
    if let Some((node, p)) = highest.map(|(node, p)| (node, p * density / MMHG)) {
        warnings.add(p.abs() > 350.0, "mean pressure", || {
            (
                network.place(&format!("boundaries.{}", network.nodes[node].name)),
                format!(
                    "the mean pressure at the node {} will be about {} mmHg; check the units of the flows \
                     and the resistances",
                    quoted(&network.nodes[node].name),
                    short(p)
                ),
            )
        });
    }
    let ends = mean_pressures.into_iter().flat_map(|pressures| {
        let ends = (0..mesh.segments.len()).flat_map(|segment| [0, 1].map(|side| End { segment, side }));
        ends.map(|end| (end.segment, mesh.end_cell(end), pressures[mesh.nodes_of(end.segment)[end.side]]))
    });
    warnings.counted().into_iter().chain(near_pressure_limit(network, mesh, ends, "will have a mean of")).collect()
}

/// A law with m = 0, such as Olufsen's, holds no pressure above pe + K. Warns of the cell among `pressures` that is
/// nearest to that, if it is within a third of K.
pub fn near_pressure_limit(
    network: &Network,
    mesh: &Mesh,
    pressures: impl Iterator<Item = (usize, usize, f64)>,
    verb: &str,
) -> Option<Problem> {
    let limited = pressures.filter(|&(segment, ..)| mesh.segments[segment].exponents.m == 0.0);
    let shares = limited.map(|(segment, cell, p)| {
        let wall = mesh.mean_tube(segment, cell).wall;
        ((p - wall.pe) / wall.k, segment, [p, wall.pe + wall.k])
    });
    let (_, segment, pressures) = shares.filter(|found| found.0 > 2.0 / 3.0).max_by(|a, b| a.0.total_cmp(&b.0))?;
    let [found, limit] = pressures.map(|p| short(p * mesh.density / MMHG));
    let message = format!(
        "its pressure {verb} {found} mmHg, and its wall's law has a pressure limit of {limit} mmHg, towards which the \
         area grows without bound; stiffen the wall, or check the flow and the resistances"
    );
    Some(Problem::new(network.vessel_place(mesh.segments[segment].vessel, ""), message))
}

fn sizes(network: &Network, warnings: &mut Warnings) {
    let units = units(network);
    for (index, vessel) in network.vessels.iter().enumerate() {
        let (place, radius) = (|key| network.vessel_place(index, key), (vessel.middle_area() / PI).sqrt());
        warnings.add(radius.is_finite() && !(1e-6..0.05).contains(&radius), "radius", || {
            (place(""), format!("a radius of {} m is unlike any blood vessel's; {units}", short(radius)))
        });
        warnings.add(vessel.length > 6.0, "length", || {
            (place("length"), format!("{} m is long for a blood vessel; {units}", short(vessel.length)))
        });
        let drawn: f64 = vessel.centreline.windows(2).map(|pair| distance(pair[0], pair[1])).sum();
        warnings.add(network.gravity.is_some() && drawn > 1.25 * vessel.length, "span", || {
            (
                place(""),
                format!(
                    "it is {} m long, but spans {} m between its nodes, and gravity acts over that span; check its \
                     length, and the units of their positions",
                    short(vessel.length),
                    short(drawn)
                ),
            )
        });
    }
}

fn circuits(network: &Network, warnings: &mut Warnings) {
    warnings.add(network.time.stop == Stop::Steady && network.circuits.pump(), "pump", || {
        let message =
            "a chamber holds its mean activation in a steady state, and so pumps nothing; seek the periodic state";
        (network.place("time.steady"), message.into())
    });
    for &place @ [circuit, node] in &network.circuits.compartments {
        let law = &network.circuits.all[circuit].circuit.nodes[node];
        // All the veins together take 100 mL/mmHg, and a body holds 5 L.
        let doubt = if law.min_elastance < 1e4 {
            Some(format!("a compliance of {} m^3/Pa", short(1.0 / law.min_elastance)))
        } else {
            (law.unstressed_volume > 0.1)
                .then(|| format!("an unstressed volume of {} m^3", short(law.unstressed_volume)))
        };
        warnings.add(doubt.is_some(), "compartment", || {
            let message = format!("{} is far beyond a body's; {}", doubt.unwrap_or_default(), units(network));
            (network.place(&format!("compartments.{}", network.node_name(place))), message)
        });
    }
}

/// Prescribed flows that have nowhere to go, or that empty arteries which nothing else feeds.
fn net_inflow(network: &Network, warnings: &mut Warnings) {
    let (mut net, mut size, mut drained) = (0.0, 0.0, network.circuits.coronary_beds > 0);
    for boundary in network.nodes.iter().filter_map(|node| node.boundary.as_ref()) {
        match boundary {
            Boundary::Flow(signal) => (net, size) = (net + signal.mean(), size + signal.size()),
            Boundary::Lumped { .. } | Boundary::Resistance { .. } => drained = true,
            Boundary::Pressure(_) | Boundary::Reflection(_) | Boundary::State { .. } | Boundary::Fixed => return,
        }
    }
    let arteries = network.vessels.iter().all(|vessel| vessel.exponents.m < 1.0);
    let mut add = |applies: bool, advice: &str| {
        warnings.add(applies, "net inflow", || {
            (network.place("boundaries"), format!("the mean flows add up to {} m^3/s, {advice}", short(net)))
        });
    };
    add(net < -0.01 * size && arteries, "which drains the network; a flow is positive into it");
    add(
        net > 0.01 * size && !drained && network.time.period.is_some(),
        "and there is no outlet, so the pressure rises with every beat",
    );
}

/// Whether a pressure in Pa, on an arterial wall, looks as if it were meant in mmHg.
fn like_mmhg(pressure: f64, tube: &Tube) -> bool {
    (40.0..200.0).contains(&pressure) && tube.law.m < 1.0 && tube.speed(tube.wall.a0) > 3.0
}

fn walls(network: &Network, mesh: &Mesh, warnings: &mut Warnings) {
    let units = units(network);
    for (index, vessel) in network.vessels.iter().enumerate() {
        let (place, tube) = (|key| network.vessel_place(index, key), mesh.end_tube(mesh.vessel_end(index, 0)));
        let (speed, slowest) = (tube.speed(tube.wall.a0), if vessel.exponents.m < 1.0 { 0.7 } else { 0.05 });
        warnings.add(!(slowest..100.0).contains(&speed), "speed", || {
            let advice = "check the units of its stiffness, modulus and thickness";
            (
                place(""),
                format!("its waves travel at {} m/s, where those of arteries do at 3 to 15; {advice}", short(speed)),
            )
        });
        let middle = Position { x: 0.5 * vessel.length, cell: [0.0, vessel.length], length: vessel.length };
        let time = vessel.viscoelastic_time(middle);
        warnings.add(time > 0.1, "viscous", || {
            (
                place(""),
                format!("its wall's viscoelastic time is {} s, where an artery's is a few ms; {units}", short(time)),
            )
        });
        let outside = tube.wall.pe * mesh.density;
        warnings.add(like_mmhg(outside, &tube), "mmHg", || {
            (
                place("external_pressure"),
                format!("{} Pa is low for an artery, but usual in mmHg; {units}", short(outside)),
            )
        });
    }
}

fn boundaries(network: &Network, mesh: &Mesh, warnings: &mut Warnings) {
    let units = units(network);
    let repeats = |period: f64| network.time.duration().is_none_or(|duration| duration > period);
    for (node, joint) in network.plain_nodes().iter().zip(&mesh.joints) {
        let Some(boundary) = &node.boundary else { continue };
        let place = || network.place(&format!("boundaries.{}", node.name));
        let tube = mesh.end_tube(joint.ends[0]);
        let (area, speed) = (tube.wall.a0 * mesh.area_scale, tube.speed(tube.wall.a0));
        let (resistance, compliance) =
            boundary.drainage().map_or((0.0, 0.0), |(ladder, _)| (ladder.distal, ladder.compliance()));
        warnings.add(compliance * resistance > 300.0, "compliance", || {
            (
                place(),
                format!(
                    "it takes {} s to drain, where a heartbeat is near 1 s; {}",
                    short(compliance * resistance),
                    network.unit_advice("a compliance in CGS units (cm^5/dyn) needs its unit")
                ),
            )
        });
        // A rigid wall's impedance is no measure.
        let share = resistance / (network.blood.density * speed.min(10.0) / area);
        warnings.add(share > 0.0 && share < 0.005, "resistance", || {
            (
                place(),
                format!(
                    "a resistance of {} Pa s/m^3 is only {} of an artery's impedance; {}",
                    short(resistance),
                    short(share),
                    network.unit_advice("one in CGS units (dyn s/cm^5) needs its unit")
                ),
            )
        });
        let Some(signal) = boundary.signal() else { continue };
        let (largest, is_flow) = (signal.size(), boundary.inflow().is_some());
        warnings.add(!is_flow && like_mmhg(signal.mean(), &tube), "mmHg", || {
            (place(), format!("{} Pa is low for an artery, but usual in mmHg; {units}", short(signal.mean())))
        });
        warnings.add(is_flow && largest > 2.0 * area * speed, "inflow", || {
            (
                place(),
                format!(
                    "a flow of {} m^3/s would pass this vessel at {} m/s, faster than its waves; {units}",
                    short(largest),
                    short(largest / area)
                ),
            )
        });
        if let Some(period) = network.time.period.filter(|&period| repeats(period)) {
            let (first, last) = (signal.value(0.0), signal.value(period));
            warnings.add((first - last).abs() > 0.02 * largest, "closing", || {
                (
                    place(),
                    format!(
                        "the signal does not close over its period: it starts at {} and ends at {}, so it \
                         jumps at every beat",
                        short(first),
                        short(last)
                    ),
                )
            });
        }
    }
}
