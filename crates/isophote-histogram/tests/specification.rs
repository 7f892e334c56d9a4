//! Exactness, order, and the tuned paths against plain ones.

use approx::assert_abs_diff_eq;
use isophote_histogram::*;
use ndarray::{Array2, Array3, Axis, Zip, array};
use proptest::prelude::*;

isophote_floats::test_every_vector_level!();

/// An image, possibly one row or constant, and a mask that may be full.
fn masked_images(most_rows: usize) -> impl Strategy<Value = (Array2<u8>, Array2<bool>)> {
    let levels = prop_oneof![Just(0u8), 1..4u8, Just(255u8)];
    (prop_oneof![Just(1), 1..most_rows], 1..40usize, levels, prop_oneof![Just(1.0), 0.0..1.0])
        .prop_flat_map(|(rows, columns, top, share)| {
            prop::collection::vec((0..=top, prop::bool::weighted(share)), rows * columns).prop_map(
                move |pixels| {
                    let pixels = Array2::from_shape_vec((rows, columns), pixels).unwrap();
                    (pixels.mapv(|pixel| pixel.0), pixels.mapv(|pixel| pixel.1))
                },
            )
        })
}

fn methods() -> impl Strategy<Value = Method> {
    let root = Variational::default().with_penalty(Penalty::Root);
    prop::sample::select(vec![
        Method::default(),
        Method::Variational(root.with_iterations(11)),
        Method::Variational(Variational::default().with_beta(0.227)),
        Method::PolakRibiere(root),
        Method::LocalMeans { filters: 5 },
        Method::Wavelets,
        Method::Index,
        Method::PaddedMeans { filters: 5 },
        Method::StationaryHaar,
    ])
}

fn targets() -> impl Strategy<Value = Target> {
    let weights = prop::collection::vec(prop_oneof![Just(0.0), 0.0..9.0], 1..300);
    prop_oneof![
        Just(Target::uniform()),
        (0.0..1.0, 1e-6..0.4)
            .prop_map(|(mean, deviation)| Target::gaussian(mean, deviation).unwrap()),
        weights.prop_filter_map("all zero", |weights| Target::from_weights(&weights).ok()),
    ]
}

fn histogram<T: Level>(image: &Array2<T>, mask: &Array2<bool>) -> Vec<usize> {
    let mut counts = vec![0; usize::from(T::FULL_SCALE) + 1];
    Zip::from(image)
        .and(mask)
        .for_each(|&value, &used| counts[Into::<u32>::into(value) as usize] += usize::from(used));
    counts
}

/// Equation 9 of the paper, a pixel at a time.
fn slow_filter(
    image: &Array2<u8>,
    mask: &Array2<bool>,
    root: bool,
    iterations: usize,
) -> Array2<f64> {
    let slope = |t: f64| if root { t / (t * t + 0.05).sqrt() } else { t / (0.05 + t.abs()) };
    let inverse =
        |t: f64| if root { t * (0.05 / (1.0 - t * t)).sqrt() } else { 0.05 * t / (1.0 - t.abs()) };
    (0..iterations).fold(image.mapv(f64::from), |u, _| {
        Array2::from_shape_fn(image.dim(), |(r, c)| {
            let around = [(r + 1, c), (r.wrapping_sub(1), c), (r, c + 1), (r, c.wrapping_sub(1))];
            let used = around.into_iter().filter(|&at| mask.get(at) == Some(&true));
            f64::from(image[[r, c]])
                - inverse(0.1 * used.map(|at| slope(u[[r, c]] - u[at])).sum::<f64>())
        })
    })
}

/// The pixels by their values in each plane in turn, and then column after column.
fn lexicographic(planes: &[Array2<i32>]) -> Vec<(usize, usize)> {
    let mut pixels: Vec<_> = ndarray::indices(planes[0].dim()).into_iter().collect();
    pixels
        .sort_by_key(|&at| (planes.iter().map(|plane| plane[at]).collect::<Vec<_>>(), at.1, at.0));
    pixels
}

