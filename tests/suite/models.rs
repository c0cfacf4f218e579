//! The generator of random models as users write them, which every feature joins: of any size from an arteriole to a giraffe,
//! with loops, lesions, gravity, circuits and both schemes. None states a mesh or a step.

use std::f64::consts::PI;

use fastrand::Rng;
use hemowave::Case;
use serde_json::{Value, json};

use crate::common::{DENSITY, MMHG, case};
use crate::random::{between, decades};

const MEAN_PRESSURE: f64 = 95.0 * MMHG;

#[derive(Clone)]
pub struct Vessel {
    pub name: String,
    pub nodes: [String; 2],
    /// Positions from 0 to its length, each with its radius.
    pub radii: Vec<[f64; 2]>,
    /// Its position, severity and length.
    pub stenosis: Option<[f64; 3]>,
    /// Its keys that do not rest on its direction.
    pub wall: Value,
}

#[derive(Clone)]
pub struct Probe {
    pub name: String,
    pub vessel: String,
    pub x: f64,
    /// −1 if its vessel has been turned round.
    pub sign: f64,
}

#[derive(Clone)]
pub struct Model {
    pub vessels: Vec<Vessel>,
    pub probes: Vec<Probe>,
    /// The rest of the case.
    pub rest: Value,
    /// Its lengths are written in millimetres.
    pub has_units: bool,
}

/// What sets the size of a model.
struct Scale {
    period: f64,
    radius: f64,
    length: f64,
    /// The mean flow at its root.
    flow: f64,
    /// It is a part of a body, which a pressure drives.
    is_bed: bool,
}

impl Scale {
    /// An animal from 25 g to a tonne, by the laws of allometry; or a human's bed from 25 µm to 2 mm.
    fn new(random: &mut Rng) -> Self {
        if random.f64() < 0.25 {
            let radius = decades(random, -4.6, -2.7);
            let flow = PI * radius * radius * (100.0 * radius).min(0.15);
            return Self { period: between(random, 0.6, 1.1), radius, length: 40.0 * radius, flow, is_bed: true };
        }
        let mass = if random.bool() { 1.0 } else { decades(random, -3.45, 1.15) };
        let radius = between(random, 0.005, 0.012) * mass.powf(0.375);
        let period = between(random, 0.6, 1.1) * mass.powf(0.25);
        let flow = PI * radius * radius * between(random, 0.08, 0.18);
        Self { period, radius, length: 0.12 * mass.powf(0.3), flow, is_bed: false }
    }
}

impl Vessel {
    fn new(name: String, nodes: [usize; 2], length: f64, radii: [f64; 2], random: &mut Rng) -> Self {
        let stiffness = 2.0 * DENSITY * between(random, 4.5, 10.0).powi(2);
        let (nodes, radii) = (nodes.map(|node| format!("n{node}")), vec![[0.0, radii[0]], [length, radii[1]]]);
        Self {
            name,
            nodes,
            radii,
            stenosis: None,
            wall: json!({"stiffness": stiffness, "external_pressure": 80.0 * MMHG}),
        }
    }

    pub fn length(&self) -> f64 {
        self.radii[self.radii.len() - 1][0]
    }

    fn radius_at(&self, x: f64) -> f64 {
        let after = self.radii.partition_point(|point| point[0] <= x).clamp(1, self.radii.len() - 1);
        let ([start, from], [end, to]) = (self.radii[after - 1], self.radii[after]);
        from + (to - from) * (x - start) / (end - start)
    }

    /// Gives it a stenosis, a throat, a step or a bulge, through which its mean `flow` is no faster than 0.5 m/s.
    fn damage(&mut self, flow: f64, random: &mut Rng) {
        let (length, x) = (self.length(), between(random, 0.25, 0.4) * self.length());
        let radius = self.radius_at(x);
        let open = between(random, 0.35, 0.8).max((flow / (0.5 * PI)).sqrt() / radius).min(0.95);
        let reach = (between(random, 1.0, 3.0) * radius).min(0.1 * length);
        let inner = match random.usize(..5) {
            0 | 1 => return self.stenosis = Some([x, 1.0 - open, reach]),
            2 => vec![[x - reach, 1.0], [x, open], [x + reach, 1.0]],
            3 => vec![[x - reach, 1.0], [x - reach, open], [x + reach, open], [x + reach, 1.0]],
            _ => vec![[x - 2.0 * reach, 1.0], [x, between(random, 1.3, 2.2)], [x + 2.0 * reach, 1.0]],
        };
        let inner: Vec<[f64; 2]> = inner.into_iter().map(|[x, share]| [x, share * self.radius_at(x)]).collect();
        self.radii.splice(1..1, inner);
    }
}

