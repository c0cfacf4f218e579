//! Every row and every name of a table arrives, with its type.

use std::collections::HashMap;
use std::path::Path;

use fastrand::Rng;
use hemowave::Case;

use crate::common::*;
use crate::writers::{sheet, workbook, workbook_with};

/// A sweep of a lumped model, whose pressure is 10 kPa times the factor on `links.r.resistance`.
fn sweep(folder: &Folder, table: &Path, status: i32) -> String {
    let case = "format: 1\ntime: {steady: true, period: 1}\nlinks: [{name: r, from: a, to: b, resistance: 1e9}]\n\
                boundaries: {a: {type: flow, value: 1e-5}, b: {type: pressure, value: 0}}\n\
                output: {samples: 2, probes: [{name: a, link: r, at: 0}]}";
    folder.write("case.yaml", case);
    folder.run(&format!("sweep case.yaml '{}' --out out --force --backend cpu", table.display()), status)
}

fn members(folder: &Folder) -> HashMap<String, Vec<String>> {
    read_columns(folder.path("out/members.csv"))
}

fn odd_label(random: &mut Rng) -> String {
    const WHOLE: [&str; 18] = [
        "007", "7", "1_11", "1e5", "1d2", "0x10", "TRUE", "null", "NA", "#2", "% ten", "=A1", "-", "+5", "@home",
        "1.10", "12:30", "",
    ];
    const PARTS: [&str; 14] = ["a", "é", "心", ",", ";", "\t", "\"", "\n", "\r\n", " ", "'", "#", "|", "0"];
    if random.bool() {
        return WHOLE[random.usize(..WHOLE.len())].into();
    }
    format!("x{}y", String::from_iter((0..random.usize(..6)).map(|_| PARTS[random.usize(..PARTS.len())])))
}

#[test]
fn every_cell_of_a_random_table_comes_back() {
    for seed in seeds(8) {
        let (random, folder) = (&mut Rng::with_seed(seed), Folder::new());
        let mut headings = ["id", "note", "links.r.resistance*", "group"];
        random.shuffle(&mut headings);
        let cell = |random: &mut Rng, heading: &str| match heading.contains('.') {
            true => (0.5 + random.f64()).to_string(),
            false => odd_label(random),
        };
        let rows: Vec<[String; 4]> =
            (0..random.usize(1001..1600)).map(|_| headings.map(|it| cell(random, it))).collect();
        let mut writer = csv::WriterBuilder::new()
            .delimiter(b",;\t"[random.usize(..3)])
            .terminator([csv::Terminator::CRLF, csv::Terminator::Any(b'\n')][random.usize(..2)])
            .quote_style([csv::QuoteStyle::Necessary, csv::QuoteStyle::Always][usize::from(seed % 4 == 3)])
            .from_path(folder.path("table.csv"))
            .unwrap();
        [headings.map(String::from)].iter().chain(&rows).for_each(|row| writer.write_record(row).unwrap());
        drop(writer);
        sweep(&folder, &folder.path("table.csv"), 0);
        let found = members(&folder);
        assert_eq!(found["member"].len(), rows.len(), "seed {seed}");
        for (member, row) in rows.iter().enumerate() {
            for (heading, cell) in headings.iter().zip(row) {
                // A spreadsheet must not run it as a formula. All line breaks are one.
                let back = &found[*heading][member];
                assert_eq!(
                    back.strip_prefix('\'').unwrap_or(back),
                    cell.replace("\r\n", "\n"),
                    "seed {seed}, member {member}"
                );
                if heading.contains('.') {
                    assert_near(
                        found["a_p_mean_Pa"][member].parse().unwrap(),
                        1e4 * cell.parse::<f64>().unwrap(),
                        1e-9,
                    );
                }
            }
        }
    }
}

