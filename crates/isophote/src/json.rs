//! Reading options as their writer meant them, where the derived code would not.
//!
//! Compact formats hold every field and every float, so they are read as derived.

use std::{fmt, marker::PhantomData};

use ndarray::Array2;
use serde::{
    Deserialize, Deserializer,
    de::{
        IgnoredAny, MapAccess, SeqAccess, Visitor,
        value::{MapAccessDeserializer, SeqAccessDeserializer},
    },
};

pub(crate) fn one() -> f64 {
    1.0
}

/// An object that may leave keys out or add some, and the value that it stands for.
trait Partial<'de>: Deserialize<'de> {
    type Whole;

    fn complete(self) -> Self::Whole;

    /// Reads the value as derived.
    fn derived<D: Deserializer<'de>>(source: D) -> Result<Self::Whole, D::Error>;

    fn read<D: Deserializer<'de>>(source: D) -> Result<Self::Whole, D::Error> {
        match source.is_human_readable() {
            true => source.deserialize_any(ObjectOrList::<Self>(PhantomData)),
            false => Self::derived(source),
        }
    }
}

struct ObjectOrList<P>(PhantomData<P>);

impl<'de, P: Partial<'de>> Visitor<'de> for ObjectOrList<P> {
    type Value = P::Whole;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("an object of options")
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<P::Whole, A::Error> {
        P::deserialize(MapAccessDeserializer::new(map)).map(P::complete)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, list: A) -> Result<P::Whole, A::Error> {
        P::derived(SeqAccessDeserializer::new(list))
    }
}

/// Declares `$reader`, for solver settings whose missing keys keep the job's defaults rather than the
/// solver's. It lists the fields in which those differ.
macro_rules! settings_with_defaults {
    ($feature:literal, $reader:ident: $settings:ty = $defaults:expr, $($field:ident: $type:ty),*) => {
        #[cfg(feature = $feature)]
        pub(crate) fn $reader<'de, D: Deserializer<'de>>(source: D) -> Result<$settings, D::Error> {
            #[derive(Deserialize)]
            struct Given {
                $($field: Option<$type>,)*
                #[serde(flatten)]
                rest: $settings,
            }

            impl<'de> Partial<'de> for Given {
                type Whole = $settings;

                fn complete(mut self) -> $settings {
                    $(self.rest.$field = self.$field.unwrap_or($defaults.settings.$field);)*
                    self.rest
                }

                fn derived<D: Deserializer<'de>>(source: D) -> Result<$settings, D::Error> {
                    Deserialize::deserialize(source)
                }
            }
            Given::read(source)
        }
    };
}

settings_with_defaults!("compare", cone_settings: isophote_isotonic::Settings = crate::compare::ConeOptions::default(),
    gap: f64);
settings_with_defaults!("stereo", stereo_settings: isophote_lifting::Settings = crate::stereo::StereoOptions::default(),
    gap: f64, rounding: isophote_lifting::Rounding, pooling: usize);
settings_with_defaults!("flow", flow_settings: isophote_lifting::Settings = crate::flow::FlowOptions::default(),
    gap: f64, max_iterations: usize, rounding: isophote_lifting::Rounding, pooling: usize);

/// The value of a short key. Stored options may hold keys of their owner's, which are ignored, so
/// one that only shares the name is too.
#[derive(Deserialize)]
#[serde(untagged)]
enum Short<T> {
    Ours(T),
    Other(IgnoredAny),
}

/// Implements `Deserialize` for options with these fields, so that each setter of a nested field has
/// a key of its name.
macro_rules! short_keys {
    ($feature:literal, $options:path { $($(#[$rule:meta])* $field:ident: $own:ty),* }, $($key:ident: $type:ty => $setter:ident),*) => {
        #[cfg(feature = $feature)]
        const _: () = {
            use $options as Options;

            #[derive(Default, Deserialize)]
            #[serde(default)]
            struct Nested {
                $($(#[$rule])* $field: $own),*
            }

            impl From<Nested> for Options {
                fn from(Nested { $($field),* }: Nested) -> Self {
                    Self { $($field),* }
                }
            }

            #[derive(Deserialize)]
            struct Given {
                $($key: Option<Short<$type>>,)*
                #[serde(flatten)]
                rest: Nested,
            }

            impl<'de> Partial<'de> for Given {
                type Whole = $options;

                fn complete(self) -> $options {
                    let mut options = Options::from(self.rest);
                    $(if let Some(Short::Ours(value)) = self.$key {
                        options = options.$setter(value.into());
                    })*
                    options
                }

                fn derived<D: Deserializer<'de>>(source: D) -> Result<$options, D::Error> {
                    Nested::deserialize(source).map(Options::from)
                }
            }

            impl<'de> Deserialize<'de> for $options {
                fn deserialize<D: Deserializer<'de>>(source: D) -> Result<Self, D::Error> {
                    Given::read(source)
                }
            }
        };
    };
}

short_keys!("compare",
    crate::compare::CompareOptions { cone: crate::compare::ConeOptions, channel: crate::Channel, symmetric: bool, alpha: crate::Alpha },
    model: crate::compare::Model => with_model,
    mask: Array2<bool> => with_mask,
    bounds: Bounds => with_bounds,
    quantize: usize => with_quantize);
short_keys!("histogram",
    crate::histogram::MatchOptions {
        specify: crate::histogram::SpecifyOptions,
        colour: crate::histogram::Colour,
        reference_mask: Option<Array2<bool>>,
        keep_flat: bool,
        fit_mask: Option<Array2<bool>>,
        #[serde(skip)] scaling: Vec<[f64; 2]>
    },
    method: crate::histogram::Method => with_method,
    mask: Array2<bool> => with_mask,
    strength: f64 => with_strength,
    intensity: crate::histogram::Intensity => with_intensity,
    saturation: f64 => with_saturation,
    interpolate: bool => with_interpolate);

/// A number, `"inf"`, `"-inf"` or `null`.
#[derive(Deserialize)]
#[serde(transparent)]
struct Bound(#[serde(with = "isophote_floats::non_finite::strict")] Option<f64>);

/// A lower and an upper bound. `null`, which JSON writes for an infinite one, is no bound.
#[derive(Deserialize)]
struct Bounds([Bound; 2]);

impl From<Bounds> for [f64; 2] {
    fn from(Bounds([low, high]): Bounds) -> Self {
        [low.0.unwrap_or(f64::NEG_INFINITY), high.0.unwrap_or(f64::INFINITY)]
    }
}

pub(crate) fn bounds<'de, D: Deserializer<'de>>(source: D) -> Result<[f64; 2], D::Error> {
    match source.is_human_readable() {
        true => Bounds::deserialize(source).map(Into::into),
        false => Deserialize::deserialize(source),
    }
}
