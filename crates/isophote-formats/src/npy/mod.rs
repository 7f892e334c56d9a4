//! NumPy arrays.

mod header;

use ndarray::{Array3, ArrayD, ArrayView, ArrayViewD, Axis, Dimension, IxDyn, ShapeBuilder};

use self::{header::Header, sealed::Stored};
use crate::{Picture, Samples, picture::Sample, picture::with_samples};
use crate::{
    error::{Cause, Warning},
    integer::{Integer, with_integer},
    options::{Layout, ReadOptions},
    samples::{interleaved, shaped, split_alpha, unpack, warn_of_alpha},
};

/// An array's numbers, in the narrower type that holds them. Integers beyond 2⁵³ are rounded.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Numbers {
    /// From `float16` and `float32`, booleans, and integers of up to 16 bits.
    F32(ArrayD<f32>),
    /// From `float64` and wider integers.
    F64(ArrayD<f64>),
}

impl Numbers {
    /// The numbers in double precision.
    pub fn into_f64(self) -> ArrayD<f64> {
        match self {
            Self::F32(array) => array.mapv(f64::from),
            Self::F64(array) => array,
        }
    }
}

/// The numbers, and NumPy's code for their type without the byte order, such as `u1`.
fn parse(
    bytes: &[u8],
    options: &ReadOptions,
    warnings: &mut Vec<Warning>,
) -> Result<(Numbers, String), Cause> {
    let (header, data) = Header::split(bytes)?;
    let count = options.check(&header.shape)?;
    let code = header.code;
    let (big, code) = (code.starts_with('>'), code.trim_start_matches(['<', '>', '|', '=']));
    let shape = IxDyn(&header.shape).set_f(header.is_fortran);
    macro_rules! numbers {
        ($variant:ident, $convert:expr) => {{
            let array = ArrayD::from_shape_vec(shape, unpack(data, count, big, $convert)?);
            Numbers::$variant(array.map_err(|_| Cause::Truncated)?)
        }};
    }
    let numbers = match code {
        "b1" => numbers!(F32, |[byte]| f32::from(byte != 0)),
        "u1" => numbers!(F32, |[byte]| f32::from(byte)),
        "i1" => numbers!(F32, |bytes| i8::from_le_bytes(bytes).into()),
        "u2" => numbers!(F32, |bytes| u16::from_le_bytes(bytes).into()),
        "i2" => numbers!(F32, |bytes| i16::from_le_bytes(bytes).into()),
        "f2" => numbers!(F32, |bytes| half::f16::from_le_bytes(bytes).to_f32()),
        "f4" => numbers!(F32, f32::from_le_bytes),
        "u4" => numbers!(F64, |bytes| u32::from_le_bytes(bytes).into()),
        "i4" => numbers!(F64, |bytes| i32::from_le_bytes(bytes).into()),
        "u8" => numbers!(F64, |bytes| u64::from_le_bytes(bytes) as f64),
        "i8" => numbers!(F64, |bytes| i64::from_le_bytes(bytes) as f64),
        "f8" => numbers!(F64, f64::from_le_bytes),
        _ => return Err(Cause::Unsupported(format!("the NumPy type '{}'", code.escape_default()))),
    };
    let may_be_rounded =
        |array: &ArrayD<f64>| array.iter().any(|number| number.abs() >= 2f64.powi(53));
    if matches!((code, &numbers), ("i8" | "u8", Numbers::F64(array)) if may_be_rounded(array)) {
        let mut integers = match code {
            "i8" => unpack(data, count, big, |bytes| i128::from(i64::from_le_bytes(bytes)))?,
            _ => unpack(data, count, big, |bytes| i128::from(u64::from_le_bytes(bytes)))?,
        };
        integers.sort_unstable();
        let merges = |pair: &[i128]| pair[0] != pair[1] && pair[0] as f64 == pair[1] as f64;
        warnings.extend(integers.windows(2).any(merges).then_some(Warning::MergedIntegers));
    }
    Ok((numbers, code.into()))
}

pub(crate) fn decode(
    bytes: &[u8],
    options: &ReadOptions,
) -> Result<(Numbers, Vec<Warning>), Cause> {
    let mut warnings = Vec::new();
    Ok((parse(bytes, options, &mut warnings)?.0, warnings))
}

fn with_channels<T>(
    array: ArrayD<T>,
    layout: Layout,
    warnings: &mut Vec<Warning>,
) -> Result<Array3<T>, Cause> {
    let problem = format!(
        "an image has shape (rows, columns) or (rows, columns, channels), not {:?}",
        array.shape()
    );
    let is_plane = array.ndim() == 2;
    let array = if is_plane { array.insert_axis(Axis(2)) } else { array };
    let array: Array3<T> = array.into_dimensionality().map_err(|_| Cause::Invalid(problem))?;
    let shape = <[usize; 3]>::from(array.dim());
    if layout == Layout::Auto && shape[2] > shape[0].clamp(4, 15) {
        warnings.push(Warning::DoubtfulLayout { shape, taken: "rows, columns and bands" });
    }
    Ok(if layout == Layout::BandsFirst && !is_plane {
        array.permuted_axes([1, 2, 0])
    } else {
        array
    })
}

