//! Converts a picture to another's ICC profile, through `moxcms`.

use std::sync::Arc;

use moxcms::{ColorProfile, Layout, RenderingIntent, Transform16BitExecutor, TransformOptions};
use ndarray::Array3;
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

struct Transform(Arc<Transform16BitExecutor>);

impl Transform {
    /// Both ways between two profiles, of which a missing one is sRGB.
    fn between(profiles: [Option<&[u8]>; 2], channels: usize) -> Option<[Self; 2]> {
        let (layout, usual) = match channels {
            1 => (Layout::Gray, ColorProfile::new_gray_with_gamma(2.2)),
            3 => (Layout::Rgb, ColorProfile::new_srgb()),
            _ => return None,
        };
        let [first, second] = profiles.map(|bytes| {
            bytes.map_or(Some(usual.clone()), |bytes| ColorProfile::new_from_slice(bytes).ok())
        });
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

fn widened(picture: &Picture) -> Vec<u16> {
    let factor = 65535.0 / picture.full_scale.map_or(1.0, f64::from);
    with_samples!(&picture.samples, array => array.iter().map(|&value| u16::from_f64(value.to_f64() * factor)).collect())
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
    let profiles =
        [&image.metadata, &reference.metadata].map(|metadata| metadata.profile_for(channels));
    if profiles[0] == profiles[1] || channels != reference.channels() {
        return Ok(None);
    }
    let ignored = |reason| Ok(Some(Warning::ProfileIgnored { reason }));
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
    let stored = widened(image);
    let Some(mut converted) = there.apply(&stored) else { return ignored(UNUSABLE) };
    let wanted =
        ([reference.height(), reference.width()] == shape[..2]).then(|| widened(reference));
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
