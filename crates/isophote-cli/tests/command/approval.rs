//! Screenshots in a team's CI: new pictures, approval, and JUnit's XML.

use isophote::ndarray::{Array2, s};
use serde_json::json;

use crate::Session;

fn shot(button: u8) -> Array2<u8> {
    let mut page = Array2::from_elem((40, 60), 255);
    page.slice_mut(s![10..30, 10..40]).fill(button);
    page
}

fn project(files: &[(&str, u8)]) -> Session {
    let session = Session::new();
    for &(name, button) in files {
        std::fs::create_dir_all(session.path(name).parent().unwrap()).unwrap();
        session.save(name, shot(button));
    }
    session
}

impl Session {
    fn bytes(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }
}

#[test]
fn an_update_copies_what_changed_or_is_new_and_deletes_nothing() {
    let session = project(&[
        ("old/a.png", 0),
        ("new/a.png", 90),
        ("old/b.png", 0),
        ("new/b.png", 1),
        ("old/gone.png", 0),
        ("new/deep/c.png", 0),
    ]);
    let report = session.json("changes old new");
    assert_eq!(
        (&report["added"], &report["removed"]),
        (&json!(["deep/c.png"]), &json!(["gone.png"]))
    );
    let outcome = session.run("changes old new --update --json");
    assert!(
        outcome.status == 0
            && outcome.out.contains(r#""updated":["a.png","deep/c.png"]"#)
            && outcome.err.contains("were kept")
    );
    for name in ["a.png", "deep/c.png"] {
        assert_eq!(session.bytes(&format!("old/{name}")), session.bytes(&format!("new/{name}")));
    }
    assert_eq!(
        (session.load("old/b.png"), session.load("old/gone.png")),
        (shot(0).into(), shot(0).into())
    );
    assert_eq!(session.run("changes old new --allow-new").status, 1);
    std::fs::remove_file(session.path("old/gone.png")).unwrap();
    assert_eq!(session.run("changes old new").status, 0);
    assert_eq!(session.json("changes old new --strict --update")["updated"], json!(["b.png"]));
}

#[test]
fn new_pictures_pass_only_if_asked_and_a_first_run_makes_the_references() {
    let session = project(&[("old/a.png", 0), ("new/a.png", 0), ("new/b.png", 0)]);
    let statuses = [
        "old new",
        "old new --allow-new",
        "none new",
        "none new --allow-new",
        "no.png new/a.png",
        "no.png new/a.png --allow-new",
    ];
    assert_eq!(
        statuses.map(|words| session.run(&format!("changes {words}")).status),
        [1, 0, 2, 0, 2, 0]
    );
    assert!(["old/b.png", "none", "no.png"].iter().all(|name| !session.path(name).exists()));
    for words in ["first/run new", "one/a.png new/a.png"] {
        assert_eq!(
            ["--update", ""].map(|flag| session.run(&format!("changes {words} {flag}")).status),
            [0, 0]
        );
    }
}

#[test]
fn what_cannot_be_a_reference_is_not_copied() {
    let session = project(&[
        ("old/a.png", 0),
        ("old/b.bmp", 0),
        ("new/b.png", 90),
        ("old/d.png", 0),
        ("new/d.png", 90),
    ]);
    ["new/a.png", "new/c.png"]
        .iter()
        .for_each(|name| std::fs::write(session.path(name), "cut short").unwrap());
    let outcome = session.run("changes old new --update");
    assert!(
        outcome.status == 2
            && outcome.out.contains("3 error")
            && outcome.err.contains("another format")
    );
    assert_eq!(
        ["old/a.png", "old/b.bmp", "old/d.png"].map(|name| session.load(name).to_grey()),
        [0, 0, 90].map(|button| shot(button).into())
    );
    assert!(!session.path("old/c.png").exists());
    assert!(session.error("changes old/a.png new --update").contains("one reference"));
    assert!(session.error("changes new/inner new --update").contains("outside"));
}

#[cfg(unix)]
#[test]
fn junit_has_a_case_for_each_picture_with_its_name_escaped() {
    let session = project(&[
        ("old/<a>&\"\u{1}.png", 0),
        ("new/<a>&\"\u{1}.png", 90),
        ("old/b.png", 0),
        ("new/b.png", 0),
        ("new/c.png", 0),
        ("old/d.png", 0),
    ]);
    std::fs::write(session.path("new/d.png"), "").unwrap();
    assert_eq!(session.run("changes old new --junit made/here/all.xml").status, 2);
    let xml = String::from_utf8(session.bytes("made/here/all.xml")).unwrap();
    for part in [
        r#"tests="4" failures="2" errors="1""#,
        "name=\"&#60;a&#62;&#38;&#34;\u{FFFD}.png\"><failure type=\"changed\"",
        r#"name="b.png"></testcase>"#,
        r#"name="c.png"><failure type="unpaired""#,
        r#"name="d.png"><error "#,
    ] {
        assert!(xml.contains(part), "{part}: {xml}");
    }
}

#[test]
fn output_folders_are_made_and_the_main_job_is_listed_first() {
    let session = project(&[("a.png", 0), ("b.png", 90)]);
    let outputs = [
        ("-o", "1/m.png"),
        ("--overlay", "2/3/o.png"),
        ("--report", "4/r.html"),
        ("--csv", "5/c.csv"),
        ("--junit", "6/j.xml"),
    ];
    let flags = outputs.map(|(flag, name)| format!("{flag} {name}")).join(" ");
    assert_eq!(session.run(&format!("changes a.png b.png {flags}")).status, 1);
    assert!(outputs.iter().all(|output| session.path(output.1).is_file()));
    assert!(session.run("--help").out.contains("Commands:\n  changes "));
    assert!(session.error("changes a.png b.png --strict --light any").contains("--strict"));
}
