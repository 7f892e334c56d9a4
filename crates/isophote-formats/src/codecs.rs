//! The formats that the `image` crate handles: PNG, JPEG, BMP and WebP.

use std::io::Cursor;

use image::{
    DynamicImage, ExtendedColorType, ImageDecoder, ImageError, ImageFormat,
    codecs::{
        bmp::BmpDecoder,
        jpeg::{JpegDecoder, JpegEncoder},
        png::PngDecoder,
        webp::WebPDecoder,
    },
};

use crate::Picture;
use crate::{
    error::{Cause, Warning},
    format::Format,
    options::ReadOptions,
    samples::{quantised, shaped, split_alpha, upright},
};

/// The decoder, and whether the file is an animation.
fn open(bytes: &[u8], format: Format) -> Result<(Box<dyn ImageDecoder + '_>, bool), ImageError> {
    let source = Cursor::new(bytes);
    Ok(match format {
        Format::Png => {
            let decoder = PngDecoder::new(source)?;
            let animated = decoder.is_apng()?;
            (Box::new(decoder), animated)
        }
        Format::WebP => {
            let decoder = WebPDecoder::new(source)?;
            let animated = decoder.has_animation();
            (Box::new(decoder), animated)
        }
        Format::Jpeg => (Box::new(JpegDecoder::new(source)?), false),
        _ => (Box::new(BmpDecoder::new(source)?), false),
    })
}

/// Rows and columns from the header of a PNG or BMP, whose decoders have limits of their own.
fn claimed_size(bytes: &[u8], format: Format) -> Option<[usize; 2]> {
    let word = |at: usize| bytes.get(at..)?.first_chunk().copied();
    match format {
        Format::Png => Some([word(20)?, word(16)?].map(|word| u32::from_be_bytes(word) as usize)),
        Format::Bmp if matches!(u32::from_le_bytes(word(14)?), 40..=124) => Some(
            [word(22)?, word(18)?].map(|word| i32::from_le_bytes(word).unsigned_abs() as usize),
        ),
        _ => None,
    }
}

pub(crate) fn decode(
    bytes: &[u8],
    format: Format,
    options: &ReadOptions,
    warnings: &mut Vec<Warning>,
) -> Result<Picture<'static>, Cause> {
    let failed = |error| match error {
        ImageError::IoError(_) => Cause::Truncated,
        other => Cause::of_codec(format, other),
    };
    claimed_size(bytes, format).map(|size| options.check(&size)).transpose()?;
    if format == Format::Jpeg {
        check_jpeg(bytes, options)?;
    }
    let (mut decoder, animated) = open(bytes, format).map_err(failed)?;
    let ((width, height), colour) = (decoder.dimensions(), decoder.color_type());
    let shape = [height as usize, width as usize, colour.channel_count().into()];
    options.check(&shape)?;
    warnings.extend(animated.then_some(Warning::MorePages));
    let orientation = decoder.orientation().map_or(1, |orientation| orientation.to_exif());
    let words = match DynamicImage::from_decoder(decoder).map_err(failed)? {
        DynamicImage::ImageLuma16(buffer) => buffer.into_raw(),
        DynamicImage::ImageLumaA16(buffer) => buffer.into_raw(),
        DynamicImage::ImageRgb16(buffer) => buffer.into_raw(),
        DynamicImage::ImageRgba16(buffer) => buffer.into_raw(),
        narrow => {
            let array = upright(shaped(shape, narrow.into_bytes())?, orientation);
            return Ok(split_alpha(array, colour.has_alpha().then_some(255.0)));
        }
    };
    Ok(split_alpha(
        upright(shaped(shape, words)?, orientation),
        colour.has_alpha().then_some(65535.0),
    ))
}

/// Walks the markers. The decoder would fill a truncated picture with grey, and inverts some CMYK.
fn check_jpeg(bytes: &[u8], options: &ReadOptions) -> Result<(), Cause> {
    let mut rest = &bytes[2..];
    loop {
        rest = match *rest {
            [0xFF, 0xD9, ..] => return Ok(()),
            // These markers have no length, and 0xFF 0x00 is data.
            [0xFF, 0 | 1 | 0xD0..=0xD8 | 0xFF, ..] | [..=0xFE, ..] => &rest[1..],
            [0xFF, marker, high, low, ref segment @ ..] => {
                if let (0xC0..=0xC3, &[_, a, b, c, d, components, ..]) = (marker, segment) {
                    options.check(&[[a, b], [c, d]].map(|size| u16::from_be_bytes(size).into()))?;
                    if components == 4 {
                        return Err(Cause::Unsupported(
                            "a four-component (CMYK or YCCK) JPEG".into(),
                        ));
                    }
                }
                rest.get(2 + usize::from(u16::from_be_bytes([high, low]))..)
                    .ok_or(Cause::Truncated)?
            }
            _ => return Err(Cause::Truncated),
        };
    }
}

pub(crate) fn encode(
    image: &Picture,
    format: Format,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<u8>, Cause> {
    use ExtendedColorType::*;
    // A grey BMP is a palette, which has no alpha.
    let holds_alpha = format != Format::Jpeg && (format != Format::Bmp || image.channels() == 3);
    let kind = image.channels() - 1 + usize::from(holds_alpha && image.alpha.is_some());
    let (bytes, colour): (Vec<u8>, _) = if format == Format::Png
        && image.full_scale.is_none_or(|white| white > 255)
    {
        let words = quantised::<u16>(image, 65535, true, warnings);
        (words.into_iter().flat_map(u16::to_ne_bytes).collect(), [L16, La16, Rgb16, Rgba16][kind])
    } else {
        (quantised(image, 255, holds_alpha, warnings), [L8, La8, Rgb8, Rgba8][kind])
    };
    let (width, height, mut file) =
        (image.width() as u32, image.height() as u32, Cursor::new(Vec::new()));
    let mut write =
        |format| image::write_buffer_with_format(&mut file, &bytes, width, height, colour, format);
    let written = match format {
        Format::Png => write(ImageFormat::Png),
        Format::WebP => write(ImageFormat::WebP),
        Format::Bmp => write(ImageFormat::Bmp),
        _ => {
            warnings.push(Warning::Lossy);
            JpegEncoder::new_with_quality(&mut file, 95).encode(&bytes, width, height, colour)
        }
    };
    written.map_err(|error| Cause::Invalid(format!("cannot be written as {format}: {error}")))?;
    Ok(file.into_inner())
}
