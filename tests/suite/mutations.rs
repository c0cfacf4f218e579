//! Seeded damage to valid input. Each outcome must be finite results or an error, and come in bounded work.

use fastrand::Rng;
use hemowave::Case;
use serde_json::{Value, json};

use crate::common::*;
use crate::random::{ANY_LAWS, circuit, diseased, network};
use crate::writers::{ENCODINGS, Polydata, sheet, workbook};

/// Set `HEMOWAVE_MUTATIONS` to a larger factor for a longer search.
pub fn mutation_seeds(count: u64) -> std::ops::Range<u64> {
    0..count * std::env::var("HEMOWAVE_MUTATIONS").map_or(1, |factor| factor.parse().unwrap())
}

#[derive(Clone, Copy, PartialEq)]
enum Outcome {
    Ran,
    /// Refused, or failed with a message.
    Stopped,
    /// Its cells times its steps would take too long.
    TooLarge,
}

fn outcome(case: hemowave::Result<Case>) -> Outcome {
    let ran = case.and_then(|case| {
        let facts = hemowave::binding::check(&case)?.facts;
        let figure = |label: &str| {
            let words = facts.iter().filter(|fact| fact.0 == label).flat_map(|fact| fact.1.split([' ', ',']));
            words.filter_map(|word| word.parse::<f64>().ok()).next().unwrap_or(0.0)
        };
        let stop = &facts.iter().find(|fact| fact.0 == "stops").unwrap().1;
        let duration: f64 = stop.split([' ', ',']).filter_map(|word| word.parse::<f64>().ok()).product();
        let steps = if stop.starts_with("at once") { 1.0 } else { duration / figure("time step") };
        if figure("cells") > 5000.0 || (figure("cells") + 100.0) * steps > 3e6 {
            return Err(hemowave::Error::Interrupted);
        }
        hemowave::run(&case, &cpu())
    });
    match ran {
        Ok(results) => {
            // JSON has null for what is not finite.
            let numbers = json!([
                results.waveforms,
                results.compartments,
                results.links,
                results.state,
                Vec::from_iter(results.summary.probes.iter().map(|probe| [probe.pressure, probe.flow])),
                results.summary.changes,
                results.summary.volume_error
            ]);
            assert!(!numbers.to_string().contains("null"), "a result is not finite");
            for probe in results.summary.probes.iter().filter(|probe| probe.reason.is_none()) {
                assert_eq!(
                    json!(probe).to_string().matches(":null").count(),
                    1,
                    "an index is missing without a reason"
                );
            }
            Outcome::Ran
        }
        Err(hemowave::Error::Interrupted) => Outcome::TooLarge,
        Err(error) => {
            assert!(error.to_string().len() > 10);
            Outcome::Stopped
        }
    }
}

/// Tries every seed. Damage must lead both to runs and to refusals, or the test would prove little.
fn try_all(count: u64, attempt: impl Fn(&mut Rng) -> Outcome) {
    let caught = |seed| {
        let attempt = std::panic::AssertUnwindSafe(|| attempt(&mut Rng::with_seed(seed)));
        std::panic::catch_unwind(attempt).unwrap_or_else(|_| panic!("with the seed {seed}"))
    };
    let outcomes: Vec<Outcome> = mutation_seeds(count).map(caught).collect();
    let [ran, stopped, too_large] = [Outcome::Ran, Outcome::Stopped, Outcome::TooLarge]
        .map(|kind| outcomes.iter().filter(|&&it| it == kind).count());
    let counts = format!("{ran} ran, {stopped} were stopped, and {too_large} were too large");
    assert!(50 * ran > outcomes.len() && stopped > 0 && 5 * too_large < ran, "{counts}");
}

