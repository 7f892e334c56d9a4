//! Pictures as a browser can show them.

use base64::Engine;
use ndarray::{Array3, Axis};

use crate::{
    Error, Image, Pixels, Sample,
    image::{Range, with_pixels},
    io, memory,
    raster::area_means,
};

/// The most pixels that a photograph is shown with, and a drawing, whose text must stay legible.
pub(super) const PHOTOGRAPH: f64 = 1600.0 * 1600.0;
#[cfg(feature = "changes")]
pub(super) const DRAWING: f64 = 1e8;
/// Browsers show no longer side.
const LONGEST: usize = 65_535;
pub(super) const BYTES: Range = Range { low: 0.0, high: 255.0 };

/// The rows and columns at which a picture is shown.
pub(super) fn shown_size((rows, columns): (usize, usize), most_pixels: f64) -> (usize, usize) {
    let factor = (rows as f64 * columns as f64 / most_pixels).sqrt().ceil() as usize;
    let factor = factor.max(rows.max(columns).div_ceil(LONGEST)).max(1);
    (rows.div_ceil(factor), columns.div_ceil(factor))
}

/// An 8-bit PNG of the image, with `range` from black to white.
pub(super) fn png(image: &Image, range: Range) -> Result<Vec<u8>, Error> {
    png_of_size(image, range, shown_size(image.size(), PHOTOGRAPH))
}

/// The same, reduced to `size`.
pub(super) fn png_of_size(
    image: &Image,
    range: Range,
    size: (usize, usize),
) -> Result<Vec<u8>, Error> {
    image.check_plane()?;
    if image.width() * image.height() * image.channels() == 0 {
        return Err(Error::Empty);
    }
    memory::PREVIEWS.check(image, 1)?;
    if matches!(image.pixels(), Pixels::U8(_))
        && matches!(image.channels(), 1 | 3)
        && size == image.size()
        && range == BYTES
        && image.full_scale() == Some(255)
    {
        return Ok(io::encode_png(image)?);
    }
    let grey = (image.channels() != 3).then(|| image.to_grey());
    let shown = |value: f64| {
        if value.is_nan() { 0.0 } else { 255.0 * range.share_of(value).clamp(0.0, 1.0) as f32 }
    };
    let planes: Vec<_> = with_pixels!(grey.as_ref().unwrap_or(image).pixels(), values => {
        values.axis_iter(Axis(2)).map(|plane| area_means(&plane.mapv(|value| shown(value.to_f64())), size)).collect()
    });
    let picture = Image::from(Array3::from_shape_fn((size.0, size.1, planes.len()), |at| {
        u8::from_f64(planes[at.2][[at.0, at.1]].into())
    }));
    let alpha = image
        .alpha()
        .map(|alpha| area_means(&alpha.to_owned(), size).mapv_into(|alpha| alpha.min(1.0)));
    Ok(io::encode_png(&alpha.into_iter().try_fold(picture, Image::with_alpha)?)?)
}

/// Black and white for showing an image by itself.
pub(super) fn own_range(image: &Image) -> Range {
    image.range(image.finite().as_ref())
}

pub(super) fn data_url(png: &[u8]) -> String {
    format!("data:image/png;base64,{}", base64::engine::general_purpose::STANDARD.encode(png))
}
