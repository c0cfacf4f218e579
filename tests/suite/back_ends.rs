//! Every back end against `reference`. Errors are in per cent.

use hemowave::{Backend, Case, Options, Precision};

use crate::common::*;
use crate::random::{ANY_LAWS, ARTERIES, NAMED_LAWS, circuit, diseased, network};

/// With global steps, checks the CPU in both precisions, and `others`.
pub fn cross_check(name: &str, case: &Case, others: impl IntoIterator<Item = Option<Options>>) {
    cross_check_with(GLOBAL, name, case, others);
}

/// Tells how the case was stepped.
pub fn cross_check_with(
    stepping: (&str, &str),
    name: &str,
    case: &Case,
    others: impl IntoIterator<Item = Option<Options>>,
) -> String {
    let case = with(case, &[stepping]);
    let expected = run(&case, &on(Backend::Reference, Precision::F64));
    for options in [cpu(), on(Backend::Cpu, Precision::F32)].into_iter().chain(others.into_iter().flatten()) {
        let (found, double) = (run(&case, &options), options.precision == Some(Precision::F64));
        let (error, summary) = (waveform_error(&found, &expected), &found.summary);
        // In f32 the shaders carry what their sums drop; the CPU's subsonic scheme spares that time.
        let limit = if double {
            1e-7
        } else if options.backend == Backend::Gpu {
            0.02
        } else {
            0.05
        };
        assert!(error < limit, "{name}, {options:?}: {error:e}");
        assert_eq!((&summary.backend, &summary.scheme), (&options.backend.to_string(), &expected.summary.scheme));
        assert_eq!(Some(summary.precision.parse().unwrap()), options.precision);
        if double {
            assert!(summary.volume_error < 1e-11, "{name}, {options:?}: {:e}", summary.volume_error);
            assert_eq!((summary.steps, summary.fallbacks), (expected.summary.steps, expected.summary.fallbacks));
        }
        assert_eq!(summary.stepping, expected.summary.stepping);
    }
    expected.summary.stepping
}

pub fn every_gpu() -> [Option<Options>; 3] {
    [gpu(Precision::F64), host_coupling(), gpu(Precision::F32)]
}

