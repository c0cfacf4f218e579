//! Checkpoints: a line that names the format, a line of JSON, the arrays as little-endian f64, and a CRC-32 of all that.
//!
//! The joints' state is stored by the names of its variables, so that a new law needs no new format.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use super::acceleration;
use super::integration::{Integration, Record};
use super::stored::{Stored, on_todays_cells};
use super::trace::Trace;
use crate::case::earlier::Earlier;
use crate::error::{Error, Result};
use crate::limits;
use crate::math::pair::Pair;
use crate::mesh::Mesh;
use crate::mesh::joint::FLOW_INTEGRAL;
use crate::mesh::schemes::Revisions;
use crate::mesh::state::State;
use crate::notes::Note;
use crate::results::folder::write_atomically;

const MAGIC: &str = "hemowave checkpoint ";
const FORMAT: u32 = 3;

#[derive(serde::Serialize, serde::Deserialize)]
struct Header {
    case: u64,
    /// What the arrays' meaning rests on: cells, joints, sample points, and intervals in a sample.
    layout: [usize; 4],
    /// The lengths of the arrays that are not always whole: the cycle's first state, its rows, the last cycle.
    lengths: [usize; 3],
    record: Record,
    /// The bytes of the history file so far.
    history: u64,
    /// Format 1 has none.
    revisions: Option<StoredRevisions>,
    /// The joints' variables in the order of their arrays, each with the number of joints that have it. Format 1 has
    /// one array instead, with a value for every joint.
    variables: Option<Vec<(String, usize)>>,
    /// The cycles that an accelerated search remembers. Their arrays come last, with the joints' variables in the mesh's order.
    #[serde(default)]
    remembered: usize,
    /// The bytes of the file of beats so far. What the beats and the reflexes remember comes after all other arrays.
    #[serde(default)]
    beats: u64,
    /// From format 3 on, two more things follow: the trace of the last beats, with its first interval and the lengths of
    /// its two arrays; and the state from before acceleration's last move, if there is one.
    #[serde(default)]
    trace: [usize; 3],
    #[serde(default)]
    unmoved: bool,
}

#[derive(serde::Serialize, serde::Deserialize)]
struct StoredRevisions {
    #[serde(flatten)]
    own: Revisions,
    /// In format 2: the run began in format 1.
    #[serde(default, skip_serializing)]
    format_1: bool,
}

fn layout(integration: &Integration) -> [usize; 4] {
    [
        integration.state.cells.len(),
        integration.plan.mesh().joints.len(),
        integration.plan.member.sample_points.len(),
        integration.plan.intervals_per_row(),
    ]
}

/// For each name of a joint's variable, its places in the state.
fn places_by_name(mesh: &Mesh) -> BTreeMap<String, Vec<usize>> {
    let mut places: BTreeMap<String, Vec<usize>> = BTreeMap::new();
    for (name, place) in mesh.joints.iter().flat_map(|joint| joint.variable_names().zip(joint.variables())) {
        places.entry(name).or_default().push(place);
    }
    places
}

/// For each stored value of the joints, its place in the state. `None` if they are not this mesh's variables.
fn stored_places(mesh: &Mesh, variables: Option<&[(String, usize)]>) -> Option<Vec<Option<usize>>> {
    let Some(variables) = variables else {
        return Some(mesh.joints.iter().map(|joint| joint.variables().next()).collect());
    };
    let mut known = places_by_name(mesh);
    let mut places = Vec::new();
    for (name, count) in variables {
        match known.remove(name)? {
            own if own.len() == *count => places.extend(own.into_iter().map(Some)),
            _ if name == FLOW_INTEGRAL => places.extend(std::iter::repeat_n(None, *count)),
            _ => return None,
        }
    }
    // A link's flow integral is of one task alone, and before format 3 few had one.
    known.keys().all(|name| name == FLOW_INTEGRAL).then_some(places)
}

