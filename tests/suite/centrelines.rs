//! Centrelines as VMTK and SimVascular write them.

use std::collections::HashMap;
use std::path::Path;

use fastrand::Rng;
use serde_json::Value;

use crate::common::*;
use crate::writers::{ENCODINGS, Polydata};

pub const CONDITIONS: &str = "--out . --force --length-unit mm --mean-pressure '93 mmHg' --mean-flow '0.3 L/min'";

pub struct Imported {
    folder: Folder,
    pub said: String,
    case: Value,
}

pub fn import(file: &Path, options: &str) -> Imported {
    let folder = Folder::new();
    let said = folder.run(&format!("import '{}' {CONDITIONS} {options}", file.display()), 0);
    Imported { case: folder.json("case.json"), said, folder }
}

fn sample(name: &str, options: &str) -> Imported {
    import(&project("tests/data/centrelines").join(name), options)
}

pub fn drawn(data: &Polydata, encoding: usize, options: &str) -> Imported {
    import(&Folder::new().write("drawn.vtp", data.encode(encoding)), options)
}

impl Imported {
    fn vessels(&self) -> &[Value] {
        self.case["vessels"].as_array().unwrap()
    }

    /// In millimetres.
    pub fn position(&self, node: &str) -> [f64; 3] {
        [0, 1, 2].map(|axis| 1e3 * self.case["nodes"][node][axis].as_f64().unwrap())
    }

    pub fn lengths(&self) -> Vec<f64> {
        self.vessels().iter().map(|vessel| 1e3 * vessel["length"].as_f64().unwrap()).collect()
    }

    pub fn radii(&self, vessel: usize) -> Vec<f64> {
        self.vessels()[vessel]["radius"]["table"]
            .as_array()
            .unwrap()
            .iter()
            .map(|row| 1e3 * row[1].as_f64().unwrap())
            .collect()
    }

    /// The inlets, the outlets and the vessels.
    pub fn counts(&self) -> [usize; 3] {
        let of = |kind: &str| {
            self.case["boundaries"].as_object().unwrap().values().filter(|end| end["type"] == kind).count()
        };
        [of("flow"), of("windkessel"), self.vessels().len()]
    }

    /// Runs it, and checks that it has the pressure asked for, and that each end takes its printed share.
    fn check_flows(&self, share: f64) {
        let case = load(self.folder.path("case.json"), &[]);
        let results = run(&with(&case, &[("output.probes", &crate::imports::at_ends(&case))]), &cpu());
        assert!(results.summary.periodic);
        for probe in &results.summary.probes {
            let line = self.said.lines().find(|line| line.starts_with(&format!("{} ", probe.name))).unwrap();
            let printed: f64 = line.split_whitespace().last().unwrap().trim_end_matches('%').parse().unwrap();
            assert_near(probe.flow.mean, 5e-8 * printed, share);
            if probe.name.starts_with("inlet") {
                assert_near(probe.pressure.mean, 93.0 * MMHG, 0.01);
            }
        }
    }
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    (0..3).map(|axis| (a[axis] - b[axis]).powi(2)).sum::<f64>().sqrt()
}

#[test]
fn centrelines_become_a_tree_split_by_murrays_law() {
    let file = project("tests/data/fork.vtp");
    let refusal = Folder::new().run(&format!("import '{}' --out .", file.display()), 2);
    assert_mentions(&refusal, &["--length-unit", "--mean-pressure", "--mean-flow"]);
    let fork = import(&file, "");
    fork.lengths().into_iter().zip([20.0, 25.0, 25.0]).for_each(|(found, expected)| assert_near(found, expected, 1e-6));
    let names: Vec<_> =
        fork.vessels().iter().map(|vessel| ["name", "from", "to"].map(|key| vessel[key].as_str().unwrap())).collect();
    assert_eq!(
        names,
        [["trunk", "inlet", "fork_1"], ["branch_1", "fork_1", "outlet_1"], ["branch_2", "fork_1", "outlet_2"]]
    );
    let cubes = [1, 2].map(|vessel| fork.radii(vessel).last().unwrap().powi(3));
    assert_mentions(&fork.said, &[&format!("{:.1}%", 100.0 * cubes[0] / (cubes[0] + cubes[1]))]);
    fork.check_flows(0.02);
}

