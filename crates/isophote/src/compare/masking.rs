//! Keeps what lies under a mask out of every result.

use ndarray::{Array2, ArrayView2, Axis};

use crate::{
    Error, Sample,
    image::{intersect, without_nan},
};

/// Values beyond this could overflow a sum of squares.
const LARGEST: f64 = 1e140;

/// Narrows `mask` to the pixels that are not NaN, and checks that those are of usable size.
pub(crate) fn checked_mask<T: Sample>(
    name: &'static str,
    array: ArrayView2<T>,
    mask: Option<Array2<bool>>,
) -> Result<Option<Array2<bool>>, Error> {
    let mask = intersect(mask, without_nan(array.insert_axis(Axis(2))));
    if array.is_empty() || mask.as_ref().is_some_and(|mask| !mask.iter().any(|&used| used)) {
        return Err(Error::Empty);
    }
    let too_large = |&(at, value): &(_, &T)| {
        value.to_f64().abs() > LARGEST && mask.as_ref().is_none_or(|mask| mask[at])
    };
    if T::FULL_SCALE.is_none()
        && let Some(((row, column), value)) = array.indexed_iter().find(too_large)
    {
        return Err(Error::Value { name, row, column, value: value.to_f64() });
    }
    Ok(mask)
}
