//! Converts a picture to another's ICC profile, through `moxcms`.

use std::sync::Arc;

use moxcms::{
    ColorProfile, DataColorSpace, Layout, RenderingIntent, Transform16BitExecutor, TransformOptions,
};
use ndarray::{Array3, s};
use rayon::prelude::*;

use crate::{
    Cause, Picture, Warning,
    picture::{Sample, with_samples},
    samples::{check_memory, shaped},
};

/// What a picture is converted for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Purpose {
    /// A score: each colour becomes the nearest that the reference's profile holds.
    Score,
    /// A verdict, for which the conversion must neither make a difference nor hide one. A colour that is the reference's
    /// but for rounding becomes exactly that, and one outside the gamut is moved as far inside as it lay outside.
    Verdict,
}

/// One level of 8 bits, in 16.
const LEVEL: u16 = 257;
/// The pixels in one task.
const CHUNK: usize = 1 << 14;

/// The profile that the code points of ITU-T H.273 name; `None` for sRGB, which unspecified ones are taken for.
///
/// # Errors
///
/// Code points that are reserved.
#[cfg(any(feature = "heif", feature = "jxl"))]
pub(crate) fn of_code_points(primaries: u8, transfer: u8) -> Result<Option<Vec<u8>>, Cause> {
    let or = |code: u8, usual: u8| if matches!(code, 0 | 2) { usual } else { code };
    let (primaries, transfer) = (or(primaries, 1), or(transfer, 13));
    let profile = || {
        let profile = ColorProfile::new_from_cicp(moxcms::CicpProfile {
            color_primaries: primaries.try_into().ok()?,
            transfer_characteristics: transfer.try_into().ok()?,
            matrix_coefficients: moxcms::MatrixCoefficients::Identity,
            full_range: true,
        });
        profile.red_trc.as_ref().and(profile.encode().ok())
    };
    let unknown = || {
        Cause::Unsupported(format!(
            "a picture with the primaries {primaries} and the transfer curve {transfer}"
        ))
    };
    ((primaries, transfer) != (1, 13)).then(|| profile().ok_or_else(unknown)).transpose()
}

/// A profile for so many channels, of which a missing one is sRGB. A grey one lends its curve to sRGB's primaries, and one
/// for colour its green curve to grey.
fn parsed(bytes: Option<&[u8]>, channels: usize) -> Option<ColorProfile> {
    let own = bytes
        .map_or(Some(ColorProfile::new_srgb()), |bytes| ColorProfile::new_from_slice(bytes).ok())?;
    let mut other = match (own.color_space == DataColorSpace::Gray, channels) {
        (true, 3) => ColorProfile::new_srgb(),
        (false, 1) => ColorProfile::new_gray_with_gamma(1.0),
        _ => return Some(own),
    };
    let curve = own.gray_trc.or(own.green_trc)?;
    other.cicp = None;
    let curves =
        [&mut other.red_trc, &mut other.green_trc, &mut other.blue_trc, &mut other.gray_trc];
    curves.into_iter().flatten().for_each(|slot| *slot = curve.clone());
    Some(other)
}

struct Transform(Arc<Transform16BitExecutor>);

impl Transform {
    /// Both ways between two profiles, for samples of so many channels.
    fn between(profiles: [Option<&[u8]>; 2], channels: usize) -> Option<[Self; 2]> {
        let layout = match channels {
            1 => Layout::Gray,
            3 => Layout::Rgb,
            _ => return None,
        };
        let [first, second] = profiles.map(|bytes| parsed(bytes, channels));
        let (first, second) = (first?, second?);
        let options = TransformOptions {
            rendering_intent: RenderingIntent::RelativeColorimetric,
            prefer_fixed_point: false,
            ..Default::default()
        };
        let one_way = |from: &ColorProfile, to| {
            from.create_transform_16bit(layout, to, layout, options).ok().map(Self)
        };
        Some([one_way(&first, &second)?, one_way(&second, &first)?])
    }

    fn apply(&self, samples: &[u16]) -> Option<Vec<u16>> {
        let mut converted = vec![0; samples.len()];
        let parts = samples.par_chunks(3 * CHUNK).zip(converted.par_chunks_mut(3 * CHUNK));
        parts.all(|(from, to)| self.0.transform(from, to).is_ok()).then_some(converted)
    }

    /// Two files of sRGB seldom have the same bytes. Their rounding shows only in the darkest channel of a pure colour.
    fn changes_nothing(&self) -> bool {
        let cube: Vec<u16> = (0..125)
            .flat_map(|at| [at / 25, at / 5 % 5, at % 5].map(|step| 8000 + 14000 * step))
            .collect();
        self.apply(&cube).is_some_and(|converted| distance(&cube, &converted) < LEVEL)
    }
}