pub fn save(integration: &mut Integration, [history, beats]: [u64; 2], path: &Path) -> Result<()> {
    let rows = &integration.rows[integration.rows_of(&(0..integration.record.interval))];
    let places = places_by_name(integration.plan.mesh());
    let header = Header {
        case: integration.plan.network.fingerprints[0],
        layout: layout(integration),
        lengths: [integration.cycle_start.cells.len(), rows.len(), integration.previous.len()],
        record: integration.record.clone(),
        history,
        revisions: Some(StoredRevisions { own: integration.plan.revisions.clone(), format_1: false }),
        variables: Some(places.iter().map(|(name, places)| (name.clone(), places.len())).collect()),
        remembered: integration.history.0.len(),
        beats,
        trace: [integration.trace.first, integration.trace.values.len(), integration.trace.tasks.len()],
        unmoved: integration.unmoved.is_some(),
    };
    let pairs = [&integration.state.cells, &integration.cycle_start.cells, rows, &integration.previous]
        .into_iter()
        .flatten()
        .flat_map(|pair| [pair.a, pair.q]);
    let variables = [&integration.state, &integration.cycle_start]
        .into_iter()
        .flat_map(|state| places.values().flatten().filter_map(|&place| state.joints.get(place).copied()));
    let monitored = integration.monitor.iter_mut().flat_map(|monitor| monitor.numbers()).map(|number| *number);
    let traced = integration
        .trace
        .values
        .iter()
        .flat_map(|pair| [pair.a, pair.q])
        .chain(integration.trace.tasks.iter().copied());
    let numbers =
        pairs.chain(variables).chain(integration.history.0.iter().flatten().flatten().copied()).chain(monitored);
    let mut numbers = numbers.chain(traced).chain(integration.unmoved.iter().flat_map(acceleration::numbers));
    let mut bytes = format!("{MAGIC}{FORMAT}\n{}\n", serde_json::json!(header)).into_bytes();
    write_atomically(path, |file| {
        let mut sum = crc32fast::Hasher::new();
        // In parts, as the whole would double the run's memory.
        while !bytes.is_empty() {
            sum.update(&bytes);
            file.write_all(&bytes)?;
            bytes.clear();
            bytes.extend(numbers.by_ref().take(1 << 12).flat_map(f64::to_le_bytes));
        }
        file.write_all(&sum.finalize().to_le_bytes())
    })
}

/// A checkpoint as it was read.
pub struct Checkpoint<'a> {
    path: &'a Path,
    format: u32,
    header: Header,
    arrays: Vec<u8>,
}

const DAMAGED: &str = "this checkpoint is damaged";
const FOREIGN: &str = "this checkpoint is of another case, or of other settings";

fn refusal(path: &Path, what: &str) -> Error {
    Error::input(path.display(), format!("{what}; run with --force in place of --resume to start afresh"))
}

impl<'a> Checkpoint<'a> {
    /// Reads the checkpoint at `path`, which must be of the case of `integration`.
    pub fn read(path: &'a Path, integration: &Integration) -> Result<Self> {
        let damaged = || refusal(path, DAMAGED);
        let bytes =
            std::fs::read(path).map_err(|error| refusal(path, &format!("cannot read this checkpoint: {error}")))?;
        let (body, sum) = bytes.split_last_chunk::<4>().ok_or_else(damaged)?;
        let [first, header, arrays] = body.splitn(3, |&byte| byte == b'\n').collect::<Vec<_>>()[..] else {
            return Err(damaged());
        };
        let format = std::str::from_utf8(first)
            .ok()
            .and_then(|line| line.strip_prefix(MAGIC)?.parse::<u32>().ok())
            .ok_or_else(damaged)?;
        if !(1..=FORMAT).contains(&format) {
            return Err(refusal(
                path,
                &format!("this checkpoint has format {format}, and this version reads up to format {FORMAT}"),
            ));
        }
        let header: Header = serde_json::from_slice(header)
            .ok()
            .filter(|_| crc32fast::hash(body).to_le_bytes() == *sum)
            .ok_or_else(damaged)?;
        if !integration.plan.network.fingerprints.contains(&header.case) {
            return Err(refusal(path, FOREIGN));
        }
        let valid = |revisions: &Revisions| {
            let vessels = integration.plan.network.vessels.len();
            revisions.refined.iter().all(|refined| refined.0 < vessels)
                && revisions.row_divisor <= u32::MAX as usize
                && (0..32).contains(&revisions.circuit_halvings)
                && revisions.refinement.factors.iter().all(|factor| (1.0..=limits::SMALL_REFINEMENT).contains(factor))
        };
        if !header.revisions.iter().all(|it| valid(&it.own)) || !(1..=u32::MAX as usize).contains(&header.layout[3]) {
            return Err(damaged());
        }
        Ok(Self { path, format, header, arrays: arrays.to_vec() })
    }

