//! Centrelines as they really end, and in the files of Slicer and of VMTK's tables.

use serde_json::{Value, json};

use crate::centrelines::{CONDITIONS, Imported, add_line, drawn, import};
use crate::common::*;
use crate::writers::Polydata;

/// Those of the outlets, in per cent.
pub fn shares(imported: &Imported) -> Vec<f64> {
    let outlets = imported.said.lines().filter(|line| line.starts_with("outlet"));
    outlets.map(|line| line.split_whitespace().last().unwrap().trim_end_matches('%').parse().unwrap()).collect()
}

/// A trunk and two branches, of 3 and of 2 mm.
fn fork() -> Polydata {
    let mut data = Polydata::default();
    add_line(&mut data, [0.0, 0.0, 0.0, 4.0], [0.0, 0.0, 30.0, 4.0], 60);
    add_line(&mut data, [0.0, 0.0, 30.0, 3.0], [24.0, 0.0, 62.0, 3.0], 80);
    add_line(&mut data, [0.0, 0.0, 30.0, 2.0], [-24.0, 0.0, 62.0, 2.0], 80);
    data
}

#[track_caller]
fn assert_is_the_fork(imported: &Imported) {
    assert_eq!((imported.counts(), imported.position("inlet")), ([1, 2, 3], [0.0; 3]));
    assert_near(shares(imported).into_iter().fold(0.0, f64::max), 100.0 * 27.0 / 35.0, 0.01);
    assert_near(imported.lengths().iter().sum(), 110.0, 0.02);
}

#[test]
fn a_radius_that_shrinks_at_the_end_sets_no_share_but_a_taper_does() {
    assert_eq!(shares(&import(&real_file("centreline-cap-radius/y.vtp"), "")), [50.0; 2]);
    for (line, points, left) in [(1, 3, 0.9), (1, 6, 0.6), (2, 2, 0.75)] {
        let mut data = fork();
        for (away, &point) in data.lines[line].iter().rev().take(points).enumerate() {
            data.points[point][3] *= left + (1.0 - left) * away as f64 / points as f64;
        }
        assert_is_the_fork(&drawn(&data, 0, ""));
    }
    let mut tapered = fork();
    (0..=80).for_each(|step| tapered.points[tapered.lines[1][step]][3] -= step as f64 / 80.0);
    shares(&drawn(&tapered, 0, "")).into_iter().for_each(|share| assert_near(share, 50.0, 0.01));
}

#[test]
fn lines_that_part_at_their_start_have_their_inlet_there() {
    for options in ["", "--inlet 0,0,0"] {
        let imported = import(&real_file("centreline-failed-path/y.vtp"), options);
        assert_eq!((imported.counts(), imported.position("inlet")), ([1, 2, 3], [0.0; 3]));
        assert_mentions(&imported.said, &["45,30,70", "two points"]);
    }
    let mut parting = Polydata::default();
    for x in [-20.0, 20.0] {
        add_line(&mut parting, [0.0, 0.0, 0.0, 3.0], [x, 0.0, 30.0, 3.0], 50);
    }
    assert_eq!(shares(&drawn(&parting, 0, "")), [50.0; 2]);
}

#[test]
fn legacy_files_may_have_nameless_components_and_arrays_of_any_type() {
    for name in ["components.vtk", "variant.vtk"] {
        let imported = import(&real_file("vtk-legacy-extras").join(name), "");
        assert_near(imported.lengths()[0], 97.5, 1e-6);
        assert_near(imported.radii(0)[0], 5.0, 1e-6);
    }
}

#[test]
fn slicers_curves_are_read_from_one_file_or_several() {
    let (data, folder) = (fork(), Folder::new());
    let curve = |line: &Vec<usize>| {
        let points = || line.iter().map(|&point| data.points[point]);
        json!({
            "type": "Curve", "coordinateSystem": "LPS", "coordinateUnits": "mm",
            "controlPoints": Value::from_iter(points().map(|point| json!({"position": point[..3]}))),
            "measurements": [{"name": "Radius", "controlPointValues": Value::from_iter(points().map(|point| point[3]))}],
        })
    };
    let mut curves: Vec<Value> = data.lines.iter().map(curve).collect();
    curves[2]["controlPoints"][40] = json!({"position": [0, 0, 0], "positionStatus": "undefined"});
    assert_is_the_fork(&import(&folder.write("all.mrk.json", json!({"markups": curves}).to_string()), ""));
    let files = [0, 1, 2].map(|k| folder.write(&format!("{k}.mrk.json"), json!({"markups": [curves[k]]}).to_string()));
    assert_is_the_fork(&import(&files[0], &format!("'{}' '{}'", files[1].display(), files[2].display())));
    curves[1]["measurements"] = json!([]);
    folder.write("bare.mrk.json", json!({"markups": curves}).to_string());
    assert_mentions(&folder.run(&format!("import bare.mrk.json {CONDITIONS}"), 2), &["curve 1", "Radius"]);
}

#[test]
fn vmtks_table_of_points_holds_a_path_to_each_outlet() {
    let data = fork();
    for is_backward in [false, true] {
        let path = |branch: usize| {
            let mut points = [&data.lines[0][..], &data.lines[branch][1..]].concat();
            if is_backward {
                points.reverse();
            }
            points.into_iter().map(|point| data.points[point].map(|number| number.to_string()).join(" ") + "\n")
        };
        let text = String::from("X Y Z MaximumInscribedSphereRadius\n") + &String::from_iter(path(1).chain(path(2)));
        assert_is_the_fork(&import(&Folder::new().write("lines.dat", text), ""));
    }
}
