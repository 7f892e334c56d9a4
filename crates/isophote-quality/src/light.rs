//! Undoes a tone curve and a smooth gain.
//!
//! The fit is `curve((image + offset) · gain)`, with one curve for all channels. The curve is piecewise linear and
//! rising, and the gain's logarithm is a sum of Legendre polynomials. Gauss-Newton steps minimise the squared
//! difference in luma between the means of small blocks of the fit and of the reference. The curve acts before
//! those means are taken, so a gamma is undone exactly, while noise averages out and cannot steer the fit. After
//! each step, isotonic regression projects the curve onto those with at least the least slope.

use isophote_raster::{
    LeastSquares, Plane, generate_rows, luma_of_rgb, map_indices, map_pixels, weighted_quantiles,
};
use ndarray::{Array1, Array2, s};

use crate::{
    grid::{Place, sampled},
    tuning::TUNING,
};

/// The side of a block, and about how many are used.
const SIDE: usize = 4;
const BLOCKS: usize = 1024;
/// The most polynomials along each axis, and all their products but the constant.
const ORDERS: usize = 7;
const TERMS: usize = ORDERS * ORDERS - 1;
const SEGMENTS: usize = 24;
const KNOTS: usize = SEGMENTS + 1;
/// The most steps; and the longest step, and one that is too short to matter, in the logarithm of the gain.
const STEPS: usize = 14;
const LONGEST_STEP: f64 = 0.5;
const SHORTEST_STEP: f64 = 2e-3;
/// The quantiles that stand for the image's values, and the gains at which their mean is tabulated.
const VALUES: usize = 32;
const TABLE: usize = 1024;
/// The blocks in one task.
const CHUNK: usize = 256;

/// The knots lie closer towards black, where a gamma bends most.
fn knot(index: usize) -> f64 {
    (index as f64 / SEGMENTS as f64).powi(2)
}

#[inline]
fn segment_of(position: f32) -> usize {
    ((position.sqrt() * SEGMENTS as f32) as usize).min(SEGMENTS - 1)
}

