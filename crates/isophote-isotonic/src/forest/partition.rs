//! Recursive partitioning of a forest, with all its pieces cut at once.
//!
//! The nodes of a *piece* whose fit exceeds its mean form a maximum closure. On a tree, that takes a pass up and a
//! pass down. Upwards, each node adds up what its subtree gains if the node is above the mean. Downwards, a node
//! follows its parent, unless it gains by the other side and its edge allows that; then it starts a new piece. A piece
//! that does not divide has its mean for a fit.
//!
//! Neither pass branches on the data, which makes this faster than [`heaps`](super::heaps) on a tree of
//! shapes. But cuts can be lopsided, so the work is limited.

use std::{
    hint::select_unpredictable,
    sync::atomic::{AtomicU64, Ordering::Relaxed},
};

use isophote_floats::tasks;

use super::{Side, Step};
use crate::data::Data;

/// It gives up after this many rounds. A tree of shapes takes about 11, and its nodes stay for 7 on average.
const ROUNDS: usize = 48;
/// Fewer nodes than this are not shared among threads.
const TASK_NODES: usize = 1 << 14;

/// The bits of a node's edge: it may be above its parent, or below it. A root has both.
const MAY_RISE: u8 = 1;
const MAY_FALL: u8 = 2;
const ROOT: u8 = MAY_RISE | MAY_FALL;
/// For each such edge, the limits on the gain that a node passes up. One that may rise takes a gain without its
/// parent, and one that may fall avoids a loss.
const LIMITS: [[f64; 2]; 4] = [
    [f64::NEG_INFINITY, f64::INFINITY],
    [f64::NEG_INFINITY, 0.0],
    [0.0, f64::INFINITY],
    [0.0, 0.0],
];

#[derive(Clone, Copy)]
struct Node {
    /// Its weight, and that times its value.
    moments: [f64; 2],
    id: u32,
    /// The parent's place in the list, before the node's own. For a root it is any place up to its own.
    parent: u32,
    /// Twice its piece's number, plus one if that lies above the last cut.
    piece: u32,
    edge: u8,
}

#[derive(Clone, Copy, Default)]
struct Piece {
    mean: f64,
    is_final: bool,
}

/// A piece that a cut is making.
#[derive(Clone, Copy, Default)]
struct Part {
    moments: [f64; 2],
    /// The piece that it comes from.
    origin: u32,
    nodes: u32,
}

/// A node's gain after the pass up, and its new place and piece after the pass down.
#[derive(Clone, Copy)]
struct Slot(u64);

impl Slot {
    fn of_gain(gain: f64) -> Self {
        Self(gain.to_bits())
    }

    fn gain(self) -> f64 {
        f64::from_bits(self.0)
    }

    fn of_move(place: u32, piece: u32) -> Self {
        Self(u64::from(piece) << 32 | u64::from(place))
    }

    fn moved(self) -> [u32; 2] {
        [self.0 as u32, (self.0 >> 32) as u32]
    }
}

/// Pieces that are not settled yet. Parents come before their children.
struct Pieces {
    nodes: Vec<Node>,
    pieces: Vec<Piece>,
}

/// The fit, within rounding of the order. `None` if the cuts were too lopsided.
pub(crate) fn solve(steps: &[Step], data: &Data) -> Option<Vec<f64>> {
    let fit: Vec<AtomicU64> = steps.iter().map(|_| AtomicU64::new(0)).collect();
    let settled = Pieces::new(steps, data).settle(&fit, ROUNDS, rayon::current_num_threads());
    settled.then(|| fit.into_iter().map(|bits| f64::from_bits(bits.into_inner())).collect())
}

impl Pieces {
    /// The whole forest, as one piece.
    fn new(steps: &[Step], data: &Data) -> Self {
        let mut places = vec![0; steps.len()];
        let mut total = [0.0; 2];
        let node = |(place, step): (u32, &Step)| {
            let (id, weight) = (step.node, data.weight(step.node as usize));
            let moments = [weight, weight * data.values[id as usize]];
            total = plus(total, moments);
            places[id as usize] = place;
            let edge = select_unpredictable(step.barred == Side::Low, MAY_RISE, MAY_FALL);
            let edge = if step.parent == id { ROOT } else { edge };
            Node { moments, id, parent: places[step.parent as usize], piece: 0, edge }
        };
        let nodes = (0..steps.len() as u32).zip(steps.iter().rev()).map(node).collect();
        Self { nodes, pieces: vec![Piece { mean: total[1] / total[0], is_final: false }] }
    }

