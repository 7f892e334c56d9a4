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
    for (arguments, structure, fit) in [
        ("v.npy", "chain", [2.0, 2.0, 2.0, 30.0]),
        ("v.npy --decreasing --loss l1 --weights v.npy", "chain", [30.0; 4]),
        ("v.npy --edges star.npy", "forest", [17.0, 0.0, 2.0, 17.0]),
        ("square.npy --max 9", "grid", [2.0, 2.0, 2.0, 9.0]),
    ] {
        assert_eq!(session.json(&format!("isotonic {arguments} -o f.npy"))["structure"], structure);
        let found =
            io::read_array(session.path("f.npy"), &ReadOptions::default()).unwrap().into_f64();
        assert!(found.iter().eq(&fit), "{arguments}: {found}");
    }
    assert!(session.error("isotonic v.npy --edges ring.npy -o f.npy").contains("cycle"));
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
