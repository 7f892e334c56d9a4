//! The types of a pixel's value.

use isophote_raster::View;
use ndarray::{Array2, Array3, ArrayView2, ArrayView3};

use crate::{Error, SpecifyOptions, Target, levels, reals};

mod sealed {
    use super::*;

    pub trait Real: Copy + Default + Into<f64> + Send + Sync + 'static {
        /// The largest value of an integer type.
        const WHITE: Option<u16>;

        /// The nearest value of the type.
        fn from_real(value: f64) -> Self;
        fn as_view(image: ArrayView3<'_, Self>) -> View<'_>;
        fn specify_grey(
            image: ArrayView2<Self>,
            target: &Target,
            options: &SpecifyOptions,
        ) -> Result<Array2<Self>, Error>;
        fn specify_colour(
            image: ArrayView3<Self>,
            target: &Target,
            options: &SpecifyOptions,
        ) -> Result<Array3<Self>, Error>;
    }

    pub trait Narrow {
        /// The level `value`, which must be within the type.
        fn from_u16(value: u16) -> Self;
    }
}

/// The type of a pixel's value: `u8`, `u16`, `f32` or `f64`.
pub trait Scalar: sealed::Real {}

/// The integer types of a pixel's value: `u8` or `u16`.
pub trait Level: Scalar + sealed::Narrow + Into<u16> + Into<u32> {
    /// The largest value.
    const FULL_SCALE: u16;
}

macro_rules! scalar {
    ($type:ty, $white:expr, $path:ident, |$value:ident| $nearest:expr) => {
        impl Scalar for $type {}

        impl sealed::Real for $type {
            const WHITE: Option<u16> = $white;

            #[inline]
            fn from_real($value: f64) -> Self {
                $nearest
            }

            fn as_view(image: ArrayView3<'_, Self>) -> View<'_> {
                image.into()
            }

            fn specify_grey(
                image: ArrayView2<Self>,
                target: &Target,
                options: &SpecifyOptions,
            ) -> Result<Array2<Self>, Error> {
                $path::specify_grey(image, target, options)
            }

            fn specify_colour(
                image: ArrayView3<Self>,
                target: &Target,
                options: &SpecifyOptions,
            ) -> Result<Array3<Self>, Error> {
                $path::specify_colour(image, target, options)
            }
        }
    };
}

macro_rules! level {
    ($type:ty) => {
        scalar!($type, Some(<$type>::MAX as u16), levels, |value| (value + 0.5) as $type);

        impl sealed::Narrow for $type {
            #[inline]
            fn from_u16(value: u16) -> Self {
                value as $type
            }
        }

        impl Level for $type {
            const FULL_SCALE: u16 = <$type>::MAX as u16;
        }
    };
}

level!(u8);
level!(u16);
scalar!(f32, None, reals, |value| value.clamp(f32::MIN.into(), f32::MAX.into()) as f32);
scalar!(f64, None, reals, |value| value);
