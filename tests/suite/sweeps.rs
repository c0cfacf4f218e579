//! Populations.

use std::time::Duration;

use hemowave::{Backend, Precision};

use crate::common::*;
use crate::random::between;

/// Members that differ in wall, outlets, mesh, period, cycles and scheme.
const TABLE: &str = "\
vessels.*.stiffness*,vessels.*_iliac.length*,boundaries.*.r2*,time.heart_rate_bpm,boundaries.inlet.stroke_volume,time.cycles,solver.limiter
1,1,1,,,,
1.6,0.5,1.2,90,,,
0.8,1.7,0.9,55,18 mL,2,
2,,,,12 mL,1,minmod
";

/// One member's waveforms, from NumPy's format: for each sample a row of `columns`.
fn member_waveforms(folder: &Folder, out: &str, member: usize, columns: usize) -> Vec<Vec<f64>> {
    let bytes = folder.bytes(&format!("{out}/waveforms.npy"));
    let values = bytes[10 + usize::from(u16::from_le_bytes([bytes[8], bytes[9]]))..].as_chunks::<8>().0;
    let bytes_of_member = &values[member * 200 * columns..][..200 * columns];
    (0..columns)
        .map(|column| {
            bytes_of_member.iter().skip(column).step_by(columns).map(|bytes| f64::from_le_bytes(*bytes)).collect()
        })
        .collect()
}

#[test]
fn each_member_agrees_with_a_single_run() {
    let folder = Folder::new();
    folder.write("table.csv", TABLE);
    let keys: Vec<&str> = TABLE.lines().next().unwrap().split(',').collect();
    let exact = back_ends().into_iter().map(|options| (options, "global"));
    let defaults =
        [on(Backend::Cpu, Precision::F64)].into_iter().chain(gpu(Precision::F32)).map(|options| (options, "auto"));
    for (options, stepping) in exact.chain(defaults) {
        let machine = format!("--backend {} --precision {}", options.backend, options.precision.unwrap());
        folder.run(
            &format!("sweep bifurcation table.csv --out out --force {machine} --set solver.stepping={stepping}"),
            0,
        );
        let members = read_columns(folder.path("out/members.csv"));
        for (member, row) in TABLE.lines().skip(1).enumerate() {
            let settings: Vec<_> =
                keys.iter().copied().zip(row.split(',')).filter(|(_, value)| !value.is_empty()).collect();
            let single = run(&with(&load("bifurcation", &settings), &[("solver.stepping", stepping)]), &options);
            let (found, aorta) = (member_waveforms(&folder, "out", member, 13), &single.waveforms[0]);
            assert_eq!((&found[0], &members["cycles"][member]), (&single.times, &single.summary.cycles.to_string()));
            assert_near(numbers(&members["aorta_p_mean_Pa"])[member], mean(&aorta.pressure), 2e-4);
            let error = curve_error(&[(&found[1], &aorta.pressure)]).max(curve_error(&[(&found[2], &aorta.flow)]));
            assert!(error < 1e-7 || stepping == "auto", "{machine}, member {member}: {error:e}");
        }
        assert_near(numbers(&members["aorta_q_mean_m3_per_s"])[1], 15e-6 * 90.0 / 60.0, 1e-3);
    }
}

#[test]
fn a_sweep_without_waveforms_has_the_same_figures_and_is_not_mixed_with_one_that_has_them() {
    let folder = Folder::new();
    folder.write("table.csv", TABLE);
    let sweep = |more: &str, status: i32| folder.run(&format!("sweep bifurcation table.csv {more}"), status);
    sweep("--out whole", 0);
    sweep("--out figures --no-waveforms", 0);
    for shard in 1..=2 {
        sweep(&format!("--out part{shard} --shard {shard}/2 --no-waveforms"), 0);
    }
    folder.run("merge part1 part2 --out merged", 0);
    let figures = |out: &str| {
        let columns = read_columns(folder.path(&format!("{out}/members.csv")));
        ["status", "aorta_p_mean_Pa", "aorta_q_mean_m3_per_s"].map(|heading| columns[heading].clone())
    };
    for out in ["figures", "merged"] {
        assert_eq!(figures(out), figures("whole"));
        assert!(folder.bytes(&format!("{out}/waveforms.npy")).len() < 300);
    }
    assert_mentions(&sweep("--out whole --no-waveforms", 2), &["with its waveforms", "--force"]);
    assert_mentions(&sweep("--out figures", 2), &["without its waveforms", "--force"]);
    assert_mentions(&folder.run("merge part1 part2 --out whole", 2), &["with its waveforms"]);
    sweep("--out part2 --shard 2/2 --force", 0);
    assert_mentions(&folder.run("merge part1 part2 --out mixed", 2), &["only one of", "--no-waveforms"]);
}

