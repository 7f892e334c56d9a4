//! The formats that the `image` crate handles: PNG, JPEG, BMP, GIF, WebP, Radiance, TGA and QOI.

use std::io::Cursor;

use image::{
    AnimationDecoder, ExtendedColorType, ImageDecoder, ImageEncoder, ImageError,
    codecs::{
        bmp::{BmpDecoder, BmpEncoder},
        gif::GifDecoder,
        jpeg::{JpegDecoder, JpegEncoder, PixelDensity, PixelDensityUnit},
        png::{PngDecoder, PngEncoder},
        webp::{WebPDecoder, WebPEncoder},
    },
};

use crate::{
    Cause, Format, Metadata, Picture, ReadOptions, Samples, Warning, jpeg,
    metadata::{EXIF, GAMMA, PALETTE, PROFILE, RESOLUTION},
    notes::{JPEG_NOTES, PNG_NOTES},
    palette, png,
    samples::{check_memory, quantised, shaped, split_alpha},
};

fn failed(format: Format, error: ImageError) -> Cause {
    match error {
        ImageError::IoError(_) => Cause::Truncated,
        ImageError::Unsupported(what) => Cause::unread(format, what),
        other => Cause::of_codec(format, other),
    }
}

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
        Format::Gif => {
            let animated = GifDecoder::new(source.clone())?.into_frames().take(2).count() > 1;
            (Box::new(GifDecoder::new(source)?), animated)
        }
        Format::Jpeg => (Box::new(JpegDecoder::new(source)?), false),
        #[cfg(feature = "hdr")]
        Format::Hdr => (Box::new(image::codecs::hdr::HdrDecoder::new_nonstrict(source)?), false),
        #[cfg(feature = "qoi")]
        Format::Qoi => (Box::new(image::codecs::qoi::QoiDecoder::new(source)?), false),
        #[cfg(feature = "tga")]
        Format::Tga => (Box::new(image::codecs::tga::TgaDecoder::new(source)?), false),
        _ => (Box::new(BmpDecoder::new(source)?), false),
    })
}

/// Rows and columns from the header of a PNG, GIF, BMP or QOI, whose decoders have limits of their own.
fn claimed_size(bytes: &[u8], format: Format) -> Option<[usize; 2]> {
    let word = |at: usize| bytes.get(at..)?.first_chunk().copied();
    match format {
        Format::Png => Some([word(20)?, word(16)?].map(|word| u32::from_be_bytes(word) as usize)),
        Format::Qoi => Some([word(8)?, word(4)?].map(|word| u32::from_be_bytes(word) as usize)),
        Format::Gif => {
            word(6).map(|[a, b, c, d]| [[c, d], [a, b]].map(|side| u16::from_le_bytes(side).into()))
        }
        Format::Bmp if matches!(u32::from_le_bytes(word(14)?), 40..=124) => Some(
            [word(22)?, word(18)?].map(|word| i32::from_le_bytes(word).unsigned_abs() as usize),
        ),
        _ => None,
    }
}

/// A JPEG that lacks its end marker is whole if what follows its data changes no pixel.
pub(crate) fn decode_jpeg(
    bytes: &[u8],
    options: &ReadOptions,
    warnings: &mut Vec<Warning>,
) -> Result<Picture<'static>, Cause> {
    const END: [u8; 2] = [0xFF, 0xD9];
    match decode(bytes, Format::Jpeg, options, warnings) {
        Err(Cause::Truncated) if !bytes.ends_with(&END) => {}
        whole_or_damaged => return whole_or_damaged,
    }
    let data = bytes.strip_suffix(&END[..1]).unwrap_or(bytes);
    let ended = |padding: &[u8], warnings: &mut Vec<Warning>| {
        decode(&[data, padding, &END].concat(), Format::Jpeg, options, warnings)
            .map_err(|_| Cause::Truncated)
    };
    let picture = ended(&[], warnings)?;
    for padding in [[0x55; 64], [0xAA; 64]] {
        if ended(&padding, &mut Vec::new())? != picture {
            return Err(Cause::Truncated);
        }
    }
    Ok(picture)
}

pub(crate) fn decode(
    bytes: &[u8],
    format: Format,
    options: &ReadOptions,
    warnings: &mut Vec<Warning>,
) -> Result<Picture<'static>, Cause> {
    let (picture, orientation) = decode_as_stored(bytes, format, options, warnings)?;
    Ok(picture.upright(orientation, warnings))
}

