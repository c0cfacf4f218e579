//! What the commands print, and their exit statuses.

use crate::common::*;

#[test]
fn the_main_job_runs_in_an_empty_folder() {
    let folder = Folder::new();
    let printed = folder.run("run adan86", 0);
    assert_mentions(
        &printed,
        &["on cpu", "chosen as", "mmHg", "mL/s", "aortic_arch_97", "736 cells", "subsonic", "periodic"],
    );
    for name in ["waveforms.csv", "state.csv", "summary.json", "report.html"] {
        assert!(folder.bytes(&format!("results/adan86/{name}")).len() > 1000);
    }
    // Standing adds about the column of blood between the heart and the calf.
    let probes = folder.json("results/adan86/summary.json")["probes"].clone();
    let [heart, calf] = [0, 5].map(|probe| probes[probe]["p_Pa"]["mean"].as_f64().unwrap());
    assert_near(calf - heart, DENSITY * 9.81 * 1.1, 0.15);
}

#[test]
fn check_prints_what_was_understood() {
    let printed = Folder::new().run("check bifurcation", 0);
    let facts = [
        "vessels 3, junctions 1, loops 0",
        "5.8 mmHg s/mL",
        "total compliance",
        "wave speeds",
        "26, for the subsonic scheme",
        "limited by",
        "estimated run time",
    ];
    assert_mentions(&printed, &facts);
    // 15 mL in 0.9 s through 5.8 mmHg s/mL, and a little for the vessels.
    assert_mentions(&printed, &["expected mean pressure  96.7"]);
}

#[test]
fn a_built_in_case_written_out_runs_the_same_and_is_not_overwritten() {
    let folder = Folder::new();
    assert_mentions(&folder.run("cases", 0), &["adan86-deadman", "vein-windkessel"]);
    folder.run("cases adan86-upright --out mine", 0);
    assert_eq!(document(&load(folder.path("mine/case.json"), &[])), document(&load("adan86-upright", &[])));
    assert_mentions(&folder.run("cases bifurcation --out mine", 2), &["--force"]);
}

#[test]
fn wrong_options_end_with_status_2() {
    let folder = Folder::new();
    for (line, expected) in [
        ("run adan86-uprigth", "did you mean \"adan86-upright\""),
        ("run absent.json", "cannot read"),
        ("run bifurcation --set solver.order", "KEY=VALUE"),
        ("run bifurcation --backend reference --precision f32", "f64 alone"),
        ("run bifurcation --coupling device", "--backend gpu"),
        ("run bifurcation --threads 0", "threads"),
        ("run bifurcation --backend cuda", "possible values"),
        ("report absent", "hemowave run"),
    ] {
        assert_mentions(&folder.run(line, 2), &[expected]);
    }
    assert!(!folder.path("results").exists());
}

#[test]
fn without_an_adapter_the_gpu_is_refused_and_not_replaced() {
    let output = Folder::new()
        .command("run bifurcation --backend gpu")
        .env("WGPU_ADAPTER_NAME", "no such card")
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert_mentions(&String::from_utf8_lossy(&output.stderr), &["no GPU adapter", "--backend cpu"]);
}

#[test]
fn help_has_examples() {
    let folder = Folder::new();
    for command in ["", "run", "check", "cases", "import", "report", "sweep", "merge", "verify", "bench"] {
        assert_mentions(&folder.run(&format!("{command} --help"), 0), &["Example", &format!("  hemowave {command}")]);
    }
}

#[test]
fn bench_times_a_case_beside_a_peer() {
    let folder = Folder::new();
    let printed =
        folder.run("bench --case bifurcation --set time.cycles=1 --peer 'echo >> calls' --peer-beats 2 --out .", 0);
    assert_mentions(&printed, &["s/beat", "ns/cell/stage", "peak MB", "the peer"]);
    assert!(folder.text("calls").lines().count() > 1);
    let found = folder.json("bench.json");
    let [ours, theirs] = [0, 2].map(|row| found["rows"][row]["seconds_per_beat"].as_f64().unwrap());
    assert_near(found["ratios"][0]["value"].as_f64().unwrap(), theirs / ours, 1e-12);
    assert_eq!(found["rows"][0]["cells"], 26);
}
