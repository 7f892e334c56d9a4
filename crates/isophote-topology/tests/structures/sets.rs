//! Sets of pixels, and the slow way to find them: threshold and label.

use std::collections::{BTreeMap, BTreeSet};

use isophote_topology::{Connectivity, Sample, Sign, Tree};
use ndarray::{ArrayD, Dimension};
use proptest::prelude::*;

/// The coordinates of pixels or voxels.
pub type Set = BTreeSet<Vec<usize>>;

/// A small plane or volume, and a mask that may hide nothing and never hides all.
pub fn masked_images() -> impl Strategy<Value = (ArrayD<u8>, ArrayD<bool>)> {
    let shapes =
        prop_oneof![prop::collection::vec(1..9usize, 2), prop::collection::vec(1..5usize, 3)];
    let draws = prop::collection::vec((any::<u8>(), 0..10u8), 64);
    (shapes, draws, prop_oneof![2..5u8, 5..40u8], prop_oneof![Just(0), 1..6u8]).prop_map(
        |(shape, draws, levels, hidden)| {
            let draws =
                ArrayD::from_shape_vec(&shape[..], draws[..shape.iter().product()].to_vec())
                    .unwrap();
            let mut mask = draws.mapv(|draw| draw.1 >= hidden);
            *mask.first_mut().unwrap() |= mask.iter().all(|used| !used);
            (draws.mapv(|draw| draw.0 % levels), mask)
        },
    )
}

pub fn connectivities() -> impl Strategy<Value = Connectivity> {
    prop::sample::select(vec![Connectivity::Four, Connectivity::Eight])
}

pub fn steps_between(a: &[usize], b: &[usize]) -> impl Iterator<Item = usize> {
    a.iter().zip(b).map(|(a, b)| a.abs_diff(*b))
}

fn components(mut set: Set, connectivity: Connectivity) -> Vec<Set> {
    let touch = |a: &[usize], b: &[usize]| match connectivity {
        Connectivity::Four => steps_between(a, b).sum::<usize>() == 1,
        Connectivity::Eight => steps_between(a, b).max() == Some(1),
    };
    let mut all = Vec::new();
    while let Some(seed) = set.pop_first() {
        let (mut part, mut stack) = (Set::new(), vec![seed]);
        while let Some(pixel) = stack.pop() {
            set.retain(|other| {
                stack.extend(touch(&pixel, other).then(|| other.clone()));
                !touch(&pixel, other)
            });
            part.insert(pixel);
        }
        all.push(part);
    }
    all
}

pub fn set_where<D: Dimension>(mask: &ndarray::Array<bool, D>) -> Set {
    let mask = mask.view().into_dyn();
    mask.indexed_iter().filter(|(_, is_in)| **is_in).map(|(at, _)| at.slice().to_vec()).collect()
}

/// The components of all level sets, and the whole of the mask, each with its level.
pub fn slow_components(
    image: &ArrayD<u8>,
    mask: &ArrayD<bool>,
    sign: Sign,
    connectivity: Connectivity,
) -> BTreeMap<Set, u8> {
    let is_in =
        |value: u8, level: u8| if sign == Sign::Upper { value >= level } else { value <= level };
    let mut sets = vec![set_where(mask)];
    for &level in BTreeSet::from_iter(image) {
        sets.extend(components(
            set_where(&(image.mapv(|value| is_in(value, level)) & mask)),
            connectivity,
        ));
    }
    let level = |set: &Set| {
        set.iter().map(|at| image[&at[..]]).reduce(|a, b| if is_in(a, b) { b } else { a }).unwrap()
    };
    sets.into_iter().map(|set| (set.clone(), level(&set))).collect()
}

pub fn sets_of<T: Sample, D: Dimension>(tree: &Tree<T, D>) -> Vec<Set> {
    tree.shapes().map(|shape| set_where(&shape.mask())).collect()
}
