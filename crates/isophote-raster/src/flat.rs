//! Large flat areas.

use ndarray::{Array2, ArrayView3};

use crate::{View, generate, neighbours, with_samples};

/// Areas are first looked for in blocks of this side.
const BLOCK: usize = 4;
/// The fewest blocks of a large area, and the share of the picture that they must reach.
const FEWEST: usize = 16;
const ONE_IN: usize = 100;

/// The connected areas of one colour that cover a hundredth of the image and 256 pixels, such as a white
/// background or the bars of a letterbox; `None` if there is none. Thin parts count as part of such an
/// area, but not towards its size.
pub fn flat_areas(view: View) -> Option<Array2<bool>> {
    with_samples!(&view.samples, array => find(array.as_standard_layout().view()))
}

fn find<T: PartialEq + Sync>(array: ArrayView3<T>) -> Option<Array2<bool>> {
    let ((rows, columns, channels), values) = (array.dim(), array.to_slice()?);
    let colour =
        |(row, column): (usize, usize)| &values[(row * columns + column) * channels..][..channels];
    let corner = |(row, column): (usize, usize)| (row * BLOCK, column * BLOCK);
    let mut flat = generate((rows / BLOCK, columns / BLOCK), |block| {
        let (top, left) = corner(block);
        (1..BLOCK * BLOCK)
            .all(|k| colour((top + k / BLOCK, left + k % BLOCK)) == colour((top, left)))
    });
    let (least, mut outside) = (FEWEST.max(flat.len() / ONE_IN), None);
    for block in ndarray::indices(flat.dim()) {
        let own = colour(corner(block));
        if flood(&mut flat, block, |other| colour(corner(other)) == own) >= least {
            flood(
                outside.get_or_insert_with(|| Array2::from_elem((rows, columns), true)),
                corner(block),
                |at| colour(at) == own,
            );
        }
    }
    outside.map(|outside| !outside)
}

/// Clears the set cells that are connected to `start` and pass the test, and counts them.
fn flood(
    open: &mut Array2<bool>,
    start: (usize, usize),
    belongs: impl Fn((usize, usize)) -> bool,
) -> usize {
    let (mut front, mut count) =
        (Vec::from_iter(std::mem::take(&mut open[start]).then_some(start)), 0);
    while let Some(at) = front.pop() {
        count += 1;
        for next in neighbours(at) {
            if open.get(next) == Some(&true) && belongs(next) {
                open[next] = false;
                front.push(next);
            }
        }
    }
    count
}
