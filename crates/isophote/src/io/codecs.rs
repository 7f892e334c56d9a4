//! The formats that the `image` crate handles.

use std::io::{Cursor, Seek, Write};

use image::{DynamicImage, ExtendedColorType, ImageFormat, ImageReader};
use ndarray::{Array3, s};

use super::error::Cause;
use crate::{Image, Sample};

pub(crate) fn decode(bytes: &[u8]) -> Result<Image, Cause> {
    let mut reader = ImageReader::new(Cursor::new(bytes)).with_guessed_format()?;
    reader.no_limits();
    let decoded = reader.decode()?;
    let shape = (
        decoded.height() as usize,
        decoded.width() as usize,
        decoded.color().channel_count().into(),
    );
    match decoded {
        DynamicImage::ImageLuma16(buffer) => split_alpha(shape, buffer.into_raw()),
        DynamicImage::ImageLumaA16(buffer) => split_alpha(shape, buffer.into_raw()),
        DynamicImage::ImageRgb16(buffer) => split_alpha(shape, buffer.into_raw()),
        DynamicImage::ImageRgba16(buffer) => split_alpha(shape, buffer.into_raw()),
        narrow => split_alpha(shape, narrow.into_bytes()),
    }
}

fn split_alpha<T: Sample>(shape: (usize, usize, usize), samples: Vec<T>) -> Result<Image, Cause>
where
    Image: From<Array3<T>>,
{
    let array = Array3::from_shape_vec(shape, samples)?;
    if shape.2 % 2 == 1 {
        return Ok(array.into());
    }
    let opaque = T::FULL_SCALE.map_or(1.0, f64::from);
    let alpha = array.slice(s![.., .., -1]).mapv(|alpha| (alpha.to_f64() / opaque) as f32);
    Ok(Image::from(array.slice(s![.., .., ..-1]).to_owned()).with_alpha(alpha)?)
}

pub(crate) fn encode(
    file: &mut (impl Write + Seek),
    image: &Image,
    format: ImageFormat,
) -> Result<(), Cause> {
    let white = image.full_scale().map_or(1.0, f64::from);
    let mut values = image.to_f64();
    if let Some(alpha) = image.alpha() {
        values.append(
            ndarray::Axis(2),
            alpha.mapv(|alpha| f64::from(alpha) * white).insert_axis(ndarray::Axis(2)).view(),
        )?;
    }
    use ExtendedColorType::*;
    let kind = (values.dim().2 - 1).min(3);
    let (bytes, colour): (Vec<u8>, _) = if white == 255.0 || format != ImageFormat::Png {
        let bytes = values.iter().map(|value| u8::from_f64(value * 255.0 / white)).collect();
        (bytes, [L8, La8, Rgb8, Rgba8][kind])
    } else {
        let words =
            values.iter().flat_map(|value| u16::from_f64(value * 65535.0 / white).to_ne_bytes());
        (words.collect(), [L16, La16, Rgb16, Rgba16][kind])
    };
    let (width, height) = (image.width().try_into()?, image.height().try_into()?);
    Ok(image::write_buffer_with_format(file, &bytes, width, height, colour, format)?)
}
