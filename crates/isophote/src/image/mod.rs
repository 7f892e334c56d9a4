//! The one pixel model: an image whose sample type is known only at run time, and what its values
//! mean. Each question is answered in one file, and no job answers it again.
//!
//! | File | Decides |
//! |---|---|
//! | `depth` | Which values can be stored, and how two depths meet |
//! | `range` | What is black and what is white |
//! | `luma` | The grey value of a pixel |
//! | `masks` | Which pixels count |
//! | `fill` | Which value stands for no data |
//! | `alpha` | What transparency shows, where it is content |
//! | `volume` | Which rows make a slice |
//! | `channels` | All of them together, as planes from 0 to 1 |

mod alpha;
mod arrays;
mod channels;
mod depth;
#[cfg(feature = "image")]
mod dynamic;
mod fill;
mod luma;
mod masks;
mod range;
mod volume;

use isophote_topology::Sample;
use ndarray::{Array2, Array3, ArrayView2, Axis};

pub use self::{alpha::Alpha, luma::Channel};
pub(crate) use self::{
    alpha::EMISSIVE,
    channels::Channels,
    depth::Depth,
    fill::drawn_in,
    masks::{checked_mask, intersect, shared_mask},
    volume::unstacked,
};
pub(crate) use crate::raster::{Range, inlier_range, luma_of_planes};
use crate::{
    error::{Error, check_option, check_sizes},
    raster::{Input, View},
};

/// Samples as `[row, column, channel]`.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub enum Pixels {
    /// 8-bit integers.
    U8(Array3<u8>),
    /// 16-bit integers.
    U16(Array3<u16>),
    /// Single-precision floats.
    F32(Array3<f32>),
    /// Double-precision floats.
    F64(Array3<f64>),
}

/// Evaluates `$body` with `$array` bound to the samples, whatever their type.
macro_rules! with_pixels {
    ($pixels:expr, $array:ident => $body:expr) => {
        match $pixels {
            $crate::Pixels::U8($array) => $body,
            $crate::Pixels::U16($array) => $body,
            $crate::Pixels::F32($array) => $body,
            $crate::Pixels::F64($array) => $body,
        }
    };
}
pub(crate) use with_pixels;

macro_rules! conversions {
    ($($variant:ident: $type:ty),*) => {$(
        impl From<Array3<$type>> for Image {
            fn from(array: Array3<$type>) -> Self {
                let array =
                    if array.is_standard_layout() { array } else { array.as_standard_layout().into_owned() };
                Self { pixels: Pixels::$variant(array), alpha: None, slices: None, depth: Depth::scale(<$type>::FULL_SCALE) }
            }
        }

        impl From<Array2<$type>> for Image {
            fn from(array: Array2<$type>) -> Self {
                array.insert_axis(Axis(2)).into()
            }
        }
    )*};
}
conversions!(U8: u8, U16: u16, F32: f32, F64: f64);

impl From<Pixels> for Image {
    fn from(pixels: Pixels) -> Self {
        with_pixels!(pixels, array => array.into())
    }
}

/// A grey, colour or multi-band image of any sample type, made from an array with `into()`.
///
/// Floats have no black or white unless they are given a [full scale](Self::with_full_scale). A job
/// that needs a range takes that of their values, outliers aside, so their unit and offset do not
/// matter. Signed and wider integers from a file are held as floats, and keep their type through
/// every job that keeps the depth.
///
/// ```
/// use isophote::{Image, ndarray::Array3};
///
/// let image = Image::from(Array3::<u16>::zeros((480, 640, 3))).with_full_scale(4095)?;
/// assert_eq!((image.width(), image.height(), image.channels()), (640, 480, 3));
/// # Ok::<(), isophote::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct Image {
    pixels: Pixels,
    alpha: Option<Array2<f32>>,
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "Option::is_none"))]
    slices: Option<usize>,
    #[cfg_attr(feature = "serde", serde(flatten))]
    depth: Depth,
}

impl Image {
    /// Adds an opacity per pixel, from 0 to 1. What lies under a fully transparent pixel changes no
    /// result.
    ///
    /// # Errors
    ///
    /// If `alpha` has another size, or a value outside 0 to 1.
    pub fn with_alpha(self, alpha: Array2<f32>) -> Result<Self, Error> {
        check_sizes(("image", "alpha channel"), self.size(), alpha.dim())?;
        alpha.iter().try_for_each(|alpha| {
            check_option((0.0..=1.0).contains(alpha), "an opacity", alpha, "from 0 to 1")
        })?;
        Ok(Self { alpha: Some(alpha), ..self })
    }

    /// Says which value is white, such as 4095 for 12 bits stored in 16.
    ///
    /// # Errors
    ///
    /// If it is zero, below an integer sample, or beyond the sample type.
    pub fn with_full_scale(self, full_scale: u16) -> Result<Self, Error> {
        let fits = match &self.pixels {
            Pixels::U8(array) => {
                full_scale < 256 && array.iter().all(|&v| u16::from(v) <= full_scale)
            }
            Pixels::U16(array) => array.iter().all(|&v| v <= full_scale),
            _ => true,
        };
        let expected = "positive, within the sample type and no less than any sample";
        check_option(fits && full_scale > 0, "the full scale", full_scale, expected)?;
        Ok(Self { depth: Depth { full_scale: Some(full_scale), ..self.depth }, ..self })
    }

    /// The samples.
    pub fn pixels(&self) -> &Pixels {
        &self.pixels
    }

    /// The samples, without a copy.
    pub fn into_pixels(self) -> Pixels {
        self.pixels
    }

    /// The opacity of each pixel, from 0 to 1.
    pub fn alpha(&self) -> Option<ArrayView2<'_, f32>> {
        self.alpha.as_ref().map(|array| array.view())
    }

    /// The value of white. Floats have none unless they were given one or computed from integers.
    pub fn full_scale(&self) -> Option<u16> {
        self.depth.full_scale
    }

    /// The rows and columns.
    pub fn size(&self) -> (usize, usize) {
        with_pixels!(&self.pixels, array => (array.dim().0, array.dim().1))
    }

    /// The number of columns.
    pub fn width(&self) -> usize {
        self.size().1
    }

    /// The number of rows.
    pub fn height(&self) -> usize {
        self.size().0
    }

    /// The number of channels, alpha aside.
    pub fn channels(&self) -> usize {
        with_pixels!(&self.pixels, array => array.dim().2)
    }

    /// The samples as `f64`, unscaled.
    pub fn to_f64(&self) -> Array3<f64> {
        with_pixels!(&self.pixels, array => array.mapv(Sample::to_f64))
    }

    /// The samples and their scale, as the estimators take them.
    pub(crate) fn view(&self) -> View<'_> {
        let mut view = with_pixels!(&self.pixels, array => View::from(array.view()));
        view.full_scale = self.full_scale();
        view
    }

    /// The image as the estimators take it, with data at the pixels of `mask`.
    pub(crate) fn input<'a>(&'a self, mask: &'a Option<Array2<bool>>) -> Input<'a> {
        let mut input = Input::from(self.view());
        input.mask = mask.as_deref();
        input
    }

    /// The same samples with another depth and alpha, which must suit them.
    pub(crate) fn described(self, depth: Depth, alpha: Option<Array2<f32>>) -> Self {
        Self { alpha, depth, ..self }
    }
}
