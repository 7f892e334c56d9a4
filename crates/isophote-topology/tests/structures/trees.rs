//! Max-trees, min-trees and masked trees of shapes, with their attributes and filters, against their definitions.

use std::{collections::BTreeMap, f64::consts::PI};

use isophote_topology::{
    Attribute, Connectivity, Error, FrameRule, Reduction, Rule, Sample, Sign, Tree, TreeOptions,
    area_closing, area_opening, diameter_closing, diameter_opening, max_tree, min_tree,
    tree_of_shapes,
};
use ndarray::{Array2, Array3, ArrayD, Dimension, IxDyn, Slice, array, s};
use proptest::prelude::*;

use crate::sets::{
    Set, connectivities, masked_images, set_where, sets_of, slow_components, steps_between,
};

/// The max-tree, the min-tree, or without a sign the tree of shapes.
fn build<T: Sample>(
    image: &ArrayD<T>,
    mask: &ArrayD<bool>,
    (sign, connectivity): (Option<Sign>, Connectivity),
) -> Tree<T, IxDyn> {
    let (image, mask) = (image.view(), Some(mask.view()));
    match sign {
        Some(Sign::Upper) => max_tree(image, connectivity, mask),
        Some(Sign::Lower) => min_tree(image, connectivity, mask),
        None => tree_of_shapes(
            image,
            &TreeOptions::default().with_upper(connectivity).with_frame_rule(FrameRule::Median),
            mask,
        ),
    }
    .unwrap()
}

fn signs() -> impl Strategy<Value = Sign> {
    prop::sample::select(vec![Sign::Upper, Sign::Lower])
}

fn kinds() -> impl Strategy<Value = (Option<Sign>, Connectivity)> {
    (prop::option::weighted(0.6, signs()), connectivities())
}

/// A shape and its ancestors.
fn lineage(tree: &Tree<u8, IxDyn>, shape: usize) -> Vec<usize> {
    std::iter::successors(tree.shape(shape), |shape| shape.parent())
        .map(|shape| shape.index())
        .collect()
}

fn step(tree: &Tree<u8, IxDyn>, shape: usize) -> f64 {
    f64::from(tree.levels()[shape]) - f64::from(tree.levels()[tree.parents()[shape] as usize])
}

fn diameter(set: &Set) -> usize {
    set.iter().flat_map(|a| set.iter().flat_map(|b| steps_between(a, b))).max().unwrap() + 1
}

/// The largest eigenvalue of a matrix that has no negative one, by repeated squaring.
fn largest_eigenvalue(matrix: &Array2<f64>) -> f64 {
    let power =
        (0..50).fold(matrix.clone(), |power, _| power.dot(&power) / (&power * &power).sum());
    (&power * matrix).sum() / power.diag().sum()
}