#[test]
fn the_graph_follows_the_points_and_not_the_cells() {
    for (name, counts, trunk) in [
        ("edges.vtp", [1, 2, 3], 12.0),
        ("edges-from-midway.vtp", [1, 2, 3], 12.0),
        ("ring.vtp", [1, 1, 4], 10.0),
        ("loop.vtp", [1, 1, 4], 20.0),
        ("int.vtp", [1, 1, 1], 40.0),
    ] {
        let imported = sample(name, "");
        assert_eq!(imported.counts(), counts, "{name}");
        assert_near(imported.lengths()[0], trunk, 1e-6);
        assert!(name == "int.vtp" || imported.position("inlet") == [0.0; 3]);
        imported.check_flows(0.01);
    }
    assert_mentions(&sample("edges.vtp", "").said, &["inlet", "0,0,0", "100.0%", "outlet_2", "8,0,22", "50.0%"]);
    assert_near(sample("ring.vtp", "").position("outlet_1")[2], 40.0, 1e-6);
    assert_eq!(sample("tracts.vtp", "").counts()[..2], [1, 4]);
}

#[test]
fn inlets_are_told_and_can_be_chosen() {
    let unsaid = format!("import '{}' {CONDITIONS}", project("tests/data/centrelines/twoin.vtp").display());
    assert_mentions(&Folder::new().run(&unsaid, 2), &["20,0,0 and -20,0,0", "--inlet 0,0,100"]);
    let reversed = sample("twoin.vtp", "--inlet 0,0,100");
    assert_eq!((reversed.counts(), reversed.position("inlet")), ([1, 2, 3], [0.0, 0.0, 100.0]));
    for options in ["--inlet 20,0,0 --inlet -20,0,0.5", "--inlet 0 --inlet 201"] {
        let two = sample("twoin.vtp", options);
        assert_eq!((two.counts(), two.position("outlet_1")), ([2, 1, 3], [0.0, 0.0, 100.0]));
        two.check_flows(0.01);
    }
    assert_eq!(sample("edges.vtp", "--inlet outlet_1 --inlet OUTLET_2").counts(), [2, 1, 3]);
    let file = project("tests/data/centrelines/edges.vtp");
    for (options, expected) in [
        ("--inlet 0,0,90", "no vessel ends near"),
        ("--inlet aorta", "expected X,Y,Z"),
        ("--inlet inlet --inlet outlet_1 --inlet outlet_2", "one an outlet"),
    ] {
        assert_mentions(
            &Folder::new().run(&format!("import '{}' {CONDITIONS} {options}", file.display()), 2),
            &[expected, "8,0,22"],
        );
    }
}

/// Adds a straight line of `steps` pieces, with points of its own.
pub fn add_line(data: &mut Polydata, from: [f64; 4], to: [f64; 4], steps: usize) {
    data.lines.push((data.points.len()..).take(steps + 1).collect());
    data.points
        .extend((0..=steps).map(|step| [0, 1, 2, 3].map(|k| from[k] + (to[k] - from[k]) * step as f64 / steps as f64)));
}

