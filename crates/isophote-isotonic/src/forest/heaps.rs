//! Mergeable double-ended priority queues, as two pairing heaps over one pool of breakpoints.
//!
//! A breakpoint popped from one heap is only marked in the other, and dropped when it surfaces.
//! Merging and pushing take O(1) time, popping O(log n) amortised.

use super::message::{Breakpoint, Breakpoints, Piece, Side};
use crate::real::Real;

const NONE: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct Links {
    child: u32,
    sibling: u32,
}

#[derive(Clone, Copy)]
pub(crate) struct Entry<R> {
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

impl<R: Real> Entry<R> {
    pub const UNUSED: Self = Self {
        breakpoint: Breakpoint { at: R::ZERO, change: Piece::FLAT },
        links: [Links { child: NONE, sibling: NONE }; 2],
        popped: false,
    };
}

/// The entries with the numbers from `first` on. Pools over parts of one list can be filled side by side, and their queues
/// then merged in a pool over the whole.
pub(crate) struct Pool<'a, R> {
    pub entries: &'a mut [Entry<R>],
    pub first: u32,
    /// The unused entry that the next push takes.
    pub next: u32,
}

impl<R: Real> Pool<'_, R> {
    #[inline]
    pub fn merge(&mut self, a: Queue, b: Queue) -> Queue {
        let low = self.link(a.roots[0], b.roots[0], Side::Low);
        Queue { roots: [low, self.link(a.roots[1], b.roots[1], Side::High)], len: a.len + b.len }
    }

    #[inline]
    fn entry(&mut self, number: u32) -> &mut Entry<R> {
        &mut self.entries[(number - self.first) as usize]
    }

    fn links(&mut self, entry: u32, side: Side) -> &mut Links {
        &mut self.entry(entry).links[side as usize]
    }

    /// Joins two heaps, and returns the root.
    #[inline]
    fn link(&mut self, a: u32, b: u32, side: Side) -> u32 {
        if a == NONE || b == NONE {
            return a.min(b);
        }
        let is_further = side.further(self.entry(b).breakpoint.at, self.entry(a).breakpoint.at);
        let top = std::hint::select_unpredictable(is_further, b, a);
        let under = a ^ b ^ top;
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
                if self.entry(entry).popped {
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

impl<R: Real> Breakpoints<R> for (&mut Pool<'_, R>, &mut Queue) {
    fn peek(&mut self, side: Side) -> Option<Breakpoint<R>> {
        let (pool, queue) = self;
        if queue.len == 0 {
            **queue = Queue::EMPTY;
            return None;
        }
        let root = &mut queue.roots[side as usize];
        if pool.entry(*root).popped {
            *root = pool.without_root(*root, side);
        }
        Some(pool.entry(*root).breakpoint)
    }

    fn pop(&mut self, side: Side) {
        let (pool, queue) = self;
        pool.entry(queue.roots[side as usize]).popped = true;
        queue.len -= 1;
    }

    fn push(&mut self, _: Side, breakpoint: Breakpoint<R>) {
        let (pool, queue) = self;
        let single = Queue { roots: [pool.next; 2], len: 1 };
        pool.entry(single.roots[0]).breakpoint = breakpoint;
        pool.next += 1;
        **queue = pool.merge(single, **queue);
    }
}