/// The four bands of one level of the Haar transform à trous, whose taps are `step` apart.
fn haar_level(plane: &Array2<i32>, step: usize) -> [Array2<i32>; 4] {
    let (rows, columns) = plane.dim();
    let filter = |plane: &Array2<i32>, (down, right): (usize, usize), sign: i32| {
        Array2::from_shape_fn(plane.dim(), |(r, c)| {
            plane[[r, c]] + sign * plane[[(r + down) % rows, (c + right) % columns]]
        })
    };
    [(1, 1), (1, -1), (-1, 1), (-1, -1)]
        .map(|(across, down)| filter(&filter(plane, (0, step), across), (step, 0), down))
}

fn colour_images() -> impl Strategy<Value = Array3<u8>> {
    prop::collection::vec(prop_oneof![any::<u8>(), 0..4u8, Just(255u8)], 20 * 20 * 3)
        .prop_map(|samples| Array3::from_shape_vec((20, 20, 3), samples).unwrap())
}

proptest! {
    #[test]
    fn the_histogram_is_exact_and_the_order_is_kept(
        (image, mask) in masked_images(40), method in methods(), target in targets(),
    ) {
        let options = SpecifyOptions::default().with_method(method).with_mask(mask.clone());
        let out = specify(image.view(), &target, &options).unwrap();
        let pixels = mask.iter().filter(|&&used| used).count();
        prop_assert_eq!(histogram(&out, &mask), target.counts(pixels, 255));
        prop_assert_eq!(target.counts(pixels, 255).iter().sum::<usize>(), pixels);

        let sorted = PixelOrder::with_options(image.view(), &options.order).unwrap().sorted_pixels();
        prop_assert_eq!(sorted.len(), pixels);
        prop_assert!(sorted.is_sorted_by_key(|&at| image[at]) && sorted.is_sorted_by_key(|&at| out[at]));

        // What is masked stays, and has no influence.
        let hide = |values: &Array2<u8>| Zip::from(values).and(&mask).map_collect(|&v, &used| if used { v } else { 77 });
        prop_assert!(Zip::from(&image).and(&out).and(&mask).all(|a, b, &used| used || a == b));
        prop_assert_eq!(specify(hide(&image).view(), &target, &options).unwrap(), hide(&out));
    }

    #[test]
    fn sixteen_bits_are_exact_too((image, mask) in masked_images(40), target in targets()) {
        let image = image.mapv(|value| u16::from(value) * 16).reversed_axes();
        let options = SpecifyOptions::default().with_mask(mask.t().to_owned()).with_full_scale(4095);
        let counts = histogram(&specify(image.view(), &target, &options).unwrap(), &mask.t().to_owned());
        prop_assert_eq!(&counts[..4096], target.counts(counts.iter().sum(), 4095));
    }

    #[test]
    fn the_tuned_filter_equals_the_formula(
        (image, mask) in masked_images(300), root in any::<bool>(), iterations in 0..12usize,
    ) {
        let model = Variational::default()
            .with_penalty(if root { Penalty::Root } else { Penalty::Logarithm })
            .with_iterations(iterations);
        let options = OrderOptions::default().with_method(Method::Variational(model)).with_mask(mask.clone());
        let order = PixelOrder::with_options(image.view(), &options).unwrap();
        let slow = slow_filter(&image, &mask, root, iterations);
        let agrees = |fast: &f64, slow: &f64, &used: &bool| if used { (fast - slow).abs() < 1e-11 } else { fast.is_nan() };
        prop_assert!(Zip::from(order.keys()).and(&slow).and(&mask).all(agrees));
    }

    #[test]
    fn the_papers_rivals_equal_their_definitions((image, _) in masked_images(20), filters in 0..=5usize) {
        let sorted = |method| {
            PixelOrder::with_options(image.view(), &OrderOptions::default().with_method(method)).unwrap().sorted_pixels()
        };
        let values = image.mapv(i32::from);
        let disc_sum = |&squared_radius: &usize| Array2::from_shape_fn(image.dim(), |(r, c)| {
            let inside = values.indexed_iter().filter(|(at, _)| at.0.abs_diff(r).pow(2) + at.1.abs_diff(c).pow(2) <= squared_radius);
            inside.map(|(_, value)| value).sum()
        });
        let means: Vec<_> = [0, 1, 2, 4, 5, 8][..=filters].iter().map(disc_sum).collect();
        prop_assert_eq!(sorted(Method::PaddedMeans { filters }), lexicographic(&means));
        let fine = haar_level(&values, 1);
        let coarse = haar_level(&fine[0], 2);
        prop_assert_eq!(sorted(Method::StationaryHaar), lexicographic(&[&[values][..], &fine, &coarse].concat()));
    }

    #[test]
    fn both_minimisers_reach_the_fixed_point((image, _) in masked_images(12)) {
        let model = Variational::default().with_penalty(Penalty::Root).with_tolerance(1e-9, 500);
        let fixed_point = slow_filter(&image, &image.mapv(|_| true), true, 200);
        for method in [Method::Variational(model), Method::PolakRibiere(model)] {
            let order = PixelOrder::with_options(image.view(), &OrderOptions::default().with_method(method)).unwrap();
            prop_assert!(order.iterations() < 500);
            prop_assert!((&order.keys() - &fixed_point).iter().all(|error| error.abs() < 1e-8));
        }
    }

    #[test]
    fn colour_keeps_its_hue_and_gets_the_exact_intensity(image in colour_images(), target in targets()) {
        let out = specify_colour(image.view(), &target, &SpecifyOptions::default()).unwrap();
        let levels = intensity(out.view()).unwrap();
        prop_assert_eq!(histogram(&levels, &levels.mapv(|_| true)), target.counts(400, 255));
        for (old, new) in image.lanes(Axis(2)).into_iter().zip(out.lanes(Axis(2))) {
            // Hue is where the middle channel lies between the other two.
            let mut channels = [0, 1, 2];
            channels.sort_by_key(|&channel| old[channel]);
            let [old, new] = [old, new].map(|pixel| channels.map(|channel| f64::from(pixel[channel])));
            prop_assert!(new.is_sorted());
            let share = (old[1] - old[0]) / (old[2] - old[0]).max(1.0);
            prop_assert!((new[0] + share * (new[2] - new[0]) - new[1]).abs() <= 1.0);
        }
        let unchanged = SpecifyOptions::default().with_strength(0.0);
        prop_assert_eq!(specify_colour(image.view(), &target, &unchanged).unwrap(), image);
    }
}

