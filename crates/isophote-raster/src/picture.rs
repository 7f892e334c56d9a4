//! What stereo and flow work on: channels of one size from 0 to 1, and a mask.

use ndarray::Array2;

use crate::{Input, Plane, Range, common_mask, fill_from_nearest, luma_of_planes};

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

/// How two pictures of floats are scaled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scaling {
    /// Each by its own range, for a job that does not depend on contrast.
    Separate,
    /// Both by one range, for a job that subtracts one from the other.
    Shared,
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

    /// Both inputs over their [ranges](crate::View::range), and grey unless they have equally many channels.
    /// Pixels that are not finite are masked.
    ///
    /// # Errors
    ///
    /// No pixel in use, or a mask of another size than its picture.
    pub fn pair(inputs: [Input; 2], scaling: Scaling) -> Result<[Self; 2], PictureError> {
        let [first, second] = inputs.map(|Input { view, mask }| {
            let expected = view.size();
            let mask = common_mask(expected, &[mask])
                .map_err(|found| PictureError::Size { expected, found })?;
            let used = view.usable(mask.as_ref().map(|mask| mask.view()));
            let is_empty = expected.0 * expected.1 * view.channels() == 0
                || used.as_ref().is_some_and(|used| !used.iter().any(|&used| used));
            if is_empty { Err(PictureError::Empty) } else { Ok((view, used)) }
        });
        let pair = [first?, second?];
        let own = || pair.each_ref().map(|(view, used)| view.range(used.as_ref()));
        let ranges = match (scaling, pair[0].0.full_scale, pair[1].0.full_scale) {
            (Scaling::Shared, None, None) => {
                let [first, second] = own();
                [first.union(second); 2]
            }
            // Nothing relates the two units but the pictures themselves.
            (Scaling::Shared, None, _) | (Scaling::Shared, _, None) => {
                pair.each_ref().map(|(view, used)| Range::between(view.extremes(used.as_ref())))
            }
            _ => own(),
        };
        let is_grey = pair[0].0.channels() != pair[1].0.channels();
        let [first, second] = pair;
        Ok([(first, ranges[0]), (second, ranges[1])].map(|((view, mask), range)| {
            let planes = view.planes(mask.as_ref(), range, 0.0);
            Self { planes: if is_grey { vec![luma_of_planes(&planes)] } else { planes }, mask }
        }))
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
