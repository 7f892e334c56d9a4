//! TIFF, as microscopes, scanners and satellites write it.
//!
//! The `tiff` crate unpacks strips and tiles, but refuses palettes and some min-is-white files. So
//! it is told that those are plain grey, and their meaning is applied here.

use std::io::Cursor;

use ndarray::{Array3, Axis, s};
use tiff::{
    TiffError,
    decoder::{Decoder, Limits},
    encoder::TiffEncoder,
    tags::{SampleFormat, Tag},
};

use crate::{Picture, Samples, picture::Sample};
use crate::{
    error::{Cause, Warning},
    format::Format,
    integer::{Integer, with_integer},
    options::ReadOptions,
    samples::{interleaved, needs_doubles, quantised, shaped, split_alpha, upright},
    tiff_repair::{Entry, without_lzw},
};

const MIN_IS_WHITE: u16 = 0;
const GREY: u16 = 1;
const RGB: u16 = 2;
const PALETTE: u16 = 3;
const Y_CB_CR: u16 = 6;

fn cause(error: TiffError) -> Cause {
    match error {
        TiffError::IoError(error) if error.kind() == std::io::ErrorKind::UnexpectedEof => {
            Cause::Truncated
        }
        other => Cause::of_codec(Format::Tiff, other),
    }
}

/// Returns the first page's photometric interpretation, after changing it to grey if need be.
fn disguise(bytes: &mut [u8]) -> Option<u16> {
    let entry = Entry::find(bytes, Tag::PhotometricInterpretation)?;
    let kind = entry.short(bytes)?;
    if kind == MIN_IS_WHITE || kind == PALETTE {
        entry.set_short(bytes, GREY);
    }
    Some(kind)
}

/// One page's samples as stored, and what they mean.
struct Page {
    bytes: Vec<u8>,
    size: [usize; 2],
    channels: usize,
    planes: usize,
    bits: usize,
    kind: u16,
    has_alpha: bool,
    orientation: u8,
}

pub(crate) fn decode(
    mut bytes: Vec<u8>,
    options: &ReadOptions,
    warnings: &mut Vec<Warning>,
) -> Result<Picture<'static>, Cause> {
    let kind = disguise(&mut bytes).unwrap_or(GREY);
    if ![MIN_IS_WHITE, GREY, RGB, PALETTE, Y_CB_CR].contains(&kind) {
        let name =
            if kind == 5 { "CMYK".into() } else { format!("photometric interpretation {kind}") };
        return Err(Cause::Unsupported(format!("a TIFF in {name}")));
    }
    let (image, more_pages) = match first_page(&bytes, kind, options) {
        Err(Cause::Truncated) => {
            first_page(&without_lzw(&bytes).ok_or(Cause::Truncated)?, kind, options)
        }
        other => other,
    }?;
    warnings.extend(more_pages.then_some(Warning::MorePages));
    Ok(image)
}

