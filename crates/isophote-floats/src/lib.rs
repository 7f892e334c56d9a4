#![doc = include_str!("../README.md")]
#![cfg_attr(docsrs, feature(doc_cfg))]

pub mod interrupt;
#[cfg(feature = "serde")]
pub mod non_finite;
pub mod progress;
pub mod simd;
pub mod tasks;

const SIGN: u64 = 1 << 63;

/// An integer that sorts as [`f64::total_cmp`] does.
///
/// So -0 comes before +0. To make them equal, pass `value + 0.0`.
#[inline]
pub fn sort_key(value: f64) -> u64 {
    let bits = value.to_bits();
    if bits & SIGN == 0 { bits | SIGN } else { !bits }
}

/// The inverse of [`sort_key`].
#[inline]
pub fn from_sort_key(key: u64) -> f64 {
    f64::from_bits(if key & SIGN == 0 { !key } else { key ^ SIGN })
}

/// Gives an options struct one builder method per field.
#[macro_export]
macro_rules! setters {
    ($options:ty { $($method:ident($field:ident: $type:ty)),* $(,)? }) => {
        impl $options {$(
            #[doc = concat!("Sets [`", stringify!($field), "`](Self::", stringify!($field), ").")]
            #[must_use]
            pub fn $method(mut self, $field: $type) -> Self {
                self.$field = $field.into();
                self
            }
        )*}
    };
}
