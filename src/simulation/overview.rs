//! What was understood of a case, without running it.

use std::collections::BTreeSet;
use std::fmt;
use std::time::Instant;

use super::estimate::{Estimate, estimate};
use super::mean_flow;
use super::plan::Plan;
use crate::case::Case;
use crate::case::keys::BOUNDARIES;
use crate::case::units::MMHG;
use crate::error::{Problem, Result, printable, quoted, short};
use crate::math::signal::Piecewise;
use crate::mesh::Mesh;
use crate::model::boundary::Boundary;
use crate::network::Network;
use crate::network::elements::Origin;
use crate::network::reflexes::Reflex;
use crate::network::settings::Stop;

/// The facts about a case that show whether it is the one that was meant. It prints as a table.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Overview {
    /// Labels, each with its fact in words.
    pub facts: Vec<(String, String)>,
    /// What looks wrong.
    pub warnings: Vec<Problem>,
}

impl fmt::Display for Overview {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.facts.iter().try_for_each(|(label, fact)| writeln!(f, "{label:<24}{}", printable(fact)))
    }
}

/// The circuits, lesions, viscous walls, reflexes and tilt, as far as there are any.
fn additions(network: &Network, mesh: &Mesh) -> Vec<(&'static str, String)> {
    let circuits = &network.circuits;
    let links = || circuits.links.iter().map(|&[circuit, link]| circuits.all[circuit].circuit.shape.links[link].kind);
    let chambers = circuits
        .compartments
        .iter()
        .filter(|&&[circuit, node]| circuits.all[circuit].circuit.shape.nodes[node].chamber);
    let rigid = circuits.links.iter().filter(|&&link| matches!(circuits.link(link).origin, Origin::Rigid(_))).count();
    let parts = format!(
        "{}, with compartments {} (chambers {}), links {} (valves {}, rigid vessels {rigid})",
        circuits.all.len(),
        circuits.compartments.len(),
        chambers.count(),
        circuits.links.len(),
        links().filter(|kind| kind.is_valve()).count()
    );
    let losses = || network.vessels.iter().flat_map(|vessel| &vessel.losses);
    let lesions =
        format!("{} (occlusions {})", losses().count(), losses().filter(|loss| loss.resistance.is_infinite()).count());
    let is_port = |link: &&[usize; 2]| matches!(circuits.link(**link).origin, Origin::Port);
    let ports = circuits.links.iter().filter(is_port).count();
    let longest =
        mesh.each_cell().map(|(segment, cell)| 0.5 * mesh.segments[segment].dx / mesh.viscous_length(segment, cell));
    let viscous =
        mesh.is_viscous().then(|| format!("viscoelastic times up to {} ms", short(1e3 * longest.fold(0.0, f64::max))));
    let reflex = |it: &Reflex| {
        let targets: BTreeSet<usize> = it.responses.iter().flat_map(|it| &it.effects).map(|it| it.target).collect();
        format!("{} (responses {}, values moved {})", quoted(&it.name), it.responses.len(), targets.len())
    };
    let reflexes = network.reflexes.all.iter().take(8).map(reflex).reduce(|all, next| format!("{all}, {next}"));
    let tilt = network.gravity.as_ref().and_then(|gravity| gravity.tilt.as_ref()).map(|tilt| {
        let [low, high] = tilt.range().map(|degrees| short((1e3 * degrees).round() / 1e3 + 0.0));
        format!("between {low} and {high} degrees")
    });
    let facts = [
        ("circuits", (!circuits.all.is_empty()).then_some(parts)),
        ("faces with a loss", losses().next().map(|_| lesions)),
        ("ports with a loss", (ports > 0).then(|| format!("{ports}, beyond throats; each is a link"))),
        ("viscous walls", viscous),
        ("reflexes", reflexes),
        ("tilt", tilt),
    ];
    facts.into_iter().filter_map(|(label, text)| Some((label, text?))).collect()
}