/// Whether the fourth of four bands is alpha. A real one is mostly transparent or opaque.
fn has_alpha(
    array: &Array3<f32>,
    is_bytes: bool,
    layout: Layout,
    warnings: &mut Vec<Warning>,
) -> bool {
    let is_guessed = array.dim().2 == 4 && is_bytes && layout == Layout::Auto;
    let is_between = |value: &&f32| (1.0..255.0).contains(*value);
    if is_guessed
        && array.index_axis(Axis(2), 3).iter().filter(is_between).count() > array.len() / 4 / 4
    {
        warnings.push(Warning::DoubtfulLayout {
            shape: array.dim().into(),
            taken: "RGB and alpha, not four bands",
        });
    }
    is_guessed || (array.dim().2 == 4 && layout == Layout::Rgba)
}

pub(crate) fn decode_image(
    bytes: &[u8],
    options: &ReadOptions,
    warnings: &mut Vec<Warning>,
) -> Result<Picture<'static>, Cause> {
    let (numbers, code) = parse(bytes, options, warnings)?;
    let shape = match &numbers {
        Numbers::F32(array) => array.shape(),
        Numbers::F64(array) => array.shape(),
    };
    if let Some(column) = column_of_samples(shape, options) {
        let has_alpha = column[2] == 4 && options.samples_for == Some(3) && code == "u1";
        let layout = if has_alpha { Layout::Rgba } else { Layout::BandsLast };
        let numbers = match numbers {
            Numbers::F32(array) => array.into_shape_clone(column).map(Numbers::F32),
            Numbers::F64(array) => array.into_shape_clone(column).map(Numbers::F64),
        };
        return picture_of(numbers.map_err(|_| Cause::Truncated)?, &code, layout, warnings);
    }
    if !options.volume {
        return picture_of(numbers, &code, options.layout, warnings);
    }
    let (numbers, slices) = match numbers {
        Numbers::F32(array) => {
            stacked(array).map(|(array, slices)| (Numbers::F32(array), slices))?
        }
        Numbers::F64(array) => {
            stacked(array).map(|(array, slices)| (Numbers::F64(array), slices))?
        }
    };
    Ok(Picture { slices: Some(slices), ..picture_of(numbers, &code, Layout::BandsLast, warnings)? })
}

/// The shape of an array as samples, unless it is a picture or a volume.
fn column_of_samples(shape: &[usize], options: &ReadOptions) -> Option<IxDyn> {
    let (bands, count) =
        (options.samples_for.filter(|&bands| bands > 0)?, shape.iter().product::<usize>());
    // A short last axis holds bands even if they are not the image's, so that the difference is seen.
    let last = shape.last().copied().filter(|_| bands > 1 && shape.len() > 1).unwrap_or(1);
    let has_bands = last > 1
        && if last == bands { count > last * last } else { last <= 16 && count > 4 * last * last };
    let is_picture = match *shape {
        [_, _] => !has_bands,
        [_, _, last] => options.volume || options.layout != Layout::Auto || bands > 1 || last <= 4,
        _ => false,
    };
    let own = if has_bands || (last == bands && shape.len() > 3) { last } else { 1 };
    (!is_picture).then(|| IxDyn(&[count / own, 1, own]))
}

/// The slices of a volume one below the other, and their number.
fn stacked<T: Clone>(array: ArrayD<T>) -> Result<(ArrayD<T>, usize), Cause> {
    match *array.shape() {
        [_, _] => Ok((array, 1)),
        [slices, rows, columns] => {
            let stacked = array.into_shape_clone(IxDyn(&[slices * rows, columns]));
            Ok((stacked.map_err(|_| Cause::Truncated)?, slices))
        }
        ref shape => Err(Cause::Invalid(format!(
            "a volume has the axes (slices, rows, columns), not {shape:?}"
        ))),
    }
}

