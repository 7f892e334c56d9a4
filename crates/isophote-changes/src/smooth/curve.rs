//! The tones that two pictures have in common.

use isophote_raster::weighted_quantiles;

/// The straight pieces of a curve.
const PIECES: usize = 16;

/// A rising curve of straight pieces, continued by straight lines.
pub(crate) struct Curve {
    from: [f32; PIECES + 1],
    to: [f32; PIECES + 1],
    outer_slope: f32,
}

impl Curve {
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
pub(crate) fn common_tones(samples: [&[f32]; 2], weights: &[f32]) -> [Curve; 2] {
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
    [0, 1].map(|k| Curve { from: knots.map(|knot| knot[k]), to, outer_slope: unit / deviations[k] })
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
