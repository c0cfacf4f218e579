//! The subsonic scheme on networks that are made to be hard.

use fastrand::Rng;
use hemowave::{Backend, Case, Error, Precision};
use serde_json::{Value, json};

use crate::common::*;
use crate::random::{ANY_LAWS, ARTERIES, between, network};

/// A random network with a stent, a hundred times as stiff, in every third vessel.
fn stented(seed: u64) -> Value {
    let mut network = network(seed, if seed.is_multiple_of(2) { ARTERIES } else { ANY_LAWS }, true);
    for vessel in network["vessels"].as_array_mut().unwrap().iter_mut().skip(2).step_by(3) {
        let Some(k) = vessel["stiffness"]["linear"][0].as_f64() else { continue };
        let [from, to] = [0.4, 0.7].map(|share| share * vessel["length"].as_f64().unwrap());
        vessel["stiffness"] = json!({"table": [[from, k], [from, 100.0 * k], [to, 100.0 * k], [to, k]]});
    }
    network["solver"]["junctions"] = (if seed.is_multiple_of(3) { "static_pressure" } else { "total_pressure" }).into();
    network
}

/// The same at a tenth of the rate.
fn slowed(seed: u64) -> Case {
    with(&case(&stented(seed)), &[("time.heart_rate_bpm", "300"), ("output.samples", "40")])
}

#[test]
fn random_networks_with_stents_stay_bounded_and_keep_their_volume() {
    let mut runaways = 0;
    for seed in 0..24 {
        let case = with(&slowed(seed), &[SUBSONIC, ("time.cycles", "20")]);
        for stepping in [GLOBAL, LOCAL] {
            let summary = match hemowave::run(&with(&case, &[stepping]), &cpu()) {
                Ok(results) => results.summary,
                Err(Error::Fault(fault)) => {
                    // A static pressure that feeds a total one through a short vessel drives a flow without bound.
                    let until = format!(r#"{{"period": 0.02, "heart_rate_bpm": 300, "end": {}}}"#, fault.time);
                    let cells = run(&with(&case, &[COLLOCATION, LOCAL, ("time", &until)]), &cpu()).state;
                    let cells = cells.iter().find(|cells| cells.name == fault.vessel).unwrap();
                    let speed = largest(cells.flow.iter().zip(&cells.area).map(|(q, a)| q / a));
                    assert!(speed > 2.0, "seed {seed}: collocation has {speed} m/s, but {fault}");
                    runaways += 1;
                    break;
                }
                Err(error) => panic!("seed {seed}: {error}"),
            };
            // A mode that grew would keep the cycles from repeating.
            let change = summary.changes[summary.changes.len() - 1];
            assert!(change < 0.01, "seed {seed}, {} steps: {change}", summary.stepping);
            assert!(summary.volume_error < 1e-11, "seed {seed}: {:e}", summary.volume_error);
        }
    }
    assert!(runaways < 6, "{runaways}");
}

#[test]
fn on_refinement_both_schemes_tend_to_one_result() {
    for seed in 0..6 {
        // A thick fluid damps the shocks that the start sends out, which no mesh would resolve.
        let case = with(&slowed(seed), &[("time.heart_rate_bpm", "600"), ("blood.viscosity", "0.2 Pa s"), LOCAL]);
        let gaps = ["8 mm", "1 mm"].map(|size| {
            let on_mesh = |scheme| run(&with(&case, &[scheme, ("solver.cell_size", size)]), &cpu());
            waveform_error(&on_mesh(SUBSONIC), &on_mesh(COLLOCATION))
        });
        println!("seed {seed}: {gaps:.3?}");
        assert!(gaps[1] < 0.25 * gaps[0], "seed {seed}: {gaps:?}");
    }
}

/// A table whose values change severalfold within each centimetre.
fn rough(random: &mut Rng, value: f64, length: f64) -> Value {
    let point = |k: usize| [0.007 * k as f64, value * between(random, 0.6, 1.7)];
    json!({"table": (0..(length / 0.007) as usize).map(point).collect::<Vec<_>>()})
}

/// A closed network of rough walls, at rest under gravity.
fn closed_and_rough(seed: u64) -> Value {
    let (mut network, random) = (network(seed, ANY_LAWS, false), &mut Rng::with_seed(seed));
    for vessel in network["vessels"].as_array_mut().unwrap() {
        let (length, k) = (vessel["length"].as_f64().unwrap(), vessel["stiffness"]["linear"][0].as_f64().unwrap());
        (vessel["radius"], vessel["stiffness"]) =
            (rough(random, 4e-3, length.max(0.008)), rough(random, k, length.max(0.008)));
    }
    network["boundaries"].as_object_mut().unwrap().values_mut().for_each(|end| *end = json!({"type": "closed"}));
    (network["solver"], network["time"]) =
        (json!({"scheme": "subsonic", "cell_size": 0.01, "expansion_loss": 0}), json!({"end": 0.3}));
    network
}

#[test]
fn rest_under_gravity_stays_to_round_off_on_any_wall() {
    for seed in 0..12 {
        let case = case(&closed_and_rough(seed));
        let local = (with(&case, &[LOCAL]), cpu());
        for (case, options) in back_ends().into_iter().map(|options| (with(&case, &[GLOBAL]), options)).chain([local]) {
            let results = run(&case, &options);
            // Over the speed of the waves, some 5 m/s.
            let speed =
                largest(results.state.iter().flat_map(|cells| cells.flow.iter().zip(&cells.area).map(|(q, a)| q / a)));
            assert!(speed / 5.0 < 1e-14, "seed {seed}, {}: {speed:e}", options.backend);
            for probe in &results.waveforms {
                probe.pressure.iter().for_each(|&p| assert_near(p, probe.pressure[0], 1e-11));
            }
        }
    }
}

#[test]
fn waves_in_a_closed_network_without_friction_do_not_grow() {
    for seed in 17..39 {
        let mut network = closed_and_rough(seed);
        network["defaults"] = json!({"friction_factor": 0});
        network["vessels"][0]["initial"] = json!({"flow": 1e-6});
        for (stepping, precision) in
            [(GLOBAL, Precision::F64), (LOCAL, [Precision::F64, Precision::F32][seed as usize % 2])]
        {
            let case = with(&case(&network), &[stepping, ("time.end", "30"), ("output.samples", "2000")]);
            let probes = run(&case, &on(Backend::Cpu, precision)).waveforms;
            let peak = |from: usize| largest(probes.iter().flat_map(|probe| probe.flow[from..from + 200].to_vec()));
            // A flow round a loop never decays.
            assert!(
                peak(1800) < 1.02 * peak(1000),
                "seed {seed}, {stepping:?}: {:e} from {:e}",
                peak(1800),
                peak(1000)
            );
        }
    }
}

#[test]
fn friction_does_not_limit_the_step_of_a_capillary() {
    let (radius, length, drop) = (1e-5f64, 0.05, 100.0);
    let ends = [json!({"type": "pressure", "value": format!("{drop} Pa")}), json!({"type": "pressure", "value": 0})];
    let results = run(
        &with(
            &tube(json!({"length": length, "radius": radius, "stiffness": 1e6}), ends, json!({"end": 20})),
            &[CENTIMETRE],
        ),
        &cpu(),
    );
    let poiseuille = std::f64::consts::PI * radius.powi(4) * drop / (8.0 * 0.0045 * length);
    assert_near(results.waveforms[0].flow[199], poiseuille, 1e-3);
    // Waves alone ask for 20 s · 22 m/s over 0.9 cm.
    assert!(results.summary.steps < 50_000, "{}", results.summary.steps);
}