/// Decodes the first page, and says whether there are more.
fn first_page(
    bytes: &[u8],
    kind: u16,
    options: &ReadOptions,
) -> Result<(Picture<'static>, bool), Cause> {
    let mut limits = Limits::default();
    limits.intermediate_buffer_size = limits.intermediate_buffer_size.max(bytes.len());
    let mut decoder = Decoder::new(Cursor::new(bytes)).map_err(cause)?.with_limits(limits);
    let ((width, height), colour) =
        (decoder.dimensions().map_err(cause)?, decoder.colortype().map_err(cause)?);
    let size = [height as usize, width as usize];
    options.check(&[size[0], size[1], colour.num_samples().into()])?;

    let layout = decoder.image_buffer_layout().map_err(cause)?;
    let extra: Vec<u16> =
        decoder.find_tag_unsigned_vec(Tag::ExtraSamples).map_err(cause)?.unwrap_or_default();
    let channels = colour.num_samples().into();
    let mut page = Page {
        bytes: vec![0; layout.complete_len],
        size,
        channels,
        planes: layout.planes.max(1),
        bits: colour.bit_depth().into(),
        kind,
        has_alpha: matches!(colour, tiff::ColorType::RGBA(_))
            || (channels > 1 && matches!(extra[..], [.., 1 | 2]) && kind != RGB),
        orientation: decoder.find_tag_unsigned(Tag::Orientation).ok().flatten().unwrap_or(1),
    };
    decoder.read_image_bytes(&mut page.bytes).map_err(cause)?;
    let image = match (layout.sample_format, page.bits) {
        (SampleFormat::Uint, 1..=16) => {
            page.integers(decoder.find_tag_unsigned_vec(Tag::ColorMap).map_err(cause)?)
        }
        (SampleFormat::Uint, 32) => {
            page.reals(Integer::U32.limits(), |bytes| f64::from(u32::from_ne_bytes(bytes)))
        }
        (SampleFormat::Uint, 64) => {
            page.reals(Integer::U64.limits(), |bytes| u64::from_ne_bytes(bytes) as f64)
        }
        (SampleFormat::Int, 8) => {
            page.reals(Integer::I8.limits(), |bytes| f32::from(i8::from_ne_bytes(bytes)))
        }
        (SampleFormat::Int, 16) => {
            page.reals(Integer::I16.limits(), |bytes| f32::from(i16::from_ne_bytes(bytes)))
        }
        (SampleFormat::Int, 32) => {
            page.reals(Integer::I32.limits(), |bytes| f64::from(i32::from_ne_bytes(bytes)))
        }
        (SampleFormat::Int, 64) => {
            page.reals(Integer::I64.limits(), |bytes| i64::from_ne_bytes(bytes) as f64)
        }
        (SampleFormat::IEEEFP, 32) => page.reals([0.0, 1.0], f32::from_ne_bytes),
        (SampleFormat::IEEEFP, 64) => page.reals([0.0, 1.0], f64::from_ne_bytes),
        (format, bits) => {
            Err(Cause::Unsupported(format!("a TIFF with {bits}-bit samples of kind {format:?}")))
        }
    };
    let integer = match (layout.sample_format, page.bits) {
        (SampleFormat::Uint, 32) => Some(Integer::U32),
        (SampleFormat::Uint, 64) => Some(Integer::U64),
        (SampleFormat::Int, 8) => Some(Integer::I8),
        (SampleFormat::Int, 16) => Some(Integer::I16),
        (SampleFormat::Int, 32) => Some(Integer::I32),
        (SampleFormat::Int, 64) => Some(Integer::I64),
        _ => None,
    };
    Ok((Picture { integer, ..image? }, decoder.more_images()))
}

impl Page {
    /// Arranges the samples, and undoes min-is-white by subtracting them from `white`.
    fn arranged<T: Sample>(&self, samples: Vec<T>, white: f64) -> Result<Array3<T>, Cause> {
        let [rows, columns] = self.size;
        let mut array = match self.planes {
            1 => shaped([rows, columns, self.channels], samples)?,
            planes => shaped([planes, rows, columns], samples)?.permuted_axes([1, 2, 0]),
        };
        array.slice_axis_inplace(Axis(2), (..self.channels.min(array.dim().2)).into());
        if self.kind == MIN_IS_WHITE {
            array
                .slice_mut(s![.., .., 0])
                .mapv_inplace(|value| T::from_f64(white - value.to_f64()));
        }
        if self.kind == Y_CB_CR && array.dim().2 == 3 {
            for mut pixel in array.lanes_mut(Axis(2)) {
                let [y, blue, red] = [0, 1, 2]
                    .map(|k| pixel[k].to_f64() - if k > 0 { (white + 1.0) / 2.0 } else { 0.0 });
                let rgb =
                    [y + 1.402 * red, y - 0.344_136 * blue - 0.714_136 * red, y + 1.772 * blue];
                pixel
                    .iter_mut()
                    .zip(rgb)
                    .for_each(|(sample, value)| *sample = T::from_f64(value.min(white)));
            }
        }
        Ok(upright(array, self.orientation))
    }

    fn reals<const N: usize, T: Sample>(
        &self,
        [black, white]: [f64; 2],
        convert: impl Fn([u8; N]) -> T,
    ) -> Result<Picture<'static>, Cause>
    where
        Picture<'static>: From<Array3<T>>,
    {
        let array = self.arranged(
            self.bytes.as_chunks().0.iter().map(|&bytes| convert(bytes)).collect(),
            black + white,
        )?;
        Ok(split_alpha(array, self.has_alpha.then_some(white)))
    }

    /// Depths below eight bits are widened to eight, as PNG's are; others keep their own scale.
    fn integers(&self, palette: Option<Vec<u16>>) -> Result<Picture<'static>, Cause> {
        let (bits, white) = (self.bits, ((1u32 << self.bits) - 1) as u16);
        let per_row = self.size[1] * if self.planes == 1 { self.channels } else { 1 };
        // Packed samples run from the highest bit, and each row starts on a byte.
        let packed = |row: &[u8], index: usize| {
            let bit = |at: usize| u16::from(row[at / 8] >> (7 - at % 8) & 1);
            (index * bits..(index + 1) * bits).fold(0, |value, at| value << 1 | bit(at))
        };
        let rows = self.bytes.chunks_exact((per_row * bits).div_ceil(8).max(1));
        let samples = match bits {
            8 => self.bytes.iter().map(|&byte| byte.into()).collect(),
            16 => self.bytes.as_chunks().0.iter().map(|&bytes| u16::from_ne_bytes(bytes)).collect(),
            _ => rows.flat_map(|row| (0..per_row).map(move |index| packed(row, index))).collect(),
        };
        let array = self.arranged(samples, white.into())?;
        if self.kind == PALETTE {
            return look_up(&array, &palette.unwrap_or_default(), usize::from(white) + 1);
        }
        if bits > 8 {
            return Ok(
                split_alpha(array, self.has_alpha.then_some(white.into())).with_full_scale(white)
            );
        }
        let bytes = array.mapv(|value| ((value * 255 + white / 2) / white) as u8);
        Ok(split_alpha(bytes, self.has_alpha.then_some(255.0)))
    }
}