    /// Returns whether so many rounds were enough. Each piece's sums keep their order however the pieces are shared
    /// among `threads`.
    fn settle(mut self, fit: &[AtomicU64], rounds: usize, threads: usize) -> bool {
        let (mut places, mut parts) = (vec![0; self.nodes.len()], Vec::new());
        let mut slots = vec![Slot(0); self.nodes.len()];
        for left in (0..rounds).rev() {
            self.pass_up(&mut slots);
            let count = self.pass_down(fit, &mut slots, &mut places);
            self.add_up(&places[..count], &mut parts);
            self.take_parts(&parts);
            if self.nodes.is_empty() {
                return true;
            }
            if threads > 1
                && self.nodes.len() >= TASK_NODES
                && let Some(other) = self.split_off(&parts, &mut places)
            {
                drop((places, parts, slots));
                let halves = tasks::join(
                    || self.settle(fit, left, threads.div_ceil(2)),
                    || other.settle(fit, left, threads / 2),
                );
                return halves == (true, true);
            }
        }
        false
    }

    /// Finds what each node's subtree gains if the node is above the mean.
    fn pass_up(&self, slots: &mut [Slot]) {
        let (nodes, pieces) = (&self.nodes[..], &self.pieces[..]);
        let slots = &mut slots[..nodes.len()];
        for (slot, node) in slots.iter_mut().zip(nodes) {
            *slot = Slot::of_gain(
                node.moments[1] - node.moments[0] * pieces[node.piece as usize / 2].mean,
            );
        }
        for (place, node) in nodes.iter().enumerate().rev() {
            let ([least, most], gain) =
                (LIMITS[usize::from(node.edge & ROOT)], slots[place].gain());
            let passed = if gain > least { gain } else { least };
            let parent = &mut slots[node.parent as usize];
            *parent = Slot::of_gain(parent.gain() + if passed < most { passed } else { most });
        }
    }

    /// Cuts the pieces, and drops the nodes of those that are final. Returns the piece that each part comes from.
    fn pass_down(&mut self, fit: &[AtomicU64], slots: &mut [Slot], origins: &mut [u32]) -> usize {
        let (nodes, pieces) = (&mut self.nodes[..], &self.pieces[..]);
        let (mut kept, mut count, nowhere) = (0, 0, AtomicU64::new(0));
        let slots = &mut slots[..nodes.len()];
        for place in 0..nodes.len() {
            let (node, gain) = (nodes[place], slots[place].gain());
            let Piece { mean, is_final } = pieces[node.piece as usize / 2];
            // Threads share the cache lines of `fit`, so each node writes there only once.
            select_unpredictable(is_final, &fit[node.id as usize], &nowhere)
                .store(mean.to_bits(), Relaxed);
            let [parent, parents_piece] = slots[node.parent as usize].moved();
            let wish = (u8::from(gain > 0.0) * MAY_RISE) | (u8::from(gain < 0.0) * MAY_FALL);
            let possible = select_unpredictable(parents_piece & 1 == 0, MAY_RISE, MAY_FALL);
            let is_cut = (node.edge == ROOT) | (wish & possible & node.edge != 0);
            let piece =
                select_unpredictable(is_cut, 2 * count + u32::from(gain > 0.0), parents_piece);
            let parent = select_unpredictable(is_cut, kept, parent);
            let edge = select_unpredictable(is_cut, ROOT, node.edge);
            slots[place] = Slot::of_move(kept, piece);
            nodes[kept as usize] = Node { parent, piece, edge, ..node };
            origins[count as usize] = node.piece / 2;
            kept += u32::from(!is_final);
            count += u32::from(is_cut & !is_final);
        }
        self.nodes.truncate(kept as usize);
        count as usize
    }

    /// Adds up the parts that the cuts have made.
    fn add_up(&self, origins: &[u32], parts: &mut Vec<Part>) {
        parts.clear();
        parts.extend(origins.iter().map(|&origin| Part { moments: [0.0; 2], origin, nodes: 0 }));
        let parts = &mut parts[..];
        for node in &self.nodes {
            let part = &mut parts[node.piece as usize / 2];
            part.moments = plus(part.moments, node.moments);
            part.nodes += 1;
        }
    }

