//! Serde for optional samples that may be infinite.
//!
//! JSON would write them as `null`. Text formats get the strings `"inf"`, `"-inf"` and `"NaN"` instead.

use std::fmt::{self, Write};

use serde::{
    Deserialize, Deserializer, Serialize, Serializer,
    de::{Error, IntoDeserializer},
};

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a number, \"inf\" or \"-inf\"")]
enum Written<T> {
    Number(T),
    Text(String),
}

/// Displays a number of which only `Serialize` is known.
struct Displayed<'a, T>(&'a T);

impl<T: Serialize> fmt::Display for Displayed<'_, T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.serialize(formatter)
    }
}

pub(crate) fn serialize<T: Serialize, S: Serializer>(
    value: &Option<T>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    let mut text = String::new();
    if let Some(value) = value
        && serializer.is_human_readable()
        && write!(text, "{}", Displayed(value)).is_ok()
        && ["inf", "-inf", "NaN"].contains(&&*text)
    {
        return serializer.serialize_some(&text);
    }
    value.serialize(serializer)
}

pub(crate) fn deserialize<'de, T: Deserialize<'de>, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<T>, D::Error> {
    if !deserializer.is_human_readable() {
        return Option::deserialize(deserializer);
    }
    let number = |written: Written<T>| match written {
        Written::Number(value) => Ok(value),
        Written::Text(text) => match text.parse::<f64>() {
            Ok(value) => T::deserialize(value.into_deserializer()),
            Err(_) => Err(D::Error::custom(format!("{text:?} is not a number"))),
        },
    };
    Option::deserialize(deserializer)?.map(number).transpose()
}
