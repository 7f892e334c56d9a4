//! The structures of a volume against their definitions.

use std::collections::{BTreeMap, BTreeSet};

use isophote_topology::{Connectivity, Error, FlatZones, TreeOfShapes, TreeOptions};
use ndarray::{Array3, s};
use proptest::prelude::*;

type Voxel = (usize, usize, usize);

/// Some are mostly bright, so that they enclose cavities.
fn volumes() -> impl Strategy<Value = Array3<u8>> {
    (1..6usize, 1..6usize, 1..7usize, 2..12u8, 1..4usize).prop_flat_map(
        |(slices, rows, columns, levels, draws)| {
            let value = prop::collection::vec(0..levels, draws)
                .prop_map(|draws| draws.into_iter().max().unwrap());
            prop::collection::vec(value, slices * rows * columns).prop_map(move |values| {
                Array3::from_shape_vec((slices, rows, columns), values).unwrap()
            })
        },
    )
}

fn around((z, y, x): Voxel, by_corners: bool) -> impl Iterator<Item = Voxel> {
    let cells = (0..27)
        .filter(move |cell| *cell != 13 && (by_corners || [4, 10, 12, 14, 16, 22].contains(cell)));
    cells.map(move |cell: usize| {
        (
            (z + cell / 9).wrapping_sub(1),
            (y + cell / 3 % 3).wrapping_sub(1),
            (x + cell % 3).wrapping_sub(1),
        )
    })
}

/// Takes out of `set` what is connected to `seed`.
fn take_part(set: &mut Array3<bool>, seed: Voxel, by_corners: bool) -> Vec<Voxel> {
    let (mut part, mut stack) = (Vec::new(), vec![seed]);
    while let Some(at) = stack.pop() {
        if set.get_mut(at).is_some_and(std::mem::take) {
            part.push(at);
            stack.extend(around(at, by_corners));
        }
    }
    part
}

/// Thresholds, labels and fills holes. Maps each shape but the root to its level.
fn slow_shapes(volume: &Array3<u8>, frame: u8, upper_by_corners: bool) -> BTreeMap<Vec<bool>, u8> {
    let (slices, rows, columns) = volume.dim();
    let mut framed = Array3::from_elem((slices + 2, rows + 2, columns + 2), frame);
    framed.slice_mut(s![1..-1, 1..-1, 1..-1]).assign(volume);
    let (levels, mut shapes) = (BTreeSet::from_iter(framed.iter().copied()), BTreeMap::new());
    // The tightest threshold comes last, and gives the shape its level.
    for (&level, upper) in levels
        .iter()
        .map(|level| (level, true))
        .chain(levels.iter().rev().map(|level| (level, false)))
    {
        let (mut set, by_corners) = (
            framed.mapv(|value| if upper { value >= level } else { value <= level }),
            upper == upper_by_corners,
        );
        take_part(&mut set, (0, 0, 0), by_corners);
        for seed in ndarray::indices(framed.dim()) {
            let part = take_part(&mut set, seed, by_corners);
            if !part.is_empty() {
                let mut rest = Array3::from_elem(framed.dim(), true);
                part.iter().for_each(|&at| rest[at] = false);
                take_part(&mut rest, (0, 0, 0), !by_corners);
                part.iter().for_each(|&at| rest[at] = true);
                shapes.insert(rest.slice(s![1..-1, 1..-1, 1..-1]).iter().copied().collect(), level);
            }
        }
    }
    shapes
}

fn connectivity(by_corners: bool) -> Connectivity {
    if by_corners { Connectivity::TWENTY_SIX } else { Connectivity::SIX }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(400))]

    #[test]
    fn the_tree_equals_the_brute_force_one(volume in volumes(), frame in 0..12u8, by_corners: bool, flipped: bool) {
        let volume = if flipped { 11 - volume } else { volume };
        let options = TreeOptions::default().with_frame(frame).with_upper(connectivity(by_corners));
        let (tree, slow) = (TreeOfShapes::of_volume(volume.view(), &options).unwrap(), slow_shapes(&volume, frame, by_corners));
        prop_assert_eq!(tree.shape_count(), slow.len() + 1);
        let fast = tree.shapes().skip(1).map(|shape| (shape.mask().into_iter().collect(), shape.level()));
        prop_assert_eq!(fast.collect::<BTreeMap<Vec<bool>, _>>(), slow);
        prop_assert_eq!(&tree.reconstruct(tree.levels()).unwrap(), &volume);
        for shape in tree.shapes() {
            let voxels: Vec<Voxel> = ndarray::indices(volume.dim()).into_iter().filter(|&at| shape.contains(at)).collect();
            let span = |axis: fn(&Voxel) -> usize| voxels.iter().map(axis).min().unwrap()..voxels.iter().map(axis).max().unwrap() + 1;
            let found = (shape.area(), shape.slices(), shape.bounding_box().rows, shape.bounding_box().columns);
            prop_assert_eq!(found, (voxels.len(), span(|at| at.0), span(|at| at.1), span(|at| at.2)));
        }
        let filtered = TreeOfShapes::of_volume(tree.grain_filter(4).view(), &options).unwrap();
        prop_assert!(filtered.shapes().skip(1).all(|shape| shape.area() >= 4));
    }

    #[test]
    fn zones_equal_flooded_ones(small in volumes(), tiles in prop_oneof![9 => Just(1usize), 1 => Just(5)], by_corners: bool, hidden in 0..20u8) {
        // The large ones are divided among threads.
        let (slices, rows, columns) = small.dim();
        let volume = Array3::from_shape_fn((slices * tiles, rows * tiles, columns * tiles), |(z, y, x)| small[[z % slices, y % rows, x % columns]]);
        let mask = volume.mapv(|value| value != hidden);
        let zones = FlatZones::of_volume(volume.view(), Some(mask.view()), connectivity(by_corners)).unwrap();
        let (mut sets, mut labels, mut count) = (BTreeMap::new(), Array3::from_elem(volume.dim(), u32::MAX), 0);
        for (seed, &level) in volume.indexed_iter().filter(|voxel| mask[voxel.0]) {
            let part = take_part(sets.entry(level).or_insert_with(|| volume.mapv(|value| value == level)), seed, by_corners);
            part.iter().for_each(|&at| labels[at] = count);
            count += u32::from(!part.is_empty());
        }
        prop_assert_eq!(zones.labels(), labels.view());
        let pairs = ndarray::indices(volume.dim()).into_iter().flat_map(|at| around(at, by_corners).map(move |other| (at, other)));
        let rising = pairs.filter(|&(at, other)| mask[at] && mask.get(other) == Some(&true) && volume[at] < volume[other]);
        let edges: BTreeSet<_> = rising.map(|(at, other)| (labels[at] as usize, labels[other] as usize)).collect();
        prop_assert_eq!((zones.edges().len(), zones.edges().collect()), (edges.len(), edges));
    }
}

#[test]
fn a_nan_is_named_by_its_voxel() {
    let volume =
        Array3::from_shape_fn((2, 3, 4), |at| if at == (1, 0, 2) { f32::NAN } else { 0.0 });
    let refused = TreeOfShapes::of_volume(volume.view(), &TreeOptions::default());
    assert!(matches!(refused, Err(Error::VoxelNotANumber { at: [1, 0, 2], .. })));
    assert!(
        FlatZones::of_volume(
            volume.view(),
            Some(volume.mapv(f32::is_finite).view()),
            Connectivity::SIX
        )
        .is_ok()
    );
}
