//! Recordings as laboratories make them. The truth is a Windkessel's exact pressure under a flow of two harmonics.

use std::f64::consts::TAU;

use fastrand::Rng;
use hemowave::Case;
use serde_json::{Value, json};

use crate::common::*;
use crate::random::between;

const TRUTH: [(&str, f64); 3] = [("r1", 7e6), ("c", 1e-8), ("r2", 1.3e8)];
const STROKE: f64 = 70e-6;
/// Each harmonic's size, as a share of the mean, and its phase.
const WAVES: [[f64; 2]; 3] = [[1.0, 0.0], [1.6, -1.1], [0.9, -2.2]];

fn flow(phase: f64, period: f64) -> f64 {
    (0..).zip(WAVES).map(|(k, [size, lag])| size * (TAU * f64::from(k) * phase + lag).cos()).sum::<f64>() * STROKE
        / period
}

fn pressure(phase: f64, period: f64) -> f64 {
    let [r1, c, r2] = TRUTH.map(|it| it.1);
    let wave = |(k, [size, lag]): (i32, [f64; 2])| {
        let (angle, x) = (TAU * f64::from(k) * phase + lag, TAU * f64::from(k) / period * r2 * c);
        size * (r1 * angle.cos() + r2 * (angle.cos() + x * angle.sin()) / (1.0 + x * x))
    };
    (0..).zip(WAVES).map(wave).sum::<f64>() * STROKE / period
}

/// With a beat of 0.8 s, this inflow, and `factors` on the true outlet.
fn windkessel(value: Value, factors: [f64; 3]) -> Value {
    let mut bed = json!({"type": "windkessel"});
    TRUTH.into_iter().zip(factors).for_each(|((key, value), factor)| bed[key] = (factor * value).into());
    json!({
        "format": 1, "time": {"period": 0.8}, "links": [{"name": "root", "from": "aorta", "to": "bed", "resistance": 1e3}],
        "boundaries": {"aorta": {"type": "flow", "value": value}, "bed": bed},
        "output": {"probes": [{"name": "inlet", "link": "root", "at": 0}]},
    })
}

/// Fits the outlet to `table`.
fn fit(folder: &Folder, table: &str, options: &str, status: i32) -> String {
    let rows = Value::from_iter((0..=400).map(|k| json!([0.002 * f64::from(k), flow(f64::from(k) / 400.0, 0.8)])));
    folder.write("case.json", windkessel(json!({"table": rows}), [1.5, 0.7, 1.3]).to_string());
    folder.write("lab.csv", table);
    let keys = TRUTH.map(|(key, _)| format!("--vary boundaries.bed.{key}")).join(" ");
    folder.run(&format!("fit case.json --measured lab.csv {keys} --out out {options}"), status)
}

#[track_caller]
fn assert_found(folder: &Folder, share: f64) {
    for (key, truth) in TRUTH {
        assert_near(
            folder.json("out/fit.json")["parameters"][format!("boundaries.bed.{key}")]["value"].as_f64().unwrap(),
            truth,
            share,
        );
    }
}

/// Rows of a time and a pressure in mmHg, through beats of these `lengths`, each of the shape at `period`.
fn beats_of(lengths: &[f64], period: f64, step: f64) -> Vec<[f64; 2]> {
    let (mut rows, mut start) = (Vec::new(), 0.0);
    for length in lengths {
        let times = (rows.len()..).map(|row| row as f64 * step).take_while(|time| *time < start + length);
        rows.extend(times.map(|time| [time, pressure((time - start) / length, period) / MMHG]));
        start += length;
    }
    rows
}

fn table(rows: &[[f64; 2]]) -> String {
    String::from("t [s],aorta [mmHg]\n")
        + &String::from_iter(rows.iter().map(|[time, value]| format!("{time},{value}\n")))
}

