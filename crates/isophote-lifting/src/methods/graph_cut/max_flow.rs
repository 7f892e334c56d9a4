//! Maximum flow on a graph whose arcs are fixed offsets between node indices.
//!
//! Two search trees grow from the terminals and are mended after each augmentation (Boykov and
//! Kolmogorov, "An experimental comparison of min-cut/max-flow algorithms for energy minimization in
//! vision"). Strips of rows are solved in parallel and then joined in pairs, keeping their trees.
//! The strips depend on the size alone, so the thread count changes nothing.

use std::{collections::VecDeque, ops::ControlFlow};

use isophote_floats::tasks;
use ndarray::NdFloat;
use rayon::prelude::*;

/// The type of capacities and flows.
pub(super) trait Capacity: NdFloat + Default + Into<f64> {
    fn nearest(value: f64) -> Self;
}

impl Capacity for f32 {
    fn nearest(value: f64) -> Self {
        value as f32
    }
}

impl Capacity for f64 {
    fn nearest(value: f64) -> Self {
        value
    }
}

/// Values of `Node::parent` that are not arcs.
const TERMINAL: u16 = u16::MAX;
const ORPHAN: u16 = u16::MAX - 1;
const FIRST_STRIP_ROWS: usize = 32;

#[derive(Clone, Copy, Default, PartialEq)]
enum Tree {
    #[default]
    Free,
    Source,
    Sink,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Node<R> {
    /// What is left of its capacity from the source, or negated, to the sink.
    excess: R,
    /// The distance to the terminal, as it was at the time `stamp`.
    depth: u32,
    stamp: u32,
    /// The arc towards the terminal.
    parent: u16,
    tree: Tree,
    queued: bool,
}

impl<R: Capacity> Node<R> {
    pub fn new(excess: R) -> Self {
        let tree = if excess > R::zero() {
            Tree::Source
        } else if excess < R::zero() {
            Tree::Sink
        } else {
            Tree::Free
        };
        Self { excess, depth: 1, stamp: 0, parent: TERMINAL, tree, queued: false }
    }
}

/// Nodes that are solved together, ignoring the arcs that leave them.
#[derive(Default)]
struct Strip {
    len: usize,
    /// Nodes that may have an arc to the other tree or to a free node.
    active: VecDeque<u32>,
    /// The nodes from this one on are yet to be looked at for the first time.
    unseen: usize,
    time: u32,
}

/// Arcs come in pairs: `arc ^ 1` is the way back. An arc that wraps around has no capacity.
#[derive(Default)]
pub(super) struct Grid<R> {
    nodes: Vec<Node<R>>,
    residuals: Vec<R>,
    row_len: usize,
    offsets: Vec<isize>,
    strips: Vec<Strip>,
}

impl<R: Capacity> Grid<R> {
    pub fn new(rows: usize, row_len: usize, offsets: Vec<isize>) -> Self {
        let count = (rows / FIRST_STRIP_ROWS / 2 + 1).next_power_of_two();
        let strip = |index: usize| Strip {
            len: ((index + 1) * rows / count - index * rows / count) * row_len,
            ..Strip::default()
        };
        Self {
            residuals: isophote_pages::zeros(rows * row_len * offsets.len()),
            nodes: Vec::new(),
            row_len,
            offsets,
            strips: (0..count).map(strip).collect(),
        }
    }

    /// Sets the capacities of the arcs from each row.
    pub fn fill_arcs(&mut self, fill: impl Fn(usize, &mut [R]) + Sync) {
        let rows = self.residuals.chunks_mut(self.row_len * self.offsets.len());
        tasks::map(rows.enumerate(), |(row, residuals)| fill(row, residuals));
    }

    /// Makes each row's nodes, and may change their arcs. Only now do the nodes take memory.
    pub fn fill_nodes(&mut self, fill: impl Fn(usize, &mut [Node<R>], &mut [R]) + Sync) {
        let count = self.residuals.len() / self.offsets.len();
        self.nodes.par_extend(rayon::iter::repeat_n(Node::default(), count));
        let arcs = self.residuals.chunks_mut(self.row_len * self.offsets.len());
        let rows = self.nodes.chunks_mut(self.row_len).zip(arcs);
        tasks::map(rows.enumerate(), |(row, (nodes, residuals))| fill(row, nodes, residuals));
    }

    /// The flow along an arc that started with the same capacity as its way back.
    pub fn flow(&self, node: usize, arc: usize) -> f64 {
        let (arcs, head) = (self.offsets.len(), node.wrapping_add_signed(self.offsets[arc]));
        (Into::<f64>::into(self.residuals[head * arcs + (arc ^ 1)])
            - Into::<f64>::into(self.residuals[node * arcs + arc]))
            / 2.0
    }

