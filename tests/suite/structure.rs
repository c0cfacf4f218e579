//! The rules of `docs/architecture.md` that the compiler does not enforce.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use crate::common::*;

/// A module uses only those before it.
const LAYERS: [&str; 18] = [
    "system",
    "error",
    "notes",
    "limits",
    "memory",
    "math",
    "model",
    "scheme",
    "case",
    "network",
    "mesh",
    "backend",
    "results",
    "simulation",
    "study",
    "verify",
    "bench",
    "cli",
];

type Module = Vec<String>;

/// The text of each file below `folder` with this `extension`, by its path.
fn files(folder: &Path, extension: &str) -> Vec<(String, String)> {
    let mut found = Vec::new();
    for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            found.extend(files(&path, extension));
        } else if path.extension().is_some_and(|ending| ending == extension) {
            let name = path.strip_prefix(project("")).unwrap().to_string_lossy().replace('\\', "/");
            found.push((name, std::fs::read_to_string(&path).unwrap()));
        }
    }
    found
}

/// Each module's code, without its comments and its unit tests.
fn modules() -> BTreeMap<Module, String> {
    let module = |(path, text): (String, String)| {
        let name = path["src/".len()..].trim_end_matches(".rs").trim_end_matches("/mod");
        // An inline module's `use super::*` names its own file.
        let code = text
            .split("#[cfg(test)]\nmod tests")
            .next()
            .unwrap()
            .lines()
            .filter(|line| !line.ends_with("    use super::*;"));
        (
            name.split('/').map(String::from).collect(),
            code.map(|line| line.split("//").next().unwrap()).collect::<Vec<_>>().join("\n"),
        )
    };
    files(&project("src"), "rs")
        .into_iter()
        .filter(|(path, _)| !["src/lib.rs", "src/main.rs"].contains(&&**path))
        .map(module)
        .collect()
}

/// The paths that start at `text`, with a `use` tree's braces multiplied out; and the text after them.
fn paths(text: &str) -> (Vec<Module>, &str) {
    let text = text.trim_start();
    if let Some(mut rest) = text.strip_prefix('{') {
        let mut all = Vec::new();
        while !rest.starts_with('}') {
            let (inner, after) = paths(rest);
            all.extend(inner);
            rest = after[after.find([',', '}']).unwrap()..].trim_start_matches(',').trim_start();
        }
        return (all, &rest[1..]);
    }
    let (word, rest) = text.split_at(text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len()));
    let (tails, rest) = rest.strip_prefix("::").map_or((vec![Vec::new()], rest), paths);
    (tails.into_iter().map(|tail| [vec![word.to_owned()], tail].concat()).collect(), rest)
}

/// The modules that each module names.
fn imports() -> BTreeMap<Module, BTreeSet<Module>> {
    let (all, root) = (modules(), std::fs::read_to_string(project("src/lib.rs")).unwrap());
    let exported: Vec<Module> = root.split("pub use ").skip(1).flat_map(|line| paths(line).0).collect();
    let named = |(module, code): (&Module, &String)| {
        let starts = ["crate::", "super::", "self::"].into_iter().flat_map(|start| code.match_indices(start));
        let starts = starts.filter(|(at, _)| !code[..*at].ends_with("::"));
        let resolve = |path: Module| {
            let mut whole = if path[0] == "crate" { Vec::new() } else { module.clone() };
            for part in path {
                match &*part {
                    "crate" | "self" => {}
                    "super" => drop(whole.pop()),
                    _ => whole.push(part),
                }
            }
            let whole = exported.iter().find(|export| export.last() == whole.first()).unwrap_or(&whole);
            (1..=whole.len()).rev().map(|length| whole[..length].to_vec()).find(|start| all.contains_key(start))
        };
        let found = starts.flat_map(|(at, _)| paths(&code[at..]).0).filter_map(resolve);
        (module.clone(), found.filter(|other| other != module).collect())
    };
    all.iter().map(named).collect()
}

#[test]
fn no_module_imports_a_later_one() {
    let layer =
        |module: &Module| LAYERS.iter().position(|name| *name == module[0]).unwrap_or_else(|| panic!("{module:?}"));
    let imports = imports();
    assert!(imports.values().map(BTreeSet::len).sum::<usize>() > 500);
    let backward = imports
        .iter()
        .flat_map(|(from, all)| all.iter().map(move |to| (from, to)))
        .filter(|(from, to)| layer(to) > layer(from));
    assert_eq!(backward.collect::<Vec<_>>(), []);
}

#[test]
fn no_files_import_each_other() {
    // What is left once all that imports nothing, or that nothing imports, is taken away.
    let mut left = imports();
    loop {
        let before = left.clone();
        left.retain(|module, _| before.values().any(|imported| imported.contains(module)));
        left.values_mut().for_each(|imported| imported.retain(|module| before.contains_key(module)));
        left.retain(|_, imported| !imported.is_empty());
        if left == before {
            break;
        }
    }
    assert!(left.is_empty(), "{left:?}");
}

/// Clippy finds a wildcard arm in a match on a boundary, but not these ways round it.
#[test]
fn no_pattern_hides_a_kind_of_boundary() {
    for (module, code) in modules() {
        for line in code.lines().filter(|line| line.contains("Boundary::")) {
            let pattern = line.split(" = ").next().unwrap();
            let tested = pattern.contains("let ") && pattern.contains("Boundary::") || line.contains("matches!");
            let wrapped = line.contains("Some(Boundary::")
                || line.contains("Some(&Boundary::")
                || line.contains("Some(&(Boundary::");
            assert!(!tested && !wrapped, "{module:?}: {line}");
        }
    }
}

#[test]
fn shaders_name_their_fields_and_have_twins_of_the_same_name() {
    let shaders = files(&project("shaders"), "wgsl");
    assert!(shaders.len() > 30);
    for (path, text) in shaders {
        for field in
            text.split('.').skip(1).map(|rest| rest.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap())
        {
            assert!(field.is_empty() || !field.chars().all(|c| "xyzw".contains(c)), "{path} has .{field}");
        }
        let twin = project(&path.replace("shaders/", "src/").replace(".wgsl", ".rs"));
        assert!(twin.exists() || path.starts_with("shaders/kernels/") || path == "shaders/math/real.wgsl", "{path}");
    }
}
