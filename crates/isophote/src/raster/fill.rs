//! Values for the pixels under a mask.

use std::collections::VecDeque;

use ndarray::{Array2, ArrayView2};

use super::neighbours;

/// Gives each masked pixel the value of the nearest one in use. That adds no level and depends on
/// no contrast, and around a rectangle it leaves the rectangle's own tree of shapes.
pub(crate) fn fill_from_nearest<T: Copy>(
    image: ArrayView2<T>,
    mask: ArrayView2<bool>,
) -> Array2<T> {
    let (mut filled, mut known) = (image.to_owned(), mask.to_owned());
    let at_edge = |at| neighbours(at).iter().any(|&next| mask.get(next) == Some(&false));
    let mut front: VecDeque<_> =
        mask.indexed_iter().filter(|&(at, &used)| used && at_edge(at)).map(|(at, _)| at).collect();
    while let Some(at) = front.pop_front() {
        for next in neighbours(at) {
            if known.get(next) == Some(&false) {
                (known[next], filled[next]) = (true, filled[at]);
                front.push_back(next);
            }
        }
    }
    filled
}
