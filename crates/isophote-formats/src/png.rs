//! The chunks of a PNG that the decoder does not look at, or not after the data.

use crate::{Cause, Metadata, notes::Notes};

const INCH: f64 = 0.0254;
/// The signature and the header chunk.
const HEADER: usize = 33;

fn chunks(bytes: &[u8]) -> impl Iterator<Item = (&[u8], &[u8])> {
    let mut rest = bytes.get(8..).unwrap_or_default();
    std::iter::from_fn(move || {
        let length = u32::from_be_bytes(*rest.first_chunk()?) as usize;
        let chunk = rest.split_off(..length.checked_add(12)?)?;
        Some((&chunk[4..8], &chunk[8..8 + length]))
    })
}

pub(crate) fn has_palette(bytes: &[u8]) -> bool {
    matches!(chunks(bytes).next(), Some((b"IHDR", [.., 3, _, _, _])))
}

/// Whether an APNG's default image, which other programs show, is not the first frame of its animation.
pub(crate) fn has_cover(bytes: &[u8]) -> bool {
    chunks(bytes).take_while(|chunk| chunk.0 != b"IDAT").all(|chunk| chunk.0 != b"fcTL")
}

/// Refuses a file that is too short for its pixels, and reads its resolution, gamma, text and EXIF data.
pub(crate) fn inspect(bytes: &[u8]) -> Result<Metadata, Cause> {
    /// Deflate makes nothing smaller than this.
    const BEST_RATIO: u128 = 1032;
    let (mut metadata, word) = (Metadata::default(), |data: &[u8]| {
        u32::from_be_bytes([data[0], data[1], data[2], data[3]])
    });
    let mut texts = Vec::new();
    for (name, data) in chunks(bytes) {
        match (name, data) {
            (b"IHDR", [.., depth, kind, _, _, _]) if data.len() == 13 => {
                let bits = depth.saturating_mul([1, 1, 3, 1, 2, 1, 4, 1][usize::from(kind % 8)]);
                if u128::from(word(data)) * u128::from(word(&data[4..])) * u128::from(bits) / 8
                    > BEST_RATIO * bytes.len() as u128
                {
                    return Err(Cause::Truncated);
                }
            }
            (b"pHYs", [.., 1]) if data.len() == 9 => {
                metadata.resolution = Some(
                    [word(data), word(&data[4..])].map(|per_metre| f64::from(per_metre) * INCH),
                )
            }
            (b"gAMA" | b"cHRM" | b"sRGB" | b"cICP", _) => {
                metadata.gamma.push([name, data].concat())
            }
            (b"tEXt" | b"zTXt" | b"iTXt", _) => texts.push([name, data].concat()),
            (b"eXIf", _) => {
                metadata.exif = Some(data.strip_prefix(b"Exif\0\0").unwrap_or(data).into())
            }
            _ => {}
        }
    }
    metadata.notes = (!texts.is_empty()).then(|| Notes::Png(texts).into());
    Ok(metadata)
}

/// Whether a chunk says other than that the picture is sRGB, as one without any is taken to be.
pub(crate) fn departs_from_srgb(body: &[u8]) -> bool {
    let word = |at: usize| {
        body.get(at..).and_then(|rest| rest.first_chunk()).map(|&word| u32::from_be_bytes(word))
    };
    match body.first_chunk() {
        Some(b"gAMA") => word(4).is_some_and(|gamma| gamma.abs_diff(45455) > 500),
        // The x of red.
        Some(b"cHRM") => word(12).is_some_and(|x| x.abs_diff(64000) > 500),
        Some(b"cICP") => !body[4..].starts_with(&[1, 13]),
        _ => false,
    }
}

pub(crate) fn add_chunks(file: &mut Vec<u8>, metadata: &Metadata) {
    let resolution = metadata.resolution.map(|resolution| {
        let [across, down] =
            resolution.map(|per_inch| ((per_inch / INCH).round() as u32).to_be_bytes());
        [&b"pHYs"[..], &across, &down, &[1]].concat()
    });
    let chunk = |body: &Vec<u8>| {
        [&(body.len() as u32 - 4).to_be_bytes()[..], body, &crc32fast::hash(body).to_be_bytes()]
            .concat()
    };
    let texts = match metadata.notes.as_deref() {
        Some(Notes::Png(texts)) => &texts[..],
        _ => &[],
    };
    file.splice(
        HEADER..HEADER,
        metadata.gamma.iter().chain(&resolution).chain(texts).flat_map(chunk).collect::<Vec<_>>(),
    );
}
