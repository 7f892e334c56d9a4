//! Depths in the *graph of shapes*: the shapes of all channels, ordered by inclusion.

use std::cmp::Reverse;

use isophote_floats::tasks;

use crate::tree::{Hierarchy, Span};

/// One channel's tree of shapes.
pub(super) struct Marginal {
    pub hierarchy: Hierarchy,
    pub levels: Vec<f64>,
}

/// For each channel and shape, the length of the longest chain of shapes around it.
///
/// The shapes of one channel around it form a chain, so only the smallest of each channel matters.
pub(super) fn depths(marginals: &[Marginal]) -> Vec<Vec<u32>> {
    tasks::map(marginals, |marginal| (marginal.hierarchy.areas(), marginal.hierarchy.ancestors()));
    let pairs =
        marginals.iter().flat_map(|inner| marginals.iter().map(move |outer| (inner, outer)));
    let around =
        tasks::map(pairs, |(inner, outer)| smallest_around(&inner.hierarchy, &outer.hierarchy));

    let mut by_area = Vec::new();
    for (channel, marginal) in (0u32..).zip(marginals) {
        let areas = (0u32..).zip(marginal.hierarchy.areas()).skip(1);
        by_area.extend(areas.map(|(shape, &area)| (Reverse(area), channel, shape)));
    }
    by_area.sort_unstable_by_key(|entry| entry.0);
    let mut depths: Vec<_> =
        marginals.iter().map(|marginal| vec![0; marginal.levels.len()]).collect();
    for (_, channel, shape) in by_area {
        let (channel, shape) = (channel as usize, shape as usize);
        let outer = around[channel * marginals.len()..].iter().zip(&depths);
        let deepest =
            outer.map(|(around, depths)| depths[around[shape] as usize]).fold(0, u32::max);
        depths[channel][shape] = deepest + 1;
    }
    depths
}

/// For each shape of `inner`, the smallest shape of `outer` that holds it and more. The root also holds the frame.
fn smallest_around(inner: &Hierarchy, outer: &Hierarchy) -> Vec<u32> {
    if std::ptr::eq(inner, outer) {
        return inner.parents.clone();
    }
    let ancestors = outer.ancestors();
    let spans =
        inner.gather(Span::EMPTY, |pixel, _| ancestors.span(outer.smallest[pixel]), Span::merge);
    let strictly_around = |(span, &area): (Span, &u32)| {
        let shape = ancestors.around(span);
        if outer.areas()[shape as usize] == area { outer.parents[shape as usize] } else { shape }
    };
    spans.into_iter().zip(inner.areas()).map(strictly_around).collect()
}
