//! The search for augmenting paths, on any graph.

use std::collections::VecDeque;

use isophote_floats::interrupt::{checkpoint, checkpoint_at};

use super::Capacity;

/// The type in which a node keeps the arc to its parent. Its two highest values are not arcs.
pub(crate) trait ArcNumber: Copy + Default + PartialEq + Send + Sync {
    const TERMINAL: Self;
    const ORPHAN: Self;
    fn new(arc: usize) -> Self;
    fn arc(self) -> Option<usize>;
}

macro_rules! arc_numbers {
    ($($type:ty),*) => {$(
        impl ArcNumber for $type {
            const TERMINAL: Self = Self::MAX;
            const ORPHAN: Self = Self::MAX - 1;

            #[inline(always)]
            fn new(arc: usize) -> Self {
                arc as Self
            }

            #[inline(always)]
            fn arc(self) -> Option<usize> {
                (self < Self::ORPHAN).then_some(self as usize)
            }
        }
    )*};
}
arc_numbers!(u16, u32);

/// The arcs of a graph. They come in pairs: `arc ^ 1` is the way back.
pub(super) trait Arcs: Copy {
    type Number: ArcNumber;
    /// Whether a node has so many arcs that the search takes the first that will do.
    fn is_hub(self, node: usize) -> bool;
    /// A hub's arcs start at a place that depends on `time`, so that the used ones are not passed again and again.
    fn leaving(self, node: usize, time: u32) -> impl Iterator<Item = usize>;
    /// An arc whose head is beyond the nodes is ignored.
    fn head(self, node: usize, arc: usize) -> usize;
    /// The index of an arc's residual capacity.
    fn slot(self, node: usize, arc: usize) -> usize;
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Tree {
    #[default]
    Free,
    Source,
    Sink,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Node<R, N> {
    /// What is left of its capacity from the source, or negated, to the sink.
    pub excess: R,
    /// The distance to the terminal, as it was at the time `stamp`.
    depth: u32,
    stamp: u32,
    /// The arc towards the terminal.
    parent: N,
    tree: Tree,
    pub(super) queued: bool,
}

impl<R: Capacity, N: ArcNumber> Node<R, N> {
    pub fn new(excess: R) -> Self {
        let tree = if excess > R::zero() {
            Tree::Source
        } else if excess < R::zero() {
            Tree::Sink
        } else {
            Tree::Free
        };
        Self { excess, depth: 1, stamp: 0, parent: N::TERMINAL, tree, queued: false }
    }

    /// Once the flow is a maximum, whether the source reaches this node.
    pub fn is_on_source_side(&self) -> bool {
        self.tree == Tree::Source
    }
}

/// Nodes that are solved together, ignoring the arcs that leave them.
#[derive(Default)]
pub(super) struct Strip {
    pub len: usize,
    /// Nodes that may have an arc to the other tree or to a free node.
    pub active: VecDeque<u32>,
    /// The nodes from this one on are yet to be looked at for the first time.
    pub unseen: usize,
    pub time: u32,
}

impl Strip {
    pub fn is_idle(&self) -> bool {
        self.active.is_empty() && self.unseen == self.len
    }
}

pub(super) struct Search<'a, R, A: Arcs> {
    pub nodes: &'a mut [Node<R, A::Number>],
    pub residuals: &'a mut [R],
    pub arcs: A,
    pub strip: &'a mut Strip,
    pub orphans: VecDeque<u32>,
}

impl<R: Capacity, A: Arcs> Search<'_, R, A> {
    /// Does a bounded amount of work.
    pub fn run(&mut self) {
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
                checkpoint();
                self.tick();
                self.augment(tail, arc);
                while let Some(orphan) = self.orphans.pop_front() {
                    checkpoint_at(orphan as usize);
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

    /// The index of the residual that lets `tree` extend from `node` along `arc` to `head`.
    #[inline(always)]
    fn outward(&self, tree: Tree, node: usize, arc: usize, head: usize) -> usize {
        if tree == Tree::Source { self.arcs.slot(node, arc) } else { self.arcs.slot(head, arc ^ 1) }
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
        for arc in self.arcs.leaving(node, self.strip.time) {
            let head = self.arcs.head(node, arc);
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
                parent: A::Number::new(arc ^ 1),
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
        let head = self.arcs.head(tail, bridge);
        let mut amount = self.residuals[self.arcs.slot(tail, bridge)];
        for (mut node, tree) in [(tail, Tree::Source), (head, Tree::Sink)] {
            while let Some(arc) = self.nodes[node].parent.arc() {
                let parent = self.arcs.head(node, arc);
                amount = amount.min(self.residuals[self.outward(tree, parent, arc ^ 1, node)]);
                node = parent;
            }
            amount = amount.min(self.nodes[node].excess.abs());
        }
        self.residuals[self.arcs.slot(tail, bridge)] -= amount;
        self.residuals[self.arcs.slot(head, bridge ^ 1)] += amount;
        for (mut node, tree, sign) in
            [(tail, Tree::Source, R::one()), (head, Tree::Sink, -R::one())]
        {
            while let Some(arc) = self.nodes[node].parent.arc() {
                let parent = self.arcs.head(node, arc);
                let (along, back) = (
                    self.outward(tree, parent, arc ^ 1, node),
                    self.outward(tree, node, arc, parent),
                );
                self.residuals[along] -= amount;
                self.residuals[back] += amount;
                if self.residuals[along] <= R::zero() {
                    self.nodes[node].parent = A::Number::ORPHAN;
                    self.orphans.push_front(node as u32);
                }
                node = parent;
            }
            self.nodes[node].excess -= sign * amount;
            if self.nodes[node].excess == R::zero() {
                self.nodes[node].parent = A::Number::ORPHAN;
                self.orphans.push_front(node as u32);
            }
        }
    }

    /// A node's distance to its terminal, unless the way leads to an orphan. Stamps the way.
    #[inline(always)]
    fn rooted_depth(&mut self, start: usize) -> Option<u32> {
        let (mut node, mut depth, time) = (start, 0, self.strip.time);
        while self.nodes[node].stamp != time {
            match self.nodes[node].parent.arc() {
                Some(arc) => (node, depth) = (self.arcs.head(node, arc), depth + 1),
                None if self.nodes[node].parent == A::Number::ORPHAN => return None,
                None => (self.nodes[node].stamp, self.nodes[node].depth) = (time, 1),
            }
        }
        let total = depth + self.nodes[node].depth;
        node = start;
        for step in 0..depth {
            (self.nodes[node].stamp, self.nodes[node].depth) = (time, total - step);
            node = self.arcs.head(node, self.nodes[node].parent.arc()?);
        }
        Some(total)
    }

    /// Finds an orphan the nearest new parent, or frees it and orphans its children.
    #[inline(always)]
    fn adopt(&mut self, orphan: usize) {
        let tree = self.nodes[orphan].tree;
        let (mut nearest, mut parent) = (u32::MAX, A::Number::ORPHAN);
        for arc in self.arcs.leaving(orphan, self.strip.time) {
            let head = self.arcs.head(orphan, arc);
            if self.nodes.get(head).is_some_and(|other| other.tree == tree)
                && self.residuals[self.outward(tree, head, arc ^ 1, orphan)] > R::zero()
                && let Some(depth) = self.rooted_depth(head).filter(|&depth| depth < nearest)
            {
                (nearest, parent) = (depth, A::Number::new(arc));
                if self.arcs.is_hub(orphan) {
                    break;
                }
            }
        }
        if parent != A::Number::ORPHAN {
            self.nodes[orphan] =
                Node { parent, depth: nearest + 1, stamp: self.strip.time, ..self.nodes[orphan] };
            return;
        }
        self.nodes[orphan].tree = Tree::Free;
        for arc in self.arcs.leaving(orphan, self.strip.time) {
            let head = self.arcs.head(orphan, arc);
            if self.nodes.get(head).is_some_and(|other| other.tree == tree) {
                if self.residuals[self.outward(tree, head, arc ^ 1, orphan)] > R::zero() {
                    self.activate(head);
                }
                if self.nodes[head].parent == A::Number::new(arc ^ 1) {
                    self.nodes[head].parent = A::Number::ORPHAN;
                    self.orphans.push_back(head as u32);
                }
            }
        }
    }
}
