//! Reads the reflexes, and joins them to what they sense and move.

use std::collections::{HashMap, HashSet};

use super::circuits::Circuits;
use super::graph::Graph;
use super::output::Output;
use super::reflex_targets::{Moved, Picked, pick};
use super::settings::{Stop, Time};
use crate::case::reflex_keys as keys;
use crate::case::section::Section;
use crate::error::{quoted, short, suggestion};
use crate::limits;
use crate::math::signal::{Piecewise, SignalClock};
use crate::model::circuit::Input;
use crate::model::gravity::{Column, Gravity};
use crate::model::pacemaker::Rhythm;
use crate::model::reflex::Kernel;
use crate::notes::Note;

#[derive(Clone, Copy, Debug)]
pub enum Sensed {
    Probe(usize),
    /// A circuit, and a node of that.
    Node([usize; 2]),
    /// The same, less the pressure outside it.
    Transmural([usize; 2]),
}

#[derive(Debug)]
pub struct Reflex {
    pub name: String,
    pub sensed: Sensed,
    /// From there to the sensor.
    pub column: Column,
    pub average: f64,
    pub set_point: f64,
    pub saturation: Option<f64>,
    pub responses: Vec<Response>,
}

#[derive(Debug)]
pub struct Response {
    pub kernel: Kernel,
    pub effects: Vec<Effect>,
}

#[derive(Debug)]
pub struct Effect {
    pub target: usize,
    pub gain: f64,
    pub divides: bool,
}

/// A value that reflexes move.
#[derive(Debug)]
pub struct Target {
    /// Its circuit, and its control there; `None` for the heart's period.
    pub control: Option<[usize; 2]>,
    /// As multiples of the stated value.
    pub bounds: [f64; 2],
}

#[derive(Debug, Default)]
pub struct Reflexes {
    pub all: Vec<Reflex>,
    pub targets: Vec<Target>,
    /// If they move the heart's rate.
    pub rhythm: Option<Rhythm>,
}

/// The reflexes before the circuits are gathered.
#[derive(Default)]
pub struct StatedReflexes<'a> {
    all: Vec<(Section<'a>, keys::Reflex, Vec<Response>)>,
    targets: Vec<(Moved, [f64; 2])>,
    numbers: HashMap<Moved, usize>,
    /// The first effect that moves the period.
    pacing: Option<Section<'a>>,
    effects: usize,
}

fn kernel(section: &Section, stated: &keys::Response) -> Option<Kernel> {
    let start = stated.start;
    match (stated.peak, stated.end, stated.lag) {
        (None, None, Some(lag)) => Some(Kernel::Lag { start, lag }),
        (Some(peak), Some(end), None) if start <= peak && peak <= end => Some(Kernel::Triangle { start, peak, end }),
        (Some(peak), Some(end), None) => {
            let found =
                format!("its start, peak and end are at {}, {} and {} s", short(start), short(peak), short(end));
            section.fail("peak", format!("{found}; they must come in that order"))
        }
        _ if ["peak", "end"].iter().all(|key| section.has(key) != section.has("lag")) => None,
        _ => section.fail_whole("give either peak and end, or lag"),
    }
}

/// Reports the `sections` that repeat a name.
fn distinct(sections: &[Section]) {
    let mut names = HashSet::new();
    for section in sections {
        if let Some(name) = section.name("name").filter(|name| !names.insert(name.clone())) {
            section
                .fail::<()>("name", format!("another is called {} too; each needs a name of its own", quoted(&name)));
        }
    }
}

impl<'a> StatedReflexes<'a> {
    pub fn read(root: &Section<'a>, graph: &mut Graph, time: &Time) -> Self {
        let mut reflexes = Self::default();
        let sections = root.sections("reflexes");
        if !sections.is_empty() && time.stop != Stop::End {
            let advice = "give time.end, or switch them off with reflexes=null";
            root.fail::<()>("reflexes", format!("reflexes have a memory of many beats, and run to an end; {advice}"));
        }
        distinct(&sections);
        for section in sections {
            let stated = keys::Reflex::read(&section);
            let inner = section.sections("responses");
            distinct(&inner);
            let responses = inner.iter().filter_map(|response| reflexes.response(response, graph)).collect();
            reflexes.all.push((section, stated, responses));
        }
        reflexes
    }

    fn response(&mut self, section: &Section<'a>, graph: &mut Graph) -> Option<Response> {
        let kernel = kernel(section, &keys::Response::read(section));
        let mut effects = Vec::new();
        for section in section.sections("effects") {
            let keys::Effect { key, gain, divides, min, max } = keys::Effect::read(&section);
            let (Some(key), Some(gain), false) = (key, gain, graph.incomplete) else { continue };
            if self.effects > limits::REFLEX_EFFECTS {
                let message =
                    format!("the effects up to here move more than the limit of {} values", limits::REFLEX_EFFECTS);
                return section.fail("key", message);
            }
            let Some(Picked { values, inverse }) = pick(&key, graph).map_or_else(|why| section.fail("key", why), Some)
            else {
                continue;
            };
            let [least, most] = if inverse { [1.0 / max, 1.0 / min] } else { [min, max] };
            self.effects += values.len().max(graph.nodes.len() / 100);
            if values[0] == Moved::Period {
                self.pacing.get_or_insert(section);
            }
            for value in values {
                let target = *self.numbers.entry(value).or_insert_with_key(|value| {
                    self.targets.push((value.clone(), [least, most]));
                    self.targets.len() - 1
                });
                let bounds = &mut self.targets[target].1;
                *bounds = [bounds[0].max(least), bounds[1].min(most)];
                effects.push(Effect { target, gain, divides: divides != inverse });
            }
        }
        Some(Response { kernel: kernel?, effects })
    }

