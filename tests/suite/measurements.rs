//! Tables of measurements, and the errors of runs against them.

use hemowave::{Comparison, Measurements, Misfit, Results};

use crate::common::*;
use crate::fits::table;

fn misfits(results: &Results, text: &str) -> Vec<Misfit> {
    let mut comparison = Comparison::default();
    comparison.add(results);
    comparison.add_measurements(Measurements::from_csv(text, "data").unwrap()).unwrap();
    comparison.misfits()
}

#[test]
fn the_error_of_a_curve_is_its_known_offset_in_a_cycle_and_in_a_long_run() {
    let headings = ["aorta_p_Pa", "aorta_q_m3_per_s", "aorta_A_m2", "left_iliac_u_m_per_s"];
    // The report itself keeps a tenth of the long run's samples.
    for (settings, later) in [(&[][..], 0.9), (&[("time.end", "9"), ("output.samples", "4000")], 0.0)] {
        let (folder, results) = (Folder::new(), run(&load("bifurcation", settings), &cpu()));
        let offset =
            |_, size: f64, [time, value]: [f64; 2]| [if time > 0.5 { time + later } else { time }, value + 0.01 * size];
        let text = table(&results, &headings, offset);
        results.write(folder.path("run")).unwrap();
        let mut of_folder = Comparison::default();
        of_folder.add_folder(folder.path("run")).unwrap();
        of_folder.add_measurements(Measurements::load(folder.write("data.csv", &text)).unwrap()).unwrap();
        let all = [misfits(&results, &text), of_folder.misfits()].concat();
        assert_eq!(all.len(), 8);
        all.iter().for_each(|misfit| assert_near(misfit.error.unwrap(), 0.01 / 1.01, 2e-3));
        assert_mentions(&folder.run("report run --measured data.csv", 0), &["left_iliac_u_m_per_s", "0.99"]);
    }
}

#[test]
fn figures_read_alike_in_columns_and_in_rows() {
    let results = run(&load("bifurcation", &[]), &cpu());
    let probe = &results.summary.probes[0];
    let expected = [probe.pressure.systolic - 120.5 * MMHG, probe.flow.mean - 1e-5].map(f64::abs);
    for text in [
        "aorta systolic [mmHg],aorta mean flow [mL/s]\n120.5,10",
        "Visit 2\r\n\r\npatient;AORTA_P_MAX_mmHg;aorta_q_mean_L_per_min\r\nA;120,5;0,6\r\n",
        "aorta systolic\taorta mean\n[mmHg]\t[mL/min]\n120.5\t600\n",
        "aorta systolic,aorta mean\n120.5 mmHg,10 mL/s",
        "figure,value,unit\naorta systolic pressure,120.5,mmHg\naorta mean,10,mL/s",
        "aorta peak (mmHg),120.5\ninlet mean flow,10 mL/s",
    ] {
        let found = misfits(&results, text);
        assert_eq!(found.len(), 2, "{text}");
        found.iter().zip(expected).for_each(|(found, expected)| assert_near(found.rms.unwrap(), expected, 2e-3));
    }
}

#[test]
fn what_is_left_out_is_named_and_only_a_column_in_use_must_be_numbers() {
    let folder = Folder::new();
    folder.run("run bifurcation --out run", 0);
    for (text, status, expected) in [
        (
            "figure,value\npulse rate,70\nLeft Iliac mean,7 mL/s\n",
            0,
            &["\"pulse rate\" is left out", "Left Iliac mean"][..],
        ),
        ("t_s,aorta_p_Pa,cuff [mmHg]\n0,1,120/80\n", 0, &["no probe or vessel is called \"cuff\""]),
        ("t_s,aorta_p_Pa,aorta_q_mL_per_s\n0,1,high\n", 2, &["line 2, column 3", "expected a number"]),
        ("aorta systolic,n/a,mmHg\naorta diastolic,80,mmHg\n", 2, &["line 1, column 2", "expected a number"]),
    ] {
        folder.write("data.csv", text);
        assert_mentions(&folder.run("report run --measured data.csv", status), expected);
    }
}

#[test]
fn a_run_that_cannot_be_compared_says_why() {
    for (settings, text, reason) in [
        (&[("output.samples", "10")][..], "t_s,aorta_p_Pa\n0,1", "raise output.samples"),
        (&[], "t_s,aorta_V_mL\n0,1", "no volume"),
        (
            &[("time.end", "9"), ("output.samples", "4000"), ("output.probes", "[]")],
            "t_s,aorta_p_Pa\n0,1",
            "make it a probe",
        ),
    ] {
        let misfit = misfits(&run(&load("bifurcation", settings), &cpu()), text).remove(0);
        assert!(misfit.error.is_none());
        assert_mentions(&misfit.reason.unwrap(), &[reason]);
    }
}
