use ndarray::ArrayView2;

use crate::sample::Sample;

/// Pixels, with those of a frame around them, are indexed by 31 bits.
const PIXEL_LIMIT: usize = (1 << 31) - 2;

/// Why an image or an argument was refused.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The image has no rows or no columns.
    #[error("the image has no pixels")]
    Empty,
    /// A pixel is NaN, which has no place in an order.
    #[error("the pixel at row {row}, column {column} is NaN")]
    #[non_exhaustive]
    NotANumber {
        /// Its row.
        row: usize,
        /// Its column.
        column: usize,
    },
    /// The frame's value is NaN.
    #[error("the frame value is NaN")]
    Frame,
    /// The image has too many pixels for 32-bit indices.
    #[error("{}x{} is too large: the limit is {PIXEL_LIMIT} pixels, frame included", size.1, size.0)]
    #[non_exhaustive]
    TooLarge {
        /// Its rows and columns.
        size: (usize, usize),
    },
    /// A list does not have one value per shape.
    #[error("expected {expected} values, one per shape, but found {found}")]
    #[non_exhaustive]
    Length {
        /// The number of shapes.
        expected: usize,
        /// The length of the list.
        found: usize,
    },
    /// A mask is not the size of its image.
    #[error("the image is {}x{} but the mask is {}x{}", image.1, image.0, mask.1, mask.0)]
    #[non_exhaustive]
    MaskSize {
        /// The image's rows and columns.
        image: (usize, usize),
        /// The mask's rows and columns.
        mask: (usize, usize),
    },
}

/// Checks the size, and that no pixel in use is NaN.
pub(crate) fn check_image<T: Sample>(
    image: ArrayView2<T>,
    mask: Option<ArrayView2<bool>>,
) -> Result<(), Error> {
    let (height, width) = image.dim();
    if image.is_empty() {
        return Err(Error::Empty);
    }
    if (height + 2).checked_mul(width + 2).is_none_or(|pixels| pixels > PIXEL_LIMIT) {
        return Err(Error::TooLarge { size: image.dim() });
    }
    if let Some(mask) = mask.filter(|mask| mask.dim() != image.dim()) {
        return Err(Error::MaskSize { image: image.dim(), mask: mask.dim() });
    }
    if T::FULL_SCALE.is_some() {
        return Ok(());
    }
    let bad = |&(at, value): &(_, &T)| value.to_f64().is_nan() && mask.is_none_or(|mask| mask[at]);
    match image.indexed_iter().find(bad) {
        Some(((row, column), _)) => Err(Error::NotANumber { row, column }),
        None => Ok(()),
    }
}
