//! The text that is stored for each kind of number.

use isophote_floats::non_finite;
use serde::{Deserialize, Serialize};
use serde_json::{from_str, to_string};

#[derive(Debug, Serialize, Deserialize)]
struct Fields(
    #[serde(with = "non_finite")] f64,
    #[serde(with = "non_finite::optional")] Option<f32>,
    #[serde(with = "non_finite::optional")] Option<u8>,
    #[serde(with = "non_finite::strict")] Option<f64>,
);

#[test]
fn stored_text_comes_back_unchanged() {
    for text in [
        r#"[0.1,0.1,7,0.1]"#,
        r#"["inf","-inf",null,"inf"]"#,
        r#"["-inf","inf",0,"-inf"]"#,
        r#"["NaN","NaN",255,null]"#,
    ] {
        assert_eq!(to_string(&from_str::<Fields>(text).unwrap()).unwrap(), text);
    }
}

#[test]
fn strict_has_no_word_for_nan() {
    let fields = Fields(f64::INFINITY, None, None, Some(f64::NAN));
    assert_eq!(to_string(&fields).unwrap(), r#"["inf",null,null,null]"#);
    assert!(from_str::<Fields>(r#"[1,1,1,"NaN"]"#).is_err());
}

#[test]
fn what_is_no_number_of_the_type_is_refused() {
    for text in [r#"["many",1,1,1]"#, r#"[null,1,1,1]"#, r#"[1,1,"inf",1]"#, r#"[1,1,1,"2"]"#] {
        assert!(from_str::<Fields>(text).is_err(), "{text}");
    }
}
