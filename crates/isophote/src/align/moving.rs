//! Resamples an image with its depth and transparency.

use isophote_align::{Map, Point, warp};
use ndarray::{Array2, s};

use crate::{
    Error, Image, Pixels, Sample,
    image::{intersect, with_pixels},
    raster::{generate, generate_rows},
};

/// The pixel of `image` nearest to where `map` takes a pixel. Beyond the border there is none,
/// unless it `extends`.
#[inline(always)]
fn nearest(
    image: &Image,
    map: impl Fn(Point) -> Point,
    (row, column): (usize, usize),
    extends: bool,
) -> Option<(usize, usize)> {
    let [x, y] = map([column as f64, row as f64]);
    // A hair beyond the outer centres still counts, as rounding may put a point there.
    let inside =
        |position: f64, len: usize| extends || (-0.01..=len as f64 - 0.99).contains(&position);
    (inside(x, image.width()) && inside(y, image.height())).then(|| {
        (((y + 0.5) as usize).min(image.height() - 1), ((x + 0.5) as usize).min(image.width() - 1))
    })
}

/// The image at the points that `map` takes each pixel of `size` to, and the pixels that it covers.
/// Only its finite pixels in `mask` cover any. If it `extends`, its border is continued.
/// A map that `is_projective` keeps lines straight, so a run of pixels is inside if its ends are.
pub(crate) fn moved(
    image: &Image,
    (map, is_projective): (&(impl Fn(Point) -> Point + Sync), bool),
    size: (usize, usize),
    mask: Option<&Array2<bool>>,
    extends: bool,
) -> Result<(Image, Array2<bool>), Error> {
    const RUN: usize = 32;
    let shown = intersect(mask.cloned(), image.view().finite());
    let used = intersect(shown.clone(), image.visible());
    let source = |at, mask: &Option<Array2<bool>>| {
        nearest(image, map, at, extends)
            .filter(|&source| mask.as_ref().is_none_or(|mask| mask[source]))
    };
    let covered = generate_rows(size, &|row, out: &mut [bool]| {
        let is_covered = |column: usize| source((row, column), &shown).is_some();
        for (start, run) in (0..).step_by(RUN).zip(out.chunks_mut(RUN)) {
            if is_projective
                && shown.is_none()
                && is_covered(start)
                && is_covered(start + run.len() - 1)
            {
                run.fill(true);
            } else {
                (start..).zip(run).for_each(|(column, out)| *out = is_covered(column));
            }
        }
    });
    let own = image.alpha();
    let alpha = match own {
        Some(own) => generate(size, |at| source(at, &used).map_or(0.0, |source| own[source])),
        None => covered.mapv(f32::from),
    };
    let depth = image.depth();
    let white = image.full_scale().map_or(f64::INFINITY, f64::from);
    let moved = with_pixels!(image.pixels(), array => {
        let (array, used) = (array.view(), used.as_ref());
        Image::from(match image.is_integer() {
            true => warp(array, used, map, size, move |value| Sample::from_f64(value.min(white)))?,
            false => warp(array, used, map, size, move |value| Sample::from_f64(depth.round(value)))?,
        })
    });
    Ok((moved.described(depth, None).with_alpha(alpha)?, covered))
}

impl Image {
    /// This image, which was [`moved`] from `source`, with its infinities and NaNs put back.
    pub(crate) fn with_non_finite_of(self, source: &Self, map: Map) -> Self {
        let Some(finite) = source.view().finite() else { return self };
        let (depth, mut alpha) = (self.depth(), self.alpha().map(|alpha| alpha.to_owned()));
        let (size, values, mut pixels) = (self.size(), source.to_f64(), self.into_pixels());
        for at in ndarray::indices(size) {
            if let Some(from) = nearest(source, map, at, false).filter(|&from| !finite[from]) {
                let original = values.slice(s![from.0, from.1, ..]);
                match &mut pixels {
                    Pixels::F32(array) => array
                        .slice_mut(s![at.0, at.1, ..])
                        .assign(&original.mapv(|value| value as f32)),
                    Pixels::F64(array) => array.slice_mut(s![at.0, at.1, ..]).assign(&original),
                    _ => {}
                }
                alpha
                    .iter_mut()
                    .for_each(|alpha| alpha[at] = source.alpha().map_or(1.0, |own| own[from]));
            }
        }
        Self::from(pixels).described(depth, alpha)
    }
}