fn odd_value(random: &mut Rng) -> Value {
    let values = json!([
        null, true, 0, -1, 1, 2, 0.5, 1e-300, 1e300, -1e300, 1e-9, 1e9, 18_446_744_073_709_551_615u64, "", "NaN", "1e999", "3 cm", "é\u{0}", "adan",
        [], {}, [[]], [0, 0], [1, 1, 1], {"table": [[0, 0]]}, {"table": [[0, 1], [0, 2], [0, 3]]}, {"linear": [1e-9, 1]},
        {"table": [[-1e308, 1], [1e308, 2]]}, {"formula": "1/x"}, {"formula": "log(t)"}, {"formula": "1e300*t"}, {"file": "."},
    ]);
    random.choice(values.as_array().unwrap()).unwrap().clone()
}

/// Changes a value somewhere below `value`.
fn mutate(value: &mut Value, random: &mut Rng) {
    match value {
        Value::Object(map) if !map.is_empty() && random.u8(..16) > 0 => {
            let index = random.usize(..map.len());
            mutate(map.values_mut().nth(index).unwrap(), random);
        }
        Value::Array(items) if !items.is_empty() && random.u8(..16) > 0 => {
            let index = random.usize(..items.len());
            match random.u8(..10) {
                0 => items.push(items[index].clone()),
                1 => drop(items.remove(index)),
                _ => mutate(&mut items[index], random),
            }
        }
        Value::Number(number) if random.bool() => {
            *value = json!(number.as_f64().unwrap() * 10f64.powi(random.i32(-8..5)))
        }
        _ => *value = odd_value(random),
    }
}

#[test]
fn mutated_circuits_run_or_are_refused() {
    let model = std::fs::read_to_string(project("tests/data/models/lumped-loop.json")).unwrap();
    try_all(600, |random| {
        let (kind, folder) = (random.u8(..3), Folder::new());
        let mut stated = match kind {
            0 => serde_json::from_str(&model).unwrap(),
            1 => document(&case(&circuit(random.u64(..), true))),
            _ => document(&with(&case(&diseased(random.u64(..))), &[("defaults.viscoelastic_time", "1e-4")])),
        };
        match random.u8(..6) {
            0 if kind > 0 => stated["time"] = json!({"period": stated["time"]["period"], "steady": true}),
            1 if kind > 0 => stated["time"] = json!({"period": stated["time"]["period"], "max_cycles": 3}),
            _ => {}
        }
        (0..random.u8(1..3)).for_each(|_| mutate(&mut stated, random));
        outcome(Case::load(folder.write("case.json", stated.to_string())))
    });
}

#[test]
fn mutated_cases_run_or_are_refused() {
    let short = [("time.end", "0.002"), ("output.samples", "4"), ("solver.cfl", "0.5"), ("output.derived", "true")];
    let built_in =
        ["bifurcation", "test1", "test5", "test7", "vein-windkessel"].map(|name| document(&load(name, &short)));
    try_all(1500, |random| {
        let mut stated = if random.bool() {
            random.choice(&built_in).unwrap().clone()
        } else {
            network(random.u64(..), ANY_LAWS, random.bool())
        };
        stated["format"] = 1.into();
        match random.u8(..6) {
            0 => stated["time"] = json!({"period": 0.02, "steady": true}),
            1 => stated["time"] = json!({"period": 0.01, "max_cycles": 2, "heart_rate_bpm": 5000}),
            _ => {}
        }
        (0..random.u8(1..3)).for_each(|_| mutate(&mut stated, random));
        outcome(Case::from_json(&stated.to_string(), ""))
    });
}

