//! Whether two drawings of different sizes are one page at two device pixel ratios.

use crate::{
    Image,
    raster::{Plane, area_means, blur, generate, gradient},
};

/// The least correlation of the gradients. Text that is drawn at another ratio gives 0.9 or more.
const LEAST_CORRELATION: f64 = 0.7;

/// Whether the sides differ by a ratio that screens have, and scaling by it puts the detail of one on that of the other.
pub(super) fn shows_pixel_ratio(mut images: [&Image; 2]) -> bool {
    images.sort_by_key(|image| image.width());
    let [coarse, fine] = images.map(|image| [image.width() as f64, image.height() as f64]);
    // A screenshot of an element is rounded to whole pixels of the page.
    let fits =
        |ratio: f64| (0..2).all(|k| (fine[k] - ratio * coarse[k]).abs() < ratio.min(0.1 * fine[k]));
    if !(10..=32).map(|eighths| f64::from(eighths) / 8.0).chain([4.0 / 3.0]).any(fits) {
        return false;
    }
    let [own, other] = images.map(|image| {
        let view = image.view();
        let luma = generate(image.size(), |at| {
            Some(view.luma_at(at) as f32).filter(|luma| luma.is_finite()).unwrap_or(0.0)
        });
        gradient(&blur(&area_means(&luma, images[0].size()), 1.0))
    });
    let product = |a: &Plane, b: &Plane| {
        a.iter().zip(b).map(|(&a, &b)| f64::from(a) * f64::from(b)).sum::<f64>()
    };
    // Bands that run across the whole page show no ratio along them.
    own.iter()
        .zip(&other)
        .all(|(a, b)| product(a, b) > LEAST_CORRELATION * (product(a, a) * product(b, b)).sqrt())
}
