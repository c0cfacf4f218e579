//! A member's run, and its result.

use super::entry::{Entry, MemberResult, defaults_of};
use super::indices;
use super::outputs::{figures, outputs};
use super::table::{Sweep, UNREADABLE};
use crate::error::{Error, Result};
use crate::memory;
use crate::mesh::schemes::Revisions;
use crate::network::Network;
use crate::results::curves::Waveform;
use crate::results::summary::Status;
use crate::simulation::beats::BeatLog;
use crate::simulation::choice::Choice;
use crate::simulation::integration::Integration;
use crate::simulation::outcome::late_notes;
use crate::study::population::Members;

impl Sweep {
    fn entry(&self, row: usize) -> Entry {
        let inputs = self.values(row).map(|value| if value.starts_with(UNREADABLE) { "" } else { value }.to_owned());
        Entry { member: self.rows[row].0, inputs: inputs.collect(), ..Entry::default() }
    }

    fn failed(&self, row: usize, status: Status, reason: String) -> MemberResult {
        let entry = Entry { status, reason, ..self.entry(row) };
        MemberResult { entry, waveforms: Vec::new(), format: self.format.get() }
    }

    /// The result of a `member` whose worker has failed or died for this `reason`. A later job runs it again.
    #[doc(hidden)]
    pub fn lost(&self, member: usize, reason: &str) -> Option<MemberResult> {
        let mut result = self.failed(self.row_of(member)?, Status::Failed, reason.into());
        result.entry.is_lost = true;
        Some(result)
    }
}

/// The rows of the waveforms of an `integration` that has ended, each with that of its beat among the `beats`.
fn samples(integration: &Integration, beats: &[&[f64]]) -> Vec<f64> {
    let mut waveforms = integration.plan.waveforms(integration.last_cycle());
    if integration.plan.network.output.derived {
        integration.derive_all(&mut waveforms, integration.last_cycle(), integration.sampling());
    }
    let derived = waveforms.iter().flat_map(Waveform::derived_columns).map(|it| it.1);
    let curves: Vec<&[f64]> = waveforms.iter().flat_map(Waveform::curves).chain(derived).collect();
    let mut values = Vec::with_capacity(integration.plan.samples() * (1 + curves.len()));
    for (sample, time) in integration.plan.times().enumerate() {
        values.push(time);
        values.extend(curves.iter().map(|curve| curve[sample]));
        values.extend_from_slice(beats.get(sample).copied().unwrap_or_default());
    }
    values
}

impl Members for Sweep {
    type Outcome = MemberResult;

    fn prepare(&self, row: usize, choice: &Choice) -> Result<Integration> {
        let network = match defaults_of(self.format.get()) {
            None => self.compiled().network(&self.case, &self.settings(self.values(row).collect())?)?,
            Some(earlier) => {
                let mut case = self.member(row)?;
                let today = case.clone();
                earlier.state_defaults(&mut case.document);
                Network::unrecorded(case)?.beside_todays(&Network::unrecorded(today)?)
            }
        };
        let (plan, state) = self.compiled().plan(network, Revisions::default())?;
        if plan.samples() != self.samples || outputs(&plan) != self.outputs {
            return Err(Error::input(
                plan.network.place("output"),
                "all members of a sweep need the same probes, compartments and links, the same number of samples and the same output.derived; and either all have a heart and an end, or none",
            ));
        }
        Integration::new(plan, state, choice)
    }

    fn outcome(&self, row: usize, integration: Result<Integration>) -> MemberResult {
        let integration = &match integration.and_then(|integration| integration.failure().map_or(Ok(integration), Err))
        {
            Ok(integration) => integration,
            Err(error) => {
                let reason = error.to_string().replace("\n ", "");
                let is_bad = matches!(error, Error::Input(_)) && !memory::is_shortage(&reason);
                return self.failed(row, if is_bad { Status::BadInput } else { Status::Failed }, reason);
            }
        };
        let miss = integration.miss();
        let fresh = integration.plan.warnings.iter().filter(|warning| !self.warnings.contains(warning)).cloned();
        let mut last_beat = integration.last_beat();
        let (pairs, of_pairs) = integration.pair_summaries(&last_beat);
        let warnings = fresh.chain(late_notes(integration)).chain(of_pairs);
        let warnings: Vec<String> = warnings.map(|warning| warning.to_string()).collect();
        let (indices, undefined) = indices::of_member(integration, &self.indices, &pairs, &mut last_beat);
        let trends = integration.beats().map(|beats| beats.trends(&integration.plan)).unwrap_or_default();
        let beats: &Vec<&[f64]> = &trends.rows().map(|row| &row[1..]).collect();
        let rate = integration.beats().and_then(BeatLog::last).map(|last| last.rate).or(beats.last().map(|row| row[0]));
        let all = last_beat.waveforms.iter().zip(last_beat.figures);
        let figures = all.flat_map(|(waveform, own)| figures(waveform.kind).iter().map(move |it| it.2(&own[it.1])));
        MemberResult {
            entry: Entry {
                status: miss.as_ref().map_or(Status::Ok, |miss| miss.status),
                reason: miss.map(|miss| miss.problem.to_string()).unwrap_or_default(),
                warnings: warnings.join(". "),
                precision: if integration.is_steady() {
                    String::new()
                } else {
                    integration.choice.precision.to_string()
                },
                cycles: integration.cycles(),
                periodic: integration.is_periodic(),
                figures: figures.chain(rate).collect(),
                indices,
                undefined,
                ..self.entry(row)
            },
            waveforms: if self.drops_waveforms { Vec::new() } else { samples(integration, beats) },
            format: self.format.get(),
        }
    }
}
