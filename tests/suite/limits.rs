//! Jobs that are too large are refused before they take their memory.

use hemowave::Case;

use crate::common::*;
use crate::writers::{compressed, workbook};

/// What a command says as it is refused in 400 MB of address space.
#[cfg(target_os = "linux")]
fn refused_under_cap(folder: &Folder, line: &str) -> String {
    let script = format!("ulimit -v 400000; exec '{}' {line}", env!("CARGO_BIN_EXE_hemowave"));
    let output = std::process::Command::new("sh").args(["-c", &script]).current_dir(folder.path("")).output().unwrap();
    let said = String::from_utf8_lossy(&output.stderr).into_owned();
    assert_eq!(output.status.code(), Some(2), "{line}: {said}");
    said
}

#[test]
#[cfg(target_os = "linux")]
fn a_job_that_does_not_fit_in_memory_is_told_what_it_needs() {
    let folder = Folder::new();
    folder.write("table.csv", "blood.density\n1000\n1001\n");
    let large = "--set vessels.aorta.cells=9900000 --set time.end=1e-9 --set output.samples=2";
    let probes: Vec<_> = (0..40).map(|name| serde_json::json!({"vessel": "aorta", "name": name})).collect();
    for line in [
        format!("run bifurcation {large}"),
        format!("check bifurcation {large} --set solver.order=3"),
        format!("sweep bifurcation table.csv --out out {large}"),
        format!("run bifurcation --set output.samples=1000000 --set 'output.probes={}'", serde_json::json!(probes)),
    ] {
        assert_mentions(&refused_under_cap(&folder, &line), &["GB of memory", "ulimit -v"]);
    }
    folder.write("large.json", format!("[{}0]", "0,".repeat(5_000_000)));
    assert_mentions(&refused_under_cap(&folder, "check large.json"), &["large.json", "GB of memory"]);
}

#[test]
#[cfg(target_os = "linux")]
fn a_compressed_file_that_unpacks_past_the_limits_is_refused_under_a_memory_cap() {
    let (folder, zeros) = (Folder::new(), vec![0; 1 << 20]);
    for compressor in ["ZLib", "LZ4", "LZMA"] {
        let block = compressed(&zeros, compressor);
        // A gigabyte, which the header admits or denies.
        for (stated, expected) in [(1 << 20, "limit"), (24, "damaged")] {
            let header = [1000, stated, 0].into_iter().chain([block.len() as u32; 1000]).flat_map(u32::to_le_bytes);
            let head = format!(
                "<VTKFile compressor=\"vtk{compressor}DataCompressor\"><PolyData><Piece><Points><DataArray type=\"Int8\" \
                 format=\"appended\" offset=\"0\"/></Points></Piece></PolyData><AppendedData encoding=\"raw\">_"
            );
            folder.write("bomb.vtp", [head.into_bytes(), header.collect(), block.repeat(1000)].concat());
            let line = "import bomb.vtp --out . --length-unit mm --mean-pressure 1e4 --mean-flow 1e-6";
            assert_mentions(&refused_under_cap(&folder, line), &["bomb.vtp", expected]);
        }
    }
    let far = r#"<c r="XFD1"><v>1</v></c>"#;
    let sparse: String = (1..9000).map(|row| format!("<row>{}</row>", far.replace("D1", &format!("D{row}")))).collect();
    for sheet in [vec![b' '; 140 << 20], format!("<worksheet><sheetData>{sparse}</sheetData></worksheet>").into_bytes()]
    {
        folder.write("bomb.xlsx", workbook(&[("vessels", &sheet)]));
        assert_mentions(
            &refused_under_cap(&folder, "check bifurcation --set vessels=bomb.xlsx"),
            &["bomb.xlsx", "limit"],
        );
    }
}

/// In these the parser would meet the `@` first, so only the count before it can give the limit.
#[test]
fn values_are_counted_before_a_document_is_parsed() {
    let folder = Folder::new();
    let aliases: String =
        (1..9).map(|level| format!("a{level}: &a{level}\n{}", format!("- *a{}\n", level - 1).repeat(10))).collect();
    for (name, text) in [
        ("flow.yaml", format!("@\na: [{}", "0,".repeat(10_000_001))),
        ("block.yaml", format!("@\na:\n{}", "- 0\n".repeat(10_000_001))),
        ("maps.yaml", format!("@\n{}", "- {a: 1}\n".repeat(5_000_001))),
        ("list.json", format!("@\n{{\"a\": [{}", "0,".repeat(10_000_001))),
    ] {
        assert_mentions(&refusal(Case::load(folder.write(name, text))), &[name, "more values than the limit"]);
    }
    assert_mentions(
        &refusal(Case::load(folder.write("aliases.yaml", format!("a0: &a0 [x]\n{aliases}")))),
        &["past a limit"],
    );
}

#[test]
fn the_estimated_steps_are_the_runs() {
    for (name, settings) in [("adan86", &[][..]), ("adan86-upright", &[("time.cycles", "1")]), ("test7", &[])] {
        let case = load(name, settings);
        let facts = hemowave::binding::check(&case).unwrap().facts;
        let estimate = &facts.iter().find(|fact| fact.0 == "estimated run time").unwrap().1;
        let [seconds, steps] = estimate.split(' ').filter_map(|word| word.parse().ok()).collect::<Vec<f64>>()[..]
        else {
            panic!()
        };
        assert!(
            seconds > 0.0 && (0.5..2.0).contains(&(steps / run(&case, &cpu()).summary.steps as f64)),
            "{name}: {estimate}"
        );
    }
}
