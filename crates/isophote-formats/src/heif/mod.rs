//! HEIC and AVIF, through the system's libheif. It is loaded when first needed, so building needs nothing of it.

mod library;

use moxcms::ColorProfile;

use self::library::{Handle, Heif};
use crate::{
    Cause, Format, Picture, ReadOptions, Warning,
    dispatch::Pages,
    metadata::EXIF,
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
    let (shape, bits, bytes) = handle.decode()?;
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
    // The code points of ITU-T H.273, for primaries and for a transfer function.
    let named = || match handle.code_points()? {
        [9, 16] => Some(ColorProfile::new_bt2020_pq()),
        [9, 18] => Some(ColorProfile::new_bt2020_hlg()),
        [9, _] => Some(ColorProfile::new_bt2020()),
        [12, 16] => Some(ColorProfile::new_display_p3_pq()),
        [12, _] => Some(ColorProfile::new_display_p3()),
        _ => None,
    };
    picture.metadata.profile = handle.profile().or_else(|| named()?.encode().ok());
    picture.metadata.unkept.extend(handle.has_exif().then_some(EXIF));
    Ok(picture)
}
