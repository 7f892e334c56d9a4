//! Histogram matching: levels of two pictures correspond if they have equal ranks.
//!
//! [`match_tones`] does it to a whole plane, level by level. From samples, [`matching_curve`] gives a smooth curve
//! onto the other picture's tones, and [`common_tones`] a curve for each picture onto a scale between them.

use crate::{Plane, map_pixels, weighted_quantiles};

/// A plane's values in bins of equal width.
struct Bins {
    low: f32,
    gain: f32,
    /// How many each holds, and their sum.
    contents: Vec<(usize, f64)>,
}

impl Bins {
    const COUNT: usize = 1 << 14;

    fn new(plane: &Plane) -> Self {
        let widen = |[low, high]: [f32; 2], &value: &f32| {
            [if value < low { value } else { low }, if value > high { value } else { high }]
        };
        let [low, high] = plane.fold([f32::MAX, f32::MIN], widen);
        let mut bins = Self {
            low,
            gain: Self::COUNT as f32 / (high - low),
            contents: vec![(0, 0.0); Self::COUNT],
        };
        plane.for_each(|&value| {
            let index = bins.index(value);
            let (count, sum) = &mut bins.contents[index];
            (*count, *sum) = (*count + 1, *sum + f64::from(value));
        });
        bins
    }

    fn index(&self, value: f32) -> usize {
        (((value - self.low) * self.gain) as u32 as usize).min(Self::COUNT - 1)
    }
}

/// Histogram matching: each value of `plane` becomes the mean of the values that have its ranks in
/// `reference`. Values within 2⁻¹⁴ of the range count as ties.
///
/// # Panics
///
/// If `reference` has fewer pixels.
pub fn match_tones(plane: &Plane, reference: &Plane) -> Plane {
    let (own, wanted) = rayon::join(|| Bins::new(plane), || Bins::new(reference));
    let (mut partners, mut left, mut mean) =
        (wanted.contents.iter().filter(|bin| bin.0 > 0), 0, 0.0);
    let tone = |&(count, _): &(usize, f64)| {
        let (mut missing, mut sum) = (count, 0.0);
        while missing > 0 {
            if left == 0 {
                let &(count, sum) = partners.next().expect("the planes are equally large");
                (left, mean) = (count, sum / count as f64);
            }
            let taken = missing.min(left);
            (missing, left, sum) = (missing - taken, left - taken, sum + taken as f64 * mean);
        }
        (sum / count.max(1) as f64) as f32
    };
    let curve: Vec<f32> = own.contents.iter().map(tone).collect();
    map_pixels([plane], |[value]| curve[own.index(value)])
}

/// The rising curve that gives `from` the histogram of `to`, which is as long; `None` if `from` is flat.
/// It is straight between even steps, and beyond the samples.
pub fn matching_curve(from: &[f32], to: &[f32]) -> Option<impl Fn(f32) -> f32 + Sync + use<>> {
    const STEPS: usize = 64;
    let [from, to] = [from, to].map(|values| {
        let mut sorted = values.to_vec();
        sorted.sort_unstable_by(f32::total_cmp);
        sorted
    });
    let (low, last) = (*from.first()?, from.len() - 1);
    let step = Some((from[last] - low) / STEPS as f32).filter(|&step| step > 1e-6)?;
    let knots: [f32; STEPS + 1] = std::array::from_fn(|knot| {
        let value = low + step * knot as f32;
        let k = from.partition_point(|&own| own <= value).clamp(1, last);
        let share = (value - from[k - 1]) / (from[k] - from[k - 1]).max(1e-9);
        to[k - 1] + share.min(1.0) * (to[k] - to[k - 1])
    });
    Some(move |value: f32| {
        let place = (value - low) / step;
        let k = (place as usize).min(STEPS - 1);
        knots[k] + (place - k as f32) * (knots[k + 1] - knots[k])
    })
}

/// The straight pieces of a curve.
const PIECES: usize = 16;

/// A rising curve of straight pieces, continued by straight lines.
#[derive(Clone, Debug)]
pub struct ToneCurve {
    from: [f32; PIECES + 1],
    to: [f32; PIECES + 1],
    outer_slope: f32,
}

impl ToneCurve {
    /// Its value.
    #[inline(always)]
    pub fn at(&self, value: f32) -> f32 {
        let mut passed = u32::from(self.from[PIECES] <= value);
        for knot in &self.from[..PIECES] {
            passed += u32::from(*knot <= value);
        }
        match passed as usize {
            0 => self.to[0] + (value - self.from[0]) * self.outer_slope,
            next if next > PIECES => {
                self.to[PIECES] + (value - self.from[PIECES]) * self.outer_slope
            }
            next => {
                let share = (value - self.from[next - 1]) / (self.from[next] - self.from[next - 1]);
                self.to[next - 1] + share * (self.to[next] - self.to[next - 1])
            }
        }
    }
}

