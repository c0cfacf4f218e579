//! Compares the WGSL functions of `math/`, `model/` and `scheme/` with their Rust twins, on random arguments in f64.

mod circuits;
mod collocation;
mod coupling;
mod harness;
mod model;
mod subsonic;

use std::path::Path;

use self::harness::{Twin, calls};
use super::variant::{Laws, Variant};
use crate::backend::Precision;
use crate::math::limiter::Limiter;
use crate::scheme::collocation::Scheme;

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
            forced: false,
            profiles: false,
            viscous: false,
            local: false,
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

/// A function of the shaders.
struct Function {
    name: String,
    body: String,
    file: String,
}

/// Those of the WGSL files under `path`.
fn functions(path: &Path) -> Vec<Function> {
    if path.is_dir() {
        return path.read_dir().unwrap().flat_map(|entry| functions(&entry.unwrap().path())).collect();
    }
    let text = std::fs::read_to_string(path).unwrap();
    let file = path.display().to_string().rsplit("shaders").next().unwrap().to_owned();
    let parts = text.split("\nfn ").skip(1).map(|function| function.split_once('(').unwrap());
    parts.map(|(name, body)| Function { name: name.into(), body: body.into(), file: file.clone() }).collect()
}

/// Each is compared by itself, or as a part of one that is.
#[test]
fn no_function_of_the_model_or_a_scheme_is_left_out() {
    let shaders = Path::new(env!("CARGO_MANIFEST_DIR")).join("shaders");
    let all: Vec<_> = ["model", "scheme"].into_iter().flat_map(|folder| functions(&shaders.join(folder))).collect();
    let mut untested = Vec::from_iter(all.iter().map(|function| (&function.name, &function.file)));
    // The schemes have functions of the same names.
    for (other, own) in [("collocation", [subsonic::TWINS, &[]]), ("subsonic", [collocation::TWINS, coupling::TWINS])] {
        let mut left = Vec::from_iter(all.iter().filter(|function| !function.file.contains(other)));
        let twins = [model::TWINS, circuits::TWINS].into_iter().chain(own).flatten();
        let mut compared: Vec<&str> = twins.map(|twin| twin.wgsl).collect();
        while let Some(text) = compared.pop() {
            for function in left.extract_if(.., |function| calls(text, &function.name)) {
                compared.push(&function.body);
                untested.retain(|&known| known != (&function.name, &function.file));
            }
        }
    }
    assert_eq!(untested, []);
}