fn is_near(found: f64, wanted: f64) -> bool {
    (found - wanted).abs() <= 1e-7 * (1.0 + wanted.abs())
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(120))]

    #[test]
    fn component_trees_hold_the_components_of_all_level_sets((image, mask) in masked_images(), sign in signs(), connectivity in connectivities()) {
        let tree = build(&image, &mask, (Some(sign), connectivity));
        let (sets, slow) = (sets_of(&tree), slow_components(&image, &mask, sign, connectivity));
        prop_assert_eq!(sets.len(), slow.len());
        prop_assert_eq!(&BTreeMap::from_iter(sets.iter().cloned().zip(tree.levels().iter().copied())), &slow);
        for (shape, set) in tree.shapes().zip(&sets).skip(1) {
            let around = slow.keys().filter(|other| *other != set && other.is_superset(set)).min_by_key(|other| other.len());
            prop_assert_eq!(Some(&sets[shape.parent().unwrap().index()]), around);
            prop_assert_eq!(shape.sign(), Some(sign));
        }
        prop_assert_eq!(tree.grain_filter(0), image);
    }

    #[test]
    fn attributes_are_those_of_the_pixels((image, mask) in masked_images(), kind in kinds()) {
        use Attribute::*;
        let (tree, axes) = (build(&image, &mask, kind), image.ndim());
        let other = ndarray::Zip::from(&image).and(&mask).map_collect(|&value, &used| if used { f32::from(value * 5 % 11) - 3.0 } else { f32::NAN });
        let (boxes, centroids, moments, sets) = (tree.boxes(), tree.centroids(), tree.second_moments(), sets_of(&tree));
        let attributes = [Area, Volume, Height, Contrast, Depth, Diameter, Inertia, Elongation, Perimeter, Compactness].map(|attribute| tree.attribute(attribute));
        let reductions = [Reduction::Sum, Reduction::Min, Reduction::Max, Reduction::Mean].map(|reduction| tree.accumulate(other.view(), reduction).unwrap());
        for (shape, set) in tree.shapes().zip(&sets) {
            let (index, area) = (shape.index(), set.len() as f64);
            prop_assert!(shape.pixels().map(|at| at.slice().to_vec()).eq(set.iter().cloned()));
            let along = |axis: usize| set.iter().map(move |at| at[axis]);
            let ends = (0..axes).map(|axis| along(axis).min().unwrap()).chain((0..axes).map(|axis| along(axis).max().unwrap() + 1));
            prop_assert_eq!(boxes.row(index).to_vec(), Vec::from_iter(ends));
            let mean = |value: &dyn Fn(&[usize]) -> f64| set.iter().map(|at| value(at)).sum::<f64>() / area;
            let centre: Vec<f64> = (0..axes).map(|axis| mean(&|at| at[axis] as f64)).collect();
            let covariance = Array2::from_shape_fn((axes, axes), |(i, j)| mean(&|at| (at[i] as f64 - centre[i]) * (at[j] as f64 - centre[j])));
            prop_assert!(centroids.row(index).iter().zip(&centre).all(|(&a, &b)| is_near(a, b)));
            prop_assert!(moments.slice(s![index, .., ..]).iter().zip(&covariance).all(|(&a, &b)| is_near(a, b)));

            let solid = &covariance + Array2::<f64>::eye(axes) / 12.0;
            let least = solid.diag().sum() - largest_eigenvalue(&(Array2::eye(axes) * solid.diag().sum() - &solid));
            let neighbours = |a: &[usize]| set.iter().filter(|b| steps_between(a, b).sum::<usize>() == 1).count();
            let perimeter = set.iter().map(|at| 2 * axes - neighbours(at)).sum::<usize>() as f64;
            let inside: Vec<usize> = (0..sets.len()).filter(|&other| lineage(&tree, other).contains(&index)).collect();
            let outer = tree.levels()[tree.parents()[index] as usize];
            let levels = || inside.iter().map(|&other| tree.levels()[other]).chain([outer]);
            let volume = match kind.0 {
                Some(_) => area * mean(&|at| image[at].abs_diff(outer).into()),
                None => inside.iter().map(|&other| sets[other].len() as f64 * step(&tree, other).abs()).sum(),
            };
            let wanted = [
                area,
                volume,
                f64::from(levels().max().unwrap() - levels().min().unwrap()),
                step(&tree, index).abs(),
                (lineage(&tree, index).len() - 1) as f64,
                diameter(set) as f64,
                covariance.diag().sum() / area.powf(2.0 / axes as f64),
                (largest_eigenvalue(&solid) / least).sqrt(),
                perimeter,
                if axes == 2 { 4.0 * PI * area / perimeter.powi(2) } else { 36.0 * PI * area * area / perimeter.powi(3) },
            ];
            let values = || set.iter().map(|at| f64::from(other[&at[..]]));
            let reduced = [values().sum(), values().fold(99.0, f64::min), values().fold(-99.0, f64::max), mean(&|at| other[at].into())];
            for (k, (found, wanted)) in attributes.iter().chain(&reductions).zip(wanted.into_iter().chain(reduced)).enumerate() {
                prop_assert!(is_near(found[index], wanted), "measure {k}: {} against {wanted}", found[index]);
            }
        }
    }

    #[test]
    fn filters_follow_their_rules((image, mask) in masked_images(), kind in kinds(), passes in prop::collection::vec(any::<bool>(), 200)) {
        let tree = build(&image, &mask, kind);
        let passes = |shape: usize| shape == 0 || passes[shape];
        for rule in [Rule::Direct, Rule::Min, Rule::Max, Rule::Subtractive] {
            let stays = |&shape: &usize| match rule {
                Rule::Min => lineage(&tree, shape).into_iter().all(passes),
                Rule::Max => (0..tree.shape_count()).any(|other| passes(other) && lineage(&tree, other).contains(&shape)),
                _ => passes(shape),
            };
            let wanted = ArrayD::from_shape_fn(image.raw_dim(), |at| {
                let Some(own) = tree.shape_at(at.clone()) else { return image[at] };
                let mut staying = lineage(&tree, own.index()).into_iter().filter(stays);
                match rule {
                    Rule::Subtractive => (f64::from(tree.levels()[0]) + staying.map(|shape| step(&tree, shape)).sum::<f64>()) as u8,
                    _ => tree.levels()[staying.next().unwrap()],
                }
            });
            prop_assert_eq!(tree.filter(|shape| passes(shape.index()), rule).unwrap(), wanted);
        }
    }

    #[test]
    fn an_opening_is_the_highest_level_with_a_large_component((image, _) in masked_images(), connectivity in connectivities(), least in 0..12usize) {
        let all = image.mapv(|_| true);
        let found = [area_opening, area_closing, diameter_opening, diameter_closing].map(|filter| filter(image.view(), least, connectivity).unwrap());
        for (k, found) in found.into_iter().enumerate() {
            let slow = slow_components(&image, &all, [Sign::Upper, Sign::Lower][k % 2], connectivity);
            let wanted = ArrayD::from_shape_fn(image.raw_dim(), |at| {
                let large = slow.iter().filter(|(set, _)| set.contains(at.slice()) && if k < 2 { set.len() } else { diameter(set) } >= least);
                large.min_by_key(|(set, _)| set.len()).map_or([0, 255][k % 2], |(_, &level)| level)
            });
            prop_assert_eq!(found, wanted);
        }
    }

    /// Under any threshold, each extremum of the filtered tree is that of exactly one leaf that is not yet extinct.
    #[test]
    fn extinction_values_count_the_extrema_that_survive((image, mask) in masked_images(), kind in kinds()) {
        let tree = build(&image, &mask, kind);
        for attribute in [Attribute::Area, Attribute::Volume, Attribute::Height, Attribute::Diameter] {
            let (values, extinction) = (tree.attribute(attribute), tree.extinction(attribute).unwrap());
            let leaves: Vec<_> = tree.shapes().filter(|shape| shape.children().len() == 0).map(|leaf| (lineage(&tree, leaf.index()), extinction[leaf.index()])).collect();
            for &threshold in &values {
                let is_extremum = |&shape: &usize| values[shape] >= threshold && tree.shape(shape).unwrap().children().all(|child| values[child.index()] < threshold);
                let alive = leaves.iter().filter(|leaf| leaf.1 >= threshold);
                let mut survivors: Vec<usize> = alive.map(|leaf| *leaf.0.iter().find(|&&shape| values[shape] >= threshold).unwrap()).collect();
                survivors.sort_unstable();
                prop_assert_eq!(survivors, Vec::from_iter((0..values.len()).filter(is_extremum)));
            }
        }
    }

    #[test]
    fn the_pattern_spectrum_is_what_each_opening_removes((image, mask) in masked_images(), sign in signs(), connectivity in connectivities()) {
        let tree = build(&image, &mask, (Some(sign), connectivity));
        let sums = [0, 2, 3, 7, 30].map(|least| tree.grain_filter(least).mapv(f64::from).sum());
        let spectrum = tree.pattern_spectrum(&tree.attribute(Attribute::Area), &[2.0, 3.0, 7.0, 30.0]).unwrap();
        prop_assert_eq!(spectrum, Vec::from_iter(sums.windows(2).map(|pair| (pair[0] - pair[1]).abs())));
    }

    #[test]
    fn trees_depend_only_on_the_order_of_the_values_in_use((image, mask) in masked_images(), kind in kinds()) {
        fn check<T: Sample>(image: &ArrayD<u8>, mask: &ArrayD<bool>, kind: (Option<Sign>, Connectivity), map: fn(u8) -> T, hidden: T) {
            let mapped = ndarray::Zip::from(image.t()).and(mask.t()).map_collect(|&value, &used| if used { map(value) } else { hidden });
            let (tree, same) = (build(image, mask, kind), build(&mapped.as_standard_layout().into_owned().reversed_axes(), mask, kind));
            assert_eq!((same.parents(), same.smallest_shapes()), (tree.parents(), tree.smallest_shapes()));
            assert_eq!(same.levels(), Vec::from_iter(tree.levels().iter().map(|&level| map(level))));
        }
        check(&image, &mask, kind, |value| i16::from(value) - 20, -21);
        check(&image, &mask, kind, |value| u32::from(value).pow(6), u32::MAX);
        check(&image, &mask, kind, |value| f64::from(value).ln(), f64::NAN);
    }

    #[test]
    fn the_median_frame_treats_a_negative_alike((image, mask) in masked_images(), least in 0..12usize) {
        let negative = |image: &ArrayD<u8>| image.mapv(|value| 255 - value);
        let filtered = build(&image, &mask, (None, Connectivity::Eight)).grain_filter(least);
        prop_assert_eq!(build(&negative(&image), &mask, (None, Connectivity::Four)).grain_filter(least), negative(&filtered));
    }

    #[test]
    fn a_masked_tree_of_shapes_keeps_its_image_and_ignores_a_margin((image, mask) in masked_images(), connectivity in connectivities(), least in 0..9usize) {
        let tree = build(&image, &mask, (None, connectivity));
        prop_assert_eq!(&tree.grain_filter(0), &image);
        prop_assert_eq!(&sets_of(&tree)[0], &set_where(&mask));
        prop_assert!(tree.shapes().all(|shape| shape.area() > 0));
        let size: Vec<usize> = image.shape().iter().map(|side| side + 3).collect();
        let (mut wide, mut used) = (ArrayD::from_elem(&size[..], 200), ArrayD::from_elem(&size[..], false));
        let inner = |_| Slice::from(1..-2);
        wide.slice_each_axis_mut(inner).assign(&image);
        used.slice_each_axis_mut(inner).assign(&mask);
        let padded = build(&wide, &used, (None, connectivity)).grain_filter(least);
        prop_assert_eq!(padded.slice_each_axis(inner), tree.grain_filter(least));
    }
}

