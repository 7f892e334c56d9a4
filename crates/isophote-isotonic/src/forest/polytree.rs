//! Dynamic programming on a forest.

use rayon::prelude::*;

use super::{
    Step,
    heaps::{Entry, Pool, Queue},
    message::{Piece, flatten},
};
use crate::{error::Error, order::Order, real::Real};

/// Weighted least-squares isotonic regression on a forest whose edges point either way. The edge
/// `(i, j)` asks for `fit[i] <= fit[j]`. Edges may repeat.
///
/// Takes O(n log n) time at worst. It first tries a limited number of cuts at the mean, each in linear time, which
/// is enough for most data. The rest go to the dynamic programme in section 3.3 of Weiss, Escande,
/// Bathie and Dong, "Contrast invariant SNR and isotonic regressions", with the mergeable
/// double-ended heaps that their bound assumes; their own program uses deques and can be quadratic.
///
/// # Errors
///
/// As for [`dag`](crate::dag), and [`Error::NotAForest`].
///
/// ```
/// // Node 0 must be at least nodes 1 and 2.
/// let fit = isophote_isotonic::polytree(&[1.0, 3.0, 0.0], None, &[(1, 0), (2, 0)])?;
/// assert_eq!(fit, [2.0, 2.0, 0.0]);
/// # Ok::<(), isophote_isotonic::Error>(())
/// ```
pub fn polytree(
    values: &[f64],
    weights: Option<&[f64]>,
    edges: &[(usize, usize)],
) -> Result<Vec<f64>, Error> {
    let mut order = Order::from_edges(values.len(), edges.iter().copied())?;
    if !order.is_forest() {
        let mut distinct = edges.to_vec();
        distinct.sort_unstable();
        distinct.dedup();
        order = Order::from_edges(values.len(), distinct)?;
    }
    if !order.is_forest() {
        return Err(Error::NotAForest);
    }
    order.fit(values, weights)
}

/// The sum of the messages that a node has had from its children.
#[derive(Clone, Copy)]
struct MessageSum<R> {
    ends: [Piece<R>; 2],
    queue: Queue,
}

/// The sums that wait for their nodes. There are few at any time, so slots are reused. Slot 0 stays empty.
struct Inbox<R> {
    slots: Vec<(u32, MessageSum<R>)>,
    spare: Vec<u32>,
    slot_of: Vec<u32>,
}

impl<R: Real> Inbox<R> {
    const EMPTY: (u32, MessageSum<R>) =
        (u32::MAX, MessageSum { ends: [Piece::FLAT; 2], queue: Queue::EMPTY });

    fn new(nodes: usize) -> Self {
        Self { slots: vec![Self::EMPTY], spare: Vec::new(), slot_of: vec![0; nodes] }
    }

    #[inline]
    fn add(&mut self, node: u32, message: MessageSum<R>, pool: &mut Pool<R>) {
        let slot = &mut self.slot_of[node as usize];
        if *slot == 0 {
            *slot = self.spare.pop().unwrap_or_else(|| {
                self.slots.push(Self::EMPTY);
                self.slots.len() as u32 - 1
            });
        }
        let (owner, sum) = &mut self.slots[*slot as usize];
        *owner = node;
        sum.ends = [sum.ends[0] + message.ends[0], sum.ends[1] + message.ends[1]];
        sum.queue = pool.merge(sum.queue, message.queue);
    }

    /// Takes the steps that `is_due` picks, each with the pool's entry and the place in `best` of its own position.
    fn pass(
        &mut self,
        steps: &[Step],
        is_due: impl Fn(u32) -> bool,
        point: &impl Fn(usize) -> (f64, f64),
        pool: &mut Pool<R>,
        best: &mut [f64],
    ) {
        for ((position, step), best) in
            (pool.first..).zip(steps).zip(best).filter(|((_, step), _)| is_due(step.node))
        {
            let slot = self.slot_of[step.node as usize];
            let MessageSum { ends, mut queue } =
                std::mem::replace(&mut self.slots[slot as usize], Self::EMPTY).1;
            if slot != 0 {
                self.spare.push(slot);
            }
            let (value, weight) = point(step.node as usize);
            let own = Piece::of_node(value, weight);
            let mut ends = [ends[0] + own, ends[1] + own];
            pool.next = position;
            *best = flatten(&mut ends, &mut (&mut *pool, &mut queue), step.barred);
            if step.parent != step.node {
                self.add(step.parent, MessageSum { ends, queue }, pool);
            }
        }
    }
}

