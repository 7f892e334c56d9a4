//! The regions, drawn on a picture.

use ndarray::Array3;

use super::Changes;
use crate::{Error, Image, image::Channels, raster::neighbours};

impl Changes {
    /// The image with each region tinted and outlined in red, inside a yellow box.
    ///
    /// # Errors
    ///
    /// An image of another size.
    pub fn overlay(&self, image: &Image) -> Result<Image, Error> {
        crate::error::check_sizes(("mask", "image"), self.mask.dim(), image.size())?;
        let (planes, (rows, columns)) = (Channels::of(image, None)?.planes, image.size());
        let mut picture = Array3::from_shape_fn((rows, columns, 3), |(row, column, channel)| {
            let value = planes[if planes.len() == 3 { channel } else { 0 }][[row, column]];
            let on_edge = || {
                neighbours((row, column)).iter().any(|&next| self.mask.get(next) == Some(&false))
            };
            let tint = if !self.mask[[row, column]] {
                0.0
            } else if on_edge() {
                1.0
            } else {
                0.35
            };
            (255.0 * ((1.0 - tint) * value + tint * f32::from(channel == 0)) + 0.5) as u8
        });
        for region in &self.regions {
            let (top, bottom) =
                (region.y.saturating_sub(3), (region.y + region.height + 2).min(rows - 1));
            let (left, right) =
                (region.x.saturating_sub(3), (region.x + region.width + 2).min(columns - 1));
            let across = (left..=right).flat_map(|column| [(top, column), (bottom, column)]);
            for (row, column) in
                across.chain((top..=bottom).flat_map(|row| [(row, left), (row, right)]))
            {
                (0..3).for_each(|channel| picture[[row, column, channel]] = [255, 220, 0][channel]);
            }
        }
        Ok(picture.into())
    }
}