#[test]
fn a_card_is_chosen_by_its_number_or_all_are_taken() {
    let folder = Folder::new();
    folder.write("table.csv", TABLE);
    let sweep = |more: &str, status: i32| folder.run(&format!("sweep bifurcation table.csv {more}"), status);
    assert_mentions(&sweep("--out none --device first", 2), &["first", "hemowave devices"]);
    assert_mentions(&sweep("--out none --backend cpu --device 0", 2), &["names a GPU", "cpu"]);
    if gpu(Precision::F32).is_none() {
        return;
    }
    for backend in ["gpu", "auto"] {
        let said = sweep(&format!("--out none --backend {backend} --device 99"), 2);
        assert_mentions(&said, &["found 99", "numbered from 0"]);
    }
    let pressures = |machine: &str| {
        sweep(&format!("--out out --force {machine}"), 0);
        numbers(&read_columns(folder.path("out/members.csv"))["aorta_p_mean_Pa"])
    };
    let expected = pressures("--backend cpu");
    for device in ["0", "all"] {
        let found = pressures(&format!("--backend gpu --device {device}"));
        assert_eq!(found.len(), expected.len());
        found.into_iter().zip(&expected).for_each(|(found, &expected)| assert_near(found, expected, 2e-3));
    }
}

#[test]
fn keys_have_any_letter_case_and_remarks_set_nothing() {
    let folder = Folder::new();
    folder.write("clean.csv", "vessels.aorta.radius*,boundaries.*.r2*,time.cycles\n0.9,1.5,1\n");
    folder.write("typed.csv", "Vessels.aorta.RADIUS*;Boundaries.*.R2*;TIME.CYCLES;Remarks\n0,9;1,5;1;a smoker\n");
    for name in ["clean", "typed"] {
        folder.run(&format!("sweep bifurcation {name}.csv --out {name}"), 0);
    }
    assert!(folder.bytes("typed/waveforms.npy") == folder.bytes("clean/waveforms.npy"));
}

#[test]
fn a_member_that_fails_costs_no_other() {
    let folder = Folder::new();
    folder
        .write("mixed.csv", "vessels.aorta.length,boundaries.inlet.value\n0.1,1e-5\nlong,1e-5\n0.1,-3e-4\n0.12,1e-5\n");
    folder.write("sound.csv", "vessels.aorta.length,boundaries.inlet.value\n0.12,1e-5\n");
    for options in [cpu()].into_iter().chain(gpu(Precision::F64)) {
        let rest = format!("--force --set time.end=0.9 --backend {} --precision f64", options.backend);
        let printed = folder.run(&format!("sweep bifurcation mixed.csv --out mixed {rest}"), 1);
        assert_eq!(printed.lines().last(), Some("2 of 4 members failed"));
        let members = read_columns(folder.path("mixed/members.csv"));
        assert_eq!(members["status"], ["ok", "bad_input", "failed", "ok"]);
        assert_mentions(&members["reason"][1], &["vessels.aorta.length", "\"long\""]);
        assert_mentions(&members["reason"][2], &["vessel \"aorta\"", "Likely cause"]);
        folder.run(&format!("sweep bifurcation sound.csv --out sound {rest}"), 0);
        let [among, alone] =
            [("mixed", 3), ("sound", 0)].map(|(out, member)| member_waveforms(&folder, out, member, 13));
        assert!(curve_error(&[(&among[1], &alone[1])]) < 1e-7 && curve_error(&[(&among[2], &alone[2])]) < 1e-7);
    }
}

