//! The orderings that compare a list of linear filters, one after the other.

use rayon::prelude::*;

use crate::plane::{Plane, Value};

/// How far a key lies from its pixel's value.
pub(crate) const REACH: f64 = 0.25;

/// The squared radii of the five neighbourhoods of local means.
pub(crate) const RADII: [isize; 5] = [1, 2, 4, 5, 8];

/// Sums the pixels at the given offsets. The border is repeated outwards, and a masked pixel is
/// replaced by the one at the centre.
fn sum_around<T: Value>(
    plane: &Plane<T>,
    pixel: usize,
    offsets: impl Iterator<Item = (isize, isize)>,
) -> u32 {
    let (row, column) = (pixel / plane.width, pixel % plane.width);
    let value = |(down, right)| -> u32 {
        let row = row.saturating_add_signed(down).min(plane.height - 1);
        let other = row * plane.width + column.saturating_add_signed(right).min(plane.width - 1);
        plane.values[if plane.uses(other) { other } else { pixel }].into()
    };
    offsets.map(value).sum()
}

fn square(top: isize, left: isize, side: isize) -> impl Iterator<Item = (isize, isize)> {
    (top..top + side).flat_map(move |down| (left..left + side).map(move |right| (down, right)))
}

pub(crate) fn local_means<T: Value>(plane: &Plane<T>, filters: usize) -> Vec<f64> {
    keys(plane, |pixel| {
        std::array::from_fn::<_, 5, _>(|filter| {
            let inside = |&(down, right): &_| {
                filter < filters && down * down + right * right <= RADII[filter]
            };
            sum_around(plane, pixel, square(-2, -2, 5).filter(inside))
        })
    })
}

pub(crate) fn wavelets<T: Value>(plane: &Plane<T>) -> Vec<f64> {
    keys(plane, |pixel| {
        let [[a, b, c], [d, e, f], [g, h, _]] = [1, 2, 4].map(|side| {
            let [nw, ne, sw, se] = [(1 - side, 1 - side), (1 - side, 1), (1, 1 - side), (1, 1)]
                .map(|(top, left)| sum_around(plane, pixel, square(top, left, side)));
            [(nw + sw).abs_diff(ne + se), (nw + ne).abs_diff(sw + se), (nw + se).abs_diff(ne + sw)]
        });
        [a, b, c, d, e, f, g, h]
    })
}

/// One real key per pixel, near its value, that sorts as the value and then the features do.
fn keys<T: Value, const N: usize>(
    plane: &Plane<T>,
    features: impl Fn(usize) -> [u32; N] + Sync,
) -> Vec<f64> {
    let entry = |pixel| {
        plane.uses(pixel).then(|| (plane.values[pixel].into(), features(pixel), pixel as u32))
    };
    keys_of_entries(plane.values.len(), &entry)
}

/// A pixel's value, its features and its index.
type Entry<const N: usize> = (u32, [u32; N], u32);

fn keys_of_entries<const N: usize>(
    pixels: usize,
    entry: &(dyn Fn(usize) -> Option<Entry<N>> + Sync),
) -> Vec<f64> {
    let mut sorted: Vec<_> = (0..pixels).into_par_iter().filter_map(entry).collect();
    sorted.par_sort_unstable();
    let mut keys = vec![f64::NAN; pixels];
    for level in sorted.chunk_by(|a, b| a.0 == b.0) {
        for (rank, tied) in level.chunk_by(|a, b| a.1 == b.1).enumerate() {
            let key = f64::from(tied[0].0) + REACH * (2.0 * rank as f64 / level.len() as f64 - 1.0);
            tied.iter().for_each(|entry| keys[entry.2 as usize] = key);
        }
    }
    keys
}
