//! The table of heartbeats.

use crate::common::*;

#[test]
fn each_beat_has_the_figures_of_its_own_waveforms_however_few_samples_are_kept() {
    let case = load("adan86-heart", &[("time.end", "3")]);
    let [close, sparse] = ["6000", "7"].map(|samples| run(&with(&case, &[("output.samples", samples)]), &cpu()));
    assert_eq!((beats(&sparse, "t_s"), beats(&sparse, "heart_rate_bpm")), (vec![1.0, 2.0, 3.0], vec![60.0; 3]));
    assert_eq!(sparse.beats.columns.len(), 2 + 8 * 5 + 2 * 4 + 3);
    for beat in 0..3 {
        let [arch, ventricle, valve] =
            ["aortic_arch_97", "left_ventricle", "aortic_valve"].map(|name| close.waveform(name).unwrap());
        let part = |curve: &[f64]| curve[2000 * beat..][..2000].to_vec();
        for (heading, expected, limit) in [
            ("aortic_arch_97_p_max_Pa", largest(part(&arch.pressure)), 1e-3),
            ("aortic_arch_97_p_min_Pa", part(&arch.pressure).into_iter().fold(1e9, f64::min), 3e-3),
            ("aortic_arch_97_p_mean_Pa", mean(&part(&arch.pressure)), 1e-3),
            ("aortic_arch_97_A_mean_m2", mean(&part(&arch.area)), 1e-3),
            ("left_ventricle_V_mean_m3", mean(&part(&ventricle.volume)), 1e-3),
            ("aortic_valve_q_mean_m3_per_s", mean(&part(&valve.flow)), 1e-3),
        ] {
            assert_near(beats(&sparse, heading)[beat], expected, limit);
        }
    }
    // The links' means are whole integrals, and so account for a chamber's change to round-off.
    let [inflow, outflow] =
        ["mitral", "aortic"].map(|valve| beats(&close, &format!("{valve}_valve_q_mean_m3_per_s"))[1]);
    let volume = &close.waveform("left_ventricle").unwrap().volume;
    assert_near(volume[2000] + inflow - outflow, volume[4000], 1e-11);
    assert_eq!(sparse.summary.probes[0].pressure.mean, beats(&sparse, "aortic_arch_97_p_mean_Pa")[2]);
    assert_eq!(sparse.summary.heart_rate_bpm, Some(60.0));
}

#[test]
fn beats_csv_comes_with_a_heart_and_an_end_and_never_replaces_a_users() {
    let folder = Folder::new();
    let line =
        r#"run adan86-heart --set 'output.probes=[{"vessel": "aortic_arch_97", "name": "=a,\"b\""}]' --out heart"#;
    for (end, rows) in [("2.5", 2), ("0.5", 0), ("1", 1)] {
        folder.run(&format!("{line} --set time.end={end}"), 0);
        assert_eq!(read_columns(folder.path("heart/beats.csv"))["'=a,\"b\"_p_max_Pa"].len(), rows);
    }
    folder.run(&format!("{line} --set time.cycles=1"), 0);
    assert!(!folder.path("heart/beats.csv").exists());
    let own = "t_s,heart_rate_bpm,cuff_p_max_Pa\n1,60,16000\n";
    folder.write("heart/beats.csv", own);
    folder.run(&format!("{line} --set time.cycles=1"), 0);
    assert_mentions(&folder.run(&format!("{line} --set time.end=1"), 2), &["beats.csv", "did not write"]);
    assert_eq!(folder.text("heart/beats.csv"), own);

    let results = run(&load("adan86-heart", &[("time.end", "2")]), &cpu());
    results.write(folder.path("api")).unwrap();
    assert_eq!(
        numbers(&read_columns(folder.path("api/beats.csv"))["left_atrium_V_mean_m3"]),
        beats(&results, "left_atrium_V_mean_m3")
    );
}