/// For each node, whether its subtree reaches into more than one run of `len` steps.
fn straddling(steps: &[Step], len: usize) -> Vec<bool> {
    const UNSEEN: u8 = u8::MAX;
    const SEVERAL: u8 = u8::MAX - 1;
    let mut runs = vec![UNSEEN; steps.len()];
    let joined = |seen: u8, run: u8| {
        std::hint::select_unpredictable((seen == UNSEEN) | (seen == run), run, SEVERAL)
    };
    for (run, steps) in (0..).zip(steps.chunks(len)) {
        for step in steps {
            let own = joined(runs[step.node as usize], run);
            runs[step.node as usize] = own;
            runs[step.parent as usize] = joined(runs[step.parent as usize], own);
        }
    }
    runs.into_iter().map(|run| run == SEVERAL).collect()
}

/// Each node's best value for its own subtree. `point` gives a node's value and weight.
///
/// The steps are cut into runs, whose number depends on the size alone. The subtrees that lie within one run are solved side
/// by side, and then the nodes above them.
pub(crate) fn best_values<R: Real>(
    steps: &[Step],
    point: impl Fn(usize) -> (f64, f64) + Sync,
) -> Vec<f64> {
    let nodes = steps.len();
    in_runs::<R>(steps, &point, if nodes < 1 << 14 { 1 } else { (nodes >> 19).clamp(1, 8) * 2 })
}

fn in_runs<R: Real>(
    steps: &[Step],
    point: &(impl Fn(usize) -> (f64, f64) + Sync),
    runs: usize,
) -> Vec<f64> {
    let (nodes, len) = (steps.len(), steps.len().div_ceil(runs).max(1));
    let mut entries = Vec::new();
    let (is_late, ()) =
        rayon::join(|| straddling(steps, len), || entries.resize(nodes, Entry::<R>::UNUSED));
    let mut by_position = vec![0.0; nodes];
    let parts =
        steps.par_chunks(len).zip(entries.par_chunks_mut(len).zip(by_position.par_chunks_mut(len)));
    let waiting: Vec<_> = parts
        .enumerate()
        .map(|(run, (steps, (entries, best)))| {
            let (mut inbox, mut pool) =
                (Inbox::new(nodes), Pool { entries, first: (run * len) as u32, next: 0 });
            inbox.pass(steps, |node| !is_late[node as usize], point, &mut pool, best);
            inbox.slots
        })
        .collect();
    let (mut inbox, mut pool) =
        (Inbox::new(nodes), Pool { entries: &mut entries, first: 0, next: 0 });
    for (node, sum) in waiting.into_iter().flatten().filter(|slot| slot.0 != u32::MAX) {
        inbox.add(node, sum, &mut pool);
    }
    inbox.pass(steps, |node| is_late[node as usize], point, &mut pool, &mut by_position);
    drop((entries, inbox));
    let mut best = vec![0.0; nodes];
    steps.iter().zip(by_position).for_each(|(step, value)| best[step.node as usize] = value);
    best
}

#[cfg(test)]
proptest::proptest! {
    #[test]
    fn runs_side_by_side_give_what_one_does(nodes in proptest::collection::vec((0..9u8, 1..4u8, 0..999usize, proptest::bool::ANY), 1..60), runs in 2..7usize) {
        let edge = |node: usize| {
            let ends = [node as u32, (nodes[node].2 % node) as u32];
            if nodes[node].3 { ends } else { [ends[1], ends[0]] }
        };
        let steps = super::leaves_first(nodes.len(), (1..nodes.len()).map(edge)).unwrap();
        let point = |node: usize| (f64::from(nodes[node].0), f64::from(nodes[node].1));
        proptest::prop_assert_eq!(in_runs::<f64>(&steps, &point, runs), in_runs::<f64>(&steps, &point, 1));
    }
}
