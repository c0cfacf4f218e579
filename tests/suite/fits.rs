//! Fits to data whose truth is known, and to the silicone network's measurements.

use std::ops::ControlFlow;

use fastrand::Rng;
use hemowave::{Case, Fit, FitSummary, Measurements, Options, Precision, Results};
use serde_json::json;

use crate::common::*;

pub const TRUTH: [(&str, &str); 3] =
    [("boundaries.*.r2*", "1.15"), ("boundaries.*.c*", "0.75"), ("vessels.*.stiffness*", "1.4")];
pub const KEYS: [&str; 3] = [TRUTH[0].0, TRUTH[1].0, TRUTH[2].0];
const CURVES: [&str; 2] = ["aorta_p_Pa", "left_iliac_q_m3_per_s"];

/// A run whose cycles repeat closely.
pub fn truth(case: &Case, settings: &[(&str, &str)]) -> Results {
    run(&with(&with(case, settings), &[("time.tolerance", "1e-6")]), &cpu())
}

/// A table of the columns with these `headings`. `change` takes a column's number and size, and a time and a value.
pub fn table(results: &Results, headings: &[&str], mut change: impl FnMut(usize, f64, [f64; 2]) -> [f64; 2]) -> String {
    let all = results.waveforms.iter().chain(&results.compartments).chain(&results.links).flat_map(|it| it.columns());
    let all: Vec<_> = all.collect();
    let mut lines = vec![String::new(); results.times.len() + 1];
    for (column, heading) in headings.iter().enumerate() {
        let curve = all.iter().find(|it| it.0 == *heading).unwrap_or_else(|| panic!("no {heading}")).1;
        let size = largest(curve.iter().copied());
        lines[0] += &format!("t_s,{heading},");
        for (line, (&time, &value)) in lines[1..].iter_mut().zip(results.times.iter().zip(curve)) {
            let [time, value] = change(column, size, [time, value]);
            *line += &format!("{time},{value:e},");
        }
    }
    lines.join("\n")
}

pub fn exact(results: &Results, headings: &[&str]) -> String {
    table(results, headings, |_, _, point| point)
}

pub fn prepare(case: &Case, text: &str, keys: &[&str]) -> Fit {
    let mut fit = Fit::new(case.clone(), [Measurements::from_csv(text, "data").unwrap()]).unwrap();
    keys.iter().for_each(|key| fit.vary(key).unwrap());
    fit
}

#[track_caller]
pub fn converged(fit: Fit, options: &Options) -> FitSummary {
    let summary = fit.run(options, |_| ControlFlow::Continue(())).unwrap().summary;
    assert!(summary.converged, "{:?}", summary.warnings);
    summary
}

pub fn remarks(summary: &FitSummary) -> String {
    summary.warnings.iter().map(|warning| format!("{warning}\n")).collect()
}

#[track_caller]
fn assert_recovered(summary: &FitSummary, truth: &[(&str, &str)], share: f64) {
    for (estimate, (_, value)) in summary.parameters.iter().zip(truth) {
        assert_near(estimate.value, value.parse().unwrap(), share);
    }
    // An import has notes of its own.
    assert!(summary.warnings.iter().all(|warning| warning.place.ends_with(".json")), "{}", remarks(summary));
}