#[test]
fn odd_settings_run_or_are_refused() {
    let words = [
        "vessels",
        "boundaries",
        "solver",
        "time",
        "output",
        "probes",
        "nodes",
        "gravity",
        "defaults",
        "initial",
        "*",
        "0",
        "9",
    ];
    let more = [
        "aorta",
        "left",
        "inlet",
        "radius",
        "linear",
        "table",
        "value",
        "scale",
        "type",
        "cells",
        "stiffness",
        "r1",
        "",
        "é",
    ];
    let real = [
        "vessels.aorta.radius",
        "vessels.*.length",
        "vessels.*.external_pressure",
        "boundaries.*.r1",
        "boundaries.*.venous_pressure",
        "boundaries.inlet.value",
        "blood.viscosity",
        "initial.pressure",
        "solver.cfl",
    ];
    let start = load("bifurcation", &[("time.end", "0.01")]);
    try_all(3000, |random| {
        let parts = (0..random.usize(1..5)).map(|depth| {
            let known = if depth == 0 || random.bool() { &words[..] } else { &more };
            *random.choice(known).unwrap()
        });
        let key = parts.collect::<Vec<_>>().join(".");
        let key = if random.u8(..4) == 0 { (*random.choice(&real).unwrap()).to_owned() } else { key };
        let key = key + if random.u8(..4) == 0 { "*" } else { "" };
        let mut case = start.clone();
        let set = case.set(&key, &odd_value(random).to_string());
        assert!(set.is_ok() || case.to_json().unwrap() == start.to_json().unwrap(), "{key} failed half way");
        outcome(set.map(|()| case))
    });
}

fn damage(bytes: &mut Vec<u8>, random: &mut Rng) {
    let insertions = [
        "\n", " ", ",", ";", "\"", "-", "0", "9", "e99", "e-99", ".", "é", "[", "]", "\u{0}", "&a ", "*a", ":", "<",
        "#",
    ];
    for _ in 0..random.u8(1..4) {
        let at = random.usize(..=bytes.len());
        let span = at..(at + random.usize(1..30)).min(bytes.len());
        match random.u8(..8) {
            0 => drop(bytes.drain(span)),
            1 => drop(bytes.splice(at..at, bytes[span].to_vec())),
            2 => bytes.insert(at, random.u8(..)),
            3 if random.bool() => bytes.truncate(at),
            _ => drop(
                bytes.splice(at..(at + random.usize(..2)).min(bytes.len()), random.choice(insertions).unwrap().bytes()),
            ),
        }
    }
}

#[test]
fn damaged_tables_and_models_run_or_are_refused() {
    let read = |name: &str| std::fs::read(project("tests/data").join(name)).unwrap();
    let tabled = "{format: 1, vessels: vessels.csv, nodes: nodes.csv, defaults: {stiffness: 5e4},\n\
                  boundaries: {a: {type: flow, value: {file: fork_inlet.dat}}}, gravity: {vector: [0, 0, -9.81], level: a}}";
    let merge = r#"<mergeCells><mergeCell ref="F4:F5"/></mergeCells></worksheet>"#;
    let cells = sheet("name,from,to,length_cm,diameter_mm,r\none,a,b,4.5,6\ntwo,b,c,2,,1e9\nTotal,,,6.5")
        .replace("</worksheet>", merge);
    // Each file, and the one to load.
    let files = [
        ("fork.in", read("fork.in"), "fork.in"),
        ("include.in", read("models/include.in"), "include.in"),
        ("wall.in", read("models/wall.in"), "include.in"),
        ("ids.inp", read("models/segment-ids.in"), "ids.inp"),
        ("ramp.in", read("models/ramp-to-steady.in"), "ramp.in"),
        ("book.yaml", tabled.replace("vessels.csv", "vessels.xlsx").into(), "book.yaml"),
        ("vessels.xlsx", workbook(&[("a", cells.as_bytes())]), "book.yaml"),
        ("fork.yaml", read("fork.yaml"), "fork.yaml"),
        ("fork_inlet.dat", read("fork_inlet.dat"), "fork.yaml"),
        ("case.yaml", tabled.into(), "case.yaml"),
        (
            "vessels.csv",
            "name;from;to;length [cm];radius_mm;r\none;a;b;4,5;3;\ntwo;b;c;2;2,5;1e9\n".into(),
            "case.yaml",
        ),
        ("nodes.csv", "name x_cm y_cm z_cm\na 0 0 0\nb 0 0 4\nc 1 0 5\n".into(), "case.yaml"),
    ];
    let folder = Folder::new();
    files.iter().for_each(|(name, bytes, _)| drop(folder.write(name, bytes)));
    try_all(3000, |random| {
        let (name, clean, model) = random.choice(&files).unwrap();
        let mut bytes = clean.clone();
        // Damage to an archive seldom gets past its checksums.
        if name.ends_with("xlsx") && random.u8(..4) > 0 {
            let mut xml = cells.clone().into_bytes();
            damage(&mut xml, random);
            bytes = workbook(&[("a", &xml)]);
        } else {
            damage(&mut bytes, random);
        }
        folder.write(name, bytes);
        let case = Case::load(folder.path(model)).and_then(|mut case| {
            case.set("time.end", "0.002").and_then(|()| case.set("output.samples", "2")).map(|()| case)
        });
        let ran = outcome(case);
        folder.write(name, clean);
        ran
    });
}