impl Model {
    pub fn new(seed: u64) -> Self {
        let random = &mut Rng::with_seed(seed);
        let scale = Scale::new(random);
        let count = random.usize(1..if scale.is_bed { 5 } else { 9 });
        let parents: Vec<usize> =
            (0..count).map(|vessel| if vessel == 0 { 0 } else { random.usize(1..=vessel) }).collect();
        let (mut radii, mut heights, mut vessels) = (vec![scale.radius], vec![0.0], Vec::new());
        for (index, &parent) in parents.iter().enumerate() {
            let start = radii[parent] * if index == 0 { 1.0 } else { between(random, 0.6, 0.95) };
            let length = scale.length * decades(random, -0.9, 0.45);
            radii.push(start * if random.bool() { 1.0 } else { between(random, 0.75, 1.0) });
            heights.push(heights[parent] + length * between(random, -1.0, 0.6));
            vessels.push(Vessel::new(
                format!("v{index}"),
                [parent, index + 1],
                length,
                [start, radii[index + 1]],
                random,
            ));
        }
        // Murray's law shares the flow out, and no leaf's is faster than the root's.
        let leaves: Vec<usize> = (1..=count).filter(|node| !parents.contains(node)).collect();
        let cubes: f64 = leaves.iter().map(|&leaf| radii[leaf].powi(3)).sum();
        let mut flows = vec![0.0; count + 1];
        leaves.iter().for_each(|&leaf| flows[leaf] = radii[leaf].powi(3) / cubes);
        (0..count).rev().for_each(|vessel| flows[parents[vessel]] += flows[vessel + 1]);
        let fastest = (0..=count).map(|node| flows[node] * (scale.radius / radii[node]).powi(2)).fold(1.0, f64::max);
        flows.iter_mut().for_each(|flow| *flow *= scale.flow / fastest.sqrt());
        for (vessel, &flow) in vessels.iter_mut().zip(&flows[1..]) {
            if random.f64() < 0.25 {
                vessel.damage(flow, random);
            }
        }
        let forks: Vec<usize> = (1..=count).filter(|node| parents.contains(node)).collect();
        for index in 0..if forks.len() > 1 { random.usize(..3) } else { 0 } {
            let ends = [0; 2].map(|_| forks[random.usize(..forks.len())]);
            let length = (scale.length * decades(random, -0.5, 0.4)).max((heights[ends[0]] - heights[ends[1]]).abs());
            let radius = radii[ends[0]].min(radii[ends[1]]) * between(random, 0.5, 1.0);
            let taper = [radius, radius * between(random, 0.7, 1.0)];
            vessels
                .extend((ends[0] != ends[1]).then(|| Vessel::new(format!("loop{index}"), ends, length, taper, random)));
        }
        if !scale.is_bed && random.f64() < 0.1 {
            let time = scale.period * decades(random, -3.3, -2.3);
            vessels.iter_mut().for_each(|vessel| vessel.wall["viscoelastic_time"] = time.into());
        }
        let probe = |vessel: &Vessel| {
            let on_stenosis = vessel.stenosis.map_or(0.0, |stenosis| stenosis[0] / vessel.length());
            let at = [on_stenosis, 1.0, between(random, 0.02, 0.05), between(random, 0.65, 0.98)][random.usize(..4)];
            Probe { name: vessel.name.clone(), vessel: vessel.name.clone(), x: at * vessel.length(), sign: 1.0 }
        };
        let probes = vessels.iter().map(probe).collect();
        let rest = json!({"time": {"period": scale.period}, "boundaries": {}, "links": [], "compartments": {}});
        let mut model = Self { vessels, probes, rest, has_units: false };
        let is_steady = random.f64() < 0.15;
        model.drive(&scale, flows[0], is_steady, random);
        leaves.iter().for_each(|&leaf| model.drain(&scale, leaf, flows[leaf], radii[leaf], random));
        if random.f64() < 0.3 {
            model.stand(&heights);
        }
        // Friction limits collocation's steps, so that the narrowest beds would take minutes.
        if random.f64() < 0.3 && (is_steady || scale.radius > 1e-4) {
            model.rest["solver"] = json!({"order": if random.f64() < 0.2 { 3 } else { 2 }});
        }
        model.borrow_laws(&scale, flows[0], random);
        if random.f64() < 0.2 {
            model.squeeze(random);
        }
        model
    }

