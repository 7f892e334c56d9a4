//! Resamples an image onto another's pixels.

use isophote_raster::{cubic_weights, fill_from_nearest, for_each_row};
use ndarray::{Array2, Array3, ArrayView3, Axis, CowArray};

use crate::{Error, error::check_picture, transform::Point};

/// Takes a point `[x, y]` of the result to one of the image.
pub type Map<'a> = &'a (dyn Fn(Point) -> Point + Sync);

/// The image at the points that `map` takes each pixel of `size` to, by bicubic interpolation, and
/// beyond its border that of the border. A whole shift copies the values exactly.
///
/// Only the pixels in `mask` are read. `stored` rounds a value to the sample type.
///
/// # Errors
///
/// An empty image, or a mask of another size.
pub fn warp<T: Copy + Default + Into<f64> + Send + Sync>(
    image: ArrayView3<T>,
    mask: Option<&Array2<bool>>,
    map: Map,
    size: (usize, usize),
    stored: impl Fn(f64) -> T + Sync,
) -> Result<Array3<T>, Error> {
    check_picture(image.dim(), mask.map(Array2::dim))?;
    Ok(resampled(filled(image, mask).as_standard_layout().view(), map, size, stored))
}

fn filled<'a, T: Copy>(
    array: ArrayView3<'a, T>,
    used: Option<&Array2<bool>>,
) -> CowArray<'a, T, ndarray::Ix3> {
    let Some(used) = used else { return array.into() };
    let mut filled = array.to_owned();
    for (mut new, old) in filled.axis_iter_mut(Axis(2)).zip(array.axis_iter(Axis(2))) {
        new.assign(&fill_from_nearest(old, used.view()));
    }
    filled.into()
}

/// Interpolates a run of pixels whose taps lie side by side, in single precision. `values` start at the first tap, and
/// `fractions` has each sample's position between its taps, across and down.
#[inline(always)]
fn interpolate_run<T: Copy + Into<f64>>(
    values: &[T],
    [across, down]: [usize; 2],
    fractions: [&[f32]; 2],
    out: &mut [f32],
) {
    let count = out.len();
    let taps: [[&[T]; 4]; 4] =
        std::array::from_fn(|x| std::array::from_fn(|y| &values[y * down + x * across..][..count]));
    let [xs, ys] = fractions.map(|fractions| &fractions[..count]);
    for k in 0..count {
        let (along, between) = (cubic_weights(xs[k]), cubic_weights(ys[k]));
        let mut terms = [0.0; 4];
        for x in 0..4 {
            let tap = |y: usize| between[y] * taps[x][y][k].into() as f32;
            terms[x] = along[x] * (tap(0) + tap(1) + tap(2) + tap(3));
        }
        out[k] = (terms[0] + terms[1]) + (terms[2] + terms[3]);
    }
}

/// Interpolates a row of short integers, and returns the columns that it left out as their taps reach the border.
#[inline(always)]
fn inner_row<T: Copy + Into<f64>>(
    array: ArrayView3<T>,
    points: &[Point],
    out: &mut [T],
    stored: &impl Fn(f64) -> T,
) -> Vec<usize> {
    let (rows, columns, channels) = array.dim();
    let values = array.to_slice().expect("the layout is standard");
    let [mut xs, mut ys, mut sums] = [0; 3].map(|_| vec![0.0; out.len()]);
    // The first tap of each pixel, less its column, is equal along a run.
    let mut starts = vec![None; points.len()];
    for (column, (&[x, y], start)) in points.iter().zip(&mut starts).enumerate() {
        if x >= 1.0 && y >= 1.0 && x < columns as f64 - 2.0 && y < rows as f64 - 2.0 {
            let [left, top] = [x.floor(), y.floor()];
            *start = Some(((top - 1.0) * columns as f64 + left - 1.0) as isize - column as isize);
            let samples = column * channels..(column + 1) * channels;
            match (
                &mut xs[samples.clone()],
                &mut ys[samples],
                [(x - left) as f32, (y - top) as f32],
            ) {
                ([a, b, c], [d, e, f], [x, y]) => (*a, *b, *c, *d, *e, *f) = (x, x, x, y, y, y),
                (xs, ys, [x, y]) => xs.iter_mut().zip(ys).for_each(|(a, b)| (*a, *b) = (x, y)),
            }
        }
    }
    let (mut column, mut rest) = (0usize, Vec::new());
    for run in starts.chunk_by(|a, b| a == b) {
        let at = column * channels;
        match run[0] {
            Some(start) => interpolate_run(
                &values[column.wrapping_add_signed(start) * channels..],
                [channels, columns * channels],
                [&xs[at..], &ys[at..]],
                &mut sums[at..at + run.len() * channels],
            ),
            None => rest.extend(column..column + run.len()),
        }
        column += run.len();
    }
    out.iter_mut().zip(sums).for_each(|(out, sum)| *out = (*stored)(sum.into()));
    rest
}

