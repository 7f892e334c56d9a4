//! The component tree of the upper level sets (max-tree) or of the lower ones (min-tree).
//!
//! Pixels are added one level at a time. Only a pixel with no earlier neighbour founds a set of the
//! union-find, so that stays small enough for the cache.

use std::hint::select_unpredictable;

use isophote_floats::interrupt::{checkpoint, checkpoint_at};

use crate::{joins::Joins, sorting::Sorted, tree::Sign};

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
    pub of_sorted: &'a mut [u32],
    /// The set that each pixel was put in.
    pub set_of: &'a [u32],
    history: History,
}

/// What became of the sets.
#[derive(Default)]
struct History {
    set_count: usize,
    /// Each component's set, which was a root then.
    sets: Vec<u32>,
    /// In order of depth, each set that ceased to be a root, and the component that took it in.
    unions: Vec<[u32; 2]>,
}

/// The sweep over again, without its pixels.
pub(crate) struct Replay<'a> {
    tree: &'a ComponentTree<'a>,
    sets: Sets,
    components_done: usize,
    unions_done: usize,
}

impl Replay<'_> {
    /// Goes on to the end of a level.
    #[inline]
    pub fn advance(&mut self, depth: u32) {
        let ComponentTree { components, history, .. } = self.tree;
        let Sets { up, newest } = &mut self.sets;
        while components.get(self.components_done).is_some_and(|next| next.depth <= depth) {
            newest[history.sets[self.components_done] as usize] = self.components_done as u32;
            self.components_done += 1;
        }
        while let Some(&[set, component]) = history.unions.get(self.unions_done)
            && (component as usize) < self.components_done
        {
            up[set as usize] = history.sets[component as usize];
            self.unions_done += 1;
        }
    }

    /// The component that now holds a set.
    #[inline]
    pub fn component(&mut self, set: u32) -> u32 {
        self.sets.newest[root(&mut self.sets.up, set) as usize]
    }
}

/// The pixels swept so far, in connected sets.
struct Sets {
    up: Vec<u32>,
    /// For a root, its newest component; 0 if it has none yet.
    newest: Vec<u32>,
}

#[inline]
pub(crate) fn root(up: &mut [u32], set: u32) -> u32 {
    // Nearly every set is within two steps of its root, and these take no branch.
    let mut root = up[up[set as usize] as usize];
    while up[root as usize] != root {
        let above = up[up[root as usize] as usize];
        up[root as usize] = above;
        root = above;
    }
    up[set as usize] = root;
    root
}

/// The most pixels that go through the steps of the sweep together.
const BATCH: usize = 1024;

/// A sweep adds a batch of pixels in three loops, which keeps unpredictable branches out of the busiest.
struct Sweep<'a> {
    neighbours: Joins,
    /// For a pixel that is yet to be added, the neighbours to join.
    set_of: &'a mut [u32],
    sets: Sets,
    /// The roots that this level has joined to others.
    absorbed: Vec<u32>,
    components: Vec<Component>,
    history: History,
    /// The batch's *saddles*, the pixels with more than one neighbour to join, each with the others; and the pairs of
    /// sets that meet there.
    saddles: [[u32; 2]; BATCH],
    pairs: Vec<[u32; 2]>,
    /// The batch's new components: each one's first pixel, its set, and the component that this had before.
    new: [[u32; 3]; BATCH],
}

