//! What the network sees of a pair: measures that do not depend on which picture comes first.
//!
//! Light multiplies, so all are taken on logarithms. It keeps the direction of the level lines where it is
//! smooth, and that direction modulo 180° where it only shades a relief. It also changes chroma far less than
//! tone. Each level of a pyramid has the same 16 features, and 16 statistics of the whole pair as its context. The
//! finest level has 16 more. The factors and offsets here only bring each to a range of about ±1.

use fearless_simd::dispatch;
use isophote_raster::{
    Plane, beyond_range, block_means, blur, dilate, erode, generate_rows, luma_of_planes,
    map_indices, map_pixels, quantile, sample_grid,
};

use super::{
    gradients::{Products, strength},
    network::{Grid, LANES, LEVELS, Vector},
};
use crate::{
    evidence::gain_compensated::{Agreement, Residuals, equalise},
    prepare::{Planes, ln},
    simd,
    tuning::TUNING,
};

/// Added before a logarithm, so that black is finite.
const DARK: f32 = 0.03;
/// The σ, in cells of a level, over which products of gradients are pooled: on the pyramid, and at full resolution.
const POOLING: [f32; 2] = [1.2, 0.9];
/// The places of some of a level's features. The first four are differences, whose quantiles are its context.
const SIGNED: usize = 4;
const UNSIGNED: usize = 5;
const WEAKER: usize = 7;
const RATIO: usize = 8;

/// The input of the network.
#[derive(Clone)]
pub struct Features {
    /// From the finest level to the coarsest.
    pub levels: Vec<Grid>,
    /// The context of each.
    pub contexts: Vec<Vector>,
    /// The further features of the finest.
    pub extra: Grid,
}

/// The features of a pair, and what else was measured on the way.
pub(crate) struct Measured {
    pub features: Features,
    /// The pixels of the pair that a side of a cell spans, and the cells that are in use.
    pub cell: usize,
    pub used: ndarray::Array2<bool>,
    /// Above 1 where the pictures differ by more than one gain.
    pub difference: Plane,
    pub agreement: Agreement,
    /// The mean correlation of the gradients where both pictures have detail: signed, and modulo 180°.
    pub correlations: [f32; 2],
}

/// An odd function with slope 1 at 0, which levels off at ±1.
#[inline(always)]
fn squash(value: f32) -> f32 {
    value / (1.0 + value.abs())
}

fn logarithm(plane: &Plane) -> Plane {
    map_pixels([plane], |[value]| ln(value.max(0.0) + DARK))
}

/// The size of a log ratio, on a logarithmic scale.
fn size_of(ratio: &Plane) -> Plane {
    map_pixels([ratio], |[ratio]| 0.6 * ln(ratio.abs() + 0.02) + 1.2)
}

/// One picture's log luma, and its two log chromaticities: red over green, and blue over both.
fn opponents(planes: &[Plane]) -> [Plane; 3] {
    let luma = logarithm(&luma_of_planes(planes));
    let [red, green, blue] = planes else {
        return [luma.clone(), Plane::zeros(luma.dim()), Plane::zeros(luma.dim())];
    };
    let [red, green, blue] = [red, green, blue].map(logarithm);
    let yellow_to_blue = map_pixels([&red, &green, &blue], |[r, g, b]| b - 0.5 * (r + g));
    [luma, red - green, yellow_to_blue]
}

/// Takes statistics on a sample of the cells in use, given on the finest level.
struct Sample(Vec<(usize, usize)>);

impl Sample {
    fn values<'a>(&'a self, plane: &'a Plane, level: usize) -> impl Iterator<Item = f32> + 'a {
        self.0
            .iter()
            .step_by(2 * level + 1)
            .map(move |&(row, column)| plane[[row >> level, column >> level]])
    }

    fn quantile(&self, plane: &Plane, level: usize, share: f64) -> f32 {
        quantile(self.values(plane, level), share)
    }

    fn less_median(&self, plane: Plane) -> Plane {
        let median = self.quantile(&plane, 0, 0.5);
        plane - median
    }

    /// The mean of a correlation where both pictures have detail.
    fn agreement(&self, correlation: &Plane, weaker: &Plane, level: usize) -> f32 {
        let weights = self.values(weaker, level).map(|strength| (strength + 0.9).clamp(0.02, 1.0));
        let (sum, total) = self
            .values(correlation, level)
            .zip(weights)
            .fold((0.0, 1e-6), |(sum, total), (value, weight)| {
                (sum + weight * value, total + weight)
            });
        sum / total
    }
}

