//! Fuses the max-tree and the min-tree of a framed image into its tree of shapes.
//!
//! # Terms
//!
//! An *upper component* is a connected component of a level set `{u ≥ λ}`. Ordered by inclusion,
//! these form the *max-tree*. The *lower components*, of `{u ≤ λ}`, form the *min-tree*. A pixel's
//! own component in either tree is the smallest that holds it: the one at the pixel's value.
//!
//! A *hole* of a component is a region that it cuts off from the frame. Its *saturation* is the
//! component with its holes filled, and a *shape* is such a saturation. Two shapes are disjoint or
//! nested, so they too form a tree. The *outer boundary* of a shape is the pixels just outside it.
//!
//! # Comparing shapes without filling holes
//!
//! Each component knows its *first pixel*, in raster order. A hole has part of the component above
//! it, so the saturation has the same first pixel.
//!
//! Take an upper and a lower component that share a pixel. Their shapes are nested, and the outer
//! one cannot start later than the inner one. Nor can they start together, unless both hold the
//! frame: the pixel above their first would have to be darker than that first pixel, to stay out of
//! the upper component, and brighter, to stay out of the lower. So **the component that starts later
//! has the smaller shape**, and one comparison of integers does the work of two fillings.
//!
//! # The steps
//!
//! 1. *Each pixel's smallest shape* comes from its own upper or its own lower component, whichever
//!    starts later.
//! 2. *The shapes* are the components that some pixel chose. Any other has the saturation of one of
//!    its descendants, from which it only grew into the holes. Numbering them by first pixel, and
//!    then from the outside in, puts parents before children ([`number_shapes`]).
//! 3. *A shape's parent* is the smallest shape of `q`, the pixel of its outer boundary that is
//!    nearest to it in value. Step 1 needs only the two components of `q`, and both can be found
//!    without `q` itself ([`boundaries`]). For an upper shape (a lower one is symmetric):
//!    - As the threshold falls, `q` is the first pixel outside the shape to join it. So its upper
//!      component is the nearest ancestor, in the max-tree, that grew outwards. That gives its value.
//!    - No pixel of the outer boundary is brighter than `q`, and the boundary is connected. So the
//!      lower component of `q` holds all of it, and with it the pixel above the shape's first.
//!      Replay the min-tree's sweep up to the value of `q`, and look that pixel up.
//!
//! # In a volume
//!
//! The argument uses the plane in three places, and each holds for 26-connected sets among 6-connected
//! ones too. Shapes are disjoint or nested. The voxel above the first is outside the shape, as a straight
//! line leads from it to the frame through earlier voxels. And the outer boundary of a connected set
//! without holes is connected, in the other connectivity. The tests hold volumes against the definition.
//!
//! # An example
//!
//! A bright ring around a dark pixel and a grey one, in a frame of zeros:
//!
//! ```text
//! 0 0 0 0 0 0      max-tree                        min-tree
//! 0 5 5 5 5 0      {u ≥ 0}  everything             {u ≤ 5}  everything
//! 0 5 1 3 5 0       └ A {u ≥ 1}  5s, 3 and 1        ├ {u ≤ 0}  the frame
//! 0 5 5 5 5 0          └ B {u ≥ 3}  5s and 3        └ D {u ≤ 3}  1 and 3
//! 0 0 0 0 0 0             └ C {u ≥ 5}  the 5s          └ E {u ≤ 1}  the 1
//! ```
//!
//! A, B and C start at row 1, column 1. D and E start later, at row 2, column 2.
//!
//! | Pixel | Upper component | Lower component | Starts later |
//! |---|---|---|---|
//! | a 5 | C | everything | C |
//! | the 3 | B | D | D |
//! | the 1 | A | E | E |
//!
//! No pixel chose A or B: they are C, grown into its hole. The shapes are C, D and E.
//!
//! | Shape | Ancestor that grew outwards | Other tree, at that value | Starts later: the parent |
//! |---|---|---|---|
//! | C | everything, at 0, skipping B and A | the frame | neither: the root |
//! | D | everything, at 5 | C | C |
//! | E | D, at 3 | B | D |
//!
//! So the tree of shapes is the chain root ⊃ C ⊃ D ⊃ E. The test at the end of this file checks it.

use std::{
    hint::select_unpredictable,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
};

use isophote_floats::interrupt::checkpoint_at;
use isophote_floats::tasks;

