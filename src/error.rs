//! What can go wrong, in words that say where, what was found and what would do.

use std::fmt;
use std::path::{Path, PathBuf};

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Any failure of this crate.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input is wrong. Holds everything that was found wrong with it.
    #[error("{}", list(.0))]
    Input(Vec<Problem>),
    /// The simulation broke down.
    #[error("{0}")]
    Fault(Box<Fault>),
    /// A computation other than time stepping did not succeed.
    #[error("{0}")]
    Failed(String),
    /// The GPU is missing, lacks a feature, or failed.
    #[error("{0}")]
    Device(String),
    /// A result could not be written.
    #[error("cannot write {}: {source}", path.display())]
    #[non_exhaustive]
    Write {
        /// The file or folder.
        path: PathBuf,
        /// What the system said.
        source: std::io::Error,
    },
    /// The caller asked to stop.
    #[error("interrupted")]
    Interrupted,
}

impl Error {
    pub(crate) fn input(place: impl fmt::Display, message: impl Into<String>) -> Self {
        Self::Input(vec![Problem::new(place, message)])
    }

    pub(crate) fn write(path: &Path) -> impl Fn(std::io::Error) -> Self + '_ {
        move |source| Self::Write { path: path.to_owned(), source }
    }

    /// The problems of an input error; any other error becomes one problem at `place`.
    pub(crate) fn into_problems(self, place: &str) -> Vec<Problem> {
        if let Self::Input(problems) = self { problems } else { vec![Problem::new(place, self.to_string())] }
    }
}

fn list(problems: &[Problem]) -> String {
    const SHOWN: usize = 100;
    if let [one] = problems {
        return one.to_string();
    }
    let mut text = format!("{} problems:", problems.len());
    problems.iter().take(SHOWN).for_each(|problem| text += &format!("\n  {problem}"));
    if problems.len() > SHOWN {
        text += &format!("\n  and {} more", problems.len() - SHOWN);
    }
    text
}

/// Something wrong, or doubtful, in the input.
#[derive(Clone, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Problem {
    /// The file, with a line or a key.
    pub place: String,
    /// What was found, and what would do.
    pub message: String,
}

impl Problem {
    pub(crate) fn new(place: impl fmt::Display, message: impl Into<String>) -> Self {
        Self { place: place.to_string(), message: message.into() }
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", printable(&self.place), printable(&self.message))
    }
}

/// Where and why a simulation broke down.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fault {
    /// The vessel's name; in a circuit, the node's.
    pub vessel: String,
    /// The distance from the vessel's `from` node, in metres; 0 in a circuit.
    pub x: f64,
    /// The simulated time, in seconds.
    pub time: f64,
    /// What happened, and the likely cause.
    pub cause: String,
    in_circuit: bool,
}

impl Fault {
    pub(crate) fn in_vessel(name: &str, x: f64, time: f64, cause: String) -> Self {
        Self { vessel: name.into(), x, time, cause, in_circuit: false }
    }

    pub(crate) fn at_node(name: &str, time: f64, cause: String) -> Self {
        Self { in_circuit: true, ..Self::in_vessel(name, 0.0, time, cause) }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { vessel, x, time, cause, in_circuit } = self;
        let place = if *in_circuit {
            format!("at the node {vessel:?}")
        } else {
            format!("in vessel {vessel:?} at x = {} m", short(*x))
        };
        write!(f, "the run failed {place}, t = {} s: {cause}", short(*time))
    }
}

/// `text` with its control characters escaped, so that it is safe to print.
pub(crate) fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() { c.escape_default().collect() } else { c.to_string() }).collect()
}

/// The start of `text`, in quotes.
pub(crate) fn quoted(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((cut, _)) => format!("{:?}…", &text[..cut]),
        None => format!("{text:?}"),
    }
}

/// A number to four significant digits.
pub(crate) fn short(x: f64) -> String {
    let rounded: f64 = format!("{x:.3e}").parse().unwrap_or(x);
    if x == 0.0 || (1e-3..1e6).contains(&x.abs()) { rounded.to_string() } else { format!("{rounded:e}") }
}

/// An estimate of an error, to two.
pub(crate) fn rough(x: f64) -> String {
    short(format!("{x:.1e}").parse().unwrap_or(x))
}

/// The bounds on names and their lengths keep a file with thousands of wrong ones from taking quadratic time.
const CANDIDATES: usize = 500;

/// "did you mean …?", if one of `known` is close to `word`.
pub(crate) fn likely<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> Option<String> {
    let clip = |text: &str| text.chars().take(64).collect::<String>().to_lowercase();
    let word = clip(word);
    let all = known.into_iter().take(CANDIDATES).map(|name| {
        let is_same = word.replace('_', "") == clip(name).replace('_', "");
        (if is_same { 1.0 } else { strsim::jaro_winkler(&word, &clip(name)) }, name)
    });
    let (_, name) = all.filter(|(likeness, _)| *likeness > 0.8).max_by(|a, b| a.0.total_cmp(&b.0))?;
    Some(format!("did you mean {}?", quoted(name)))
}

/// The same, or else the first few of `known`.
pub(crate) fn suggestion<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known: Vec<&str> = known.into_iter().take(CANDIDATES).collect();
    likely(word, known.iter().copied()).unwrap_or_else(|| match known.len() {
        0 => "there are none".into(),
        1..=20 => format!("expected one of: {}", known.join(", ")),
        _ => format!("expected one of: {}, …", known[..20].join(", ")),
    })
}

/// What ends a message that stands for `count` others too.
pub(crate) fn more_like_it(count: usize) -> String {
    if count > 0 { format!(" (and {count} more like it)") } else { String::new() }
}