/// One level of the pyramid: each picture's [`opponents`] without the smooth light, and the log ratio of their lumas
/// with only one gain taken out. Tone curves can absorb an object or a shadow on an even ground.
struct Level {
    pictures: [[Plane; 3]; 2],
    ratio: Plane,
}

impl Level {
    fn halved(&self) -> Option<Self> {
        let pictures = self
            .pictures
            .each_ref()
            .map(|planes| planes.each_ref().map(|plane| block_means(plane, 2)));
        Some(Self { pictures, ratio: block_means(&self.ratio, 2) })
    }

    fn features(&self) -> [Plane; LANES] {
        let [first, second] = &self.pictures;
        let pool = |plane: Plane| blur(&plane, POOLING[0]);
        let (luma, chroma) = rayon::join(
            || Products::new(&[[&first[0], &second[0]]], &pool),
            || Products::new(&[[&first[1], &second[1]], [&first[2], &second[2]]], &pool).features(),
        );
        let [signed, unsigned, stronger, weaker, unlike] = luma.features();
        let [chroma_signed, _, chroma_stronger, chroma_weaker, chroma_unlike] = chroma;
        let [tone, red, blue] = [0, 1, 2].map(|k| &first[k] - &second[k]);
        let [a, b] = &luma.energies;
        [
            size_of(&tone),
            unlike,
            map_pixels([&red, &blue], |[red, blue]| 0.3 * ln(red * red + blue * blue + 2e-4) + 1.5),
            chroma_unlike,
            signed,
            unsigned,
            stronger,
            weaker,
            size_of(&self.ratio),
            // Leaves that sway stay within the range of their surroundings.
            size_of(&beyond_range(&first[0], &second[0], 1)),
            chroma_signed,
            &chroma_stronger - &chroma_weaker,
            // Shade under the sky is bluer than sunlight, and the darker picture has the fainter detail.
            map_pixels([&tone, &blue], |[tone, blue]| {
                3.0 * squash(8.0 * tone) * squash(5.0 * blue)
            }),
            map_pixels([&tone, a, b], |[tone, a, b]| {
                2.0 * squash(8.0 * tone) * (strength(a) - strength(b))
            }),
            map_pixels([&first[0], &second[0]], |[a, b]| a.min(b) + 1.5),
            size_of(&blur(&tone, POOLING[0])),
        ]
    }
}

/// Planes as one vector a pixel. Masked pixels keep the values that were filled in.
fn interleaved(planes: &[Plane; LANES]) -> Grid {
    let level = simd::level();
    generate_rows(planes[0].dim(), &|row, out: &mut [[f32; LANES]]| {
        dispatch!(level, _ => for (lane, plane) in planes.iter().enumerate() {
            let values = plane.row(row).to_slice().expect("planes are contiguous");
            out.iter_mut().zip(values).for_each(|(out, value)| out[lane] = value.clamp(-Features::LIMIT, Features::LIMIT));
        })
    })
}

/// How far the ratio image departs from its usual colour along the green-magenta axis. Daylight and lamps lie near
/// the Planckian locus, which runs across that axis (Finlayson and Hordley, "Color constancy at a pixel").
fn tint(pair: &Planes, sample: &Sample) -> Plane {
    let [[r, g, b], [red, green, blue]] = pair.planes.each_ref().map(|planes| &planes[..]) else {
        return Plane::zeros(pair.used.dim());
    };
    let tint = map_pixels([r, g, b, red, green, blue], |values| {
        let [r, g, b, red, green, blue] = values.map(|value| value.max(0.0) + TUNING.learned.dark);
        ln(green * green * r * b / (g * g * red * blue))
    });
    dilate(&erode(&sample.less_median(tint).abs(), 1), 1) * 2.0
}