#[test]
fn a_row_is_a_comment_only_if_it_is_no_row() {
    let folder = Folder::new();
    sweep(&folder, &folder.write("t.csv", "id,links.r.resistance*\n# two, or three\nP1,1\n#2,2\n% ten,3\n# done\n"), 0);
    assert_eq!(members(&folder)["id"], ["P1", "#2", "% ten"]);
    sweep(&folder, &folder.write("t.csv", "id,links.r.resistance*\nP1,90%\nP2,110 %"), 0);
    numbers(&members(&folder)["a_p_mean_Pa"])
        .into_iter()
        .zip([9e3, 11e3])
        .for_each(|(found, it)| assert_near(found, it, 1e-9));
    let results = run(&load(real_file("hash-rows-vanish/case.yaml"), &[]), &cpu());
    assert_near(results.waveform("#3").unwrap().flow[0], 2.5e-6, 1e-6);
}

#[test]
fn a_short_row_an_open_quote_and_a_summary_are_no_members() {
    let folder = Folder::new();
    sweep(&folder, &folder.write("t.csv", "id,links.r.resistance*,note\nP1,1\nP2\nP3,,\nP4,2,x"), 1);
    assert_eq!(members(&folder)["status"], ["ok", "bad_input", "ok", "ok"]);
    for (rows, expected) in [
        ("P1,1\n\"P2,2\nP3,3", "line 3: a cell here opens a quote"),
        ("P1,1\nP2,2\nMean,1.5", "line 4: this row looks like a summary"),
    ] {
        assert_mentions(
            &sweep(&folder, &folder.write("t.csv", format!("id,links.r.resistance*\n{rows}")), 2),
            &[expected],
        );
    }
    let described = ",links.r.resistance*\ncount,9\nmean,1\nstd,0.1\nmin,0.8\n25%,0.9\n50%,1\n75%,1.1\nmax,1.2";
    assert_mentions(&sweep(&folder, &folder.write("t.csv", described), 2), &["line 4", "summary"]);
    for last in ["Mean,115.2,79.9\nSD,1.1,1.0", "Average,115.2,79.9", "n,3,3", "Range,2,2"] {
        let cuff =
            format!("reading,aorta systolic [mmHg],aorta diastolic [mmHg]\n1,114,79\n2,116,81\n3,115.6,79.7\n{last}");
        assert_mentions(
            &hemowave::Measurements::from_csv(&cuff, "cuff").unwrap_err().to_string(),
            &["line 5", "summary"],
        );
    }
}

#[test]
fn a_name_stays_a_name_however_like_a_number() {
    let path = real_file("yaml-names-as-numbers/case.yaml");
    let (folder, text) = (Folder::new(), std::fs::read_to_string(&path).unwrap());
    for [left, right] in [["1_11", "11_1"], ["007", "7"], ["0_1", "01"]] {
        let renamed = text.replace("1_11", left).replace("11_1", right);
        let results = run(&load(folder.write("case.yaml", renamed), &[]), &cpu());
        assert_near(results.waveform("l").unwrap().flow[0], 3.335e-6, 1e-3);
    }
    for name in ["007", "1.10"] {
        assert_eq!(document(&load("bifurcation", &[("vessels.aorta.name", name)]))["vessels"][0]["name"], name);
    }
}

