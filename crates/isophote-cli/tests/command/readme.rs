use crate::Session;

#[test]
fn the_readmes_commands_run() {
    let (session, root) = (Session::new(), concat!(env!("CARGO_MANIFEST_DIR"), "/../.."));
    std::fs::create_dir(session.path("data")).unwrap();
    for entry in std::fs::read_dir(format!("{root}/data")).unwrap().map(Result::unwrap) {
        std::fs::copy(entry.path(), session.path("data").join(entry.file_name())).unwrap();
    }
    let readme = std::fs::read_to_string(format!("{root}/README.md")).unwrap();
    let commands = readme.lines().filter_map(|line| {
        line.strip_prefix("isophote ")
            .or(line.strip_prefix("cargo run --release --bin isophote -- "))
    });
    let outcomes: Vec<_> = commands.map(|command| (command, session.run(command))).collect();
    assert!(outcomes.len() >= 4);
    for (command, outcome) in outcomes {
        assert_eq!(
            outcome.status,
            i32::from(command.starts_with("changes")),
            "{command}: {}",
            outcome.err
        );
    }
}