#[test]
fn lines_that_touch_are_joined_and_lines_apart_need_their_own_inlets() {
    let mut data = Polydata::default();
    add_line(&mut data, [0.0, 0.0, 0.0, 3.0], [0.0, 0.0, 60.0, 3.0], 60);
    add_line(&mut data, [2.0, 0.0, 20.0, 1.0], [30.0, 0.0, 30.0, 1.0], 30);
    assert_eq!(drawn(&data, 0, "").counts(), [1, 2, 3]);
    add_line(&mut data, [30.0, 0.0, 30.0, 1.0], [0.2, 0.0, 45.0, 1.0], 30);
    let bypass = drawn(&data, 0, "");
    assert_eq!(bypass.counts(), [1, 1, 4]);
    assert_mentions(&bypass.said, &["2,0,20", "joined"]);

    add_line(&mut data, [50.0, 0.0, 0.0, 3.0], [50.0, 0.0, 60.0, 3.0], 6);
    let folder = Folder::new();
    folder.write("two.vtk", data.encode(0));
    assert_mentions(&folder.run(&format!("import two.vtk {CONDITIONS}"), 2), &["2 parts", "50,0,0", "--inlet"]);
    let two = drawn(&data, 0, "--inlet 0,0,0 --inlet 50,0,0");
    assert_eq!(two.counts(), [2, 2, 5]);
    two.check_flows(0.01);
}

#[test]
fn coarse_lines_meet_between_their_points_and_keep_their_own_radii() {
    let mut data = Polydata::default();
    add_line(&mut data, [0.0, 0.0, 20.0, 1.0], [20.0, 0.0, 40.0, 1.0], 1);
    add_line(&mut data, [20.0, 0.0, 40.0, 1.0], [0.0, 0.0, 76.5, 1.0], 1);
    add_line(&mut data, [0.0, 0.0, 0.0, 3.0], [0.0, 0.0, 100.0, 3.0], 1);
    let graft = drawn(&data, 0, "--inlet 0,0,0");
    assert_eq!(graft.counts(), [1, 1, 4]);
    let mut found: Vec<_> =
        graft.lengths().into_iter().enumerate().map(|(vessel, length)| (length, graft.radii(vessel))).collect();
    found.sort_by(|a, b| a.0.total_cmp(&b.0));
    for ((length, radii), expected) in found.into_iter().zip([[20.0, 3.0], [23.5, 3.0], [56.5, 3.0], [69.9046, 1.0]]) {
        assert_near(length, expected[0], 1e-5);
        radii.into_iter().for_each(|radius| assert_near(radius, expected[1], 1e-9));
    }
}

#[test]
fn close_forks_keep_the_volume_and_a_gap_at_a_fork_is_closed() {
    let mut data = Polydata::default();
    add_line(&mut data, [0.0, 0.0, 0.0, 12.0], [0.0, 0.0, 100.0, 12.0], 100);
    for z in (30..75).step_by(5).map(f64::from) {
        add_line(&mut data, [0.0, 0.0, z, 1.0], [40.0, 0.0, z, 1.0], 40);
    }
    let comb = drawn(&data, 0, "");
    let volume: f64 =
        comb.lengths().iter().enumerate().map(|(vessel, length)| length * mean(&comb.radii(vessel)).powi(2)).sum();
    assert_near(volume, 100.0 * 144.0 + 9.0 * 40.0, 1e-6);

    let mut data = Polydata::default();
    add_line(&mut data, [0.0, 0.0, 0.0, 2.0], [0.0, 0.0, 29.0, 2.0], 58);
    [-1.0, 1.0]
        .into_iter()
        .for_each(|side| add_line(&mut data, [0.6 * side, 0.0, 30.8, 1.5], [18.0 * side, 0.0, 54.0, 1.5], 58));
    assert_eq!(drawn(&data, 0, "").counts(), [1, 2, 3]);
}

#[test]
fn noise_adds_no_length_and_a_cap_no_throat() {
    let (mut data, mut random) = (Polydata::default(), Rng::with_seed(1));
    add_line(&mut data, [0.0, 0.0, 0.0, 3.0], [0.0, 0.0, 100.0, 3.0], 400);
    data.points.iter_mut().flat_map(|point| &mut point[..2]).for_each(|x| *x += 0.3 * random.f64());
    (data.points[399][3], data.points[400][3]) = (1.5, 0.3);
    let tube = drawn(&data, 0, "");
    assert_mentions(&tube.said, &["zigzag", "cap"]);
    assert_near(tube.lengths()[0], 100.0, 0.005);
    tube.radii(0).into_iter().for_each(|radius| assert_near(radius, 3.0, 1e-9));
}

