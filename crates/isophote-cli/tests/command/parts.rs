use isophote::{
    io::{self, ReadOptions},
    ndarray::array,
};
use serde_json::json;

use crate::Session;

#[test]
fn isotonic_picks_its_solver() {
    let session = Session::new();
    io::write_array(session.path("v.npy"), array![4.0, 0.0, 2.0, 30.0].view()).unwrap();
    io::write_array(session.path("star.npy"), array![[1, 0], [2, 0], [3, 0]].view()).unwrap();
    io::write_array(session.path("ring.npy"), array![[1, 2], [2, 1]].view()).unwrap();
    session.save("square.npy", array![[4.0, 0.0], [2.0, 30.0]]);
    session.save("holed.npy", array![[1.0, f64::NAN], [2.0, 1.0]]);
    session.save("x.npy", array![[1.0, 0.0], [2.0, 1.0], [1.0, 0.0], [0.0, 5.0]]);
    io::write_array(session.path("gap.npy"), array![4.0, f64::NAN, 1.0, 8.0].view()).unwrap();
    io::write_array(session.path("doses.npy"), array![0.0, 1.0, 2.0, 5.0].view()).unwrap();
    for (arguments, structure, fit) in [
        ("v.npy", "chain", [2.0, 2.0, 2.0, 30.0]),
        ("v.npy --decreasing --loss l1 --weights v.npy", "chain", [30.0; 4]),
        ("v.npy --edges star.npy", "forest", [17.0, 0.0, 2.0, 17.0]),
        ("square.npy --max 9", "grid", [2.0, 2.0, 2.0, 9.0]),
        ("v.npy --edges ring.npy", "forest", [4.0, 1.0, 1.0, 30.0]),
        ("v.npy --loss quantile --level 0.9", "chain", [4.0, 4.0, 4.0, 30.0]),
        ("gap.npy --weights v.npy", "chain", [3.0, 3.0, 3.0, 8.0]),
        ("square.npy --decreasing-along 1", "grid", [4.0, 0.0, 16.0, 16.0]),
        ("square.npy --axis 0", "chain", [3.0, 0.0, 3.0, 30.0]),
        ("square.npy --axis -1 --weights v.npy", "chain", [4.0, 4.0, 2.0, 30.0]),
        ("v.npy --unimodal", "path", [2.0, 2.0, 2.0, 30.0]),
        ("v.npy --points x.npy --decreasing-along 0", "points", [3.0, 0.0, 3.0, 30.0]),
        ("v.npy --points x.npy --at x.npy", "points", [2.0, 2.0, 2.0, 30.0]),
        ("v.npy --points doses.npy --centred", "points", [2.0, 2.0, 9.0, 30.0]),
    ] {
        assert_eq!(session.json(&format!("isotonic {arguments} -o f.npy"))["structure"], structure);
        let found =
            io::read_array(session.path("f.npy"), &ReadOptions::default()).unwrap().into_f64();
        assert!(found.iter().eq(&fit), "{arguments}: {found}");
    }
    for (arguments, message) in [
        ("gap.npy", "value 1 is NaN"),
        ("holed.npy --axis 0", "value 1 is NaN"),
        ("v.npy --level 0.9", "needs --loss quantile"),
        ("v.npy --loss quantile --level 1", "strictly between 0 and 1"),
        ("v.npy --axis 1", "shape [4]"),
        ("square.npy --decreasing-along 2", "there are 2 axes"),
        ("square.npy --unimodal", "needs one axis"),
        ("v.npy --points square.npy", "2 points, but 4 values"),
        ("v.npy --points gap.npy", "predictor 0 of point 1 is NaN"),
        ("v.npy --points x.npy --at v.npy", "have 1 predictors"),
        ("v.npy --points x.npy --centred", "needs one predictor"),
    ] {
        assert!(
            session.error(&format!("isotonic {arguments} -o f.npy")).contains(message),
            "{arguments}"
        );
    }
}

#[test]
fn isotonic_warns_of_integers_that_merge() {
    let session = Session::new();
    for (step, count) in [(1i64, 1), (1000, 0)] {
        let header = "{'descr': '<i8', 'fortran_order': False, 'shape': (2,), }\n";
        let [first, second] = [1 << 60, (1 << 60) + step].map(i64::to_le_bytes);
        let parts = [
            b"\x93NUMPY\x01\x00",
            &[header.len() as u8, 0][..],
            header.as_bytes(),
            &first,
            &second,
        ];
        std::fs::write(session.path("v.npy"), parts.concat()).unwrap();
        let found = session.json("isotonic v.npy -o f.npy");
        assert_eq!(found["warnings"].as_array().map_or(0, Vec::len), count);
    }
}

#[test]
fn shapes_counts_filters_and_draws() {
    let session = Session::new();
    session.save("a.png", array![[1u8, 1, 1, 1], [1, 9, 1, 5], [1, 1, 1, 5]]);
    assert_eq!(session.json("shapes a.png --min-area 2 -o b.png --lines l.svg")["shapes"], 3);
    assert_eq!(session.load("b.png"), array![[1u8, 1, 1, 1], [1, 1, 1, 5], [1, 1, 1, 5]].into());
    let svg = std::fs::read_to_string(session.path("l.svg")).unwrap();
    assert!(svg.contains("d=\"M3 1H4V3H3Z\"") && svg.matches("<path").count() == 1);
    let scores = session.json("matrix a.png b.png");
    assert_eq!((&scores["rmse"][1][0], scores["snr_db"][0][1].is_number()), (&json!(0.0), true));
}
