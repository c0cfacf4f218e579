//! The built-in tilt tests. `hemowave verify` holds their plateaus and their limits.

use std::ops::ControlFlow::{Break, Continue};

use hemowave::{Case, Progress, Simulation};
use serde_json::{Value, json};

use crate::common::*;

/// From 1 to 3 s.
const EARLY_TILT: (&str, &str) = ("gravity.tilt_degrees.formula", "(1-cos(pi*min(max(t-1,0),2)/2))/2");

#[test]
#[ignore = "needs HEMOWAVE_REFERENCE_DATA"]
fn cvsim21_follows_heldts_program_beat_by_beat() {
    for (file, settings) in [("tilt70", &[][..]), ("tilt70-no-reflexes", &[("reflexes", "null")])] {
        let results = run(&with(&load("cvsim21", settings), &[("solver.circuit_step", "1.7 ms")]), &cpu());
        let (expected, times) =
            (read_columns(reference_data(&format!("data/cvsim21/{file}.csv"))), beats(&results, "t_s"));
        let rates = beats(&results, "heart_rate_bpm");
        let flows = beats(&results, "aortic_valve_q_mean_m3_per_s");
        let scaled = |heading: &str, unit: f64| beats(&results, heading).iter().map(|value| value / unit).collect();
        for (heading, found) in [
            ("heart_rate_bpm", rates.clone()),
            ("stroke_volume_mL", flows.iter().zip(&rates).map(|(flow, rate)| 6e7 * flow / rate).collect()),
            ("asc_mmHg", scaled("ascending_aorta_p_mean_Pa", MMHG)),
            ("systolic_mmHg", scaled("ascending_aorta_p_max_Pa", MMHG)),
            ("lgv_mL", scaled("leg_veins_V_mean_m3", 1e-6)),
            ("spv_mL", scaled("splanchnic_veins_V_mean_m3", 1e-6)),
        ] {
            // Ours is tilted at 100 s, and theirs at 0.
            let at = |time: f64| {
                let after = times.partition_point(|&end| end < time + 100.0).min(times.len() - 1);
                let share = (time + 100.0 - times[after - 1]) / (times[after] - times[after - 1]);
                found[after - 1] + share * (found[after] - found[after - 1])
            };
            let (ours, theirs): (Vec<f64>, _) =
                (numbers(&expected["t_s"]).into_iter().map(at).collect(), numbers(&expected[heading]));
            let (error, worst) = (
                curve_error(&[(&ours, &theirs)]),
                largest(ours.iter().zip(&theirs).map(|(a, b)| 100.0 * (a / b - 1.0))),
            );
            println!("cvsim21, {file}, {heading}: {error:.3} %, and {worst:.2} % at the worst beat");
            assert!(error < 0.5 && worst < 5.0, "{file}, {heading}: {error}, {worst}");
        }
    }
}

#[test]
fn the_tilt_test_has_adan86s_arteries_and_takes_both_schemes() {
    let [body, whole] = ["adan86", "tilt-test"].map(|name| document(&load(name, &[])));
    let shape = |document: &Value, vessel: &Value| {
        let ends = ["from", "to"].map(|end| vessel[end].as_str().unwrap());
        let outlets = ends.map(|node| ["r1", "c"].map(|key| document["boundaries"][node][key].clone()));
        json!([vessel["name"], vessel["length"], vessel["radius"], ends.map(|node| &document["nodes"][node]), outlets])
    };
    for (artery, own) in body["vessels"].as_array().unwrap().iter().zip(whole["vessels"].as_array().unwrap()) {
        assert_eq!(shape(&body, artery), shape(&whole, own));
    }
    let case = load("tilt-test", &[EARLY_TILT, ("time.end", "4")]);
    let [mixed, collocated] = [case.clone(), with(&case, &[COLLOCATION])].map(|case| run(&case, &cpu()));
    assert_eq!(mixed.summary.scheme, "mixed");
    for heading in [
        "heart_rate_bpm",
        "aortic_valve_q_mean_m3_per_s",
        "aortic_arch_97_p_mean_Pa",
        "ankle_vein_p_mean_Pa",
        "jugular_vein_A_mean_m2",
    ] {
        let error = curve_error(&[(&beats(&mixed, heading), &beats(&collocated, heading))]);
        println!("tilt-test by both schemes against collocation alone, {heading}: {error:.3} %");
        assert!(error < 0.1, "{heading}: {error}");
    }
}

