//! A grey image and its mask, checked and contiguous.

use std::borrow::Cow;

use ndarray::ArrayView2;

use crate::error::{Error, check_option};

/// A level, or the sum of three.
pub(crate) trait Value: Copy + Into<u32> + Into<f64> + Send + Sync {}
impl<T: Copy + Into<u32> + Into<f64> + Send + Sync> Value for T {}

pub(crate) struct Plane<'a, T: Value> {
    pub values: Cow<'a, [T]>,
    mask: Option<Cow<'a, [bool]>>,
    /// For a volume, a "row" is a whole slice, and this has its columns.
    pub line: Option<usize>,
    pub height: usize,
    pub width: usize,
    /// The largest value in use.
    pub top: u32,
}

fn contiguous<T: Copy>(view: ArrayView2<'_, T>) -> Cow<'_, [T]> {
    view.to_slice().map_or_else(|| view.iter().copied().collect(), Cow::Borrowed)
}

/// Checks that an image's pixels can be indexed, and that its mask fits.
pub(crate) fn check_size(
    image: (usize, usize),
    mask: Option<ArrayView2<bool>>,
) -> Result<(), Error> {
    if let Some(mask) = mask.filter(|mask| mask.dim() != image) {
        return Err(Error::MaskSize { image, mask: mask.dim() });
    }
    let pixels = image.0 * image.1;
    u32::try_from(pixels).map(drop).map_err(|_| Error::TooLarge { pixels })
}

pub(crate) fn check_slices(rows: usize, slices: usize) -> Result<(), Error> {
    let divides = slices > 0 && rows.is_multiple_of(slices);
    check_option(divides, "the number of slices", slices as f64, "a divisor of the number of rows")
}

impl<'a, T: Value> Plane<'a, T> {
    pub fn new<'i: 'a, 'm: 'a>(
        image: ArrayView2<'i, T>,
        mask: Option<ArrayView2<'m, bool>>,
    ) -> Result<Self, Error> {
        check_size(image.dim(), mask)?;
        let (height, width) = image.dim();
        let mut plane = Self {
            values: contiguous(image),
            mask: mask.map(contiguous),
            line: None,
            height,
            width,
            top: 0,
        };
        plane.top = match plane.mask {
            Some(_) => plane.used().fold(0, u32::max),
            None => fearless_simd::dispatch!(crate::simd::level(), _ => {
                plane.values.iter().fold(0, |top, &value| u32::max(top, value.into()))
            }),
        };
        Ok(plane)
    }

    /// The same values as a volume, whose slices lie below each other.
    pub fn in_slices(self, slices: Option<usize>) -> Result<Self, Error> {
        let Some(slices) = slices else { return Ok(self) };
        check_slices(self.height, slices)?;
        Ok(Self {
            line: Some(self.width.max(1)),
            height: slices,
            width: self.values.len() / slices,
            ..self
        })
    }

    /// The rows and columns that it was made from.
    pub fn size(&self) -> (usize, usize) {
        self.line.map_or((self.height, self.width), |line| (self.values.len() / line, line))
    }

    pub fn has_mask(&self) -> bool {
        self.mask.is_some()
    }

    pub fn uses(&self, pixel: usize) -> bool {
        self.mask.as_ref().is_none_or(|mask| mask[pixel])
    }

    /// The number of pixels in use.
    pub fn pixels(&self) -> usize {
        let count = |mask: &Cow<[bool]>| mask.iter().filter(|&&used| used).count();
        self.mask.as_ref().map_or(self.values.len(), count)
    }

    /// The values of the pixels in use.
    pub fn used(&self) -> impl Iterator<Item = u32> {
        let used = self.values.iter().enumerate().filter(|&(pixel, _)| self.uses(pixel));
        used.map(|(_, &value)| value.into())
    }

    /// Copies a row as real values, with NaN where it is masked.
    #[inline(always)]
    pub fn load_row<R: Copy + From<f32>>(
        &self,
        row: usize,
        into: &mut [R],
        real: impl Fn(u32) -> R,
    ) {
        let span = row * self.width..(row + 1) * self.width;
        for (into, &value) in into.iter_mut().zip(&self.values[span.clone()]) {
            *into = real(value.into());
        }
        if let Some(mask) = &self.mask {
            for (real, &used) in into.iter_mut().zip(&mask[span]) {
                *real = if used { *real } else { f32::NAN.into() };
            }
        }
    }

    /// The whole image as real values, with NaN where it is masked.
    pub fn to_reals(&self) -> Vec<f64> {
        let mut reals = vec![0.0; self.values.len()];
        reals
            .chunks_mut(self.width.max(1))
            .enumerate()
            .for_each(|(row, into)| self.load_row(row, into, f64::from));
        reals
    }
}
