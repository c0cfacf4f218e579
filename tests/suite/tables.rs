//! Tables as people save or type them give what the clean table gives, or name what is ambiguous.

use hemowave::Case;
use serde_json::json;

use crate::common::*;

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
    ("UTF-16, big-endian, unmarked", |text| utf16(text, u16::to_be_bytes)),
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
    assert_mentions(&hemowave::check(&case).unwrap().warnings[0].to_string(), &["vessels.csv", "Windows-1252"]);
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
        (VESSELS.replace("3.5", "3.5 mm"), INFLOW.into(), ["line 3, column 5", "without a unit"]),
        (VESSELS.replace(",8,", ",-8,"), INFLOW.into(), ["vessels.csv, line 3", "above 0"]),
        (VESSELS.replace("radius_mm", "raduis_mm"), INFLOW.into(), ["line 1", "did you mean \"radius\""]),
        (VESSELS.replace("length_cm", "length_Pa"), INFLOW.into(), ["line 1", "not the unit of a length"]),
        ("PK\x03\x04".into(), INFLOW.into(), ["vessels.csv", "save it as CSV"]),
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