/// Checks `case` as a run would, and describes it. It steps the case briefly, to estimate its time.
pub fn check(case: &Case) -> Result<Overview> {
    let clock = Instant::now();
    let (mut plan, state) = Plan::new(case.clone(), true)?;
    let setup = clock.elapsed().as_secs_f64();
    plan.member.levels = plan.levels(&state, false)?;
    let network = &plan.network;
    let mesh = plan.mesh();
    let mut facts = Vec::new();
    let mut fact = |label: &str, text: String| facts.push((label.to_owned(), text));
    let name = |segment: usize| quoted(&network.vessels[mesh.segments[segment].vessel].name);

    let boundaries =
        || network.nodes.iter().enumerate().filter_map(|(index, node)| Some((index, node.boundary.as_ref()?)));
    let junctions = network.plain_nodes().iter().filter(|node| node.boundary.is_none()).count();
    let vessels = network.vessels.len();
    let (parts, loops) = network.parts_and_loops();
    fact("case", network.name.clone());
    fact("topology", format!("vessels {vessels}, junctions {junctions}, loops {loops}, connected parts {parts}"));
    let count = |kind: &&str| {
        let beds = network.circuits.beds.iter().filter(|bed| *bed == kind).count();
        Some(beds + boundaries().filter(|(_, boundary)| boundary.kind() == *kind).count())
            .filter(|&n| n > 0)
            .map(|n| format!("{kind} {n}"))
    };
    let kinds: Vec<String> = BOUNDARIES.iter().map(|known| &known.name).filter_map(count).collect();
    fact("boundaries", if kinds.is_empty() { "none".into() } else { kinds.join(", ") });
    additions(network, mesh).into_iter().for_each(|(label, text)| fact(label, text));
    if network.is_closed && !network.circuits.all.is_empty() {
        fact("blood volume", format!("{} mL, in a closed loop", short(1e6 * mesh.volume(&state) * mesh.area_scale)));
    }

    let mut inflow = 0.0;
    let mut conductance = 0.0;
    let mut capacity = 0.0;
    for (_, boundary) in boundaries() {
        inflow += boundary.inflow().map_or(0.0, Piecewise::mean);
        if let Some((outlet, _)) = boundary.drainage() {
            conductance += 1.0 / outlet.resistance();
            capacity += outlet.c;
        }
    }
    for &[circuit, node] in &network.circuits.compartments {
        let circuit = &network.circuits.all[circuit].circuit;
        capacity += if circuit.shape.nodes[node].chamber { 0.0 } else { 1.0 / circuit.nodes[node].min_elastance };
    }
    if inflow != 0.0 {
        fact("mean inflow", format!("{} mL/s ({} L/min)", short(inflow * 1e6), short(inflow * 6e4)));
    }
    if conductance > 0.0 {
        fact(
            "total resistance",
            format!(
                "{} Pa s/m^3 ({} mmHg s/mL), of the outlets{}",
                short(1.0 / conductance),
                short(1e-6 / MMHG / conductance),
                if network.circuits.beds.is_empty() {
                    ""
                } else {
                    " but the coronary beds and those with initial pressures"
                }
            ),
        );
    }
    let walls: f64 = mesh
        .each_cell()
        .map(|(segment, cell)| mean_flow::compliance_of(mesh, segment, cell, &state) * mesh.segments[segment].dx)
        .fold(0.0, |sum, cell| sum + cell);
    let walls = walls * mesh.area_scale / mesh.density;
    let [total, walls_clinical] = [walls + capacity, walls].map(|c| short(c * 1e6 * MMHG));
    fact(
        "total compliance",
        format!("{} m^3/Pa ({total} mL/mmHg, {walls_clinical} of it in the vessels)", short(walls + capacity)),
    );
    // An inflow ranks by its mean, above a prescribed pressure, above the rest.
    let supply = |boundary: &Boundary| {
        boundary.signal().map_or(0.0, |_| boundary.inflow().map_or(f64::MIN_POSITIVE, Piecewise::mean))
    };
    let inlet = boundaries().max_by(|a, b| supply(a.1).total_cmp(&supply(b.1))).map_or(0, |(node, _)| node);
    fact(
        "expected mean pressure",
        match &plan.mean_pressures {
            Some(pressures) => format!(
                "{} mmHg at the node {}",
                short(pressures[inlet] * mesh.density / MMHG),
                quoted(&network.nodes[inlet].name)
            ),
            None => "not set by the boundaries alone".into(),
        },
    );

    let speeds =
        || mesh.each_cell().map(|(segment, cell)| (mesh.mean_tube(segment, cell).speed(state.cells[cell].a), segment));
    if let (Some(low), Some(high)) =
        (speeds().min_by(|a, b| a.0.total_cmp(&b.0)), speeds().max_by(|a, b| a.0.total_cmp(&b.0)))
    {
        fact(
            "wave speeds",
            format!("{} m/s in {} to {} m/s in {}", short(low.0), name(low.1), short(high.0), name(high.1)),
        );
    }
    fact("cells", format!("{}, for {}", mesh.cells(), mesh.describe_scheme()));
    let top = plan.member.top_level();
    let local = if top > 0 {
        format!("; on the CPU other vessels step up to {} times as far", 1 << top)
    } else {
        String::new()
    };
    let limit = plan.fastest.map(|(segment, rate)| (mesh.cfl_of(segment) / rate, name(segment)));
    let of_circuits = mesh.has_free_circuit().then(|| (mesh.circuit_step, "solver.circuit_step".into()));
    if let Some((step, limit)) = limit.into_iter().chain(of_circuits).min_by(|a, b| a.0.total_cmp(&b.0)) {
        fact("time step", format!("{} s, limited by {limit}{local}", short(step)));
    }
    let window = short(network.time.window);
    fact(
        "stops",
        match network.time.stop {
            Stop::End => format!("at {window} s"),
            Stop::Cycles(cycles) => format!("after {cycles} cycles of {window} s"),
            Stop::Periodic { .. } if network.time.is_patient => format!("when cycles of {window} s repeat"),
            Stop::Periodic { max_cycles } => format!("when cycles of {window} s repeat, or after {max_cycles}"),
            Stop::Steady => "at once: the steady state is solved for".into(),
        },
    );
    if let Some(accuracy) = network.solver.stated.accuracy {
        let cost = "each mesh is checked by a run of four times its cost, and the time below may be of the first alone";
        fact("accuracy", format!("{}%; {cost}", short(100.0 * accuracy)));
    }
    let warnings = plan.warnings.clone();
    if network.time.stop != Stop::Steady {
        let Estimate { seconds, steps, failure } = estimate(plan, state, setup)?;
        failure.into_iter().for_each(|failure| fact("in a trial", failure.to_string()));
        let rounded: f64 = format!("{seconds:.1e}").parse().unwrap_or(seconds);
        fact("estimated run time", format!("about {} s on one CPU core, for {} steps", short(rounded), short(steps)));
    }
    Ok(Overview { facts, warnings })
}
