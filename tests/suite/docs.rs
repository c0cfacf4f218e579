//! The docs against the product.

use crate::common::*;

fn page(name: &str) -> String {
    std::fs::read_to_string(project(name)).unwrap()
}

/// A block after a line that ends in "`NAME`:" is saved as that file, and `sh` blocks are run.
fn follow(name: &str) -> Folder {
    let (folder, text) = (Folder::new(), page(name));
    let (parts, mut printed) = (text.split("```").collect::<Vec<_>>(), String::new());
    for [before, block] in parts.as_chunks::<2>().0 {
        let (language, body) = block.split_once('\n').unwrap();
        match (language, before.trim_end().strip_suffix("`:")) {
            ("sh", _) => {
                body.lines().for_each(|line| printed += &folder.run(line.strip_prefix("hemowave ").unwrap(), 0))
            }
            ("text", _) => assert_mentions(&printed, &body.lines().collect::<Vec<_>>()),
            (_, name) => drop(folder.write(name.unwrap().rsplit('`').next().unwrap(), body)),
        }
    }
    assert!(!printed.contains("warning"), "{printed}");
    folder
}

#[test]
fn the_tutorial_and_the_example_of_a_circuit_work_as_written() {
    assert_mentions(
        &follow("docs/tutorial.md").text("comparison.html"),
        &["results/lying", "results/standing", "cuff.csv"],
    );
    assert_mentions(&follow("docs/circuits.md").text("both.html"), &["narrowed", "healthy", "ventricle"]);
}

#[test]
fn the_published_schema_is_that_of_the_code() {
    assert!(page("docs/case.schema.json") == hemowave::Case::schema(), "run: hemowave schema > docs/case.schema.json");
}

#[test]
fn the_reference_of_the_keys_is_that_of_the_code() {
    let printed = Folder::new().run("schema --markdown", 0);
    assert!(page("docs/keys.md") == printed, "run: hemowave schema --markdown > docs/keys.md");
}

#[test]
#[cfg(unix)]
fn the_slurm_recipe_takes_the_job_without_its_cluster() {
    let text = page("docs/populations.md");
    let recipe = text.split("```sh").find(|block| block.contains("--parsable")).unwrap().split("```").next().unwrap();
    for printed in ["42", "42;cluster"] {
        let mock = format!("sbatch() {{ if [ $1 = --parsable ]; then echo '{printed}'; else echo \"$1\"; fi; }}");
        let output = std::process::Command::new("sh").args(["-c", &format!("{mock}\n{recipe}")]).output().unwrap();
        assert_eq!(String::from_utf8_lossy(&output.stdout), "--dependency=afterany:42\n");
    }
}