/// A curve for each picture, which bring the weighted samples to one histogram.
///
/// Levels that have equal ranks correspond. Unlike a regression, that does not flatten a picture that
/// the other explains badly. Each step of the common scale is the smaller of the two pictures' steps,
/// in units of their standard deviations: what either has clipped or crushed is flat in both.
pub fn common_tones(samples: [&[f32]; 2], weights: &[f32]) -> [ToneCurve; 2] {
    const RANKS: usize = 200;
    // Closer together in the tails, where few pixels span many levels.
    let angle = |k: usize| 0.03 + (std::f64::consts::PI - 0.06) * k as f64 / (RANKS - 1) as f64;
    let shares: Vec<f64> = (0..RANKS).map(|k| (1.0 - angle(k).cos()) / 2.0).collect();
    let levels = samples.map(|values| {
        weighted_quantiles(values.iter().copied().zip(weights.iter().copied()), &shares)
    });
    let deviations = samples.map(|values| deviation(values, weights) + 1e-3);

    // Knots are evenly spaced along the path of corresponding levels.
    let length =
        |rank: usize| (0..2).map(|k| (levels[k][rank] - levels[k][0]) / deviations[k]).sum::<f32>();
    let knots: [[f32; 2]; PIECES + 1] = std::array::from_fn(|knot| {
        let wanted = length(RANKS - 1) * knot as f32 / PIECES as f32;
        let next = (1..RANKS).find(|&rank| length(rank) >= wanted).unwrap_or(RANKS - 1);
        let share =
            ((wanted - length(next - 1)) / (length(next) - length(next - 1)).max(1e-12)).min(1.0);
        [0, 1].map(|k| levels[k][next - 1] + share * (levels[k][next] - levels[k][next - 1]))
    });
    let unit = (deviations[0] * deviations[1]).sqrt();
    let mut to = [(knots[0][0].max(0.0) * knots[0][1].max(0.0)).sqrt(); PIECES + 1];
    for knot in 1..=PIECES {
        let [first, second] = [0, 1].map(|k| (knots[knot][k] - knots[knot - 1][k]) / deviations[k]);
        to[knot] = to[knot - 1] + unit * first.min(second);
    }
    [0, 1].map(|k| ToneCurve {
        from: knots.map(|knot| knot[k]),
        to,
        outer_slope: unit / deviations[k],
    })
}

fn deviation(values: &[f32], weights: &[f32]) -> f32 {
    let mean_of = |term: &dyn Fn(f64) -> f64| {
        let (sum, total) =
            values.iter().zip(weights).fold((0.0, 1e-300), |(sum, total), (&value, &weight)| {
                (sum + f64::from(weight) * term(value.into()), total + f64::from(weight))
            });
        sum / total
    };
    let mean = mean_of(&|value| value);
    mean_of(&|value| (value - mean).powi(2)).sqrt() as f32
}

#[cfg(test)]
proptest::proptest! {
    #[test]
    fn tones_are_matched_as_by_sorting(pairs in proptest::collection::vec((0..9u8, 0..200u8), 1..60)) {
        let [plane, reference] = [0, 1].map(|k| {
            Plane::from_shape_fn((1, pairs.len()), |(_, x)| f32::from([pairs[x].0, pairs[x].1][k]) / 255.0)
        });
        let mut sorted: Vec<f32> = reference.iter().copied().collect();
        sorted.sort_by(f32::total_cmp);
        for (value, found) in plane.iter().zip(&match_tones(&plane, &reference)) {
            let ranks = plane.iter().filter(|&other| other < value).count()..plane.iter().filter(|&other| other <= value).count();
            let wanted = sorted[ranks.clone()].iter().sum::<f32>() / ranks.len() as f32;
            proptest::prop_assert!((found - wanted).abs() < 1e-5);
        }
    }

    #[test]
    fn the_curves_undo_a_gamma(gamma in 0.6..1.7f32, value in 0.15..0.9f32) {
        let ramp: Vec<f32> = (0..2000).map(|k| 0.1 + 0.9 * (k * 7 % 2000) as f32 / 2000.0).collect();
        let bent: Vec<f32> = ramp.iter().map(|value| value.powf(gamma)).collect();
        let curve = matching_curve(&bent, &ramp).unwrap();
        proptest::prop_assert!((curve(value.powf(gamma)) - value).abs() < 1e-3);
        let [first, second] = common_tones([&ramp, &bent], &vec![1.0; 2000]);
        proptest::prop_assert!((first.at(value) - second.at(value.powf(gamma))).abs() < 5e-3);
    }
}
