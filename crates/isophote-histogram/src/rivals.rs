//! The orderings that compare a list of linear filters, one after the other.

use rayon::prelude::*;

use crate::{
    error::{Error, check_option},
    plane::{Plane, Value},
};

/// How far a key lies from its pixel's value.
pub(crate) const REACH: f64 = 0.25;

/// The squared radii of the five neighbourhoods of local means.
const RADII: [isize; 5] = [1, 2, 4, 5, 8];

/// What lies beyond the image.
#[derive(Clone, Copy)]
pub(crate) enum Border {
    Repeated,
    Zero,
    Periodic,
}

impl Border {
    /// The index that stands for `index` on an axis of this length, if any does.
    #[inline(always)]
    fn resolve(self, index: isize, len: usize) -> Option<usize> {
        match self {
            _ if (0..len as isize).contains(&index) => Some(index as usize),
            Self::Repeated => Some(if index < 0 { 0 } else { len - 1 }),
            Self::Zero => None,
            Self::Periodic => Some(index.rem_euclid(len as isize) as usize),
        }
    }
}

/// Sums the pixels at the given offsets. A masked pixel is replaced by the one at the centre.
#[inline(always)]
fn sum_around<T: Value>(
    plane: &Plane<T>,
    pixel: usize,
    border: Border,
    offsets: impl Iterator<Item = (isize, isize)>,
) -> u32 {
    let (row, column) = (pixel / plane.width, pixel % plane.width);
    let value = |(down, right)| -> Option<u32> {
        let row = border.resolve(row as isize + down, plane.height)?;
        let other = row * plane.width + border.resolve(column as isize + right, plane.width)?;
        Some(plane.values[if plane.uses(other) { other } else { pixel }].into())
    };
    offsets.filter_map(value).sum()
}

fn square(top: isize, left: isize, side: isize) -> impl Iterator<Item = (isize, isize)> {
    (top..top + side).flat_map(move |down| (left..left + side).map(move |right| (down, right)))
}

pub(crate) fn local_means<T: Value>(
    plane: &Plane<T>,
    filters: usize,
    border: Border,
) -> Result<Vec<f64>, Error> {
    check_option(filters <= RADII.len(), "the number of local means", filters as f64, "at most 5")?;
    Ok(keys(plane, |pixel| {
        std::array::from_fn::<_, 5, _>(|filter| {
            let inside = |&(down, right): &_| {
                filter < filters && down * down + right * right <= RADII[filter]
            };
            sum_around(plane, pixel, border, square(-2, -2, 5).filter(inside))
        })
    }))
}

pub(crate) fn wavelets<T: Value>(plane: &Plane<T>) -> Vec<f64> {
    keys(plane, |pixel| {
        let [[a, b, c], [d, e, f], [g, h, _]] = [1, 2, 4].map(|side| {
            let [nw, ne, sw, se] = [(1 - side, 1 - side), (1 - side, 1), (1, 1 - side), (1, 1)]
                .map(|(top, left)| {
                    sum_around(plane, pixel, Border::Repeated, square(top, left, side))
                });
            [(nw + sw).abs_diff(ne + se), (nw + ne).abs_diff(sw + se), (nw + se).abs_diff(ne + sw)]
        });
        [a, b, c, d, e, f, g, h]
    })
}

pub(crate) fn stationary_haar<T: Value>(plane: &Plane<T>) -> Vec<f64> {
    // Flipping the sign bit makes a difference sort as a signed one.
    let signed = |a: u32, b: u32| a.wrapping_sub(b) ^ (1 << 31);
    keys(plane, |pixel| {
        let [fine, coarse] = [1, 2].map(|side| {
            let [nw, ne, sw, se] =
                [(0, 0), (0, side), (side, 0), (side, side)].map(|(top, left)| {
                    sum_around(plane, pixel, Border::Periodic, square(top, left, side))
                });
            let approximation = nw + ne + sw + se;
            [
                approximation,
                signed(nw + ne, sw + se),
                signed(nw + sw, ne + se),
                signed(nw + se, ne + sw),
            ]
        });
        std::array::from_fn::<_, 8, _>(|band| [fine, coarse][band / 4][band % 4])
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
