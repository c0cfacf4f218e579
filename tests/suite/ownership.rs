//! No command or call harms a file that hemowave did not write, or one of its own inputs.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crate::common::*;

const RUN: &str = "run bifurcation --set time.end=0.01 --set output.samples=2 --out out";
const STREAMS: &str = "--set output.history=true --set output.vtk=true";
const SWEEP: &str = "sweep bifurcation table.csv --set time.end=0.01 --out out --force";
/// It starts as our tables do.
const MINE: &str = "t_s,aorta_p_Pa\n0,1\n";

fn contents(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let of = |path: PathBuf| {
        if path.is_dir() { contents(&path) } else { [(path.clone(), std::fs::read(path).unwrap())].into() }
    };
    std::fs::read_dir(folder).unwrap().flat_map(|entry| of(entry.unwrap().path())).collect()
}

#[test]
fn a_users_file_of_any_name_is_kept_and_named_if_it_is_in_the_way() {
    let always = ["waveforms.csv", "state.csv", "profiles.json", "report.html", "summary.json", "checkpoint.bin"];
    let of_run =
        [&always[..], &["failure.txt", "last_good_state.csv", ".partial", ".partial/mine", ".partial/state.csv"]]
            .concat();
    let streamed = ["history.csv", "network.pvd", "network-frames", "network-frames/000001.vtp"];
    let of_sweep = ["sweep.json", "members.csv", "finished.jsonl", "waveforms.npy", "report.html"];
    let harmless =
        [".lock", "network-frames/mine.txt", ".checkpoint.bin.partial", ".report.html.partial", ".sweep.json.partial"];
    let jobs = [
        (format!("{RUN} --checkpoint-every 0"), of_run.clone()),
        (format!("{RUN} {STREAMS}"), [&of_run[..], &streamed].concat()),
        (SWEEP.into(), of_sweep.into()),
        ("merge shard --out out".into(), of_sweep.into()),
    ];
    let folder = Folder::new();
    folder.write("table.csv", "blood.density\n1000\n");
    folder.run(&SWEEP.replace("out out", "out shard"), 0);
    for (line, in_the_way) in &jobs {
        for name in [&of_run[..], &streamed, &of_sweep, &harmless].concat() {
            let (path, refused) = (format!("out/{name}"), in_the_way.contains(&name));
            let _ = std::fs::remove_dir_all(folder.path("out"));
            std::fs::create_dir_all(folder.path(&path).parent().unwrap()).unwrap();
            folder.write(&path, MINE);
            // Once in an empty folder, and once among earlier results.
            for _ in 0..2 {
                let said = folder.run(line, if refused { 2 } else { 0 });
                assert_eq!(folder.text(&path), MINE, "{line}");
                assert!(!refused || said.contains(&path) && contents(&folder.path("out")).len() == 1, "{line}: {said}");
            }
        }
    }
}

#[test]
fn a_measurement_in_the_columns_of_a_circuit_is_kept_among_results() {
    let (folder, measured) = (Folder::new(), "t_s,heart_p_Pa,heart_V_m3,valve_q_m3_per_s\n0.0,1,2,3\n");
    folder.run(RUN, 0);
    folder.write("out/history.csv", measured);
    folder.run(RUN, 0);
    assert_mentions(&folder.run(&format!("{RUN} {STREAMS}"), 2), &["history.csv", "did not write this"]);
    assert_eq!(folder.text("out/history.csv"), measured);
}

#[test]
fn a_new_run_removes_the_old_ones_files_and_no_others() {
    let folder = Folder::new();
    folder.run(&format!("{RUN} {STREAMS}"), 0);
    folder.write("out/network-frames/mine.txt", MINE);
    folder.run(&format!("{RUN} {STREAMS}"), 0);
    folder.run(RUN, 0);
    let left: Vec<_> =
        contents(&folder.path("out")).into_keys().map(|path| path.file_name().unwrap().to_owned()).collect();
    assert_eq!(left, ["mine.txt", "profiles.json", "report.html", "state.csv", "summary.json", "waveforms.csv"]);
}

