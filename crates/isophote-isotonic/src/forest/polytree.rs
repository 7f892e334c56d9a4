//! Dynamic programming on a forest.

use super::{
    Step,
    heaps::{Pool, Queue},
    message::{Piece, flatten},
};
use crate::{error::Error, order::Order, real::Real};

/// Weighted least-squares isotonic regression on a forest whose edges point either way. The edge
/// `(i, j)` asks for `fit[i] <= fit[j]`. Edges may repeat.
///
/// Takes O(n log n) time at worst. This is the dynamic programme in section 3.3 of Weiss, Escande,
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

/// Each node's best value for its own subtree. `point` gives a node's value and weight.
pub(crate) fn best_values<R: Real>(
    steps: &[Step],
    point: impl Fn(usize) -> (f64, f64),
) -> Vec<f64> {
    let empty = MessageSum { ends: [Piece::<R>::FLAT; 2], queue: Queue::EMPTY };
    let mut best = vec![0.0; steps.len()];
    let mut pool = Pool::with_capacity(steps.len());
    // Few nodes wait for children at any time, so slots are reused. Slot 0 stays empty.
    let (mut sums, mut spare) = (vec![empty], Vec::new());
    let mut slot_of = vec![0u32; steps.len()];
    for step in steps {
        let node = step.node as usize;
        let slot = slot_of[node];
        let MessageSum { ends, mut queue } = std::mem::replace(&mut sums[slot as usize], empty);
        if slot != 0 {
            spare.push(slot);
        }
        let (value, weight) = point(node);
        let mut ends = ends.map(|end| end + Piece::of_node(value, weight));
        best[node] = flatten(&mut ends, &mut (&mut pool, &mut queue), step.barred);
        if step.parent == step.node {
            continue;
        }
        let slot = &mut slot_of[step.parent as usize];
        if *slot == 0 {
            *slot = spare.pop().unwrap_or_else(|| {
                sums.push(empty);
                sums.len() as u32 - 1
            });
        }
        let sum = &mut sums[*slot as usize];
        sum.ends = [sum.ends[0] + ends[0], sum.ends[1] + ends[1]];
        sum.queue = pool.merge(sum.queue, queue);
    }
    best
}