impl Sweep<'_> {
    /// Puts each pixel in the set of one earlier neighbour, or in a new one. Returns the number of saddles.
    #[inline]
    fn add<const UPPER: bool>(&mut self, pixels: &[u32], out: &mut [u32]) -> usize {
        let (set_of, offsets) = (&mut *self.set_of, &self.neighbours.offsets);
        let out = &mut out[..pixels.len()];
        // Gathering first lets the cache misses overlap.
        out.iter_mut().zip(pixels).for_each(|(join, &pixel)| *join = set_of[pixel as usize]);
        let (mut fresh, mut saddles) = (self.sets.up.len() as u32, 0);
        for step in 0..pixels.len() {
            let index = if UPPER { pixels.len() - 1 - step } else { step };
            let (pixel, join) = (pixels[index], out[index]);
            let beside = set_of
                [(pixel as usize).wrapping_add_signed(offsets[join.trailing_zeros() as usize])];
            let set = select_unpredictable(join == 0, fresh, beside);
            (set_of[pixel as usize], out[index]) = (set, set);
            fresh += u32::from(join == 0);
            let others = join & join.wrapping_sub(1);
            self.saddles[saddles % BATCH] = [pixel, others];
            saddles += usize::from(others != 0);
        }
        self.sets.up.extend(self.sets.up.len() as u32..fresh);
        self.sets.newest.resize(fresh as usize, 0);
        saddles
    }

    /// Unites the sets that meet at the saddles.
    #[inline]
    fn unite(&mut self, saddles: usize) {
        let Self { set_of, pairs, absorbed, sets: Sets { up, .. }, .. } = self;
        let (set_of, offsets, pairs) = (&**set_of, &self.neighbours.offsets, &mut pairs[..]);
        let mut count = 0;
        let (list, mut left) = (&mut self.saddles, saddles);
        // Each turn takes one neighbour of every saddle, and keeps the saddles that have more.
        while left > 0 {
            let mut kept = 0;
            for index in 0..left {
                let [pixel, others] = list[index % BATCH];
                let other =
                    (pixel as usize).wrapping_add_signed(offsets[others.trailing_zeros() as usize]);
                let pair = [set_of[pixel as usize], set_of[other]];
                pairs[count] = pair;
                count += usize::from(pair[0] != pair[1]);
                let others = others & (others - 1);
                list[kept % BATCH] = [pixel, others];
                kept += usize::from(others != 0);
            }
            left = kept;
        }
        let mut len = absorbed.len();
        absorbed.resize(len + count, 0);
        let (up, list) = (&mut up[..], &mut absorbed[..]);
        for &[a, b] in &pairs[..count] {
            let (a, b) = (root(up, a), root(up, b));
            up[a.max(b) as usize] = a.min(b);
            list[len] = a.max(b);
            len += usize::from(a != b);
        }
        absorbed.truncate(len);
    }

    /// Gives every set that a level touched one new component, and replaces its pixels' sets with those.
    #[inline]
    fn close_level(&mut self, pixels: &[u32], out: &mut [u32], depth: u32) {
        let (up, newest) = (&mut self.sets.up[..], &mut self.sets.newest[..]);
        let base = self.components.len() as u32;
        for (pixels, out) in pixels.chunks(BATCH).zip(out.chunks_mut(BATCH)) {
            out.iter_mut().for_each(|set| *set = root(up, *set));
            let (before, mut count) = (self.components.len() as u32, 0);
            for (&pixel, slot) in pixels.iter().zip(out) {
                let newest = &mut newest[*slot as usize];
                let is_new = *newest < base;
                self.new[count as usize % BATCH] = [pixel, *slot, *newest];
                *newest = select_unpredictable(is_new, before + count, *newest);
                *slot = *newest;
                count += u32::from(is_new);
            }
            for (own, &[first, set, old]) in (before..).zip(&self.new[..count as usize]) {
                self.components.push(Component { parent: own, first, depth });
                self.components[old as usize].parent = own;
                self.history.sets.push(set);
            }
        }
        for set in self.absorbed.drain(..) {
            let component = newest[root(up, set) as usize];
            self.components[newest[set as usize] as usize].parent = component;
            self.history.unions.push([set, component]);
        }
    }
}

impl<'a> ComponentTree<'a> {
    /// `set_of` has each pixel's neighbours to join, and `of_sorted` room for a number per sorted pixel. Pixels that
    /// are not connected give several roots.
    pub fn sweep(
        neighbours: Joins,
        sorted: &Sorted,
        sign: Sign,
        set_of: &'a mut [u32],
        of_sorted: &'a mut [u32],
    ) -> Self {
        let mut sweep = Sweep {
            pairs: vec![[0; 2]; neighbours.most * BATCH.min(set_of.len())],
            neighbours,
            set_of,
            sets: Sets { up: Vec::new(), newest: Vec::new() },
            absorbed: Vec::new(),
            history: History { sets: vec![0], ..History::default() },
            new: [[0; 3]; BATCH],
            components: vec![Component::default()],
            saddles: [[0; 2]; BATCH],
        };
        for depth in 0..sorted.levels() {
            checkpoint_at(depth);
            let level =
                sorted.level(if sign == Sign::Upper { sorted.levels() - 1 - depth } else { depth });
            let (pixels, out) = (&sorted.pixels[level.clone()], &mut of_sorted[level]);
            let mut batches = pixels.chunks(BATCH).zip(out.chunks_mut(BATCH));
            while let Some((pixels, out)) =
                if sign == Sign::Upper { batches.next_back() } else { batches.next() }
            {
                if pixels.len() == BATCH {
                    checkpoint();
                }
                let saddles = match sign {
                    Sign::Upper => sweep.add::<true>(pixels, out),
                    Sign::Lower => sweep.add::<false>(pixels, out),
                };
                if saddles > 0 {
                    sweep.unite(saddles);
                }
            }
            sweep.close_level(pixels, out, depth as u32);
        }
        let Sweep { mut components, set_of, mut history, sets, .. } = sweep;
        history.set_count = sets.up.len();
        for index in 1..components.len() {
            checkpoint_at(index);
            let Component { parent, first, .. } = components[index];
            let parent = &mut components[parent as usize];
            parent.first = parent.first.min(first);
        }
        Self { components, of_sorted, set_of, history }
    }

    pub fn replay(&self) -> Replay<'_> {
        let count = self.history.set_count;
        let sets = Sets { up: (0..count as u32).collect(), newest: vec![0; count] };
        Replay { tree: self, sets, components_done: 1, unions_done: 0 }
    }
}
