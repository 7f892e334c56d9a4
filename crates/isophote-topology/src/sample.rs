use std::fmt::Debug;

pub(crate) mod sealed {
    pub trait Keyed {
        /// An integer that sorts as the value does, and is equal for equal values.
        fn key(self) -> u64;

        /// What scikit-image inverts zero to.
        const WHITE: Self;
    }
}

/// The type of a pixel's value: `u8`, `u16`, `i16`, `u32`, `f32` or `f64`.
pub trait Sample:
    sealed::Keyed + Copy + PartialOrd + Default + Debug + Send + Sync + 'static
{
    /// The largest value of `u8` and `u16`; `None` for the other types, which have no white.
    const FULL_SCALE: Option<u16>;

    /// The value, exactly.
    fn to_f64(self) -> f64;

    /// The nearest value of this type.
    fn from_f64(value: f64) -> Self;
}

macro_rules! samples {
    ($($type:ty: $scale:expr, $white:expr, $rounding:expr, $key:expr;)*) => {$(
        impl sealed::Keyed for $type {
            const WHITE: Self = $white;

            #[inline]
            fn key(self) -> u64 {
                $key(self)
            }
        }

        impl Sample for $type {
            const FULL_SCALE: Option<u16> = $scale;

            #[inline]
            fn to_f64(self) -> f64 {
                self.into()
            }

            #[inline]
            fn from_f64(value: f64) -> Self {
                $rounding(value) as $type
            }
        }
    )*};
}

samples! {
    u8: Some(255), u8::MAX, |value| value + 0.5, u64::from;
    u16: Some(65535), u16::MAX, |value| value + 0.5, u64::from;
    i16: None, -1, f64::round, float_key;
    u32: None, u32::MAX, |value| value + 0.5, u64::from;
    f32: None, 1.0, |value| value, float_key;
    f64: None, 1.0, |value| value, float_key;
}

#[inline]
fn float_key(value: impl Into<f64>) -> u64 {
    // Adding zero turns -0 into +0.
    isophote_floats::sort_key(value.into() + 0.0)
}

/// The distance between two values. That from an infinity to itself is zero.
#[inline]
pub(crate) fn distance(a: f64, b: f64) -> f64 {
    if a == b { 0.0 } else { (a - b).abs() }
}
