//! What an image file holds.

use ndarray::{
    Array2, Array3, ArrayBase, ArrayView2, ArrayViewMut1, Axis, CowArray, Dimension, Ix2, Ix3,
    RawData, Zip,
};

use crate::{Integer, Metadata, Warning, metadata::PLACE};

/// Samples as `[row, column, channel]`, owned or borrowed.
#[derive(Clone, Debug, PartialEq)]
pub enum Samples<'a> {
    /// 8-bit integers.
    U8(CowArray<'a, u8, Ix3>),
    /// 16-bit integers.
    U16(CowArray<'a, u16, Ix3>),
    /// Single-precision floats.
    F32(CowArray<'a, f32, Ix3>),
    /// Double-precision floats.
    F64(CowArray<'a, f64, Ix3>),
}

/// Evaluates `$body` with `$array` bound to the samples, whatever their type.
macro_rules! with_samples {
    ($samples:expr, $array:ident => $body:expr) => {
        match $samples {
            $crate::Samples::U8($array) => $body,
            $crate::Samples::U16($array) => $body,
            $crate::Samples::F32($array) => $body,
            $crate::Samples::F64($array) => $body,
        }
    };
}
pub(crate) use with_samples;

/// An image's samples, and what a file says about them.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Picture<'a> {
    /// The samples, without alpha.
    pub samples: Samples<'a>,
    /// The opacity of each pixel, from 0 to 1.
    pub alpha: Option<CowArray<'a, f32, Ix2>>,
    /// Whether the samples have been multiplied by the opacity, as an OpenEXR's are. A pixel that emits light without
    /// any opacity then has [`EMISSIVE`](Self::EMISSIVE). Writing converts to what the format holds.
    pub is_premultiplied: bool,
    /// The value of white, if there is one.
    pub full_scale: Option<u16>,
    /// The type that floats were read from. TIFF and `.npy` write it again if every value fits.
    pub integer: Option<Integer>,
    /// For a volume, its number of slices, which lie one below the other in one channel.
    pub slices: Option<usize>,
    /// What else the file says.
    pub metadata: Metadata,
}

impl<'a> From<Samples<'a>> for Picture<'a> {
    fn from(samples: Samples<'a>) -> Self {
        let full_scale = match samples {
            Samples::U8(_) => Some(255),
            Samples::U16(_) => Some(65535),
            _ => None,
        };
        Self {
            samples,
            alpha: None,
            is_premultiplied: false,
            full_scale,
            integer: None,
            slices: None,
            metadata: Metadata::default(),
        }
    }
}

/// Makes a premultiplied pixel straight, up to `most`. NaN stays NaN.
pub(crate) fn divide_by_alpha<T: Sample>(mut pixel: ArrayViewMut1<T>, alpha: f32, most: f64) {
    pixel.mapv_inplace(|value| {
        T::from_f64((value.to_f64() / f64::from(alpha)).clamp(f64::NEG_INFINITY, most))
    });
}

impl Picture<'_> {
    /// The opacity of a pixel that hides nothing behind it, and yet is seen.
    pub const EMISSIVE: f32 = f32::MIN_POSITIVE;

    /// Divides colours that were multiplied by their opacity. Those of transparent pixels stay.
    pub fn straighten(&mut self) {
        self.is_premultiplied = false;
        let most = self.full_scale.filter(|_| self.is_integer()).map_or(f64::INFINITY, f64::from);
        let Some(alpha) = &self.alpha else { return };
        with_samples!(&mut self.samples, array => {
            Zip::from(array.lanes_mut(Axis(2))).and(alpha).for_each(|pixel, &alpha| {
                if alpha > Self::EMISSIVE {
                    divide_by_alpha(pixel, alpha, most);
                }
            })
        });
    }

    pub(crate) fn height(&self) -> usize {
        with_samples!(&self.samples, array => array.dim().0)
    }

    pub(crate) fn width(&self) -> usize {
        with_samples!(&self.samples, array => array.dim().1)
    }

    pub(crate) fn channels(&self) -> usize {
        with_samples!(&self.samples, array => array.dim().2)
    }

    pub(crate) fn is_integer(&self) -> bool {
        matches!(self.samples, Samples::U8(_) | Samples::U16(_))
    }

    /// The integer type to write, if it holds every value.
    pub(crate) fn fitting_integer(&self) -> Option<Integer> {
        let [low, high] = self.integer?.limits();
        let fits = |value: f64| value.fract() == 0.0 && (low..=high).contains(&value);
        self.integer.filter(
            |_| with_samples!(&self.samples, array => array.iter().all(|v| fits(v.to_f64()))),
        )
    }

    /// Makes these pixels transparent.
    pub(crate) fn hide(&mut self, hidden: Array2<bool>) {
        if hidden.iter().any(|&hidden| hidden) {
            let shown = hidden.mapv(|hidden| f32::from(!hidden));
            self.alpha = Some(
                self.alpha.take().map_or_else(|| shown.clone(), |alpha| &alpha * &shown).into(),
            );
        }
    }

    /// Turns the picture, or each of its slices, upright, given its EXIF orientation.
    pub(crate) fn upright(mut self, orientation: u64, warnings: &mut Vec<Warning>) -> Self {
        match self.slices.filter(|_| (2..=8).contains(&orientation)) {
            None => {
                with_samples!(&mut self.samples, array => turn(array, orientation));
                self.alpha.iter_mut().for_each(|alpha| turn(alpha, orientation));
            }
            Some(slices) => {
                with_samples!(&mut self.samples, array => {
                    *array = turned_slices(array.index_axis(Axis(2), 0), slices, orientation).insert_axis(Axis(2)).into();
                });
                self.alpha =
                    self.alpha.map(|alpha| turned_slices(alpha.view(), slices, orientation).into());
            }
        }
        if (5..=8).contains(&orientation) {
            self.metadata.voxel.iter_mut().for_each(|voxel| voxel.sides.swap(1, 2));
            self.metadata.resolution =
                self.metadata.resolution.map(|[across, down]| [down, across]);
        }
        if (2..=8).contains(&orientation) && !std::mem::take(&mut self.metadata.place).0.is_empty()
        {
            warnings.push(Warning::MetadataDropped { parts: vec![PLACE] });
        }
        self
    }

    pub(crate) fn with_full_scale(self, full_scale: u16) -> Self {
        Self { full_scale: Some(full_scale), ..self }
    }
}