#[test]
fn a_flat_image_gets_no_gradient_on_any_number_of_threads() {
    let flat = Array2::<u8>::zeros((256, 256));
    let [out, again] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| {
            specify(flat.view(), &Target::uniform(), &SpecifyOptions::default()).unwrap()
        })
    });
    assert_eq!(out, again);
    for block in out.mapv(f64::from).exact_chunks((32, 32)) {
        assert_abs_diff_eq!(block.mean().unwrap(), 127.5, epsilon = 10.0);
    }
    assert_eq!(PixelOrder::new(flat.view()).unwrap().tie_share(), 65535.0 / 65536.0);
}

#[test]
fn a_reference_of_another_size_and_depth_gives_its_histogram() {
    let (reference, mask) = (array![[257u16, 257, 514, 9000]], array![[true, true, true, false]]);
    let target = Target::from_image(reference.view(), Some(mask.view()), u16::MAX).unwrap();
    let order = PixelOrder::new(array![[5u8, 4, 3], [9, 8, 1]].view()).unwrap();
    assert_eq!(order.specify(&target, u8::MAX), array![[1, 1, 1], [2, 2, 1]]);
    let twelve_bits = Target::from_image(array![[7u16, 4095]].view(), None, 4095).unwrap();
    assert_eq!(order.specify(&twelve_bits, 4095u16), array![[4095, 7, 7], [4095, 4095, 7]]);
    assert!(Target::from_image(reference.view(), None, 4095).is_err());
}

