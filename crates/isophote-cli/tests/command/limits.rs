//! Commands within a limit on their address space.

use std::process::Command;

use isophote::ndarray::{Array2, Array3, s};

use crate::Session;

/// The exit status and the standard error of a command within so many megabytes. An abort has no status.
fn within(session: &Session, megabytes: usize, variables: &str, line: &str) -> (i32, String) {
    let script =
        format!("ulimit -v {}; {variables} exec \"$0\" {line} --threads 2", megabytes * 1024);
    let mut shell = Command::new("sh");
    shell.args(["-c", &script, env!("CARGO_BIN_EXE_isophote")]).current_dir(session.path(""));
    let output = shell.output().unwrap();
    (output.status.code().expect(line), String::from_utf8(output.stderr).unwrap())
}

fn noise(size: (usize, usize)) -> Array2<u8> {
    Array2::from_shape_fn(size, |(row, column)| {
        let mixed = ((row * size.1 + column) as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        ((mixed ^ mixed >> 29).wrapping_mul(0xBF58_476D_1CE4_E5B9) >> 56) as u8
    })
}

#[test]
fn a_strip_is_matched_in_little_memory() {
    let (session, scene) = (Session::new(), noise((3, 20_003)));
    session.save("left.png", scene.slice(s![.., ..20_000]));
    session.save("right.png", scene.slice(s![.., 3..]));
    assert_eq!(within(&session, 500, "", "stereo left.png right.png -o out.pfm").0, 0);
    assert!((session.load("out.pfm").to_f64()[[1, 9000, 0]] - 3.0).abs() < 0.25);
}

#[test]
fn a_job_finishes_or_is_refused_by_its_estimate() {
    let (session, scene) = (Session::new(), noise((900, 1200)));
    session.save("a.png", scene.clone());
    session.save("b.png", scene.mapv(|value| value / 2));
    // Each row of these costs is just over a megabyte, and so takes two.
    let costs =
        Array3::from_shape_fn((40, 1920, 144), |(_, column, label)| (column * label % 9) as u8);
    isophote::io::write_array(session.path("costs.npy"), costs.view()).unwrap();
    for line in
        ["changes a.png b.png --report r.html", "label costs.npy -o l.npy --max-iterations 2"]
    {
        let outcomes =
            [150, 200, 300, 400, 550, 750, 1500].map(|limit| within(&session, limit, "", line));
        let is_refused =
            |(status, error): &(i32, String)| *status == 2 && error.contains("GB are available");
        assert!(
            outcomes.iter().all(|outcome| outcome.0 < 2 || is_refused(outcome)),
            "{outcomes:?}"
        );
        assert!(is_refused(&outcomes[0]) && outcomes[6].0 < 2, "{outcomes:?}");
    }
}

#[test]
fn memory_that_runs_out_all_the_same_is_an_error() {
    let session = Session::new();
    session.save("a.png", noise((3000, 3000)));
    let outcome = within(&session, 250, "ISOPHOTE_MEMORY_GB=99", "shapes a.png --csv a.csv");
    assert_eq!(outcome, (2, "error: there is not enough memory for this job\n".into()));
}
