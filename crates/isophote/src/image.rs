//! An image whose sample type is known only at run time.

use std::borrow::Cow;

use isophote_topology::Sample;
use ndarray::{Array2, Array3, ArrayView2, ArrayView3, Axis, Zip, s};

use crate::error::{Error, check_option, check_sizes};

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
                Self { pixels: Pixels::$variant(array), alpha: None, full_scale: <$type>::FULL_SCALE }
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

/// Which part of a colour image a job looks at. A grey image has the same values in all.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum Channel {
    /// Rec. 709 weights on the stored values, rounded for integers. With other than three channels,
    /// their mean.
    #[default]
    Luma,
    /// The first channel.
    Red,
    /// The second channel.
    Green,
    /// The third channel.
    Blue,
    /// Every channel, each by itself.
    Each,
}

/// A grey, colour or multi-band image of any sample type, made from an array with `into()`.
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
    full_scale: Option<u16>,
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
        Ok(Self { full_scale: Some(full_scale), ..self })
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
        self.full_scale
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

    /// The grey image that [`Channel::Luma`] describes.
    pub fn to_grey(&self) -> Self {
        let grey = with_pixels!(&self.pixels, array => Self::from(luma(array.view())));
        grey.like(self)
    }

    /// Reads the image as a mask: true where a channel is not zero, unless transparent or NaN.
    pub fn to_mask(&self) -> Array2<bool> {
        let set = with_pixels!(&self.pixels, array => {
            array.map_axis(Axis(2), |pixel| pixel.iter().any(|v| v.to_f64() != 0.0))
        });
        intersect(Some(set), self.usable()).unwrap_or_default()
    }

    /// A mask as an 8-bit picture: 255 where it is true, else 0.
    pub fn from_mask(mask: ArrayView2<bool>) -> Self {
        mask.mapv(|set| if set { u8::MAX } else { 0 }).into()
    }

    /// Whether both images are equally transparent at every pixel. No alpha means opaque.
    pub fn has_same_alpha(&self, other: &Self) -> bool {
        match (&self.alpha, &other.alpha) {
            (Some(own), Some(other)) => own.iter().zip(other).all(|(a, b)| (a - b).abs() < 1e-6),
            (Some(alpha), None) | (None, Some(alpha)) => alpha.iter().all(|&alpha| alpha >= 1.0),
            (None, None) => true,
        }
    }

    pub(crate) fn with_alpha_of(self, other: &Self) -> Self {
        Self { alpha: other.alpha.clone(), ..self }
    }

    pub(crate) fn is_integer(&self) -> bool {
        matches!(self.pixels, Pixels::U8(_) | Pixels::U16(_))
    }

    pub(crate) fn with_scale(self, full_scale: Option<u16>) -> Self {
        Self { full_scale, ..self }
    }

    /// Other values, rounded to this image's depth, with its scale and alpha.
    pub(crate) fn with_values(&self, values: Array3<f64>) -> Self {
        let white = self.full_scale.map_or(1.0, f64::from);
        let image: Self = match self.pixels {
            Pixels::U8(_) => values.mapv(|value| u8::from_f64(value.min(white))).into(),
            Pixels::U16(_) => values.mapv(|value| u16::from_f64(value.min(white))).into(),
            Pixels::F32(_) => values.mapv(f32::from_f64).into(),
            Pixels::F64(_) => values.into(),
        };
        image.like(self)
    }

    /// The pixels that are not fully transparent and hold finite numbers; `None` if that is all.
    pub(crate) fn finite(&self) -> Option<Array2<bool>> {
        let finite =
            with_pixels!(&self.pixels, array => pixels_without(array.view(), f64::is_infinite));
        intersect(self.usable(), finite)
    }

    /// The values of black and white: 0 and the full scale, or 1 if there is none. For floats, that
    /// is widened to hold the pixels in `mask`.
    pub(crate) fn range(&self, mask: Option<&Array2<bool>>) -> [f64; 2] {
        let nominal = [0.0, self.full_scale.map_or(1.0, f64::from)];
        if self.is_integer() {
            return nominal;
        }
        with_pixels!(&self.pixels, array => {
            let used = array.indexed_iter().filter(|(at, _)| mask.is_none_or(|mask| mask[[at.0, at.1]]));
            used.fold(nominal, |[low, high], (_, value)| [low.min(value.to_f64()), high.max(value.to_f64())])
        })
    }

    /// The pixels that are neither fully transparent nor NaN; `None` if that is all of them.
    pub(crate) fn usable(&self) -> Option<Array2<bool>> {
        let visible = self.alpha.as_ref().map(|alpha| alpha.mapv(|alpha| alpha > 0.0));
        let numbers = with_pixels!(&self.pixels, array => without_nan(array.view()));
        intersect(visible, numbers).filter(|usable| usable.iter().any(|&usable| !usable))
    }

    /// Takes over another image's scale and alpha.
    pub(crate) fn like(self, other: &Self) -> Self {
        self.on_scale_of(other).with_alpha_of(other)
    }

    pub(crate) fn on_scale_of(self, other: &Self) -> Self {
        Self { full_scale: other.full_scale, ..self }
    }

    /// The grey planes that `channel` selects.
    pub(crate) fn planes(&self, channel: Channel) -> Result<Vec<Cow<'_, Self>>, Error> {
        let found = self.channels();
        let plane = |index: usize| {
            let plane = with_pixels!(&self.pixels, array => {
                Self::from(array.slice(s![.., .., index]).to_owned())
            });
            Cow::Owned(plane.on_scale_of(self))
        };
        Ok(match channel {
            _ if found == 0 => return Err(Error::Empty),
            _ if found == 1 => vec![Cow::Borrowed(self)],
            Channel::Luma => vec![Cow::Owned(self.to_grey())],
            Channel::Each => (0..found).map(plane).collect(),
            Channel::Red => vec![plane(0)],
            Channel::Green => vec![plane(1)],
            Channel::Blue if found > 2 => vec![plane(2)],
            Channel::Blue => return Err(Error::Channels { expected: "a blue channel", found }),
        })
    }

    /// The image on another's scale, where both have one. No level is lost: the result has the
    /// other's depth if that holds it exactly or is finer, and real values if not.
    pub(crate) fn brought_to(&self, other: &Self) -> Cow<'_, Self> {
        let (Some(from), Some(to)) = (self.full_scale, other.full_scale) else {
            return Cow::Borrowed(self);
        };
        if from == to {
            return Cow::Borrowed(self);
        }
        let mut real = self.to_f64();
        real.par_mapv_inplace(|value| value * f64::from(to) / f64::from(from));
        // A coarse image that was widened by rounding comes back to its own levels.
        let slack = 0.5 * f64::from(to) / f64::from(from);
        let integers =
            self.is_integer() && real.iter().all(|value| (value - value.round()).abs() <= slack);
        let image = match integers {
            true if to < 256 => Self::from(real.mapv(u8::from_f64)),
            true => Self::from(real.mapv(u16::from_f64)),
            false => Self::from(real),
        };
        Cow::Owned(image.on_scale_of(other).with_alpha_of(self))
    }
}

