//! `solver.accuracy`: the error that is asked for, the one that is estimated, and the true one.

use hemowave::{Case, Precision};

use crate::common::*;
use crate::models::Model;

const ASKED: (&str, &str) = ("solver.accuracy", "0.001");

fn named(name: &str) -> Case {
    load(project(&format!("tests/data/{name}.json")), &[])
}

#[test]
fn a_tenth_of_a_per_cent_is_reached_and_its_estimate_holds() {
    let small = [named("narrowing"), named("aneurysm"), numerics("two-stenoses.json", &[])];
    for (case, size) in small.map(|case| (case, "0.3 mm")).into_iter().chain([(load("adan86", &[]), "0.7 mm")]) {
        let refined = run(&with(&case, &[ASKED]), &cpu());
        let fine = run(&with(&case, &[("solver.cell_size", size), ("time.tolerance", "1e-5")]), &cpu());
        let (estimate, error) = (100.0 * refined.summary.mesh_error.unwrap(), waveform_error(&refined, &fine));
        println!("{}: {} cells, estimated {estimate:.3}%, true {error:.3}%", fine.summary.name, refined.summary.cells);
        assert!(fine.summary.cells > 4 * refined.summary.cells && !warnings(&refined).contains("accuracy"));
        assert!(estimate <= 0.1 && error <= estimate && estimate <= 3.0 * error);
    }
}

#[test]
fn every_back_end_and_scheme_refines_alike() {
    for scheme in [SUBSONIC, ("solver.order", "2")] {
        let case = load("bifurcation", &[scheme, ("solver.cell_size", "4 cm"), ("solver.accuracy", "0.002"), GLOBAL]);
        let (expected, plain) = (run(&case, &cpu()), run(&with(&case, &[("solver.accuracy", "null")]), &cpu()));
        assert!(expected.summary.cells > plain.summary.cells && plain.summary.mesh_error.is_none());
        if let Some(options) = gpu(Precision::F32).filter(|_| scheme == SUBSONIC) {
            let found = run(&case, &options);
            assert!(found.summary.mesh_error.unwrap() <= 0.002 && waveform_error(&found, &expected) < 0.1);
        }
    }
}

#[test]
fn a_limit_that_stops_it_is_named() {
    for (settings, cause) in [
        (&[("vessels.*.cells", "4")][..], "state their own `cells`"),
        (&[("solver.accuracy", "1e-7"), ("solver.cell_size", "4 cm")], "the limit is 16 times the cells"),
    ] {
        let case = with(&load("bifurcation", &[ASKED, ("time.cycles", "2")]), settings);
        let (results, reason) = missed(&case, hemowave::Status::NotAccurate);
        assert_mentions(&reason, &["solver.accuracy", "was not reached", cause]);
        assert!(results.summary.mesh_error.unwrap() > 1e-7);
    }
    assert_mentions(&refusal(Ok(load("bifurcation", &[("solver.accuracy", "1")]))), &["0.001 for 0.1%"]);
}

#[test]
fn a_sweep_refines_each_member_as_its_own_run_does() {
    let folder = Folder::new();
    folder.write_case("case.json", &named("aneurysm"));
    folder.write("table.csv", "solver.accuracy\n0.01\n0.001\n");
    folder.run("sweep case.json table.csv --out sweep", 0);
    let errors = numbers(&read_columns(folder.path("sweep/members.csv"))["mesh_error"]);
    assert_near(errors[1], run(&with(&named("aneurysm"), &[ASKED]), &cpu()).summary.mesh_error.unwrap(), 1e-6);
    assert!(errors[0] > 0.001 && errors[0] < 0.01);
}

#[test]
fn the_estimate_bounds_the_error_of_95_random_networks_in_100() {
    let is_missed = |&seed: &u64| {
        let (case, asked) = (Model::patient(seed).case(), if seed % 5 < 2 { "0.001" } else { "0.005" });
        // One that misses what was asked has an estimate all the same.
        let simulation = hemowave::Simulation::new(with(&case, &[("solver.accuracy", asked)]), &cpu()).unwrap();
        let found = simulation.attempt(|_| std::ops::ControlFlow::Continue(())).unwrap();
        let fine = [("solver.cell_size", "1 mm"), ("solver.circuit_step", "0.1 ms"), ("time.tolerance", "5e-6")];
        let (estimate, error) =
            (found.summary.mesh_error.unwrap(), waveform_error(&found, &run(&with(&case, &fine), &cpu())));
        println!("seed {seed}: estimated {:.4} %, true {error:.4} %", 100.0 * estimate);
        error > 100.0 * estimate
    };
    let missed: Vec<u64> = seeds(100).filter(is_missed).collect();
    assert!(20 * missed.len() <= seeds(100).count(), "{missed:?}");
}
