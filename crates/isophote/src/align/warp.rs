//! Resamples an image onto another's pixels.

use ndarray::{Array2, Array3, ArrayView3, Axis, CowArray, Zip};

use super::transform::{Point, Transform};
use crate::{
    Error, Image, Sample,
    image::with_pixels,
    raster::{cubic_weights, fill_from_nearest, generate},
};

/// The image at the points that `transform` takes each pixel of `size` to, by cubic interpolation, and
/// the pixels that it covers. A whole shift copies the values exactly. `used` are its pixels that may be
/// read, and `shown` those that count as covering.
pub(super) fn warp(
    image: &Image,
    transform: &Transform,
    size: (usize, usize),
    used: Option<&Array2<bool>>,
    shown: Option<&Array2<bool>>,
) -> Result<(Image, Array2<bool>), Error> {
    let nearest = |(row, column): (usize, usize)| {
        let [x, y] = transform.apply([column as f64, row as f64]);
        // A hair beyond the outer centres still counts, as rounding may put a point there.
        let inside = |position: f64, len: usize| (-0.01..=len as f64 - 0.99).contains(&position);
        (inside(x, image.width()) && inside(y, image.height()))
            .then_some(((y + 0.5) as usize, (x + 0.5) as usize))
    };
    let covered = generate(size, |at| {
        nearest(at).is_some_and(|source| shown.is_none_or(|shown| shown[source]))
    });
    let own = image.alpha();
    let alpha = generate(size, |at| {
        match nearest(at).filter(|&source| used.is_none_or(|used| used[source])) {
            Some(source) => own.map_or(1.0, |alpha| alpha[source]),
            None => 0.0,
        }
    });
    let (depth, white) = (
        image.depth(),
        image.full_scale().filter(|_| image.is_integer()).map_or(f64::INFINITY, f64::from),
    );
    let stored = |value: f64| depth.round(value.min(white));
    let moved = with_pixels!(image.pixels(), array => Image::from(resampled(filled(array.view(), used).view(), transform, size, stored)));
    Ok((moved.described(depth, None).with_alpha(alpha)?, covered))
}

fn filled<'a, T: Sample>(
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

fn resampled<T: Sample>(
    array: ArrayView3<T>,
    transform: &Transform,
    size: (usize, usize),
    stored: impl Fn(f64) -> f64 + Sync,
) -> Array3<T> {
    let ((rows, columns, channels), values) =
        (array.dim(), array.to_slice().expect("an image's layout is standard"));
    // Where the image shrinks, each pixel is the mean of several samples.
    let across =
        transform.zoom([size.1 as f64 / 2.0, size.0 as f64 / 2.0]).round().clamp(1.0, 8.0) as usize;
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
    Zip::indexed(out.outer_iter_mut()).par_for_each(|row, mut out| {
        let mut sums = vec![0.0; channels];
        for (column, pixel) in
            out.as_slice_mut().expect("it is new").chunks_mut(channels).enumerate()
        {
            sums.fill(0.0);
            for [right, down] in &offsets {
                let [x, y] = transform.apply([column as f64 + right, row as f64 + down]);
                let ((lefts, along), (tops, between)) =
                    (taps(x, columns, channels), taps(y, rows, columns * channels));
                for (channel, sum) in sums.iter_mut().enumerate() {
                    // Differences from one pixel keep a large offset out of the weighted sum.
                    let base = values[tops[1] + lefts[1] + channel].to_f64();
                    let mut rest = 0.0;
                    for (top, weight) in tops.iter().zip(between) {
                        let term = |k: usize| {
                            along[k] * (values[top + lefts[k] + channel].to_f64() - base)
                        };
                        rest += weight * ((term(0) + term(1)) + (term(2) + term(3)));
                    }
                    *sum += base + rest;
                }
            }
            pixel
                .iter_mut()
                .zip(&sums)
                .for_each(|(value, sum)| *value = T::from_f64(stored(sum / offsets.len() as f64)));
        }
    });
    out
}
