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
//!    without `q` itself ([`for_each_boundary`]). For an upper shape (a lower one is symmetric):
//!    - As the threshold falls, `q` is the first pixel outside the shape to join it. So its upper
//!      component is the nearest ancestor, in the max-tree, that grew outwards. That gives its value.
//!    - No pixel of the outer boundary is brighter than `q`, and the boundary is connected. So the
//!      lower component of `q` holds all of it, and with it the pixel above the shape's first.
//!      Climb the min-tree from that pixel to the value of `q`.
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

use std::hint::select_unpredictable;

use rayon::prelude::*;

use crate::{
    components::{Component, ComponentTree},
    sorting::Sorted,
};

/// The tree of shapes, with parents before children.
pub(crate) struct Fused {
    pub parents: Vec<u32>,
    /// The rank of each shape's level; unset for the root.
    pub ranks: Vec<u32>,
    /// The smallest shape of each pixel of the framed image.
    pub shape_of: Vec<u32>,
}

/// Takes the max-tree, then the min-tree. Pixel 0 belongs to the frame.
pub(crate) fn fuse(mut trees: [ComponentTree; 2], sorted: &Sorted, width: usize) -> Fused {
    let [upper_of, lower_of] = trees.each_mut().map(|tree| std::mem::take(&mut tree.spare));
    let [upper, lower] = [&trees[0].components, &trees[1].components];
    let mut shape_of = isophote_pages::zeros(sorted.pixels.len());
    // A node is an upper component, or a lower one counted on from the last upper.
    let offsets = [0, upper.len() as u32];
    let smaller = |up: u32, low: u32| {
        let up_is_later = upper[up as usize].first > lower[low as usize].first;
        select_unpredictable(up_is_later, up, offsets[1] + low)
    };

    let chosen = || trees[0].of_sorted.iter().zip(trees[1].of_sorted).map(|(&a, &b)| smaller(a, b));
    let by_pixel = |tree: &ComponentTree, of_pixel: &mut [u32]| {
        for (&pixel, &component) in sorted.pixels.iter().zip(tree.of_sorted) {
            of_pixel[pixel as usize] = component;
        }
    };
    let ((ids, count), _) = rayon::join(
        || number_shapes(upper, lower, chosen(), &mut shape_of),
        || rayon::join(|| by_pixel(&trees[0], upper_of), || by_pixel(&trees[1], lower_of)),
    );

    let last = sorted.levels() as u32 - 1;
    let links = |sign: usize, other_of: &[u32]| {
        let (own, other) = (&trees[sign].components, &trees[1 - sign].components);
        let own_ids = &ids[offsets[sign] as usize..][..own.len()];
        let mut links = Vec::new();
        let start = |shape: u32| other_of[own[shape as usize].first as usize - width];
        for_each_boundary(own, own_ids, other, last, start, |shape, same, opposite| {
            let parent = if sign == 0 { smaller(same, opposite) } else { smaller(opposite, same) };
            let depth = own[shape as usize].depth;
            let rank = if sign == 0 { last - depth } else { depth };
            links.push([own_ids[shape as usize], ids[parent as usize], rank]);
        });
        links
    };
    let (upper_links, lower_links) = rayon::join(|| links(0, lower_of), || links(1, upper_of));

    let (mut parents, mut ranks) = (vec![0; count], vec![0; count]);
    rayon::join(
        || {
            for &[shape, parent, rank] in upper_links.iter().chain(&lower_links) {
                (parents[shape as usize], ranks[shape as usize]) = (parent, rank);
            }
        },
        || {
            let pixels =
                shape_of.par_iter_mut().zip(&*upper_of).zip(&*lower_of).with_min_len(1 << 14);
            pixels.for_each(|((shape, &up), &low)| *shape = ids[smaller(up, low) as usize]);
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
    chosen: impl Iterator<Item = u32>,
    ends: &mut [u32],
) -> (Vec<u32>, usize) {
    let mut ids = vec![0u32; upper.len() + lower.len()];
    chosen.for_each(|node| ids[node as usize] = 1);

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

/// Calls `visit(shape, same, opposite)` for each shape of `own`, with the two components of the
/// nearest-valued pixel on its outer boundary. `start` gives the component of `other` of any pixel
/// on that boundary.
fn for_each_boundary(
    own: &[Component],
    ids: &[u32],
    other: &[Component],
    last_depth: u32,
    start: impl Fn(u32) -> u32,
    mut visit: impl FnMut(u32, u32, u32),
) {
    // Each shape skips the ancestors that only grew inside it. No two skip the same one.
    let mut boundaries: Vec<[u32; 3]> = Vec::new();
    let mut starts = vec![0u32; last_depth as usize + 1];
    for shape in (1..own.len() as u32).filter(|&shape| ids[shape as usize] != 0) {
        let Component { parent: mut same, first, .. } = own[shape as usize];
        while own[same as usize].first == first && ids[same as usize] == 0 {
            same = own[same as usize].parent;
        }
        starts[(last_depth - own[same as usize].depth) as usize] += 1;
        boundaries.push([shape, same, start(shape)]);
    }
    // In the order of the other tree's sweep, the paths that a climb compresses hold for later ones.
    starts.iter_mut().fold(0, |total, slot| total + std::mem::replace(slot, total));
    let mut in_order = vec![[0; 3]; boundaries.len()];
    for boundary in boundaries {
        let slot = &mut starts[(last_depth - own[boundary[1] as usize].depth) as usize];
        in_order[*slot as usize] = boundary;
        *slot += 1;
    }
    let mut ancestors: Vec<u32> = other.iter().map(|component| component.parent).collect();
    let mut shallow = 1;
    for [shape, same, mut from] in in_order {
        let depth = last_depth - own[same as usize].depth;
        while other[shallow as usize].depth < depth {
            shallow += 1;
        }
        let mut opposite = from;
        while opposite < shallow {
            opposite = ancestors[opposite as usize];
        }
        while from < shallow {
            from = std::mem::replace(&mut ancestors[from as usize], opposite);
        }
        visit(shape, same, opposite);
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use crate::tree::TreeOfShapes;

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
