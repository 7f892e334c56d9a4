//! The checked input of an estimator: channels of one size, and a mask.

use ndarray::Array2;

use crate::{Plane, fill_from_nearest};

/// Why planes do not make a [`Picture`].
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum PictureError {
    /// There is no plane, no pixel, or none in the mask.
    #[error("the picture is empty or wholly masked")]
    Empty,
    /// A plane or the mask differs in size from the first plane.
    #[error("the first plane has the shape {expected:?}, but another or the mask has {found:?}")]
    #[non_exhaustive]
    Size {
        /// The rows and columns of the first plane.
        expected: (usize, usize),
        /// Those of the other.
        found: (usize, usize),
    },
    /// A value in use is NaN, below -1 or above 2.
    #[error("the value at row {row}, column {column} is {value}; scale the picture to 0..1")]
    #[non_exhaustive]
    Value {
        /// Its row.
        row: usize,
        /// Its column.
        column: usize,
        /// The value.
        value: f32,
    },
}

/// One plane per channel, from 0 (black) to 1 (white). Three planes are red, green and blue.
#[derive(Clone, Debug, PartialEq)]
pub struct Picture {
    planes: Vec<Plane>,
    mask: Option<Array2<bool>>,
}

impl Picture {
    /// Takes planes of any memory layout. Where `mask` is false, a pixel takes the values of the
    /// nearest one in use, so what lies there cannot change a result.
    ///
    /// # Errors
    ///
    /// No pixel in use, sizes that differ, or a value in use that is NaN, below -1 or above 2.
    pub fn new(mut planes: Vec<Plane>, mask: Option<Array2<bool>>) -> Result<Self, PictureError> {
        let expected = planes.first().ok_or(PictureError::Empty)?.dim();
        let mut sizes = planes.iter().map(Plane::dim).chain(mask.as_ref().map(Array2::dim));
        if let Some(found) = sizes.find(|&size| size != expected) {
            return Err(PictureError::Size { expected, found });
        }
        if planes[0].is_empty() || mask.as_ref().is_some_and(|mask| !mask.iter().any(|&used| used))
        {
            return Err(PictureError::Empty);
        }
        let is_valid = |value: &f32| (-1.0..=2.0).contains(value);
        for plane in &mut planes {
            if !plane.is_standard_layout() {
                *plane = plane.as_standard_layout().into_owned();
            }
            if let Some(mask) = &mask {
                *plane = fill_from_nearest(plane.view(), mask.view());
            }
            // The fold vectorises, where the search does not.
            if !plane.fold(true, |all, value| all & is_valid(value))
                && let Some(((row, column), &value)) = plane.indexed_iter().find(|(at, value)| {
                    !is_valid(value) && mask.as_ref().is_none_or(|mask| mask[*at])
                })
            {
                return Err(PictureError::Value { row, column, value });
            }
        }
        Ok(Self { planes, mask })
    }

    /// The rows and columns.
    pub fn size(&self) -> (usize, usize) {
        self.planes[0].dim()
    }

    /// The planes, filled in under the mask and in row-major order, and the mask.
    pub fn into_parts(self) -> (Vec<Plane>, Option<Array2<bool>>) {
        (self.planes, self.mask)
    }
}

#[test]
fn only_the_pixels_in_use_are_checked() {
    use ndarray::array;
    let planes = || vec![array![[0.5, f32::NAN], [0.25, 0.5]].reversed_axes()];
    let masked = |mask| Picture::new(planes(), Some(mask));
    let (filled, _) = masked(array![[true, false], [false, true]]).unwrap().into_parts();
    assert_eq!(filled[0].as_slice().unwrap(), [0.5; 4]);
    assert!(matches!(
        Picture::new(planes(), None),
        Err(PictureError::Value { row: 1, column: 0, .. })
    ));
    assert!(matches!(masked(array![[true]]), Err(PictureError::Size { .. })));
    assert_eq!(masked(Array2::default((2, 2))), Err(PictureError::Empty));
    assert_eq!(Picture::new(Vec::new(), None), Err(PictureError::Empty));
}