/// A palette holds all reds, then greens, then blues, in 16 bits. Most are 8-bit colours that were
/// multiplied by 257, by 256 or not at all.
fn look_up(
    indices: &Array3<u16>,
    palette: &[u16],
    entries: usize,
) -> Result<Picture<'static>, Cause> {
    if palette.len() != 3 * entries {
        return Err(Cause::Invalid("the palette is missing or has the wrong length".into()));
    }
    let (rows, columns, _) = indices.dim();
    let colours = Array3::from_shape_fn((rows, columns, 3), |(row, column, channel)| {
        palette[channel * entries + usize::from(indices[[row, column, 0]])]
    });
    let widened =
        |factor: &u16| palette.iter().all(|value| value % factor == 0 && value / factor < 256);
    Ok(match [257, 256, 1].into_iter().find(widened) {
        Some(factor) => colours.mapv(|value| (value / factor) as u8).into(),
        None => colours.into(),
    })
}

pub(crate) fn encode(image: &Picture, warnings: &mut Vec<Warning>) -> Result<Vec<u8>, Cause> {
    let (bytes, bits, format): (Vec<u8>, u16, u16) = match (&image.samples, image.fitting_integer())
    {
        (_, Some(integer)) => with_integer!(integer, T => {
            let (bytes, [low, high]) = (|value: f64| (value.round() as T).to_ne_bytes(), integer.limits());
            (interleaved(image, Some(high), bytes, bytes).into_flattened(), T::BITS as u16, 1 + u16::from(low < 0.0))
        }),
        (Samples::U8(_), _) => (quantised(image, 255, true, warnings), 8, 1),
        (Samples::U16(_), _) => (
            quantised(image, 65535, true, warnings)
                .into_iter()
                .flat_map(u16::to_ne_bytes)
                .collect(),
            16,
            1,
        ),
        _ if needs_doubles(image) => (
            interleaved(image, Some(1.0), f64::to_ne_bytes, f64::to_ne_bytes).into_flattened(),
            64,
            3,
        ),
        _ => {
            let single = |value: f64| (value as f32).to_ne_bytes();
            (interleaved(image, Some(1.0), single, single).into_flattened(), 32, 3)
        }
    };
    let length = u32::try_from(bytes.len() + (1 << 20)).map(|_| bytes.len() as u32);
    let length = length.map_err(|_| Cause::Unsupported("writing a TIFF of 4 GB".into()))?;
    let (kind, colours) = if image.channels() == 3 { (RGB, 3) } else { (GREY, 1) };
    // An extra sample is 0 for data, 2 for alpha.
    let extra: Vec<u16> =
        (colours..image.channels()).map(|_| 0).chain(image.alpha.as_ref().map(|_| 2)).collect();
    let samples = colours + extra.len();

    let mut file = Cursor::new(Vec::new());
    let mut encoder = TiffEncoder::new(&mut file).map_err(cause)?;
    let mut page = encoder.image_directory().map_err(cause)?;
    let offset = page.write_data(&bytes[..]).map_err(cause)?;
    for (tag, value) in [
        (Tag::ImageWidth, image.width() as u32),
        (Tag::ImageLength, image.height() as u32),
        (Tag::RowsPerStrip, image.height() as u32),
        (Tag::StripOffsets, offset as u32),
        (Tag::StripByteCounts, length),
    ] {
        page.write_tag(tag, value).map_err(cause)?;
    }
    for (tag, values) in [
        (Tag::Compression, vec![1]),
        (Tag::PhotometricInterpretation, vec![kind]),
        (Tag::SamplesPerPixel, vec![samples as u16]),
        (Tag::BitsPerSample, vec![bits; samples]),
        (Tag::SampleFormat, vec![format; samples]),
        (Tag::ExtraSamples, extra),
    ] {
        if !values.is_empty() {
            page.write_tag(tag, &values[..]).map_err(cause)?;
        }
    }
    page.finish().map_err(cause)?;
    Ok(file.into_inner())
}
