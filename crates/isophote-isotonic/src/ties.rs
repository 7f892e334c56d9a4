//! Groups of samples that must share one fitted value.
//!
//! Under squared loss, a group acts as one node with its weighted mean. Otherwise, and where the mean would underflow or
//! overflow, it becomes a *run*: a chain of its samples, with their values against the order. Every best fit is constant
//! on such a chain, provided that edges enter only at its first node and leave only at its last.

use std::ops::Range;

use crate::{
    data::Data,
    error::Error,
    graph::check_count,
    options::{FitOptions, Loss},
};

/// The nodes that stand for the groups, one run after the other.
pub(crate) struct Runs {
    pub values: Vec<f64>,
    pub weights: Vec<f64>,
    /// Where each group's run starts, and then the number of nodes.
    starts: Vec<u32>,
}

impl Runs {
    /// `data` holds the `values`, scaled, and their weights. Only a group without any weight gets a node without.
    pub fn new<'a>(
        groups: impl Iterator<Item = &'a [usize]>,
        (values, data): (&[f64], &Data),
        options: &FitOptions,
    ) -> Result<Self, Error> {
        check_count(values.len())?;
        let takes_means = options.loss == Loss::Squared && data.has_safe_products();
        let mut runs = Self { values: Vec::new(), weights: Vec::new(), starts: vec![0] };
        let mut samples = Vec::new();
        for group in groups {
            if takes_means {
                runs.push(match *group {
                    [sample] => (data.values[sample], data.weight(sample)),
                    _ => mean(group, data),
                });
            } else {
                samples.extend(group.iter().map(|&sample| (values[sample], data.weight(sample))));
                samples.retain(|sample| sample.1 > 0.0);
                samples.resize(samples.len().max(1), (0.0, 0.0));
                samples.sort_by(|a, b| a.0.total_cmp(&b.0));
                if !options.decreasing {
                    samples.reverse();
                }
                samples.drain(..).for_each(|sample| runs.push(sample));
            }
            runs.starts.push(runs.len() as u32);
        }
        if takes_means {
            runs.values = data.restore(runs.values);
        }
        Ok(runs)
    }

    #[inline]
    fn push(&mut self, (value, weight): (f64, f64)) {
        self.values.push(value);
        self.weights.push(weight);
    }

    pub fn len(&self) -> usize {
        self.values.len()
    }

    /// The nodes of a group.
    pub fn of(&self, group: usize) -> Range<u32> {
        self.starts[group]..self.starts[group + 1]
    }

    /// Each group's value in a fit of the nodes.
    pub fn of_groups(&self, fit: &[f64]) -> Vec<f64> {
        self.starts[..self.starts.len() - 1].iter().map(|&first| fit[first as usize]).collect()
    }
}

/// The weighted mean of some samples' values, and their weight.
fn mean(group: &[usize], data: &Data) -> (f64, f64) {
    // Distances are taken from the heaviest sample, which cannot be far from the mean.
    let (mut heaviest, mut centre, mut total) = (0.0, 0.0, 0.0);
    for &sample in group {
        let weight = data.weight(sample);
        total += weight;
        if weight > heaviest {
            (heaviest, centre) = (weight, data.values[sample]);
        }
    }
    if total == 0.0 {
        return (centre, total);
    }
    let surplus = |&sample: &usize| data.weight(sample) * (data.values[sample] - centre);
    (centre + group.iter().map(surplus).sum::<f64>() / total, total)
}
