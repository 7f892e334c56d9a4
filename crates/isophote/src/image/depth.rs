//! Which values an image can store, and how two depths meet.

use std::borrow::Cow;

use ndarray::Array3;

use super::{Image, Pixels};
use crate::Sample;

/// What is known of an image's values beyond their type.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub(crate) struct Depth {
    /// The value of white.
    pub full_scale: Option<u16>,
    /// The least and greatest value of the integer type that floats were read from.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub limits: Option<[f64; 2]>,
    /// Whether the colours have been multiplied by their opacity, as an OpenEXR's are.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub is_premultiplied: bool,
}

/// Images with the same values are equal, whichever type a file held them in.
impl PartialEq for Depth {
    fn eq(&self, other: &Self) -> bool {
        self.full_scale == other.full_scale
    }
}

impl Depth {
    pub const fn scale(full_scale: Option<u16>) -> Self {
        Self { full_scale, limits: None, is_premultiplied: false }
    }

    /// The nearest value that the integer type holds, if there is one.
    pub fn round(self, value: f64) -> f64 {
        self.limits.map_or(value, |[low, high]| value.round().clamp(low, high))
    }
}

impl Image {
    /// Says that these floats hold an integer type with these limits, such as `i16`. Jobs that keep the
    /// depth then give whole numbers within them.
    ///
    /// # Errors
    ///
    /// An image of `u8` or `u16`, or limits that are not in order.
    pub fn with_integer_limits(self, limits: [f64; 2]) -> Result<Self, crate::Error> {
        let (valid, shown) = (!self.is_integer() && limits[0] < limits[1], format!("{limits:?}"));
        crate::error::check_option(valid, "the pair of limits", shown, "rising, and for floats")?;
        Ok(Self { depth: Depth { limits: Some(limits), ..self.depth }, ..self })
    }

    /// The limits of the integer type that these floats hold, if they do.
    pub fn integer_limits(&self) -> Option<[f64; 2]> {
        self.depth.limits
    }

    pub(crate) fn depth(&self) -> Depth {
        self.depth
    }

    pub(crate) fn is_integer(&self) -> bool {
        matches!(self.pixels, Pixels::U8(_) | Pixels::U16(_))
    }

    /// Other values, rounded to this image's depth, with its scale and alpha.
    pub(crate) fn with_values(&self, values: Array3<f64>) -> Self {
        let white = self.full_scale().map_or(1.0, f64::from);
        let image: Self = match self.pixels {
            Pixels::U8(_) => values.mapv(|value| u8::from_f64(value.min(white))).into(),
            Pixels::U16(_) => values.mapv(|value| u16::from_f64(value.min(white))).into(),
            Pixels::F32(_) => values.mapv(|value| self.depth.round(value) as f32).into(),
            Pixels::F64(_) => values.mapv_into(|value| self.depth.round(value)).into(),
        };
        image.described(self.depth, self.alpha.clone()).in_slices(self.slices)
    }

    /// The image on another's scale, where both have one. No level is lost: the result has the
    /// other's depth if that holds it exactly or is finer, and real values if not.
    pub(crate) fn rescaled_to(&self, other: &Self) -> Cow<'_, Self> {
        let (Some(from), Some(to)) = (self.full_scale(), other.full_scale()) else {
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
        Cow::Owned(image.described(Depth::scale(Some(to)), self.alpha.clone()))
    }
}