    /// Brings `integration` to where the checkpoint was taken, and returns the lengths of the history and the beats then. `None`
    /// if the run has to begin again, with a note that says why.
    pub fn restore(self, integration: &mut Integration) -> Result<Option<[u64; 2]>> {
        let header = &self.header;
        let is_current = self.format == FORMAT;
        let mut revisions = header.revisions.as_ref().map(|it| it.own.clone()).unwrap_or_default();
        if !is_current {
            let is_first = header.revisions.as_ref().is_none_or(|it| it.format_1);
            revisions.earlier = Some(if is_first { Earlier::Format1 } else { Earlier::Lossless });
            revisions.has_earlier_cells = true;
        }
        if let Some(earlier) = revisions.earlier {
            integration.plan.network = Arc::new(integration.plan.network.as_begun(earlier)?);
        }
        if revisions != integration.plan.revisions {
            *integration = integration.restart(revisions.clone())?;
        }
        if !is_current
            && !header
                .record
                .interval
                .saturating_mul(integration.plan.intervals_per_row())
                .is_multiple_of(header.layout[3])
        {
            revisions.row_divisor = header.layout[3];
            *integration = integration.restart(revisions.clone())?;
        }
        let places = stored_places(integration.plan.mesh(), header.variables.as_deref());
        let places = places.filter(|_| {
            if is_current {
                header.layout == layout(integration)
            } else {
                header.layout[..2] == layout(integration)[..2]
            }
        });
        let stored = places.map(|places| self.arrays(integration, &places)).transpose()?;
        let reason = match stored {
            Some(stored) if is_current => return Ok(Some(stored.restore_into(integration))),
            None if is_current => return Err(refusal(self.path, FOREIGN)),
            None => "its mesh is not the one that this version builds",
            Some(stored) => match stored.migrated(integration, header.layout) {
                Ok(stored) => {
                    let lengths = stored.restore_into(integration);
                    if let Some(carried) = on_todays_cells(integration)? {
                        *integration = carried;
                    }
                    return Ok(Some(lengths));
                }
                Err(reason) => reason,
            },
        };
        revisions.row_divisor = 0;
        revisions.has_earlier_cells = false;
        revisions.notes.push(Note::BegunAgain { reason }.at(self.path.display()));
        *integration = integration.restart(revisions)?;
        Ok(None)
    }

    /// Its arrays, for a `integration` with its cells, whose joints' variables have these `places`.
    fn arrays(&self, integration: &mut Integration, places: &[Option<usize>]) -> Result<Stored> {
        let header = &self.header;
        let cells = integration.state.cells.len();
        let is_current = self.format == FORMAT;
        let [started, rows, previous] = header.lengths;
        let [first, values, tasks] = header.trace;
        let states = if started > 0 || integration.plan.moves_between_cycles() { 2 } else { 1 };
        let length = 2 * cells + places.len();
        let monitored = integration.monitor.iter_mut().flat_map(|monitor| monitor.numbers()).count();
        let pairs = [cells, started, rows, previous, values].map(|count| count as f64).iter().sum::<f64>();
        let whole = (2.0 * header.remembered as f64 + f64::from(header.unmoved)) * length as f64;
        let expected = 2.0 * pairs + whole + (states * places.len() + monitored) as f64 + tasks as f64;
        let position = header.record.interval.min(integration.plan.intervals_per_cycle());
        let fits = !is_current
            || rows == integration.rows_of(&(0..position)).len()
                && [0, integration.plan.watched() * integration.plan.kept_samples()].contains(&previous)
                && header.record.closeness > 0;
        if self.arrays.len() as f64 != 8.0 * expected
            || !fits
            || started != integration.cycle_start.cells.len()
            || header.record.interval >= header.layout[3].saturating_mul(integration.plan.samples())
            || header.remembered > acceleration::DEPTH
        {
            return Err(refusal(self.path, DAMAGED));
        }
        let mut numbers = self.arrays.as_chunks::<8>().0.iter().map(|bytes| f64::from_le_bytes(*bytes));
        let mut take = |count: usize| numbers.by_ref().take(count).collect::<Vec<f64>>();
        let paired = |numbers: Vec<f64>| numbers.as_chunks().0.iter().map(|&[a, q]| Pair { a, q }).collect::<Vec<_>>();
        let [now, at_start, rows, previous] = [cells, started, rows, previous].map(|count| paired(take(2 * count)));
        let mut state = State { cells: now, joints: integration.state.joints.clone() };
        let mut cycle_start = State { cells: at_start, joints: integration.cycle_start.joints.clone() };
        for state in [&mut state, &mut cycle_start].into_iter().take(states) {
            for (place, value) in places.iter().zip(take(places.len())) {
                place.iter().for_each(|&place| state.joints[place] = value);
            }
        }
        let history = (0..header.remembered).map(|_| [take(length), take(length)]).collect();
        let monitored = take(monitored);
        let trace = Trace { first, values: paired(take(2 * values)), tasks: take(tasks) };
        let unmoved = header.unmoved.then(|| State { cells: paired(take(2 * cells)), joints: take(places.len()) });
        let record = header.record.clone();
        let lengths = [header.history, header.beats];
        Ok(Stored { record, state, cycle_start, unmoved, rows, previous, history, monitored, trace, lengths })
    }
}