#[test]
fn no_data_neither_joins_two_specks_nor_adds_to_one() {
    for (ground, speck) in [(200u8, 10), (10, 200)] {
        // A cut through a bar, and a hole in a square. What lies under the mask is as the specks are.
        let (mut image, mut mask) =
            (Array2::from_elem((12, 22), ground), Array2::from_elem((12, 22), true));
        image.slice_mut(s![1..11, 1..8]).fill(speck);
        mask.slice_mut(s![1..11, 4]).fill(false);
        image.slice_mut(s![2..9, 12..19]).fill(speck);
        mask.slice_mut(s![4..7, 14..17]).fill(false);
        let tree =
            tree_of_shapes(image.view(), &TreeOptions::default(), Some(mask.view())).unwrap();
        assert!(tree.shapes().skip(1).map(|shape| shape.area()).eq([30, 30, 40]));
        assert_eq!(tree.shape(3).unwrap().level_line(), [(2, 12), (2, 19), (9, 19), (9, 12)]);
    }
}

#[test]
fn specks_that_a_dark_frame_spares_are_counted() {
    let mut page = Array2::from_elem((20, 20), 250u8);
    page.slice_mut(s![..2, 3..5]).fill(0);
    page.slice_mut(s![8..14, ..9]).fill(0);
    page[[19, 12]] = 240;
    let count = |image: &Array2<u8>, rule, area| {
        Tree::with_options(image.view(), &TreeOptions::default().with_frame_rule(rule))
            .unwrap()
            .border_specks(area)
    };
    assert_eq!([4, 5].map(|area| count(&page, FrameRule::Lowest, area)), [0, 2]);
    assert_eq!(
        (count(&page, FrameRule::Median, 5), count(&(255 - page), FrameRule::Lowest, 5)),
        (0, 0)
    );
}

