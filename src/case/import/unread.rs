//! Formats that are known and not read. Each is refused by its name.

const INSTEAD: &str =
    "hemowave reads its own cases, openBF's YAML, svOneDSolver's cards and JSON, svZeroDSolver's JSON, and centrelines";

/// The refusal of a text that is neither JSON nor YAML.
pub fn of_text(text: &str) -> Option<String> {
    let head: String = text.trim_start().chars().take(1 << 16).collect::<String>().to_lowercase();
    if head.starts_with("# vtk") || head.starts_with('<') && head.contains("<vtkfile") {
        return Some(CENTRELINES.into());
    }
    let starfish =
        ["starfish", "vascularnetwork", "<simulationcontext", "<boundaryconditions", "<globalfluid", "<vessels"];
    let name =
        if starfish.iter().any(|word| head.contains(word)) { "STARFiSh's XML" } else { "XML, as STARFiSh writes it" };
    of_table(&head).or(head.starts_with('<').then(|| format!("this is {name}, which is not read; {INSTEAD}")))
}

pub const CENTRELINES: &str =
    "centrelines need a length unit, a pressure and a flow: use `hemowave import` on this file";

/// The same for a table that is given as a list of vessels.
pub fn of_table(text: &str) -> Option<String> {
    let header = text
        .lines()
        .find(|line| !line.trim().is_empty())
        .filter(|line| line.len() < 1000 && !line.contains(':'))?
        .to_lowercase();
    let names: Vec<&str> =
        header.split([',', ';', '\t']).map(|cell| cell.split('(').next().unwrap_or("").trim()).collect();
    let has = |name: &&str| names.contains(name);
    (["sn", "tn"].iter().all(has) && ["wkn", "rp", "r0"].iter().any(has)).then(|| {
        "this is openBF-hub's CSV, which is not read, as its blood and inlet stand in a Julia file; use the model's \
         YAML, or a table with the columns name, from, to, length, radius and young_modulus"
            .into()
    })
}