#[test]
fn damaged_centrelines_sweeps_and_curves_end_with_a_status() {
    let folder = Folder::new();
    folder.run("run bifurcation --set time.end=0.01 --out run", 0);
    let jobs = [
        (
            "in.vtp",
            std::fs::read(project("tests/data/fork.vtp")).unwrap(),
            "import in.vtp --out . --force --length-unit mm --mean-pressure 1e4 --mean-flow 1e-5",
        ),
        (
            "in.csv",
            "vessels.*.radius*,blood.density\n1.1,1050\n0.9,\n".into(),
            "sweep bifurcation in.csv --out sweep --force --set time.end=0.001",
        ),
        ("in.csv", "t_s,aorta_p_mmHg,aorta q [mL/s]\n0,80,1\n0.1,90,\n".into(), "report run --measured in.csv"),
        (
            "in.csv",
            "aorta systolic [mmHg],aorta mean flow\n120,16 mL/s\n118,\n".into(),
            "fit bifurcation --set time.steady=true --measured in.csv --vary boundaries.*.r2* --out fit",
        ),
    ];
    try_all(450, |random| {
        let (name, mut bytes, line) = random.choice(&jobs).unwrap().clone();
        damage(&mut bytes, random);
        folder.write(name, bytes);
        let output = folder.command(line).output().unwrap();
        assert!(matches!(output.status.code(), Some(0..=2)), "{}", String::from_utf8_lossy(&output.stderr));
        if output.status.success() { Outcome::Ran } else { Outcome::Stopped }
    });
}

#[test]
fn tangled_and_damaged_centrelines_in_every_encoding_end_with_a_status() {
    let folder = Folder::new();
    try_all(900, |random| {
        let (count, size) = (random.usize(2..40), random.choice([1.0, 10.0, 100.0]).unwrap());
        let mut number = |most: f64| {
            if random.u8(..250) == 0 {
                random.choice([0.0, -1.0, 1e29, 1e-29, f64::NAN]).unwrap()
            } else {
                (most * random.f64()).ceil()
            }
        };
        let points = (0..count).map(|_| [number(size), number(size), number(size), number(3.0)]).collect();
        let arrays =
            ["BranchId", "CenterlineSectionArea"].map(|name| (name, (0..count).map(|_| number(9.0) - 2.0).collect()));
        let line = |random: &mut Rng| (0..random.usize(..8)).map(|_| random.usize(..count)).collect();
        let lines = (0..random.usize(1..8)).map(|_| line(random)).collect();
        let mut bytes =
            Polydata { points, lines, arrays: arrays[random.usize(..3)..].into() }.encode(random.usize(..ENCODINGS));
        if random.bool() {
            damage(&mut bytes, random);
        }
        folder.write("in.vtk", bytes);
        let inlet = if random.u8(..4) == 0 { format!("--inlet {}", random.usize(..count)) } else { String::new() };
        let line =
            format!("import in.vtk --out . --force --length-unit mm --mean-pressure 1e4 --mean-flow 1e-7 {inlet}");
        let output = folder.command(&line).output().unwrap();
        assert!(matches!(output.status.code(), Some(0 | 2)), "{}", String::from_utf8_lossy(&output.stderr));
        assert!(!String::from_utf8_lossy(&output.stdout).contains("NaN"));
        if output.status.success() { Outcome::Ran } else { Outcome::Stopped }
    });
}