/// The first picture, and the EXIF orientation that it is still to be turned by.
fn decode_as_stored(
    bytes: &[u8],
    format: Format,
    options: &ReadOptions,
    warnings: &mut Vec<Warning>,
) -> Result<(Picture<'static>, u64), Cause> {
    let failed = |error| failed(format, error);
    if let Some(size) = claimed_size(bytes, format) {
        check_memory(options.check(&size)?, 1)?;
    }
    let mut metadata = match format {
        Format::Png => png::inspect(bytes)?,
        Format::Jpeg => jpeg::inspect(bytes, options, false)?,
        _ => Metadata::default(),
    };
    let (mut decoder, animated) = open(bytes, format).map_err(failed)?;
    let ((width, height), colour) = (decoder.dimensions(), decoder.color_type());
    let (shape, size) = (
        [height as usize, width as usize, colour.channel_count().into()],
        usize::from(colour.bytes_per_pixel() / colour.channel_count()),
    );
    let count = options.check(&shape)?;
    check_memory(count + if colour.has_alpha() { 2 * shape[0] * shape[1] } else { 0 }, size)?;
    warnings.extend(animated.then_some(Warning::MorePages));
    metadata.profile = decoder.icc_profile().ok().flatten();
    if metadata.exif.is_none() {
        metadata.exif = decoder
            .exif_metadata()
            .ok()
            .flatten()
            .map(|exif| exif.strip_prefix(b"Exif\0\0").unwrap_or(&exif).into());
    }
    if format == Format::WebP && decoder.xmp_metadata().is_ok_and(|xmp| xmp.is_some()) {
        metadata.unkept.push("XMP");
    }
    let mut picture = if format == Format::Png && options.keep_palette && png::has_palette(bytes) {
        let picture = palette::decode_png(bytes, [shape[0], shape[1]])?;
        metadata.palette.clone_from(&picture.metadata.palette);
        picture
    } else {
        let mut values = vec![0; count * size];
        decoder.read_image(&mut values).map_err(failed)?;
        // The decoder gives every GIF an alpha channel.
        let may_drop = options.drop_opaque_alpha || format == Format::Gif;
        of_samples(shape, values, size, colour.has_alpha(), may_drop)?
    };
    if format == Format::Tga {
        settle_tga_alpha(bytes, &mut picture);
    }
    let orientation = metadata.take_orientation().unwrap_or(1);
    Ok((Picture { metadata, ..picture }, orientation))
}

/// A TGA's fourth channel is alpha only if its extension area says so. Many files without that area claim no bits of
/// alpha and have it all the same, so there only a channel of zeros is taken as padding.
fn settle_tga_alpha(bytes: &[u8], picture: &mut Picture) {
    const ATTRIBUTE_TYPE: usize = 494;
    let stated = || {
        let footer = bytes.strip_suffix(b"TRUEVISION-XFILE.\0")?.last_chunk::<8>()?;
        let area =
            Some(u32::from_le_bytes(*footer.first_chunk()?) as usize).filter(|&at| at > 0)?;
        bytes.get(area..)?.get(ATTRIBUTE_TYPE)
    };
    let is_blank = || picture.alpha.iter().flatten().all(|&alpha| alpha == 0.0);
    match stated() {
        Some(0..=2) => picture.alpha = None,
        Some(4) => picture.straighten(),
        None if bytes[17].is_multiple_of(16) && is_blank() => picture.alpha = None,
        _ => {}
    }
}

/// A picture from a decoder's bytes, of which each sample has `size`.
fn of_samples(
    shape: [usize; 3],
    values: Vec<u8>,
    size: usize,
    has_alpha: bool,
    may_drop: bool,
) -> Result<Picture<'static>, Cause> {
    Ok(match size {
        1 => of_bytes(shape, values, has_alpha, may_drop)?,
        4 => shaped(
            shape,
            values.as_chunks().0.iter().map(|&word| f32::from_ne_bytes(word)).collect(),
        )?
        .into(),
        _ => {
            let words = values.as_chunks().0.iter().map(|&word| u16::from_ne_bytes(word)).collect();
            split_alpha(shaped(shape, words)?, has_alpha.then_some(65535.0))
        }
    })
}

/// A picture of 8 bits, which may be without its alpha channel if that is opaque.
fn of_bytes(
    shape: [usize; 3],
    mut values: Vec<u8>,
    has_alpha: bool,
    may_drop: bool,
) -> Result<Picture<'static>, Cause> {
    /// Moves the colours together in place, if every pixel is opaque.
    fn drop_alpha<const N: usize>(values: &mut Vec<u8>) -> bool {
        const RUN: usize = 1024;
        let is_opaque =
            |run: &[[u8; N]]| run.iter().fold(u8::MAX, |all, pixel| all & pixel[N - 1]) == u8::MAX;
        if !values.as_chunks::<N>().0.chunks(RUN).all(is_opaque) {
            return false;
        }
        let count = values.len() / N;
        let mut colours = vec![0; RUN * N];
        for start in (0..count).step_by(RUN) {
            let run = &values.as_chunks::<N>().0[start..count.min(start + RUN)];
            // Each pixel is stored whole, and the next one covers its alpha.
            run.iter()
                .enumerate()
                .for_each(|(k, pixel)| colours[k * (N - 1)..][..N].copy_from_slice(pixel));
            let len = run.len() * (N - 1);
            values[start * (N - 1)..][..len].copy_from_slice(&colours[..len]);
        }
        values.truncate(count * (N - 1));
        values.shrink_to_fit();
        true
    }
    let [rows, columns, channels] = shape;
    let is_dropped = has_alpha
        && may_drop
        && if channels == 4 { drop_alpha::<4>(&mut values) } else { drop_alpha::<2>(&mut values) };
    let array = shaped([rows, columns, channels - usize::from(is_dropped)], values)?;
    Ok(split_alpha(array, (has_alpha && !is_dropped).then_some(255.0)))
}