    /// Has a muscle press on one of its arteries in each beat.
    fn squeeze(&mut self, random: &mut Rng) {
        let wave = format!("{}*sin(pi*t/{})^4", between(random, 2.0, 15.0) * MMHG, self.period());
        let arteries = self.vessels.iter().filter(|vessel| vessel.wall.get("exponents").is_none()).count();
        let wall = &mut self.vessels[random.usize(..arteries)].wall;
        wall["external_pressure"] = json!({"formula": wave, "offset": wall["external_pressure"]});
    }

    /// Gives some models what those of other programs have.
    fn borrow_laws(&mut self, scale: &Scale, flow: f64, random: &mut Rng) {
        let has_veins = self.vessels.iter().any(|vessel| vessel.wall.get("exponents").is_some());
        if random.f64() < 0.2 && !has_veins && self.rest["solver"].is_null() {
            self.rest["blood"]["momentum_factor"] = between(random, 1.05, 4.0 / 3.0).into();
        }
        if let Some(heart) = self.rest["compartments"].get_mut("heart").filter(|_| random.bool()) {
            let (radius, activation) = ((0.35 * flow * scale.period).cbrt(), heart["elastance"]["activation"].take());
            let wall =
                json!({"radius": radius, "thickness": 0.3 * radius, "w1": 5e3, "viscosity": 50.0 * scale.period});
            *heart = json!({"sphere": wall});
            (heart["sphere"]["active_stress"], heart["sphere"]["activation"]) = (1e5.into(), activation);
        }
    }

    /// The one with this number among the plain ones: trees of a human's arteries with a pulsing boundary, by the subsonic scheme.
    pub fn patient(number: u64) -> Self {
        let suits = |model: &Self| {
            let is_artery = |vessel: &Vessel| {
                vessel.wall.get("exponents").is_none() && vessel.radii[0][1] > 1e-3 && !vessel.name.starts_with("loop")
            };
            model.period() > 0.5
                && model.rest["compartments"].get("heart").is_none()
                && model.rest["time"]["steady"] != true
                && model.rest["solver"].is_null()
                && model.vessels.iter().all(is_artery)
        };
        let mut model = (0..).map(Self::new).filter(suits).nth(number as usize).unwrap();
        model.rest.as_object_mut().unwrap().remove("blood");
        model
    }

    pub fn period(&self) -> f64 {
        self.rest["time"]["period"].as_f64().unwrap()
    }

    fn link(&mut self, from: &str, to: &str, mut law: Value) {
        (law["name"], law["from"], law["to"]) = (format!("{from}_{to}").into(), from.into(), to.into());
        self.rest["links"].as_array_mut().unwrap().push(law);
    }

    /// Gives the root a source of this mean `flow`.
    fn drive(&mut self, scale: &Scale, flow: f64, is_steady: bool, random: &mut Rng) {
        let (period, stroke) = (scale.period, flow * scale.period);
        let waves =
            |first: f64| format!("(1 + {first}*sin(2*pi*t/{period}) + {}*sin(4*pi*t/{period} + 1))", 0.5 * first);
        let pressure = json!({"type": "pressure", "value": {"formula": format!("{MEAN_PRESSURE}*{}", waves(0.12))}});
        let inflow = |value: Value| json!({"type": "flow", "value": value});
        self.rest["boundaries"]["n0"] = match if scale.is_bed {
            0
        } else {
            random.usize(..if is_steady { 5 } else { 6 })
        } {
            0 => pressure,
            1 | 2 => inflow(json!({"ejection": {"volume": stroke, "duration": period * between(random, 0.3, 0.4)}})),
            3 => inflow(json!({"formula": format!("{flow}*{}", waves(1.1))})),
            4 => {
                let rows = [[0.0, 0.0], [0.1, 5.0], [0.35, 0.0], [0.38, -0.5], [0.42, 0.0]];
                inflow(json!({"table": rows.map(|[time, value]| [time * period, value * flow])}))
            }
            _ => {
                let activation = json!({"twitch": {"rise": 0.35 * period, "fall": 0.15 * period}});
                let elastance = json!({"min": 700.0 / stroke, "max": 1.5e4 / stroke, "activation": activation});
                self.rest["compartments"]["heart"] = json!({"elastance": elastance, "unstressed_volume": 0.1 * stroke});
                let jet = json!({"type": "mynard", "area": 2.5 * scale.radius.powi(2), "length": scale.radius});
                let valve = if random.bool() { jet } else { "ideal".into() };
                self.link("atrium", "heart", json!({"resistance": 100.0 / flow, "valve": "ideal"}));
                self.link("heart", "n0", json!({"resistance": 300.0 / flow, "valve": valve}));
                self.rest["boundaries"]["atrium"] = json!({"type": "pressure", "value": 1400});
                return;
            }
        };
        self.rest["time"]["steady"] = is_steady.into();
    }

