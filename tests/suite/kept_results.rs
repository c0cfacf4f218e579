//! No default loses a checkpoint or earlier results.

use std::ops::ControlFlow;

use hemowave::{Error, Simulation};

use crate::common::*;

#[test]
fn no_checkpoint_goes_without_force() {
    let (folder, case) = (Folder::new(), load("bifurcation", &[("time.cycles", "50")]));
    let mut simulation = Simulation::new(case, &cpu()).unwrap();
    simulation.write_to(folder.path("long"), false).unwrap();
    assert!(matches!(
        simulation.run(|it| if it.done > 1.0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }),
        Err(Error::Interrupted)
    ));
    let kept = folder.bytes("long/checkpoint.bin");
    for line in [
        "run bifurcation --set time.cycles=50 --out long",
        "run bifurcation --out long",
        "run bifurcation --out long --resume",
    ] {
        assert_mentions(&folder.run(line, 2), &["checkpoint.bin", "--force"]);
    }
    assert!(run(&load("bifurcation", &[]), &cpu()).write(folder.path("long")).is_err());
    assert!(folder.bytes("long/checkpoint.bin") == kept);
    folder.run("run bifurcation --out long --force", 0);
    assert!(!folder.path("long/checkpoint.bin").exists());
}

#[test]
fn a_folder_that_was_not_named_keeps_another_files_results() {
    let folder = Folder::new();
    std::fs::create_dir(folder.path("other")).unwrap();
    folder.write("cuff.csv", "aorta mean [mmHg]\n100");
    for (names, settings) in [(["a.json", "b.json"], &[][..]), (["case.json", "other/case.json"], &[("name", "null")])]
    {
        names.iter().for_each(|name| folder.write_case(name, &load("bifurcation", settings)));
        for command in ["run", "fit --measured cuff.csv --vary boundaries.*.r2*"] {
            folder.run(&format!("{command} {}", names[0]), 0);
            folder.run(&format!("{command} ./{} --set blood.density=1000", names[0]), 0);
            assert_mentions(&folder.run(&format!("{command} {}", names[1]), 2), &["another case file", "--out"]);
            folder.run(&format!("{command} {} --force", names[1]), 0);
        }
    }
}

#[test]
fn a_run_that_misses_its_goal_keeps_its_own_results_and_the_earlier_ones() {
    let folder = Folder::new();
    folder.run("run bifurcation --out out --set output.history=true --set output.vtk=true", 0);
    let names = ["summary.json", "waveforms.csv", "history.csv", "network-frames/000000.vtp"];
    let good = names.map(|name| folder.bytes(&format!("out/{name}")));
    for _ in 0..2 {
        assert_mentions(&folder.run("run bifurcation --out out --set time.max_cycles=1", 1), &["not_periodic"]);
        assert_eq!(folder.json("out/summary.json")["status"], "not_periodic");
        assert_mentions(&folder.text("out/report.html"), &["THIS RUN HAS FAILED"]);
        assert!(names.map(|name| folder.bytes(&format!("out/earlier/{name}"))) == good);
    }
}