/// The second member's outlet chokes. The other kernel, which it needs, would round the others differently.
#[test]
fn a_member_on_a_rare_path_leaves_its_batch_on_the_gpu_alone() {
    let (Some(single), folder) = (gpu(Precision::F32), Folder::new()) else { return };
    let outlet = ("boundaries.left", r#"{"type": "pressure", "value": 1e4}"#);
    let case =
        load("bifurcation", &[outlet, COLLOCATION, CENTIMETRE, ("time.end", "0.05"), ("initial.pressure", "1e4")]);
    folder.write_case("case.json", &case);
    folder.write("table.csv", "boundaries.left.value\n9000\n-3e4\n11000\n");
    folder.run("sweep case.json table.csv --out out --backend gpu", 0);
    for (member, value) in ["9000", "-3e4", "11000"].into_iter().enumerate() {
        let alone = run(&with(&case, &[("boundaries.left.value", value)]), &single);
        assert!(member_waveforms(&folder, "out", member, 13)[2] == alone.waveforms[0].flow, "member {member}");
    }
}

#[test]
fn a_batch_on_the_gpu_needs_few_more_dispatches_than_one_member() {
    if gpu(Precision::F32).is_none() {
        return;
    }
    let folder = Folder::new();
    let [one, batch] = [1, 64].map(|count| {
        folder.write(
            "table.csv",
            (0..count).fold("blood.density\n".to_owned(), |table, k| table + &format!("{}\n", 1000 + k)),
        );
        let printed = folder.run("sweep bifurcation table.csv --out out --force --backend gpu --set time.end=0.2", 0);
        let words: Vec<&str> = printed.split_whitespace().collect();
        ["dispatches", "read-backs"]
            .map(|name| words[words.iter().position(|word| *word == name).unwrap() - 1].parse::<u32>().unwrap())
    });
    assert!(batch[0] <= 2 * one[0] && batch[1] <= 2 * one[1], "{one:?}, {batch:?}");
}

fn assert_same(folder: &Folder, found: &str, expected: &str) {
    for name in ["members.csv", "waveforms.npy", "report.html"] {
        assert!(folder.bytes(&format!("{found}/{name}")) == folder.bytes(&format!("{expected}/{name}")), "{name}");
    }
}

#[test]
fn the_example_survives_kills_and_shards() {
    let (folder, table) = (Folder::new(), project("cases/adan86-age-tilt.csv"));
    let line = format!("sweep adan86-upright '{}' --set time.cycles=2", table.display());
    folder.run(&format!("{line} --out whole"), 0);
    let members = read_columns(folder.path("whole/members.csv"));
    let [ankle, high, low] = ["posterior_tibial_L_37_p_mean_Pa", "aortic_arch_97_p_max_Pa", "aortic_arch_97_p_min_Pa"]
        .map(|name| numbers(&members[name]));
    // From lying to 30° the ankle gains half of what it gains on standing; stiffer walls widen the pulse.
    assert_near(ankle[21] - ankle[20], 0.5 * (ankle[23] - ankle[20]), 0.1);
    assert!(high[20] - low[20] > 1.5 * (high[0] - low[0]));

    let journal = || std::fs::read(folder.path("killed/finished.jsonl")).unwrap_or_default();
    let lines = || journal().iter().filter(|&&byte| byte == b'\n').count();
    for wanted in [3, 9] {
        let mut child = folder.command(&format!("{line} --out killed")).spawn().unwrap();
        while lines() < wanted && child.try_wait().unwrap().is_none() {
            std::thread::sleep(Duration::from_millis(2));
        }
        child.kill().unwrap();
        child.wait().unwrap();
    }
    let kept = lines();
    // As if the last kill had come in the middle of a line.
    folder.write("killed/finished.jsonl", [journal(), b"{\"member\":2".to_vec()].concat());
    assert_mentions(&folder.run(&format!("{line} --out killed"), 0), &[&format!("ran {} members", 24 - kept)]);
    assert!((9..24).contains(&kept) && lines() == 24);
    assert_same(&folder, "killed", "whole");

    for shard in 1..=3 {
        folder.run(&format!("{line} --out part-{shard} --shard {shard}/3"), 0);
    }
    assert_mentions(&folder.run("merge part-1 part-3 --out merged", 1), &["8 of 24 members are missing"]);
    folder.run("merge part-1 part-2 part-3 --out merged", 0);
    assert_same(&folder, "merged", "whole");
    assert_mentions(
        &folder.run(&format!("{line} --out whole --set blood.density=1000"), 2),
        &["another case", "--force"],
    );
}

#[test]
fn a_column_that_is_wrong_for_all_is_refused_at_once() {
    let folder = Folder::new();
    folder.write("table.csv", "vessels.*.stifness*\n1\n2\n");
    assert_mentions(&folder.run("sweep bifurcation table.csv --out out", 2), &["did you mean \"stiffness\""]);
    assert!(!folder.path("out").exists());
}

#[test]
fn a_table_may_have_units_and_labels_and_members_keep_their_warnings() {
    let folder = Folder::new();
    folder.write("table.csv", "id;vessels.left_iliac.length [cm];time.max_cycles\nshort;8,0;\nlong;80;9\n");
    assert_mentions(
        &folder.run("sweep bifurcation table.csv --out . --set time.cycles=1", 0),
        &["1 members have warnings"],
    );
    let members = read_columns(folder.path("members.csv"));
    assert_eq!((&*members["id"][1], &*members["warnings"][0]), ("long", ""));
    assert_mentions(&members["warnings"][1], &["time.max_cycles: this has no effect"]);
    let single = run(&load("bifurcation", &[("time.cycles", "1")]), &cpu());
    assert_eq!(numbers(&members["aorta_p_max_Pa"])[0], single.summary.probes[0].pressure.systolic);
}

#[test]
fn a_power_of_ten_in_the_first_row_is_a_value() {
    let folder = Folder::new();
    let sweep = |rows: &str, status: i32| {
        folder.write("table.csv", format!("boundaries.left.r2\n{rows}"));
        folder.run("sweep bifurcation table.csv --out out --force --set time.cycles=1", status)
    };
    let pressures = |rows: &str| {
        sweep(rows, 0);
        numbers(&read_columns(folder.path("out/members.csv"))["aorta_p_max_Pa"])
    };
    let spelt_out = pressures("1000000000\n2000000000\n");
    assert_eq!(pressures("1e9\n2e9\n"), spelt_out);
    assert_eq!(pressures("-\n1e9\n2e9\n"), spelt_out);
    assert_eq!(pressures("[1e9 Pa s/m^3]\n1\n2\n"), spelt_out);
    assert_mentions(&sweep("1e9 Pa s/m^3\n2\n3\n", 2), &["may be a value", "brackets"]);
}

#[test]
fn members_that_share_vectors_get_what_they_get_alone() {
    let folder = Folder::new();
    let keys = ["vessels.*.stiffness*", "boundaries.*.r2*", "time.heart_rate_bpm", "gravity.tilt_degrees"];
    let mut random = fastrand::Rng::with_seed(3);
    let mut row = |_| {
        [[1.0, 2.0], [0.8, 1.3], [55.0, 80.0], [0.0, 90.0]]
            .map(|[low, high]| between(&mut random, low, high).to_string())
    };
    let rows: Vec<_> = (0..20).map(&mut row).collect();
    folder.write("table.csv", rows.iter().fold(keys.join(","), |table, row| table + "\n" + &row.join(",")));
    for (precision, stepping) in [(Precision::F64, LOCAL), (Precision::F64, GLOBAL), (Precision::F32, GLOBAL)] {
        let options = format!("--threads 1 --precision {precision} --set {}={}", stepping.0, stepping.1);
        folder.run(&format!("sweep adan86 table.csv --out out --force {options}"), 0);
        for (member, row) in rows.iter().enumerate() {
            let settings: Vec<_> = keys.into_iter().zip(row.iter().map(String::as_str)).chain([stepping]).collect();
            let (single, found) = (
                run(&load("adan86", &settings), &on(Backend::Cpu, precision)),
                member_waveforms(&folder, "out", member, 41),
            );
            assert!(single.summary.periodic && found[29] == single.waveforms[7].pressure, "{options}: member {member}");
        }
    }
}

#[test]
fn shards_of_two_precisions_are_merged_with_a_warning() {
    let folder = Folder::new();
    folder.write("table.csv", "blood.density\n1040\n1050\n1060\n");
    for (out, options) in [("a", "0/2"), ("b", "1/2 --precision f64"), ("single", "1/2 --precision f32")] {
        folder.run(&format!("sweep bifurcation table.csv --out {out} --shard {options}"), 0);
    }
    assert!(!folder.run("merge a b --out double", 0).contains("warning"));
    let mixed = ["warning: 2 members ran in f64 and 1 in f32"];
    assert_mentions(&folder.run("merge a single --out mixed", 0), &mixed);
    assert_mentions(&folder.text("mixed/report.html"), &["1 in f32"]);
    // The same comes of going on in another precision.
    folder.run("merge a --out half", 1);
    assert_mentions(&folder.run("sweep bifurcation table.csv --out half --resume --precision f32", 0), &mixed);
}
