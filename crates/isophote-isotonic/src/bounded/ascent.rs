//! Algorithms 1 and 2 of the papers: Nesterov's accelerated gradient ascent on the dual. Each link
//! has its own step, from the degrees and weights of its ends.

use rayon::prelude::*;

use super::{
    Link,
    iteration::{Iterate, Stepper},
};
use crate::data::Data;

/// Links that one task updates. It is fixed, so that the thread count changes no sum.
const CHUNK: usize = 1 << 14;

pub(super) struct Accelerated<'a> {
    data: &'a Data<'a>,
    links: &'a [Link],
    /// One over each node's weight. A node of weight zero is tied lightly to a target that follows
    /// it, which is the proximal point method.
    inverse_weights: Vec<f64>,
    /// One over each link's step.
    curvature: Vec<f64>,
    /// The last change of each multiplier, and of each node.
    velocities: Vec<f64>,
    node_velocities: Vec<f64>,
    age: f64,
    restarts: bool,
    steps: usize,
}

impl<'a> Accelerated<'a> {
    pub fn new(data: &'a Data<'a>, links: &'a [Link], restarts: bool) -> Self {
        let len = data.values.len();
        let mean_weight = (0..len).map(|node| data.weight(node)).sum::<f64>() / len as f64;
        let inverse_weights: Vec<f64> = (0..len)
            .map(|node| {
                1.0 / if data.weight(node) > 0.0 { data.weight(node) } else { 0.05 * mean_weight }
            })
            .collect();
        let mut loads = vec![0.0; len];
        links
            .iter()
            .flat_map(|link| [link.tail, link.head])
            .for_each(|node| loads[node as usize] += inverse_weights[node as usize]);
        let curvature = links
            .iter()
            .map(|link| loads[link.tail as usize] + loads[link.head as usize])
            .collect();
        let (velocities, node_velocities) = (vec![0.0; links.len()], vec![0.0; len]);
        Self {
            data,
            links,
            inverse_weights,
            curvature,
            velocities,
            node_velocities,
            age: 0.0,
            restarts,
            steps: 0,
        }
    }

    /// Moves the target of each node of weight zero to where the node is.
    fn move_targets(&self, iterate: &mut Iterate) {
        let net_multipliers = net_multipliers(iterate.x.len(), self.links, &iterate.multipliers);
        for node in (0..net_multipliers.len()).filter(|&node| self.data.weight(node) == 0.0) {
            iterate.x[node] += net_multipliers[node] * self.inverse_weights[node];
        }
    }
}

impl Stepper for Accelerated<'_> {
    fn step(&mut self, iterate: &mut Iterate) -> bool {
        let momentum = (self.age - 1.0).max(0.0) / (self.age + 2.0);
        let ahead: Vec<f64> = iterate
            .x
            .iter()
            .zip(&self.node_velocities)
            .map(|(x, velocity)| x + momentum * velocity)
            .collect();
        let chunks = iterate
            .multipliers
            .par_chunks_mut(CHUNK)
            .zip(self.velocities.par_chunks_mut(CHUNK))
            .enumerate();
        let agreement = chunks.map(|(chunk, (multipliers, velocities))| {
            let fixed = self.links[chunk * CHUNK..].iter().zip(&self.curvature[chunk * CHUNK..]);
            let mut agreement = 0.0;
            for ((multiplier, velocity), (link, curvature)) in
                multipliers.iter_mut().zip(velocities).zip(fixed)
            {
                let from = *multiplier + momentum * *velocity;
                let free = ahead[link.head as usize] - ahead[link.tail as usize] - from * curvature;
                let new = (free.clamp(link.lower, link.upper) - free) / curvature;
                (*velocity, *multiplier) = (new - *multiplier, new);
                agreement += curvature * (new - from) * *velocity;
            }
            agreement
        });
        // O'Donoghue and Candès restart when the momentum runs against the gradient.
        let overshoots = agreement.collect::<Vec<f64>>().iter().sum::<f64>() < 0.0;
        self.age = if self.restarts && overshoots { 0.0 } else { self.age + 1.0 };
        self.node_velocities = net_multipliers(ahead.len(), self.links, &self.velocities);
        for ((x, velocity), inverse_weight) in
            iterate.x.iter_mut().zip(&mut self.node_velocities).zip(&self.inverse_weights)
        {
            *velocity *= inverse_weight;
            *x += *velocity;
        }
        self.steps += 1;
        if self.data.has_zero_weight && self.steps.is_multiple_of(50) {
            self.move_targets(iterate);
            self.age = 0.0;
        }
        true
    }

    /// A check costs as much as many iterations, so they come as late as the gap allows.
    fn steps_to_next_check(&self, done: usize, excess: f64) -> usize {
        ((done as f64 * (excess.cbrt() - 1.0).clamp(0.1, 1.0)) as usize).clamp(20, 2000)
    }
}

/// The multipliers of the links into each node, less those of the links out of it.
fn net_multipliers(len: usize, links: &[Link], multipliers: &[f64]) -> Vec<f64> {
    let mut net_multipliers = vec![0.0; len];
    for (link, multiplier) in links.iter().zip(multipliers) {
        net_multipliers[link.head as usize] += multiplier;
        net_multipliers[link.tail as usize] -= multiplier;
    }
    net_multipliers
}
