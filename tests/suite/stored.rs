//! What earlier releases stored still opens. The files in `tests/data/format-1` and `format-2` were written by those
//! releases, and must never be written anew. These tests pin their results.

use hemowave::binding::MemberResult;
use hemowave::{Case, Results, Summary, Sweep};

use crate::common::*;

/// A copy of one of the stored folders.
fn stored(name: &str) -> Folder {
    let folder = Folder::new();
    for file in std::fs::read_dir(project("tests/data/format-1").join(name)).unwrap().map(Result::unwrap) {
        if file.path().is_file() {
            std::fs::copy(file.path(), folder.path(file.file_name().to_str().unwrap())).unwrap();
        }
    }
    folder
}

#[test]
fn what_format_1_stored_still_opens() {
    let folder = stored("");
    folder.run("report .", 0);
    assert_mentions(&folder.run("sweep case.json table.csv --out .", 0), &["2 are finished already"]);
    assert_mentions(&folder.run("run case.json --out . --resume", 0), &["resuming at"]);
    let resumed = numbers(&read_columns(folder.path("waveforms.csv"))["tube_p_Pa"]);
    assert_eq!(folder.json("summary.json")["scheme"], "collocation");
    let unbroken = run(&load(folder.path("case.json"), &[COLLOCATION]), &cpu());
    assert!(curve_error(&[(&resumed, &unbroken.waveforms[0].pressure)]) < 1e-7);
}

#[test]
fn a_partial_sweep_of_format_1_goes_on_by_collocation() {
    let folder = Folder::new();
    for name in ["case.json", "table.csv", "sweep.json", "waveforms.npy"] {
        folder.write(name, std::fs::read(project("tests/data/format-1").join(name)).unwrap());
    }
    let journal = std::fs::read_to_string(project("tests/data/format-1/finished.jsonl")).unwrap();
    folder.write("finished.jsonl", journal.split_inclusive('\n').next().unwrap());
    // The second member's four rows of five columns end the file.
    let last_member = || {
        let bytes = folder.bytes("waveforms.npy");
        bytes[bytes.len() - 160..].as_chunks::<8>().0.iter().map(|it| f64::from_le_bytes(*it)).collect::<Vec<_>>()
    };
    let stored = last_member();
    assert_mentions(&folder.run("sweep case.json table.csv --out .", 0), &["ran 1 members"]);
    assert!(curve_error(&[(&last_member(), &stored)]) < 0.01);
    assert_eq!(numbers(&read_columns(folder.path("members.csv"))["tube_p_max_Pa"])[0], 6971.630559794404);
}

/// It has a junction, a jump and two Windkessels, and was stopped after two beats of its periodic search.
#[test]
fn a_checkpoint_of_a_network_goes_on_to_what_the_release_reached() {
    let folder = stored("network");
    let expected = read_columns(folder.path("waveforms.csv"));
    let summary: Summary = serde_json::from_str(&folder.text("summary.json")).unwrap();
    assert_mentions(&folder.run("run case.json --out . --resume --backend reference", 0), &["resuming at"]);
    assert!(summary.periodic && folder.json("summary.json")["periodic"] == true);
    let found = read_columns(folder.path("waveforms.csv"));
    assert_eq!(expected.len(), 13);
    // Both have stopped within their tolerance of 0.05%.
    for (heading, column) in expected {
        assert!(curve_error(&[(&numbers(&found[&heading]), &numbers(&column))]) < 0.1, "{heading}");
    }
}

#[test]
fn what_the_library_serialised_opens_whole() {
    let folder = stored("network");
    let results: Results = serde_json::from_str(&folder.text("results.json")).unwrap();
    results.write(folder.path("again")).unwrap();
    for name in ["waveforms.csv", "state.csv"] {
        assert!(folder.bytes(&format!("again/{name}")) == folder.bytes(name), "{name}");
    }
    assert_eq!(results.summary.scheme, "collocation");
    folder.run("report again", 0);

    let case: Case = serde_json::from_str(&folder.text("serialised-case.json")).unwrap();
    assert_eq!(document(&case), document(&load(folder.path("case.json"), &[])));
    let sweep: Sweep = serde_json::from_str(&folder.text("part.json")).unwrap();
    assert_eq!(sweep.members(), [1]);

    let folder = stored("");
    let journal = folder.text("finished.jsonl");
    folder.write("finished.jsonl", journal.split_inclusive('\n').next().unwrap());
    let sweep = Sweep::load(load(folder.path("case.json"), &[]), folder.path("table.csv")).unwrap();
    let existing = hemowave::binding::Existing::Resume;
    let mut out = hemowave::binding::SweepFolder::open(folder.path(""), &sweep, &cpu(), [0, 1], existing).unwrap();
    assert_eq!(out.pending(), [1]);
    out.add(serde_json::from_str::<MemberResult>(&folder.text("member.json")).unwrap()).unwrap();
    assert_eq!(out.finish().unwrap().failed, 0);
}

