//! Compares the WGSL functions of `math/`, `model/` and `scheme/` with their Rust twins, on random arguments in f64.

mod circuits;
mod collocation;
mod coupling;
mod harness;
mod model;
mod subsonic;

use std::path::Path;

use self::harness::Twin;
use super::variant::{Laws, Variant};
use crate::backend::Precision;
use crate::math::limiter::Limiter;
use crate::model::outlet::LAWS;
use crate::scheme::collocation::Scheme;

/// Functions that are compared through their callers, as Rust has them inline or private.
const PARTS: &str = "sphere_stretch sphere_elastic profile_friction \
    is_artery is_olufsen rise flat_profile gain take_step curve_head curve_admittance shock shocks \
    wave_curve on_curve at_head \
                     curve_state set_state capacity residual leave plan sample_time bend closure added blended \
                     reach_of share_within";

/// Between them, these take every branch on a constant.
fn variants(subsonic: bool) -> [Variant; 3] {
    [(Laws::Any, 3, Limiter::None), (Laws::Arteries, 2, Limiter::MonotonisedCentral), (Laws::Named, 1, Limiter::Minmod)]
        .map(|(laws, order, limiter)| Variant {
            precision: Precision::F64,
            subsonic,
            scheme: Scheme { order, well_balanced: true, limiter },
            laws,
            rare_joints: true,
            circuits: true,
            gravity_changes: false,
            profiles: false,
            lean: false,
            width: 64,
            resident: false,
            resident_pairs: 0,
        })
}

fn compare(twins: &[Twin], variants: &[Variant]) {
    let Some(adapter) = super::testing::adapter() else { return };
    for (twin, &variant) in twins.iter().flat_map(|twin| variants.iter().map(move |variant| (twin, variant))) {
        twin.compare(adapter, variant);
    }
}

#[test]
fn the_model_has_true_twins() {
    compare(model::TWINS, &variants(false));
}

#[test]
fn circuits_and_viscous_walls_have_true_twins() {
    compare(circuits::TWINS, &variants(true)[..1]);
}

#[test]
fn the_collocation_schemes_have_true_twins() {
    compare(collocation::TWINS, &variants(false));
}

#[test]
fn their_coupling_has_true_twins() {
    compare(coupling::TWINS, &variants(false)[..2]);
}

#[test]
fn the_subsonic_scheme_has_true_twins() {
    compare(subsonic::TWINS, &variants(true)[..2]);
}

/// The names of the functions in the WGSL files under `path`, each with its file.
fn functions(path: &Path) -> Vec<(String, String)> {
    if path.is_dir() {
        return path.read_dir().unwrap().flat_map(|entry| functions(&entry.unwrap().path())).collect();
    }
    let text = std::fs::read_to_string(path).unwrap();
    let names = text.lines().filter_map(|line| line.strip_prefix("fn ")?.split_once('('));
    names.map(|(name, _)| (name.to_owned(), path.display().to_string())).collect()
}

#[test]
fn no_function_of_the_model_or_a_scheme_is_left_out() {
    let shaders = Path::new(env!("CARGO_MANIFEST_DIR")).join("shaders");
    let all: Vec<_> = ["model", "scheme"].into_iter().flat_map(|folder| functions(&shaders.join(folder))).collect();
    for (name, file) in &all {
        let subsonic = file.rsplit("shaders").next().unwrap().contains("subsonic");
        let own_scheme = if subsonic { subsonic::TWINS } else { collocation::TWINS };
        let shared = if subsonic { &[] } else { coupling::TWINS };
        let called =
            [model::TWINS, circuits::TWINS, own_scheme, shared].into_iter().flatten().any(|twin| twin.calls(name));
        // `outlet_step` and `outlet_is_faster` are compared for every law.
        let of_a_law = LAWS.iter().any(|law| name.starts_with(law.name));
        assert!(called || of_a_law || PARTS.split(' ').any(|part| part == name), "compare {name} of {file}");
    }
    assert!(PARTS.split(' ').all(|part| all.iter().any(|(name, _)| name == part)), "a part is gone");
}
