//! PBM, PGM, PPM and PFM: a few words of text, then the samples.

use std::str::FromStr;

use ndarray::Axis;

use crate::Picture;
use crate::{
    error::{Cause, Warning},
    metadata::FURTHER_PICTURES,
    options::ReadOptions,
    samples::{quantised, shaped, singles, unpack},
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

pub(crate) fn decode(bytes: &[u8], options: &ReadOptions) -> Result<Picture<'static>, Cause> {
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
        return Ok(array.into());
    }
    // In a bitmap, 1 is black.
    let is_bitmap = matches!(kind, b'1' | b'4');
    let white: u16 = if is_bitmap { 255 } else { words.next("maximum value", 40)? };
    let shade = |bit: u8| if bit == 0 { 255 } else { 0 };
    let samples: Vec<u16> = match kind {
        b'1' => (0..count).map(|_| words.next("bit", 1).map(shade)).collect::<Result<_, _>>()?,
        b'2' | b'3' => (0..count).map(|_| words.next("sample", 40)).collect::<Result<_, _>>()?,
        b'4' => {
            let stride = width.div_ceil(8);
            let data =
                words.data(stride * height).get(..stride * height).ok_or(Cause::Truncated)?;
            crate::samples::check_memory(count, 2)?;
            (0..count)
                .map(|i| shade(data[i / width * stride + i % width / 8] & 0x80 >> (i % width % 8)))
                .collect()
        }
        _ if white < 256 => unpack(words.data(count), count, true, |[byte]| byte.into())?,
        _ => unpack(words.data(2 * count), count, true, u16::from_le_bytes)?,
    };
    if white == 0 || samples.iter().any(|&sample| sample > white) {
        return Err(Cause::Invalid(format!(
            "the maximum value, {white}, is zero or below a sample"
        )));
    }
    let array = shaped(shape, samples)?;
    let mut image =
        if white < 256 { Picture::from(array.mapv(|sample| sample as u8)) } else { array.into() };
    let binary_length = match kind {
        b'4' => width.div_ceil(8) * height + 1,
        b'5' | b'6' => count * if white < 256 { 1 } else { 2 } + 1,
        _ => 0,
    };
    if let Some([b'P', b'1'..=b'7', ..]) =
        words.0.get(binary_length..).map(<[u8]>::trim_ascii_start)
    {
        image.metadata.unkept.push(FURTHER_PICTURES);
    }
    Ok(image.with_full_scale(white))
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
