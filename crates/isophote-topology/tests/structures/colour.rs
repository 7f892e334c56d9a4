//! The multivariate tree of shapes against its definition.

use std::collections::BTreeSet;

use isophote_topology::{Connectivity, FrameRule, MultivariateTree, Rule, Tree, TreeOptions};
use ndarray::{Array2, Array3, Axis, s};
use proptest::prelude::*;

use crate::sets::{Set, connectivities, sets_of};

fn pictures() -> impl Strategy<Value = Array3<u8>> {
    (1..8usize, 1..8usize, 2..4usize, prop_oneof![2..4u8, 4..30u8]).prop_flat_map(
        |(rows, columns, channels, levels)| {
            prop::collection::vec(0..levels, rows * columns * channels).prop_map(move |values| {
                Array3::from_shape_vec((rows, columns, channels), values).unwrap()
            })
        },
    )
}

fn median(upper: Connectivity) -> TreeOptions<u8> {
    TreeOptions::default().with_frame_rule(FrameRule::Median).with_upper(upper)
}

/// Points of the plane, in quarters of a pixel.
type Region = BTreeSet<(usize, usize)>;

/// A shape as a part of the plane: the lines between the centres of its pixels that touch, and the squares that four of them
/// enclose. It has a diagonal only if it is 8-connected there, and holds neither pixel beside that.
fn drawn(set: &Set, has_diagonals: bool) -> Region {
    let has = |row: usize, column: usize| set.contains(&vec![row, column]);
    let mut region = Region::new();
    for (row, column) in set.iter().map(|at| (at[0], at[1])) {
        let mut add = |down: usize, across: isize| {
            region.insert((4 * row + 1 + down, (4 * column + 1).wrapping_add_signed(across)))
        };
        for step in 0..4 {
            add(0, if has(row, column + 1) { step } else { 0 });
            add(if has(row + 1, column) { step as usize } else { 0 }, 0);
            for way in [-1, 1] {
                let beside = column.wrapping_add_signed(way);
                if has_diagonals
                    && has(row + 1, beside)
                    && !has(row, beside)
                    && !has(row + 1, column)
                {
                    add(step as usize, way * step);
                }
            }
        }
    }
    region
}

/// The pixels that a region holds or cuts off from the frame.
fn filled(region: &Region, (rows, columns): (usize, usize)) -> Set {
    let (mut outside, mut stack) =
        (Array2::from_elem((4 * rows - 1, 4 * columns - 1), false), vec![(0, 0)]);
    while let Some((row, column)) = stack.pop() {
        if outside.get((row, column)) == Some(&false) && !region.contains(&(row, column)) {
            outside[[row, column]] = true;
            stack.extend([
                (row + 1, column),
                (row, column + 1),
                (row.wrapping_sub(1), column),
                (row, column.wrapping_sub(1)),
            ]);
        }
    }
    let pixels = ndarray::indices((rows, columns)).into_iter();
    pixels
        .filter(|(row, column)| !outside[[4 * row + 1, 4 * column + 1]])
        .map(|(row, column)| vec![row, column])
        .collect()
}