    /// Gives a `leaf` of this `radius` an outlet for its mean `flow`.
    fn drain(&mut self, scale: &Scale, leaf: usize, flow: f64, radius: f64, random: &mut Rng) {
        let (node, whole) = (format!("n{leaf}"), MEAN_PRESSURE / flow);
        let first = (DENSITY * 7.0 / (PI * radius * radius) * decades(random, -0.4, 0.3)).min(0.3 * whole);
        let compliance = between(random, 0.6, 2.0) * scale.period / whole;
        let [bed, vein, sink] = ["bed", "vein", "sink"].map(|name| format!("{name}{leaf}"));
        let kind = random.usize(..10);
        if kind < 7 {
            self.rest["boundaries"][&node] = match kind == 0 && scale.is_bed {
                true => json!({"type": "resistance", "r": whole}),
                false => json!({"type": "windkessel", "r1": first, "r2": whole - first, "c": compliance}),
            };
            return;
        }
        self.rest["compartments"][&bed] = json!({"compliance": compliance});
        self.link(&node, &bed, json!({"resistance": first}));
        self.rest["boundaries"][&sink] = json!({"type": "pressure", "value": 6.0 * MMHG});
        if kind == 7 && !scale.is_bed {
            let mut vessel = Vessel::new(vein.clone(), [0, 0], scale.length, [1.4 * radius; 2], random);
            (vessel.nodes, vessel.wall) = ([vein.clone(), sink], json!({"stiffness": 300, "exponents": [10, -1.5]}));
            self.probes.push(Probe { name: vein.clone(), vessel: vein.clone(), x: 0.7 * scale.length, sign: 1.0 });
            self.vessels.push(vessel);
            return self.link(&bed, &vein, json!({"resistance": whole - first}));
        }
        if kind == 8 {
            // A pool behind a valve, with a time constant of up to 20 beats.
            let pool = format!("pool{leaf}");
            self.rest["compartments"][&pool] =
                json!({"compliance": between(random, 3.0, 20.0) * scale.period / (0.1 * whole)});
            self.link(&bed, &pool, json!({"resistance": 0.9 * whole - first}));
            return self.link(&pool, &sink, json!({"resistance": 0.1 * whole, "valve": "ideal"}));
        }
        self.link(&bed, &sink, json!({"resistance": whole - first}));
        if kind == 9 {
            // A side pocket that rings at up to 30 times the heart rate.
            let (pocket, rate) = (format!("pocket{leaf}"), 2.0 * PI * between(random, 3.0, 30.0) / scale.period);
            let inertance = first / rate * between(random, 1.0, 5.0);
            self.rest["compartments"][&pocket] = json!({"compliance": 1.0 / (inertance * rate * rate)});
            self.link(&node, &pocket, json!({"resistance": 0.05 * inertance * rate, "inertance": inertance}));
        }
    }

    /// Puts it upright, with its tree's nodes at these `heights`, and each vein level with its artery's end.
    fn stand(&mut self, heights: &[f64]) {
        self.rest["gravity"] = json!({"vector": [0, 0, -9.81], "level": "n0"});
        for name in self.vessels.iter().flat_map(|vessel| &vessel.nodes) {
            let number: usize = name.trim_start_matches(char::is_alphabetic).parse().unwrap();
            self.rest["nodes"][name] = json!([0, 0, heights[number]]);
        }
    }