use crate::{
    components::{Component, ComponentTree},
    sorting::Sorted,
};

const CHUNK: usize = 1 << 15;

/// The tree of shapes, with parents before children.
pub(crate) struct Fused {
    pub parents: Vec<u32>,
    /// The rank of each shape's level; unset for the root.
    pub ranks: Vec<u32>,
    /// The smallest shape of each pixel that was not cropped.
    pub shape_of: Vec<u32>,
}

/// Takes a number for each pixel of the framed image, and leaves those of the pixels that are wanted.
pub(crate) type Crop<'a> = &'a (dyn Fn(&mut Vec<u32>) + Sync);

/// Takes the max-tree, then the min-tree. Pixel 0 belongs to the frame.
pub(crate) fn fuse(
    mut trees: [ComponentTree; 2],
    sorted: &Sorted,
    width: usize,
    crop: Crop,
) -> Fused {
    let [chosen, spare] = trees.each_mut().map(|tree| std::mem::take(&mut tree.of_sorted));
    let [upper, lower] = [&trees[0].components[..], &trees[1].components[..]];
    // A node is an upper component, or a lower one counted on from the last upper.
    let offsets = [0, upper.len() as u32];
    let smaller = move |up: u32, low: u32| {
        let up_is_later = upper[up as usize].first > lower[low as usize].first;
        select_unpredictable(up_is_later, up, offsets[1] + low)
    };

    let is_chosen: Vec<_> =
        (0..upper.len() + lower.len()).map(|_| AtomicBool::new(false)).collect();
    tasks::map(chosen.chunks_mut(CHUNK).zip(spare.chunks_mut(CHUNK)), |(ups, lows)| {
        let is_chosen = &is_chosen[..];
        for (up, low) in ups.iter_mut().zip(lows) {
            *up = smaller(*up, std::mem::take(low));
            is_chosen[*up as usize].store(true, Relaxed);
        }
    });
    let by_pixel = || {
        let mut node_of: Vec<u32> = isophote_pages::zeros(chosen.len());
        sorted
            .pixels
            .iter()
            .zip(&*chosen)
            .for_each(|(&pixel, &node)| node_of[pixel as usize] = node);
        crop(&mut node_of);
        node_of
    };
    let ((ids, count), mut shape_of) =
        rayon::join(|| number_shapes(upper, lower, is_chosen, spare), by_pixel);

    let last = sorted.levels() as u32 - 1;
    let links = |sign: usize, room: &mut Room| {
        let own = &trees[sign].components[..];
        let own_ids = &ids[offsets[sign] as usize..][..own.len()];
        let link = |[shape, same, opposite]: [u32; 3]| {
            let parent = if sign == 0 { smaller(same, opposite) } else { smaller(opposite, same) };
            let depth = own[shape as usize].depth;
            let rank = if sign == 0 { last - depth } else { depth };
            [own_ids[shape as usize], ids[parent as usize], rank]
        };
        let links = boundaries(own, own_ids, &trees[1 - sign], last, width, room);
        links.iter_mut().for_each(|boundary| *boundary = link(*boundary));
        links.len()
    };
    let [mut upper_room, mut lower_room] = [chosen, spare].map(Room::new);
    let counts = rayon::join(|| links(0, &mut upper_room), || links(1, &mut lower_room));
    let (upper_links, lower_links) =
        (&upper_room.lists(counts.0)[0], &lower_room.lists(counts.1)[0]);
    drop(trees);

    let (mut parents, mut ranks) = (vec![0; count], vec![0; count]);
    rayon::join(
        || {
            for &[shape, parent, rank] in
                upper_links[..counts.0].iter().chain(&lower_links[..counts.1])
            {
                (parents[shape as usize], ranks[shape as usize]) = (parent, rank);
            }
        },
        || {
            tasks::map(shape_of.chunks_mut(CHUNK), |nodes| {
                nodes.iter_mut().for_each(|node| *node = ids[*node as usize]);
            })
        },
    );
    Fused { parents, ranks, shape_of }
}

