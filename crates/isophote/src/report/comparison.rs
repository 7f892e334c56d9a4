//! A comparison as one self-contained page.

use ndarray::Array2;

use super::{
    page::{escaped, filled, page},
    preview::{BYTES, data_url, own_range, png},
};
use crate::{Error, Image, compare::Comparison, image::Range, render};

fn figure(image: &Image, range: Range, caption: &str) -> Result<String, Error> {
    Ok(filled(
        include_str!("figure.html"),
        &[("source", &data_url(&png(image, range)?)), ("caption", &escaped(caption))],
    ))
}

fn number(value: f64) -> String {
    if value == 0.0 || (0.01..1e6).contains(&value) {
        format!("{value:.2}")
    } else {
        format!("{value:.2e}")
    }
}

/// An HTML page with both images, the scores, and each comparison's fit and residual. All residuals
/// share one colour scale. `names` are the reference's and the image's, and are shown as plain text.
///
/// # Errors
///
/// An empty image, or a volume.
pub fn html_report(
    reference: &Image,
    image: &Image,
    names: [&str; 2],
    comparisons: &[Comparison],
) -> Result<String, Error> {
    if [reference, image].iter().any(|image| image.width() * image.height() * image.channels() == 0)
    {
        return Err(Error::Empty);
    }
    crate::memory::COPIES.check(reference, 1 + comparisons.len())?;
    let range = own_range(reference);
    let inputs = figure(reference, range, &format!("Reference: {}", names[0]))?
        + &figure(image, own_range(image), &format!("Image: {}", names[1]))?;
    let residuals: Vec<Array2<f64>> =
        comparisons.iter().map(Comparison::largest_residual).collect();
    let mut limits: Vec<f64> =
        residuals.iter().map(|residual| render::residual_limit(residual.view())).collect();
    limits.sort_by(f64::total_cmp);
    let limit = limits
        .get(limits.len() / 2)
        .filter(|&&limit| limit > 0.0)
        .or(limits.last())
        .copied()
        .unwrap_or(0.0);
    let ramp =
        render::residual(Array2::from_shape_fn((1, 255), |at| at.1 as f64 - 127.0).view(), 127.0);

    let (mut rows, mut sections) = (String::new(), String::new());
    for (comparison, residual) in comparisons.iter().zip(&residuals) {
        let figures =
            figure(&comparison.fit(), range, "Fit: the image with the reference's contrast")?
                + &figure(
                    &render::residual(residual.view(), limit),
                    BYTES,
                    "Residual: the reference minus the fit",
                )?;
        let (snr, rmse) = (
            format!("{:.3}", comparison.score.snr_db).replace("inf", "∞"),
            number(comparison.score.rmse),
        );
        let parts = [
            ("model", comparison.model.name()),
            ("snr", &snr),
            ("rmse", &rmse),
            ("figures", &figures),
        ];
        rows += &filled(include_str!("score.html"), &parts);
        sections += &filled(include_str!("model.html"), &parts);
    }
    let (ramp, limit) = (data_url(&png(&ramp, BYTES)?), number(limit));
    let parts = [
        ("inputs", &*inputs),
        ("rows", &rows),
        ("ramp", &ramp),
        ("limit", &limit),
        ("sections", &sections),
    ];
    Ok(page(
        &format!("{} and {}", names[0], names[1]),
        &filled(include_str!("comparison.html"), &parts),
    ))
}