    pub fn case(&self) -> Case {
        let length = |metres: f64| if self.has_units { format!("{} mm", 1e3 * metres).into() } else { json!(metres) };
        let vessel = |vessel: &Vessel| {
            let mut stated = vessel.wall.clone();
            (stated["name"], stated["length"]) = (json!(vessel.name), length(vessel.length()));
            (stated["from"], stated["to"]) = (json!(vessel.nodes[0]), json!(vessel.nodes[1]));
            stated["radius"] = match vessel.radii[..] {
                [start, end] => json!({"linear": [length(start[1]), length(end[1])]}),
                _ => json!({"table": Vec::from_iter(vessel.radii.iter().map(|point| point.map(length)))}),
            };
            if let Some([x, severity, reach]) = vessel.stenosis {
                stated["stenosis"] = json!({"at": x / vessel.length(), "severity": severity, "length": length(reach)});
            }
            stated
        };
        let probe = |probe: &Probe| {
            let own = self.vessels.iter().find(|vessel| vessel.name == probe.vessel).unwrap();
            json!({"name": probe.name, "vessel": probe.vessel, "at": (probe.x / own.length()).clamp(0.0, 1.0)})
        };
        let mut document = self.rest.clone();
        document["vessels"] = self.vessels.iter().map(vessel).collect();
        document["output"]["probes"] = self.probes.iter().map(probe).collect();
        case(&document)
    }
}

/// The same model in other words.
impl Model {
    pub fn shuffle(&mut self, random: &mut Rng) {
        random.shuffle(&mut self.vessels);
        random.shuffle(self.rest["links"].as_array_mut().unwrap());
    }

    pub fn reverse(&mut self, index: usize) {
        let (vessel, length) = (self.vessels[index].clone(), self.vessels[index].length());
        self.vessels[index].nodes.reverse();
        self.vessels[index].radii = vessel.radii.iter().rev().map(|&[x, radius]| [length - x, radius]).collect();
        self.vessels[index].stenosis = vessel.stenosis.map(|[x, severity, reach]| [length - x, severity, reach]);
        for probe in self.probes.iter_mut().filter(|probe| probe.vessel == vessel.name) {
            (probe.x, probe.sign) = (length - probe.x, -probe.sign);
        }
    }

    /// Cuts a vessel in two: at a corner of its wall if it has one. Returns the new node.
    pub fn cut(&mut self, index: usize, random: &mut Rng) -> String {
        let mut first = self.vessels[index].clone();
        let (length, corners) = (first.length(), first.radii.len());
        let x = if corners > 2 {
            first.radii[random.usize(1..corners - 1)][0]
        } else {
            between(random, 0.52, 0.6) * length
        };
        let (node, mut second) = (format!("{}_cut", first.name), first.clone());
        if let Some([from, to]) =
            self.rest.get("nodes").map(|nodes| first.nodes.clone().map(|node| nodes[node][2].as_f64().unwrap()))
        {
            self.rest["nodes"][&node] = json!([0, 0, from + (to - from) * x / length]);
        }
        if corners == 2 {
            first.radii.insert(1, [x, second.radius_at(x)]);
        }
        let at = |last: bool| {
            let mut places = (0..first.radii.len()).filter(|&corner| first.radii[corner][0] == x);
            if last { places.next_back() } else { places.next() }.unwrap()
        };
        second.radii = first.radii[at(true)..].iter().map(|point| [point[0] - x, point[1]]).collect();
        first.radii.truncate(at(false) + 1);
        second.stenosis = first.stenosis.take_if(|it| it[0] > x).map(|[at, severity, reach]| [at - x, severity, reach]);
        (second.name, first.nodes[1], second.nodes[0]) = (format!("{}_rest", first.name), node.clone(), node.clone());
        for probe in self.probes.iter_mut().filter(|probe| probe.vessel == first.name && probe.x > x) {
            (probe.vessel, probe.x) = (second.name.clone(), probe.x - x);
        }
        self.vessels.splice(index..=index, [first, second]);
        node
    }

    /// A cannula at `node` that carries nothing.
    pub fn add_idle_link(&mut self, node: &str) {
        self.link("pump", node, json!({"resistance": "1 mmHg s/mL"}));
        self.rest["boundaries"]["pump"] = json!({"type": "flow", "value": 0});
    }
}
