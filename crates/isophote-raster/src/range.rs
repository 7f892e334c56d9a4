//! The range of values in use, which follows their unit and offset, and which no single value can stretch.

/// Of this many values, one at each end may be an outlier.
const ONE_IN: usize = 1000;

/// The values of black and white. `low` is below `high`, and both are finite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Range {
    /// The value of black.
    pub low: f64,
    /// The value of white.
    pub high: f64,
}

impl Range {
    /// From 0 to 1.
    pub const UNIT: Self = Self { low: 0.0, high: 1.0 };

    /// From `low` to `high`; if they are equal, a range with that value at one end.
    pub fn between([low, high]: [f64; 2]) -> Self {
        match low {
            _ if low / 2.0 < high / 2.0 => Self { low, high },
            ..=-1.0 => Self { low, high: 0.0 },
            ..=1.0 => Self { low, high: low + 1.0 },
            _ => Self { low: 0.0, high },
        }
    }

    /// As [`between`](Self::between), but from 0 to 1 if both lie within that.
    pub fn customary([low, high]: [f64; 2]) -> Self {
        if low >= 0.0 && high <= 1.0 { Self::UNIT } else { Self::between([low, high]) }
    }

    /// Where a value lies, with black at 0 and white at 1. Halving keeps the widest ranges finite.
    #[inline]
    pub fn share_of(self, value: f64) -> f64 {
        (value / 2.0 - self.low / 2.0) / (self.high / 2.0 - self.low / 2.0)
    }

    /// The inverse of `share_of`.
    #[inline]
    pub fn value_at(self, share: f64) -> f64 {
        (1.0 - share) * self.low + share * self.high
    }

    /// The least range that holds both.
    pub fn union(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }
}

/// The least and the greatest of some finite values, outliers aside.
///
/// The core is what remains without the extreme thousandth at each end, or without one value if
/// there are fewer. As with Tukey's fences, an outlier lies more than the core's width outside it.
/// If the core is flat, what was cut off is the picture, so less is cut.
pub fn inlier_range<T: Copy + Into<f64>>(mut values: Vec<T>) -> [f64; 2] {
    let Some(last) = values.len().checked_sub(1) else { return [0.0; 2] };
    let order = |a: &T, b: &T| f64::total_cmp(&(*a).into(), &(*b).into());
    // Too few values have no outliers.
    let cut = if last < 16 { 0 } else { last.div_ceil(ONE_IN) };
    values.select_nth_unstable_by(cut, order);
    values[cut..].select_nth_unstable_by(last - 2 * cut, order);
    values.drain(cut + 1..(last - cut).max(cut + 1));
    values.sort_unstable_by(order);
    let tails: Vec<f64> = values.into_iter().map(T::into).collect();

    let core = |cut: usize| [tails[cut], tails[tails.len() - 1 - cut]];
    let [low, high] =
        [cut, cut.min(1)].map(core).into_iter().find(|[low, high]| low < high).unwrap_or(core(0));
    let fences = low - (high - low)..=high + (high - low);
    let inliers = tails.iter().filter(|value| fences.contains(value));
    inliers.fold([low, high], |[low, high], &value| [low.min(value), high.max(value)])
}