    /// Makes the parts the pieces. A part without weight stays at the last cut.
    fn take_parts(&mut self, parts: &[Part]) {
        let mut siblings = vec![0u32; self.pieces.len()];
        parts.iter().for_each(|part| siblings[part.origin as usize] += 1);
        let piece = |&Part { moments: [weight, sum], origin, nodes }: &Part| Piece {
            mean: if weight > 0.0 { sum / weight } else { self.pieces[origin as usize].mean },
            is_final: (nodes == 1) | (siblings[origin as usize] == 1) | (weight == 0.0),
        };
        self.pieces = parts.iter().map(piece).collect();
    }

    /// Takes away pieces with about half of the nodes, unless one piece has most.
    fn split_off(&mut self, parts: &[Part], places: &mut [u32]) -> Option<Self> {
        let mut by_size: Vec<usize> =
            (0..parts.len()).filter(|&part| parts[part].nodes > 64).collect();
        by_size.sort_unstable_by_key(|&part| std::cmp::Reverse(parts[part].nodes));
        let small = (0..parts.len()).filter(|&part| parts[part].nodes <= 64);
        let (mut halves, mut sizes) = (vec![0u8; parts.len()], [0, 0]);
        for part in by_size.into_iter().chain(small) {
            let half = usize::from(sizes[1] < sizes[0]);
            halves[part] = half as u8;
            sizes[half] += parts[part].nodes as usize;
        }
        if 2 * sizes[0].min(sizes[1]) < sizes[0].max(sizes[1]) {
            return None;
        }
        let mut others = Vec::with_capacity(sizes[1]);
        let mut kept = 0;
        for place in 0..self.nodes.len() {
            let node = self.nodes[place];
            let stays = halves[node.piece as usize / 2] == 0;
            places[place] = if stays { kept } else { others.len() as u32 };
            let parent = places[if node.edge == ROOT { place } else { node.parent as usize }];
            if stays {
                self.nodes[kept as usize] = Node { parent, ..node };
                kept += 1;
            } else {
                others.push(Node { parent, ..node });
            }
        }
        self.nodes.truncate(kept as usize);
        Some(Self { nodes: others, pieces: self.pieces.clone() })
    }
}

fn plus(a: [f64; 2], b: [f64; 2]) -> [f64; 2] {
    [a[0] + b[0], a[1] + b[1]]
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::forest::{leaves_first, polytree, settled};

    proptest! {
        #[test]
        fn cuts_agree_with_heaps(
            nodes in prop::collection::vec((0..9u8, 0..4u8, 0..999usize, any::<bool>()), 1..400),
            reach in prop_oneof![1..4usize, Just(999)],
        ) {
            let edge = |node: usize| {
                let ends = [node as u32, (node - 1 - nodes[node].2 % node.min(reach)) as u32];
                if nodes[node].3 { ends } else { [ends[1], ends[0]] }
            };
            let edges: Vec<_> = (1..nodes.len()).filter(|&node| nodes[node].2 > 9).map(edge).collect();
            let steps = leaves_first(nodes.len(), edges.into_iter()).unwrap();
            let (values, mut weights): (Vec<f64>, Vec<f64>) = nodes.iter().map(|node| (f64::from(node.0), f64::from(node.1))).unzip();
            weights[0] = 1.0;
            let data = Data::unscaled(&values, Some(&weights)).unwrap();
            let cut = settled(&steps, &data, solve(&steps, &data).unwrap());
            let heaped = settled(&steps, &data, polytree::best_values::<f64>(&steps, |node| (data.values[node], weights[node])));
            for node in (0..nodes.len()).filter(|&node| weights[node] > 0.0) {
                approx::assert_abs_diff_eq!(cut[node], heaped[node], epsilon = 1e-12);
            }
        }
    }

    /// Each cut takes only the few largest of these values from the rest.
    #[test]
    fn lopsided_cuts_give_way_to_heaps() {
        let mut values: Vec<f64> = (0..400).map(|node| 2f64.powi(node)).collect();
        values.swap(0, 1);
        let edges: Vec<_> = (1..399).map(|node| [node - 1, node]).chain([[5, 399]]).collect();
        let steps = leaves_first(400, edges.iter().copied()).unwrap();
        assert_eq!(solve(&steps, &Data::new(&values, None).unwrap()), None);
        let edges: Vec<_> =
            edges.iter().map(|&[low, high]| (low as usize, high as usize)).collect();
        let fit = crate::polytree(&values, None, &edges).unwrap();
        assert_eq!((&fit[..2], &fit[2..]), (&[1.5, 1.5][..], &values[2..]));
    }
}
