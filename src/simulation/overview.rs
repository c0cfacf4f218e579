//! What was understood of a case, without running it.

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
use crate::model::boundary::Boundary;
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

/// Checks `case` as a run would, and describes it. It steps the case briefly, to estimate its time.
pub fn check(case: &Case) -> Result<Overview> {
    let clock = Instant::now();
    let (mut plan, state) = Plan::new(case.clone(), true)?;
    let setup = clock.elapsed().as_secs_f64();
    plan.member.levels = plan.levels(&state, false)?;
    let (network, mesh) = (&plan.network, plan.mesh());
    let mut facts = Vec::new();
    let mut fact = |label: &str, text: String| facts.push((label.to_owned(), text));
    let name = |segment: usize| quoted(&network.vessels[mesh.segments[segment].vessel].name);

    let (vessels, nodes) = (network.vessels.len(), network.nodes.len());
    let parts = network.traverse().last().map_or(0, |last| last.1 + 1);
    let boundaries =
        || network.nodes.iter().enumerate().filter_map(|(index, node)| Some((index, node.boundary.as_ref()?)));
    let junctions = nodes - boundaries().count();
    fact("case", network.name.clone());
    fact(
        "topology",
        format!("vessels {vessels}, junctions {junctions}, loops {}, connected parts {parts}", vessels + parts - nodes),
    );
    let count = |kind: &&str| {
        Some(boundaries().filter(|(_, boundary)| boundary.kind() == *kind).count())
            .filter(|&n| n > 0)
            .map(|n| format!("{kind} {n}"))
    };
    fact("boundaries", BOUNDARIES.iter().map(|known| &known.name).filter_map(count).collect::<Vec<_>>().join(", "));

    let (mut inflow, mut conductance, mut capacity) = (0.0, 0.0, 0.0);
    for (_, boundary) in boundaries() {
        inflow += boundary.inflow().map_or(0.0, Piecewise::mean);
        if let Some((ladder, _)) = boundary.drainage() {
            (conductance, capacity) = (conductance + 1.0 / ladder.resistance(), capacity + ladder.compliance());
        }
    }
    if inflow != 0.0 {
        fact("mean inflow", format!("{} mL/s ({} L/min)", short(inflow * 1e6), short(inflow * 6e4)));
    }
    if conductance > 0.0 {
        fact(
            "total resistance",
            format!(
                "{} Pa s/m^3 ({} mmHg s/mL), of the outlets",
                short(1.0 / conductance),
                short(1e-6 / MMHG / conductance)
            ),
        );
    }
    let walls: f64 = mesh
        .each_cell()
        .map(|(segment, cell)| mean_flow::compliance_of(mesh, segment, cell, &state) * mesh.segments[segment].dx)
        .sum();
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
    fact(
        "time step",
        format!(
            "{} s, limited by {}{local}",
            short(mesh.cfl_of(plan.fastest.0) / plan.fastest.1),
            name(plan.fastest.0)
        ),
    );
    let window = short(network.time.window);
    fact(
        "stops",
        match network.time.stop {
            Stop::End => format!("at {window} s"),
            Stop::Cycles(cycles) => format!("after {cycles} cycles of {window} s"),
            Stop::Periodic { max_cycles } => format!("when cycles of {window} s repeat, or after {max_cycles}"),
            Stop::Steady => "at once: the steady state is solved for".into(),
        },
    );
    let (mut warnings, place) = (plan.warnings.clone(), network.place("time"));
    if network.time.stop != Stop::Steady {
        let Estimate { seconds, steps, failure } = estimate(plan, state, setup)?;
        warnings.extend(failure.map(|failure| Problem::new(place, format!("in a trial, {failure}"))));
        let rounded: f64 = format!("{seconds:.1e}").parse().unwrap_or(seconds);
        fact("estimated run time", format!("about {} s on one CPU core, for {} steps", short(rounded), short(steps)));
    }
    Ok(Overview { facts, warnings })
}