    /// Gives the `circuits` their controls.
    pub fn connect(
        self,
        graph: &Graph,
        circuits: &mut Circuits,
        output: &Output,
        gravity: Option<&Gravity>,
        time: &Time,
    ) -> Reflexes {
        let rhythm = self.pacing.and_then(|effect| pace(&effect, graph, circuits, time));
        let target = |(value, bounds): (Moved, [f64; 2])| {
            let control = value.place(graph, circuits).map(|(circuit, input)| {
                let controls = &mut circuits.all[circuit].circuit.shape.controls;
                controls.push(input);
                [circuit, controls.len() - 1]
            });
            Target { control, bounds }
        };
        let targets = self.targets.into_iter().map(target).collect();
        let reflex = |(section, stated, responses): (Section, keys::Reflex, Vec<Response>)| {
            let section = Some(section.section("sensor")).filter(Section::exists)?;
            let sensor = keys::Sensor::read(&section);
            Some(Reflex {
                name: stated.name?,
                sensed: sensed(&section, &sensor, graph, circuits, output)?,
                column: gravity
                    .zip(sensor.offset)
                    .map_or_else(Column::default, |(gravity, offset)| gravity.over(offset)),
                average: sensor.average,
                set_point: stated.set_point?,
                saturation: stated.saturation,
                responses,
            })
        };
        Reflexes { all: self.all.into_iter().filter_map(reflex).collect(), targets, rhythm }
    }
}

fn sensed(
    section: &Section,
    stated: &keys::Sensor,
    graph: &Graph,
    circuits: &Circuits,
    output: &Output,
) -> Option<Sensed> {
    let flat = "only a compartment has a pressure outside it; name one as the node, or remove this key";
    match (&stated.node, &stated.probe) {
        (Some(name), None) => {
            let node =
                graph.node_index.get(name.as_str()).or_else(|| section.fail("node", graph.unknown_node(name)))?;
            let place @ [circuit, index] = circuits.place_of(*node).or_else(|| {
                section.fail(
                    "node",
                    format!("{} is in no circuit; sense one of output.probes there instead", quoted(name)),
                )
            })?;
            match (stated.transmural, circuits.all[circuit].circuit.shape.nodes[index].kind.holds_volume()) {
                (true, false) => section.fail("transmural", flat),
                (true, true) => Some(Sensed::Transmural(place)),
                (false, _) => Some(Sensed::Node(place)),
            }
        }
        (None, Some(_)) if stated.transmural => section.fail("transmural", flat),
        (None, Some(name)) => {
            let names = output.probes.iter().map(|probe| probe.name.as_str());
            names.clone().position(|other| other == name).map(Sensed::Probe).or_else(|| {
                section.fail(
                    "probe",
                    format!("none of output.probes is called {}; {}", quoted(name), suggestion(name, names)),
                )
            })
        }
        _ => section.fail_whole("give either a node or a probe"),
    }
}

/// Hands the time of the circuits' signals to a pacemaker, as this `effect` moves the period.
fn pace(effect: &Section, graph: &Graph, circuits: &mut Circuits, time: &Time) -> Option<Rhythm> {
    let repeats = |signal: &Piecewise| signal.clock == SignalClock::Beat && !signal.is_constant();
    let plain = graph.nodes.iter().enumerate().filter(|(index, _)| circuits.place_of(*index).is_none());
    for (_, node) in plain {
        let Some(boundary) = &node.boundary else { continue };
        if boundary.signal().into_iter().chain(boundary.outer_state().into_iter().flatten()).any(repeats) {
            let found =
                format!("the boundary at {} repeats with time.period, and cannot follow a reflex", quoted(&node.name));
            return effect.fail(
                "key",
                format!(
                    "{found}; drive the vessels by a chamber, give that signal \"clock\": \"run\", or move another key"
                ),
            );
        }
    }
    let inputs = circuits.all.iter().flat_map(|stated| stated.circuit.shape.inputs.iter().zip(&stated.circuit.signals));
    let activations: Vec<_> = inputs.filter(|(input, _)| input.0 == Input::Activation).map(|it| it.1).collect();
    if activations.is_empty() {
        effect.findings.note(effect.place("key"), Note::NoEffect { reason: "no chamber beats" });
        return None;
    }
    if activations.iter().any(|activation| activation.clock != SignalClock::Beat) {
        return effect.fail("key", "to move the heart's rate, every activation must follow the beat's clock");
    }
    let Some(period) = time.period.filter(|_| time.beats == 1) else {
        return effect.fail("key", "to move the heart's rate, time.period must be the length of one beat");
    };
    if graph.modes.iter().any(repeats) {
        let found = "a vessel's external_pressure, or gravity, repeats with time.period, and cannot follow a reflex";
        return effect.fail("key", format!("{found}; give that signal \"clock\": \"run\", or move another key"));
    }
    let rhythm = Rhythm::of(&activations, period);
    circuits.all.iter_mut().for_each(|stated| stated.circuit.shape.paced = !stated.circuit.signals.is_empty());
    Some(rhythm)
}
