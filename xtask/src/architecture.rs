//! Holds the workspace to the rules of ARCHITECTURE.md.

use std::{
    collections::{BTreeMap, BTreeSet},
    process::Command,
};

use serde_json::Value;

type Names = BTreeSet<String>;

fn name_of(item: &Value) -> String {
    item["name"].as_str().unwrap().into()
}

/// The crates that can be published, and the wheel.
fn packages() -> Vec<Value> {
    let arguments = ["metadata", "--no-deps", "--offline", "--format-version=1"];
    let output = Command::new(env!("CARGO")).args(arguments).output().unwrap();
    let metadata: Value = serde_json::from_slice(&output.stdout).unwrap();
    let folder = std::path::Path::new(metadata["workspace_root"].as_str().unwrap()).join("crates");
    let is_in_crates = |package: &&Value| {
        std::path::Path::new(package["manifest_path"].as_str().unwrap()).starts_with(&folder)
    };
    metadata["packages"].as_array().unwrap().iter().filter(is_in_crates).cloned().collect()
}

fn dependencies(package: &Value, has_tests: bool) -> Names {
    let all = package["dependencies"].as_array().unwrap().iter();
    all.filter(|dependency| has_tests || dependency["kind"] != "dev").map(name_of).collect()
}

/// For each crate of the first table, those of ours that it uses, and the crates that it never does.
fn rules() -> BTreeMap<String, [Names; 2]> {
    let words = |cell: &str| {
        cell.split([',', ' ', '`'])
            .filter(|word| !word.is_empty())
            .map(String::from)
            .collect::<Names>()
    };
    let in_full = |name: String| if name == "isophote" { name } else { format!("isophote-{name}") };
    let rows = include_str!("../../ARCHITECTURE.md")
        .lines()
        .filter(|line| line.starts_with("| `isophote"));
    rows.map(|row| {
        let cells: Vec<_> = row.split('|').collect();
        (
            cells[1].trim_matches([' ', '`']).into(),
            [words(cells[3]).into_iter().map(in_full).collect(), words(cells[4])],
        )
    })
    .collect()
}

#[test]
fn each_crate_uses_what_the_table_says() {
    let uses: BTreeMap<_, _> =
        packages().iter().map(|package| (name_of(package), dependencies(package, false))).collect();
    let rules = rules();
    assert_eq!(uses.keys().collect::<Vec<_>>(), rules.keys().collect::<Vec<_>>());
    for (name, [ours, never]) in &rules {
        assert_eq!(
            &uses[name]
                .iter()
                .filter(|other| uses.contains_key(*other))
                .cloned()
                .collect::<Names>(),
            ours,
            "{name}"
        );
        let mut pending = vec![name];
        while let Some(next) = pending.pop() {
            assert!(!never.contains(next), "{name} uses {next}");
            pending.extend(uses.get(next).into_iter().flatten());
        }
    }
}

#[test]
fn no_crate_needs_the_facade_for_its_tests() {
    for package in packages() {
        let is_used = |has_tests| dependencies(&package, has_tests).contains("isophote");
        assert_eq!(is_used(true), is_used(false), "{}", package["name"]);
    }
}

#[test]
fn the_crates_with_kernels_run_their_tests_on_every_vector_level() {
    let has_kernels = |package: &&Value| {
        package["name"] != "isophote-floats"
            && dependencies(package, false).contains("fearless_simd")
    };
    for package in packages().iter().filter(has_kernels) {
        // The tests of the stored formats run no kernel.
        let targets = package["targets"].as_array().unwrap().iter();
        for target in targets.filter(|target| target["test"] == true && target["name"] != "json") {
            let source = std::fs::read_to_string(target["src_path"].as_str().unwrap()).unwrap();
            assert!(source.contains("test_every_vector_level!()"), "{}", target["src_path"]);
        }
    }
}