/// For each depth, unites the shapes that are as deep and overlap, and fills their holes.
fn slow_shapes(picture: &Array3<u8>, upper: Connectivity) -> BTreeSet<Set> {
    let mut shapes = Vec::new();
    for channel in picture.axis_iter(Axis(2)) {
        let tree = Tree::with_options(channel, &median(upper)).unwrap();
        for (shape, set) in tree.shapes().zip(sets_of(&tree)).skip(1) {
            let is_upper = shape.level() > shape.parent().unwrap().level();
            shapes.push((drawn(&set, is_upper == (upper == Connectivity::Eight)), set, 0));
        }
    }
    shapes.sort_by_key(|shape| std::cmp::Reverse(shape.1.len()));
    for own in 0..shapes.len() {
        let around = shapes[..own]
            .iter()
            .filter(|other| other.1 != shapes[own].1 && other.1.is_superset(&shapes[own].1));
        shapes[own].2 = 1 + around.map(|other| other.2).max().unwrap_or(0);
    }
    let mut all = BTreeSet::new();
    for depth in BTreeSet::from_iter(shapes.iter().map(|shape| shape.2)) {
        let mut unions: Vec<Region> = Vec::new();
        for (region, ..) in shapes.iter().filter(|shape| shape.2 >= depth) {
            let (overlapping, apart): (Vec<_>, _) =
                unions.into_iter().partition(|other| !other.is_disjoint(region));
            unions = apart;
            unions.push(overlapping.iter().flatten().chain(region).copied().collect());
        }
        all.extend(unions.iter().map(|union| filled(union, (picture.dim().0, picture.dim().1))));
    }
    all
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(150))]

    #[test]
    fn the_tree_is_the_hole_filled_max_tree_of_the_depths(picture in pictures(), upper in connectivities()) {
        let sets = sets_of(MultivariateTree::new(picture.view(), &median(upper), None).unwrap().tree());
        let slow = slow_shapes(&picture, upper);
        prop_assert_eq!(sets.len(), slow.len() + 1);
        prop_assert_eq!(BTreeSet::from_iter(sets.into_iter().skip(1)), slow);
    }

    #[test]
    fn channels_in_one_order_give_the_grey_tree(picture in pictures(), upper in connectivities(), hidden in 2..40usize) {
        let grey = picture.index_axis(Axis(2), 0);
        let mask = Array2::from_shape_fn(grey.dim(), |(row, column)| (row * 5 + column + 1) % hidden != 0);
        let tinted = Array3::from_shape_fn(picture.dim(), |(row, column, channel)| grey[[row, column]] * (1 + 3 * channel as u8));
        let shapes = MultivariateTree::new(tinted.view(), &median(upper), Some(mask.view())).unwrap();
        let tree = isophote_topology::tree_of_shapes(grey, &median(upper), Some(mask.view())).unwrap();
        prop_assert_eq!(BTreeSet::from_iter(sets_of(shapes.tree())), BTreeSet::from_iter(sets_of(&tree)));
        if hidden > 37 {
            prop_assert_eq!(shapes.grain_filter(4).index_axis_move(Axis(2), 0), tree.grain_filter(4));
        }
    }

    #[test]
    fn a_removed_pixel_takes_the_nearest_colour_of_its_surviving_shape(picture in pictures(), passes in prop::collection::vec(prop::bool::weighted(0.3), 200)) {
        // In a frame of the first pixel's colour, the root has pixels of its own.
        let (rows, columns, channels) = picture.dim();
        let mut framed = picture.slice(s![0, 0, ..]).broadcast((rows + 2, columns + 2, channels)).unwrap().to_owned();
        framed.slice_mut(s![1..-1, 1..-1, ..]).assign(&picture);
        let shapes = MultivariateTree::new(framed.view(), &TreeOptions::default(), None).unwrap();
        let (filtered, owners) = (shapes.filter(|shape| passes[shape.index()], Rule::Direct).unwrap(), shapes.tree().smallest_shapes());
        let colour = |image: &Array3<u8>, at: (usize, usize)| image.slice(s![at.0, at.1, ..]).to_vec();
        for (at, &own) in owners.indexed_iter() {
            let colours = |shape: usize| Vec::from_iter(owners.indexed_iter().filter(|pixel| *pixel.1 as usize == shape).map(|pixel| colour(&framed, pixel.0)));
            let lineage = std::iter::successors(shapes.tree().shape(own as usize), |shape| shape.parent()).map(|shape| shape.index());
            let held = lineage.filter(|&shape| shape == 0 || passes[shape]).map(colours).find(|held| !held.is_empty()).unwrap();
            let distance = |other: &[u8]| other.iter().zip(colour(&framed, at)).map(|(a, b)| u32::from(a.abs_diff(b)).pow(2)).sum::<u32>();
            prop_assert_eq!(Some(colour(&filtered, at)), held.into_iter().min_by_key(|other| (distance(other), other.clone())));
        }
    }
}

#[test]
fn an_edge_between_colours_of_equal_luma_is_seen() {
    let (red, green) = ([202u8, 0, 0], [0, 60, 0]);
    let painted = |is_red: &dyn Fn(usize, usize) -> bool| {
        Array3::from_shape_fn((12, 12, 3), |(row, column, channel)| {
            if is_red(row, column) { red[channel] } else { green[channel] }
        })
    };
    let is_block = |row, column| (2..7).contains(&row) && (2..7).contains(&column);
    let picture = painted(&|row, column| {
        is_block(row, column) != [(4, 4), (9, 9), (0, 5)].contains(&(row, column))
    });
    let shapes = MultivariateTree::new(picture.view(), &median(Connectivity::Eight), None).unwrap();
    assert_eq!(shapes.grain_filter(5), painted(&is_block));
    assert!(shapes.filter(|_| true, Rule::Subtractive).is_err());
}

#[test]
fn a_frame_of_no_pixels_colour_paints_none() {
    let picture = Array3::from_shape_vec((1, 3, 3), vec![9u8, 0, 0, 0, 7, 0, 0, 0, 8]).unwrap();
    let filtered = MultivariateTree::new(picture.view(), &median(Connectivity::Eight), None)
        .unwrap()
        .grain_filter(9);
    assert!(filtered.rows().into_iter().all(|pixel| pixel.to_vec() == [0, 7, 0]));
}

#[test]
fn specks_that_a_dark_frame_spares_are_counted_in_each_channel() {
    let mut page = Array3::from_elem((9, 9, 3), 250u8);
    page.slice_mut(s![..2, 4, 1..]).fill(0);
    let count =
        |options| MultivariateTree::new(page.view(), &options, None).unwrap().border_specks(5);
    assert_eq!([TreeOptions::default(), median(Connectivity::Eight)].map(count), [2, 0]);
}