#[test]
fn a_workbooks_cells_keep_their_types() {
    let folder = Folder::new();
    let shared = |name: &str, case: &str, status: i32| {
        folder.run(&format!("sweep {case} '{}' --out out --force", real_file(name).display()), status)
    };
    shared("xlsx-durations/table.xlsx", "bifurcation", 0);
    assert_eq!([&members(&folder)["elapsed"][0], &members(&folder)["lap"][1]], ["26:00:00", "00:00:01.75"]);
    shared("xlsx-error-row/table.xlsx", "bifurcation", 1);
    assert_eq!(members(&folder)["status"], ["ok", "bad_input", "ok"]);
    assert_mentions(&shared("xlsx-formula-zero/tilts.xlsx", "adan86", 2), &["line 2", "a formula without its value"]);

    let styled = |xml: String, (cell, style): (&str, usize)| {
        xml.replace(&format!("\"{cell}\">"), &format!("\"{cell}\" s=\"{style}\">"))
    };
    let rows = sheet("id,links.r.resistance*,age\n7,1.25,0.5\n8,#DIV/0!,1\n9,=B4,1");
    let rows = [("B4", 3), ("C4", 1), ("D4", 2)].into_iter().fold(rows, styled);
    sweep(&folder, &folder.write("t.xlsx", workbook(&[("a", rows.as_bytes())])), 1);
    let found = members(&folder);
    assert_eq!([&found["id"][0], &found["age"][0]], ["007", "12:00:00"]);
    assert_eq!(found["status"], ["ok", "bad_input", "bad_input"]);
    assert_near(found["a_p_mean_Pa"][0].parse().unwrap(), 1.25e4, 1e-9);
}

#[test]
fn a_cell_in_per_cent_and_a_number_beside_decimal_commas_are_measured_as_shown() {
    let folder = Folder::new();
    folder
        .run(r#"run bifurcation --out run --set 'output.pairs=[{"name":"ffr","from":"aorta","to":"left_iliac"}]'"#, 0);
    for (name, heading, limit) in
        [("xlsx-percent/measured.xlsx", "ffr mean ratio", 1.1), ("text-times.xlsx", "aorta", 15.0)]
    {
        let said = folder.run(&format!("report run --measured '{}'", real_file(name).display()), 0);
        let line = said.lines().find(|line| line.starts_with(heading)).unwrap();
        assert!(line.split_whitespace().last().unwrap().parse::<f64>().unwrap() < limit, "{said}");
    }
}

#[test]
fn a_workbook_that_opens_on_a_later_table_must_name_its_sheet() {
    let (folder, [old, new]) = (Folder::new(), ["age,weight\n50,70", "links.r.resistance*,id\n2,1\n3,2"].map(sheet));
    let settings = r#"<bookViews><workbookView activeTab="1"/></bookViews>"#;
    let path = folder.write("t.xlsx", workbook_with(settings, &[("Old", old.as_bytes()), ("New", new.as_bytes())]));
    assert_mentions(&sweep(&folder, &path, 2), &["\"Old\" and \"New\"", "opens on the second"]);
    assert_mentions(&sweep(&folder, &folder.path("t.xlsx#New"), 0), &["0 of 2 members failed"]);
}

#[test]
fn headings_may_have_si_for_a_unit_and_their_end_in_front() {
    let stated = document(&Case::load(real_file("table-start-prefix-si/case.yaml")).unwrap());
    assert_eq!(stated["vessels"][0]["radius"]["linear"], serde_json::json!([0.004, 0.003]));
}

#[test]
fn a_runs_own_waveforms_are_read_back_under_any_name() {
    let (folder, names) = (Folder::new(), ["t_left", "t", "T", "time", "=x", "-y", "a,b", "#1", "007", "s"]);
    for (index, name) in names.into_iter().enumerate() {
        let probes = serde_json::json!([{"vessel": "aorta", "name": name}]).to_string();
        run(&load("bifurcation", &[("output.probes", &probes)]), &cpu())
            .write(folder.path(&index.to_string()))
            .unwrap();
        let said = folder.run(&format!("report {index} --measured {index}/waveforms.csv --out {index}.html"), 0);
        assert!(said.matches(" 0.00\n").count() == 4 && !said.contains("warning"), "{name}: {said}");
    }
}

#[test]
fn short_texts_in_a_code_page_keep_their_letters() {
    let folder = Folder::new();
    for label in ["5 µm", "37 °C", "cm²", "artère", "Größe", "fémorale", "São"] {
        let text = format!("id,links.r.resistance*\n{label},1\n");
        sweep(&folder, &folder.write("t.csv", Vec::from_iter(text.chars().map(|c| c as u8))), 0);
        assert_eq!(members(&folder)["id"], [label]);
    }
}