#[test]
fn several_strips_give_one_tree_on_any_number_of_threads() {
    let image = Array3::from_shape_fn((64, 40, 52), |(z, y, x)| {
        ((z * z / 7 + y * x / 5 + x * z / 9) % 23) as u8
    });
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| max_tree(image.view(), Connectivity::SIX, None).unwrap())
    });
    assert!(one.parents() == three.parents() && one.smallest_shapes() == three.smallest_shapes());
    // With its axes reversed, the volume is too thin to be cut.
    assert_eq!(one.grain_filter(40).t(), area_opening(image.t(), 40, Connectivity::SIX).unwrap());
}

#[test]
fn moments_are_exact_where_their_sums_pass_64_bits() {
    let mut line = Array2::zeros((1, 4_000_000));
    line.slice_mut(s![0, -2..]).fill(1u8);
    let moments = max_tree(line.view(), Connectivity::Four, None).unwrap().second_moments();
    assert!(is_near(moments[[0, 1, 1]], (16e12 - 1.0) / 12.0) && moments[[1, 1, 1]] == 0.25);
}

#[test]
fn infinite_levels_give_no_nan() {
    let image = array![[f64::NEG_INFINITY, 1.0, f64::INFINITY]];
    let tree = max_tree(image.view(), Connectivity::Four, None).unwrap();
    assert_eq!(tree.attribute(Attribute::Contrast), [0.0, f64::INFINITY, f64::INFINITY]);
    assert_eq!(tree.accumulate(image.view(), Reduction::Mean), Err(Error::Infinite));
    assert_eq!(tree.filter(|shape| shape.area() == 1, Rule::Subtractive), Err(Error::Infinite));
    assert_eq!(tree.filter(|_| true, Rule::Subtractive), Ok(image));
}