fn normal(random: &mut Rng) -> f64 {
    (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (std::f64::consts::TAU * random.f64()).cos()
}

#[test]
fn standard_errors_cover_the_truth_as_often_as_they_claim() {
    let case = load("bifurcation", &[]);
    let (true_run, mut random) = (truth(&case, &TRUTH), Rng::with_seed(15));
    // The two curves' noise is unlike, and unlike what the weights assume. It may also have a memory.
    for memory in [0.0f64, 0.7, 0.9] {
        let mut scores = Vec::new();
        for _ in 0..60 {
            let mut noise = 0.0;
            let text = table(&true_run, &CURVES, |column, size, [time, value]| {
                noise = memory * noise + (1.0 - memory * memory).sqrt() * normal(&mut random);
                [time, value + [0.005, 0.02][column] * size * noise]
            });
            let summary = converged(prepare(&case, &text, &KEYS), &cpu());
            assert_recovered(&summary, &TRUTH, 0.3);
            let found = summary.parameters.iter().zip(TRUTH);
            scores.extend(
                found.map(|(it, (_, value))| (it.value - value.parse::<f64>().unwrap()) / it.standard_error.unwrap()),
            );
        }
        let [one, two] =
            [1.0, 1.96].map(|reach| scores.iter().filter(|it| it.abs() < reach).count() as f64 / scores.len() as f64);
        println!("memory {memory}: {one:.2} within one standard error, {two:.2} within 1.96");
        // Three deviations of a share among 120 independent trials, about 68 and 95%.
        assert!((0.55..0.81).contains(&one) && two > 0.89);
    }
}

#[test]
fn every_back_end_and_scheme_recovers_the_factors() {
    let case = load("bifurcation", &[("solver.cell_size", "2 cm")]);
    let text = exact(&truth(&case, &TRUTH), &CURVES);
    for options in back_ends().into_iter().take(2).chain(gpu(Precision::F32)) {
        assert_recovered(&converged(prepare(&case, &text, &KEYS), &options), &TRUTH, 2e-3);
    }
    for time in [r#"{"period": 0.9, "cycles": 2}"#, r#"{"period": 0.9, "end": 1.2}"#] {
        let case = with(&case, &[COLLOCATION, ("time", time)]);
        assert_recovered(
            &converged(prepare(&case, &exact(&truth(&case, &TRUTH), &CURVES), &KEYS), &cpu()),
            &TRUTH,
            2e-3,
        );
    }
}

#[test]
fn lengths_are_fitted_although_they_change_the_count_of_cells() {
    let (case, true_values) =
        (load("bifurcation", &[]), [("vessels.aorta.length", "0.1203"), ("vessels.*_iliac.length*", "0.8")]);
    let text = exact(&truth(&case, &true_values), &[CURVES[0], CURVES[1], "aorta_q_m3_per_s"]);
    assert_recovered(&converged(prepare(&case, &text, &true_values.map(|it| it.0)), &cpu()), &true_values, 5e-3);
}

#[test]
fn a_heart_in_a_closed_loop_is_fitted() {
    let case = load(project("tests/data/models/lumped-loop.json"), &[]);
    let true_values = [("compartments.*ventricle.elastance.max*", "1.3"), ("links.arteries*.resistance*", "0.8")];
    let true_run = truth(&case, &true_values);
    let chamber = true_run.compartments.iter().find(|it| it.name.ends_with("ventricle")).unwrap();
    let text = exact(&true_run, &[&format!("{}_p_Pa", chamber.name), &format!("{}_V_m3", chamber.name)]);
    assert_recovered(&converged(prepare(&case, &text, &true_values.map(|it| it.0)), &cpu()), &true_values, 2e-3);
}

#[test]
fn a_key_that_moves_the_beats_in_time_is_fitted() {
    // Through the reflexes, a hundredth of the blood shifts the third beat by more than its upstroke lasts.
    let (case, less) =
        (load("tilt-test", &[("time.end", "3"), ("output.samples", "400")]), [("blood.volume*", "0.97")]);
    let text = exact(&truth(&case, &less), &["aortic_arch_97_p_Pa", "aortic_arch_97_q_m3_per_s"]);
    assert_recovered(&converged(prepare(&case, &text, &[less[0].0]), &cpu()), &less, 1e-3);
}

#[test]
fn keys_that_act_alike_are_named_and_one_without_effect_too() {
    let apart = [
        ("vessels.far", r#"{"from": "x", "to": "y", "length": 0.1, "radius": 0.005}"#),
        ("boundaries.x", r#"{"type": "closed"}"#),
        ("boundaries.y", r#"{"type": "pressure", "value": 1e4}"#),
    ];
    let case = load("bifurcation", &apart);
    let keys = ["vessels.*.young_modulus*", "vessels.*.thickness*", "boundaries.*.r2*", "boundaries.y.value*"];
    let summary = converged(prepare(&case, &exact(&truth(&case, &[TRUTH[0], TRUTH[2]]), &CURVES), &keys), &cpu());
    assert_eq!(summary.alike, [&keys[..2]]);
    assert_mentions(
        &remarks(&summary),
        &["young_modulus* and vessels.*.thickness*: the measurements cannot tell", "value*: it has next to no effect"],
    );
    let [modulus, thickness, resistance, idle] = &summary.parameters[..] else { panic!() };
    assert_near(modulus.value * thickness.value, 1.4, 1e-3);
    assert_near(resistance.value, 1.15, 1e-3);
    assert_eq!(
        [modulus, thickness, resistance, idle].map(|it| it.standard_error.is_some()),
        [false, false, true, false]
    );
    assert_near(idle.value, 1.0, 1e-6);

    // A mean pressure knows only the sum of two resistances.
    let keys = ["boundaries.*.r1*", "boundaries.*.r2*"];
    let summary = converged(prepare(&case, "aorta mean [mmHg]\n110\n112", &keys), &cpu());
    assert_eq!(summary.alike, [keys]);
}

#[test]
fn an_unknown_shift_is_found_wherever_in_the_beat_it_is() {
    let case = load("bifurcation", &[]);
    let true_run = truth(&case, &TRUTH);
    for shift in [0.0123, -0.2, 0.431] {
        let mut fit = prepare(&case, &table(&true_run, &CURVES, |_, _, [time, value]| [time - shift, value]), &KEYS);
        fit.fit_shifts();
        let summary = converged(fit, &cpu());
        assert_recovered(&summary, &TRUTH, 2e-3);
        assert!((summary.shifts[0].value - shift).abs() < 1e-4, "{:?}", summary.shifts);
    }
    let unshifted = prepare(&case, &table(&true_run, &CURVES, |_, _, [time, value]| [time - 0.3, value]), &KEYS);
    let mut summary = converged(unshifted, &cpu());
    assert_mentions(&summary.warnings.pop().unwrap().message, &["0.3 s added to its times"]);
    assert_recovered(&summary, &TRUTH, 2e-3);
}

/// p = R·q at the outlet, so least squares are known exactly.
fn resistor() -> Case {
    let ends = [json!({"type": "flow", "value": "1 mL/s"}), json!({"type": "resistance", "r": "50 mmHg s/mL"})];
    tube(json!({"length": 0.1, "radius": 0.005, "stiffness": 1e5}), ends, json!({"steady": true}))
}

#[test]
fn figures_give_their_weighted_mean_and_its_standard_error() {
    let unit = MMHG / 1e-6;
    let fitted = |text: &str, change: &dyn Fn(&mut Fit)| {
        let mut fit = prepare(&resistor(), text, &["boundaries.b.r"]);
        change(&mut fit);
        let estimate = converged(fit, &cpu()).parameters.remove(0);
        (estimate.value / unit, estimate.standard_error.map(|error| error / unit))
    };
    let (value, error) = fitted("b mean [mmHg]\n98\n100\n103\n99\n105", &|_| {});
    assert_near(value, 101.0, 1e-3);
    assert_near(error.unwrap(), (34.0f64 / 4.0 / 5.0).sqrt(), 0.01);

    assert_eq!(fitted("b mean,100 mmHg", &|_| {}).1, None);
    assert_near(fitted("b mean,100 mmHg", &|fit| fit.set_noise("b", "4 mmHg").unwrap()).1.unwrap(), 4.0, 0.01);

    let (value, _) = fitted("b max [mmHg],b min [mmHg],tube mean [mmHg]\n112,104,500", &|fit| {
        fit.set_noise("*", "1 mmHg").and(fit.set_weight("b max*", 3.0)).and(fit.set_weight("tube", 0.0)).unwrap();
    });
    assert_near(value, 110.0, 5e-3);
}

#[test]
fn a_figure_near_zero_does_not_outweigh_the_others() {
    for least in ["0", "0.01"] {
        let text = format!("left_iliac min flow [mL/s],aorta mean [mmHg]\n{least},100");
        let summary = converged(prepare(&load("bifurcation", &[]), &text, &KEYS[..1]), &cpu());
        assert!(summary.measurements[1].error.unwrap() < 0.1, "{:?}", summary.measurements);
    }
}

#[test]
fn a_bound_holds_and_the_other_keys_make_the_best_of_it() {
    let case = load("bifurcation", &[]);
    let text = exact(&truth(&case, &TRUTH), &CURVES);
    let mut fit = prepare(&case, &text, &KEYS[..2]);
    fit.vary_within(KEYS[2], "0.5", "1.2").unwrap();
    let bounded = converged(fit, &cpu());
    assert_eq!((bounded.parameters[2].value, bounded.parameters[2].standard_error), (1.2, None));
    assert_mentions(&remarks(&bounded), &["stiffness*: it has ended at its bound"]);
    let fixed = converged(prepare(&with(&case, &[(KEYS[2], "1.2")]), &text, &KEYS[..2]), &cpu());
    for (found, expected) in bounded.parameters.iter().zip(&fixed.parameters) {
        assert!((found.value - expected.value).abs() < 0.2 * expected.standard_error.unwrap());
    }
    // From a bound, it moves inwards.
    let mut fit = prepare(&case, &text, &KEYS[..2]);
    fit.vary_within(KEYS[2], "1", "").unwrap();
    assert_recovered(&converged(fit, &cpu()), &TRUTH, 2e-3);
}

#[test]
fn an_outlets_flow_and_a_pairs_velocity_are_met() {
    let text = "aortic_arch_97 mean [mmHg],100\ncarotid_femoral pwv,7,m/s\n";
    let mut fit = prepare(&load("adan86", &[]), text, &[KEYS[0], KEYS[2]]);
    fit.set_noise("*", "5%").unwrap();
    let fitted = fit.run(&cpu(), |_| ControlFlow::Continue(())).unwrap();
    let summary = run(&fitted.case, &cpu()).summary;
    assert!(fitted.summary.converged);
    assert_near(summary.probes[0].pressure.mean, 100.0 * MMHG, 1e-3);
    assert_near(summary.pairs[0].pulse_wave_velocity.unwrap(), 7.0, 2e-3);

    let case = load("bifurcation", &[]);
    let outlet = document(&case)["vessels"][1]["to"].as_str().unwrap().to_owned();
    let fit = prepare(&case, &format!("{outlet} mean flow [mL/s]\n6"), &[&format!("boundaries.{outlet}.r2")]);
    let fitted = fit.run(&cpu(), |_| ControlFlow::Continue(())).unwrap();
    assert_near(run(&fitted.case, &cpu()).summary.probes[1].flow.mean, 6e-6, 1e-3);
}

#[test]
#[ignore = "needs HEMOWAVE_REFERENCE_DATA"]
fn fitted_at_four_sites_the_silicone_network_is_nearer_at_the_other_four() {
    let case = load(reference_data("cases/net37.json"), &[("defaults.viscoelastic_time", "0")]);
    let measured = Measurements::load(reference_data("data/boileau2015/net37_measured.csv")).unwrap();
    for left_out in [["v17", "v29", "v34", "v20"], ["v10", "v11", "v14", "v7"]] {
        let mut fit = Fit::new(case.clone(), [measured.clone()]).unwrap();
        fit.vary("vessels.*.stiffness*")
            .and(fit.vary("boundaries.*.r*"))
            .and(fit.vary("defaults.viscoelastic_time"))
            .unwrap();
        fit.set_noise("*_p_Pa", "2%").and(fit.set_noise("*_q_*", "15%")).unwrap();
        left_out.iter().for_each(|site| fit.set_weight(site, 0.0).unwrap());
        let summary = converged(fit, &cpu());
        let errors = ["_p_Pa", "_q_m3_per_s"].map(|ending| {
            let others = summary.measurements.iter().filter(|it| it.weight == 0.0 && it.name.ends_with(ending));
            others.fold([0.0; 2], |[before, after], it| {
                [before + 25.0 * it.error_before.unwrap(), after + 25.0 * it.error.unwrap()]
            })
        });
        println!("at {left_out:?}, before and after, pressure and flow: {errors:.2?}%\n{:.4?}", summary.parameters);
        assert!(errors[1][1] < errors[1][0] && errors[0][1] < 3.0);
    }
}
