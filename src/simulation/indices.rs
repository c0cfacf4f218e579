//! The derived curves and the indices of a run that has ended.

use std::collections::HashMap;

use super::beats::BeatLog;
use super::figures::LastBeat;
use super::integration::Integration;
use super::plan::Plan;
use crate::backend::Precision;
use crate::error::Problem;
use crate::math::pair::Pair;
use crate::mesh::sample_points::Rows;
use crate::mesh::state::State;
use crate::mesh::station::Station;
use crate::network::output::{Probe, ProbePair, Site};
use crate::network::paths::Path;
use crate::network::settings::Stop;
use crate::network::vessel::Vessel;
use crate::notes::Note;
use crate::results::curves::{Waveform, magnitude};
use crate::results::derived;
use crate::results::pulse::{Index, Pulse, Sampling, TOO_FEW_SAMPLES, swing};
use crate::results::summary::{CurveFigures, Extremes, PairSummary, ProbeSummary};

/// Round-off is judged against this pressure in Pa, where the curve's own is lower.
const USUAL_PRESSURE: f64 = 1e4;
/// A pulse that has lost all but this share of its height has not arrived.
const FAINT: f64 = 1e-3;
/// A transit that is off by this share of what the waves' speeds give brings a note.
const BLURRED: f64 = 0.15;

impl Plan {
    /// The elastic or rigid vessel that a `probe` is on.
    fn vessel_of(&self, probe: &Probe) -> Option<&Vessel> {
        let circuits = &self.network.circuits;
        match probe.site {
            Site::Vessel(vessel) => Some(&self.network.vessels[vessel]),
            Site::Link(link) => circuits.link(circuits.links[link]).origin.rigid_vessel(),
        }
    }

    /// Those of its pairs, with the waves' speeds in that `state`.
    pub fn paths(&self, state: &State) -> Vec<Option<Path>> {
        let mesh = self.mesh();
        let speeds = |(segment, cell): (usize, usize)| {
            let Pair { a, q } = state.cells[cell];
            [mesh.mean_tube(segment, cell).speed(a), q / a]
        };
        let speeds = std::cell::LazyCell::new(|| Vec::from_iter(mesh.each_cell().map(speeds)));
        self.network.paths(&|vessel, shares| {
            let [from, to] = shares.map(|share| share * self.network.vessels[vessel].length);
            let mut time = 0.0;
            for segment in &mesh.segments[mesh.vessels[vessel].clone()] {
                for (cell, &[c, u]) in segment.cells.clone().zip(&speeds[segment.cells.clone()]) {
                    let [left, right] = segment.faces(cell);
                    let way = (right.min(from.max(to)) - left.max(from.min(to))).max(0.0);
                    time += way / (c + (to - from).signum() * u).max(0.1 * c);
                }
            }
            time
        })
    }

    /// Those in `waveforms.csv`. A rigid vessel has no waves, and a link no wall either.
    pub fn derived_headings(&self) -> Vec<String> {
        let probes = self.network.output.probes.iter().filter(|_| self.network.output.derived);
        let headings = probes.flat_map(|probe| {
            let count = probe.vessel().map_or(usize::from(self.vessel_of(probe).is_some()), |_| derived::COLUMNS.len());
            derived::COLUMNS[..count].iter().map(|ending| format!("{}{ending}", probe.name))
        });
        headings.collect()
    }
}

/// Says so if a pair's feet are much nearer or farther apart than the waves' speeds along its `path` give.
fn blurred_feet(pair: &PairSummary, path: Path) -> Option<Note<'static>> {
    let velocity = pair.pulse_wave_velocity?;
    let transit = pair.transit_time?;
    let delay = path.delay.filter(|&delay| delay != 0.0 && (transit / delay - 1.0).abs() > BLURRED)?;
    Some(Note::FeetDiffer { feet: velocity, walls: (path.length / delay).abs() })
}

