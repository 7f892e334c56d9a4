//! What a page's samples stand for: their type, their colours, and which are alpha or missing.

use ndarray::{Array2, Array3, Axis, Zip, s};

use super::{
    directory::Directory,
    page::{Page, shared_value},
    tags,
};
use crate::{
    Cause, Integer, Picture, palette,
    picture::{Sample, divide_by_alpha},
};

const MIN_IS_WHITE: u64 = 0;
const GREY: u64 = 1;
const RGB: u64 = 2;
const PALETTE: u64 = 3;
const MASK: u64 = 4;
const Y_CB_CR: u64 = 6;

/// The kinds of extra sample that are alpha.
const PREMULTIPLIED: u64 = 1;
const STRAIGHT: u64 = 2;

struct Meaning<'a> {
    page: &'a Page<'a>,
    kind: u64,
    /// Which sample is alpha, and whether the colours were multiplied by it.
    alpha: Option<(usize, bool)>,
    no_data: Option<f64>,
}

/// Whether the samples are colours and intensities to show, or the numbers that the file holds.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reading {
    Shown,
    /// A palette's codes come with the palette.
    Codes,
    /// Min-is-white is not inverted, and a palette is ignored.
    Stored,
}

pub(super) fn read(
    page: &Page,
    directory: &Directory,
    no_data: Option<f64>,
    reading: Reading,
) -> Result<Picture<'static>, Cause> {
    let (bits, samples) = (page.bits, page.shape[2]);
    let kind = match directory.integer(tags::PHOTOMETRIC).unwrap_or(GREY) {
        // ImageJ's tables, the inverting one too, only say how to show the intensities.
        MIN_IS_WHITE | PALETTE
            if reading == Reading::Stored
                || directory.text(tags::DESCRIPTION).starts_with("ImageJ=") =>
        {
            GREY
        }
        MASK => GREY,
        Y_CB_CR
            if !page.compression.codes_pictures()
                && directory.integers(tags::Y_CB_CR_SUBSAMPLING) != [1, 1] =>
        {
            return Err(Cause::Unsupported("a TIFF in subsampled YCbCr outside JPEG".into()));
        }
        kind @ (MIN_IS_WHITE | GREY | RGB | PALETTE | Y_CB_CR) => kind,
        5 => return Err(Cause::Unsupported("a TIFF in CMYK".into())),
        8..=10 => return Err(Cause::Unsupported("a TIFF in L*a*b*".into())),
        other => {
            return Err(Cause::Unsupported(format!(
                "a TIFF in photometric interpretation {other}"
            )));
        }
    };
    let (colours, extra) = (
        if matches!(kind, RGB | Y_CB_CR) { 3 } else { 1 },
        directory.integers(tags::EXTRA_SAMPLES),
    );
    if samples < colours {
        return Err(Cause::Invalid(format!("a colour TIFF has {samples} samples to a pixel")));
    }
    let extra =
        if extra.is_empty() && (colours, samples) == (3, 4) { vec![STRAIGHT] } else { extra };
    let mut kinds = (colours..samples).rev().zip(extra.into_iter().rev());
    let alpha = kinds
        .rfind(|&(_, kind)| kind == PREMULTIPLIED || kind == STRAIGHT)
        .map(|(at, kind)| (at, kind == PREMULTIPLIED));
    let meaning = Meaning { page, kind, alpha, no_data };

    let signed = |raw: u64| (raw << (64 - bits)) as i64 >> (64 - bits);
    let wide = |integer: Integer, picture: Result<Picture<'static>, Cause>| {
        Ok(Picture { integer: Some(integer), ..picture? })
    };
    let (narrow, top) =
        (if bits <= 8 { Integer::I8 } else { Integer::I16 }, (u64::MAX >> (64 - bits)) as f64);
    match (shared_value(directory, tags::SAMPLE_FORMAT, "type")?, bits) {
        (1 | 4, ..=16) if kind == PALETTE => {
            meaning.coded(&directory.integers(tags::COLOUR_MAP), reading)
        }
        _ if kind == PALETTE => {
            Err(Cause::Unsupported("a TIFF palette with other than up to 16 unsigned bits".into()))
        }
        // Depths below eight bits are widened to eight, as PNG's are; others keep their own scale.
        (1 | 4, ..8) => {
            let widened =
                Meaning { no_data: no_data.map(|value| (value * 255.0 / top).round()), ..meaning };
            widened.picture([0.0, 255.0], |raw| u8::from_f64(raw as f64 * 255.0 / top))
        }
        (1 | 4, 8) => meaning.picture([0.0, top], |raw| raw as u8),
        (1 | 4, ..=16) => {
            Ok(meaning.picture([0.0, top], |raw| raw as u16)?.with_full_scale(top as u16))
        }
        (1 | 4, _) => wide(
            if bits <= 32 { Integer::U32 } else { Integer::U64 },
            meaning.picture([0.0, top], |raw| raw as f64),
        ),
        (2, ..=16) => wide(narrow, meaning.picture(narrow.limits(), |raw| signed(raw) as f32)),
        (2, _) => {
            let integer = if bits <= 32 { Integer::I32 } else { Integer::I64 };
            wide(integer, meaning.picture(integer.limits(), |raw| signed(raw) as f64))
        }
        (3, 16) => meaning.picture([0.0, 1.0], |raw| half::f16::from_bits(raw as u16).to_f32()),
        (3, 32) => meaning.picture([0.0, 1.0], |raw| f32::from_bits(raw as u32)),
        (3, 64) => meaning.picture([0.0, 1.0], f64::from_bits),
        (3, _) => Err(Cause::Unsupported(format!("a TIFF with {bits}-bit floats"))),
        _ => Err(Cause::Unsupported("a TIFF with complex samples".into())),
    }
}