#[test]
fn rivals_break_ties_by_their_filters() {
    let sorted = |method| {
        let options = OrderOptions::default().with_method(method);
        PixelOrder::with_options(array![[5u8, 9, 9, 5, 5, 0]].view(), &options)
            .unwrap()
            .sorted_pixels()[1..4]
            .to_vec()
    };
    assert_eq!(sorted(Method::Index), [(0, 0), (0, 3), (0, 4)]);
    assert_eq!(sorted(Method::LocalMeans { filters: 5 }), [(0, 4), (0, 3), (0, 0)]);
    assert_eq!(sorted(Method::Wavelets), [(0, 3), (0, 0), (0, 4)]);
}

#[test]
fn bad_input_is_named() {
    let run = |options| specify(array![[200u8]].view(), &Target::uniform(), &options).unwrap_err();
    let plain = SpecifyOptions::default;
    let loose = Method::Variational(Variational::default().with_alpha(1.0));
    assert!(matches!(run(plain().with_method(loose)), Error::Reach { .. }));
    assert!(run(plain().with_strength(f64::NAN)).to_string().contains("strength"));
    assert!(run(plain().with_full_scale(100)).to_string().contains("full scale"));
    assert!(matches!(run(plain().with_mask(array![[true, true]])), Error::MaskSize { .. }));
    assert!(matches!(
        Target::from_weights(&[1.0, -1.0]),
        Err(Error::Weight { bin: 1, weight: -1.0, .. })
    ));
    assert_eq!(Target::from_weights(&[0.0]), Err(Error::EmptyTarget));
    let empty = Array2::<u8>::zeros((0, 3));
    assert_eq!(specify(empty.view(), &Target::uniform(), &plain()).unwrap(), empty);
}

proptest! {
    #[test]
    fn a_volumes_keys_follow_the_formula(slices in 1..14usize, rows in 1..5usize, columns in 1..20usize, seed in 1..99usize, iterations in 1..12usize) {
        use isophote_histogram::{Method, OrderOptions, PixelOrder, Variational};
        let given = ndarray::Array3::from_shape_fn((slices, rows, columns), |(z, y, x)| ((z * 7 + y * y * seed + x * x) % 5) as u8);
        let (slope, mut u) = (|t: f64| t / (0.05 + t.abs()), given.mapv(|value| if value == 4 { f64::NAN } else { value.into() }));
        for _ in 0..iterations {
            u = ndarray::Array3::from_shape_fn(u.dim(), |(z, y, x)| {
                let before = [[z.wrapping_sub(1), y, x], [z, y.wrapping_sub(1), x], [z, y, x.wrapping_sub(1)]];
                let around = before.into_iter().chain([[z + 1, y, x], [z, y + 1, x], [z, y, x + 1]]).filter_map(|at| u.get(at));
                let pull = 0.1 * around.filter(|other| !other.is_nan()).map(|other| slope(u[[z, y, x]] - other)).sum::<f64>();
                f64::from(given[[z, y, x]]) - 0.05 * pull / (1.0 - pull.abs()) + 0.0 * u[[z, y, x]]
            });
        }
        let (stacked, model) = (given.into_shape_with_order((slices * rows, columns)).unwrap(), Variational::default().with_iterations(iterations));
        let mut options = OrderOptions::default().with_method(Method::Variational(model)).with_mask(stacked.mapv(|value| value != 4));
        options.slices = Some(slices);
        let order = PixelOrder::with_options(stacked.view(), &options).unwrap();
        prop_assert!(order.keys().iter().zip(&u).all(|(a, b)| (a - b).abs() < 1e-12 || (a.is_nan() && b.is_nan())));
        let settled = options.clone().with_method(Method::Variational(model.with_tolerance(1e-6, 2000)));
        prop_assert!(PixelOrder::with_options(stacked.view(), &settled).unwrap().iterations() < 2000);
        let strong = options.with_method(Method::Variational(model.with_beta(0.17)));
        prop_assert!(PixelOrder::with_options(stacked.view(), &strong).is_err());
    }
}
