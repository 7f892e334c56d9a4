//! Serde for numbers that may be infinite, which JSON would write as `null`.
//!
//! Text formats get the strings `"inf"`, `"-inf"` and `"NaN"` instead. Binary formats keep plain numbers.
//!
//! ```
//! #[derive(serde::Serialize, serde::Deserialize)]
//! struct Limit(#[serde(with = "isophote_floats::non_finite")] f64);
//!
//! assert_eq!(serde_json::to_string(&Limit(f64::INFINITY))?, r#""inf""#);
//! # Ok::<(), serde_json::Error>(())
//! ```

use std::fmt::{self, Write};

use serde::{
    Deserialize, Deserializer, Serialize, Serializer,
    de::{Error, IntoDeserializer},
};

/// A number of any primitive type, stored as this module does.
struct Number<T>(T);

/// Lets a number of which only `Serialize` is known be told from its text.
impl<T: Serialize> fmt::Display for Number<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.serialize(formatter)
    }
}

impl<T: Serialize> Serialize for Number<T> {
    fn serialize<S: Serializer>(&self, sink: S) -> Result<S::Ok, S::Error> {
        let mut text = String::new();
        let is_word = sink.is_human_readable()
            && write!(text, "{self}").is_ok()
            && ["inf", "-inf", "NaN"].contains(&&*text);
        if is_word { sink.serialize_str(&text) } else { self.0.serialize(sink) }
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Number<T> {
    fn deserialize<D: Deserializer<'de>>(source: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(untagged, expecting = "expected a number, \"inf\" or \"-inf\"")]
        enum Written<T> {
            Number(T),
            Text(String),
        }
        if !source.is_human_readable() {
            return T::deserialize(source).map(Self);
        }
        match Written::deserialize(source)? {
            Written::Number(value) => Ok(Self(value)),
            Written::Text(text) => match text.parse::<f64>() {
                Ok(value) => T::deserialize(value.into_deserializer()).map(Self),
                Err(_) => Err(D::Error::custom(format!("{text:?} is not a number"))),
            },
        }
    }
}

/// Writes a number.
pub fn serialize<S: Serializer>(value: &f64, sink: S) -> Result<S::Ok, S::Error> {
    Number(value).serialize(sink)
}

/// Reads a number, or any string that parses as one.
pub fn deserialize<'de, D: Deserializer<'de>>(source: D) -> Result<f64, D::Error> {
    Number::deserialize(source).map(|number| number.0)
}

/// The same for an `Option` of any primitive number.
pub mod optional {
    use super::{Deserialize, Deserializer, Number, Serialize, Serializer};

    /// Writes an optional number.
    pub fn serialize<T: Serialize, S: Serializer>(
        value: &Option<T>,
        sink: S,
    ) -> Result<S::Ok, S::Error> {
        value.as_ref().map(Number).serialize(sink)
    }

    /// Reads an optional number, or any string that parses as one.
    pub fn deserialize<'de, T: Deserialize<'de>, D: Deserializer<'de>>(
        source: D,
    ) -> Result<Option<T>, D::Error> {
        Ok(Option::<Number<T>>::deserialize(source)?.map(|number| number.0))
    }
}

/// For an `Option<f64>` whose only words are `"inf"` and `"-inf"`. NaN is left to the format, so
/// JSON writes `null` for it.
pub mod strict {
    use super::{Deserialize, Deserializer, Serialize, Serializer, optional};

    #[derive(Deserialize)]
    enum Written {
        #[serde(rename = "inf")]
        Infinity,
        #[serde(rename = "-inf")]
        NegativeInfinity,
        #[serde(untagged)]
        Number(f64),
    }

    /// Writes an optional number.
    pub fn serialize<S: Serializer>(value: &Option<f64>, sink: S) -> Result<S::Ok, S::Error> {
        match value.is_some_and(f64::is_nan) {
            true => value.serialize(sink),
            false => optional::serialize(value, sink),
        }
    }

    /// Reads an optional number, or one of the two words.
    pub fn deserialize<'de, D: Deserializer<'de>>(source: D) -> Result<Option<f64>, D::Error> {
        if !source.is_human_readable() {
            return Option::deserialize(source);
        }
        Ok(Option::deserialize(source)?.map(|written| match written {
            Written::Infinity => f64::INFINITY,
            Written::NegativeInfinity => f64::NEG_INFINITY,
            Written::Number(value) => value,
        }))
    }
}
