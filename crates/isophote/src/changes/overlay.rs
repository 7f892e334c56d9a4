//! The regions, drawn on a picture.

use ndarray::{Array2, Array3};

use super::Changes;
use crate::{Error, Image, image::Channels, raster::neighbours};

/// The colours of changes and of light.
const MARKS: [[u8; 3]; 2] = [[255, 0, 0], [0, 170, 255]];

impl Changes {
    /// The image with each region tinted and outlined in red, inside a yellow box. What was put down to
    /// light is outlined in blue.
    ///
    /// # Errors
    ///
    /// An image that has neither the size of the mask nor that of the [`alignment`](Self::alignment)'s.
    pub fn overlay(&self, image: &Image) -> Result<Image, Error> {
        if self.alignment.as_ref().is_none_or(|moved| moved.image.size() != image.size()) {
            crate::error::check_sizes(("mask", "image"), self.mask.dim(), image.size())?;
        }
        let (rows, columns) = image.size();
        let planes = match Channels::of(image, None) {
            Err(Error::Empty) => vec![Array2::zeros(image.size())],
            channels => channels?.planes,
        };
        let tint = |mask: &Array2<bool>, at, inside: f32| {
            let on_edge = || neighbours(at).iter().any(|&next| mask.get(next) == Some(&false));
            (mask.get(at) == Some(&true)).then(|| if on_edge() { 1.0 } else { inside })
        };
        let mut picture = Array3::from_shape_fn((rows, columns, 3), |(row, column, channel)| {
            let at = (row, column);
            let value = 255.0 * planes[if planes.len() == 3 { channel } else { 0 }][at];
            let light =
                || tint(self.lighting_mask.as_ref()?, at, 0.12).map(|tint| (tint, MARKS[1]));
            let (tint, mark) = tint(&self.mask, at, 0.35)
                .map(|tint| (tint, MARKS[0]))
                .or_else(light)
                .unwrap_or_default();
            ((1.0 - tint) * value + tint * f32::from(mark[channel]) + 0.5) as u8
        });
        for region in self.regions.iter().filter(|region| region.y < rows && region.x < columns) {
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
