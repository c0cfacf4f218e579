//! What several subcommands share.

use std::io::{self, Write};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;
use std::sync::{LazyLock, Mutex};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use super::signals::STOPPING;
use crate::case::text::read_bytes;
use crate::case::units::Units;
use crate::error::{printable, quoted};
use crate::results::folder::{create_folder, write_atomically};
use crate::results::ownership::{exists, refuse_input};
use crate::{Backend, Case, Coupling, Device, Error, Options, Precision, Problem, Progress, Result};

#[derive(clap::Args)]
pub struct Settings {
    /// Change the case first, such as solver.order=3 or 'vessels.femoral*.radius*=0.9'
    #[arg(long = "set", value_name = "KEY=VALUE")]
    settings: Vec<String>,
    /// The units of svZeroDSolver's JSON [default: told by the sizes in it]
    #[arg(long, value_enum, ignore_case = true)]
    pub units: Option<Units>,
}

impl Settings {
    pub fn pairs(&self) -> Result<Vec<(String, String)>> {
        let pair = |setting: &String| {
            let wrong = || {
                Error::input("--set", format!("found {}; expected KEY=VALUE, such as solver.order=3", quoted(setting)))
            };
            setting.split_once('=').map(|(key, value)| (key.trim().into(), value.into())).ok_or_else(wrong)
        };
        self.settings.iter().map(pair).collect()
    }

    /// The case at `path`, with the settings.
    pub fn load(&self, path: &Path) -> Result<Case> {
        self.apply(Case::read(path, self.units)?)
    }

    /// Applies every setting, and reports all that fail.
    pub fn apply(&self, mut case: Case) -> Result<Case> {
        let mut problems = Vec::new();
        for (key, value) in self.pairs()? {
            let outcome = case.set(&key, &value);
            for problem in outcome.err().into_iter().flat_map(|error| error.into_problems("--set")) {
                if !problems.contains(&problem) {
                    problems.push(problem);
                }
            }
        }
        if problems.is_empty() { Ok(case) } else { Err(Error::Input(problems)) }
    }
}

#[derive(clap::Args)]
pub struct Machine {
    /// What does the time stepping
    #[arg(long, value_enum, default_value_t = Backend::Auto)]
    backend: Backend,
    /// The floating-point type [default: f64, but f32 with --backend gpu]
    #[arg(long, value_enum)]
    precision: Option<Precision>,
    /// Where the GPU back end solves junctions and terminals [default: device]
    #[arg(long, value_enum)]
    coupling: Option<Coupling>,
    /// The most threads to use [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// The GPU, by its number in `hemowave devices`; or all, which share a sweep's or a fit's members [default: the most capable]
    #[arg(long, value_name = "N|all", value_parser = device)]
    device: Option<Device>,
}

fn device(text: &str) -> Result<Device, &'static str> {
    text.parse().map_err(|_| "expected a number from `hemowave devices`, or all")
}

impl Machine {
    pub fn options(&self) -> Options {
        let Self { backend, precision, coupling, threads, device } = *self;
        Options { backend, precision, coupling, threads, device }
    }
}

static PRINT_ERROR: Mutex<Option<io::Error>> = Mutex::new(None);

/// A reader that closes its pipe, as `head` does, has all that it wants.
pub fn keep_print_error(outcome: io::Result<()>) {
    if let (Err(error), Ok(mut kept)) = (outcome, PRINT_ERROR.lock())
        && error.kind() != io::ErrorKind::BrokenPipe
    {
        kept.get_or_insert(error);
    }
}

/// Whether all that was printed has reached standard output.
pub fn printed() -> Result<()> {
    keep_print_error(io::stdout().flush());
    let kept = PRINT_ERROR.lock().ok().and_then(|mut kept| kept.take());
    kept.map_or(Ok(()), Err).map_err(Error::write(Path::new("to standard output")))
}

pub fn warn(warnings: &[Problem]) {
    const SHOWN: usize = 50;
    warnings.iter().take(SHOWN).for_each(|warning| note!("warning: {warning}"));
    if warnings.len() > SHOWN {
        note!("warning: and {} more", warnings.len() - SHOWN);
    }
}

/// Prints `rows` in columns: the first `left` to the left, the others to the right.
pub fn print_table(rows: &[Vec<String>], left: usize) {
    let rows: Vec<Vec<String>> = rows.iter().map(|row| row.iter().map(|cell| printable(cell)).collect()).collect();
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max().unwrap_or(0).min(200)
    };
    let widths: Vec<usize> = (0..rows.iter().map(Vec::len).max().unwrap_or(0)).map(width).collect();
    for row in &rows {
        let cell = |(column, (cell, &width)): (usize, (&String, &usize))| {
            if column < left { format!("{cell:<width$}") } else { format!("{cell:>width$}") }
        };
        say!("{}", row.iter().zip(&widths).enumerate().map(cell).collect::<Vec<_>>().join("  ").trim_end());
    }
}

/// `results/NAME`, with a name that is safe as one part of a path.
pub fn default_folder(name: &str) -> PathBuf {
    let safe: String =
        name.chars().take(60).map(|c| if c.is_alphanumeric() || matches!(c, '-' | '_') { c } else { '_' }).collect();
    Path::new("results").join(Some(safe.trim_start_matches('-')).filter(|safe| !safe.is_empty()).unwrap_or("case"))
}

/// Writes files for the user to edit. It never replaces one that holds something else, unless forced, and
/// never one of the `inputs`.
pub fn hand_over(folder: &Path, files: &[(&str, &str)], inputs: &[PathBuf], force: bool) -> Result<()> {
    let is_new = |(name, text): &&(&str, &str)| !read_bytes(&folder.join(name)).is_ok_and(|old| old == text.as_bytes());
    let new: Vec<_> = files.iter().filter(is_new).collect();
    new.iter().try_for_each(|(name, _)| refuse_input(&folder.join(name), inputs))?;
    if let Some((name, _)) = new.iter().find(|(name, _)| exists(&folder.join(name))).filter(|_| !force) {
        return Err(Error::input(
            folder.join(name).display(),
            "this file exists and holds something else; choose another folder, or add --force",
        ));
    }
    create_folder(folder)?;
    new.iter()
        .try_for_each(|(name, text)| write_atomically(&folder.join(name), |file| file.write_all(text.as_bytes())))?;
    say!("wrote {}", folder.join(files[0].0).display());
    Ok(())
}

/// A progress bar, on a terminal alone, which also turns Ctrl-C into a request to stop.
pub struct Watch(ProgressBar);

impl Watch {
    pub fn new() -> Self {
        LazyLock::force(&STOPPING);
        let style = ProgressStyle::with_template("{bar:40} {percent:>3}%  {msg}, {eta} left")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        Self(ProgressBar::new(1000).with_style(style))
    }

    pub fn update(&self, progress: Progress, message: String) -> ControlFlow<()> {
        self.0.set_message(message);
        self.0.set_position((1000.0 * progress.done / progress.total) as u64);
        self.flow()
    }

    /// For a job that cannot tell how far it has to go.
    pub fn hidden() -> Self {
        let watch = Self::new();
        watch.0.set_draw_target(ProgressDrawTarget::hidden());
        watch
    }

    pub fn flow(&self) -> ControlFlow<()> {
        if STOPPING.load(Ordering::Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}
