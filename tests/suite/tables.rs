//! Tables as people save or type them give what the clean table gives, or name what is ambiguous.

use std::path::Path;

use hemowave::Case;
use serde_json::json;

use crate::common::*;
use crate::writers::{sheet, workbook};

const VESSELS: &str = "name,from,to,length_cm,radius_mm\nartère,a,b,12.5,4.25\nrameau,b,c,8,3.5\n";
const NODES: &str = "name,x_cm,y_cm,z_cm\na,0,0,20.5\nb,0,0,8\nc,1.5,0,1\n";
const INFLOW: &str = "t_s,q_mL_per_s\n0,1.5\n0.25,12.5\n0.5,1.5\n";

fn from_tables(folder: &Folder, tables: [&[u8]; 3]) -> hemowave::Result<Case> {
    for (name, table) in ["vessels.csv", "nodes.csv", "inflow.csv"].into_iter().zip(tables) {
        folder.write(name, table);
    }
    let stated = json!({
        "format": 1, "vessels": "vessels.csv", "nodes": "nodes.csv", "defaults": {"stiffness": 5e4},
        "boundaries": {"a": {"type": "flow", "value": {"file": "inflow.csv"}}, "c": {"type": "resistance", "r": 1e9}},
        "gravity": {"vector": [0, 0, -9.81], "level": "a"}, "time": {"period": 0.5, "end": 0.3},
    });
    Case::load(folder.write("case.json", stated.to_string()))
}

fn by_line(text: &str, change: impl Fn(usize, &str) -> String) -> Vec<u8> {
    text.lines().enumerate().flat_map(|(index, line)| (change(index, line) + "\n").into_bytes()).collect()
}