    pub fn is_on_source_side(&self, node: usize) -> bool {
        self.nodes[node].tree == Tree::Source
    }

    fn is_idle(&self) -> bool {
        self.strips.iter().all(|strip| strip.active.is_empty() && strip.unseen == strip.len)
    }

    pub fn progress(&self) -> ControlFlow<(), f64> {
        match self.strips.len() {
            1 if self.is_idle() => ControlFlow::Break(()),
            strips => ControlFlow::Continue(0.8 / strips as f64),
        }
    }

    /// Does a bounded amount of work in every strip.
    pub fn advance(&mut self) {
        if self.is_idle() {
            self.join_strips();
        }
        let (mut nodes, mut residuals) = (&mut self.nodes[..], &mut self.residuals[..]);
        let (offsets, mut searches) = (&self.offsets[..], Vec::new());
        for strip in &mut self.strips {
            let nodes = nodes.split_off_mut(..strip.len).expect("the strips cover the nodes");
            let residuals =
                residuals.split_off_mut(..strip.len * offsets.len()).expect("and their arcs");
            searches.push(Search { nodes, residuals, offsets, strip, orphans: VecDeque::new() });
        }
        searches.into_par_iter().for_each(|mut search| search.run());
    }

    fn join_strips(&mut self) {
        let reach = self.offsets.iter().map(|offset| offset.unsigned_abs()).max().unwrap_or(0);
        let mut first = 0;
        let join = |pair: &[Strip]| {
            let (seam, len) = (pair[0].len, pair[0].len + pair[1].len);
            let active: VecDeque<u32> =
                (seam.saturating_sub(reach) as u32..len.min(seam + reach) as u32).collect();
            active.iter().for_each(|&node| self.nodes[first + node as usize].queued = true);
            first += len;
            Strip { len, active, unseen: len, time: pair[0].time.max(pair[1].time) }
        };
        self.strips = self.strips.chunks_exact(2).map(join).collect();
    }
}

struct Search<'a, R> {
    nodes: &'a mut [Node<R>],
    residuals: &'a mut [R],
    offsets: &'a [isize],
    strip: &'a mut Strip,
    orphans: VecDeque<u32>,
}