#[test]
fn an_input_is_not_replaced_although_hemowave_wrote_it() {
    let folder = Folder::new();
    folder.run(&format!("{RUN} {STREAMS}"), 0);
    folder.run("cases bifurcation --out out", 0);
    folder.write("out/members.csv", "blood.density\n1000\n");
    let (before, inflow) =
        (contents(&folder.path("out")), r#"{"file": "out/../out/NAME", "column": "aorta_q_m3_per_s"}"#);
    for name in ["history.csv", "waveforms.csv"] {
        let inflow = inflow.replace("NAME", name);
        assert_mentions(&folder.run(&format!("{RUN} --set 'boundaries.inlet.value={inflow}'"), 2), &[name, "an input"]);
        let inflow = inflow.replace("out/../", &format!("{}/", folder.path("").display()));
        let results = run(&load("bifurcation", &[("time.end", "0.01"), ("boundaries.inlet.value", &inflow)]), &cpu());
        assert_mentions(&results.write(folder.path("out")).unwrap_err().to_string(), &[name, "an input"]);
    }
    assert_mentions(
        &folder.run("sweep bifurcation out/members.csv --out out --force", 2),
        &["members.csv", "an input"],
    );
    assert_mentions(
        &folder.run("import out/case.json --out out --force --set time.cycles=2", 2),
        &["case.json", "an input"],
    );
    assert_eq!(contents(&folder.path("out")), before);
}

#[test]
fn pages_replace_only_pages_of_ours() {
    let folder = Folder::new();
    folder.run(RUN, 0);
    for (name, line) in [
        ("mine.html", "report out --out mine.html"),
        ("comparison.html", "report out"),
        ("figures.html", "verify test1 --out ."),
        ("bench.json", "bench --out ."),
        ("bench.html", "bench --out ."),
    ] {
        folder.write(name, MINE);
        assert_mentions(&folder.run(line, 2), &[name, "did not write"]);
        assert_eq!(folder.text(name), MINE);
        std::fs::remove_file(folder.path(name)).unwrap();
    }
    (0..2).for_each(|_| drop(folder.run("report out", 0)));
}

#[test]
fn a_case_is_saved_over_a_saved_case_alone() {
    let (folder, case) = (Folder::new(), load("bifurcation", &[]));
    for (name, text) in [("mine.json", document(&case).to_string()), ("mine.csv", MINE.into())] {
        assert_mentions(
            &case.save(folder.write(name, &text), false).unwrap_err().to_string(),
            &[name, "did not write"],
        );
        assert_eq!(folder.text(name), text);
    }
    let path = folder.path("saved.json");
    (0..2).for_each(|_| case.save(&path, false).unwrap());
    let changed = load(&path, &[("time.cycles", "2")]);
    assert_mentions(&changed.save(&path, false).unwrap_err().to_string(), &["an input"]);
    changed.save(&path, true).unwrap();
    assert_eq!(folder.json("saved.json")["time"]["cycles"], 2);
}

#[test]
fn the_first_releases_results_are_ours() {
    let folder = Folder::new();
    for name in ["summary.json", "state.csv", "waveforms.csv", "checkpoint.bin"] {
        std::fs::copy(project("tests/data/format-1/network").join(name), folder.path(name)).unwrap();
    }
    std::fs::copy(project("tests/data/format-1/profiles.json"), folder.path("profiles.json")).unwrap();
    folder.run(&RUN.replace("out out", "out . --force"), 0);
    assert!(folder.json("summary.json")["name"] == "bifurcation" && !folder.path("checkpoint.bin").exists());
}

#[test]
#[cfg(target_os = "linux")]
fn a_link_is_not_written_through_and_a_full_output_is_an_error() {
    let folder = Folder::new();
    folder.write("table.csv", "blood.density\n1000\n");
    folder.run(SWEEP, 0);
    std::fs::rename(folder.path("out/members.csv"), folder.path("kept.csv")).unwrap();
    std::os::unix::fs::symlink("../kept.csv", folder.path("out/members.csv")).unwrap();
    assert_mentions(&folder.run(SWEEP, 2), &["members.csv"]);
    for line in ["cases adan86-upright", "--help", "schema", "check bifurcation"] {
        let output = folder.command(line).stdout(std::fs::File::create("/dev/full").unwrap()).output().unwrap();
        assert_eq!(output.status.code(), Some(1), "{line}");
        assert_mentions(&String::from_utf8_lossy(&output.stderr), &["standard output", "No space left on device"]);
    }
}