impl Integration {
    /// That of the waveforms.
    pub fn sampling(&self) -> Sampling {
        let time = self.plan.network.time;
        let samples = self.plan.samples();
        let beat = self.beats().and_then(BeatLog::last).map(|beat| 60.0 / beat.rate).or(time.beat());
        let beat = beat.filter(|&beat| beat <= time.window * (1.0 + 1e-9));
        let is_cycle = time.stop != Stop::End;
        Sampling { samples, beat: beat.map(|beat| samples as f64 * beat / time.window), is_cycle }
    }

    /// Below this, a change of these `pressures` is round-off.
    fn noise(&self, pressures: &[f64]) -> f64 {
        let share = if self.choice.precision == Precision::F32 && !self.is_steady() { 2e-5 } else { 1e-7 };
        share * magnitude(pressures).max(USUAL_PRESSURE)
    }

    /// Whether the samples show what happens within a beat.
    pub fn shows_beats(&self) -> bool {
        self.is_steady() || self.sampling().shows_beats()
    }

    /// The figures and the indices of each probe in the `last` beat.
    pub fn probe_summaries(&self, last: &mut LastBeat) -> Vec<ProbeSummary> {
        self.derive_all(&mut last.waveforms, last.rows, last.sampling);
        let summary = |(waveform, figures): (&Waveform, &CurveFigures)| {
            ProbeSummary::new(&waveform.name, figures, self.probe_indices(waveform, figures, last.sampling))
        };
        last.waveforms.iter().zip(&last.figures).take(self.plan.probes.len()).map(summary).collect()
    }

    /// Gives the probes among the `waveforms` of these `rows` their derived curves.
    pub fn derive_all(&self, waveforms: &mut [Waveform], rows: Rows, sampling: Sampling) {
        for ((probe, station), waveform) in self.plan.network.output.probes.iter().zip(&self.plan.probes).zip(waveforms)
        {
            self.derive(probe, station.as_ref(), waveform, rows.spacing, sampling);
        }
    }

    fn derive(
        &self,
        probe: &Probe,
        station: Option<&Station>,
        waveform: &mut Waveform,
        spacing: f64,
        sampling: Sampling,
    ) {
        let blood = &self.plan.network.blood;
        let mesh = self.plan.mesh();
        if let Some(vessel) = self.plan.vessel_of(probe) {
            waveform.add_shear(vessel.friction_factor.unwrap_or(blood.friction_factor) * blood.viscosity);
        }
        if let Some(tube) = station.map(|station| station.tube(mesh, &self.plan.member.sample_points)) {
            let impedances: Vec<f64> =
                waveform.area.iter().map(|area| blood.density * tube.speed(area / mesh.area_scale)).collect();
            let closed = [&waveform.pressure, &waveform.velocity].iter().all(|curve| sampling.closes(curve));
            waveform.add_waves(&impedances, spacing, closed);
        }
    }

    fn probe_indices(&self, waveform: &Waveform, [pressure, ..]: &CurveFigures, sampling: Sampling) -> [Index; 5] {
        let noise = self.noise(&waveform.pressure);
        let beat = |curve: &'_ [f64], missing: &'static str| match curve.get(sampling.last_beat()) {
            None => Err(missing),
            Some(_) if !self.is_steady() && !sampling.shows_beats() => Err(TOO_FEW_SAMPLES),
            Some(beat) => Ok(beat.to_vec()),
        };
        let shear = beat(&waveform.wall_shear_stress, "a link has no wall").map(|shear| {
            [shear.iter().sum::<f64>().abs(), shear.iter().map(|it| it.abs()).sum()].map(|sum| sum / shear.len() as f64)
        });
        // He and Ku 1996, doi 10.1115/1.2795948. The shear of round-off is some thousandth of its pressure.
        let oscillation =
            shear.and_then(
                |[net, whole]| {
                    if whole > 1e-3 * noise { Ok(0.5 * (1.0 - net / whole)) } else { Err("there is no shear") }
                },
            );
        let heights = [&waveform.forward_pressure, &waveform.backward_pressure]
            .map(|wave| beat(wave, "only an elastic vessel has waves").map(|beat| swing(&beat)));
        let reflection = heights[0].and_then(|forward| {
            if forward > noise { Ok(heights[1]? / forward) } else { Err("there is no forward wave") }
        });
        [
            Ok(pressure.systolic - pressure.diastolic),
            Pulse::find(&waveform.pressure, sampling, noise).and_then(|pulse| pulse.augmentation_index()),
            shear.map(|[_, whole]| whole),
            oscillation,
            reflection,
        ]
    }