#[test]
fn a_stenosis_keeps_its_throat_and_its_resistance() {
    for (name, throat) in [("coarct.vtp", 4.0), ("sten75_6mm.vtp", 0.75)] {
        assert_near(sample(name, "").radii(0).into_iter().fold(f64::MAX, f64::min), throat, 0.015);
    }
    let mut random = Rng::with_seed(4);
    for _ in 0..10 {
        let (mut data, at, width, depth) =
            (Polydata::default(), 10.0 + 40.0 * random.f64(), 0.3 + 4.0 * random.f64(), 0.7 * random.f64());
        add_line(&mut data, [0.0; 4], [0.0, 0.0, 60.0, 0.0], 1200);
        data.points
            .iter_mut()
            .for_each(|point| point[3] = 4.0 * (1.0 - depth * (-((point[2] - at) / width).powi(2)).exp()));
        let imported = drawn(&data, 3, "");
        let least = |radii: &mut dyn Iterator<Item = f64>| radii.fold(f64::MAX, f64::min);
        assert_near(
            least(&mut imported.radii(0).into_iter()),
            least(&mut data.points.iter().map(|point| point[3])),
            1e-12,
        );
        let table: Vec<[f64; 2]> = serde_json::from_value(imported.vessels()[0]["radius"]["table"].clone()).unwrap();
        for [_, _, z, radius] in data.points {
            let pair = table.windows(2).find(|pair| 1e3 * pair[1][0] >= z - 1e-9).unwrap();
            let found = pair[0][1] + (pair[1][1] - pair[0][1]) * (1e-3 * z - pair[0][0]) / (pair[1][0] - pair[0][0]);
            assert_near(1e3 * found, radius, 0.0201);
        }
        assert!(table.len() < 80);
    }
}

#[test]
fn simvasculars_sections_count_outside_its_bifurcations() {
    let mut data = Polydata::default();
    add_line(&mut data, [0.0, 0.0, 20.0, 2.0], [12.0, 0.0, 36.0, 2.0], 20);
    add_line(&mut data, [0.0, 0.0, 20.0, 2.0], [-12.0, 0.0, 36.0, 2.0], 20);
    add_line(&mut data, [0.0, 0.0, 20.0, 2.0], [0.0, 0.0, 0.0, 2.0], 20);
    let branch = |index: usize| if index % 21 < 4 { -1.0 } else { [7.0, 3.0, 0.0][index / 21] };
    let area = |index: usize| {
        std::f64::consts::PI * if branch(index) < 0.0 { 16.0 } else { [2.2f64, 2.4, 2.6][index / 21].powi(2) }
    };
    data.arrays =
        vec![("BranchId", (0..63).map(branch).collect()), ("CenterlineSectionArea", (0..63).map(area).collect())];
    let imported = drawn(&data, 8, "");
    assert_eq!(imported.position("inlet"), [0.0; 3]);
    for (name, radius) in [("trunk", 2.6), ("branch_7", 2.2), ("branch_3", 2.4)] {
        let vessel = imported.vessels().iter().position(|vessel| vessel["name"] == name).unwrap();
        imported.radii(vessel).into_iter().for_each(|found| assert_near(found, radius, 1e-9));
    }
}

/// Its two nodes, and its length.
type Vessel = ([usize; 2], f64);

/// Straight vessels between the points of a lattice, which keeps them apart. Node 0 is the inlet.
struct Drawing {
    /// x, y, z and the radius.
    nodes: Vec<[f64; 4]>,
    /// Each runs with the flow. The first that ends at a node is its way from the inlet.
    edges: Vec<[usize; 2]>,
}

