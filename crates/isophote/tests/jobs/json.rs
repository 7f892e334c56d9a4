use isophote::{
    LabelRange,
    compare::{CompareOptions, ConeOptions, Model},
    flow::FlowOptions,
    histogram::{MatchOptions, Method},
    lifting::{Rounding, Solver},
    shapes::ShapesOptions,
    stereo::StereoOptions,
};
use serde_json::{from_str, from_value, json, to_string, to_value};

#[test]
fn infinite_numbers_survive() {
    for bounds in
        [[0.0, f64::INFINITY], [f64::NEG_INFINITY, 1.0], [f64::NEG_INFINITY, f64::INFINITY]]
    {
        let options = CompareOptions::default().with_bounds(bounds);
        assert_eq!(from_str::<CompareOptions>(&to_string(&options).unwrap()).unwrap(), options);
    }
    let typed: ConeOptions = from_str(r#"{"bounds": ["-inf", 2]}"#).unwrap();
    assert_eq!(typed.bounds, [f64::NEG_INFINITY, 2.0]);
    for frame in [f64::INFINITY, f64::NEG_INFINITY, 3.0] {
        let options = ShapesOptions::default().with_frame(frame);
        assert_eq!(from_value::<ShapesOptions>(to_value(&options).unwrap()).unwrap(), options);
    }
}

#[test]
fn what_is_left_out_keeps_the_default_of_the_job() {
    assert_eq!(
        from_str::<LabelRange>(r#"{"min": 0, "max": 9}"#).unwrap(),
        LabelRange::new(0.0, 9.0)
    );
    let partial = json!({"settings": {"solver": "graph-cut"}});
    let (mut stereo, mut flow) = (StereoOptions::default(), FlowOptions::default());
    (stereo.settings.solver, flow.settings.solver) =
        (Some(Solver::GraphCut), Some(Solver::GraphCut));
    assert_eq!(from_value::<StereoOptions>(partial.clone()).unwrap(), stereo);
    assert_eq!(from_value::<FlowOptions>(partial).unwrap(), flow);
    let given: FlowOptions =
        from_value(json!({"settings": {"rounding": "best", "pooling": 0}})).unwrap();
    assert_eq!((given.settings.rounding, given.settings.pooling), (Rounding::Best, 0));

    let mut cone = ConeOptions::default();
    cone.settings.max_iterations = 7;
    assert_eq!(
        from_value::<ConeOptions>(json!({"settings": {"max_iterations": 7}})).unwrap(),
        cone
    );
}

#[test]
fn methods_have_the_names_that_they_print() {
    use isophote::{flow, stereo};
    for method in [stereo::Method::SemiGlobal, stereo::Method::WholeVolume] {
        let read: StereoOptions =
            from_value(json!({"method": method.to_string(), "window_gap": 0.5})).unwrap();
        assert_eq!(read, StereoOptions::default().with_method(method).with_window_gap(0.5));
    }
    for method in [flow::Method::PatchMatch, flow::Method::CoarseToFine] {
        let read: FlowOptions =
            from_value(json!({"method": method.to_string(), "window_iterations": 9})).unwrap();
        assert_eq!(read, FlowOptions::default().with_method(method).with_window_iterations(9));
    }
}

#[test]
fn a_key_does_what_the_setter_of_its_name_does() {
    let read: CompareOptions =
        from_str(r#"{"model": "dag", "bounds": [0, null], "quantize": 9, "symmetric": true}"#)
            .unwrap();
    let built = CompareOptions::default().with_model(Model::Dag).with_bounds([0.0, f64::INFINITY]);
    assert_eq!(read, built.with_quantize(9).with_symmetric(true));
    let read: MatchOptions = from_str(r#"{"method": "index", "strength": 0.5}"#).unwrap();
    assert_eq!(read, MatchOptions::default().with_method(Method::Index).with_strength(0.5));
}

#[test]
fn options_stored_by_the_first_release_load_whole() {
    let stored = r#"{"cone": {"model": "robust", "mask": {"v": 1, "dim": [1, 2], "data": [true, false]},
        "bounds": [0.25, 4.0], "settings": {"solver": "automatic", "gap": 0.5, "max_iterations": 9},
        "quantize": 16}, "channel": "each", "symmetric": true}"#;
    let read: CompareOptions = from_str(stored).unwrap();
    let written = to_value(read).unwrap();
    for (key, value) in from_str::<serde_json::Map<_, _>>(stored).unwrap() {
        assert_eq!(written[&key], value);
    }
    let foreign = r#"{"model": "a camera", "note": 1, "cone": {"model": "global"}}"#;
    assert_eq!(from_str::<CompareOptions>(foreign).unwrap().cone.model, Model::Global);
    assert!(from_str::<CompareOptions>(r#"[{}, "red", true]"#).unwrap().symmetric);
}
