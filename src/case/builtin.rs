//! The cases in `cases/`, compiled in.

use std::path::Path;

use crate::case::{Case, document};
use crate::error::Result;

pub struct BuiltIn {
    pub name: &'static str,
    pub about: &'static str,
    pub text: &'static str,
}

macro_rules! built_in {
    ($name:literal, $about:literal) => {
        BuiltIn { name: $name, about: $about, text: include_str!(concat!("../../cases/", $name, ".json")) }
    };
}

pub const CASES: &[BuiltIn] = &[
    built_in!("bifurcation", "an aorta and two iliac arteries: a small case to start from"),
    built_in!("adan86", "the 118 arteries of ADAN86, standing, until periodic: the case to start studies from"),
    built_in!("adan86-heart", "the same, driven by a left atrium and ventricle with their valves"),
    built_in!(
        "tilt-test",
        "a closed loop round ADAN86, with veins and reflexes: lying for 100 s, then tilted to 70 degrees"
    ),
    built_in!("cvsim21", "Heldt's 21 compartments, through the same manoeuvre"),
    built_in!("adan86-supine", "ADAN86 as in the paper, by collocation: lying, for ten heartbeats"),
    built_in!("adan86-upright", "the same, standing"),
    built_in!("adan86-deadman", "the same with no flow, settling to hydrostatic pressure"),
    built_in!("test1", "a subcritical steady state in a vein, across a jump"),
    built_in!("test2", "a supercritical steady state in a vein, across a jump"),
    built_in!("test3", "a smooth steady state in a tapered vein"),
    built_in!("test4", "the same with a bump, which must leave"),
    built_in!("test5", "a transcritical steady state"),
    built_in!("test6", "a small wave in an artery, for the order of accuracy"),
    built_in!("test7", "a Riemann problem at a jump"),
    built_in!("vein-windkessel", "a vein with a steady inflow and a fast Windkessel"),
];

/// The tables that the cases refer to.
const FILES: &[(&str, &str)] = &[
    ("adan86-vessels.csv", include_str!("../../cases/adan86-vessels.csv")),
    ("adan86-nodes.csv", include_str!("../../cases/adan86-nodes.csv")),
    ("tilt-test-vessels.csv", include_str!("../../cases/tilt-test-vessels.csv")),
    ("tilt-test-nodes.csv", include_str!("../../cases/tilt-test-nodes.csv")),
];

pub fn find(name: &str) -> Option<&'static BuiltIn> {
    CASES.iter().find(|case| case.name == name)
}

impl BuiltIn {
    /// The names and texts of the tables that it refers to.
    pub fn files(&self) -> impl Iterator<Item = (&'static str, &'static str)> {
        let text = self.text;
        FILES.iter().copied().filter(move |(name, _)| text.contains(name))
    }
}

pub fn load(name: &str) -> Option<Result<Case>> {
    let built_in = find(name)?;
    Some(document::parse_json(built_in.text, name).map(|document| {
        let mut case = Case::new(document, name, Path::new(""));
        case.files.extend(built_in.files().map(|(name, text)| (name.into(), text.into())));
        case
    }))
}
