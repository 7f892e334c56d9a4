//! A borrowed picture of any sample type, and its conversion to planes.

use ndarray::{Array2, ArrayView2, ArrayView3, Axis};

use crate::{Plane, Range, fill_from_nearest, inlier_range, luma_of_rgb, map_indices, neighbours};

/// Samples as `[row, column, channel]`.
#[derive(Clone, Copy, Debug)]
pub enum Samples<'a> {
    /// 8-bit integers.
    U8(ArrayView3<'a, u8>),
    /// 16-bit integers.
    U16(ArrayView3<'a, u16>),
    /// Single-precision floats.
    F32(ArrayView3<'a, f32>),
    /// Double-precision floats.
    F64(ArrayView3<'a, f64>),
}

/// Evaluates `$body` with `$array` bound to the [`Samples`], whatever their type.
#[macro_export]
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

/// A grey, colour or multi-band picture, made from an array view of any layout with `into()`.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct View<'a> {
    /// The values.
    pub samples: Samples<'a>,
    /// The value of white: by default the largest of an integer type, and none for floats.
    pub full_scale: Option<u16>,
}

macro_rules! conversions {
    ($($variant:ident: $type:ty = $full_scale:expr),*) => {$(
        impl<'a> From<ArrayView3<'a, $type>> for View<'a> {
            fn from(array: ArrayView3<'a, $type>) -> Self {
                Self { samples: Samples::$variant(array), full_scale: $full_scale }
            }
        }

        impl<'a> From<ArrayView2<'a, $type>> for View<'a> {
            fn from(array: ArrayView2<'a, $type>) -> Self {
                array.insert_axis(Axis(2)).into()
            }
        }
    )*};
}
conversions!(U8: u8 = Some(255), U16: u16 = Some(65535), F32: f32 = None, F64: f64 = None);

/// Any sample as a double, exactly.
#[inline(always)]
pub fn real(value: impl Into<f64>) -> f64 {
    value.into()
}