#[test]
fn bad_arguments_are_named() {
    let image = array![[0.0, 1.0], [f64::NAN, 2.0]].into_dyn();
    let with_mask = |mask: Option<ArrayD<bool>>| {
        max_tree(image.view(), Connectivity::Four, mask.as_ref().map(|mask| mask.view()))
    };
    let tree = with_mask(Some(image.mapv(|value| !value.is_nan()))).unwrap();
    let errors = [
        (with_mask(None).err(), "row 1, column 0 is NaN"),
        (with_mask(Some(image.mapv(|_| false))).err(), "hides every pixel"),
        (with_mask(Some(array![[true]].into_dyn())).err(), "the mask is 1x1"),
        (
            min_tree(ArrayD::<f64>::zeros(&[0, 3][..]).view(), Connectivity::Four, None).err(),
            "no pixels",
        ),
        (
            min_tree(ArrayD::<f64>::zeros(&[3][..]).view(), Connectivity::Four, None).err(),
            "the array has 1",
        ),
        (tree.accumulate(image.t(), Reduction::Sum).err(), "row 0, column 1 is NaN"),
        (tree.accumulate(array![[1.0]].into_dyn().view(), Reduction::Sum).err(), "shape [1, 1]"),
        (tree.extinction(Attribute::Perimeter).err(), "Perimeter"),
        (tree.pattern_spectrum(&[1.0], &[1.0]).err(), "expected 3 values"),
        (tree.pattern_spectrum(&[1.0; 3], &[2.0, 1.0]).err(), "rising"),
        (tree.pattern_spectrum(&[f64::NAN; 3], &[2.0]).err(), "NaN"),
    ];
    for (error, words) in errors {
        assert!(
            error.as_ref().is_some_and(|error| error.to_string().contains(words)),
            "{error:?} lacks {words}"
        );
    }
}