fn by_number(text: &str, change: fn(f64) -> String) -> Vec<u8> {
    by_line(text, |_, line| {
        line.split(',').map(|cell| cell.parse().map_or(cell.into(), change)).collect::<Vec<_>>().join(",")
    })
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

type Variant = (&'static str, fn(&str) -> Vec<u8>);

const VARIANTS: &[Variant] = &[
    ("semicolons and decimal commas", |text| text.replace(',', ";").replace('.', ",").into()),
    ("tabs and decimal commas", |text| text.replace(',', "\t").replace('.', ",").into()),
    ("spaces", |text| text.replace(',', "   ").into()),
    ("spaces after commas", |text| text.replace(',', ", ").into()),
    ("quotes", |text| by_line(text, |_, line| format!("\"{}\"", line.replace(',', "\",\"")))),
    ("a byte-order mark", |text| format!("\u{feff}{text}").into()),
    ("UTF-16", |text| utf16(&format!("\u{feff}{}", text.replace(',', "\t").replace('\n', "\r\n")), u16::to_le_bytes)),
    ("UTF-16, big-endian", |text| utf16(&format!("\u{feff}{text}"), u16::to_be_bytes)),
    ("Windows-1252", |text| text.replace('\n', "\r\n").chars().map(|c| c as u8).collect()),
    ("carriage returns", |text| text.replace('\n', "\r").into()),
    ("capitals", |text| by_line(text, |index, line| if index == 0 { line.to_uppercase() } else { line.into() })),
    ("a title", |text| format!("Subject 12, at rest\n\n{text}").into()),
    ("Excel's first line", |text| format!("sep=;\n{}", text.replace(',', ";")).into()),
    ("empty rows and columns", |text| by_line(text, |_, line| format!("{line},,\n,,,,\n"))),
    ("a note with a line break", |text| {
        by_line(text, |index, line| format!("{line},{}", if index == 0 { "Remarks" } else { "\"from MRI,\nday 2\"" }))
    }),
    ("comments", |text| by_line(text, |_, line| format!("{line}\n# checked, twice"))),
    ("row numbers", |text| {
        by_line(text, |index, line| if index == 0 { format!(",{line}") } else { format!("{index},{line}") })
    }),
    ("columns in another order", |text| by_line(text, |_, line| line.split(',').rev().collect::<Vec<_>>().join(","))),
    ("Fortran's exponents", |text| by_number(text, |number| format!("{:.1}D-3", 1000.0 * number))),
    ("a count above the rows", |text| format!("{}\n{text}", text.lines().count() - 1).into()),
    ("Unix's line breaks, and none at the end", |text| text.trim_end().into()),
    ("units in the cells", |text| {
        text.replace("_mm", "")
            .replace("4.25", "4.25 mm")
            .replace("3.5", "3.5mm")
            .replace("t_s", "t")
            .replace("\n0,", "\n0 s,")
            .replace("0.25,", "250 ms,")
            .into()
    }),
    ("a workbook", |text| {
        workbook(&[
            ("empty", sheet("").as_bytes()),
            ("cover", sheet("Subject,12").as_bytes()),
            ("data", sheet(text).as_bytes()),
        ])
    }),
    ("diameters", |text| text.replace("radius_mm", "Diameter (mm)").replace("4.25", "8.5").replace("3.5", "7").into()),
    ("totals", |text| {
        format!(
            "{text}{}\n",
            ["Total,,,20.5,", "Sum:,1.5,0,29.5", "total,15.5"]
                [[VESSELS, NODES, INFLOW].iter().position(|known| *known == text).unwrap()]
        )
        .into()
    }),
    ("units in brackets", |text| {
        text.replace("_cm", " [cm]").replace("_mm", " (mm)").replace("t_s,q_mL_per_s", "Time (s),Flow [ml/s]").into()
    }),
];

#[test]
fn every_variant_reads_as_the_clean_table() {
    let (folder, clean) = (Folder::new(), [VESSELS, NODES, INFLOW]);
    let expected = document(&from_tables(&folder, clean.map(str::as_bytes)).unwrap());
    assert_eq!(
        expected["vessels"][0],
        json!({"name": "artère", "from": "a", "to": "b", "length": 0.125, "radius": 0.00425})
    );
    assert_eq!(expected["nodes"]["c"], json!([0.015, 0.0, 0.01]));
    assert_near(expected["boundaries"]["a"]["value"]["table"][1][1].as_f64().unwrap(), 12.5e-6, 1e-15);
    for (name, change) in VARIANTS {
        let tables = clean.map(change);
        let found = from_tables(&folder, tables.each_ref().map(Vec::as_slice)).and_then(|case| case.to_json());
        assert_eq!(serde_json::from_str::<serde_json::Value>(&found.expect(name)).unwrap(), expected, "{name}");
    }
}

#[test]
fn a_code_page_is_not_guessed_in_silence() {
    let (folder, latin) = (Folder::new(), VESSELS.chars().map(|c| c as u8).collect::<Vec<_>>());
    let case = from_tables(&folder, [&latin, NODES.as_bytes(), INFLOW.as_bytes()]).unwrap();
    assert_mentions(
        &hemowave::binding::check(&case).unwrap().warnings[0].to_string(),
        &["vessels.csv", "Windows-1252"],
    );
}

#[test]
fn a_table_without_a_header_is_in_si() {
    let folder = Folder::new();
    let expected = run(&from_tables(&folder, [VESSELS, NODES, INFLOW].map(str::as_bytes)).unwrap(), &cpu());
    let bare = [
        "artère a b 0.125 0.00425\nrameau b c 0.08 0.0035",
        "a 0 0 0.205\nb 0 0 0.08\nc 0.015 0 0.01",
        "0 1.5e-6\n0.25 1.25D-5\n0.5 1.5e-6",
    ];
    assert!(waveform_error(&run(&from_tables(&folder, bare.map(str::as_bytes)).unwrap(), &cpu()), &expected) < 1e-9);
}

#[test]
fn an_ambiguous_or_broken_table_names_its_line_and_the_cause() {
    let folder = Folder::new();
    for (vessels, inflow, expected) in [
        (
            VESSELS.replace("12.5", "\"1,250\""),
            INFLOW.into(),
            ["vessels.csv, line 2, column 4", "decimals or thousands"],
        ),
        (VESSELS.replace("12.5", "12,5"), INFLOW.into(), ["vessels.csv, line 2", "numbers need decimal points"]),
        (VESSELS.replace("3.5", "3.5 mmHg"), INFLOW.into(), ["line 3, column 5", "not the unit of a length"]),
        (VESSELS.replace(",8,", ",-8,"), INFLOW.into(), ["vessels.csv, line 3", "above 0"]),
        (VESSELS.replace("radius_mm", "raduis_mm"), INFLOW.into(), ["line 1", "did you mean \"radius\""]),
        (VESSELS.replace("length_cm", "length_Pa"), INFLOW.into(), ["line 1", "not the unit of a length"]),
        ("PK\x03\x04".into(), INFLOW.into(), ["vessels.csv", "as .xlsx or as CSV"]),
        (VESSELS.into(), INFLOW.replace("t_s", "Frame"), ["inflow.csv, line 1", "frames is no time"]),
        (VESSELS.into(), INFLOW.replace("q_mL_per_s", "pressure"), ["inflow.csv, line 1", "is a flow"]),
        (
            VESSELS.into(),
            "t,left [mL/s],right [mL/s]\n0,1,2".into(),
            ["\"left [mL/s]\", \"right [mL/s]\"", "\"column\""],
        ),
        (VESSELS.into(), INFLOW.replace("0.25", "0.75"), ["inflow.csv, line 4", "must not fall"]),
        (VESSELS.into(), INFLOW.replace("0.25", "#DIV/0!"), ["inflow.csv, line 3", "#DIV/0!"]),
        (VESSELS.into(), INFLOW.replace("12.5", "NaN"), ["inflow.csv, line 3", "expected a number"]),
        (VESSELS.into(), INFLOW.replace("mL_per_s", "mmHg"), ["inflow.csv, line 1", "not the unit of a flow"]),
    ] {
        assert_mentions(
            &refusal(from_tables(&folder, [vessels.as_bytes(), NODES.as_bytes(), inflow.as_bytes()])),
            &expected,
        );
    }
}

fn leg(settings: &[(&str, &str)]) -> Case {
    load(project("tests/data/leg/leg.yaml"), settings)
}

#[test]
fn a_workbook_and_diameters_give_the_same_leg() {
    let expected = run(&leg(&[]), &cpu());
    for table in ["vessels.xlsx", "diameters.csv"] {
        assert!(waveform_error(&run(&leg(&[("vessels", table)]), &cpu()), &expected) < 1e-9, "{table}");
    }
}

#[test]
fn a_sheet_is_chosen_by_name_and_its_cells_are_never_lost() {
    let folder = Folder::new();
    let expected = document(&from_tables(&folder, [VESSELS, NODES, INFLOW].map(str::as_bytes)).unwrap());
    let with_sheets = |vessels: String, path: &str| {
        folder.write("book.xlsx", workbook(&[("Vessels", vessels.as_bytes()), ("Nodes", sheet(NODES).as_bytes())]));
        load(folder.path("case.json"), &[("vessels", "book.xlsx"), ("nodes", path)])
    };
    let both = with_sheets(sheet(VESSELS), "book.xlsx#nodes");
    assert_eq!(document(&both), expected);
    assert_mentions(
        &hemowave::binding::check(&both).unwrap().warnings[0].to_string(),
        &["\"Vessels\" is read", ".xlsx#NAME"],
    );
    folder.write(
        "twins.xlsx",
        workbook(&["Rest", "Stress"].map(|name| (name, sheet(VESSELS))).each_ref().map(|it| (it.0, it.1.as_bytes()))),
    );
    assert_mentions(
        &refusal(Ok(load(folder.path("case.json"), &[("vessels", "twins.xlsx")]))),
        &["like tables", ".xlsx#Rest"],
    );
    assert_mentions(&refusal(Ok(with_sheets(sheet(VESSELS), "book.xlsx#node"))), &["did you mean \"Nodes\""]);
    let unsaved = with_sheets(sheet(&VESSELS.replace("3.5", "=F4*2")), "nodes.csv");
    assert_mentions(&refusal(Ok(unsaved)), &["book.xlsx, line 5", "a formula without its value"]);
    let merge = r#"<mergeCells><mergeCell ref="F4:F5"/></mergeCells></worksheet>"#;
    let merged = with_sheets(sheet(&VESSELS.replace("3.5", "")).replace("</worksheet>", merge), "nodes.csv");
    assert_eq!(document(&merged)["vessels"][1]["radius"], 0.00425);
}

#[test]
fn a_signals_columns_are_chosen_by_unit_or_name() {
    let folder = Folder::new();
    for (table, column) in [
        ("Frame,Time (ms),Flow (ml/s)\n1,0,1\n2,250,2", None),
        ("p [mmHg],aorta [mL/s],Zeit [ms]\n80,1,0\n90,2,250", None),
        ("site,Trigger time,area,flow\nleft,0,3,1e-6\nleft,0.25,3,2e-6", None),
        ("Time / ms,Q [10^-6 m3/s]\n0,1\n250,2", None),
        ("t [s],p [Pa],t [ms],q [mL/s]\n7,0,0,1\n8,0,250,2", None),
        ("flow,when\n1e-6,0\n2e-6,0.25", None),
        ("t,SD [mL/s],Flow [mL/s]\n0,7,1\n0.25,7,2", None),
        ("t,left [mL/s],right [mL/s]\n0,7,1\n0.25,7,2", Some("Right")),
    ] {
        let mut case = from_tables(&folder, [VESSELS, NODES, table].map(str::as_bytes)).unwrap();
        column.into_iter().for_each(|column| case.set("boundaries.a.value.column", column).unwrap());
        let found: [[f64; 2]; 2] =
            serde_json::from_value(document(&case)["boundaries"]["a"]["value"]["table"].take()).unwrap();
        found
            .as_flattened()
            .iter()
            .zip([0.0, 1e-6, 0.25, 2e-6])
            .for_each(|(&found, expected)| assert_near(found, expected, 1e-12));
    }
    let frames = hemowave::binding::check(&leg(&[("boundaries.hip.value", r#"{"file": "frames.csv"}"#)])).unwrap();
    assert_mentions(&frames.to_string(), &["5.444 mL/s"]);
}

#[test]
fn a_recording_is_read_on_its_own_clock_and_by_its_beats() {
    let late = ("boundaries.hip.value", r#"{"file": "offset.csv"}"#);
    let transient = run(&leg(&[late, ("time", r#"{"end": 4.5}"#)]), &cpu());
    assert_near(transient.summary.probes[0].pressure.mean, 88.0 * MMHG, 5e-3);
    for results in [transient, run(&leg(&[late, ("time.period", "4.5")]), &cpu())] {
        assert_mentions(&warnings(&results), &["312.4"]);
        assert_near(results.summary.probes[0].flow.mean, 5.58e-6, 0.03);
    }
    let several = leg(&[
        ("boundaries.hip.value", r#"{"file": "multi.csv"}"#),
        ("time.period", "4.5"),
        ("boundaries.hip.stroke_volume", "5 mL"),
    ]);
    assert_mentions(&warnings(&run(&several, &cpu())), &["5 heartbeats", "time.beats"]);
    for (rate, flow) in [("null", 5e-6 / 0.9), ("90 bpm", 7.5e-6)] {
        let results = run(&with(&several, &[("time.beats", "5"), ("time.heart_rate_bpm", rate)]), &cpu());
        assert_eq!(warnings(&results), "");
        assert_near(mean(&results.waveforms[0].flow), flow, 2e-3);
        // The last beat has 1.25 times the mean volume, of which the vessel still holds a little.
        assert_near(results.summary.probes[0].flow.mean, 1.25 * flow, 0.03);
    }
}

#[test]
fn a_sweep_has_labels_and_degrees_and_no_totals() {
    let folder = Folder::new();
    let sweep = |table: &Path, status: i32| {
        let case = project("tests/data/leg/leg.yaml");
        folder.run(&format!("sweep '{}' '{}' --out out --force", case.display(), table.display()), status)
    };
    assert!(!sweep(&project("tests/data/leg/ages.csv"), 0).contains("warning"));
    assert_eq!(read_columns(folder.path("out/members.csv"))["sex"], ["F"]);
    assert_mentions(&sweep(&project("tests/data/leg/sweep.csv"), 0), &["line 5", "totals", "0 of 3 members"]);
    let unnamed = std::fs::read_to_string(project("tests/data/leg/sweep.csv")).unwrap().replace("Total", "");
    assert_mentions(&sweep(&folder.write("sums.csv", unnamed), 2), &["line 5", "summary"]);
    assert_mentions(
        &sweep(&folder.write("grades.csv", "label,time.period\nmild,1\nsevere,0.9\ntotal,0.8"), 0),
        &["0 of 3 members"],
    );

    sweep(&folder.write("order.csv", "vessels.*.stiffness*,defaults.young_modulus [kPa]\n1,800\n2,400"), 0);
    let peaks = numbers(&read_columns(folder.path("out/members.csv"))["iliac_p_max_Pa"]);
    assert_near(peaks[0], peaks[1], 1e-9);

    let table = "Smoker,GRAVITY.TILT DEGREES,VESSELS.ILIAC.RADIUS*\n,[deg],-\nno,0,1\nyes,90,1";
    assert_mentions(
        &sweep(&folder.write("book.xlsx", workbook(&[("a", sheet(table).as_bytes())])), 0),
        &["\"Smoker\"", "only label"],
    );
    let pressures = numbers(&read_columns(folder.path("out/members.csv"))["posterior_tibial_p_mean_Pa"]);
    pressures.into_iter().zip([90.6, 146.9]).for_each(|(found, expected)| assert_near(found, expected * MMHG, 1e-3));
    for (heading, expected) in [
        ("vesels.*.radius*", "did you mean \"vessels\""),
        ("Stroke volume [mL]", "boundaries.*.stroke_volume"),
        ("heart_rate", "time.heart_rate_bpm"),
        ("status", "another name"),
        ("vessels.*.radius* [deg]", "a number"),
    ] {
        assert_mentions(&sweep(&folder.write("slip.csv", format!("time.period,{heading}\n1,1\n")), 2), &[expected]);
    }
}

#[test]
fn keys_and_choices_have_any_letter_case() {
    let plain = document(&load("bifurcation", &[("solver.scheme", "collocation")]));
    let mut text = plain.to_string();
    for word in
        ["vessels", "boundaries", "type", "windkessel", "r1", "radius", "ejection", "volume", "collocation", "time"]
    {
        assert!(text.contains(word), "{word}");
        text = text.replace(&format!("\"{word}\""), &format!("\"{}\"", word.to_uppercase()));
    }
    assert_eq!(document(&Case::from_json(&text, "").unwrap()), plain);
    assert_mentions(&refusal(Case::from_json(&text.replacen('{', "{\"time\": {},", 1), "")), &["unknown key \"TIME\""]);
}

#[test]
fn a_rows_venous_pressure_is_not_dropped_for_an_outlet_of_the_case() {
    let folder = Folder::new();
    folder.write("vessels.csv", "name,from,to,length_cm,radius_mm,venous_pressure_mmHg\ntube,a,b,10,4,5\n");
    for outlet in
        [json!({"type": "resistance", "r": 1e9}), json!({"type": "windkessel", "r1": 1e8, "r2": 9e8, "c": 1e-9})]
    {
        let mut stated = json!({
            "format": 1, "vessels": "vessels.csv", "defaults": {"stiffness": 1e5}, "time": {"steady": true},
            "boundaries": {"a": {"type": "flow", "value": 1e-5}, "b": outlet},
            "output": {"probes": [{"vessel": "tube", "at": 1}]},
        });
        let said = refusal(Case::load(folder.write("case.json", stated.to_string())));
        assert_mentions(&said, &["line 2", "boundaries.b.venous_pressure"]);
        stated["boundaries"]["b"]["venous_pressure"] = "5 mmHg".into();
        let results = run(&load(folder.write("case.json", stated.to_string()), &[]), &cpu());
        assert_near(mean_pressure(&results, 0), 1e4 + 5.0 * MMHG, 1e-6);
    }
}