/// The Legendre polynomials at a position along an axis of `len` pixels. Those that would bend faster than light does
/// are zero: on a small picture, they would hide a defect.
fn legendre(position: f64, len: usize) -> [f64; ORDERS] {
    let x = 2.0 * position / len as f64 - 1.0;
    let mut values = [1.0; ORDERS];
    values[1] = x;
    for n in 2..ORDERS {
        values[n] =
            ((2 * n - 1) as f64 * x * values[n - 1] - (n - 1) as f64 * values[n - 2]) / n as f64;
    }
    values[(3 + len / TUNING.pixels_a_bend).min(ORDERS)..].fill(0.0);
    values
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

struct Block {
    /// The image's samples, each with its weight in the mean luma.
    samples: Vec<[f32; 2]>,
    extremes: [f64; 2],
    /// The reference's mean luma.
    wanted: f64,
    terms: [f64; TERMS],
}

impl Block {
    fn all(reference: &Plane, image: &[Plane], used: Option<&Array2<bool>>) -> Vec<Self> {
        let (rows, columns) = reference.dim();
        let weight = |channel: usize| match image.len() {
            3 => luma_of_rgb([0, 1, 2].map(|own| f64::from(own == channel))),
            count => 1.0 / count as f64,
        };
        let block = |[down, across]: Place| {
            let [vertical, horizontal] = [(&down, rows), (&across, columns)]
                .map(|(span, len)| legendre((span.start + span.end) as f64 / 2.0, len));
            let (part, area) =
                (s![down.clone(), across.clone()], (down.len() * across.len()) as f64);
            let mut samples = Vec::with_capacity(image.len() * SIDE * SIDE);
            for (channel, plane) in image.iter().enumerate() {
                let weight = (weight(channel) / area) as f32;
                plane.slice(part).for_each(|&value| samples.push([value, weight]));
            }
            Self {
                extremes: widest(samples.iter().map(|sample| [sample[0].into(); 2])),
                samples,
                wanted: reference.slice(part).fold(0.0, |sum, &value| sum + f64::from(value))
                    / area,
                terms: std::array::from_fn(|term| {
                    vertical[(term + 1) / ORDERS] * horizontal[(term + 1) % ORDERS]
                }),
            }
        };
        let places = sampled((rows, columns), used, SIDE, BLOCKS);
        map_indices(places.len(), &|index| block(places[index].clone()))
    }
}

fn widest(ranges: impl Iterator<Item = [f64; 2]>) -> [f64; 2] {
    ranges.fold([f64::INFINITY, f64::NEG_INFINITY], |a, b| [a[0].min(b[0]), a[1].max(b[1])])
}

/// For each segment of the curve, the weight of a block's samples in it and the first moment of their positions. The
/// block's fit and its derivatives are all linear in these.
struct Moments([[f64; 2]; SEGMENTS]);

impl Moments {
    /// How much each knot's value counts in the block's fit.
    fn hats(&self) -> [f64; KNOTS] {
        let mut hats = [0.0; KNOTS];
        for (index, &[weight, moment]) in self.0.iter().enumerate().filter(|part| part.1[0] > 0.0) {
            let upper = (moment - knot(index) * weight) / (knot(index + 1) - knot(index));
            hats[index] += weight - upper;
            hats[index + 1] += upper;
        }
        hats
    }
}

pub(crate) struct Light {
    log_gain: [f64; TERMS],
    offset: f64,
    /// The value at the curve's first knot, and from there to its last.
    low: f64,
    span: f64,
    curve: [f64; KNOTS],
    /// The image's quantiles.
    values: Vec<f32>,
}

impl Light {
    /// `reference` is a luma. The planes run from 0 to 1, and are filled in outside `used`.
    pub fn fit(reference: &Plane, image: &[Plane], used: Option<&Array2<bool>>) -> Self {
        let blocks = Block::all(reference, image, used);
        let samples = blocks.iter().flat_map(|block| &block.samples).map(|&sample| sample.into());
        let shares: [_; VALUES] = std::array::from_fn(|k| (k as f64 + 0.5) / VALUES as f64);
        let mut light = Self {
            values: weighted_quantiles(samples, &shares),
            log_gain: [0.0; TERMS],
            offset: 0.0,
            low: 0.0,
            span: 1.0,
            curve: std::array::from_fn(knot),
        };
        let mut moments = light.fit_curve(&blocks);
        for _ in 0..STEPS {
            if !light.step(&blocks, &moments) {
                break;
            }
            moments = light.fit_curve(&blocks);
        }
        light
    }

    fn gain(&self, block: &Block) -> f64 {
        dot(&self.log_gain, &block.terms).clamp(-TUNING.most_log_gain, TUNING.most_log_gain).exp()
    }

    fn slopes(&self) -> [f64; SEGMENTS] {
        std::array::from_fn(|index| {
            (self.curve[index + 1] - self.curve[index]) / (knot(index + 1) - knot(index))
        })
    }

    /// Fits the curve for the present gain and offset.
    fn fit_curve(&mut self, blocks: &[Block]) -> Vec<Moments> {
        let gains: Vec<f64> = blocks.iter().map(|block| self.gain(block)).collect();
        let lit = |(block, gain): (&Block, &f64)| {
            block.extremes.map(|value| (value + self.offset) * gain)
        };
        let [low, high] = widest(blocks.iter().zip(&gains).map(lit));
        // The blocks may miss the picture's extremes, or all be flat.
        (self.low, self.span) = (low, (high - low).max(0.05));
        let moments = map_indices(blocks.len(), &|index| {
            let mut sums = [[0.0; 2]; SEGMENTS];
            let slope = gains[index] / self.span;
            let start = self.offset * slope - self.low / self.span;
            for &[value, weight] in &blocks[index].samples {
                let position = start + slope * f64::from(value);
                let sums = &mut sums[segment_of(position as f32)];
                sums[0] += f64::from(weight);
                sums[1] += f64::from(weight) * position;
            }
            Moments(sums)
        });
        let mut system = LeastSquares::new(KNOTS);
        let mut weights = [1e-6; KNOTS];
        for (block, moments) in blocks.iter().zip(&moments) {
            let hats = moments.hats();
            system.add(&hats, block.wanted, 1.0);
            weights.iter_mut().zip(hats).for_each(|(weight, hat)| *weight += hat.max(0.0));
        }
        add_curve_prior(&mut system, blocks.len());
        let free = system.solve().unwrap_or_else(|| Array1::from_iter((0..KNOTS).map(knot)));
        let least = |index: usize| TUNING.least_slope * knot(index);
        let excess: [f64; KNOTS] = std::array::from_fn(|index| free[index] - least(index));
        let rising = isophote_isotonic::chain(&excess, Some(&weights))
            .expect("the values are finite, and the weights positive");
        self.curve = std::array::from_fn(|index| rising[index] + least(index));
        moments
    }

    /// One Gauss-Newton step for the gain and the offset, with the curve free to follow. It says whether they moved.
    /// The unknowns are the gain's terms, the change of the offset, and the knots.
    fn step(&mut self, blocks: &[Block], moments: &[Moments]) -> bool {
        const UNKNOWNS: usize = TERMS + 1 + KNOTS;
        let slopes = self.slopes();
        let parts = map_indices(blocks.len().div_ceil(CHUNK), &|part| {
            let mut system = LeastSquares::new(UNKNOWNS);
            for (block, moments) in blocks.iter().zip(moments).skip(part * CHUNK).take(CHUNK) {
                let [slope, moment] = [0, 1].map(|k| {
                    slopes.iter().zip(&moments.0).map(|(slope, sums)| slope * sums[k]).sum::<f64>()
                });
                let by_log_gain = moment + slope * self.low / self.span;
                let mut row = [0.0; UNKNOWNS];
                row[..TERMS].copy_from_slice(&block.terms.map(|term| by_log_gain * term));
                row[TERMS] = slope * self.gain(block) / self.span;
                row[TERMS + 1..].copy_from_slice(&moments.hats());
                system.add(&row, block.wanted, 1.0);
            }
            system
        });
        let mut system = LeastSquares::new(UNKNOWNS);
        for part in parts {
            system.matrix += &part.matrix;
            system.moments += &part.moments;
        }
        add_curve_prior(&mut system, blocks.len());
        let ridge = TUNING.ridge * blocks.len() as f64;
        (0..TERMS).for_each(|term| system.add_prior(term, -self.log_gain[term], ridge));
        system.add_prior(TERMS, 0.0, ridge);
        let Some(step) = system.solve().map(|step| step.to_vec()) else { return false };
        let length = blocks.iter().map(|block| dot(&step, &block.terms).abs()).fold(0.0, f64::max);
        if length < SHORTEST_STEP {
            return false;
        }
        let share = (LONGEST_STEP / length).min(1.0);
        self.log_gain.iter_mut().zip(&step).for_each(|(term, step)| *term += share * step);
        self.offset = (self.offset + share * step[TERMS]).clamp(0.0, TUNING.most_offset);
        true
    }

    /// The image in the reference's light, from 0 to 1; and what the gain paints by itself, which is the mean luma that
    /// the image would have at each place if its pixels were shuffled.
    pub fn apply(&self, image: Vec<Plane>) -> (Vec<Plane>, Plane) {
        let (rows, columns) = image[0].dim();
        let horizontal: Vec<_> = (0..columns)
            .map(|column| legendre(column as f64 + 0.5, columns).map(|value| value as f32))
            .collect();
        let most = TUNING.most_log_gain as f32;
        let gain = generate_rows((rows, columns), &|row, gains: &mut [f32]| {
            let (vertical, mut factors) = (legendre(row as f64 + 0.5, rows), [0.0f32; ORDERS]);
            for (term, value) in (1..).zip(self.log_gain) {
                factors[term % ORDERS] += (value * vertical[term / ORDERS]) as f32;
            }
            for (gain, terms) in gains.iter_mut().zip(&horizontal) {
                *gain = terms
                    .iter()
                    .zip(factors)
                    .map(|(term, factor)| term * factor)
                    .sum::<f32>()
                    .clamp(-most, most)
                    .exp();
            }
        });
        let slopes = self.slopes();
        let lines: [[f32; 2]; SEGMENTS] = std::array::from_fn(|index| {
            [self.curve[index] - slopes[index] * knot(index), slopes[index]]
                .map(|value| value as f32)
        });
        let [offset, low, scale] =
            [self.offset, self.low, 1.0 / self.span].map(|value| value as f32);
        let lit = |[value, gain]: [f32; 2]| {
            let position = ((value + offset) * gain - low) * scale;
            let [start, slope] = lines[segment_of(position)];
            (start + slope * position).clamp(0.0, 1.0)
        };
        // A table by the gain's square root.
        let step = (most / 2.0).exp() / (TABLE - 2) as f32;
        let table: [f32; TABLE] = std::array::from_fn(|index| {
            let lits = self.values.iter().map(|&value| lit([value, (index as f32 * step).powi(2)]));
            lits.sum::<f32>() / VALUES as f32
        });
        let painted = map_pixels([&gain], |[gain]| {
            let position = gain.sqrt() / step;
            let index = (position as usize).min(TABLE - 2);
            table[index] + (position - index as f32) * (table[index + 1] - table[index])
        });
        (image.into_iter().map(|plane| map_pixels([&plane, &gain], lit)).collect(), painted)
    }
}

/// Penalises changes of the curve's slope, and draws it very slightly to the identity. Its knots are the last unknowns.
fn add_curve_prior(system: &mut LeastSquares, blocks: usize) {
    let first = system.moments.len() - KNOTS;
    for index in 1..SEGMENTS {
        let mut row = vec![0.0; first + KNOTS];
        let [below, above] = [index - 1, index].map(|start| 1.0 / (knot(start + 1) - knot(start)));
        row[first + index - 1..][..3].copy_from_slice(&[below, -below - above, above]);
        system.add(&row, 0.0, TUNING.bending * knot(index) * blocks as f64);
    }
    (0..KNOTS).for_each(|index| system.add_prior(first + index, knot(index), 1e-9 * blocks as f64));
}