#[test]
fn a_fit_runs_at_the_rate_of_its_recording() {
    let folder = Folder::new();
    for (period, count, step) in [(0.82, 10, 0.008), (0.55, 6, 0.001), (1.3, 3, 0.01), (0.9, 2, 0.004), (0.4, 30, 0.01)]
    {
        let said = fit(&folder, &table(&beats_of(&vec![period; count], period, step)), "", 0);
        assert_mentions(&said, &[&format!("mean of {count} beats"), "for its own 75"]);
        assert_near(folder.json("out/case.json")["time"]["heart_rate_bpm"].as_f64().unwrap(), 60.0 / period, 1e-3);
        assert_found(&folder, 0.02);
    }
    assert!(!fit(&folder, &table(&beats_of(&[0.8; 700], 0.8, 0.05)), "", 0).contains("warning"));
    assert_found(&folder, 0.005);
}

#[test]
fn uneven_noisy_beats_on_any_clock_are_averaged_without_an_extrasystole() {
    let folder = Folder::new();
    for seed in seeds(8) {
        let random = &mut Rng::with_seed(seed);
        let period = between(random, 0.55, 1.2);
        let mut lengths: Vec<f64> = (0..40).map(|_| period * between(random, 0.95, 1.05)).collect();
        (lengths[17], lengths[18]) = (0.62 * period, 1.38 * period);
        let (mut rows, clock) =
            (beats_of(&lengths, period, 0.004).split_off(random.usize(..200)), 900.0 * random.f64());
        for [time, value] in &mut rows {
            *value += between(random, -1.0, 1.0) + 2.0 * (TAU * *time / 4.1).sin();
            *time += clock;
        }
        assert_mentions(&fit(&folder, &table(&rows), "", 0), &["of another length or shape are left out"]);
        assert_found(&folder, 0.08);
    }
}

#[test]
fn a_dropout_a_flush_and_a_frozen_trace_spoil_their_own_beats_alone() {
    let folder = Folder::new();
    for (period, span, level) in
        [(0.8, 3.0..4.5, 0.0), (0.7, 2.1..3.1, 300.0), (0.95, 4.0..6.5, 90.0), (0.8, 9.0..20.0, 0.0)]
    {
        let mut rows = beats_of(&[period; 14], period, 0.005);
        rows.iter_mut().filter(|row| span.contains(&row[0])).for_each(|row| row[1] = level);
        fit(&folder, &table(&rows), "", 0);
        assert_found(&folder, 0.02);
    }
}

#[test]
fn noise_does_not_make_even_beats_uneven() {
    let folder = Folder::new();
    for seed in seeds(4) {
        let (random, mut rows) = (&mut Rng::with_seed(seed), beats_of(&[0.9; 70], 0.9, 0.005));
        rows.iter_mut().for_each(|row| row[1] += between(random, -8.0, 8.0));
        assert_mentions(&fit(&folder, &table(&rows), "", 0), &["mean of 70 beats"]);
        for (key, truth) in TRUTH {
            let found = &folder.json("out/fit.json")["parameters"][format!("boundaries.bed.{key}")];
            let [value, error] = ["value", "standard_error"].map(|it| found[it].as_f64().unwrap());
            assert!((value - truth).abs() < 4.0 * error && error < 0.3 * truth, "seed {seed}, {key}: {found}");
        }
    }
}

#[test]
fn a_recording_that_suits_no_one_rate_is_refused_with_the_reason() {
    let (folder, random) = (Folder::new(), &mut Rng::with_seed(1));
    let fibrillating: Vec<f64> = (0..40).map(|_| between(random, 0.45, 1.2)).collect();
    assert_mentions(&fit(&folder, &table(&beats_of(&fibrillating, 0.8, 0.005)), "", 2), &["aorta [mmHg]", "regular"]);
    let slow = table(&beats_of(&[1.0; 5], 1.0, 0.005));
    assert_mentions(&fit(&folder, &slow, "--set time.heart_rate_bpm=75", 2), &["60 beats a minute", "is 75"]);
    folder.write("fast.csv", table(&beats_of(&[0.6; 5], 0.6, 0.005)));
    assert_mentions(&fit(&folder, &slow, "--measured fast.csv", 2), &["100 beats a minute", "\"lab.csv\" 60"]);
    let single = table(&beats_of(&[1.0], 1.0, 0.005));
    assert_mentions(&fit(&folder, &single, "", 2), &["one beat of 1 s", "heart_rate_bpm=60"]);
    fit(&folder, &single, "--set time.heart_rate_bpm=60", 0);
    assert_found(&folder, 0.005);
}

