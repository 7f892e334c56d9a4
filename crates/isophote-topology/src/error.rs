use ndarray::{ArrayView, ArrayView2, ArrayView3, Dimension};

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
    /// A volume's mask has another shape, or the volume has too many voxels.
    #[error("the volume has shape {shape:?}, but {problem}")]
    #[non_exhaustive]
    Volume {
        /// Its slices, rows and columns.
        shape: [usize; 3],
        /// What is wrong.
        problem: &'static str,
    },
    /// A voxel is NaN.
    #[error("the voxel at slice {}, row {}, column {} is NaN", at[0], at[1], at[2])]
    #[non_exhaustive]
    VoxelNotANumber {
        /// Its slice, row and column.
        at: [usize; 3],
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
    /// A mask leaves no pixel in use.
    #[error("the mask hides every pixel")]
    Masked,
    /// An array is neither a plane nor a volume.
    #[error("expected 2 or 3 axes, but the array has {found}")]
    #[non_exhaustive]
    Axes {
        /// The number of its axes.
        found: usize,
    },
    /// An image to be measured over a tree is not the size of the tree's.
    #[error("the tree is of an image of shape {expected:?}, but the values have shape {found:?}")]
    #[non_exhaustive]
    Shape {
        /// The shape of the tree's image.
        expected: Vec<usize>,
        /// That of the values.
        found: Vec<usize>,
    },
    /// Infinite values would have to cancel.
    #[error("infinite values would have to cancel each other; mask them")]
    Infinite,
    /// An argument has a value that makes no sense.
    #[error("{name} is {value}, but must be {expected}")]
    #[non_exhaustive]
    Argument {
        /// The argument.
        name: &'static str,
        /// Its value.
        value: String,
        /// What would do.
        expected: &'static str,
    },
}

pub(crate) fn check_argument(
    valid: bool,
    name: &'static str,
    value: impl std::fmt::Debug,
    expected: &'static str,
) -> Result<(), Error> {
    if valid {
        Ok(())
    } else {
        Err(Error::Argument { name, value: format!("{value:?}"), expected })
    }
}

/// Checks a plane or a volume, and that its mask leaves a pixel.
pub(crate) fn check_array<T: Sample, D: Dimension>(
    image: &ArrayView<T, D>,
    mask: Option<&ArrayView<bool, D>>,
) -> Result<(), Error> {
    fn fixed<'a, A, D: Dimension, E: Dimension>(
        view: &'a ArrayView<A, D>,
    ) -> Result<ArrayView<'a, A, E>, Error> {
        view.view().into_dimensionality().map_err(|_| Error::Axes { found: view.ndim() })
    }
    match image.ndim() {
        2 => check_image(fixed(image)?, mask.map(fixed).transpose()?)?,
        _ => check_volume(fixed(image)?, mask.map(fixed).transpose()?)?,
    }
    if mask.is_some_and(|mask| !mask.iter().any(|&used| used)) {
        Err(Error::Masked)
    } else {
        Ok(())
    }
}

/// Checks the size, and that no pixel in use is NaN.
pub(crate) fn check_image<T: Sample>(
    image: ArrayView2<T>,
    mask: Option<ArrayView2<bool>>,
) -> Result<(), Error> {
    check_sizes(image.dim(), mask)?;
    first_nan(image, mask).map_or(Ok(()), |(row, column)| Err(Error::NotANumber { row, column }))
}

pub(crate) fn check_sizes(
    size: (usize, usize),
    mask: Option<ArrayView2<bool>>,
) -> Result<(), Error> {
    if size.0 == 0 || size.1 == 0 {
        return Err(Error::Empty);
    }
    if size
        .0
        .saturating_add(2)
        .checked_mul(size.1.saturating_add(2))
        .is_none_or(|pixels| pixels > PIXEL_LIMIT)
    {
        return Err(Error::TooLarge { size });
    }
    mask.filter(|mask| mask.dim() != size)
        .map_or(Ok(()), |mask| Err(Error::MaskSize { image: size, mask: mask.dim() }))
}

/// As [`check_image`], for a volume.
pub(crate) fn check_volume<T: Sample>(
    volume: ArrayView3<T>,
    mask: Option<ArrayView3<bool>>,
) -> Result<(), Error> {
    let shape: [usize; 3] = volume.dim().into();
    if volume.is_empty() {
        return Err(Error::Empty);
    }
    if shape
        .iter()
        .try_fold(1usize, |count, side| count.checked_mul(side + 2))
        .is_none_or(|count| count > PIXEL_LIMIT)
    {
        return Err(Error::Volume { shape, problem: "the limit is 2^31 voxels, frame included" });
    }
    if mask.is_some_and(|mask| mask.dim() != volume.dim()) {
        return Err(Error::Volume { shape, problem: "its mask has another" });
    }
    first_nan(volume, mask).map_or(Ok(()), |at| Err(Error::VoxelNotANumber { at: at.into() }))
}

fn first_nan<T: Sample, D: Dimension>(
    image: ArrayView<T, D>,
    mask: Option<ArrayView<bool, D>>,
) -> Option<D::Pattern> {
    let is_nan = |value: &T| T::FULL_SCALE.is_none() && value.to_f64().is_nan();
    if T::FULL_SCALE.is_some() || !image.fold(false, |any, value| any | is_nan(value)) {
        return None;
    }
    let used = mask.iter().flatten().copied().chain(std::iter::repeat(true));
    image
        .indexed_iter()
        .zip(used)
        .find(|((_, value), used)| *used && is_nan(value))
        .map(|pixel| pixel.0.0)
}
