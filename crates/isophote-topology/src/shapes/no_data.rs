//! Masked pixels in a tree of shapes.

use crate::{
    grid::cube_step,
    tree::{Hierarchy, Span},
};

/// The masked pixels that lie in a shape other than the root. Each comes with the smallest shape that holds its whole
/// region and all that touches that.
pub(super) fn enclosing_shapes(hierarchy: &Hierarchy, used: &[bool]) -> Vec<[u32; 2]> {
    let (grid, ancestors) = (hierarchy.grid, hierarchy.ancestors());
    let steps: Vec<_> =
        (0..27).map(cube_step).filter(|step| hierarchy.axes == 3 || step[0] == 0).collect();
    let (mut is_done, mut enclosed) = (used.to_vec(), Vec::new());
    for seed in 0..used.len() {
        if std::mem::replace(&mut is_done[seed], true) {
            continue;
        }
        // A breadth-first search, whose queue is the end of the list.
        let (start, mut span) = (enclosed.len(), Span::EMPTY);
        enclosed.push([seed as u32, 0]);
        let mut next = start;
        while let Some(&[pixel, _]) = enclosed.get(next) {
            let at = grid.position(pixel as usize);
            for step in &steps {
                let beside =
                    grid.pixel([0, 1, 2].map(|axis| at[axis].wrapping_add_signed(step[axis])));
                span = span
                    .merge(ancestors.span(beside.map_or(0, |beside| hierarchy.smallest[beside])));
                if let Some(beside) = beside.filter(|&beside| !is_done[beside]) {
                    is_done[beside] = true;
                    enclosed.push([beside as u32, 0]);
                }
            }
            next += 1;
        }
        match ancestors.around(span) {
            0 => enclosed.truncate(start),
            shape => enclosed[start..].iter_mut().for_each(|entry| entry[1] = shape),
        }
    }
    enclosed
}

/// The tree with its mask, and without the shapes that hold only masked pixels. Also says which shapes were kept.
pub(crate) fn masked(hierarchy: Hierarchy, used: &[bool]) -> (Hierarchy, Vec<bool>) {
    let kept = hierarchy.gather(false, |pixel, _| used[pixel], |a, b| a | b);
    (hierarchy.contracted(&kept).with_mask(Some(used)), kept)
}