fn resampled<T: Copy + Default + Into<f64> + Send + Sync>(
    array: ArrayView3<T>,
    map: Map,
    size: (usize, usize),
    stored: impl Fn(f64) -> T + Sync,
) -> Array3<T> {
    let ((rows, columns, channels), values) =
        (array.dim(), array.to_slice().expect("the layout is standard"));
    // Where the image shrinks, each pixel is the mean of several samples.
    let [middle, right, below] = [[0.0, 0.0], [0.25, 0.0], [0.0, 0.25]]
        .map(|[x, y]| map([(0.4 + x) * size.1 as f64, (0.4 + y) * size.0 as f64]));
    let area = (right[0] - middle[0]) * (below[1] - middle[1])
        - (right[1] - middle[1]) * (below[0] - middle[0]);
    let across =
        ((16.0 * area.abs() / (size.0 * size.1) as f64).sqrt().round() as usize).clamp(1, 8);
    let offset = |k: usize| (k as f64 + 0.5) / across as f64 - 0.5;
    let offsets: Vec<Point> =
        (0..across * across).map(|k| [offset(k % across), offset(k / across)]).collect();
    let taps = |position: f64, len: usize, stride: usize| {
        let position = position.max(0.0).min((len - 1) as f64);
        let base = position as i64 as usize;
        let place = |at: usize| at.min(len - 1) * stride;
        let [a, b, c, d] = cubic_weights((position - base as f64) as f32);
        (
            [place(base.saturating_sub(1)), place(base), place(base + 1), place(base + 2)],
            [f64::from(a), b.into(), c.into(), d.into()],
        )
    };
    let mut out = Array3::default((size.0, size.1, channels));
    for_each_row(out.as_slice_mut().expect("it is new"), size.1 * channels, &|row, out| {
        let mut sums = vec![0.0; channels];
        let rest = if size_of::<T>() <= 2 && across == 1 {
            // In two passes: a point that is loaded whole just after its halves were stored would stall.
            let mut points: Vec<_> =
                (0..size.1).map(|column| [column as f64, row as f64]).collect();
            points.iter_mut().for_each(|point| *point = map(*point));
            fearless_simd::dispatch!(crate::simd::level(), _ => inner_row(array, &points, out, &stored))
        } else {
            (0..size.1).collect()
        };
        for column in rest {
            let pixel = &mut out[column * channels..][..channels];
            sums.fill(0.0);
            for [right, down] in &offsets {
                let [x, y] = map([column as f64 + right, row as f64 + down]);
                let ((lefts, along), (tops, between)) =
                    (taps(x, columns, channels), taps(y, rows, columns * channels));
                for (channel, sum) in sums.iter_mut().enumerate() {
                    // Differences from one pixel keep a large offset out of the weighted sum.
                    let base: f64 = values[tops[1] + lefts[1] + channel].into();
                    let mut rest = 0.0;
                    for (top, weight) in tops.iter().zip(between) {
                        let term =
                            |k: usize| along[k] * (values[top + lefts[k] + channel].into() - base);
                        rest += weight * ((term(0) + term(1)) + (term(2) + term(3)));
                    }
                    *sum += base + rest;
                }
            }
            pixel
                .iter_mut()
                .zip(&sums)
                .for_each(|(value, sum)| *value = stored(sum / offsets.len() as f64));
        }
    });
    out
}

#[cfg(test)]
proptest::proptest! {
    #[test]
    fn short_integers_are_resampled_as_floats_are(channels in 1..5usize, angle in -0.3..0.3f64, shift in -4.0..4.0f64) {
        let image = Array3::from_shape_fn((20, 70, channels), |(y, x, k)| ((y * 977 + x * x * 131 + k * 7919) % 65536) as u16);
        let map = |[x, y]: Point| [x + angle * y + shift, y - angle.powi(3) * x - 0.3 * shift];
        let found = warp(image.view(), None, &map, (22, 66), |value| value.round() as u16).unwrap();
        let wanted = warp(image.mapv(f64::from).view(), None, &map, (22, 66), |value| value.clamp(0.0, 65535.0)).unwrap();
        proptest::prop_assert!(found.iter().zip(wanted).all(|(&found, wanted)| (f64::from(found) - wanted).abs() < 0.55));
    }
}