/// The pixels that both masks allow, where `None` allows all.
pub(crate) fn intersect(a: Option<Array2<bool>>, b: Option<Array2<bool>>) -> Option<Array2<bool>> {
    match (a, b) {
        (Some(a), Some(b)) => Some(a & b),
        (a, b) => a.or(b),
    }
}

/// The pixels with no NaN in any channel; `None` if that is all of them.
pub(crate) fn without_nan<T: Sample>(array: ArrayView3<T>) -> Option<Array2<bool>> {
    pixels_without(array, f64::is_nan)
}

fn pixels_without<T: Sample>(
    array: ArrayView3<T>,
    is_bad: fn(f64) -> bool,
) -> Option<Array2<bool>> {
    let is_bad = |value: &T| is_bad(value.to_f64());
    (T::FULL_SCALE.is_none() && array.iter().any(is_bad))
        .then(|| array.map_axis(Axis(2), |pixel| !pixel.iter().any(is_bad)))
}

/// Where a value lies in a range, from 0 to 1. Halving first keeps the widest ranges finite.
pub(crate) fn share_of([low, high]: [f64; 2], value: f64) -> f64 {
    (value / 2.0 - low / 2.0) / (high / 2.0 - low / 2.0)
}

/// The inverse of `share_of`.
pub(crate) fn value_at([low, high]: [f64; 2], share: f64) -> f64 {
    (1.0 - share) * low + share * high
}

fn luma<T: Sample>(array: ArrayView3<T>) -> Array2<T> {
    if array.dim().2 != 3 {
        return Zip::from(array.lanes(Axis(2))).par_map_collect(|pixel| {
            T::from_f64(pixel.iter().map(|v| v.to_f64()).sum::<f64>() / pixel.len() as f64)
        });
    }
    let [red, green, blue] = [0, 1, 2].map(|channel| array.index_axis(Axis(2), channel));
    Zip::from(red).and(green).and(blue).par_map_collect(|red, green, blue| {
        // Written around green, so that a grey pixel keeps its value exactly.
        let [red, green, blue] = [red, green, blue].map(|value| value.to_f64());
        let tint = (2126.0 * (red - green) + 722.0 * (blue - green)) / 10000.0;
        T::from_f64(if tint.is_finite() { green + tint } else { red + green + blue })
    })
}