fn turn<S: RawData, D: Dimension>(array: &mut ArrayBase<S, D>, orientation: u64) {
    if (5..=8).contains(&orientation) {
        array.swap_axes(0, 1);
    }
    if matches!(orientation, 2 | 3 | 6 | 7) {
        array.invert_axis(Axis(1));
    }
    if matches!(orientation, 3 | 4 | 7 | 8) {
        array.invert_axis(Axis(0));
    }
}

fn turned_slices<T: Clone>(stacked: ArrayView2<T>, slices: usize, orientation: u64) -> Array2<T> {
    let mut each: Vec<_> = stacked.axis_chunks_iter(Axis(0), stacked.nrows() / slices).collect();
    each.iter_mut().for_each(|slice| turn(slice, orientation));
    ndarray::concatenate(Axis(0), &each).expect("the slices have one size")
}

/// The type of a value in [`Samples`].
pub(crate) trait Sample: Copy + Into<f64> + 'static {
    const IS_REAL: bool;

    fn to_f64(self) -> f64 {
        self.into()
    }

    /// The nearest value of this type.
    fn from_f64(value: f64) -> Self;
}

macro_rules! sample_types {
    ($($variant:ident: $type:ty, $rounding:expr;)*) => {$(
        impl Sample for $type {
            const IS_REAL: bool = 0.5 as $type != 0 as $type;

            #[inline]
            fn from_f64(value: f64) -> Self {
                $rounding(value) as $type
            }
        }

        impl From<Array3<$type>> for Picture<'_> {
            fn from(array: Array3<$type>) -> Self {
                Samples::$variant(array.into()).into()
            }
        }
    )*};
}

sample_types! {
    U8: u8, |value| value + 0.5;
    U16: u16, |value| value + 0.5;
    F32: f32, |value| value;
    F64: f64, |value| value;
}
