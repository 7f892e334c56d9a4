//! Unpacks one strip or tile.

use std::{
    borrow::Cow,
    io::{Cursor, ErrorKind, Read},
};

use zune_core::{bytestream::ZCursor, options::DecoderOptions};

use super::{
    directory::Directory,
    fax::{self, Coding},
    tags,
};
use crate::{Cause, Format, ReadOptions, jpeg};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Method {
    None,
    Fax(Coding),
    Lzw,
    Jpeg,
    Deflate,
    PackBits,
    Lzma,
    Zstd,
    WebP,
}

pub(super) struct Compression<'a> {
    method: Method,
    /// Whether the bits of each byte run from the lowest.
    reversed: bool,
    jpeg_tables: &'a [u8],
}

fn damaged(error: impl std::fmt::Display) -> Cause {
    Cause::of_codec(Format::Tiff, error)
}

fn fill(mut source: impl Read, out: &mut [u8]) -> Result<(), Cause> {
    source.read_exact(out).map_err(|error| {
        if error.kind() == ErrorKind::UnexpectedEof { Cause::Truncated } else { damaged(error) }
    })
}

impl<'a> Compression<'a> {
    pub fn of(directory: &'a Directory) -> Result<Self, Cause> {
        let refused = |name: &str| Err(Cause::Unsupported(format!("{name} compression in a TIFF")));
        let method = match directory.integer(tags::COMPRESSION).unwrap_or(1) {
            1 => Method::None,
            2 => Method::Fax(Coding::Runs),
            3 => Method::Fax(Coding::Group3 {
                mixed: directory.integer(tags::T4_OPTIONS).unwrap_or(0) & 1 == 1,
            }),
            4 => Method::Fax(Coding::Group4),
            5 => Method::Lzw,
            7 => Method::Jpeg,
            8 | 32946 => Method::Deflate,
            32773 => Method::PackBits,
            34925 => Method::Lzma,
            34926 | 50000 => Method::Zstd,
            34927 | 50001 => Method::WebP,
            6 => return refused("the old style of JPEG"),
            33003..=33005 | 34712 => return refused("JPEG 2000"),
            34661 => return refused("JBIG"),
            34887 => return refused("LERC"),
            50002 | 52546 => return refused("JPEG XL"),
            other => return refused(&format!("type {other} of")),
        };
        let jpeg_tables = directory.0.get(&tags::JPEG_TABLES).map_or(&[][..], |field| &field.bytes);
        Ok(Self { method, reversed: directory.integer(tags::FILL_ORDER) == Some(2), jpeg_tables })
    }

    /// Whether the method codes pictures rather than bytes, so that no predictor applies.
    pub fn codes_pictures(&self) -> bool {
        matches!(self.method, Method::Jpeg | Method::WebP | Method::Fax(_))
    }

    /// Whether it could unpack samples of this many bits, so many to a pixel.
    pub fn suits(&self, bits: usize, samples: usize) -> bool {
        match self.method {
            Method::Fax(_) => bits == 1 && samples == 1,
            Method::Jpeg | Method::WebP => bits == 8,
            _ => true,
        }
    }

    /// The most bytes that one packed byte can stand for.
    pub fn best_ratio(&self) -> u64 {
        match self.method {
            Method::None => 1,
            Method::PackBits => 64,
            Method::Deflate => 1032,
            Method::Lzw => 4096,
            _ => u64::MAX,
        }
    }

    /// Fills `out`, which is zeroed, with the first rows of a chunk that is `width` pixels wide.
    pub fn unpack(
        &self,
        data: &[u8],
        [width, samples]: [usize; 2],
        options: &ReadOptions,
        out: &mut [u8],
    ) -> Result<(), Cause> {
        let data: Cow<[u8]> =
            match self.reversed && !matches!(self.method, Method::Jpeg | Method::WebP) {
                true => data.iter().map(|byte| byte.reverse_bits()).collect(),
                false => data.into(),
            };
        match self.method {
            Method::None => fill(&*data, out),
            Method::Fax(coding) => fax::decode(&data, coding, width, out)
                .ok_or_else(|| damaged("a fax code is wrong or missing")),
            Method::Lzw => lzw(&data, out),
            Method::Deflate => fill(flate2::bufread::ZlibDecoder::new(&*data), out),
            Method::PackBits => pack_bits(&data, out).ok_or(Cause::Truncated),
            Method::Lzma => fill(lzma_rust2::XzReader::new_mem_limit(&*data, true, 1 << 18), out),
            Method::Zstd => {
                fill(ruzstd::decoding::StreamingDecoder::new(&*data).map_err(damaged)?, out)
            }
            Method::Jpeg => copy_picture(self.jpeg(&data, options)?, [width, samples], out),
            Method::WebP => copy_picture(webp(&data, options)?, [width, samples], out),
        }
    }

