//! Undoes a change of contrast that is the same everywhere. A patch's own gain allows only for a straight
//! curve, and a bent one shifts soft edges towards their dark or their bright side.

use isophote_raster::matching_curve;

use crate::{
    pyramid::{Level, Pyramid, warped},
    transform::Transform,
};

/// About this many pixels decide it.
const SAMPLES: usize = 10_000;

/// The grey values of `level` and of `image` at the points that both show.
fn samples(level: &Level, image: &Pyramid, transform: &Transform) -> [Vec<f32>; 2] {
    let ((rows, columns), to_image) = (level.grey.dim(), level.to_picture().then(transform));
    let source = image.near(to_image.zoom([columns as f64 / 2.0, rows as f64 / 2.0]));
    let to_source = to_image.then(&source.of_picture());
    let moved = warped(&source.grey, (rows, columns), &to_source);
    let stride = (rows * columns / SAMPLES).isqrt().max(1);
    let points =
        (0..rows).step_by(stride).flat_map(|y| (0..columns).step_by(stride).map(move |x| (y, x)));
    let shown = points.filter(|&(y, x)| {
        let point = [x as f64, y as f64];
        level.has(point) && source.has(to_source.apply(point))
    });
    let (own, other) = shown.map(|at| (level.grey[at], moved[at])).unzip();
    [own, other]
}

/// The share of one list's variance that no straight line through the other explains.
fn unexplained(first: &[f32], second: impl Iterator<Item = f32>) -> f64 {
    let mut sums = [0.0; 5];
    for (a, b) in first.iter().zip(second).map(|(&a, b)| (f64::from(a), f64::from(b))) {
        sums.iter_mut().zip([a, b, a * a, b * b, a * b]).for_each(|(sum, term)| *sum += term);
    }
    let [a, b, aa, bb, ab] = sums.map(|sum| sum / first.len() as f64);
    1.0 - (ab - a * b).powi(2) / ((aa - a * a) * (bb - b * b)).max(1e-30)
}

/// `image` in the tones of `level`, if one bent curve explains nearly all of their difference.
pub(crate) fn matched(level: &Level, image: &Pyramid, transform: &Transform) -> Option<Pyramid> {
    let [own, other] = samples(level, image, transform);
    let curve = matching_curve(&other, &own)?;
    let straight = unexplained(&own, other.iter().copied());
    let bent = unexplained(&own, other.iter().map(|&value| curve(value)));
    (bent < (0.5 * straight).min(0.02)).then(|| image.toned(curve))
}