    /// Each pair's figures in the `last` beat, and the warnings of those whose feet are blurred.
    pub fn pair_summaries(&self, last: &LastBeat) -> (Vec<PairSummary>, Vec<Problem>) {
        let network = &self.plan.network;
        let mut summaries = Vec::new();
        let mut warnings = Vec::new();
        let paths = self.plan.paths(&self.state);
        let probes = network.output.probes.iter().filter(|_| !self.plan.pairs.is_empty());
        let probes: HashMap<&str, usize> = probes.map(|probe| &*probe.name).zip(0..).collect();
        for (position, (pair, stations)) in network.output.pairs.iter().zip(&self.plan.pairs).enumerate() {
            let path = paths[position];
            let probes = pair.ends.each_ref().map(|end| probes.get(&*end.name).copied());
            let summary = self.pair_summary(pair, (stations, probes), path, last);
            let doubt = path.and_then(|path| blurred_feet(&summary, path));
            warnings.extend(doubt.map(|doubt| doubt.at(network.place(&format!("output.pairs.{position}")))));
            summaries.push(summary);
        }
        (summaries, warnings)
    }

    fn pair_summary(
        &self,
        pair: &ProbePair,
        (stations, probes): (&[Option<Station>; 2], [Option<usize>; 2]),
        path: Option<Path>,
        last: &LastBeat,
    ) -> PairSummary {
        let sampling = last.sampling;
        let spacing = last.rows.spacing;
        let pressures = [0, 1].map(|end| match probes[end] {
            Some(probe) => last.waveforms[probe].pressure.clone(),
            None => self.plan.probe(&pair.ends[end], &stations[end], last.rows).pressure,
        });
        let extremes = [0, 1].map(|end| match probes[end] {
            Some(probe) => last.figures[probe][0],
            None => last.extremes(&pressures[end]),
        });
        let noise = self.noise(&pressures[0]).max(self.noise(&pressures[1]));
        let ratio = |figure: fn(Extremes) -> f64| {
            let from = figure(extremes[0]);
            let to = figure(extremes[1]);
            if from > noise { Ok(to / from) } else { Err("the pressure at the first probe is not above 0") }
        };
        let faint = noise.max(FAINT * swing(&pressures[0]).max(swing(&pressures[1])));
        let expected = path.and_then(|path| path.delay).map(|delay| delay / spacing);
        let pulses = pressures.each_ref().map(|pressure| Pulse::find(pressure, sampling, faint));
        let transit = match pulses {
            [Ok(first), Ok(second)] => first.transit(&second, expected),
            [Err(reason), _] | [_, Err(reason)] => Err(reason),
        };
        let velocity = path.ok_or("no path joins the probes").and_then(|path| match transit? {
            _ if path.length.abs() < 1e-9 => Err("the pulse travels as far to one probe as to the other"),
            samples if samples.abs() < 0.5 => Err("the feet are too close together to tell apart"),
            samples if samples * path.length < 0.0 && !path.in_line => Err("the foot reaches the farther probe first"),
            samples => Ok((path.length / (samples * spacing)).abs()),
        });
        let parts = [path.map(|path| path.length), transit.ok().map(|samples| samples * spacing)];
        PairSummary::new(pair, [velocity, ratio(|it| it.systolic), ratio(|it| it.mean)], parts)
    }
}