/// Numbers the chosen nodes from 1, by first pixel and then from the outside in. All others, and
/// those that hold the frame, get the root's 0. Also returns the number of shapes. `ends` is
/// working memory, a zero per pixel.
fn number_shapes(
    upper: &[Component],
    lower: &[Component],
    is_chosen: Vec<AtomicBool>,
    ends: &mut [u32],
) -> (Vec<u32>, usize) {
    let mut ids: Vec<u32> =
        is_chosen.into_iter().map(|is_chosen| is_chosen.into_inner().into()).collect();
    for (id, component) in ids.iter_mut().zip(upper.iter().chain(lower)) {
        *id &= u32::from(component.first != 0);
        ends[component.first as usize] += *id;
    }
    let mut count = 0;
    for end in &mut *ends {
        count += *end;
        *end = count;
    }
    for (id, component) in ids.iter_mut().zip(upper.iter().chain(lower)) {
        let end = &mut ends[component.first as usize];
        (*id, *end) = (*id * *end, *end - *id);
    }
    (ids, count as usize + 1)
}

/// Room for two lists of triples. They go into memory that a pixel's number no longer needs, as far as they fit.
struct Room<'a> {
    unused: &'a mut [[u32; 3]],
    more: Vec<[u32; 3]>,
}

impl<'a> Room<'a> {
    fn new(unused: &'a mut [u32]) -> Self {
        Self { unused: unused.as_chunks_mut().0, more: Vec::new() }
    }

    /// Two lists of one more than `count` triples, the same each time.
    fn lists(&mut self, count: usize) -> [&mut [[u32; 3]]; 2] {
        let (len, fitting) = (count + 1, (self.unused.len() / (count + 1)).min(2));
        self.more.resize((2 - fitting) * len, [0; 3]);
        let mut lists = self.unused.chunks_exact_mut(len).chain(self.more.chunks_exact_mut(len));
        [(); 2].map(|()| lists.next().expect("there is room for two"))
    }
}

/// Each shape of `own`, with the two components of the nearest-valued pixel on its outer boundary: that in `own`, and
/// that in `other`. They are the first of the lists in `room`.
fn boundaries<'a>(
    own: &[Component],
    ids: &[u32],
    other: &ComponentTree,
    last_depth: u32,
    width: usize,
    room: &'a mut Room,
) -> &'a mut [[u32; 3]] {
    let [in_order, shapes] = room.lists(ids.iter().filter(|&&id| id != 0).count());
    let mut count = 0;
    for (component, &id) in (0..).zip(ids) {
        checkpoint_at(component as usize);
        shapes[count][0] = component;
        count += usize::from(id != 0);
    }
    let (shapes, in_order) = (&mut shapes[..count], &mut in_order[..count]);

    // Each shape skips the ancestors that only grew inside it. No two skip the same one.
    let mut ends = vec![0u32; last_depth as usize + 1];
    for [shape, same, depth] in &mut *shapes {
        let Component { parent, first, .. } = own[*shape as usize];
        *same = parent;
        while (own[*same as usize].first == first) & (ids[*same as usize] == 0) {
            *same = own[*same as usize].parent;
        }
        *depth = last_depth - own[*same as usize].depth;
        ends[*depth as usize] += 1;
    }

    // In the order of the other tree's sweep, one replay of that answers for all.
    ends.iter_mut().fold(0, |total, slot| total + std::mem::replace(slot, total));
    for &mut [shape, same, depth] in shapes {
        let above = own[shape as usize].first as usize - width;
        let end = &mut ends[depth as usize];
        in_order[*end as usize] = [shape, same, other.set_of[above]];
        *end += 1;
    }
    let (mut replay, mut start) = (other.replay(), 0);
    for (depth, end) in (0..).zip(ends) {
        checkpoint_at(depth as usize);
        replay.advance(depth);
        for [.., set] in &mut in_order[start..end as usize] {
            *set = replay.component(*set);
        }
        start = end as usize;
    }
    in_order
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use crate::TreeOfShapes;

    #[test]
    fn the_worked_example() {
        let image = array![
            [0u8, 0, 0, 0, 0, 0],
            [0, 5, 5, 5, 5, 0],
            [0, 5, 1, 3, 5, 0],
            [0, 5, 5, 5, 5, 0],
            [0, 0, 0, 0, 0, 0],
        ];
        let tree = TreeOfShapes::new(image.view()).unwrap();
        let [root, c, d, e] = [0, 1, 2, 3];
        assert_eq!(tree.levels(), [0, 5, 3, 1]);
        assert_eq!(tree.parents(), [root, root, c, d]);
        assert_eq!(tree.smallest_shapes().row(2), array![root, c, e, d, c, root]);
        assert!(tree.shapes().map(|shape| shape.area()).eq([30, 12, 2, 1]));
    }
}