#[test]
fn adan86_is_the_same_on_every_back_end() {
    for name in ["adan86", "adan86-upright"] {
        let case = load(name, &[("time", r#"{"period": 1, "end": 0.15}"#), ("output", r#"{"samples": 30}"#)]);
        cross_check(name, &case, every_gpu());
    }
}

#[test]
fn random_arterial_networks_are_the_same_on_every_back_end() {
    for seed in 0..12 {
        let laws = ["static_pressure", "total_pressure", "total_pressure", "static_at_branches"];
        let junctions = ("solver.junctions", laws[seed as usize % 4]);
        for scheme in [SUBSONIC, COLLOCATION] {
            let case = with(&case(&network(seed, ARTERIES, false)), &[junctions, scheme]);
            cross_check(&format!("seed {seed}, {scheme:?}"), &case, every_gpu());
        }
    }
}

#[test]
fn the_subsonic_scheme_is_the_same_on_every_back_end_for_every_law_and_boundary() {
    for seed in 0..6 {
        let junctions = ("solver.junctions", if seed % 2 == 0 { "static_pressure" } else { "total_pressure" });
        let limiter = ("solver.limiter", if seed < 4 { "mc" } else { "minmod" });
        let case = with(&case(&network(400 + seed, ANY_LAWS, true)), &[SUBSONIC, junctions, limiter]);
        cross_check(&format!("seed {seed}"), &case, every_gpu());
    }
}

/// Both schemes of one order, with jumps and every boundary type, on each family of laws.
fn schemes_of_order(order: usize) {
    for (index, balanced) in ["true", "false"].into_iter().enumerate() {
        for (family, laws) in [ARTERIES, NAMED_LAWS, ANY_LAWS].into_iter().enumerate() {
            let (order_text, limiter) = (order.to_string(), ["minmod", "none", "mc"][family]);
            let scheme =
                [("solver.order", &*order_text), ("solver.well_balanced", balanced), ("solver.limiter", limiter)];
            let case = with(&case(&network((100 * order + 10 * index + family) as u64, laws, true)), &scheme);
            // A shader takes seconds to compile on a software driver. The widest family holds every law, and
            // meets every scheme in every mode; the narrower ones take turns.
            let [double, host, single] = every_gpu();
            let others = match family {
                2 => vec![double, host, single],
                _ if family == index => vec![double],
                _ => vec![],
            };
            cross_check(&format!("{scheme:?}, family {family}"), &case, others);
        }
    }
}

#[test]
fn order_1_is_the_same_on_every_back_end() {
    schemes_of_order(1);
}

#[test]
fn order_2_is_the_same_on_every_back_end() {
    schemes_of_order(2);
}

#[test]
fn order_3_is_the_same_on_every_back_end() {
    schemes_of_order(3);
}

#[test]
fn networks_of_many_workgroups_are_the_same_on_every_back_end() {
    for scheme in EVERY_SCHEME
        .into_iter()
        .flat_map(|scheme| ["true", "false"].map(|is| [scheme, ("solver.well_balanced", is)]))
        .take(7)
    {
        let fine = [
            ("solver.cell_size", "0.15 mm"),
            ("defaults.initial.flow", "20 mL/s"),
            ("time", r#"{"period": 0.02, "end": 6e-4}"#),
        ];
        let case = with(&with(&case(&network(7, ANY_LAWS, true)), &fine), &scheme);
        assert!(run(&case, &cpu()).summary.cells > 4096);
        cross_check(&format!("{scheme:?}"), &case, [gpu(Precision::F64), host_coupling()]);
    }
}

#[test]
fn every_instruction_set_gives_the_same_results() {
    [SUBSONIC, COLLOCATION].into_iter().for_each(compare_instruction_sets);
}

fn compare_instruction_sets(scheme: (&str, &str)) {
    let folder = Folder::new();
    folder.write_case("case.json", &with(&case(&network(5, ANY_LAWS, true)), &[GLOBAL, scheme]));
    folder.run("run case.json --backend reference --out reference", 0);
    let expected = read_columns(folder.path("reference/waveforms.csv"));
    let mut tried = 0;
    for name in ["scalar", "AVX2", "AVX-512", "NEON"] {
        let output = folder.command("run case.json --out own").env("HEMOWAVE_SIMD", name).output().unwrap();
        if !output.status.success() {
            assert_mentions(&String::from_utf8_lossy(&output.stderr), &["this processor has no"]);
            continue;
        }
        assert_mentions(folder.json("own/summary.json")["hardware"].as_str().unwrap(), &[name]);
        for (heading, column) in
            read_columns(folder.path("own/waveforms.csv")).iter().filter(|column| column.0.ends_with("Pa"))
        {
            assert!(curve_error(&[(&numbers(column), &numbers(&expected[heading]))]) < 1e-7, "{name}: {heading}");
        }
        tried += 1;
    }
    assert!(tried > 0);
}

#[test]
fn the_number_of_threads_changes_nothing() {
    let fine =
        [("solver.cell_size", "0.5 mm"), ("time", r#"{"period": 1, "end": 0.01}"#), ("output", r#"{"samples": 4}"#)];
    let cores = std::thread::available_parallelism().unwrap().get();
    for (name, stepping) in ["adan86", "adan86-upright"].into_iter().flat_map(|name| [(name, GLOBAL), (name, LOCAL)]) {
        let (case, mut options) = (with(&load(name, &fine), &[stepping]), cpu());
        let one = run(&case, &options);
        options.threads = Some(2);
        let two = run(&case, &options);
        assert_eq!((one.summary.threads, two.summary.threads), (1, cores.min(2)));
        assert_eq!(serde_json::json!([one.waveforms, one.state]), serde_json::json!([two.waveforms, two.state]));
    }
    assert_eq!(run(&load("adan86", &[("time.cycles", "1")]), &Options::default()).summary.threads, 1);
}

#[test]
fn f32_on_the_gpu_stays_with_f64_for_200_heartbeats() {
    let Some(single) = gpu(Precision::F32) else { return };
    for scheme in [SUBSONIC, ("solver.limiter", "minmod")] {
        let case = load("bifurcation", &[("time.cycles", "200"), ("solver.cell_size", "3 cm"), scheme, GLOBAL]);
        let error = waveform_error(&run(&case, &single), &run(&case, &cpu()));
        assert!(error < 0.05, "{scheme:?}: {error}");
    }
}

#[test]
fn adan86_takes_the_same_local_steps_on_every_back_end() {
    let beat = load("adan86", &[("time.cycles", "1")]);
    assert_eq!(cross_check_with(("solver.stepping", "auto"), "a beat", &beat, every_gpu()), "local");
    let fine = load("adan86", &[("solver.cell_size", "2 mm"), ("time", r#"{"period": 1, "end": 0.05}"#)]);
    assert_eq!(cross_check_with(LOCAL, "many workgroups", &fine, every_gpu()), "local");
}

/// The finer meshes have vessels that are cut between rows, and the finest take many workgroups.
#[test]
fn random_networks_take_the_same_local_steps_on_every_back_end() {
    let tilt = ("gravity.factor", r#"{"table": [[0, 1], [0.01, 6], [0.04, 0]]}"#);
    for (seed, size) in (500..).zip([0.01, 0.01, 0.005, 0.002, 0.001, 0.000_15]) {
        let junctions = ("solver.junctions", if seed % 2 == 0 { "static_pressure" } else { "total_pressure" });
        let mut document = network(seed, ANY_LAWS, true);
        for (vessel, finer) in [(1, 32.0), (3, 2.0)] {
            let vessel = &mut document["vessels"][vessel];
            vessel["cells"] = ((finer * vessel["length"].as_f64().unwrap() / size).ceil() as usize).into();
        }
        let (time, size) = (format!(r#"{{"period": 0.02, "end": {}}}"#, (8.0 * size).min(0.04)), size.to_string());
        let flow = ("defaults.initial.flow", "2 mL/s");
        let case =
            with(&case(&document), &[SUBSONIC, junctions, tilt, flow, ("time", &time), ("solver.cell_size", &size)]);
        assert_eq!(cross_check_with(LOCAL, &format!("seed {seed}"), &case, every_gpu()), "local", "seed {seed}");
    }
}

#[test]
fn circuits_lesions_and_viscous_walls_are_the_same_on_every_back_end() {
    let viscous = ("defaults.viscoelastic_time", "0.5 ms");
    let tilt = ("gravity.factor", r#"{"table": [[0, 1], [0.01, 6], [0.04, 0]]}"#);
    let order = |order| ("solver.order", order);
    for (seed, settings) in (600..).zip([
        &[SUBSONIC][..],
        &[SUBSONIC, viscous, tilt],
        &[order("2")],
        &[order("2"), viscous],
        &[order("3"), tilt],
        &[order("1")],
    ]) {
        let case = with(&case(&diseased(seed)), settings);
        let [double, host, single] = every_gpu();
        let others = if seed < 604 { vec![double, host, single] } else { vec![double] };
        cross_check(&format!("{settings:?}"), &case, others.clone());
        // By collocation, a vessel that the first beat has not reached holds nothing but the round-off of f32.
        let cycles = if settings[0] == SUBSONIC { "1" } else { "2" };
        let case = with(&case, &[("vessels.v1.cells", "40"), ("time.cycles", cycles)]);
        let others = others
            .into_iter()
            .filter(|it| settings[0] == SUBSONIC || it.as_ref().is_some_and(|it| it.coupling.is_none()));
        assert_eq!(cross_check_with(LOCAL, &format!("local, {settings:?}"), &case, others), "local");
    }
}

#[test]
fn a_heart_and_circuits_alone_are_the_same_on_every_back_end() {
    let heart = load("adan86-heart", &[("time", r#"{"period": 1, "end": 0.45}"#), ("output.samples", "30")]);
    assert_eq!(cross_check_with(LOCAL, "the heart", &heart, [gpu(Precision::F64), gpu(Precision::F32)]), "local");
    cross_check(
        "a lumped model",
        &load(project("tests/data/models/lumped-loop.json"), &[("time.cycles", "2")]),
        every_gpu(),
    );
    for seed in 0..6 {
        let case = case(&circuit(seed, true));
        let expected = run(&case, &on(Backend::Reference, Precision::F64));
        for options in back_ends() {
            let error = waveform_error(&run(&case, &options), &expected);
            assert!(error < 1e-3, "seed {seed}, {options:?}: {error:e}");
        }
    }
}

/// The finest mesh takes many workgroups.
#[test]
fn collocation_takes_the_same_local_steps_on_the_device() {
    let tilt = ("gravity.factor", r#"{"table": [[0, 1], [0.01, 6], [0.04, 0]]}"#);
    let on_device = || [gpu(Precision::F64), gpu(Precision::F32)];
    for (seed, (order, size)) in (700..).zip([("2", 0.01), ("2", 0.004), ("1", 0.01), ("3", 0.01), ("2", 0.000_15)]) {
        let mut document = network(seed, ANY_LAWS, true);
        for (vessel, finer) in [(1, 9.0), (3, 2.0)] {
            let vessel = &mut document["vessels"][vessel];
            vessel["cells"] = ((finer * vessel["length"].as_f64().unwrap() / size).ceil() as usize).into();
        }
        // On the finest cells, the last bit of an area in f32 is a ten-thousandth of the smaller flow, with any steps.
        let flow = ("defaults.initial.flow", if size < 0.001 { "20 mL/s" } else { "2 mL/s" });
        let (time, size) = (format!(r#"{{"period": 0.02, "end": {}}}"#, (4.0 * size).min(0.03)), size.to_string());
        let settings = [("solver.order", order), tilt, flow, ("time", &time), ("solver.cell_size", &size)];
        let case = with(&with(&case(&document), &settings), &[("output.samples", "4")]);
        let others = on_device().into_iter().take(if order == "2" { 2 } else { 1 });
        assert_eq!(cross_check_with(LOCAL, &format!("seed {seed}"), &case, others), "local", "seed {seed}");
    }
    let upright = load("adan86-upright", &[("time", r#"{"period": 1, "end": 0.15}"#), ("output.samples", "30")]);
    assert_eq!(cross_check_with(("solver.stepping", "auto"), "upright", &upright, on_device()), "local");
}

#[test]
fn the_host_pass_refuses_local_steps_by_collocation() {
    let Some(options) = host_coupling() else { return };
    let error = hemowave::run(&load("bifurcation", &[LOCAL, COLLOCATION]), &options).unwrap_err();
    assert_mentions(&error.to_string(), &["solver.stepping", "no local time steps", "--coupling device"]);
}

/// Its wall takes more stages than one workgroup is given at once.
#[test]
fn a_very_viscous_wall_on_short_cells_is_the_same_on_the_gpu() {
    let settings = [
        ("defaults.viscoelastic_time", "0.5 s"),
        ("solver.cell_size", "0.2 mm"),
        ("time", r#"{"period": 1, "end": 2e-4}"#),
        ("defaults.initial.flow", "20 mL/s"),
        ("output.samples", "2"),
        SUBSONIC,
    ];
    let case = load("bifurcation", &settings);
    let Some(options) = gpu(Precision::F64) else { return };
    let [found, expected] = [options, cpu()].map(|options| run(&case, &options));
    assert!(waveform_error(&found, &expected) < 1e-7);
    assert!(found.summary.dispatches > 50 * found.summary.steps, "{}", found.summary.dispatches);
}

/// Threads share the cells of such a mesh, on their way to the device and back.
#[test]
fn a_mesh_of_several_parts_is_the_same_on_the_gpu() {
    let Some(mut options) = gpu(Precision::F64) else { return };
    options.threads = Some(2);
    let time = ("time", r#"{"period": 1, "end": 2e-4}"#);
    let case = load("adan86", &[("solver.cell_size", "0.13 mm"), time, ("output.samples", "2")]);
    let [found, expected] = [options, cpu()].map(|options| run(&case, &options));
    assert!(found.summary.cells > 70_000);
    for (found, expected) in found.state.iter().zip(&expected.state) {
        assert!(curve_error(&[(&found.pressure, &expected.pressure)]) < 1e-7, "{}", found.name);
    }
}
