//! A sweep on a cluster: hang-ups, the cores and the memory of its job, and its shards.

use std::process::{Command, Stdio};

use serde_json::json;

use crate::common::*;

/// The command line after a `prefix` of the shell's.
#[cfg(target_os = "linux")]
fn in_shell(folder: &Folder, prefix: &str, line: &str) -> Command {
    let mut command = Command::new("sh");
    command.args(["-c", &format!("{prefix} '{}' {line}", env!("CARGO_BIN_EXE_hemowave"))]).current_dir(folder.path(""));
    command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

/// Writes `table.csv`, with so many densities.
#[cfg(target_os = "linux")]
fn write_members(folder: &Folder, count: usize) {
    let rows = String::from_iter((1000..1000 + count).map(|density| format!("{density}\n")));
    folder.write("table.csv", format!("blood.density\n{rows}"));
}

#[test]
#[cfg(target_os = "linux")]
fn a_hang_up_stops_a_sweep_unless_it_is_ignored() {
    let folder = Folder::new();
    write_members(&folder, 600);
    for (prefix, out, status) in [("exec nohup", "kept", 0), ("exec env --default-signal=HUP", "stopped", 1)] {
        let line = format!("sweep bifurcation table.csv --backend reference --threads 1 --out {out}");
        let child = in_shell(&folder, prefix, &line).spawn().unwrap();
        let finished = || {
            std::fs::read_to_string(folder.path(&format!("{out}/finished.jsonl"))).unwrap_or_default().lines().count()
        };
        while finished() == 0 {
            std::thread::sleep(std::time::Duration::from_millis(2));
        }
        assert!(Command::new("sh").args(["-c", &format!("kill -HUP {}", child.id())]).status().unwrap().success());
        assert!(finished() < 600);
        assert_eq!(child.wait_with_output().unwrap().status.code(), Some(status));
        assert_eq!(finished() == 600, status == 0);
    }
}

#[test]
fn a_job_keeps_to_the_cores_of_slurm_unless_it_names_its_threads() {
    let (folder, cores) = (Folder::new(), std::thread::available_parallelism().unwrap().get().min(2));
    for (name, options, expected) in
        [("SLURM_CPUS_PER_TASK", "", 1), ("SLURM_CPUS_ON_NODE", "", 1), ("SLURM_CPUS_PER_TASK", "--threads 2", cores)]
    {
        let line =
            format!("run adan86 --backend cpu --set solver.cell_size=1e-4 --set time.end=1e-4 --out out {options}");
        let output = folder.command(&line).env_remove("SLURM_CPUS_PER_TASK").env(name, "1").output().unwrap();
        assert!(output.status.success(), "{output:?}");
        assert_eq!(folder.json("out/summary.json")["threads"], expected);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_member_that_lacked_memory_runs_in_the_next_job() {
    let folder = Folder::new();
    folder.write("table.csv", "vessels.aorta.cells\n10\n1500000\n20\n");
    let line =
        "sweep bifurcation table.csv --backend cpu --threads 1 --set time.end=1e-9 --set output.samples=2 --out out";
    let output = in_shell(&folder, "ulimit -d 400000; exec", line).output().unwrap();
    let members = read_columns(folder.path("out/members.csv"));
    assert_eq!(members["status"], ["ok", "failed", "ok"], "{output:?}");
    assert_mentions(&members["reason"][1], &["GB of memory"]);
    assert_mentions(&folder.run(line, 0), &["running 1 member", "0 of 3 members failed"]);
}

#[test]
#[cfg(target_os = "linux")]
fn a_sweep_holds_no_more_members_than_its_memory_does() {
    let folder = Folder::new();
    write_members(&folder, 300);
    let on_gpu = gpu(hemowave::Precision::F32).map(|_| "gpu");
    for backend in ["cpu"].into_iter().chain(on_gpu) {
        let settings = "--set output.samples=10000 --set time.cycles=1 --set solver.cell_size=0.03";
        let line = format!("sweep bifurcation table.csv --backend {backend} --threads 2 {settings} --out out --force");
        let output = in_shell(&folder, "export LP_NUM_THREADS=2; ulimit -d 900000; exec", &line).output().unwrap();
        assert!(output.status.success(), "{output:?}");
    }
}

#[test]
fn a_merge_gives_the_shards_that_it_was_given() {
    let folder = Folder::new();
    folder.write("table.csv", "blood.density\n1040\n1050\n1060\n1070\n");
    for (precision, shard) in ["f32", "f64"].into_iter().flat_map(|precision| [(precision, 0), (precision, 1)]) {
        folder.run(
            &format!("sweep bifurcation table.csv --precision {precision} --shard {shard}/2 --out {precision}-{shard}"),
            0,
        );
    }
    folder.run("merge f64-0 f64-1 --out fresh", 0);
    folder.run("merge f32-0 f32-1 --out all", 0);
    let is_fresh = || {
        ["members.csv", "waveforms.npy"]
            .map(|name| folder.bytes(&format!("all/{name}")) == folder.bytes(&format!("fresh/{name}")))
    };
    assert_eq!(is_fresh(), [false; 2]);
    folder.run("merge f64-0 f64-1 f64-0 --out all", 0);
    assert_eq!(is_fresh(), [true; 2]);
    assert_mentions(&folder.run("merge f32-0 --out all", 1), &["2 of 4 members are missing"]);
    // Whichever member ended first.
    for _ in 0..2 {
        let said = folder.run("merge f32-0 f32-1 f64-1 --out all", 1);
        assert_mentions(&said, &["f32-1 has another result for member 1"]);
        let journal = folder.text("f64-1/finished.jsonl");
        folder.write("f64-1/finished.jsonl", String::from_iter(journal.split_inclusive('\n').rev()));
    }
    assert_mentions(&folder.run("merge f32-0 f32-1 --out f64-0", 2), &["another case, table or shard"]);
    assert_eq!(is_fresh(), [true; 2]);
}

#[test]
fn every_members_pairs_have_their_columns() {
    let folder = Folder::new();
    let pairs = |name: &str, to: &str| json!([{"name": name, "from": "aorta", "to": to}]).to_string();
    let rows = [String::new(), pairs("x", "left_iliac"), pairs("y", "right_iliac")];
    folder.write(
        "table.csv",
        String::from("id\toutput.pairs\n") + &String::from_iter(rows.iter().map(|row| format!("p\t{row}\n"))),
    );
    folder.run("sweep bifurcation table.csv --out out", 0);
    let members = read_columns(folder.path("out/members.csv"));
    for (member, name) in [(1, "x"), (2, "y")] {
        let single = run(&load("bifurcation", &[("output.pairs", &rows[member])]), &cpu());
        let column = &members[&format!("{name}_pwv_m_per_s")];
        assert_near(
            column[member].parse().unwrap(),
            json!(single.summary.pairs[0])["pwv_m_per_s"].as_f64().unwrap(),
            1e-6,
        );
        assert_eq!(column.iter().filter(|cell| cell.is_empty()).count(), 2);
    }
}

#[test]
fn a_column_for_each_vessel_gives_what_one_for_all_gives() {
    let (folder, stated) = (Folder::new(), document(&load("adan86", &[])));
    let names = stated["vessels"].as_array().unwrap().iter().map(|vessel| vessel["name"].as_str().unwrap());
    let each: Vec<String> = names.map(|name| format!("vessels.{name}.radius*")).collect();
    for (out, keys) in [("each", each), ("all", vec!["vessels.*.radius*".into()])] {
        let [first, second] = ["0.9", "1.1"].map(|factor| vec![factor; keys.len()].join(","));
        folder.write("table.csv", format!("{}\n{first}\n{second}\n", keys.join(",")));
        folder.run(&format!("sweep adan86 table.csv --set time.steady=true --out {out}"), 0);
    }
    assert!(folder.bytes("each/waveforms.npy") == folder.bytes("all/waveforms.npy"));
}
