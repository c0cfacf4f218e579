//! Every note that a job can give, apart from those of the importers.
//!
//! A job ends right, refused or failed, and a script sees nothing but that and the numbers. So a note only says what was
//! assumed or done where the numbers are right all the same. Whatever could make them wrong is an [`crate::error::Error`].

use std::fmt;

use crate::error::{Problem, more_like_it, quoted, short};

#[derive(Clone, Copy)]
pub enum Note<'a> {
    // How a file was read.
    NotUtf8 { encoding: &'a str },
    SheetRead { sheet: &'a str },
    TotalLeftOut,
    SumsRead,
    Bridged { rows: usize },
    TitleLine,
    NoUnit { heading: &'a str },
    ColumnsRead { columns: &'a str },
    LeftOut { what: &'a str, reason: &'a str },
    Labels { columns: &'a str },

    // What the case states, and what was made of it.
    NoEffect { reason: &'a str },
    CountedFromStart { first: f64 },
    FirstPeriodRead { last: f64, period: f64 },
    StartsAfterRun { first: f64, end: f64 },
    LastValueHeld { last: f64, end: f64 },
    JumpsEachPeriod { start: f64, stop: f64 },
    BeatsFound { count: usize },
    TableOverruns { span: [f64; 2], length: f64 },
    TiltAxis { axis: &'a str },
    NegativeLoss,
    Parts { count: usize, other: &'a str },

    // What the solver did.
    Rigid { others: usize },
    Softened { count: usize, first: &'a str, speed: f64 },
    WallsRefined { list: &'a str, others: usize },
    ThroatRefined { mach: f64, cells: [usize; 2] },
    Collocated { vessel: &'a str, is_sonic: bool, time: Option<f64>, goes_on: bool },
    Shock { vessel: &'a str },
    StepsShortened { reason: &'a str },
    Fallbacks { count: u64, steps: u64 },
    Unstable { growth: Option<f64>, cycles: usize, suspect: &'a str },
    FeetDiffer { feet: f64, walls: f64 },
    BegunAgain { reason: &'a str },
    BegunLossless,

    // Of sweeps, fits and reports.
    MixedPrecisions { double: usize, single: usize },
    Averaged { beats: usize, left_out: usize, rate: f64 },
    RateTaken { rate: f64, own: f64 },
    ShiftFound { seconds: f64 },
    Alike,
    AtBound,
    Undetermined,
    Vague,
    UnequalSteps,
    EarlierRunShown,
    PartShown { vessels: usize, curves: usize },
}

impl Note<'_> {
    pub fn at(self, place: impl fmt::Display) -> Problem {
        Problem::new(place, self.to_string())
    }
}

impl fmt::Display for Note<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&match *self {
            Self::NotUtf8 { encoding } => {
                format!("this file is not UTF-8, so it is read as {encoding}; if names look wrong, save it as UTF-8")
            }
            Self::SheetRead { sheet } => format!("its sheet {} is read; to read another, end the path as in .xlsx#NAME", quoted(sheet)),
            Self::TotalLeftOut => "this row holds the totals of those above, and is left out".into(),
            Self::SumsRead => "this row holds the sums of those above, but is not called a total, and so is read".into(),
            Self::Bridged { rows } => format!("{rows} of its rows have no value, and the signal goes straight across them"),
            Self::TitleLine => {
                "this line does not have the rows' columns, so it is read as a title and the values as SI".into()
            }
            Self::NoUnit { heading } => {
                format!("no unit found in the heading {}, so its values are read as SI", quoted(heading))
            }
            Self::ColumnsRead { columns } => format!("only the columns {columns} are read"),
            Self::LeftOut { what, reason } => format!("{what} is left out, as {reason}"),
            Self::Labels { columns } => format!("these columns are no keys, and only label the members: {columns}"),

            Self::NoEffect { reason } => format!("this has no effect, as {reason}"),
            Self::CountedFromStart { first } => {
                format!("its times start at {} s, outside the run, so they are counted from there", short(first))
            }
            Self::FirstPeriodRead { last, period } => format!(
                "the table runs to {} s, and only the period from 0 to {} s is read, as the rest adds nothing new",
                short(last),
                short(period)
            ),
            Self::StartsAfterRun { first, end } => {
                format!("the run ends at {} s, before the table starts at {} s", short(end), short(first))
            }
            Self::LastValueHeld { last, end } => format!(
                "the table ends at {} s, and the run goes on to {} s with its last value, as there is no time.period",
                short(last),
                short(end)
            ),
            Self::JumpsEachPeriod { start, stop } => format!(
                "the signal starts its period at {} and ends it at {}, so it jumps at every beat",
                short(start),
                short(stop)
            ),
            Self::BeatsFound { count } => format!(
                "the inflow's period holds {count} heartbeats, and the stroke volume and the heart rate are those of one"
            ),
            Self::TableOverruns { span: [low, high], length } => format!(
                "a table runs from x = {} to {} m, and is read over the vessel's length of {} m",
                short(low),
                short(high),
                short(length)
            ),
            Self::TiltAxis { axis } => format!("gravity is along x, so the body is tilted about {axis}, and not about x"),
            Self::NegativeLoss => "a negative loss is kept, and feeds the flow; the run fails if it outweighs the rest".into(),
            Self::Parts { count, other } => format!(
                "the network has {count} disconnected parts, which run side by side; this vessel is not joined to {}",
                quoted(other)
            ),

            Self::Rigid { others } => format!(
                "its wall is nearly rigid, so it runs as a link with its resistance and inertance{}; \
                 solver.max_wave_speed keeps it a vessel",
                more_like_it(others)
            ),
            Self::Softened { count, first, speed } => format!(
                "softened {count} of the walls, the first in {}, to a wave speed of {} m/s",
                quoted(first),
                short(speed)
            ),
            Self::WallsRefined { list, others } => {
                format!("to resolve the wall, refined {list} cells{}", more_like_it(others))
            }
            Self::StepsShortened { reason } => format!("it was run again with shorter time steps, as {reason}"),
 Self::ThroatRefined { mach, cells: [before, after] } => format!(
                "its narrowest point carries {} of the wave speed, so it was refined from {before} to {after} cells and \
                 run again",
                short(mach)
            ),
            Self::Collocated { vessel, is_sonic, time, goes_on } => format!(
                "the flow in {} {}{}, so {}",
                quoted(vessel),
                if is_sonic { "neared the wave speed" } else { "left the subsonic range" },
                time.map_or(String::new(), |time| format!(" at t = {} s", short(time))),
                match goes_on {
                    true => "the collocation scheme took over its part of the network from there",
                    false => "its part of the network was run again by the collocation scheme",
                }
            ),
            Self::Shock { vessel } => format!(
                "the pulse in {} steepens into a shock, so its part of the network was run again by the collocation scheme",
                quoted(vessel)
            ),
            Self::Fallbacks { count, steps } => format!(
                "{count} times in {steps} steps a cell or a jump had no steady state, and took plain values in its place: \
                 the flow is near the wave speed, or a vessel has shut"
            ),
            Self::Unstable { growth, cycles, suspect } => format!(
                "the state that repeats is unstable: a small disturbance of it {} within {cycles} cycles. So the run \
                 follows the plain transient; look for {suspect}",
                growth.map_or("breaks the run down".into(), |growth| format!("grows {} times", short(growth)))
            ),
            Self::FeetDiffer { feet, walls } => format!(
                "its feet give {} m/s, as they would in a patient, and the walls along its path {} m/s; reflections or a \
                 lesion move the feet, and matter less for probes farther apart",
                short(feet),
                short(walls)
            ),
            Self::BegunLossless => "an earlier version began this job without the loss beyond a throat, so it goes on without; \
                                    begin it anew for that loss"
                .into(),
            Self::BegunAgain { reason } => {
                format!("the run has begun again, as this checkpoint is of an earlier version and {reason}")
            }

            Self::MixedPrecisions { double, single } => format!(
                "{double} members ran in f64 and {single} in f32, so that they differ by round-off as well as by their \
                 inputs; finished.jsonl has each one's precision. For one precision, give every shard the same --precision"
            ),
            Self::Averaged { beats, left_out, rate } => format!(
                "its curves are fitted as the mean of {beats} beats, at {} a minute{}",
                short(rate),
                if left_out > 0 { format!("; {left_out} of another length or shape are left out") } else { String::new() }
            ),
            Self::RateTaken { rate, own } => format!(
                "the case runs at the recordings' {} beats a minute, for its own {}, with the same stroke volume",
                short(rate),
                short(own)
            ),
            Self::ShiftFound { seconds } => {
                format!("its curves match far better with {} s added to its times, so that was fitted too", short(seconds))
            }
            Self::Alike => "the measurements cannot tell these apart, so that other values fit as well; hold one fixed, \
                            or measure more"
                .into(),
            Self::AtBound => "it has ended at its bound".into(),
            Self::Undetermined => "it has next to no effect on what was measured".into(),
            Self::Vague => "the measurements say little of it".into(),
            Self::UnequalSteps => {
                "its runs could not be held to equal steps, so it gives no standard errors".into()
            }
            Self::EarlierRunShown => "the latest run here failed, so the report shows an earlier one".into(),
            Self::PartShown { vessels, curves } => format!(
                "This report shows the {vessels} widest vessels and at most {curves} probes, compartments and links; the \
                 CSV files hold all."
            ),
        })
    }
}