impl Meaning<'_> {
    /// The samples, and the pixels that hold no data. In 8 bits, that value is common in one band of a
    /// real colour, so it must be in all.
    fn samples<T: Sample + Send + Sync>(
        &self,
        convert: impl Fn(u64) -> T + Sync,
    ) -> Result<(Array3<T>, Option<Array2<bool>>), Cause> {
        let array = self.page.read(T::from_f64(self.no_data.unwrap_or(0.0)), convert)?;
        // Text holds a float's no-data value only roughly, and an integer's may not be one at all.
        let value =
            self.no_data.map(|value| if T::IS_REAL { T::from_f64(value).to_f64() } else { value });
        let missing = value.filter(|value| !value.is_nan()).map(|value| {
            let is_missing = |sample: &T| sample.to_f64() == value;
            array.map_axis(Axis(2), |pixel| {
                if size_of::<T>() == 1 {
                    pixel.iter().all(is_missing)
                } else {
                    pixel.iter().any(is_missing)
                }
            })
        });
        Ok((array, missing))
    }

    fn opacity<T: Sample>(&self, array: &Array3<T>, opaque: f64) -> Option<Array2<f32>> {
        self.alpha.map(|(at, _)| {
            array
                .index_axis(Axis(2), at)
                .mapv(|alpha| crate::samples::opacity(alpha.to_f64(), opaque))
        })
    }

    fn picture<T: Sample + Send + Sync>(
        &self,
        [black, white]: [f64; 2],
        convert: impl Fn(u64) -> T + Sync,
    ) -> Result<Picture<'static>, Cause>
    where
        Picture<'static>: From<Array3<T>>,
    {
        let (mut array, missing) = self.samples(convert)?;
        let alpha = self.opacity(&array, white);
        if let Some((at, _)) = self.alpha {
            array.remove_index(Axis(2), at);
        }
        if self.kind == MIN_IS_WHITE {
            array
                .slice_mut(s![.., .., 0])
                .mapv_inplace(|value| T::from_f64(black + white - value.to_f64()));
        }
        if self.kind == Y_CB_CR {
            for mut pixel in array.lanes_mut(Axis(2)) {
                let [y, blue, red] = [0, 1, 2]
                    .map(|k| pixel[k].to_f64() - if k > 0 { (white + 1.0) / 2.0 } else { 0.0 });
                let rgb =
                    [y + 1.402 * red, y - 0.344_136 * blue - 0.714_136 * red, y + 1.772 * blue];
                pixel
                    .iter_mut()
                    .zip(rgb)
                    .for_each(|(sample, value)| *sample = T::from_f64(value.min(white)));
            }
        }
        if let (Some(alpha), Some((colours, true))) = (&alpha, self.alpha) {
            let most = if T::IS_REAL { f64::INFINITY } else { white };
            Zip::from(array.slice_mut(s![.., .., ..colours]).lanes_mut(Axis(2)))
                .and(alpha)
                .for_each(|pixel, &alpha| {
                    if alpha > 0.0 {
                        divide_by_alpha(pixel, alpha, most);
                    }
                });
        }
        Ok(finished(array.into(), alpha, missing))
    }

    /// A palette holds all reds, then greens, then blues, in 16 bits. Most are 8-bit colours that were
    /// multiplied by 257, by 256 or not at all.
    fn coded(&self, map: &[u64], reading: Reading) -> Result<Picture<'static>, Cause> {
        let (entries, (indices, missing)) = (1 << self.page.bits, self.samples(|raw| raw as u16)?);
        if map.len() != 3 * entries {
            return Err(Cause::Invalid("the palette is missing or has the wrong length".into()));
        }
        let widened =
            |factor: &u64| map.iter().all(|value| value % factor == 0 && value / factor < 256);
        let factor = [257, 256, 1].into_iter().find(widened);
        let colour = |code: usize| {
            let part = |channel: usize| map[channel * entries + code];
            let [red, green, blue] = [0, 1, 2].map(|channel| {
                factor.map_or(part(channel), |factor| part(channel) / factor * 257) as u16
            });
            [red, green, blue, u16::MAX]
        };
        let palette: Vec<_> = (0..entries).map(colour).collect();
        let codes = indices.slice(s![.., .., ..1]);
        let mut picture = match reading {
            Reading::Codes if entries <= 256 => codes.mapv(|code| code as u8).into(),
            Reading::Codes => codes.to_owned().into(),
            _ => palette::looked_up(codes, &palette),
        };
        picture.metadata.palette = (reading == Reading::Codes).then_some(palette);
        Ok(finished(picture, self.opacity(&indices, (entries - 1) as f64), missing))
    }
}

fn finished(
    mut picture: Picture<'static>,
    alpha: Option<Array2<f32>>,
    missing: Option<Array2<bool>>,
) -> Picture<'static> {
    picture.alpha = alpha.map(Into::into);
    missing.into_iter().for_each(|missing| picture.hide(missing));
    picture
}