impl View<'_> {
    /// The same view for a shorter time, so that it can stand beside another.
    pub fn reborrow(&self) -> View<'_> {
        let samples = with_samples!(&self.samples, array => View::from(array.view()).samples);
        View { samples, full_scale: self.full_scale }
    }

    /// A part of the picture.
    ///
    /// # Panics
    ///
    /// If it does not lie inside.
    pub fn window(
        &self,
        rows: std::ops::Range<usize>,
        columns: std::ops::Range<usize>,
    ) -> View<'_> {
        let samples = with_samples!(&self.samples, array => View::from(array.slice(ndarray::s![rows, columns, ..])).samples);
        View { samples, full_scale: self.full_scale }
    }

    /// Every `step`th row.
    pub fn some_rows(&self, step: usize) -> View<'_> {
        let step = step.clamp(1, isize::MAX as usize) as isize;
        let samples = with_samples!(&self.samples, array => View::from(array.slice(ndarray::s![..;step, .., ..])).samples);
        View { samples, full_scale: self.full_scale }
    }

    /// The rows and columns.
    #[inline]
    pub fn size(&self) -> (usize, usize) {
        with_samples!(&self.samples, array => (array.dim().0, array.dim().1))
    }

    /// The number of channels.
    #[inline]
    pub fn channels(&self) -> usize {
        with_samples!(&self.samples, array => array.dim().2)
    }

    /// Whether the samples are integers.
    pub fn is_integer(&self) -> bool {
        matches!(self.samples, Samples::U8(_) | Samples::U16(_))
    }

    /// One pixel's Rec. 709 luma, or the mean of other than three channels.
    #[inline]
    pub fn luma_at(&self, (row, column): (usize, usize)) -> f64 {
        with_samples!(&self.samples, array => match array.dim().2 {
            3 => luma_of_rgb([0, 1, 2].map(|channel| real(array[[row, column, channel]]))),
            count => (0..count).map(|channel| real(array[[row, column, channel]])).sum::<f64>() / count as f64,
        })
    }

    /// How much the luma is like white noise, from 0 to 1: the share of strict local extrema in a sample of the pixels,
    /// against noise's two in five.
    pub fn noisiness(&self) -> f64 {
        const POINTS: usize = 20;
        let (rows, columns) = self.size();
        let along = |len: usize| (1..len.saturating_sub(1)).step_by((len / POINTS) | 1);
        let is_extremum = |&at: &(usize, usize)| {
            let (own, others) = (self.luma_at(at), neighbours(at).map(|next| self.luma_at(next)));
            others.iter().all(|&other| other < own) || others.iter().all(|&other| other > own)
        };
        let points = || along(rows).flat_map(|row| along(columns).map(move |column| (row, column)));
        (2.5 * points().filter(is_extremum).count() as f64 / points().count().max(1) as f64)
            .min(1.0)
    }

    /// The pixels that hold finite numbers; `None` if that is all.
    pub fn finite(&self) -> Option<Array2<bool>> {
        with_samples!(&self.samples, array => {
            let is_bad = |value| !real(value).is_finite();
            (!self.is_integer() && array.iter().copied().any(is_bad))
                .then(|| array.map_axis(Axis(2), |pixel| !pixel.iter().copied().any(is_bad)))
        })
    }

    /// The pixels that `mask`, which has the picture's size, allows and that hold finite numbers; `None`
    /// if that is all.
    pub fn usable(&self, mask: Option<ArrayView2<bool>>) -> Option<Array2<bool>> {
        match (self.finite(), mask) {
            (Some(finite), Some(mask)) => Some(finite & mask),
            (finite, mask) => finite.or(mask.map(|mask| mask.as_standard_layout().into_owned())),
        }
    }

    /// The least and greatest finite sample in `mask`, [outliers aside](inlier_range). A hot pixel is hot
    /// in all channels, so each is measured by itself.
    pub fn extremes(&self, mask: Option<&Array2<bool>>) -> [f64; 2] {
        let of_channel = |channel: usize| {
            with_samples!(&self.samples, array => {
                let plane = array.index_axis(Axis(2), channel);
                let mut values: Vec<_> = match mask {
                    Some(mask) => plane.iter().zip(mask).filter(|pair| *pair.1).map(|pair| *pair.0).collect(),
                    None => plane.iter().copied().collect(),
                };
                values.retain(|&value| real(value).is_finite());
                inlier_range(values)
            })
        };
        let widest = |a: [f64; 2], b: [f64; 2]| [a[0].min(b[0]), a[1].max(b[1])];
        map_indices(self.channels(), &of_channel).into_iter().reduce(widest).unwrap_or_default()
    }

    /// Black and white: 0 and the full scale, which floats may exceed, or else the [extremes](Self::extremes).
    pub fn range(&self, mask: Option<&Array2<bool>>) -> Range {
        Range::between(match self.full_scale.map(f64::from) {
            Some(white) if self.is_integer() => [0.0, white],
            Some(white) => {
                let [low, high] = self.extremes(mask);
                [low.min(0.0), high.max(white)]
            }
            None => self.extremes(mask),
        })
    }

    /// The range for a job that must choose levels to write, and has no other to go by: as
    /// [`range`](Self::range), but floats that lie within 0 to 1 have that, as is the custom.
    pub fn customary_range(&self, mask: Option<&Array2<bool>>) -> Range {
        match self.full_scale {
            Some(_) => self.range(mask),
            None => Range::customary(self.extremes(mask)),
        }
    }

    /// Each channel from 0 to 1 over `range`, clipped `headroom` beyond those. The pixels outside `mask`
    /// are [filled in](fill_from_nearest).
    pub fn planes(&self, mask: Option<&Array2<bool>>, range: Range, headroom: f64) -> Vec<Plane> {
        map_indices(self.channels(), &|channel| {
            let plane = with_samples!(&self.samples, array => {
                array.index_axis(Axis(2), channel).mapv(|value| range.share_of(real(value)).clamp(-headroom, 1.0 + headroom) as f32)
            });
            mask.map(|mask| fill_from_nearest(plane.view(), mask.view())).unwrap_or(plane)
        })
    }
}
