//! JPEG XL, through `jxl-oxide`.

use jxl_oxide::{AllocTracker, JxlImage, JxlThreadPool, image::BitDepth};

use crate::{
    Cause, Format, Picture, ReadOptions, Warning,
    dispatch::Pages,
    metadata::EXIF,
    picture::Sample,
    samples::{check_memory, shaped, split_alpha},
};

/// The code points of sRGB's primaries and of its transfer function.
const SRGB: [u8; 2] = [1, 13];

pub(crate) fn decode(
    bytes: &[u8],
    options: &ReadOptions,
    wanted: Pages,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<Picture<'static>>, Cause> {
    let failed = |error: Box<dyn std::error::Error + Send + Sync>| match error
        .downcast_ref::<std::io::Error>()
    {
        Some(_) => Cause::Truncated,
        None => Cause::of_codec(Format::JpegXl, error),
    };
    // A frame may be larger than its picture.
    let room = AllocTracker::with_limit((isophote_pages::available_memory() / 2.0) as usize);
    let image = JxlImage::builder()
        .pool(JxlThreadPool::rayon_global())
        .alloc_tracker(room)
        .read(bytes)
        .map_err(failed)?;
    let (format, taken) = (image.pixel_format(), wanted.of(image.num_loaded_keyframes(), warnings));
    let shape = [image.height() as usize, image.width() as usize, format.channels()];
    check_memory(options.check(&[taken.max(1) * shape[0], shape[1], shape[2]])?, 6)?;
    if !image.is_loading_done() {
        return Err(Cause::Truncated);
    }
    if format.has_black() {
        return Err(Cause::Unsupported("a JPEG XL in CMYK".into()));
    }
    let frame = |index: usize| {
        let mut values = vec![0f32; shape.iter().product()];
        image.render_frame(index).map_err(failed)?.stream().write_to_buffer(&mut values);
        let values = shaped(shape, values)?;
        let opaque = |white: f64| format.has_alpha().then_some(white);
        let level = |value: f32, white: f64| f64::from(value).clamp(0.0, 1.0) * white;
        let mut picture = match image.image_header().metadata.bit_depth {
            BitDepth::IntegerSample { bits_per_sample: ..=8 } => {
                split_alpha(values.mapv(|value| u8::from_f64(level(value, 255.0))), opaque(255.0))
            }
            BitDepth::IntegerSample { bits_per_sample: bits @ ..=16 } => {
                let white = f64::from(u16::MAX >> (16 - bits));
                split_alpha(values.mapv(|value| u16::from_f64(level(value, white))), opaque(white))
                    .with_full_scale(white as u16)
            }
            _ => split_alpha(values, opaque(1.0)),
        };
        let is_srgb = image.rendered_cicp().is_some_and(|codes| codes.starts_with(&SRGB));
        picture.metadata.profile = (picture.is_integer() && !is_srgb).then(|| image.rendered_icc());
        picture.metadata.unkept.extend(
            image.aux_boxes().first_exif().is_ok_and(|exif| exif.has_data()).then_some(EXIF),
        );
        Ok(picture)
    };
    (0..taken).map(frame).collect()
}
