//! HEIC and AVIF, through the system's libheif. It is loaded when first needed, so building needs nothing of it.

mod library;

use self::library::{Handle, Heif, Plane};
use crate::{
    Cause, Format, Picture, ReadOptions, Warning,
    dispatch::Pages,
    metadata::EXIF,
    profile::of_code_points,
    samples::{check_memory, shaped, split_alpha, unpack},
};

pub(crate) fn decode(
    bytes: &[u8],
    format: Format,
    options: &ReadOptions,
    wanted: Pages,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<Picture<'static>>, Cause> {
    // Only their cover would be read, and a change in a later frame would pass.
    if matches!(bytes.get(8..12), Some(b"avis" | b"msf1" | [b'h', b'e', b'v', _])) {
        return Err(Cause::Unsupported(format!("an animated {format}")));
    }
    let file = Heif::open(bytes, format)?;
    let images = file.images()?;
    let mut pixels = 0;
    let picture = |&id: &u32| {
        let handle = file.handle(id)?;
        let [rows, columns] = handle.size();
        pixels += options.check(&[rows, columns])?;
        options.check(&[pixels])?;
        check_memory(rows * columns, 12)?;
        picture(&handle)
    };
    images[..wanted.of(images.len(), warnings)].iter().map(picture).collect()
}

fn picture(handle: &Handle) -> Result<Picture<'static>, Cause> {
    let (mut decoded, points) = (handle.decode()?, handle.code_points());
    if points.is_some_and(|points| points.is_full_range == 0)
        && let Some(grey) = handle.decode_grey()?
    {
        expand_range(&grey, &mut decoded);
    }
    let Plane { shape, bits, bytes } = decoded;
    let white = u16::MAX >> (16 - bits);
    let opaque = (shape[2] == 4).then_some(white.into());
    let mut picture = match bits {
        8 => split_alpha(shaped(shape, bytes)?, opaque),
        _ => {
            let words =
                unpack(&bytes, bytes.len() / 2, false, |word| u16::from_le_bytes(word).min(white))?;
            split_alpha(shaped(shape, words)?, opaque).with_full_scale(white)
        }
    };
    if handle.is_premultiplied() {
        picture.straighten();
    }
    picture.metadata.profile = match (handle.profile(), points) {
        (None, Some(points)) => of_code_points(points.primaries as u8, points.transfer as u8)?,
        (profile, _) => profile,
    };
    picture.metadata.unkept.extend(handle.has_exif().then_some(EXIF));
    Ok(picture)
}

/// Stretches a grey picture's limited range, 16 to 235 at 8 bits, into the colour channels of `shown`. Not every version of
/// libheif does.
fn expand_range(grey: &Plane, shown: &mut Plane) {
    let (size, step) = (grey.bits.div_ceil(8) as usize, f64::from(1 << (grey.bits - 8)));
    let white = f64::from(u16::MAX >> (16 - grey.bits));
    for (coded, pixel) in grey.bytes.chunks(size).zip(shown.bytes.chunks_mut(size * shown.shape[2]))
    {
        let coded = coded.iter().rev().fold(0.0, |sum, &byte| 256.0 * sum + f64::from(byte));
        let level = (((coded / step - 16.0) / 219.0).clamp(0.0, 1.0) * white).round() as u16;
        pixel
            .chunks_mut(size)
            .take(3)
            .for_each(|sample| sample.copy_from_slice(&level.to_le_bytes()[..size]));
    }
}
