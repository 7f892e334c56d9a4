//! The fast structures against their definitions.

use std::collections::{BTreeMap, BTreeSet};

use isophote_topology::{
    Connectivity, Error, FlatZones, GreyLevels, Sample, TreeOfShapes, TreeOptions,
};
use ndarray::{Array2, array, s};
use proptest::prelude::*;

type Pixels = BTreeSet<(usize, usize)>;

fn images() -> impl Strategy<Value = Array2<u8>> {
    (1..10usize, 1..10usize, prop_oneof![2..5u8, 5..60u8]).prop_flat_map(
        |(rows, columns, levels)| {
            prop::collection::vec(0..levels, rows * columns)
                .prop_map(move |values| Array2::from_shape_vec((rows, columns), values).unwrap())
        },
    )
}

/// Sixty increasing floats: of any unit and offset, down to neighbouring numbers, with outliers.
fn float_levels() -> impl Strategy<Value = Vec<f64>> {
    let outliers = || prop::option::of(prop::sample::select(vec![1e306, f64::MAX, f64::INFINITY]));
    let offsets = prop::sample::select(vec![0.0, -30.0, 1e9, -4e15]);
    (prop_oneof![-323..290, Just(-323), Just(0)], offsets, outliers(), outliers()).prop_map(
        |(exponent, offset, low, high)| {
            let unit: f64 = format!("1e{exponent}").parse().unwrap();
            let mut levels = vec![offset * unit];
            (1..60).for_each(|k| {
                levels.push(((offset + k as f64) * unit).max(levels[k - 1].next_up()))
            });
            levels[0] = low.map_or(levels[0], |low| -low);
            levels[59] = high.unwrap_or(levels[59]);
            levels
        },
    )
}

/// Checks that `image`, with `levels` in place of its values, has the same structures.
fn check_same_structures<T: Sample>(image: &Array2<u8>, levels: &[T]) {
    let level = |&value: &u8| levels[usize::from(value)];
    let mapped = |values: &[u8]| values.iter().map(level).collect::<Vec<_>>();
    let floats = image.map(level);
    let (tree, same) =
        (TreeOfShapes::new(image.view()).unwrap(), TreeOfShapes::new(floats.view()).unwrap());
    assert_eq!((same.parents(), same.smallest_shapes()), (tree.parents(), tree.smallest_shapes()));
    assert_eq!(same.levels(), mapped(tree.levels()));
    assert_eq!(same.grain_filter(3), tree.grain_filter(3).map(level));
    assert!(
        same.shapes()
            .map(|shape| shape.level_line())
            .eq(tree.shapes().map(|shape| shape.level_line()))
    );
    let zones = FlatZones::new(image.view(), Connectivity::Four).unwrap();
    let same = FlatZones::new(floats.view(), Connectivity::Four).unwrap();
    assert!(same.labels() == zones.labels() && same.edges().eq(zones.edges()));
    assert_eq!(
        GreyLevels::new(floats.view()).unwrap().ranks(),
        GreyLevels::new(image.view()).unwrap().ranks()
    );
}

fn touch(a: (usize, usize), b: (usize, usize), eight: bool) -> bool {
    let (rows, columns) = (a.0.abs_diff(b.0), a.1.abs_diff(b.1));
    if eight { rows.max(columns) == 1 } else { rows + columns == 1 }
}

fn components(mut set: Pixels, eight: bool) -> Vec<Pixels> {
    let mut all = Vec::new();
    while let Some(seed) = set.pop_first() {
        let (mut part, mut stack) = (Pixels::new(), vec![seed]);
        while let Some(pixel) = stack.pop() {
            part.insert(pixel);
            for row in pixel.0.saturating_sub(1)..pixel.0 + 2 {
                for column in pixel.1.saturating_sub(1)..pixel.1 + 2 {
                    if touch(pixel, (row, column), eight) && set.remove(&(row, column)) {
                        stack.push((row, column));
                    }
                }
            }
        }
        all.push(part);
    }
    all
}

/// Thresholds, labels and fills holes. Maps each shape but the root to its level.
fn slow_shapes(image: &Array2<u8>, frame: u8, upper_eight: bool) -> BTreeMap<Pixels, u8> {
    let mut framed = Array2::from_elem((image.nrows() + 2, image.ncols() + 2), frame);
    framed.slice_mut(s![1..-1, 1..-1]).assign(image);
    let all: Pixels = framed.indexed_iter().map(|(at, _)| at).collect();
    let levels: Vec<u8> = BTreeSet::from_iter(framed.iter().copied()).into_iter().collect();
    let mut shapes = BTreeMap::new();
    // The tightest threshold comes last, and gives the shape its level.
    let uppers = levels.iter().map(|&level| (level, true));
    for (level, upper) in uppers.chain(levels.iter().rev().map(|&level| (level, false))) {
        let inside = |at: &_| if upper { framed[*at] >= level } else { framed[*at] <= level };
        let eight = upper == upper_eight;
        for part in components(all.iter().copied().filter(inside).collect(), eight) {
            if !part.contains(&(0, 0)) {
                let outside = components(&all - &part, !eight).swap_remove(0);
                shapes
                    .insert((&all - &outside).iter().map(|p| (p.0 - 1, p.1 - 1)).collect(), level);
            }
        }
    }
    shapes
}

