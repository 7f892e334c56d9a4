//! Between images and the runs of samples that files hold.

use ndarray::{Array3, s};

use crate::error::{Cause, Warning};
use crate::integer::with_integer;
use crate::{Picture, Samples, picture::Sample, picture::with_samples};

/// The first `count` numbers of `N` bytes each.
pub(crate) fn unpack<const N: usize, T>(
    bytes: &[u8],
    count: usize,
    big_endian: bool,
    from_little: impl Fn([u8; N]) -> T,
) -> Result<Vec<T>, Cause> {
    let number = |&bytes: &[u8; N]| {
        let mut bytes = bytes;
        if big_endian {
            bytes.reverse();
        }
        from_little(bytes)
    };
    let numbers = bytes.as_chunks().0.get(..count).ok_or(Cause::Truncated)?;
    check_memory(count, size_of::<T>())?;
    Ok(numbers.iter().map(number).collect())
}

pub(crate) fn shaped<T>(shape: [usize; 3], samples: Vec<T>) -> Result<Array3<T>, Cause> {
    Array3::from_shape_vec(shape, samples).map_err(|_| Cause::Truncated)
}

/// Refuses a picture for which there is no room, rather than let an allocation abort the program.
/// Reading may hold its samples twice.
pub(crate) fn check_memory(count: usize, size: usize) -> Result<(), Cause> {
    let bytes = count.saturating_mul(size);
    isophote_pages::check_memory(2.0 * bytes as f64)
        .map_err(|shortage| Cause::Memory { bytes, shortage })
}

pub(crate) fn opacity(alpha: f64, opaque: f64) -> f32 {
    if alpha > 0.0 { (alpha / opaque).min(1.0) as f32 } else { 0.0 }
}

/// An image whose last channel is alpha, if `opaque` gives the value that means so.
pub(crate) fn split_alpha<T: Sample>(array: Array3<T>, opaque: Option<f64>) -> Picture<'static>
where
    Picture<'static>: From<Array3<T>>,
{
    let Some(opaque) = opaque else { return array.into() };
    let alpha = array.slice(s![.., .., -1]).mapv(|alpha| opacity(alpha.to_f64(), opaque));
    Picture { alpha: Some(alpha.into()), ..array.slice(s![.., .., ..-1]).to_owned().into() }
}

/// The samples pixel by pixel, each through `convert`, with alpha last if `opaque` gives its scale.
pub(crate) fn interleaved<U>(
    image: &Picture,
    opaque: Option<f64>,
    mut convert: impl FnMut(f64) -> U,
    alpha_of: impl Fn(f64) -> U,
) -> Vec<U> {
    let alpha = image.alpha.as_ref().zip(opaque);
    let mut out = Vec::with_capacity(
        image.width() * image.height() * (image.channels() + usize::from(alpha.is_some())),
    );
    with_samples!(&image.samples, array => {
        let array = array.as_standard_layout();
        let samples = array.as_slice().expect("the layout is standard");
        match alpha {
            None => out.extend(samples.iter().map(|value| convert(value.to_f64()))),
            Some((alpha, opaque)) => {
                for (pixel, &alpha) in samples.chunks(image.channels()).zip(alpha) {
                    out.extend(pixel.iter().map(|value| convert(value.to_f64())));
                    out.push(alpha_of(f64::from(alpha) * opaque));
                }
            }
        }
    });
    out
}

pub(crate) fn warn_of_alpha(image: &Picture, warnings: &mut Vec<Warning>) {
    if image.alpha.as_ref().is_some_and(|alpha| alpha.iter().any(|&alpha| alpha < 1.0)) {
        warnings.push(Warning::AlphaDropped);
    }
}

/// The samples as integers with `top` for white, and a warning for whatever that loses.
pub(crate) fn quantised<T: Sample>(
    image: &Picture,
    top: u16,
    with_alpha: bool,
    warnings: &mut Vec<Warning>,
) -> Vec<T> {
    let (white, limit) = (image.full_scale.map_or(1.0, f64::from), f64::from(top));
    let (scale, mut clipped, mut rounded) = (limit / white, 0, false);
    let convert = |value: f64| {
        let level = T::from_f64((value * scale).clamp(0.0, limit));
        let error = (level.to_f64() - value * scale).abs();
        clipped += usize::from(error > 0.5 || error.is_nan());
        rounded |= (error > 0.01) & (error <= 0.5);
        level
    };
    let samples = interleaved(image, with_alpha.then_some(limit), convert, T::from_f64);
    if clipped > 0 {
        warnings.push(Warning::Clipped { count: clipped, white });
    }
    match image.full_scale {
        Some(from) if from < top && image.is_integer() => {
            warnings.push(Warning::Spread { from, to: top })
        }
        _ if rounded => warnings.push(Warning::Rounded { bits: top.ilog2() + 1 }),
        _ => {}
    }
    if !with_alpha {
        warn_of_alpha(image, warnings);
    }
    samples
}

/// Whether single precision would lose digits that did not merely come from computing on integers.
pub(crate) fn needs_doubles(image: &Picture) -> bool {
    let changes = |&value: &f64| f64::from(value as f32) != value && !value.is_nan();
    matches!(&image.samples, Samples::F64(array) if image.full_scale.is_none() && array.iter().any(changes))
}

/// The samples in single precision, without alpha.
pub(crate) fn singles(image: &Picture, warnings: &mut Vec<Warning>) -> Vec<f32> {
    if needs_doubles(image) {
        warnings.push(Warning::Rounded { bits: 32 });
    }
    warn_of_alpha(image, warnings);
    interleaved(image, None, f32::from_f64, f32::from_f64)
}

/// The formats of a sample, by TIFF's codes.
pub(crate) const UNSIGNED: u16 = 1;
pub(crate) const SIGNED: u16 = 2;
pub(crate) const FLOAT: u16 = 3;

/// The samples, the bytes of each, and their format.
pub(crate) fn little_endian(
    picture: &Picture,
    keeps_doubles: bool,
    warnings: &mut Vec<Warning>,
) -> (Vec<u8>, usize, u16) {
    match (&picture.samples, picture.fitting_integer()) {
        (_, Some(integer)) => with_integer!(integer, T => {
            let (bytes, [low, high]) = (|value: f64| (value.round() as T).to_le_bytes(), integer.limits());
            (interleaved(picture, Some(high), bytes, bytes).into_flattened(), size_of::<T>(), if low < 0.0 { SIGNED } else { UNSIGNED })
        }),
        (Samples::U8(_), _) => (quantised(picture, 255, true, warnings), 1, UNSIGNED),
        (Samples::U16(_), _) => (
            quantised(picture, 65535, true, warnings)
                .into_iter()
                .flat_map(u16::to_le_bytes)
                .collect(),
            2,
            UNSIGNED,
        ),
        (Samples::F64(_), _)
            if needs_doubles(picture) || (keeps_doubles && picture.full_scale.is_none()) =>
        {
            (
                interleaved(picture, Some(1.0), f64::to_le_bytes, f64::to_le_bytes)
                    .into_flattened(),
                8,
                FLOAT,
            )
        }
        _ => {
            let single = |value: f64| (value as f32).to_le_bytes();
            (interleaved(picture, Some(1.0), single, single).into_flattened(), 4, FLOAT)
        }
    }
}