    /// The components as they are stored; the TIFF's tags say what they mean.
    fn jpeg(&self, data: &[u8], options: &ReadOptions) -> Result<Decoded, Cause> {
        let whole = match self.jpeg_tables.strip_suffix(&[0xFF, 0xD9]) {
            Some(tables) => [tables, data.get(2..).unwrap_or_default()].concat(),
            None => data.into(),
        };
        jpeg::inspect(&whole, options, true)?;
        let settings = DecoderOptions::default().set_max_width(65535).set_max_height(65535);
        let mut decoder = zune_jpeg::JpegDecoder::new_with_options(ZCursor::new(&whole), settings);
        decoder.decode_headers().map_err(damaged)?;
        let (stored, info) =
            decoder.input_colorspace().zip(decoder.info()).ok_or(Cause::Truncated)?;
        decoder.set_options(settings.jpeg_set_out_colorspace(stored));
        Ok((decoder.decode().map_err(damaged)?, [info.width.into(), stored.num_components()]))
    }
}

/// Samples, their width, and how many make a pixel.
type Decoded = (Vec<u8>, [usize; 2]);

fn webp(data: &[u8], options: &ReadOptions) -> Result<Decoded, Cause> {
    use image::ImageDecoder;
    let decoder = image::codecs::webp::WebPDecoder::new(Cursor::new(data)).map_err(damaged)?;
    let ((width, height), samples) =
        (decoder.dimensions(), decoder.color_type().channel_count().into());
    options.check(&[height as usize, width as usize, samples])?;
    Ok((
        image::DynamicImage::from_decoder(decoder).map_err(damaged)?.into_bytes(),
        [width as usize, samples],
    ))
}

/// WebP leaves out an alpha channel that is opaque.
fn copy_picture(
    (values, [own_width, own]): Decoded,
    [width, samples]: [usize; 2],
    out: &mut [u8],
) -> Result<(), Cause> {
    if own_width != width
        || (own != samples && (own, samples) != (3, 4))
        || values.len() / own < out.len() / samples
    {
        return Err(damaged("a chunk has another size than the tags say"));
    }
    out.fill(u8::MAX);
    out.chunks_mut(samples)
        .zip(values.chunks(own))
        .for_each(|(pixel, values)| pixel[..own].copy_from_slice(values));
    Ok(())
}

fn lzw(mut data: &[u8], mut out: &mut [u8]) -> Result<(), Cause> {
    use weezl::{BitOrder, decode::Decoder};
    // The first version of the method packed its codes from the lowest bit.
    let is_old = matches!(data, [0, second, ..] if second & 1 == 1);
    let mut decoder = if is_old {
        Decoder::new(BitOrder::Lsb, 8)
    } else {
        Decoder::with_tiff_size_switch(BitOrder::Msb, 8)
    };
    // The decoder may hold back a code that does not fit its buffer, so that is never short.
    let mut buffer = [0; 1 << 14];
    while !out.is_empty() {
        let step = decoder.decode_bytes(data, &mut buffer);
        let count = step.consumed_out.min(out.len());
        out.split_off_mut(..count).unwrap_or_default().copy_from_slice(&buffer[..count]);
        data = &data[step.consumed_in..];
        if !out.is_empty() {
            step.status.map_err(damaged)?;
            if step.consumed_in + step.consumed_out == 0 {
                return Err(Cause::Truncated);
            }
        }
    }
    Ok(())
}

fn pack_bits(mut data: &[u8], mut out: &mut [u8]) -> Option<()> {
    while !out.is_empty() {
        match usize::from(*data.split_off_first()?) {
            128 => {}
            code @ ..128 => {
                let count = out.len().min(code + 1);
                out.split_off_mut(..count)?.copy_from_slice(data.split_off(..count)?);
            }
            code => out.split_off_mut(..out.len().min(257 - code))?.fill(*data.split_off_first()?),
        }
    }
    Some(())
}
