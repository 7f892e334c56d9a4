//! Options as JSON.

use isophote_topology::{Connectivity, TreeOptions};
use serde_json::{from_str, to_string};

#[test]
fn whole_and_partial_options_load() {
    let (options, json) =
        (TreeOptions::<u8>::default(), r#"{"frame":7,"upper":"four","frame_rule":"lowest"}"#);
    let whole = options.with_frame(7).with_upper(Connectivity::Four);
    assert_eq!(to_string(&whole).unwrap(), json);
    for (json, expected) in [
        (json, whole),
        (r#"{"frame":7,"upper":"four"}"#, whole),
        (r#"{"frame":7}"#, options.with_frame(7)),
        (r#"{"frame":null}"#, options),
        ("{}", options),
    ] {
        assert_eq!(from_str::<TreeOptions<u8>>(json).unwrap(), expected);
    }
    assert_eq!(from_str::<TreeOptions<f32>>(r#"{"frame":7}"#).unwrap().frame, Some(7.0));
}

#[test]
fn an_infinite_frame_survives() {
    for frame in [f32::NEG_INFINITY, 0.1, f32::MAX, f32::INFINITY] {
        let single = TreeOptions::default().with_frame(frame);
        assert_eq!(from_str::<TreeOptions<f32>>(&to_string(&single).unwrap()).unwrap(), single);
        let double = TreeOptions::default().with_frame(f64::from(frame));
        assert_eq!(from_str::<TreeOptions<f64>>(&to_string(&double).unwrap()).unwrap(), double);
    }
    assert!(from_str::<TreeOptions<u8>>(r#"{"frame":"inf"}"#).is_err());
}