/// Each was stopped on its way. The last has a probe on a stenosis, of which it sampled one side alone.
#[test]
fn checkpoints_of_format_2_go_on() {
    for name in ["search", "beats", "end", "viscous", "stenosis"] {
        let (folder, from) = (Folder::new(), project("tests/data/format-2").join(name));
        std::fs::create_dir(folder.path(".partial")).unwrap();
        for file in
            ["case.json", "checkpoint.bin", ".partial/beats.csv"].into_iter().filter(|it| from.join(it).exists())
        {
            std::fs::copy(from.join(file), folder.path(file)).unwrap();
        }
        let said = folder.run("run case.json --out . --resume --backend cpu", 0);
        assert_mentions(&said, &[if name == "stenosis" { "the run has begun again" } else { "resuming at" }]);
        folder.run("run case.json --out unbroken --backend cpu", 0);
        for file in ["waveforms.csv", "beats.csv"].into_iter().filter(|it| folder.path(it).exists()) {
            let found = read_columns(folder.path(file));
            for (heading, column) in read_columns(folder.path(&format!("unbroken/{file}"))) {
                let error = curve_error(&[(&numbers(&found[&heading]), &numbers(&column))]);
                // The first beats of the heart were taken with static pressures at its root.
                assert!(error < if file == "beats.csv" { 1.0 } else { 0.5 }, "{name}, {file}, {heading}: {error} %");
            }
        }
    }
}

/// A copy of what a release of format 2 has left of a job.
fn stored_job(name: &str) -> Folder {
    let folder = Folder::new();
    for file in std::fs::read_dir(project("tests/data/format-2").join(name)).unwrap().map(Result::unwrap) {
        std::fs::copy(file.path(), folder.path(file.file_name().to_str().unwrap())).unwrap();
    }
    folder
}

/// That release gave this mouse 7 cells.
#[test]
fn a_checkpoint_of_format_2_goes_on_without_the_loss_and_on_todays_cells() {
    let folder = stored_job("mouse");
    let said = folder.run("run case.json --out . --resume --backend cpu", 0);
    assert_mentions(&said, &["resuming at", "without the loss beyond a throat"]);
    let summary = folder.json("summary.json");
    assert!(summary["cells"].as_u64().unwrap() > 20 && summary["case"]["solver"]["expansion_loss"] == 0);
    folder.run("run case.json --out unbroken --backend cpu --set solver.expansion_loss=0", 0);
    let found = read_columns(folder.path("waveforms.csv"));
    for (heading, column) in read_columns(folder.path("unbroken/waveforms.csv")) {
        assert!(curve_error(&[(&numbers(&found[&heading]), &numbers(&column))]) < 0.1, "{heading}");
    }
}

#[test]
fn a_partial_sweep_of_format_2_keeps_its_member_and_goes_on_without_the_loss() {
    let folder = stored_job("sweep");
    assert_mentions(&folder.run("sweep case.json table.csv --out .", 0), &["ran 1 members"]);
    assert_mentions(&folder.text("members.csv"), &["without the loss beyond a throat"]);
    folder.run("sweep case.json table.csv --out lossless --set solver.expansion_loss=0", 0);
    folder.run("sweep case.json table.csv --out anew", 0);
    let [found, lossless, anew] = [".", "lossless", "anew"]
        .map(|name| numbers(&read_columns(folder.path(name).join("members.csv"))["aorta_p_max_Pa"]));
    assert_eq!(found, [14597.08945051888, lossless[1]]);
    assert!(anew[1] > 1.002 * lossless[1], "{anew:?}");
}

/// That release stored the label `007` as 7, and took its table's fingerprint so.
#[test]
fn a_partial_sweep_of_format_2_goes_on_though_its_labels_were_read_as_numbers() {
    let folder = stored_job("labelled-sweep");
    folder.write("other.csv", folder.text("table.csv").replace("008", "009"));
    assert_mentions(&folder.run("sweep case.json other.csv --out .", 2), &["another case"]);
    assert_mentions(&folder.run("sweep case.json table.csv --out .", 0), &["ran 1 members"]);
    let members = read_columns(folder.path("members.csv"));
    assert_eq!(members["id"], ["7", "008"]);
    assert_eq!(numbers(&members["aorta_p_max_Pa"])[0], 14597.08945051888);
}

#[test]
fn a_fit_of_format_1_runs_and_is_replaced_by_another() {
    let (folder, stored) = (stored_job("fit/fitted"), project("tests/data/format-2/fit"));
    // That release fitted the extremes of the 40 rows, between which the true diastolic pressure lies a little lower.
    let rows = run(&load(folder.path("case.json"), &[]), &cpu()).waveforms.remove(0).pressure;
    assert_mmhg(rows.iter().copied().fold(f64::MIN, f64::max), 125.0);
    assert_mmhg(rows.iter().copied().fold(f64::MAX, f64::min), 82.0);

    let before = folder.json("fit.json");
    for name in ["case.json", "cuff.csv"] {
        folder.write(&format!("input-{name}"), std::fs::read(stored.join(name)).unwrap());
    }
    folder.run("fit input-case.json --measured input-cuff.csv --vary boundaries.b.r2 --vary boundaries.b.c --out .", 0);
    let after = folder.json("fit.json");
    assert!(after["status"] == "ok" && before["status"].is_null());
    let pressure = run(&load(folder.path("case.json"), &[]), &cpu()).summary.probes[0].pressure;
    assert_mmhg(pressure.systolic, 125.0);
    assert_mmhg(pressure.diastolic, 82.0);
}
