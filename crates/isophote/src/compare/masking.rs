//! Keeps what lies under a mask out of every result.

use std::collections::VecDeque;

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

/// Gives each masked pixel the value of the nearest one in use. That adds no level and depends on
/// no contrast, and around a rectangle it leaves the rectangle's own tree of shapes.
pub(crate) fn fill_from_nearest<T: Copy>(
    image: ArrayView2<T>,
    mask: ArrayView2<bool>,
) -> Array2<T> {
    let (mut filled, mut known) = (image.to_owned(), mask.to_owned());
    let around = |(row, column): (usize, usize)| {
        let (above, left) = (row.wrapping_sub(1), column.wrapping_sub(1));
        [(above, column), (row, left), (row, column + 1), (row + 1, column)]
    };
    let at_edge = |at| around(at).iter().any(|&next| mask.get(next) == Some(&false));
    let mut front: VecDeque<_> =
        mask.indexed_iter().filter(|&(at, &used)| used && at_edge(at)).map(|(at, _)| at).collect();
    while let Some(at) = front.pop_front() {
        for next in around(at) {
            if known.get(next) == Some(&false) {
                (known[next], filled[next]) = (true, filled[at]);
                front.push_back(next);
            }
        }
    }
    filled
}