/// The shaders solve each bed by Newton's method, so this also checks the CPU's closed form for a Windkessel.
#[test]
fn a_gpu_takes_many_exchange_steps_for_one_read_back() {
    let Some(options) = gpu(hemowave::Precision::F64) else { return };
    for name in ["tilt-test", "cvsim21"] {
        let case = load(name, &[EARLY_TILT, ("time.end", "3")]);
        let [found, expected] = [&options, &cpu()].map(|options| run(&case, options));
        assert!(found.summary.readbacks <= 30, "{name}: {}", found.summary.readbacks);
        for heading in ["t_s", "heart_rate_bpm", "aortic_valve_q_mean_m3_per_s"] {
            let error = curve_error(&[(&beats(&found, heading), &beats(&expected, heading))]);
            assert!(error < 1e-3, "{name}, {heading}: {error:e}");
        }
    }
}

#[test]
fn a_run_that_stops_in_mid_tilt_resumes_to_the_same_bits() {
    for name in ["tilt-test", "cvsim21"] {
        let (folder, case) = (Folder::new(), load(name, &[EARLY_TILT, ("time.end", "5"), ("output.history", "true")]));
        let start = |out: &str, resume: bool| {
            let mut simulation = Simulation::new(case.clone(), &cpu()).unwrap();
            (simulation.write_to(folder.path(out), resume).unwrap(), simulation)
        };
        assert!(
            start("run", false).1.run(|it: Progress| if it.done < 1.8 { Continue(()) } else { Break(()) }).is_err()
        );
        // As if it had been killed some beats after its checkpoint.
        folder.write("run/.partial/beats.csv", folder.text("run/.partial/beats.csv") + "2.6,71.5,1");
        let (time, simulation) = start("run", true);
        assert!(time.is_some_and(|time| (1.8..2.5).contains(&time)));
        let [resumed, whole] = [simulation, start("whole", false).1].map(|it| it.run(|_| Continue(())).unwrap());
        assert!(
            resumed.beats == whole.beats && whole.beats == run(&case, &cpu()).beats && beats(&whole, "t_s").len() > 4
        );
        for file in ["beats.csv", "waveforms.csv", "history.csv", "state.csv"] {
            assert!(folder.bytes(&format!("run/{file}")) == folder.bytes(&format!("whole/{file}")), "{name}: {file}");
        }
    }
}

#[test]
fn a_sweep_has_the_last_beat_and_the_course_of_each_member() {
    let short = [EARLY_TILT, ("time.end", "4"), ("solver.circuit_step", "4 ms"), ("output.samples", "40")];
    let (folder, case): (_, Case) = (Folder::new(), load("cvsim21", &short));
    folder.write_case("case.json", &case);
    let (keys, rows) = (
        ["reflexes", "blood.volume*", "gravity.tilt_degrees.scale"],
        [["", "1", "70"], ["", "0.9", "70"], ["", "1", "-20"], ["null", "1", "70"]],
    );
    folder.write("table.csv", [keys].iter().chain(&rows).map(|row| row.join(",") + "\n").collect::<String>());
    for backend in ["cpu"].into_iter().chain(gpu(hemowave::Precision::F64).map(|_| "gpu")) {
        folder.run(&format!("sweep case.json table.csv --backend {backend} --precision f64 --out {backend}"), 0);
        let (members, manifest) = (
            read_columns(folder.path(&format!("{backend}/members.csv"))),
            folder.json(&format!("{backend}/sweep.json")),
        );
        let columns = manifest["columns"].as_array().unwrap();
        let bytes = folder.bytes(&format!("{backend}/waveforms.npy"));
        let (values, _) = bytes[bytes.len() - 8 * rows.len() * 40 * columns.len()..].as_chunks::<8>();
        for (member, row) in rows.into_iter().enumerate() {
            let settings: Vec<_> = keys.into_iter().zip(row).filter(|(_, value)| !value.is_empty()).collect();
            let single = run(&with(&case, &settings), &cpu());
            for heading in ["heart_rate_bpm", "ascending_aorta_p_mean_Pa", "aortic_valve_q_mean_m3_per_s"] {
                let (own, column) = (beats(&single, heading), columns.iter().position(|it| it == heading).unwrap());
                assert_near(numbers(&members[heading])[member], own[own.len() - 1], 1e-8);
                let beat = beats(&single, "t_s").partition_point(|&end| end <= 2.0);
                assert_near(f64::from_le_bytes(values[(member * 40 + 20) * columns.len() + column]), own[beat], 1e-8);
            }
        }
    }
}
