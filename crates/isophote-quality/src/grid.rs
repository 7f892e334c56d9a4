//! Blocks that lie symmetrically about the middle of a picture, so that flipping or transposing it changes no result.

use std::ops::Range;

use isophote_raster::{Plane, generate_rows};
use ndarray::{Array2, s};

/// The pixels of a block, down and across.
pub(crate) type Place = [Range<usize>; 2];

/// An even number of spans of up to `side` pixels, about `spacing` apart.
fn spans(len: usize, side: usize, spacing: f64) -> Vec<Range<usize>> {
    let (half, side) = ((len as f64 / spacing / 2.0).ceil() as usize, side.min(len));
    let start = |k: usize| k * (len - side) / (2 * half - 1);
    let starts = (0..half).map(start).chain((0..half).rev().map(|k| len - side - start(k)));
    starts.map(|start| start..start + side).collect()
}

/// About `count` blocks of this side with pixels in use, from border to border; or enough to cover those.
pub(crate) fn sampled(
    size: (usize, usize),
    used: Option<&Array2<bool>>,
    side: usize,
    count: usize,
) -> Vec<Place> {
    let area = used.map_or(size.0 * size.1, |used| used.iter().filter(|&&used| used).count());
    let mut spacing = (area as f64 / count as f64).sqrt();
    loop {
        let [down, across] = [size.0, size.1].map(|len| spans(len, side, spacing.max(side as f64)));
        let all =
            down.iter().flat_map(|down| across.iter().map(|across| [down.clone(), across.clone()]));
        let is_used = |[down, across]: &Place| {
            used.is_none_or(|used| {
                used.slice(s![down.clone(), across.clone()]).iter().any(|&used| used)
            })
        };
        let places: Vec<Place> = all.filter(is_used).collect();
        // A mask of thin lines can fall between the blocks.
        if places.len() >= count / 2 || spacing < 0.5 * side as f64 {
            return if places.is_empty() { vec![[0..size.0, 0..size.1]] } else { places };
        }
        spacing *= 0.7;
    }
}

/// The pixels of one cell of a halved axis. Pairs are counted from both ends, so the middle of an odd `len` has one
/// pixel or three.
fn half_span(cell: usize, len: usize) -> Range<usize> {
    let (pairs, cells) = (len / 4, half_len(len));
    let start = |cell: usize| if cell <= pairs { 2 * cell } else { len - 2 * (cells - cell) };
    start(cell)..start(cell + 1)
}

fn half_len(len: usize) -> usize {
    2 * (len / 4) + usize::from(!len.is_multiple_of(4))
}

/// The cell that holds a pixel of an axis of `len`, after so many halvings.
pub(crate) fn cell_of(pixel: usize, len: usize, halvings: usize) -> usize {
    let halve = |(at, len): (usize, usize), _| {
        let cell = match len - 1 - at {
            from_end if from_end < at => half_len(len) - 1 - (from_end / 2).min(len / 4),
            _ => (at / 2).min(len / 4),
        };
        (cell, half_len(len))
    };
    (0..halvings).fold((pixel, len), halve).0
}

/// The means of about 2x2 pixels.
pub(crate) fn halved(plane: &Plane) -> Plane {
    let (rows, columns) = plane.dim();
    generate_rows((half_len(rows), half_len(columns)), &|row, means: &mut [f32]| {
        let (down, mut line) = (half_span(row, rows), vec![0.0; columns]);
        let share = (down.len() as f32).recip();
        for row in down {
            let values = plane.row(row).to_slice().expect("planes are contiguous");
            line.iter_mut().zip(values).for_each(|(sum, value)| *sum += share * value);
        }
        let (pairs, cells) = (columns / 4, means.len());
        let middle = &line[2 * pairs..columns - 2 * pairs];
        means[pairs..cells - pairs].fill(middle.iter().sum::<f32>() / middle.len() as f32);
        for (cell, pixel) in [(0, 0), (cells - pairs, columns - 2 * pairs)] {
            for (mean, [a, b]) in means[cell..][..pairs].iter_mut().zip(line[pixel..].as_chunks().0)
            {
                *mean = (a + b) / 2.0;
            }
        }
    })
}

#[cfg(test)]
proptest::proptest! {
    #[test]
    fn a_cell_is_the_mean_of_its_pixels(rows in 1..12usize, columns in 1..40usize, values in proptest::collection::vec(0.0..1.0f32, 480)) {
        let plane = Plane::from_shape_fn((rows, columns), |(y, x)| values[40 * y + x]);
        for (cell, mean) in halved(&plane).indexed_iter() {
            let is_inside = |&((y, x), _): &((usize, usize), &f32)| (cell_of(y, rows, 1), cell_of(x, columns, 1)) == cell;
            let own: Vec<f32> = plane.indexed_iter().filter(is_inside).map(|pixel| *pixel.1).collect();
            proptest::prop_assert!((mean - own.iter().sum::<f32>() / own.len() as f32).abs() < 1e-6);
        }
    }
}
