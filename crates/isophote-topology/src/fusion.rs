//! Fuses the max-tree and the min-tree of a framed image into its tree of shapes.
//!
//! No hole is ever filled. Filling does not change a set's first pixel in raster order, an upper
//! and a lower component never share theirs unless both hold the frame, and shapes that meet are
//! nested. So of two components that meet, the one that starts later has the smaller shape. Then:
//!
//! - A pixel's smallest shape comes from its upper or its lower component, whichever starts later.
//!   The components chosen this way are the shapes; any other only grew inside its holes.
//! - A shape's parent is the smallest shape of the nearest-valued pixel on the ring around it. That
//!   pixel's component of the same sign is the shape's first ancestor to grow outwards. Its
//!   component of the other sign holds the whole ring, so it is the ancestor, at that level, of the
//!   pixel above the shape's first.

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
        for_each_ring(own, own_ids, other, last, start, |shape, same, opposite| {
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
/// nearest-valued pixel around it. `start` gives any component of `other` on that ring.
fn for_each_ring(
    own: &[Component],
    ids: &[u32],
    other: &[Component],
    last_depth: u32,
    start: impl Fn(u32) -> u32,
    mut visit: impl FnMut(u32, u32, u32),
) {
    // Each shape skips the ancestors that only grew inside it. No two skip the same one.
    let mut rings: Vec<[u32; 3]> = Vec::new();
    let mut starts = vec![0u32; last_depth as usize + 1];
    for shape in (1..own.len() as u32).filter(|&shape| ids[shape as usize] != 0) {
        let Component { parent: mut same, first, .. } = own[shape as usize];
        while own[same as usize].first == first && ids[same as usize] == 0 {
            same = own[same as usize].parent;
        }
        starts[(last_depth - own[same as usize].depth) as usize] += 1;
        rings.push([shape, same, start(shape)]);
    }
    // In the order of the other tree's sweep, a climb's shortcuts hold for all later climbs.
    starts.iter_mut().fold(0, |total, slot| total + std::mem::replace(slot, total));
    let mut in_order = vec![[0; 3]; rings.len()];
    for ring in rings {
        let slot = &mut starts[(last_depth - own[ring[1] as usize].depth) as usize];
        in_order[*slot as usize] = ring;
        *slot += 1;
    }
    let mut shortcuts: Vec<u32> = other.iter().map(|component| component.parent).collect();
    let mut shallow = 1;
    for [shape, same, mut from] in in_order {
        let depth = last_depth - own[same as usize].depth;
        while other[shallow as usize].depth < depth {
            shallow += 1;
        }
        let mut opposite = from;
        while opposite < shallow {
            opposite = shortcuts[opposite as usize];
        }
        while from < shallow {
            from = std::mem::replace(&mut shortcuts[from as usize], opposite);
        }
        visit(shape, same, opposite);
    }
}