#[test]
fn a_short_recording_of_another_rate_fails_until_that_is_stated() {
    let (folder, random) = (Folder::new(), &mut Rng::with_seed(1));
    // The recording's period; its start and its length, in beats; and its noise, in mmHg.
    for [period, start, length, noise] in [
        [0.55, 0.0, 1.1, 0.0],
        [0.65, 0.3, 1.25, 0.0],
        [0.72, 0.7, 0.7, 0.0],
        [0.83, 0.0, 0.5, 0.0],
        [0.9, 0.0, 0.9, 0.0],
        [0.65, 0.0, 0.9, 1.0],
        [0.72, 0.3, 1.1, 1.0],
        [0.9, 0.0, 0.9, 1.0],
    ] {
        let mut recording = |period: f64| {
            let times = (0..(length * period / 0.005) as usize).map(|row| 0.005 * row as f64);
            let row =
                |time: f64| [time, pressure(start + time / period, period) / MMHG + between(random, -noise, noise)];
            table(&Vec::from_iter(times.map(row)))
        };
        let other = recording(period);
        assert_mentions(&fit(&folder, &other, "", 1), &["too short", "75 beats a minute", "time.heart_rate_bpm"]);
        assert_eq!(folder.json("out/fit.json")["stop_reason"], "far_from_data");
        fit(&folder, &other, &format!("--set time.heart_rate_bpm={}", 60.0 / period), 0);
        assert_found(&folder, 0.01 + 0.1 * noise);
        fit(&folder, &recording(0.8), "", 0);
        assert_found(&folder, 0.01 + 0.1 * noise);
        assert!(folder.json("out/case.json")["time"]["heart_rate_bpm"].is_null());
    }
}

/// Fits the beds of `bifurcation` to a `piece` of its own aortic pressure and iliac flow: its start and its length, in beats.
/// The times count from `origin`, in beats too. Returns what was said, and the factor on r2, which is truly 1.2.
fn fit_piece(piece: [f64; 2], origin: f64, noise: f64, status: i32) -> (String, f64) {
    let truth = run(&load("bifurcation", &[("boundaries.*.r2*", "1.2"), ("boundaries.*.c*", "0.75")]), &cpu());
    let (folder, random) = (Folder::new(), &mut Rng::with_seed(1));
    let count = truth.times.len();
    let [start, length] = piece.map(|beats| (beats * count as f64) as usize);
    let curves = [&truth.waveforms[0].pressure, &truth.waveforms[1].flow];
    let peaks = curves.map(|curve| curve.iter().copied().fold(0.0, f64::max));
    let row = |k: usize| {
        let [pressure, flow] = [0, 1].map(|it| curves[it][k % count] + peaks[it] * between(random, -noise, noise));
        format!("{},{pressure},{flow}\n", (k as f64 - origin * count as f64) * truth.times[1])
    };
    let rows = String::from_iter((start..start + length).map(row));
    folder.write("lab.csv", format!("t_s,aorta_p_Pa,left_iliac_q_m3_per_s\n{rows}"));
    let keys = "--vary boundaries.*.r2* --vary boundaries.*.c*";
    let said = folder.run(&format!("fit bifurcation --measured lab.csv {keys} --out out"), status);
    (said, folder.json("out/fit.json")["parameters"]["boundaries.*.r2*"]["value"].as_f64().unwrap())
}

#[test]
fn two_diastoles_alone_tell_no_rate() {
    for piece in [[0.6, 1.2], [0.6, 1.25], [0.5, 1.3], [0.5, 1.4]] {
        let (said, factor) = fit_piece(piece, piece[0], 0.035, 0);
        assert!(!said.contains("mean of"), "{said}");
        assert_near(factor, 1.2, 0.02);
    }
}

#[test]
fn a_part_of_a_beat_needs_its_upstroke_or_the_cases_clock() {
    for noise in [0.0, 0.035] {
        assert_mentions(&fit_piece([0.6, 0.4], 0.6, noise, 1).0, &["lab.csv", "without the upstroke"]);
        assert_near(fit_piece([0.6, 0.4], 0.0, noise, 0).1, 1.2, 0.02);
        assert_near(fit_piece([0.9, 0.6], 0.9, noise, 0).1, 1.2, 0.02);
    }
}

