//! Differences between two planes that forgive a small shift.

use fearless_simd::dispatch;

use crate::{Plane, dilate, erode, map_pixels, simd};

/// How far each picture lies outside the values that the other has within `radius`. An edge that
/// moved by no more than that leaves nothing.
pub fn beyond_range(first: &Plane, second: &Plane, radius: usize) -> Plane {
    let outside = |own: &Plane, other: &Plane| {
        map_pixels([own, &erode(other, radius), &dilate(other, radius)], |[own, low, high]| {
            (low - own).max(own - high)
        })
    };
    map_pixels([&outside(first, second), &outside(second, first)], |[there, back]| {
        there.max(back).max(0.0)
    })
}

/// Block matching at every pixel of `own`: the least, over the `shifts`, of the greatest absolute difference in a 5x5
/// window. A shift is a plane, and the pixel or less by which it is moved down and across. Differences are multiplied by `weights`.
pub fn least_residual<'a>(
    own: &Plane,
    weights: &Plane,
    shifts: impl Iterator<Item = (&'a Plane, [isize; 2])>,
) -> Plane {
    let (rows, columns) = own.dim();
    // The window reads on into a border of zeros.
    let stride = columns + 4;
    let mut differences = vec![0.0; (rows + 4) * stride + 4];
    let mut across = vec![0.0; (rows + 4) * stride];
    let mut least = vec![f32::MAX; rows * stride];
    let mut moved = vec![0.0; columns + 2];
    for (other, shift) in shifts {
        dispatch!(simd::level(), _ => {
            for row in 0..rows {
                moved[1..=columns].copy_from_slice(line(other, row.saturating_add_signed(shift[0]).min(rows - 1)));
                (moved[0], moved[columns + 1]) = (moved[1], moved[columns]);
                let pairs = line(own, row).iter().zip(&moved[1usize.wrapping_add_signed(shift[1])..]);
                let outs = differences[(row + 2) * stride + 2..].iter_mut().zip(line(weights, row));
                outs.zip(pairs).for_each(|((out, weight), (a, b))| *out = weight * (a - b).abs());
            }
            greatest_of_five(&differences, 1, &mut across, |_, worst| worst);
            greatest_of_five(&across, stride, &mut least, |least, worst| if worst < least { worst } else { least });
        });
    }
    Plane::from_shape_fn((rows, columns), |(row, column)| least[row * stride + column])
}

#[inline(always)]
fn line(plane: &Plane, row: usize) -> &[f32] {
    plane.row(row).to_slice().expect("planes are contiguous")
}

/// Updates each of `outs` with the greatest of five values that lie `step` apart.
#[inline(always)]
fn greatest_of_five(
    values: &[f32],
    step: usize,
    outs: &mut [f32],
    update: impl Fn(f32, f32) -> f32,
) {
    let max = |a: f32, b: f32| if a > b { a } else { b };
    let [a, b, c, d, e] = [0, 1, 2, 3, 4].map(|k| &values[k * step..][..outs.len()]);
    for k in 0..outs.len() {
        outs[k] = update(outs[k], max(max(max(a[k], b[k]), max(c[k], d[k])), e[k]));
    }
}

#[cfg(test)]
proptest::proptest! {
    #[test]
    fn the_residual_follows_its_definition(rows in 1..9usize, columns in 1..40usize, seed in 1..99usize) {
        let size = (rows, columns);
        let [own, other, weights] = [23, 19, 2].map(|most| Plane::from_shape_fn(size, |(y, x)| ((y * 31 + x * x * seed) % most) as f32));
        let shifts = [[0, 0], [-1, 1], [1, -1]];
        let worst = |at, [down, across]: [isize; 2]| {
            let source = |(y, x): (usize, usize)| (y.saturating_add_signed(down).min(rows - 1), x.saturating_add_signed(across).min(columns - 1));
            crate::window(at, 2, 1, size).map(|at| weights[at] * (own[at] - other[source(at)]).abs()).fold(0.0, f32::max)
        };
        let wanted = Plane::from_shape_fn(size, |at| shifts.iter().map(|&shift| worst(at, shift)).fold(f32::MAX, f32::min));
        proptest::prop_assert_eq!(least_residual(&own, &weights, shifts.into_iter().map(|shift| (&other, shift))), wanted);
    }
}