impl Drawing {
    fn new(random: &mut Rng, loops: usize) -> Self {
        let (mut cells, mut edges) = (vec![[0, 0, -1], [0, 0, 0]], vec![[0, 1]]);
        let beside = |[x, y, z]: [i32; 3]| [[x + 1, y, z], [x - 1, y, z], [x, y + 1, z], [x, y - 1, z], [x, y, z + 1]];
        for _ in 0..random.usize(4..40) {
            let from = random.usize(1..cells.len());
            let cell = random.choice(beside(cells[from])).unwrap();
            if !cells.contains(&cell) {
                edges.push([from, cells.len()]);
                cells.push(cell);
            }
        }
        // A loop ends at a node that goes on, so that the outlets stay.
        let pairs = (1..cells.len()).flat_map(|to| (1..to).map(move |from| [from, to]));
        let closes = |&[from, to]: &[usize; 2]| {
            beside(cells[from]).contains(&cells[to])
                && !edges.contains(&[from, to])
                && edges.iter().any(|edge| edge[0] == to)
        };
        edges.extend(pairs.filter(closes).take(loops).collect::<Vec<_>>());
        let node = |(index, cell): (usize, &[i32; 3])| {
            let [x, y, z] = cell.map(|step| 30.0 * f64::from(step) + 4.0 * random.f64());
            [x, y, z, if index == 0 { 3.0 } else { 1.5 + random.f64() }]
        };
        Self { nodes: cells.iter().enumerate().map(node).collect(), edges }
    }

    fn degree(&self, node: usize) -> usize {
        self.edges.iter().flatten().filter(|&&end| end == node).count()
    }

    /// The nodes from the inlet to an outlet: a way to each outlet, and one through each loop.
    fn paths(&self) -> Vec<Vec<usize>> {
        let step =
            |node: usize, side: usize| self.edges.iter().find(|edge| edge[side] == node).map(|edge| edge[1 - side]);
        let through = |&[from, to]: &[usize; 2]| {
            let up: Vec<usize> = std::iter::successors(Some(from), |&node| step(node, 1)).collect();
            up.into_iter().rev().chain(std::iter::successors(Some(to), |&node| step(node, 0))).collect()
        };
        self.edges
            .iter()
            .filter(|edge| step(edge[1], 0).is_none() || step(edge[1], 1) != Some(edge[0]))
            .map(through)
            .collect()
    }

    /// In one of six forms: two-point cells, with the flow or in any direction; a cell for each edge; paths, whole or in
    /// tracts; and paths that share only their ends, each with its own spacing and a little aside.
    fn polydata(&self, form: usize, random: &mut Rng) -> Polydata {
        let mut data = Polydata::default();
        for path in if form < 3 { self.edges.iter().map(|edge| edge.to_vec()).collect() } else { self.paths() } {
            let (steps, aside) = if form == 5 { (random.usize(30..90), 0.05) } else { (24, 0.0) };
            let first = data.points.len();
            for pair in path.windows(2) {
                let [from, to] = [self.nodes[pair[0]], self.nodes[pair[1]]];
                let point = |step: usize| {
                    [0, 1, 2, 3]
                        .map(|k| from[k] + (to[k] - from[k]) * step as f64 / steps as f64 + aside * random.f64())
                };
                data.points.extend((0..steps).map(point));
            }
            data.points[first] = self.nodes[path[0]];
            data.points.push(self.nodes[path[path.len() - 1]]);
            let (mut start, last) = (first, data.points.len() - 1);
            while start < last {
                let end = last.min(start + [1, 1, last, last, random.usize(1..40), last][form]);
                data.lines.push(if form == 1 && random.bool() { vec![end, start] } else { (start..=end).collect() });
                start = end;
            }
        }
        random.shuffle(&mut data.lines);
        data
    }

    /// The vessels from fork to fork.
    fn vessels(&self) -> Vec<Vessel> {
        let mut vessels: Vec<_> =
            self.edges.iter().map(|&[a, b]| ([a, b], distance(&self.nodes[a], &self.nodes[b]))).collect();
        for node in (0..self.nodes.len()).filter(|&node| self.degree(node) == 2) {
            let two: Vec<_> = vessels.extract_if(.., |vessel| vessel.0.contains(&node)).collect();
            vessels.push(([0, 1].map(|k| two[k].0[usize::from(two[k].0[0] == node)]), two[0].1 + two[1].1));
        }
        vessels
    }
}

