//! Options as JSON.

use isophote_lifting::{Pairwise, Rounding, Settings, Solver, Start, Tv};

fn load(json: &str) -> Settings {
    serde_json::from_str(json).unwrap()
}

#[test]
fn whole_settings_load() {
    let json = r#"{"solver":"graph-cut","gap":1,"max_iterations":7,"start":{"random":{"seed":3}},
        "rounding":{"threshold":0.25},"pooling":0,"neighbourhood":"four","pairwise":{"huber":{"width":2.0}}}"#;
    let expected = Settings::default()
        .with_solver(Solver::GraphCut)
        .with_gap(1.0)
        .with_max_iterations(7)
        .with_start(Start::Random { seed: 3 })
        .with_rounding(Rounding::Threshold(0.25))
        .with_pairwise(Pairwise::Huber { width: 2.0 });
    assert_eq!(load(json), expected);
}

#[test]
fn partial_settings_keep_the_other_defaults() {
    assert_eq!(load("{}"), Settings::default());
    assert_eq!(load(r#"{"tv":"upwind"}"#), Settings::default().with_tv(Tv::Upwind));
    assert_eq!(load(r#"{"gap":0.5}"#), Settings::default().with_gap(0.5));
    assert_eq!(load(r#"{"start":{"random":{}}}"#).start, Start::Random { seed: 0 });
    let error = serde_json::from_str::<Pairwise>(r#"{"huber":{}}"#).unwrap_err();
    assert!(error.to_string().contains("width"));
}

#[test]
fn an_infinite_gap_survives() {
    for gap in [0.1, f64::INFINITY] {
        let settings = Settings::default().with_gap(gap);
        assert_eq!(load(&serde_json::to_string(&settings).unwrap()), settings);
    }
    assert!(serde_json::from_str::<Settings>(r#"{"gap":"wide"}"#).is_err());
}
