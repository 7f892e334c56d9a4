//! Edge lists: checking, adjacency and topological order.

use isophote_floats::interrupt::checkpoint;

use crate::error::Error;

/// `[low, high]`: the fit at `low` may not exceed the fit at `high`.
pub(crate) type Edge = [u32; 2];

/// Indices keep one bit free for a direction.
const LIMIT: usize = (1 << 31) - 2;

pub(crate) fn check_count(count: usize) -> Result<(), Error> {
    if count > LIMIT { Err(Error::TooLarge { count, limit: LIMIT }) } else { Ok(()) }
}

pub(crate) fn checked_edges(
    nodes: usize,
    edges: impl IntoIterator<Item = (usize, usize)>,
) -> Result<Vec<Edge>, Error> {
    check_count(nodes)?;
    let edges = edges.into_iter();
    check_count(edges.size_hint().0)?;
    let mut checked = Vec::with_capacity(edges.size_hint().0);
    for (edge, (low, high)) in edges.enumerate() {
        if low.max(high) >= nodes {
            return Err(Error::NodeOutOfRange { edge, node: low.max(high), nodes });
        }
        checked.push([low as u32, high as u32]);
    }
    check_count(checked.len())?;
    Ok(checked)
}

/// The topological sort scans this many nodes at a time, and copies their successors `STRIDE` at once.
const SCAN: usize = 4096;
const STRIDE: usize = 4;

/// For each node, the higher ends of its edges.
pub(crate) struct Successors {
    starts: Vec<u32>,
    heads: Vec<u32>,
}

impl Successors {
    pub fn new(nodes: usize, edges: &[Edge]) -> Self {
        let mut starts = vec![0u32; nodes + 1];
        edges.iter().for_each(|&[low, _]| starts[low as usize] += 1);
        (0..nodes).for_each(|node| starts[node + 1] += starts[node]);
        let mut heads = vec![0; edges.len() + STRIDE];
        for &[low, high] in edges {
            starts[low as usize] -= 1;
            heads[starts[low as usize] as usize] = high;
        }
        Self { starts, heads }
    }

    pub fn of(&self, node: u32) -> &[u32] {
        &self.heads[self.starts[node as usize] as usize..self.starts[node as usize + 1] as usize]
    }

    /// The successors of some nodes, in `batch`. Most nodes have few, and then no branch depends on how many.
    fn of_all<'a>(&self, nodes: &[u32], batch: &'a mut Vec<u32>) -> &'a [u32] {
        let mut count = 0;
        for &node in nodes {
            let (start, highs) = (self.starts[node as usize] as usize, self.of(node));
            if batch.len() < count + highs.len() + STRIDE {
                batch.resize(count + highs.len() + STRIDE, 0);
            }
            batch[count..][..STRIDE].copy_from_slice(&self.heads[start..][..STRIDE]);
            if highs.len() > STRIDE {
                batch[count..][..highs.len()].copy_from_slice(highs);
            }
            count += highs.len();
        }
        &batch[..count]
    }

    /// The nodes, each before its successors.
    pub fn topological_order(&self) -> Result<Vec<u32>, Error> {
        let nodes = self.starts.len() - 1;
        let mut waiting = vec![0u32; nodes];
        let heads = &self.heads[..self.heads.len() - STRIDE];
        heads.iter().for_each(|&high| waiting[high as usize] += 1);
        let mut order = vec![0; nodes + 1];
        let (mut done, mut listed, mut batch) = (0, 0, Vec::new());
        // A node is released once the scan has passed it, which keeps the work near the scan.
        for first in (0..nodes).step_by(SCAN) {
            checkpoint();
            let end = nodes.min(first + SCAN);
            for (scanned, &count) in (first as u32..).zip(&waiting[first..end]) {
                order[listed] = scanned;
                listed += usize::from(count == 0);
            }
            while done < listed {
                let ready = &order[done..listed.min(done + SCAN)];
                done += ready.len();
                for &high in self.of_all(ready, &mut batch) {
                    waiting[high as usize] -= 1;
                    order[listed] = high;
                    listed += usize::from((waiting[high as usize] == 0) & (high < end as u32));
                }
            }
        }
        order.truncate(listed);
        match waiting.iter().position(|&count| count > 0) {
            None => Ok(order),
            Some(stuck) => Err(Error::Cycle { node: self.node_on_cycle(stuck, &waiting) }),
        }
    }

    /// Every stuck node has a stuck predecessor, so a long walk back ends on a cycle.
    fn node_on_cycle(&self, stuck: usize, waiting: &[u32]) -> usize {
        let mut before = vec![0; waiting.len()];
        for low in (0..waiting.len()).filter(|&low| waiting[low] > 0) {
            self.of(low as u32).iter().for_each(|&high| before[high as usize] = low);
        }
        (0..waiting.len()).fold(stuck, |node, _| before[node])
    }
}

/// Numbers the connected parts in the order of their first nodes, and returns how many there are.
pub(crate) fn connected_parts(
    nodes: usize,
    edges: impl Iterator<Item = Edge>,
    parts: &mut Vec<u32>,
) -> usize {
    parts.clear();
    parts.extend(0..nodes as u32);
    // Rem's union-find: every node points to an earlier one.
    for [low, high] in edges {
        let (mut a, mut b) = (low as usize, high as usize);
        while parts[a] != parts[b] {
            (a, b) = std::hint::select_unpredictable(parts[a] < parts[b], (b, a), (a, b));
            let up = parts[a];
            parts[a] = parts[b];
            a = up as usize;
        }
    }
    let mut count = 0;
    for node in 0..nodes {
        let up = parts[node] as usize;
        parts[node] = if up == node { count } else { parts[up] };
        count += u32::from(up == node);
    }
    count as usize
}

#[test]
fn a_scrambled_graph_of_several_scans_is_sorted() {
    let nodes = 3 * SCAN as u32 + 1;
    let name = |rank: u32| rank * 7919 % nodes;
    let edges_from = |low: u32| (1..=low % 9).map(move |step| [low, low + step * step]);
    let forwards = (0..nodes).flat_map(edges_from).filter(|edge| edge[1] < nodes);
    let edges: Vec<Edge> = forwards.map(|edge| edge.map(name)).collect();
    let order = Successors::new(nodes as usize, &edges).topological_order().unwrap();
    let mut places = vec![None; nodes as usize];
    order.iter().enumerate().for_each(|(place, &node)| places[node as usize] = Some(place));
    assert!(order.len() == places.len() && !places.contains(&None));
    assert!(edges.iter().all(|&[low, high]| places[low as usize] < places[high as usize]));
}