/// Every frame of an animated PNG, GIF or WebP, as it is shown. An APNG's default image comes first.
pub(crate) fn decode_frames(
    bytes: &[u8],
    format: Format,
    options: &ReadOptions,
) -> Result<Vec<Picture<'static>>, Cause> {
    let failed = |error| match error {
        ImageError::Unsupported(_) if format == Format::Png => {
            Cause::Unsupported("an animated PNG of 16 bits".into())
        }
        other => failed(format, other),
    };
    let (mut first, orientation) = decode_as_stored(bytes, format, options, &mut Vec::new())?;
    let source = Cursor::new(bytes);
    let frames = match format {
        Format::Png => {
            PngDecoder::new(source).and_then(PngDecoder::apng).map_err(failed)?.into_frames()
        }
        Format::WebP => WebPDecoder::new(source).map_err(failed)?.into_frames(),
        _ => GifDecoder::new(source).map_err(failed)?.into_frames(),
    };
    let (mut pictures, metadata) = (Vec::new(), std::mem::take(&mut first.metadata));
    pictures.extend((format == Format::Png && png::has_cover(bytes)).then_some(first));
    for frame in frames {
        let frame = frame.map_err(failed)?.into_buffer();
        let shape = [frame.height() as usize, frame.width() as usize, 4];
        check_memory(options.check(&[(pictures.len() + 1) * shape[0], shape[1], 4])?, 1)?;
        pictures.push(of_bytes(shape, frame.into_raw(), true, true)?);
    }
    let finished = |picture| {
        Picture { metadata: metadata.clone(), ..picture }.upright(orientation, &mut Vec::new())
    };
    Ok(pictures.into_iter().map(finished).collect())
}

pub(crate) fn encode(
    image: &Picture,
    format: Format,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<u8>, Cause> {
    use ExtendedColorType::*;
    match (image.palette(), &image.samples) {
        (Some(palette), Samples::U8(codes)) if format == Format::Png => {
            return palette::encode_png(image, codes.view(), palette, warnings);
        }
        (Some(palette), _) if format != Format::Png => {
            warnings.push(Warning::MetadataDropped { parts: vec![PALETTE] });
            return encode(&palette::in_colour(image, palette), format, warnings);
        }
        _ => {}
    }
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
    let (mut file, metadata) = (Vec::new(), &image.metadata);
    let pixels = Pixels { bytes: &bytes, colour, picture: image, format };
    // EXIF data must fit in one segment of a JPEG.
    let held: &[&str] = match format {
        Format::Jpeg if metadata.exif.as_ref().is_some_and(|exif| exif.len() > 65_000) => {
            &[PROFILE, RESOLUTION, JPEG_NOTES]
        }
        Format::Png => &[PROFILE, RESOLUTION, EXIF, GAMMA, PNG_NOTES],
        Format::Jpeg => &[PROFILE, RESOLUTION, EXIF, JPEG_NOTES],
        Format::WebP => &[PROFILE, EXIF],
        _ => &[],
    };
    match format {
        Format::Png => {
            pixels.write(PngEncoder::new(&mut file), held)?;
            png::add_chunks(&mut file, metadata);
        }
        Format::WebP => pixels.write(WebPEncoder::new_lossless(&mut file), held)?,
        Format::Bmp => pixels.write(BmpEncoder::new(&mut file), held)?,
        _ => {
            warnings.push(Warning::Lossy);
            let mut encoder = JpegEncoder::new_with_quality(&mut file, 95);
            if let Some(resolution) = metadata.resolution {
                encoder.set_pixel_density(PixelDensity {
                    density: resolution.map(|value| value.round() as u16).into(),
                    unit: PixelDensityUnit::Inches,
                });
            }
            pixels.write(encoder, held)?;
            jpeg::add_notes(&mut file, metadata);
        }
    }
    metadata.warn_of_losses(image.channels(), |part| held.contains(&part), warnings);
    Ok(file)
}

/// A picture as an encoder takes it.
struct Pixels<'a, 'p> {
    bytes: &'a [u8],
    colour: ExtendedColorType,
    picture: &'a Picture<'p>,
    format: Format,
}

impl Pixels<'_, '_> {
    fn write(&self, mut encoder: impl ImageEncoder, held: &[&str]) -> Result<(), Cause> {
        let failed = |error: &dyn std::fmt::Display| {
            Cause::Invalid(format!("cannot be written as {}: {error}", self.format))
        };
        let (picture, metadata) = (self.picture, &self.picture.metadata);
        if let Some(profile) =
            metadata.profile_for(picture.channels()).filter(|_| held.contains(&PROFILE))
        {
            encoder.set_icc_profile(profile.into()).map_err(|error| failed(&error))?;
        }
        if let Some(exif) = metadata.exif.clone().filter(|_| held.contains(&EXIF)) {
            encoder.set_exif_metadata(exif).map_err(|error| failed(&error))?;
        }
        encoder
            .write_image(self.bytes, picture.width() as u32, picture.height() as u32, self.colour)
            .map_err(|error| failed(&error))
    }
}
