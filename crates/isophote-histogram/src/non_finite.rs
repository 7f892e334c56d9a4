//! Serde for optional numbers that may be infinite.
//!
//! JSON would write them as `null`. Text formats get the strings `"inf"`, `"-inf"` and `"NaN"` instead.

use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a number, \"inf\" or \"-inf\"")]
enum Written {
    Number(f64),
    Text(String),
}

pub(crate) fn serialize<S: Serializer>(
    value: &Option<f64>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    match value {
        Some(value) if !value.is_finite() && serializer.is_human_readable() => {
            serializer.serialize_some(&value.to_string())
        }
        _ => value.serialize(serializer),
    }
}

pub(crate) fn deserialize<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<f64>, D::Error> {
    if !deserializer.is_human_readable() {
        return Option::deserialize(deserializer);
    }
    let number = |written: Written| match written {
        Written::Number(value) => Ok(value),
        Written::Text(text) => {
            text.parse().map_err(|_| D::Error::custom(format!("{text:?} is not a number")))
        }
    };
    Option::deserialize(deserializer)?.map(number).transpose()
}