/// The further features of the finest level. `fine` are those of the gradients at full resolution.
fn extra(
    fine: [Plane; 5],
    given: &Planes,
    finest: &Level,
    residuals: &Residuals,
    sample: &Sample,
) -> Grid {
    let [signed, unsigned, stronger, weaker, unlike] = fine;
    let residual = |plane: &Plane| map_pixels([plane], |[ratio]| 0.8 * ln(ratio + 0.08) + 0.5);
    let greys = given.greys();
    let brighter = |most: Plane, plane| map_pixels([&most, plane], |[a, b]| a.max(b));
    let brightest = given.planes.iter().flatten().fold(Plane::zeros(given.used.dim()), brighter);
    let [[luma, red, blue], [other_luma, other_red, other_blue]] = &finest.pictures;
    let saturation = |is_least: bool| {
        map_pixels([red, blue, other_red, other_blue], |[a, b, c, d]| {
            let [own, other] = [a * a + b * b, c * c + d * d];
            2.0 * if is_least { own.min(other) } else { own.max(other) }.sqrt() - 0.5
        })
    };
    interleaved(&[
        signed,
        unsigned,
        stronger,
        weaker,
        unlike,
        residual(&residuals.tone),
        residual(&residuals.hue),
        residual(&residuals.texture),
        residual(&residuals.evidence),
        size_of(&beyond_range(luma, other_luma, 3)),
        tint(given, sample),
        map_pixels(greys.each_ref(), |[a, b]| 0.6 * ln(a.min(b).max(0.0) + 0.005) + 1.2),
        // Where one picture is pure black and the other is not dark, nothing speaks for light.
        map_pixels(greys.each_ref(), |[a, b]| {
            (2.0 - 100.0 * a.min(b)).clamp(0.0, 2.0) * (5.0 * a.max(b)).clamp(0.0, 1.0)
        }),
        map_pixels([&brightest], |[most]| (10.0 * (most - 0.85)).clamp(0.0, 1.5)),
        saturation(true),
        saturation(false),
    ])
}

impl Features {
    /// No feature is further from 0.
    pub const LIMIT: f32 = 4.0;
}

impl Measured {
    /// Cells have two pixels a side, or in a small frame one, as if it had been enlarged twice.
    pub fn new(pair: &Planes) -> Self {
        let tuning = &TUNING.learned;
        let cell = if pair.used.len() <= tuning.small_frame { 1 } else { 2 };
        let given = pair.reduced(cell);
        let agreement = Agreement::new(&given);
        let smooth = || {
            let mut equalised = given.clone();
            let typical = equalise(&mut equalised, &agreement, tuning.light_fit);
            let residuals = Residuals::new(&equalised, typical, tuning.noise_samples);
            (equalised, residuals)
        };
        let fine = || {
            let [first, second] = pair.greys().each_ref().map(logarithm);
            let pool = |plane: Plane| blur(&block_means(&plane, cell), POOLING[1]);
            Products::new(&[[&first, &second]], &pool).features()
        };
        let ((equalised, residuals), fine) = rayon::join(smooth, fine);

        let sample = Sample(sample_grid(&given.used, tuning.context_samples));
        let ratio = map_pixels(given.greys().each_ref(), |[a, b]| {
            ln((a.max(0.0) + tuning.dark) / (b.max(0.0) + tuning.dark))
        });
        let finest = Level {
            pictures: equalised.planes.map(|planes| opponents(&planes)),
            ratio: sample.less_median(ratio),
        };
        let pyramid: Vec<_> =
            std::iter::successors(Some(finest), Level::halved).take(LEVELS).collect();
        let levels = map_indices(LEVELS, &|level| pyramid[level].features());

        let agreements = [
            sample.agreement(&fine[0], &fine[3], 0),
            sample.agreement(&levels[0][SIGNED], &levels[0][WEAKER], 0),
            sample.agreement(&levels[1][UNSIGNED], &levels[1][WEAKER], 1),
        ];
        // Whether the light moved anywhere: how far most of the picture is from one gain, at a coarse scale.
        let moved_light = [0.5, 0.85].map(|share| sample.quantile(&levels[2][RATIO], 2, share));
        let flags = [given.planes[0].len() != 3, cell == 1, agreement.has_detail].map(f32::from);
        let context = |level: usize| {
            let usual = [0, 1, 2, 3]
                .map(|k| [0.5, 0.93].map(|share| sample.quantile(&levels[level][k], level, share)));
            let all = [usual.as_flattened(), &agreements, &moved_light, &flags].concat();
            all.try_into().expect("there is one for each lane")
        };
        let (grids, extra) = rayon::join(
            || levels.iter().map(interleaved).collect(),
            || extra(fine, &given, &pyramid[0], &residuals, &sample),
        );
        Self {
            features: Features {
                levels: grids,
                contexts: (0..LEVELS).map(context).collect(),
                extra,
            },
            cell,
            difference: map_pixels(
                [&blur(&pyramid[0].ratio, 1.0), &residuals.evidence],
                |[ratio, evidence]| evidence.max(ratio.abs() / tuning.visible_light),
            ),
            used: given.used,
            agreement,
            correlations: [agreements[0].max(agreements[1]), agreements[2]]
                .map(|mean| (mean + 0.5) / 2.0),
        }
    }
}
