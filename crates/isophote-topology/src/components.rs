//! The component tree of the upper level sets (max-tree) or of the lower ones (min-tree).
//!
//! Pixels are added one level at a time. Only a pixel with no earlier neighbour founds a set of the
//! union-find, so that stays small enough for the cache.

use std::hint::select_unpredictable;

use crate::{
    grid::Grid, joins::Joins, neighbours::Connectivity, sample::Sample, sorting::Sorted, tree::Sign,
};

/// A connected part of a level set.
#[derive(Clone, Copy, Default)]
pub(crate) struct Component {
    pub parent: u32,
    /// Its first pixel in raster order.
    pub first: u32,
    /// The number of levels swept before its own.
    pub depth: u32,
}

pub(crate) struct ComponentTree<'a> {
    /// In order of depth, so children come before parents. Number 0 is unused, and the last is the
    /// root, which is its own parent.
    pub components: Vec<Component>,
    /// The smallest component of each pixel, in the sorted order of the pixels.
    pub of_sorted: &'a [u32],
    /// One number per pixel that is no longer needed.
    pub spare: &'a mut [u32],
}

/// The pixels swept so far, in connected sets.
struct Sets {
    up: Vec<u32>,
    /// For a root, its newest component; 0 if it has none yet.
    newest: Vec<u32>,
}

impl Sets {
    #[inline]
    fn root(&mut self, set: u32) -> u32 {
        // Nearly every set is within two steps of its root, and these take no branch.
        let mut root = self.up[self.up[set as usize] as usize];
        while self.up[root as usize] != root {
            let above = self.up[self.up[root as usize] as usize];
            self.up[root as usize] = above;
            root = above;
        }
        self.up[set as usize] = root;
        root
    }
}

impl<'a> ComponentTree<'a> {
    /// `memory` has two numbers per pixel.
    pub fn new<T: Sample>(
        values: &[T],
        grid: Grid,
        sorted: &Sorted,
        sign: Sign,
        connectivity: Connectivity,
        memory: &'a mut [u32],
    ) -> Self {
        let upper = sign == Sign::Upper;
        let mut sets = Sets { up: Vec::new(), newest: Vec::new() };
        let (set_of, of_sorted) = memory.split_at_mut(values.len());
        let neighbours = Joins::new(values, grid, upper, connectivity, set_of);
        let (offsets, mut components) = (neighbours.offsets, vec![Component::default()]);
        let (mut absorbed, mut joins) = (Vec::new(), Vec::new());
        for depth in 0..sorted.levels() {
            let level = sorted.level(if upper { sorted.levels() - 1 - depth } else { depth });
            let (pixels, out) = (&sorted.pixels[level.clone()], &mut of_sorted[level]);
            // Gathering first lets the cache misses overlap.
            joins.clear();
            neighbours.gather(pixels, set_of, &mut joins);
            for step in 0..pixels.len() {
                let index = if upper { pixels.len() - 1 - step } else { step };
                let (pixel, mut join) = (pixels[index] as usize, joins[index]);
                let set_at = |join: u32| {
                    set_of[pixel.wrapping_add_signed(offsets[join.trailing_zeros() as usize % 32])]
                };
                let mut set = sets.up.len() as u32;
                if join == 0 {
                    sets.up.push(set);
                    sets.newest.push(0);
                } else {
                    set = set_at(join);
                    join &= join - 1;
                }
                while join != 0 {
                    let (a, b) = (sets.root(set), sets.root(set_at(join)));
                    set = a.min(b);
                    if a != b {
                        sets.up[a.max(b) as usize] = set;
                        absorbed.push(a.max(b));
                    }
                    join &= join - 1;
                }
                (set_of[pixel], out[index]) = (set, set);
            }

            // Every set that this level touched gets one new component.
            let base = components.len();
            let mut count = base as u32;
            components.resize(base + pixels.len() + 1, Component::default());
            for (&pixel, slot) in pixels.iter().zip(out) {
                let root = sets.root(*slot) as usize;
                let old = sets.newest[root];
                let is_new = (old as usize) < base;
                components[count as usize] =
                    Component { parent: count, first: pixel, depth: depth as u32 };
                components[select_unpredictable(is_new, old, 0) as usize].parent = count;
                *slot = select_unpredictable(is_new, count, old);
                sets.newest[root] = *slot;
                count += u32::from(is_new);
            }
            components.truncate(count as usize);
            for set in absorbed.drain(..) {
                let root = sets.root(set) as usize;
                components[sets.newest[set as usize] as usize].parent = sets.newest[root];
            }
        }
        for index in 1..components.len() {
            let Component { parent, first, .. } = components[index];
            let parent = &mut components[parent as usize];
            parent.first = parent.first.min(first);
        }
        Self { components, of_sorted, spare: set_of }
    }
}
