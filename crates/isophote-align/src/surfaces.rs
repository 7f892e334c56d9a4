//! The correlation of two fields in each cell of a grid, at every shift of up to 7 pixels.

use fearless_simd::{dispatch, f32x16, prelude::*};
use isophote_raster::{Plane, generate_rows};
use ndarray::{Array2, s};

use crate::simd;

pub(crate) const REACH: usize = 7;
pub(crate) const SHIFTS: usize = 2 * REACH + 1;

/// A value for each shift, down and across. The last lane is spare.
pub(crate) type Surface = [[f32; 16]; SHIFTS];

/// For each cell of `cell` pixels, Σ own(p) · other(p + shift) over its pixels and the channels. Beyond its
/// border, `other` is zero.
pub(crate) fn surfaces(own: &[&Plane], other: &[&Plane], cell: usize) -> Array2<Surface> {
    let (rows, columns) = own[0].dim();
    let width = columns + 2 * REACH + 1;
    let padded: Vec<Plane> = other
        .iter()
        .map(|plane| {
            let mut padded = Plane::zeros((rows + 2 * REACH, width));
            padded.slice_mut(s![REACH..REACH + rows, REACH..REACH + columns]).assign(plane);
            padded
        })
        .collect();
    let level = simd::level();
    generate_rows((rows / cell, columns / cell), &|row, out: &mut [Surface]| {
        dispatch!(level, simd => {
            for (column, surface) in out.iter_mut().enumerate() {
                // Five shifts down at a time stay in registers.
                for (part, lines) in surface.chunks_mut(5).enumerate() {
                    let mut sums = [f32x16::splat(simd, 0.0); 5];
                    for (own, other) in own.iter().zip(&padded) {
                        let own = own.as_slice().expect("planes are contiguous");
                        let other = other.as_slice().expect("it is new");
                        for y in row * cell..(row + 1) * cell {
                            let values = &own[y * columns + column * cell..][..cell];
                            for (down, sum) in sums.iter_mut().enumerate() {
                                let line = &other[(y + 5 * part + down) * width + column * cell..][..cell + 15];
                                for (&value, window) in values.iter().zip(line.windows(16)) {
                                    *sum += f32x16::from_slice(simd, window) * value;
                                }
                            }
                        }
                    }
                    lines.iter_mut().zip(sums).for_each(|(line, sum)| *line = sum.into());
                }
            }
        })
    })
}

/// The sum of the surfaces in the 3x3 cells around one.
#[inline(always)]
pub(crate) fn block(surfaces: &Array2<Surface>, at: (usize, usize)) -> Surface {
    sum(isophote_raster::window(at, 1, 1, surfaces.dim()).map(|other| &surfaces[other]))
}

#[inline(always)]
fn sum<'a>(surfaces: impl IntoIterator<Item = &'a Surface>) -> Surface {
    let mut sum = [[0.0; 16]; SHIFTS];
    for surface in surfaces {
        sum.as_flattened_mut()
            .iter_mut()
            .zip(surface.as_flattened())
            .for_each(|(sum, term)| *sum += term);
    }
    sum
}

/// The energy of the channels in the 3x3 cells around each cell.
pub(crate) fn block_energies(channels: &[&Plane], cell: usize) -> Plane {
    let squares = channels
        .iter()
        .map(|&plane| isophote_raster::block_means(&(plane * plane), cell))
        .reduce(|sum, term| sum + term)
        .unwrap_or_default();
    let size = (channels[0].nrows() / cell, channels[0].ncols() / cell);
    isophote_raster::generate(size, |at| {
        isophote_raster::window(at, 1, 1, size).map(|other| squares[other]).sum::<f32>()
            * (cell * cell) as f32
    })
}

/// The place, down and across, of the highest value. Of equal ones, the first.
#[inline(always)]
pub(crate) fn peak(surface: &Surface) -> (usize, usize) {
    let highest = surface.iter().fold([f32::MIN; 16], |most, line| {
        std::array::from_fn(|k| if line[k] > most[k] { line[k] } else { most[k] })
    });
    let across = (1..SHIFTS).fold(0, |best, k| if highest[k] > highest[best] { k } else { best });
    ((0..SHIFTS).find(|&down| surface[down][across] == highest[across]).unwrap_or(0), across)
}

/// Of the sum of all surfaces, the highest value more than two pixels from its peak, as a share of that peak. It is
/// near 1 for a pattern that repeats.
pub(crate) fn second_peak(surfaces: &Array2<Surface>) -> f32 {
    let total = sum(surfaces);
    let (down, across) = peak(&total);
    let shifts = (0..SHIFTS).flat_map(|y| (0..SHIFTS).map(move |x| (y, x)));
    let others = shifts.filter(|&(y, x)| y.abs_diff(down).max(x.abs_diff(across)) > 2);
    others.map(|(y, x)| total[y][x]).fold(0.0, f32::max) / total[down][across]
}

#[cfg(test)]
proptest::proptest! {
    #[test]
    fn a_surface_holds_the_sums(values in proptest::collection::vec(-1.0..1.0f32, 2 * 13 * 18), down in 0..SHIFTS, across in 0..SHIFTS) {
        let [own, other] = [0, 1].map(|k| Plane::from_shape_fn((13, 18), |(y, x)| values[234 * k + 18 * y + x]));
        for ((row, column), surface) in surfaces(&[&own], &[&other], 4).indexed_iter() {
            let term = |(y, x): (usize, usize)| own[[y, x]] * other.get([(y + down).wrapping_sub(REACH), (x + across).wrapping_sub(REACH)]).unwrap_or(&0.0);
            let wanted: f32 = (0..16).map(|k| term((4 * row + k / 4, 4 * column + k % 4))).sum();
            proptest::prop_assert!((surface[down][across] - wanted).abs() < 1e-4);
        }
    }
}
