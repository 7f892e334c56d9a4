//! PBM, PGM, PPM and PFM: a few words of text, then the samples.

use std::str::FromStr;

use ndarray::{Array3, Axis};

use crate::Picture;
use crate::{
    dispatch::Pages,
    error::{Cause, Warning},
    options::ReadOptions,
    samples::{check_memory, quantised, shaped, singles, unpack},
};

/// The part of a file that is yet to be read.
struct Words<'a>(&'a [u8]);

impl Words<'_> {
    /// The next word, of at most `longest` characters. Comments run from `#` to the end of the line.
    fn next<T: FromStr>(&mut self, what: &str, longest: usize) -> Result<T, Cause> {
        while let [b'#', comment @ ..] = self.0.trim_ascii_start() {
            self.0 = &comment[comment.iter().take_while(|byte| !b"\r\n".contains(byte)).count()..];
        }
        let text = self.0.trim_ascii_start();
        let length = text
            .iter()
            .take(longest)
            .take_while(|byte| !byte.is_ascii_whitespace() && **byte != b'#')
            .count();
        let word;
        (word, self.0) = text.split_at(length);
        match str::from_utf8(word).ok().and_then(|word| word.parse().ok()) {
            Some(value) => Ok(value),
            None if word.is_empty() => Err(Cause::Truncated),
            None => Err(Cause::Invalid(format!(
                "the {what}, '{}', is not a valid number",
                word.escape_ascii()
            ))),
        }
    }

    /// The binary data, which follow one white-space character; or CR LF, if the length says so.
    fn data(&self, length: usize) -> &[u8] {
        match self.0 {
            [b'\r', b'\n', data @ ..] if data.len() == length => data,
            all => all.get(1..).unwrap_or_default(),
        }
    }
}

/// A file may hold one picture after another.
pub(crate) fn decode(
    mut bytes: &[u8],
    options: &ReadOptions,
    wanted: Pages,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<Picture<'static>>, Cause> {
    let (mut pictures, mut pixels) = (Vec::new(), 0);
    loop {
        let (picture, rest) = decode_one(bytes, options)?;
        pixels += picture.width() * picture.height();
        options.check(&[pixels])?;
        pictures.push(picture);
        bytes = rest.trim_ascii_start();
        match bytes {
            [b'P', b'1'..=b'6' | b'F' | b'f', ..] if wanted == Pages::All => {}
            [b'P', b'7', ..] if wanted == Pages::All => {
                return Err(Cause::Unsupported("PAM".into()));
            }
            [b'P', b'1'..=b'7' | b'F' | b'f', ..] => break warnings.push(Warning::MorePages),
            _ => break,
        }
    }
    Ok(pictures)
}

/// The first picture, and what follows it.
fn decode_one<'a>(
    bytes: &'a [u8],
    options: &ReadOptions,
) -> Result<(Picture<'static>, &'a [u8]), Cause> {
    let (kind, mut words) = (bytes[1], Words(&bytes[2..]));
    let (width, height): (usize, usize) = (words.next("width", 40)?, words.next("height", 40)?);
    let shape = [height, width, if matches!(kind, b'3' | b'6' | b'F') { 3 } else { 1 }];
    let count = options.check(&shape)?;
    if matches!(kind, b'F' | b'f') {
        let scale: f64 = words.next("scale", 40)?;
        if scale == 0.0 || !scale.is_finite() {
            return Err(Cause::Invalid(format!("the scale is {scale}, which gives no byte order")));
        }
        let mut array =
            shaped(shape, unpack(words.data(4 * count), count, scale > 0.0, f32::from_le_bytes)?)?;
        array.invert_axis(Axis(0));
        return Ok((array.into(), words.0.get(4 * count + 1..).unwrap_or_default()));
    }
    // In a bitmap, 1 is black.
    let is_bitmap = matches!(kind, b'1' | b'4');
    let white: u16 = if is_bitmap { 255 } else { words.next("maximum value", 40)? };
    let shade = |bit: u8| if bit == 0 { u8::MAX } else { 0 };
    let image: Picture = match kind {
        b'1' => {
            let bits = (0..count).map(|_| words.next("bit", 1).map(shade));
            within(white, shape, bits.collect::<Result<_, _>>()?)?.into()
        }
        b'2' | b'3' => {
            let samples = (0..count).map(|_| words.next("sample", 40));
            let array = within::<u16>(white, shape, samples.collect::<Result<_, _>>()?)?;
            if white < 256 { array.mapv(|sample| sample as u8).into() } else { array.into() }
        }
        b'4' => {
            let stride = width.div_ceil(8);
            let data =
                words.data(stride * height).get(..stride * height).ok_or(Cause::Truncated)?;
            check_memory(count, 1)?;
            let bit = |i: usize| data[i / width * stride + i % width / 8] & 0x80 >> (i % width % 8);
            shaped(shape, (0..count).map(bit).map(shade).collect())?.into()
        }
        _ if white < 256 => {
            let data = words.data(count).get(..count).ok_or(Cause::Truncated)?;
            check_memory(count, 1)?;
            within(white, shape, data.to_vec())?.into()
        }
        _ => {
            let samples = unpack(words.data(2 * count), count, true, u16::from_le_bytes)?;
            within(white, shape, samples)?.into()
        }
    };
    let binary_length = match kind {
        b'4' => width.div_ceil(8) * height + 1,
        b'5' | b'6' => count * if white < 256 { 1 } else { 2 } + 1,
        _ => 0,
    };
    Ok((image.with_full_scale(white), words.0.get(binary_length..).unwrap_or_default()))
}

/// The samples as an array, if none exceeds `white`.
fn within<T: Copy + Into<u16>>(
    white: u16,
    shape: [usize; 3],
    samples: Vec<T>,
) -> Result<Array3<T>, Cause> {
    let is_narrowed = u32::from(white) + 1 < 1 << (8 * size_of::<T>());
    if white == 0 || is_narrowed && samples.iter().any(|&sample| sample.into() > white) {
        return Err(Cause::Invalid(format!(
            "the maximum value, {white}, is zero or below a sample"
        )));
    }
    shaped(shape, samples)
}

/// Writes a PPM if the image has three channels, else a PGM.
pub(crate) fn encode(image: &Picture, warnings: &mut Vec<Warning>) -> Vec<u8> {
    let white = image.full_scale.unwrap_or(u16::MAX);
    let kind = if image.channels() == 3 { 6 } else { 5 };
    let mut bytes =
        format!("P{kind}\n{} {}\n{white}\n", image.width(), image.height()).into_bytes();
    for sample in quantised::<u16>(image, white, false, warnings) {
        bytes.extend(&sample.to_be_bytes()[usize::from(white < 256)..]);
    }
    bytes
}

/// Rows run from bottom to top, and a negative scale means little-endian. Two channels get a third
/// of zeros.
pub(crate) fn encode_floats(image: &Picture, warnings: &mut Vec<Warning>) -> Vec<u8> {
    let (kind, channels) = (if image.channels() == 1 { 'f' } else { 'F' }, image.channels());
    let mut bytes = format!("P{kind}\n{} {}\n-1.0\n", image.width(), image.height()).into_bytes();
    for pixel in singles(image, warnings)
        .rchunks(image.width() * channels)
        .flat_map(|row| row.chunks(channels))
    {
        let padding = (channels == 2).then_some(&0f32);
        bytes.extend(pixel.iter().chain(padding).flat_map(|sample| sample.to_le_bytes()));
    }
    bytes
}
