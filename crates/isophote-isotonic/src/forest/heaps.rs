//! Mergeable double-ended priority queues, as two pairing heaps over one pool of breakpoints.
//!
//! A breakpoint popped from one heap is only marked in the other, and dropped when it surfaces.
//! Merging and pushing take O(1) time, popping O(log n) amortised.

use super::message::{Breakpoint, Breakpoints, Side};
use crate::real::Real;

const NONE: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct Links {
    child: u32,
    sibling: u32,
}

struct Entry<R> {
    breakpoint: Breakpoint<R>,
    links: [Links; 2],
    popped: bool,
}

/// One queue: the roots of its two heaps, and how many of its entries are not popped.
#[derive(Clone, Copy)]
pub(crate) struct Queue {
    roots: [u32; 2],
    len: u32,
}

impl Queue {
    pub const EMPTY: Self = Self { roots: [NONE; 2], len: 0 };
}

pub(crate) struct Pool<R>(Vec<Entry<R>>);

impl<R: Real> Pool<R> {
    pub fn with_capacity(capacity: usize) -> Self {
        Self(Vec::with_capacity(capacity))
    }

    pub fn merge(&mut self, a: Queue, b: Queue) -> Queue {
        let roots = [Side::Low, Side::High]
            .map(|side| self.link(a.roots[side as usize], b.roots[side as usize], side));
        Queue { roots, len: a.len + b.len }
    }

    fn links(&mut self, entry: u32, side: Side) -> &mut Links {
        &mut self.0[entry as usize].links[side as usize]
    }

    /// Joins two heaps, and returns the root.
    #[inline]
    fn link(&mut self, a: u32, b: u32, side: Side) -> u32 {
        if a == NONE || b == NONE {
            return a.min(b);
        }
        let at = |entry: u32| self.0[entry as usize].breakpoint.at;
        let (top, under) = if side.further(at(b), at(a)) { (b, a) } else { (a, b) };
        self.links(under, side).sibling =
            std::mem::replace(&mut self.links(top, side).child, under);
        top
    }

    /// Joins the nearest descendants of `root` that are not popped: in pairs, then the pairs from last
    /// to first. Most popped entries go this way, without ever being compared.
    fn without_root(&mut self, root: u32, side: Side) -> u32 {
        let (mut single, mut pairs) = (NONE, NONE);
        // The popped entries whose children are still to be visited, listed through their siblings.
        let mut opened = root;
        self.links(root, side).sibling = NONE;
        while opened != NONE {
            let mut next;
            Links { child: next, sibling: opened } = *self.links(opened, side);
            while next != NONE {
                let entry = next;
                next = self.links(entry, side).sibling;
                if self.0[entry as usize].popped {
                    self.links(entry, side).sibling = std::mem::replace(&mut opened, entry);
                } else if single == NONE {
                    single = entry;
                } else {
                    let pair = self.link(std::mem::replace(&mut single, NONE), entry, side);
                    self.links(pair, side).sibling = std::mem::replace(&mut pairs, pair);
                }
            }
        }
        let mut joined = single;
        while pairs != NONE {
            let rest = self.links(pairs, side).sibling;
            (joined, pairs) = (self.link(joined, pairs, side), rest);
        }
        joined
    }
}

impl<R: Real> Breakpoints<R> for (&mut Pool<R>, &mut Queue) {
    fn peek(&mut self, side: Side) -> Option<Breakpoint<R>> {
        let (pool, queue) = self;
        if queue.len == 0 {
            **queue = Queue::EMPTY;
            return None;
        }
        let root = &mut queue.roots[side as usize];
        if pool.0[*root as usize].popped {
            *root = pool.without_root(*root, side);
        }
        Some(pool.0[*root as usize].breakpoint)
    }

    fn pop(&mut self, side: Side) {
        let (pool, queue) = self;
        pool.0[queue.roots[side as usize] as usize].popped = true;
        queue.len -= 1;
    }

    fn push(&mut self, _: Side, breakpoint: Breakpoint<R>) {
        let (pool, queue) = self;
        let single = Queue { roots: [pool.0.len() as u32; 2], len: 1 };
        let links = [Links { child: NONE, sibling: NONE }; 2];
        pool.0.push(Entry { breakpoint, links, popped: false });
        **queue = pool.merge(single, **queue);
    }
}
