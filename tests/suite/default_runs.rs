//! Random models under default settings: none is refused, each is near a converged run, and no rewording changes it.

use fastrand::Rng;
use hemowave::{Error, Results, Waveform};
use serde_json::json;

use crate::common::*;
use crate::models::Model;

/// In per cent, at the worst probe. A flow counts as at least a tenth of the greatest.
fn distance((found, model): (&Results, &Model), (expected, original): (&Results, &Model)) -> f64 {
    let greatest = largest(expected.waveforms.iter().flat_map(|it| it.flow.iter().copied()));
    let of_probe = |(index, own): (usize, &Waveform)| {
        let (other, sign) = (&found.waveforms[index], model.probes[index].sign * original.probes[index].sign);
        let error = |found: &[f64], expected: &[f64], sign: f64, least: f64| {
            let pairs = found.iter().zip(expected.iter().step_by(expected.len() / found.len()));
            let squares: Vec<f64> = pairs.map(|(a, b)| (sign * a - b).powi(2)).collect();
            100.0 * mean(&squares).sqrt() / largest(expected.iter().copied()).max(least)
        };
        error(&other.pressure, &own.pressure, 1.0, 0.0).max(error(&other.flow, &own.flow, sign, 0.1 * greatest))
    };
    largest(expected.waveforms.iter().enumerate().map(of_probe))
}

/// On four times the cells of its `default` run or more, with a quarter of the circuits' step. Arteries take
/// the subsonic scheme, which needs the fewest cells. `None` if the model itself is unstable, as a pressure at
/// an inlet can feed a resonance.
fn converged(model: &Model, default: &Results) -> Option<Results> {
    let mut fine = model.clone();
    fine.rest["time"]["tolerance"] = 5e-5.into();
    fine.rest["solver"]["circuit_step"] = (model.period() / 4000.0).into();
    fine.rest["solver"]["exchange_step"] = (model.period() / 800.0).into();
    if model.vessels.iter().all(|vessel| vessel.wall.get("exponents").is_none()) {
        fine.rest["solver"]["order"].take();
    }
    // With viscous walls, local steps leave more than that tolerance from beat to beat.
    if model.vessels[0].wall.get("viscoelastic_time").is_some() {
        fine.rest["solver"]["stepping"] = "global".into();
    }
    let steady = if model.rest["time"]["steady"] == true { 8 } else { 1 };
    for times in [4, 8, 16, 32] {
        for (vessel, cells) in fine.vessels.iter_mut().zip(&default.state) {
            let for_lesion = if vessel.radii.len() > 2 { 12 } else { 2 };
            vessel.wall["cells"] = (times * steady * cells.x.len().max(for_lesion)).into();
        }
        match hemowave::run(&fine.case(), &cpu()) {
            Err(error) if error.to_string().contains("cells are too long") => {}
            Err(error) if error.to_string().contains("not periodic") => return None,
            outcome => return Some(outcome.unwrap()),
        }
    }
    panic!("no mesh holds the wall")
}

/// With its rows in another order, one vessel turned round and one cut in two, an idle link, other units and other samples.
fn reworded(model: &Model, seed: u64) -> Model {
    let (random, mut other) = (&mut Rng::with_seed(seed), model.clone());
    let cut = other.cut(random.usize(..model.vessels.len()), random);
    other.reverse(random.usize(..other.vessels.len()));
    let nodes = Vec::from_iter(model.vessels.iter().flat_map(|vessel| &vessel.nodes).chain([&cut]));
    other.add_idle_link(nodes[random.usize(..nodes.len())]);
    other.shuffle(random);
    (other.has_units, other.rest["output"]) = (true, json!({"samples": 40}));
    other
}

/// `HEMOWAVE_SEEDS=1000` gives the figures of `docs/validation.md`.
#[test]
fn random_models_are_right_by_default_in_any_words() {
    let try_seed = |seed: u64| {
        let model = Model::new(seed);
        let other = reworded(&model, seed);
        let outcomes = [&model, &other].map(|model| match hemowave::run(&model.case(), &cpu()) {
            Err(error @ Error::Input(_)) => panic!("seed {seed} is refused: {error}"),
            outcome => outcome.inspect_err(|error| println!("seed {seed} fails: {error}")).ok(),
        });
        let [Some(default), Some(reworded)] = outcomes else { return None };
        let Some(exact) = converged(&model, &default) else {
            println!("seed {seed} has no periodic state on fine cells");
            return None;
        };
        let errors = [(&default, &model), (&reworded, &other)].map(|found| distance(found, (&exact, &model)));
        let change = distance((&reworded, &other), (&default, &model));
        let (summary, [error, other]) = (&default.summary, errors);
        let work = format!("{} cells, {}, {:.3} s", summary.cells, summary.scheme, summary.solve_seconds);
        println!("seed {seed}: off by {error:.3}%, reworded by {other:.3}%, apart by {change:.3}%; {work}");
        Some([error, other, change])
    };
    let all = Vec::from_iter(seeds(24));
    let outcomes: Vec<Option<[f64; 3]>> = std::thread::scope(|scope| {
        let halves = all
            .chunks(all.len().div_ceil(2))
            .map(|half| scope.spawn(|| Vec::from_iter(half.iter().copied().map(try_seed))));
        Vec::from_iter(halves).into_iter().flat_map(|half| half.join().unwrap()).collect()
    });
    for measure in 0..3 {
        let beyond = |limit: f64| outcomes.iter().flatten().filter(|errors| errors[measure] > limit).count();
        let failed = outcomes.iter().filter(|outcome| outcome.is_none()).count();
        assert!(100 * (beyond(1.0) + failed) <= all.len() && beyond(2.0) == 0, "measure {measure}");
    }
}