impl<R: Capacity> Search<'_, R> {
    fn run(&mut self) {
        for _ in 0..self.strip.len.max(100_000) {
            let node = if self.strip.unseen < self.strip.len {
                self.strip.unseen += 1;
                self.strip.unseen - 1
            } else if let Some(node) = self.strip.active.pop_front() {
                self.nodes[node as usize].queued = false;
                node as usize
            } else {
                return;
            };
            while let Some((tail, arc)) = self.grow(node) {
                self.tick();
                self.augment(tail, arc);
                while let Some(orphan) = self.orphans.pop_front() {
                    self.adopt(orphan as usize);
                }
            }
        }
    }

    fn tick(&mut self) {
        if self.strip.time == u32::MAX {
            // Equal stamps and depths keep `grow` from changing any parent on stale grounds.
            self.nodes.iter_mut().for_each(|node| (node.stamp, node.depth) = (0, 1));
            self.strip.time = 0;
        }
        self.strip.time += 1;
    }

    #[inline(always)]
    fn head(&self, node: usize, arc: usize) -> usize {
        node.wrapping_add_signed(self.offsets[arc])
    }

    /// The index of the residual that lets `tree` extend from `node` along `arc` to `head`.
    #[inline(always)]
    fn outward(&self, tree: Tree, node: usize, arc: usize, head: usize) -> usize {
        let arcs = self.offsets.len();
        if tree == Tree::Source { node * arcs + arc } else { head * arcs + (arc ^ 1) }
    }

    #[inline(always)]
    fn activate(&mut self, node: usize) {
        if node < self.strip.unseen && !std::mem::replace(&mut self.nodes[node].queued, true) {
            self.strip.active.push_back(node as u32);
        }
    }

    /// Extends a node's tree to its neighbours, until it meets the other tree: then returns that
    /// arc, seen from the source's side.
    #[inline(always)]
    fn grow(&mut self, node: usize) -> Option<(usize, usize)> {
        let own = self.nodes[node];
        if own.tree == Tree::Free {
            return None;
        }
        for arc in 0..self.offsets.len() {
            let head = self.head(node, arc);
            let Some(&other) = self.nodes.get(head) else { continue };
            let is_no_nearer =
                other.tree == own.tree && (other.stamp > own.stamp || other.depth <= own.depth + 1);
            if is_no_nearer || self.residuals[self.outward(own.tree, node, arc, head)] <= R::zero()
            {
                continue;
            }
            if other.tree != Tree::Free && other.tree != own.tree {
                return Some(if own.tree == Tree::Source { (node, arc) } else { (head, arc ^ 1) });
            }
            self.nodes[head] = Node {
                parent: arc as u16 ^ 1,
                tree: own.tree,
                depth: own.depth + 1,
                stamp: own.stamp,
                ..other
            };
            if other.tree == Tree::Free {
                self.activate(head);
            }
        }
        None
    }

    #[inline(always)]
    fn augment(&mut self, tail: usize, bridge: usize) {
        let (arcs, head) = (self.offsets.len(), self.head(tail, bridge));
        let mut amount = self.residuals[tail * arcs + bridge];
        for (mut node, tree) in [(tail, Tree::Source), (head, Tree::Sink)] {
            while let arc @ ..ORPHAN = self.nodes[node].parent {
                let parent = self.head(node, arc.into());
                amount = amount
                    .min(self.residuals[self.outward(tree, parent, usize::from(arc ^ 1), node)]);
                node = parent;
            }
            amount = amount.min(self.nodes[node].excess.abs());
        }
        self.residuals[tail * arcs + bridge] -= amount;
        self.residuals[head * arcs + (bridge ^ 1)] += amount;
        for (mut node, tree, sign) in
            [(tail, Tree::Source, R::one()), (head, Tree::Sink, -R::one())]
        {
            while let arc @ ..ORPHAN = self.nodes[node].parent {
                let (arc, parent) = (usize::from(arc), self.head(node, arc.into()));
                let (along, back) = (
                    self.outward(tree, parent, arc ^ 1, node),
                    self.outward(tree, node, arc, parent),
                );
                self.residuals[along] -= amount;
                self.residuals[back] += amount;
                if self.residuals[along] <= R::zero() {
                    self.nodes[node].parent = ORPHAN;
                    self.orphans.push_front(node as u32);
                }
                node = parent;
            }
            self.nodes[node].excess -= sign * amount;
            if self.nodes[node].excess == R::zero() {
                self.nodes[node].parent = ORPHAN;
                self.orphans.push_front(node as u32);
            }
        }
    }

    /// A node's distance to its terminal, unless the way leads to an orphan. Stamps the way.
    #[inline(always)]
    fn rooted_depth(&mut self, start: usize) -> Option<u32> {
        let (mut node, mut depth, time) = (start, 0, self.strip.time);
        while self.nodes[node].stamp != time {
            match self.nodes[node].parent {
                ORPHAN => return None,
                TERMINAL => (self.nodes[node].stamp, self.nodes[node].depth) = (time, 1),
                arc => (node, depth) = (self.head(node, arc.into()), depth + 1),
            }
        }
        let total = depth + self.nodes[node].depth;
        node = start;
        for step in 0..depth {
            (self.nodes[node].stamp, self.nodes[node].depth) = (time, total - step);
            node = self.head(node, self.nodes[node].parent.into());
        }
        Some(total)
    }

    /// Finds an orphan the nearest new parent, or frees it and orphans its children.
    #[inline(always)]
    fn adopt(&mut self, orphan: usize) {
        let tree = self.nodes[orphan].tree;
        let (mut nearest, mut parent) = (u32::MAX, ORPHAN);
        for arc in 0..self.offsets.len() {
            let head = self.head(orphan, arc);
            if self.nodes.get(head).is_some_and(|other| other.tree == tree)
                && self.residuals[self.outward(tree, head, arc ^ 1, orphan)] > R::zero()
                && let Some(depth) = self.rooted_depth(head).filter(|&depth| depth < nearest)
            {
                (nearest, parent) = (depth, arc as u16);
            }
        }
        if parent != ORPHAN {
            self.nodes[orphan] =
                Node { parent, depth: nearest + 1, stamp: self.strip.time, ..self.nodes[orphan] };
            return;
        }
        self.nodes[orphan].tree = Tree::Free;
        for arc in 0..self.offsets.len() {
            let head = self.head(orphan, arc);
            if self.nodes.get(head).is_some_and(|other| other.tree == tree) {
                if self.residuals[self.outward(tree, head, arc ^ 1, orphan)] > R::zero() {
                    self.activate(head);
                }
                if self.nodes[head].parent == arc as u16 ^ 1 {
                    self.nodes[head].parent = ORPHAN;
                    self.orphans.push_back(head as u32);
                }
            }
        }
    }
}
