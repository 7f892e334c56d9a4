//! JPEG XL, through `jxl-oxide`. A frame's extra channels, such as depth or further bands, are a page after it.

mod gamut;

use jxl_oxide::{AllocTracker, ExtraChannelType, JxlImage, JxlThreadPool, image::BitDepth};
use ndarray::{Array3, ArrayView3, Axis};

use self::gamut::Gamut;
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
    let mut image = JxlImage::builder()
        .pool(JxlThreadPool::rayon_global())
        .alloc_tracker(room)
        .read(bytes)
        .map_err(failed)?;
    let (format, header) = (image.pixel_format(), &image.image_header().metadata);
    let (depth, colours) = (header.bit_depth, if format.is_grayscale() { 1 } else { 3 });
    let alpha = header.ec_info.iter().position(|channel| channel.is_alpha());
    let is_premultiplied =
        alpha.is_some_and(|at| header.ec_info[at].alpha_associated() == Some(true));
    // Spot colours are drawn into a colour picture.
    let is_drawn = |kind| colours == 3 && matches!(kind, ExtraChannelType::SpotColour { .. });
    let extras: Vec<_> = (header.ec_info.iter().enumerate())
        .filter(|&(at, channel)| Some(at) != alpha && !is_drawn(channel.ty))
        .map(|(at, channel)| (colours + at, channel.bit_depth))
        .collect();
    let per_frame = 1 + usize::from(!extras.is_empty());
    let taken = wanted.of(per_frame * image.num_loaded_keyframes(), warnings);
    let shape = [image.height() as usize, image.width() as usize, format.channels()];
    let rows = taken.div_ceil(per_frame).max(1) * shape[0];
    check_memory(options.check(&[rows, shape[1], shape[2] + extras.len()])?, 6)?;
    if !image.is_loading_done() {
        return Err(Cause::Truncated);
    }
    if format.has_black() {
        return Err(Cause::Unsupported("a JPEG XL in CMYK".into()));
    }
    let gamut = Gamut::requested_of(&mut image);
    let is_srgb = image.rendered_cicp().is_some_and(|codes| codes.starts_with(&SRGB));
    // The decoder rounds a profile to the nearest encoding that it can name, but leaves samples without loss as they are.
    let own = image.original_icc().filter(|_| !image.image_header().metadata.xyb_encoded);
    let profile = gamut.as_ref().map(Gamut::profile).or(own).map(Vec::from);
    let profile = profile.or_else(|| (!is_srgb).then(|| image.rendered_icc()));
    let page = |index: usize| {
        let frame = image.render_frame(index / per_frame).map_err(failed)?;
        if index % per_frame == 1 {
            let all = frame.image_all_channels();
            let all =
                ArrayView3::from_shape((all.height(), all.width(), all.channels()), all.buf());
            let (places, depths): (Vec<_>, Vec<_>) = extras.iter().copied().unzip();
            let depth =
                depths.into_iter().max_by_key(|depth| depth.bits_per_sample()).unwrap_or(depth);
            return Ok(stored(
                all.map_err(|_| Cause::Truncated)?.select(Axis(2), &places),
                depth,
                false,
            ));
        }
        let mut values = vec![0f32; shape.iter().product()];
        frame.stream().write_to_buffer(&mut values);
        gamut.iter().for_each(|gamut| gamut.restore(&mut values, shape[2]));
        let mut picture = stored(shaped(shape, values)?, depth, format.has_alpha());
        if is_premultiplied {
            picture.straighten();
        }
        picture.metadata.profile = profile.clone().filter(|_| picture.is_integer());
        picture.metadata.unkept.extend(
            image.aux_boxes().first_exif().is_ok_and(|exif| exif.has_data()).then_some(EXIF),
        );
        Ok(picture)
    };
    (0..taken).map(page).collect()
}

/// Values from 0 to 1, at the depth that they were stored in.
fn stored(values: Array3<f32>, depth: BitDepth, has_alpha: bool) -> Picture<'static> {
    let opaque = |white: f64| has_alpha.then_some(white);
    let level = |value: f32, white: f64| f64::from(value).clamp(0.0, 1.0) * white;
    match depth {
        BitDepth::IntegerSample { bits_per_sample: ..=8 } => {
            split_alpha(values.mapv(|value| u8::from_f64(level(value, 255.0))), opaque(255.0))
        }
        BitDepth::IntegerSample { bits_per_sample: bits @ ..=16 } => {
            let white = f64::from(u16::MAX >> (16 - bits));
            split_alpha(values.mapv(|value| u16::from_f64(level(value, white))), opaque(white))
                .with_full_scale(white as u16)
        }
        _ => split_alpha(values, opaque(1.0)),
    }
}