fn pixel_sets(tree: &TreeOfShapes<u8>) -> Vec<Pixels> {
    let mut sets = vec![Pixels::new(); tree.shape_count()];
    for (at, &shape) in tree.smallest_shapes().indexed_iter() {
        sets[shape as usize].insert(at);
    }
    for shape in (1..sets.len()).rev() {
        let parent = tree.parents()[shape] as usize;
        assert!(parent < shape);
        let own = sets[shape].clone();
        sets[parent].extend(own);
    }
    sets
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(400))]

    #[test]
    fn the_tree_equals_the_brute_force_one(
        image in images(),
        frame in prop::option::of(0..8u8),
        eight in any::<bool>(),
    ) {
        let mut options = TreeOptions::default()
            .with_upper(if eight { Connectivity::Eight } else { Connectivity::Four });
        options.frame = frame;
        let tree = TreeOfShapes::with_options(image.view(), &options).unwrap();
        let (rows, columns) = image.dim();
        let border = image
            .indexed_iter()
            .filter(|((r, c), _)| *r == 0 || *c == 0 || r + 1 == rows || c + 1 == columns);
        let frame = frame.or(border.map(|(_, &value)| value).min()).unwrap();
        let slow = slow_shapes(&image, frame, eight);
        prop_assert_eq!(tree.levels()[0], frame);
        prop_assert_eq!(tree.shape_count(), slow.len() + 1);
        let fast = pixel_sets(&tree).into_iter().zip(tree.levels().iter().copied()).skip(1);
        prop_assert_eq!(fast.collect::<BTreeMap<_, _>>(), slow);
    }

    #[test]
    fn attributes_and_polygons_describe_the_pixels(image in images(), frame in 0..8u8, eight in any::<bool>()) {
        let upper = if eight { Connectivity::Eight } else { Connectivity::Four };
        let options = TreeOptions::default().with_frame(frame).with_upper(upper);
        let tree = TreeOfShapes::with_options(image.view(), &options).unwrap();
        prop_assert_eq!(&tree.reconstruct(tree.levels()).unwrap(), &image);
        for (shape, pixels) in tree.shapes().zip(pixel_sets(&tree)) {
            let mask = Array2::from_shape_fn(image.dim(), |at| pixels.contains(&at));
            prop_assert_eq!((shape.area(), &shape.mask()), (pixels.len(), &mask));
            let span = |axis: fn(&(usize, usize)) -> usize| pixels.iter().map(axis).min().unwrap()..pixels.iter().map(axis).max().unwrap() + 1;
            prop_assert_eq!((shape.bounding_box().rows, shape.bounding_box().columns), (span(|at| at.0), span(|at| at.1)));
            let children = (1..tree.shape_count()).filter(|&child| tree.parents()[child] as usize == shape.index());
            prop_assert!(shape.children().map(|child| child.index()).eq(children));

            // A ray to the right from a pixel's centre crosses one more side going down than up.
            let corners = shape.level_line();
            let winding = |(row, column): (usize, usize)| {
                let sides = corners.iter().zip(corners.iter().cycle().skip(1)).filter(|(from, _)| from.1 > column);
                sides.map(|(from, to)| i32::from(to.0 > row) - i32::from(from.0 > row)).sum::<i32>()
            };
            prop_assert_eq!(Array2::from_shape_fn(image.dim(), winding), mask.mapv(i32::from));
        }
    }

    #[test]
    fn the_grain_filter_leaves_exactly_the_large_shapes(image in images(), least in 0..12usize) {
        let tree = TreeOfShapes::with_options(image.view(), &TreeOptions::default().with_frame(1)).unwrap();
        let mut large = slow_shapes(&image, 1, true);
        large.retain(|pixels, _| pixels.len() >= least);
        prop_assert_eq!(slow_shapes(&tree.grain_filter(least), 1, true), large);
    }

    #[test]
    fn the_tree_depends_only_on_the_order_of_values(image in images()) {
        let tree = TreeOfShapes::new(image.view()).unwrap();
        let wide = TreeOfShapes::new(image.mapv(|v| u16::from(v).pow(2)).view()).unwrap();
        let single = TreeOfShapes::new(image.mapv(|v| f32::from(v) - 2.0).view()).unwrap();
        let by_columns = image.t().as_standard_layout().mapv(|v| f64::from(v).ln());
        let double = TreeOfShapes::new(by_columns.t()).unwrap();
        let expected = (tree.parents(), tree.smallest_shapes());
        prop_assert_eq!((wide.parents(), wide.smallest_shapes()), expected);
        prop_assert_eq!((single.parents(), single.smallest_shapes()), expected);
        prop_assert_eq!((double.parents(), double.smallest_shapes()), expected);
    }

    #[test]
    fn unit_offset_and_outliers_change_nothing(mut image in images(), levels in float_levels(), hot in 0..81usize) {
        let hot = hot % image.len();
        image.as_slice_mut().unwrap()[hot] = 59;
        check_same_structures(&image, &levels);
        let mut singles: Vec<f32> = levels.iter().map(|&level| (level as f32).min(1e38)).collect();
        (1..60).for_each(|k| singles[k] = singles[k].max(singles[k - 1].next_up()));
        check_same_structures(&image, &singles);
    }

    #[test]
    fn flat_zones_equal_the_brute_force_ones(
        image in images(),
        eight in any::<bool>(),
        period in 2..200usize,
    ) {
        let mask = Array2::from_shape_fn(image.dim(), |(r, c)| (r * 7 + c + 1) % period != 0);
        let connectivity = if eight { Connectivity::Eight } else { Connectivity::Four };
        let zones = FlatZones::masked(image.view(), mask.view(), connectivity).unwrap();
        let used: Vec<_> = mask.indexed_iter().filter(|(_, used)| **used).map(|(at, _)| at).collect();
        let at_level = |level| used.iter().copied().filter(|&at| image[at] == level).collect();
        let mut slow: Vec<_> = (0..60).flat_map(|level| components(at_level(level), eight)).collect();
        slow.sort();
        let mut labels = Array2::from_elem(image.dim(), u32::MAX);
        for (zone, pixels) in slow.iter().enumerate() {
            pixels.iter().for_each(|&at| labels[at] = zone as u32);
            prop_assert_eq!(zones.levels()[zone], image[*pixels.first().unwrap()]);
        }
        prop_assert_eq!(zones.labels(), labels.view());
        let edges: BTreeSet<_> = (used.iter().flat_map(|&a| used.iter().map(move |&b| (a, b))))
            .filter(|&(a, b)| touch(a, b, eight) && image[a] < image[b])
            .map(|(a, b)| (labels[a] as usize, labels[b] as usize))
            .collect();
        prop_assert_eq!(zones.edges().len(), edges.len());
        prop_assert_eq!(zones.edges().collect::<BTreeSet<_>>(), edges);
    }

    /// Large enough to be shared out, and down to one row or column.
    #[test]
    fn flat_zones_are_the_same_on_any_number_of_threads(
        tile in images(),
        width in prop_oneof![1..4usize, 4..300usize, Just(13_000)],
        eight in any::<bool>(),
        threads in 2..6usize,
    ) {
        let size = (13_000 / width, width);
        let image = Array2::from_shape_fn(size, |(r, c)| tile[[(r + c / 17) % tile.nrows(), (c + r / 13) % tile.ncols()]]);
        let mask = Array2::from_shape_fn(size, |(r, c)| (r * 7 + c) % 101 != 0);
        let connectivity = if eight { Connectivity::Eight } else { Connectivity::Four };
        let [one, many] = [1, threads].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| FlatZones::masked(image.view(), mask.view(), connectivity).unwrap())
        });
        prop_assert!(one.labels() == many.labels() && one.levels() == many.levels());
        prop_assert!(one.edges().eq(many.edges()));
    }

    #[test]
    fn ranks_index_the_sorted_values(image in images()) {
        let levels = GreyLevels::new(image.view()).unwrap();
        prop_assert!(levels.values().iter().eq(BTreeSet::from_iter(&image)));
        prop_assert_eq!(levels.ranks().mapv(|rank| levels.values()[rank as usize]), image);
    }
}

#[test]
fn both_zeros_are_one_level() {
    assert_eq!(
        TreeOfShapes::new(array![[0.0, -0.0], [-0.0, 0.0]].view()).unwrap().shape_count(),
        1
    );
}

#[test]
fn bad_images_are_named() {
    let image = array![[0.0, 1.0], [f32::NAN, 2.0]];
    let error = TreeOfShapes::new(image.view()).unwrap_err();
    assert!(matches!(error, Error::NotANumber { row: 1, column: 0, .. }));
    assert_eq!(FlatZones::new(image.view(), Connectivity::Four).unwrap_err(), error);
    assert_eq!(TreeOfShapes::new(Array2::<u8>::zeros((0, 3)).view()).unwrap_err(), Error::Empty);
    let one = array![[0u8]];
    let huge = one.broadcast((1 << 20, 1 << 20)).unwrap();
    assert!(matches!(TreeOfShapes::new(huge), Err(Error::TooLarge { .. })));
}