#[test]
fn spare_channels_gaps_a_count_and_quotes_change_nothing() {
    let (folder, rows) = (Folder::new(), beats_of(&[0.8], 0.8, 0.005));
    let lines = |line: &dyn Fn(usize, f64, f64) -> String| {
        String::from_iter(rows.iter().enumerate().map(|(row, it)| line(row, it[0], it[1]) + "\n"))
    };
    let plain = lines(&|_, time, value| format!("{time},{value}"));
    let spare = String::from("t [s],ECG [mV],aorta [mmHg],LVP [mmHg]\n")
        + &lines(&|_, time, value| format!("{time},0.1,{value},off"));
    assert_mentions(&fit(&folder, &spare, "", 2), &["\"LVP\" a weight of 0"]);
    for (text, options) in [
        (spare, "--weight LVP=0 --weight ECG*=0"),
        (
            format!("Interval=,0.005 s\nChannelTitle=,aorta\nRange=,10.000 V\nUnitName=,mmHg\nTopValue=,200\n{plain}"),
            "",
        ),
        (
            String::from("time,aorta [mmHg]\n")
                + &lines(&|_, time, value| format!("2025-03-01 10:00:{time:06.3},{value}")),
            "",
        ),
        (
            String::from("time,aorta [mmHg]\n") + &lines(&|_, time, value| format!("0 days 00:00:{time:09.6},{value}")),
            "",
        ),
        (
            String::from("t [s],aorta [mmHg]\n")
                + &lines(&|row, time, value| format!("{time},{}", if row % 9 == 4 { f64::NAN } else { value })),
            "",
        ),
        (format!("t [s],aorta [mmHg]\n{}\n{plain}", rows.len()), ""),
        (format!("'Elapsed time','aorta'\n'seconds','mmHg'\n{plain}"), ""),
        (
            String::from("t [s],t [ms],aorta [mmHg]\n")
                + &lines(&|_, time, value| format!("{time},{},{value}", 1e3 * time)),
            "",
        ),
    ] {
        fit(&folder, &text, options, 0);
        assert_found(&folder, 0.005);
    }
    let clocks = String::from("t beat [s],t recording [s],aorta [mmHg]\n")
        + &lines(&|_, time, value| format!("{time},{},{value}", time + 12.3));
    assert_mentions(&fit(&folder, &clocks, "", 2), &["\"t beat [s]\", \"t recording [s]\""]);
}

#[test]
fn an_inflow_may_start_anywhere_have_gaps_and_take_its_unit_from_its_scale() {
    let results = run(&load(real_file("beat-straddles-period/case.yaml"), &[]), &cpu());
    assert_near(results.summary.probes[0].pressure.systolic, 114.6 * MMHG, 1e-3);
    assert_near(results.summary.probes[0].flow.mean, 87.5e-6, 1e-3);
    let folder = Folder::new();
    for (start, head, scale) in
        [(0.3, "t [s],q [mL/s]\n", json!(1)), (-0.25, "160\n", json!("1 mL/s")), (0.79, "", json!("1 mL/s"))]
    {
        let row = |row: i32| {
            let time = start + 0.005 * f64::from(row);
            format!("{time},{}\n", if row % 20 == 7 { f64::NAN } else { 1e6 * flow(time / 0.8, 0.8) })
        };
        folder.write("flow.csv", String::from(head) + &String::from_iter((0..160).map(row)));
        let path =
            folder.write("case.json", windkessel(json!({"file": "flow.csv", "scale": scale}), [1.0; 3]).to_string());
        let exact: Vec<f64> = (0..200).map(|sample| pressure(f64::from(sample) / 200.0, 0.8)).collect();
        assert!(curve_error(&[(&run(&load(path, &[]), &cpu()).waveforms[0].pressure, &exact)]) < 0.05, "{start}");
    }
    let bare = real_file("headerless-signal-unit/case.yaml");
    assert_mentions(&refusal(Case::load(&bare)), &["scale"]);
    assert_mmhg(
        run(&load(&bare, &[("boundaries.a.value.scale", "1 mmHg")]), &cpu()).summary.probes[0].pressure.systolic,
        120.1,
    );
}
