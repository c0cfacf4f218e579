//! The paper's tests, and the tilt tests. `hemowave verify` holds their expected values and limits.

use hemowave::Precision;

use crate::common::*;

/// Runs `verify`, which must judge at least `least` figures.
fn verify(options: &str, least: usize) {
    let printed = Folder::new().run(&format!("verify {options}"), 0);
    let passed = printed.lines().filter(|line| line.ends_with(" pass")).count();
    assert!(passed >= least && !printed.contains("FAIL"), "{passed} passed");
}

#[test]
fn the_paper_is_reproduced_on_the_cpu() {
    verify("", 145);
    verify("--precision f32 test1 test2 test3 test4 test5 test6 test7 vein-windkessel deadman", 93);
}

#[test]
fn the_paper_is_reproduced_on_the_gpu_in_f64() {
    if gpu(Precision::F64).is_some() {
        verify("--backend gpu --precision f64", 94);
    }
}

#[test]
fn the_paper_is_reproduced_on_the_gpu_in_f32() {
    if gpu(Precision::F32).is_some() {
        verify("--backend gpu", 79);
    }
}

#[test]
fn verify_takes_a_name_and_suggests_one() {
    let folder = Folder::new();
    let printed = folder.run("verify test1 --backend reference", 0);
    assert!(printed.contains("4.66e-19") && !printed.contains("test2"), "{printed}");
    assert_mentions(&folder.run("verify deadmen", 2), &["did you mean \"deadman\""]);
}

#[test]
fn every_built_in_case_runs_without_a_warning() {
    for (name, _) in hemowave::Case::built_in() {
        let results = run(&load(name, &[("time.cycles", "null"), ("time.end", "0.005")]), &cpu());
        assert!(results.summary.warnings.is_empty(), "{name}: {:?}", results.summary.warnings);
        assert_eq!(results.summary.fallbacks, 0, "{name}");
    }
}