fn distance(a: &[u16], b: &[u16]) -> u16 {
    a.iter().zip(b).map(|(a, b)| a.abs_diff(*b)).max().unwrap_or(0)
}

/// The samples in 16 bits and so many channels. Green stands for grey.
fn widened(picture: &Picture, channels: usize) -> Vec<u16> {
    let factor = 65535.0 / picture.full_scale.map_or(1.0, f64::from);
    let shape = (picture.height(), picture.width(), channels);
    with_samples!(&picture.samples, array => {
        let own = if picture.channels() > channels { array.slice(s![.., .., 1..2]) } else { array.view() };
        own.broadcast(shape).into_iter().flatten().map(|&value| u16::from_f64(value.to_f64() * factor)).collect()
    })
}

/// Converts `image`'s samples to the colour profile in `reference`'s metadata, if its own differs. The warning says
/// that it did, or why it did not.
///
/// A picture without a profile is taken as sRGB, unless the stored values agree better as they are, as they do after a
/// program has dropped the profile.
///
/// # Errors
///
/// Too little memory.
pub fn match_profile(
    reference: &Picture,
    image: &mut Picture,
    purpose: Purpose,
) -> Result<Option<Warning>, Cause> {
    let channels = image.channels();
    let profiles = [
        image.metadata.profile_for(channels),
        reference.metadata.profile_for(reference.channels()),
    ];
    let ignored = |reason| Ok(Some(Warning::ProfileIgnored { reason }));
    if profiles == [None; 2]
        && !image.metadata.unusual_gamma().eq(reference.metadata.unusual_gamma())
    {
        return ignored("it is given as PNG's gamma or primaries");
    }
    if profiles[0] == profiles[1] {
        return Ok(None);
    }
    if channels != reference.channels() && channels * reference.channels() != 3 {
        return ignored("their bands differ");
    }
    const UNUSABLE: &str = "one of the two cannot be used";
    let Some([there, back]) = Transform::between(profiles, channels) else {
        return ignored(UNUSABLE);
    };
    if there.changes_nothing() {
        return Ok(None);
    }
    if !image.is_integer() || !reference.is_integer() {
        return ignored("floats have no white");
    }
    let shape = [image.height(), image.width(), channels];
    check_memory(shape.iter().product(), 6)?;
    let stored = widened(image, channels);
    let Some(mut converted) = there.apply(&stored) else { return ignored(UNUSABLE) };
    let wanted = ([reference.height(), reference.width()] == shape[..2])
        .then(|| widened(reference, channels));
    if let Some(wanted) = wanted.as_ref().filter(|_| profiles.contains(&None)) {
        let error = |samples: &[u16]| {
            samples.iter().zip(wanted).map(|(a, b)| u64::from(a.abs_diff(*b))).sum::<u64>()
        };
        if error(&stored) <= error(&converted) {
            return ignored("one of the two has none, and the stored values agree better");
        }
    }
    let (Some(returned), mut clipped) = (back.apply(&converted), 0) else {
        return ignored(UNUSABLE);
    };
    let pixels =
        converted.chunks_mut(channels).zip(stored.chunks(channels).zip(returned.chunks(channels)));
    for (pixel, (stored, returned)) in pixels {
        let excess = distance(stored, returned);
        if excess > 4 * LEVEL {
            clipped += 1;
            for value in pixel.iter_mut().filter(|_| purpose == Purpose::Verdict) {
                *value = if *value > u16::MAX / 2 {
                    value.saturating_sub(excess)
                } else {
                    value.saturating_add(excess)
                };
            }
        }
    }
    if let Some(wanted) = wanted.filter(|_| purpose == Purpose::Verdict) {
        let Some(expected) = back.apply(&wanted) else { return ignored(UNUSABLE) };
        // Each file was rounded once, and two programs' conversions differ by about as much.
        let slack = 3
            * (u16::MAX
                / image.full_scale.min(reference.full_scale).unwrap_or(255).clamp(255, 4095))
            / 2;
        for (index, pixel) in converted.chunks_mut(channels).enumerate() {
            let [wanted, expected, stored] =
                [&wanted, &expected, &stored].map(|all| &all[index * channels..][..channels]);
            if distance(pixel, wanted).min(distance(stored, expected)) <= slack {
                pixel.copy_from_slice(wanted);
            }
        }
    }
    let white = image.full_scale.unwrap_or(u16::MAX);
    let level = |value: u16| f64::from(value) * f64::from(white) / 65535.0;
    let converted: Array3<u16> = shaped(shape, converted)?;
    image.samples = match image.samples {
        crate::Samples::U8(_) => {
            Picture::from(converted.mapv(|value| u8::from_f64(level(value)))).samples
        }
        _ => Picture::from(converted.mapv(|value| u16::from_f64(level(value)))).samples,
    };
    image.metadata.profile.clone_from(&reference.metadata.profile);
    Ok(Some(Warning::ProfileConverted { clipped }))
}
