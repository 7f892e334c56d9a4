//! Recursive partitioning of points in the dominance order: one lies below another if each of its coordinates does.
//!
//! That order has up to n² / 4 edges even without those that others imply, so they are never listed. Each cut finds its upper
//! set from the points' ranks: by a [`plane_sweep`] in two dimensions, and through
//! [`steiner`](super::steiner) nodes in more.

use std::sync::{Arc, OnceLock};

use super::{Group, Moments, SharedFit, plane_sweep, steiner::Steiner};
use crate::{data::Data, error::Error, options::Slopes, real::Real};

/// Points without ties, numbered in the order of their last coordinate.
#[derive(Clone, Debug)]
pub(crate) struct Points {
    len: usize,
    /// For each other coordinate in turn, the ranks of all points in it.
    ranks: Vec<u32>,
    /// Set when a cut of these points, or of some of them, runs out of memory. The fit then means nothing.
    failure: Arc<OnceLock<Error>>,
}

struct Workspace<R> {
    gains: Vec<R>,
    steiner: Steiner,
}

impl<R> Default for Workspace<R> {
    fn default() -> Self {
        Self { gains: Vec::new(), steiner: Steiner::default() }
    }
}

impl Points {
    pub fn new(len: usize, ranks: Vec<u32>) -> Self {
        Self { len, ranks, failure: Arc::default() }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn check_memory(&self) -> Result<(), Error> {
        self.failure.get().map_or(Ok(()), |error| Err(error.clone()))
    }

    /// The points outside a set, and those in it.
    pub fn split(&self, is_in: &[bool]) -> [Self; 2] {
        let inside = is_in.iter().filter(|&&is_in| is_in).count();
        let mut sides = [self.len - inside, inside].map(|len| Self {
            len,
            ranks: Vec::with_capacity(self.ranks.len() / self.len * len),
            failure: self.failure.clone(),
        });
        let mut new_ranks = vec![0; self.len];
        for ranks in self.ranks.chunks(self.len) {
            ranks
                .iter()
                .zip(is_in)
                .for_each(|(&rank, &is_in)| new_ranks[rank as usize] = u32::from(is_in));
            let mut counts = [0, 0];
            for slot in &mut new_ranks {
                let count = &mut counts[*slot as usize];
                (*slot, *count) = (*count, *count + 1);
            }
            for (&rank, &is_in) in ranks.iter().zip(is_in) {
                sides[usize::from(is_in)].ranks.push(new_ranks[rank as usize]);
            }
        }
        sides
    }

    pub fn least_squares<R: Real>(&self, data: &Data) -> Vec<f64> {
        let (subset, threshold) = (self.whole(), super::mean::<R>(data));
        settle(Squares { subset, threshold, range: data.range }, data)
    }

    /// Some best fit takes only values that the data have, and each cut halves a subset's range of those.
    pub fn least_absolute<R: Real>(&self, data: &Data, slopes: Slopes) -> Vec<f64> {
        let (subset, levels) = (self.whole(), &data.levels());
        settle(Absolute::<R> { subset, levels, slopes, real: std::marker::PhantomData }, data)
    }

    fn whole(&self) -> Subset {
        Subset { ids: (0..self.len as u32).collect(), points: self.clone() }
    }
}

fn settle(whole: impl Group, data: &Data) -> Vec<f64> {
    let shared = SharedFit::new(data, &[]);
    shared.solve(vec![whole], [0.0, 1.0]);
    shared.into_fit()
}

/// Some of the points, and their numbers in the whole.
struct Subset {
    ids: Vec<u32>,
    points: Points,
}

impl Subset {
    /// The points outside the upper set with the most gain, and those in it. None after a failure.
    fn cut<R: Real>(
        &self,
        gain: impl Fn(usize) -> R,
        shared: &SharedFit,
        Workspace { gains, steiner }: &mut Workspace<R>,
    ) -> Option<[Self; 2]> {
        let Points { len, ranks, failure } = &self.points;
        if failure.get().is_some() {
            return None;
        }
        gains.clear();
        gains.extend(self.ids.iter().map(|&id| gain(id as usize)));
        let is_upper = if ranks.len() == *len {
            plane_sweep::upper_set(ranks, gains)
        } else {
            steiner.upper_set(ranks, gains, shared).map_err(|error| failure.set(error)).ok()?
        };
        let mut sides = self
            .points
            .split(&is_upper)
            .map(|points| Self { ids: Vec::with_capacity(points.len), points });
        self.ids
            .iter()
            .zip(is_upper)
            .for_each(|(&id, is_upper)| sides[usize::from(is_upper)].ids.push(id));
        Some(sides)
    }

    /// Settles the points if they all have one value, which is then their fit as far as the range allows.
    fn settle_if_level(&self, range: [f64; 2], shared: &SharedFit) -> bool {
        let mut values = self.ids.iter().map(|&id| shared.data.values[id as usize]);
        let Some(first) = values.next() else { return true };
        let is_level = values.all(|value| value == first);
        if is_level {
            self.settle(first, range, shared);
        }
        is_level
    }

    fn settle(&self, value: f64, range: [f64; 2], shared: &SharedFit) {
        self.ids.iter().for_each(|&id| shared.settle(id as usize, value, range));
    }
}

/// A subset that waits to be cut at its mean.
struct Squares<R> {
    subset: Subset,
    threshold: R,
    range: [f64; 2],
}

impl<R: Real> Group for Squares<R> {
    type Workspace = Workspace<R>;

    fn nodes(&self) -> usize {
        self.subset.ids.len()
    }

    fn cut(self, shared: &SharedFit, workspace: &mut Workspace<R>, mut emit: impl FnMut(Self)) {
        let Self { subset, threshold, range } = self;
        if subset.settle_if_level(range, shared) {
            return;
        }
        let moments = |node: usize| Moments::of_node(shared.data, node, threshold);
        let Some(sides) = subset.cut(|node| moments(node).surplus, shared, workspace) else {
            return;
        };
        let sum = |side: &Subset| {
            side.ids.iter().map(|&id| moments(id as usize)).fold(Moments::ZERO, Moments::plus)
        };
        let (sums, level) =
            (sides.each_ref().map(sum), threshold.to_f64().clamp(range[0], range[1]));
        if !sums[1].exceeds(sums[0], threshold) {
            return subset.settle(level, range, shared);
        }
        for ((subset, sum), range) in
            sides.into_iter().zip(sums).zip([[range[0], level], [level, range[1]]])
        {
            emit(Self { subset, threshold: threshold + sum.shift(), range });
        }
    }
}

/// A subset, and the values that its fit may take.
struct Absolute<'a, R> {
    subset: Subset,
    levels: &'a [f64],
    slopes: Slopes,
    real: std::marker::PhantomData<R>,
}

impl<R: Real> Group for Absolute<'_, R> {
    type Workspace = Workspace<R>;

    fn nodes(&self) -> usize {
        self.subset.ids.len()
    }

    fn cut(self, shared: &SharedFit, workspace: &mut Workspace<R>, mut emit: impl FnMut(Self)) {
        let range = [self.levels[0], self.levels[self.levels.len() - 1]];
        if let [level] = *self.levels {
            return self.subset.settle(level, range, shared);
        }
        if self.subset.settle_if_level(range, shared) {
            return;
        }
        let (low, high) = self.levels.split_at(self.levels.len() / 2);
        let gain = |node: usize| self.slopes.gain(shared.data, node, high[0]);
        let Some(sides) = self.subset.cut(gain, shared, workspace) else { return };
        for (subset, levels) in sides.into_iter().zip([low, high]) {
            emit(Self { subset, levels, ..self });
        }
    }
}