#[test]
fn a_random_network_gives_the_same_graph_in_every_form() {
    let mut looped = 0;
    for seed in crate::mutations::mutation_seeds(40) {
        let random = &mut Rng::with_seed(seed);
        let drawing = Drawing::new(random, seed as usize % 4);
        looped += usize::from(drawing.edges.len() >= drawing.nodes.len());
        let sorted = |mut vessels: Vec<Vessel>| {
            vessels.iter_mut().for_each(|vessel| vessel.0.sort_unstable());
            vessels.sort_by(|a, b| a.partial_cmp(b).unwrap());
            vessels
        };
        let expected = sorted(drawing.vessels());
        for form in 0..6 {
            let imported = drawn(&drawing.polydata(form, random), random.usize(..ENCODINGS), "");
            // Paths that share no points can part only at one of them.
            let slack = if form == 5 { 2.0 } else { 1e-9 };
            let node = |name: &String| {
                let at = drawing.nodes.iter().position(|node| distance(node, &imported.position(name)) < slack);
                (
                    name.clone(),
                    at.unwrap_or_else(|| panic!("seed {seed}, form {form}: {name} at {:?}", imported.position(name))),
                )
            };
            let nodes: HashMap<String, usize> = imported.case["nodes"].as_object().unwrap().keys().map(node).collect();
            let ends =
                imported.vessels().iter().map(|vessel| ["from", "to"].map(|end| nodes[vessel[end].as_str().unwrap()]));
            // A fork of several vessels may then be two, with a short one between.
            let found = sorted(ends.zip(imported.lengths()).filter(|vessel| vessel.1 > slack).collect());
            let same = |(a, b): (&Vessel, &Vessel)| a.0 == b.0 && (a.1 - b.1).abs() < 2.0 * slack;
            assert!(
                found.len() == expected.len() && found.iter().zip(&expected).all(same),
                "seed {seed}, form {form}:\n{found:?}\n{expected:?}"
            );
            let outlets = (1..drawing.nodes.len()).filter(|&node| drawing.degree(node) == 1).count();
            assert_eq!((nodes["inlet"], &imported.counts()[..2]), (0, &[1, outlets][..]), "seed {seed}, form {form}");
        }
    }
    assert!(looped > 10);
}

#[test]
#[ignore = "needs HEMOWAVE_REFERENCE_DATA"]
fn vmtks_aorta_is_one_trunk_and_two_branches_in_every_encoding() {
    for name in [
        "data/vmtk/aorta-centerline.vtp",
        "data/vmtk/aorta-centerline-branches.vtp",
        "faults/ordinary-files-refused/lz4.vtp",
        "faults/ordinary-files-refused/legacy.vtk",
    ] {
        let imported = import(&reference_data(name), "");
        let [trunk, first, second] = imported.lengths()[..] else { panic!("{name}") };
        assert_near(trunk, 35.5, 0.1);
        assert_near(trunk + first, 77.8, 0.02);
        assert_near(trunk + second, 76.2, 0.02);
        // Its iliac arteries are equally wide.
        crate::centreline_ends::shares(&imported).into_iter().for_each(|share| assert_near(share, 50.0, 0.04));
        imported.check_flows(0.02);
    }
}

#[test]
#[ignore = "needs HEMOWAVE_REFERENCE_DATA"]
fn simvasculars_files_have_their_outlets() {
    for (name, counts) in [("rom.vtp", [1, 2, 3]), ("tracts.vtp", [1, 5, 9])] {
        let (folder, file) = (Folder::new(), reference_data(&format!("data/centrelines/{name}")));
        let said = folder.run(&format!("import '{}' {}", file.display(), CONDITIONS.replace("unit mm", "unit cm")), 0);
        let imported = Imported { case: folder.json("case.json"), said, folder };
        assert_eq!(imported.counts(), counts, "{name}");
        imported.check_flows(0.02);
    }
}