fn picture_of(
    numbers: Numbers,
    code: &str,
    layout: Layout,
    warnings: &mut Vec<Warning>,
) -> Result<Picture<'static>, Cause> {
    let integer = match code {
        "i1" => Some(Integer::I8),
        "i2" => Some(Integer::I16),
        "i4" => Some(Integer::I32),
        "i8" => Some(Integer::I64),
        "u4" => Some(Integer::U32),
        "u8" => Some(Integer::U64),
        _ => None,
    };
    let opaque = integer.map_or(1.0, |integer| integer.limits()[1]);
    let array = match numbers {
        Numbers::F64(array) => {
            let array = with_channels(array, layout, warnings)?;
            let opaque = (array.dim().2 == 4 && layout == Layout::Rgba).then_some(opaque);
            return Ok(Picture { integer, ..split_alpha(array, opaque) });
        }
        Numbers::F32(array) => with_channels(array, layout, warnings)?,
    };
    let has_alpha = has_alpha(&array, code == "u1", layout, warnings);
    Ok(match code {
        "b1" => split_alpha(array.mapv(|value| value as u8), has_alpha.then_some(1.0))
            .with_full_scale(1),
        "u1" => split_alpha(array.mapv(|value| value as u8), has_alpha.then_some(255.0)),
        "u2" => split_alpha(array.mapv(|value| value as u16), has_alpha.then_some(65535.0)),
        _ => Picture { integer, ..split_alpha(array, has_alpha.then_some(opaque)) },
    })
}

pub(crate) fn encode(image: &Picture, warnings: &mut Vec<Warning>) -> Result<Vec<u8>, Cause> {
    if image.alpha.is_some() && matches!(&image.samples, Samples::U8(array) if array.dim().2 == 3) {
        let samples = interleaved(image, Some(255.0), u8::from_f64, u8::from_f64);
        Stored::encode(shaped([image.height(), image.width(), 4], samples)?.view().into_dyn())
    } else {
        warn_of_alpha(image, warnings);
        let (rows, columns) = (image.height(), image.width());
        let shape = &match (image.slices, image.channels()) {
            (Some(slices), _) => vec![slices, rows / slices, columns],
            (None, 1) => vec![rows, columns],
            (None, channels) => vec![rows, columns, channels],
        }[..];
        let same_size = "the number of samples stays";
        match image.fitting_integer() {
            Some(integer) => with_integer!(integer, T => {
                let samples = interleaved(image, None, |value| value as T, |alpha| alpha as T);
                Stored::encode(ArrayD::from_shape_vec(shape, samples).expect(same_size).view())
            }),
            None => {
                with_samples!(&image.samples, array => Stored::encode(array.to_shape(shape).expect(same_size).view()))
            }
        }
    }
}

mod sealed {
    pub trait Stored: Sized {
        fn encode(array: ndarray::ArrayViewD<Self>) -> Result<Vec<u8>, super::Cause>;
    }
}

/// What [`encode_array`] can store: `bool`, `u8`, `u16`, `u32`, `i32`, `i64`, `f32` or `f64`.
pub trait Element: sealed::Stored {}

fn write<T: Copy, const SIZE: usize>(
    array: ArrayViewD<T>,
    code: &str,
    to_bytes: impl Fn(T) -> [u8; SIZE],
) -> Result<Vec<u8>, Cause> {
    let is_fortran = !array.is_standard_layout() && array.t().is_standard_layout();
    let mut bytes = Header { code, is_fortran, shape: array.shape().to_vec() }.encode()?;
    let (start, array) = (bytes.len(), if is_fortran { array.reversed_axes() } else { array });
    bytes.resize(start + SIZE * array.len(), 0);
    let slots = bytes[start..].as_chunks_mut().0;
    match array.as_slice() {
        Some(values) => {
            slots.iter_mut().zip(values).for_each(|(slot, &value)| *slot = to_bytes(value))
        }
        None => slots.iter_mut().zip(&array).for_each(|(slot, &value)| *slot = to_bytes(value)),
    }
    Ok(bytes)
}

macro_rules! stored {
    ($($type:ty: $code:literal),*) => {$(
        impl Stored for $type {
            fn encode(array: ArrayViewD<Self>) -> Result<Vec<u8>, Cause> {
                write(array, $code, Self::to_le_bytes)
            }
        }
    )*};
}
stored!(u8: "|u1", u16: "<u2", u32: "<u4", u64: "<u8", f32: "<f4", f64: "<f8");
stored!(i8: "|i1", i16: "<i2", i32: "<i4", i64: "<i8");

impl Stored for bool {
    fn encode(array: ArrayViewD<Self>) -> Result<Vec<u8>, Cause> {
        write(array, "|b1", |value| [value.into()])
    }
}

impl Element for bool {}
impl Element for u8 {}
impl Element for u16 {}
impl Element for u32 {}
impl Element for i32 {}
impl Element for i64 {}
impl Element for f32 {}
impl Element for f64 {}

/// Writes an array as `.npy`.
///
/// # Errors
///
/// A shape too long for the header.
pub fn encode_array<T: Element, D: Dimension>(array: ArrayView<T, D>) -> Result<Vec<u8>, Cause> {
    T::encode(array.into_dyn())
}
