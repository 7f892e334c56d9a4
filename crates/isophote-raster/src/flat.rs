//! Large flat areas.

use ndarray::{Array2, ArrayView3};

use crate::{Component, View, generate, joined_components, with_samples};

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
    let flat = generate((rows / BLOCK, columns / BLOCK), |block| {
        let (top, left) = corner(block);
        (1..BLOCK * BLOCK)
            .all(|k| colour((top + k / BLOCK, left + k % BLOCK)) == colour((top, left)))
    });
    let (least, mut large) =
        (FEWEST.max(flat.len() / ONE_IN), Array2::from_elem(flat.dim(), false));
    let mut colours = Vec::new();
    for area in joined_components(&flat, &|a, b| colour(corner(a)) == colour(corner(b))) {
        if area.area() >= least {
            area.pixels().for_each(|block| large[block] = true);
            let own = area.pixels().next().map(|block| colour(corner(block)));
            colours.extend(own.filter(|own| !colours.contains(own)));
        }
    }
    if colours.is_empty() {
        return None;
    }
    let is_in_large =
        |(row, column): (usize, usize)| large.get((row / BLOCK, column / BLOCK)) == Some(&true);
    let mut areas =
        generate((rows, columns), |at| is_in_large(at) || colours.contains(&colour(at)));
    let mut apart = joined_components(&areas, &|a, b| colours.len() == 1 || colour(a) == colour(b));
    apart.retain(|area| !area.pixels().any(is_in_large));
    apart.iter().flat_map(Component::pixels).for_each(|at| areas[at] = false);
    Some(areas)
}

#[test]
fn a_large_area_takes_in_its_thin_parts_but_not_its_colour_elsewhere() {
    let is_white = |(y, x): (usize, usize)| x < 9 || (y == 30 && x < 45);
    let picture = Array2::from_shape_fn((64, 64), |(y, x)| match () {
        _ if is_white((y, x)) || (y, x) == (5, 20) || (y, x) == (31, 45) => 255,
        _ if x >= 52 => 0,
        _ => 1 + ((7 * x + 13 * y) % 200) as u8,
    });
    let wanted = Array2::from_shape_fn((64, 64), |at| is_white(at) || at.1 >= 52);
    assert_eq!(flat_areas(picture.view().into()), Some(wanted));
    assert_eq!(flat_areas(picture.slice(ndarray::s![.., 9..52]).into()), None);
}
