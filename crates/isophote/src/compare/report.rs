//! A comparison as one self-contained web page.

use base64::Engine;
use ndarray::{Array2, Axis};

use super::pair::Comparison;
use crate::{Error, Image, Sample, image::Range, io, raster::area_means, render};

/// Pictures are reduced to at most this side.
const LONGEST: usize = 1600;

const BYTES: Range = Range { low: 0.0, high: 255.0 };

const STYLE: &str = "body{font:15px system-ui,sans-serif;margin:2em auto;max-width:1300px;padding:0 1em;color:#222}\
table{border-collapse:collapse}td,th{padding:.25em 1em;text-align:right;border-bottom:1px solid #ddd}\
td:first-child,th:first-child{text-align:left}.pair{display:grid;grid-template-columns:1fr 1fr;gap:1em}\
figure{margin:0;min-width:0}img{width:100%;display:block}figcaption{overflow-wrap:anywhere;margin:.3em 0;color:#555}\
.legend{max-width:420px}.legend img{height:16px}.legend div{display:flex;justify-content:space-between}";

fn escaped(text: &str) -> String {
    [('&', "&amp;"), ('<', "&lt;"), ('>', "&gt;"), ('"', "&quot;"), ('\'', "&#39;")]
        .iter()
        .fold(text.into(), |text: String, (mark, entity)| text.replace(*mark, entity))
}

/// An 8-bit PNG of the image, with `range` from black to white, inside an `img` element.
fn embedded(image: &Image, range: Range, description: &str) -> Result<String, Error> {
    let values = if image.channels() == 3 { image.to_f64() } else { image.to_grey().to_f64() };
    let factor = image.width().max(image.height()).div_ceil(LONGEST);
    let size = (image.height().div_ceil(factor), image.width().div_ceil(factor));
    let shown = |value: f64| {
        if value.is_nan() { 0.0 } else { 255.0 * range.share_of(value).clamp(0.0, 1.0) as f32 }
    };
    let planes: Vec<_> =
        values.axis_iter(Axis(2)).map(|plane| area_means(&plane.mapv(shown), size)).collect();
    let picture = ndarray::Array3::from_shape_fn((size.0, size.1, planes.len()), |at| {
        u8::from_f64(planes[at.2][[at.0, at.1]].into())
    });
    let data = base64::engine::general_purpose::STANDARD.encode(io::encode_png(&picture.into())?);
    Ok(format!("<img alt=\"{}\" src=\"data:image/png;base64,{data}\">", escaped(description)))
}

fn figure(image: &Image, range: Range, caption: &str) -> Result<String, Error> {
    Ok(format!(
        "<figure>{}<figcaption>{}</figcaption></figure>",
        embedded(image, range, caption)?,
        escaped(caption)
    ))
}

/// An HTML page with both images, the scores, and each comparison's fit and residual. All residuals
/// share one colour scale. `names` are the reference's and the image's, and are shown as plain text.
///
/// # Errors
///
/// An empty image.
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
    let [range, own_range] = [reference, image].map(|image| image.range(image.finite().as_ref()));
    let residuals: Vec<Array2<f64>> =
        comparisons.iter().map(Comparison::largest_residual).collect();
    let mut limits: Vec<f64> =
        residuals.iter().map(|residual| render::residual_limit(residual.view())).collect();
    limits.sort_by(f64::total_cmp);
    let limit = limits
        .get(limits.len() / 2)
        .copied()
        .filter(|&limit| limit > 0.0)
        .or(limits.last().copied())
        .unwrap_or(0.0);
    let number = |value: f64| {
        if value == 0.0 || (0.01..1e6).contains(&value) {
            format!("{value:.2}")
        } else {
            format!("{value:.2e}")
        }
    };
    let ramp =
        render::residual(Array2::from_shape_fn((1, 255), |at| at.1 as f64 - 127.0).view(), 127.0);
    let legend = format!(
        "<div class=\"legend\">{}<div><span>−{limit}</span><span>0</span><span>+{limit}</span></div></div>",
        embedded(&ramp, BYTES, "Colour scale of the residuals")?,
        limit = number(limit),
    );

    let (mut rows, mut sections) = (String::new(), String::new());
    for (comparison, residual) in comparisons.iter().zip(&residuals) {
        let (model, snr) =
            (comparison.model, format!("{:.3}", comparison.score.snr_db).replace("inf", "∞"));
        rows += &format!(
            "<tr><td>{model}</td><td>{snr}</td><td>{}</td></tr>",
            number(comparison.score.rmse)
        );
        let fit = figure(&comparison.fit(), range, "Fit: the image with the reference's contrast")?;
        let residual = figure(
            &render::residual(residual.view(), limit),
            BYTES,
            "Residual: the reference minus the fit",
        )?;
        sections +=
            &format!("<h2>{model}: {snr} dB</h2>\n<div class=\"pair\">{fit}{residual}</div>\n");
    }
    Ok(format!(
        "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\"><meta name=\"viewport\" content=\"width=device-width\">\
         <title>{title}</title><style>{STYLE}</style></head><body>\n<h1>Contrast-invariant comparison</h1>\n\
         <div class=\"pair\">{first}{second}</div>\n<h2>Scores</h2>\n\
         <table><tr><th>Model</th><th>SNR (dB)</th><th>RMSE</th></tr>{rows}</table>\n\
         <p>Residuals share this scale, in the reference's units. Red is where the reference is brighter than the fit.</p>\n\
         {legend}\n{sections}</body></html>\n",
        title = escaped(&format!("{} and {}", names[0], names[1])),
        first = figure(reference, range, &format!("Reference: {}", names[0]))?,
        second = figure(image, own_range, &format!("Image: {}", names[1]))?,
    ))
}
