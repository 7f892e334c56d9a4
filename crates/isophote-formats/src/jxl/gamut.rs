//! The colours of a lossy JPEG XL beyond sRGB.
//!
//! Such a file holds XYB. On the way from there to other primaries, `jxl-oxide` clips to sRGB's gamut, and it tone-maps what
//! is brighter than 255 cd/m². So it is asked for sRGB's primaries, where it does neither, and the rest is done here.

use jxl_oxide::{
    EnumColourEncoding, JxlImage, RenderingIntent,
    color::{ColourEncoding, TransferFunction},
};
use moxcms::{ColorProfile, ToneCurveEvaluator};
use rayon::prelude::*;

use crate::profile::of_code_points;

/// The luminance in cd/m² above which the decoder tone-maps, unless it is asked for PQ.
const BRIGHTEST: f32 = 255.0;
/// The constants m1, m2, c1, c2 and c3 of SMPTE ST 2084, and its white.
const PQ: [f32; 5] =
    [2610.0 / 16384.0, 2523.0 / 32.0, 107.0 / 128.0, 2413.0 / 128.0, 2392.0 / 128.0];
const PQ_WHITE: f32 = 10_000.0;

/// From linear light to the stored values.
enum Curve {
    Linear,
    Pq,
    Hlg,
    Of([Box<dyn ToneCurveEvaluator + Send + Sync>; 3]),
}

/// The way from what the decoder gives to the file's own colour space.
pub(super) struct Gamut {
    profile: Vec<u8>,
    /// From sRGB's primaries.
    matrix: [[f64; 3]; 3],
    /// The luminance of each primary.
    luminances: [f32; 3],
    curve: Curve,
    /// The luminance of white, in cd/m².
    white: f32,
}

impl Gamut {
    /// Asks the decoder for other colours, if it would lose some of the file's own.
    pub fn requested_of(image: &mut JxlImage) -> Option<Self> {
        let header = &image.image_header().metadata;
        let white = header.tone_mapping.intensity_target;
        let is_plain = header.colour_encoding.is_srgb_gamut() && white <= BRIGHTEST;
        if !header.xyb_encoded || header.grayscale() || is_plain {
            return None;
        }
        let own = image.original_icc().map_or_else(|| image.rendered_icc(), Vec::from);
        let named = match &header.colour_encoding {
            ColourEncoding::Enum(encoding) => Some(encoding.tf),
            ColourEncoding::IccProfile(_) => None,
        };
        let mut wanted = EnumColourEncoding::srgb_linear(RenderingIntent::Relative);
        if white > BRIGHTEST {
            wanted.tf = TransferFunction::Pq;
        }
        image.request_color_encoding(wanted);
        // Primaries that are rounded in the same way leave the least error.
        let srgb = ColorProfile::new_from_slice(&image.rendered_icc()).ok()?;
        // A profile of tables has no primaries, so BT.2020's stand in.
        Self::of(own, &srgb, named, white)
            .or_else(|| Self::of(of_code_points(9, 13).ok()??, &srgb, None, white))
    }

    fn of(
        profile: Vec<u8>,
        srgb: &ColorProfile,
        named: Option<TransferFunction>,
        white: f32,
    ) -> Option<Self> {
        let own = ColorProfile::new_from_slice(&profile).ok()?;
        let curve = match named {
            Some(TransferFunction::Linear) => Curve::Linear,
            Some(TransferFunction::Pq) => Curve::Pq,
            Some(TransferFunction::Hlg) => Curve::Hlg,
            _ => {
                let [red, green, blue] = [&own.red_trc, &own.green_trc, &own.blue_trc]
                    .map(|curve| curve.as_ref()?.make_gamma_evaluator().ok());
                Curve::Of([red?, green?, blue?])
            }
        };
        let matrix = srgb.transform_matrix(&own).v;
        let luminances = [own.red_colorant, own.green_colorant, own.blue_colorant]
            .map(|primary| primary.y as f32);
        own.is_matrix_shaper().then_some(Self { profile, matrix, luminances, curve, white })
    }

    pub fn profile(&self) -> &[u8] {
        &self.profile
    }

    /// Converts the first three of each pixel's channels.
    pub fn restore(&self, values: &mut [f32], channels: usize) {
        values.par_chunks_mut(channels).with_min_len(1 << 12).for_each(|pixel| {
            let given = [pixel[0], pixel[1], pixel[2]].map(|value| {
                if self.white > BRIGHTEST { from_pq(value) * PQ_WHITE / self.white } else { value }
            });
            let linear =
                self.matrix.map(|row| row.iter().zip(given).map(|(&a, b)| a as f32 * b).sum());
            pixel[..3].copy_from_slice(&self.encoded(linear));
        });
    }

    fn encoded(&self, linear: [f32; 3]) -> [f32; 3] {
        let lit = linear.map(|value| value.max(0.0));
        match &self.curve {
            Curve::Linear => linear,
            Curve::Pq => lit.map(|value| to_pq(value * self.white / PQ_WHITE)),
            // From the display's light back to the scene's, as ITU-R BT.2100 has it.
            Curve::Hlg => {
                let gamma = 1.2 * 1.111f32.powf((self.white / 1000.0).log2());
                let luminance: f32 = lit.iter().zip(self.luminances).map(|(a, b)| a * b).sum();
                lit.map(|value| to_hlg(value * luminance.max(1e-9).powf(gamma.recip() - 1.0)))
            }
            Curve::Of(curves) => [0, 1, 2].map(|k| curves[k].evaluate_value(lit[k])),
        }
    }
}

fn to_pq(light: f32) -> f32 {
    let [m1, m2, c1, c2, c3] = PQ;
    let power = light.powf(m1);
    ((c1 + c2 * power) / (1.0 + c3 * power)).powf(m2)
}

/// Colours beyond the gamut have negative values, for which the curve is mirrored.
fn from_pq(value: f32) -> f32 {
    let [m1, m2, c1, c2, c3] = PQ;
    let power = value.abs().powf(m2.recip());
    ((power - c1).max(0.0) / (c2 - c3 * power)).powf(m1.recip()).copysign(value)
}

fn to_hlg(light: f32) -> f32 {
    const A: f32 = 0.178_832_77;
    match light <= 1.0 / 12.0 {
        true => (3.0 * light).sqrt(),
        false => A * (12.0 * light - (1.0 - 4.0 * A)).ln() + 0.5 - A * (4.0 * A).ln(),
    }
}
