//! Options as JSON.

use isophote_histogram::{Method, OrderOptions, Penalty, SpecifyOptions, Variational};

fn method(json: &str) -> Method {
    serde_json::from_str(json).unwrap()
}

#[test]
fn whole_options_load() {
    let json = r#"{"order":{"method":{"variational":{"penalty":"root","alpha":0.05,"beta":0.1,
        "iterations":9,"tolerance":1e-6}},"mask":null},"strength":0.5,"full_scale":4095}"#;
    let options: SpecifyOptions = serde_json::from_str(json).unwrap();
    let model = Variational::default().with_penalty(Penalty::Root).with_tolerance(1e-6, 9);
    assert_eq!(options.order, OrderOptions::default().with_method(Method::Variational(model)));
    assert_eq!((options.strength, options.full_scale), (0.5, Some(4095)));
}

#[test]
fn partial_options_keep_the_other_defaults() {
    let options: SpecifyOptions = serde_json::from_str(r#"{"order":{}}"#).unwrap();
    assert_eq!(options, SpecifyOptions::default());
    let model = Variational::default().with_beta(0.2);
    assert_eq!(method(r#"{"polak-ribiere":{"beta":0.2}}"#), Method::PolakRibiere(model));
    assert_eq!(method(r#"{"variational":{"tolerance":null}}"#), Method::default());
    assert_eq!(method(r#"{"local-means":{}}"#), Method::LocalMeans { filters: 5 });
}

#[test]
fn an_infinite_tolerance_survives() {
    let loose = Method::Variational(Variational::default().with_tolerance(f64::INFINITY, 9));
    for own in [loose, Method::default()] {
        assert_eq!(method(&serde_json::to_string(&own).unwrap()), own);
    }
}

#[test]
fn a_stored_mapping_loads_and_a_damaged_one_is_refused() {
    use isophote_histogram::{Mapping, Target, ndarray::array};
    let stored = r#"{"from":[10.0,20.0],"to":[100.0,200.0],"slope":10.0,"bounds":[0.0,255.0],"largest":255,
        "whole":true,"colour":{"intensity":"mean","saturation":0.75,"from":[0.0,255.0],"to":[0.0,255.0],"gamut":[0.0,255.0]}}"#;
    let (image, target) =
        (array![[[5u8, 10, 15], [20, 20, 20]]], Target::from_samples([100, 200]).unwrap());
    let fitted = Mapping::fit(image.view(), &target, &SpecifyOptions::default()).unwrap();
    for json in [stored, &serde_json::to_string(&fitted).unwrap()] {
        assert_eq!(serde_json::from_str::<Mapping>(json).unwrap(), fitted);
    }
    for (right, wrong) in [
        ("[10.0,20.0]", "[]"),
        ("[10.0,20.0]", "[20,20]"),
        ("200.0", "2"),
        (":255,", ":9,"),
        ("0.75", "-1"),
    ] {
        assert!(serde_json::from_str::<Mapping>(&stored.replace(right, wrong)).is_err(), "{wrong}");
    }
}
