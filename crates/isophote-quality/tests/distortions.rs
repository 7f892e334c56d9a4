//! Masks, borders, units and bad input. The facade's tests distort real photographs.

use std::ops::ControlFlow;

use approx::assert_abs_diff_eq;
use isophote_quality::{Error, Input, Options, View, baselines, colours_differ, estimate, quality};
use ndarray::{Array2, Array3, Axis, s};
use proptest::prelude::*;

isophote_floats::test_every_vector_level!();

fn scene(rows: usize, columns: usize) -> Array3<f64> {
    Array3::from_shape_fn((rows, columns, 3), |(y, x, channel)| {
        let (y, x) = (y as f64, x as f64);
        0.5 + 0.25 * (0.31 * x + (0.2 * y).sin()).sin()
            + 0.2 * (0.17 * y + 2.0 * channel as f64).cos()
    })
}

fn score(reference: &Array3<f64>, image: &Array3<f64>, options: &Options) -> Result<f64, Error> {
    Ok(quality([reference.view().into(), image.view().into()], options)?.score)
}

#[test]
fn unit_and_offset_do_not_count() {
    let (reference, options) = (scene(60, 70), Options::default());
    let image = reference.mapv(|value| (value * 6.0).round());
    let expected = score(&reference, &image, &options).unwrap();
    assert!((0.5..0.98).contains(&expected), "{expected}");
    let moved = score(&(&reference * 1e-9), &(&image * 300.0 - 7e4), &options).unwrap();
    assert_abs_diff_eq!(moved, expected, epsilon = 1e-4);
    assert_eq!(score(&reference, &reference, &options), Ok(1.0));
}

#[test]
fn what_is_masked_or_cropped_changes_nothing() {
    let reference = scene(50, 61);
    let image = reference.mapv(|value| (value * 6.0).round() / 6.0);
    let mut spoilt = image.clone();
    spoilt.slice_mut(s![..3, .., ..]).fill(f64::INFINITY);
    let masked = Options::default().with_mask(Array2::from_shape_fn((50, 61), |at| at.0 >= 3));
    for options in [masked, Options::default().with_crop_border(3)] {
        let views = [&image, &spoilt].map(|image| [reference.view().into(), image.view().into()]);
        let [clean, found] = views.map(|views| quality(views, &options).unwrap());
        assert_eq!(clean, found);
        assert_eq!(baselines(views[0], &options), baselines(views[1], &options));
        let map = found.map();
        assert!(map.dim() == (50, 61) && map[[2, 30]].is_nan() && map[[3, 30]] >= 0.0);
    }
    assert!(matches!(
        score(&reference, &spoilt, &Options::default()),
        Err(Error::Infinite { name: "image", row: 0, .. })
    ));
}

#[test]
fn the_map_shows_where_the_damage_is() {
    let reference = scene(96, 96);
    let mut image = reference.clone();
    image.slice_mut(s![20..36, 60..76, ..]).fill(0.5);
    let map =
        quality([reference.view().into(), image.view().into()], &Options::default()).unwrap().map();
    assert!(
        map.slice(s![22..34, 62..74]).mean() > Some(0.5)
            && map.slice(s![60.., ..40]).mean() < Some(0.05)
    );
}

#[test]
fn a_pattern_of_single_pixels_counts() {
    let reference = scene(64, 64);
    let scores = [0.0, 0.05, 0.1, 0.2].map(|amplitude| {
        let image = Array3::from_shape_fn((64, 64, 3), |at| {
            reference[at] + amplitude * ((at.0 + at.1) % 2) as f64
        });
        score(&reference, &image, &Options::default()).unwrap()
    });
    assert!(
        scores.windows(2).all(|pair| pair[1] < pair[0] - 0.015) && scores[2] < 0.95,
        "{scores:?}"
    );
}

#[test]
fn a_flat_reference_is_matched_only_by_a_flat_image() {
    let (flat, options) = (Array3::from_elem((40, 40, 3), 0.3), Options::default());
    assert_abs_diff_eq!(score(&flat, &(&flat * 2.0), &options).unwrap(), 1.0, epsilon = 1e-3);
    assert!(score(&flat, &scene(40, 40), &options).unwrap() < 0.05);
}

#[test]
fn every_small_size_has_a_score_or_an_error() {
    let options = Options::default();
    for (rows, columns) in (1..10).flat_map(|rows| (1..10).map(move |columns| (rows, columns))) {
        let [reference, image] =
            [scene(rows, columns), scene(rows, columns).mapv(|value| (9.0 * value).sin())];
        assert!((0.0..=1.0).contains(&score(&reference, &image, &options).unwrap()));
        assert!(
            baselines([reference.view().into(), image.view().into()], &options)
                .unwrap()
                .ssim
                .is_finite()
        );
    }
    assert_eq!(score(&scene(0, 4), &scene(0, 4), &options), Err(Error::Empty));
    assert_eq!(
        score(&scene(4, 9), &scene(4, 9), &options.clone().with_crop_border(2)),
        Err(Error::Empty)
    );
    assert!(matches!(score(&scene(4, 4), &scene(4, 5), &options), Err(Error::Size { .. })));
    assert!(matches!(
        score(&scene(4, 4), &Array3::zeros((4, 4, 2)), &options),
        Err(Error::Channels { .. })
    ));
}

#[test]
fn the_psnr_is_that_of_the_stored_levels() {
    let reference = scene(30, 30).mapv(|value| (200.0 * value) as u8);
    let wide = reference.mapv(|value| 257 * (u16::from(value) + 5));
    let psnr = |rec601| {
        baselines(
            [reference.view().into(), wide.view().into()],
            &Options::default().with_rec601(rec601),
        )
        .unwrap()
        .psnr_db
    };
    assert_abs_diff_eq!(psnr(false), 20.0 * 51f64.log10(), epsilon = 1e-9);
    assert_abs_diff_eq!(psnr(true), 20.0 * (51.0 * 255.0 / 219f64).log10(), epsilon = 1e-9);
}

#[test]
fn a_grey_copy_differs_in_colour_and_a_darker_one_does_not() {
    let reference = scene(80, 80);
    let differs =
        |image: Array3<f64>| colours_differ([reference.view().into(), image.view().into()], None);
    assert!(
        differs(reference.slice(s![.., .., 1..2]).to_owned())
            && differs(reference.slice(s![.., .., ..;-1]).to_owned())
    );
    assert!(
        !differs(reference.mapv(|value| 0.4 * value.powf(1.6)))
            && !differs(reference.mapv(|value| value.powf(0.6)))
    );
}

#[test]
fn the_masks_of_the_inputs_narrow_that_of_the_options_and_progress_can_cancel() {
    let reference = scene(60, 70);
    let image = reference.mapv(|value| (value * 6.0).round());
    let [top, left, right] = [|(y, _)| y < 50, |(_, x)| x < 60, |(_, x)| x > 9]
        .map(|is_set: fn((usize, usize)) -> bool| Array2::from_shape_fn((60, 70), is_set));
    let wanted = score(&reference, &image, &Options::default().with_mask(&top & &left & &right));
    let inputs = [
        Input::from(reference.view()).with_mask(&left),
        Input::from(image.view()).with_mask(&right),
    ];
    let options = Options::default().with_mask(top);
    assert_eq!(
        estimate(inputs, &options, |_| ControlFlow::Continue(())).map(|found| found.score),
        wanted
    );
    assert_eq!(estimate(inputs, &options, |_| ControlFlow::Break(())), Err(Error::Cancelled));
}

/// Uniform from 0 to 1.
fn noise(like: &Array3<f64>, mut state: u64) -> Array3<f64> {
    like.map(|_| {
        state =
            state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (state >> 11) as f64 / (1u64 << 53) as f64
    })
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(24))]
    #[test]
    fn flips_and_transposition_change_nothing(rows in 5..360usize, columns in 5..360usize, seed: u64, turn in 1..8usize, is_masked: bool) {
        let reference = scene(rows, columns) + 0.1 * noise(&scene(rows, columns), seed);
        let mut image = Array3::from_shape_fn(reference.dim(), |at| reference[at].powi(2) * (1.0 + at.1 as f64 / columns as f64));
        image += &(0.05 * noise(&image, !seed));
        image.slice_mut(s![rows / 4..rows / 2, ..columns / 5, ..]).fill(0.4);
        let mask = Array3::from_shape_fn((rows, columns, 1), |at| f64::from(!is_masked || at.0 > rows / 3));
        let turned = |array: &Array3<f64>, turn: usize| {
            let mut array = array.clone();
            (0..2).filter(|axis| turn >> axis & 1 == 1).for_each(|axis| array.invert_axis(Axis(axis)));
            array.permuted_axes(if turn < 4 { [0, 1, 2] } else { [1, 0, 2] })
        };
        let [own, other] = [0, turn].map(|turn| {
            let mask = turned(&mask, turn).index_axis(Axis(2), 0).mapv(|used| used > 0.0);
            score(&turned(&reference, turn), &turned(&image, turn), &Options::default().with_mask(mask)).unwrap()
        });
        prop_assert!((own - other).abs() < 1e-4, "{own}, {other}");
    }
}

#[test]
fn noise_and_a_flat_picture_score_nothing_at_any_size() {
    for side in [32, 64, 100, 200] {
        let reference = Array3::from_shape_fn((side, side, 1), |(y, x, _)| {
            f64::from(3 * y < side + x) + 0.3 * (9.0 * x as f64 / side as f64).sin()
        });
        for image in [noise(&reference, 1), reference.map(|_| 0.5)] {
            let found = score(&reference, &image, &Options::default()).unwrap();
            assert!(found < 0.1, "{side}: {found}");
        }
    }
}

#[test]
fn the_peak_follows_one_rule() {
    let mut levels = scene(40, 40).mapv(|value| (60.0 * value) as u8);
    levels[[0, 0, 0]] = 0;
    let (raised, unit) = (&levels + 3, levels.mapv(|value| f64::from(value) / 255.0));
    let [mut stray, floats] = [unit.clone(), levels.mapv(f64::from)];
    stray[[0, 0, 0]] = -1e-3;
    let deep = [&levels, &raised].map(|levels| levels.mapv(|value| 12 * u16::from(value)));
    let (unit_raised, floats_raised) = (&unit + 3.0 / 255.0, &floats + 3.0);
    let top = floats.fold(0.0, |most: f64, &value| most.max(value));
    let cases: [([View; 2], _, _, _, _); 10] = [
        ([levels.view().into(), raised.view().into()], None, 255.0, 3.0, false),
        ([levels.view().into(), unit_raised.view().into()], None, 255.0, 3.0, false),
        ([raised.view().into(), stray.view().into()], None, 255.0, 3.0, false),
        ([floats.view().into(), raised.view().into()], None, 255.0, 3.0, false),
        ([unit.view().into(), raised.view().into()], None, 1.0, 3.0 / 255.0, false),
        ([stray.view().into(), unit_raised.view().into()], None, 1.0, 3.0 / 255.0, true),
        ([floats.view().into(), floats_raised.view().into()], None, top, 3.0, true),
        ([deep[0].view().into(), deep[1].view().into()], None, 65535.0, 36.0, true),
        ([deep[0].view().into(), deep[1].view().into()], Some(1023.0), 1023.0, 36.0, false),
        ([deep[0].view().into(), unit_raised.view().into()], Some(3060.0), 3060.0, 36.0, false),
    ];
    for (views, data_range, peak, error, is_guessed) in cases {
        let mut options = Options::default();
        options.data_range = data_range;
        let found = baselines(views, &options).unwrap();
        assert_eq!((found.data_range, found.is_range_guessed), (peak, is_guessed));
        assert_abs_diff_eq!(found.psnr_db, 20.0 * f64::log10(peak / error), epsilon = 1e-3);
    }
    for range in [0.0, -1.0, f64::NAN, f64::INFINITY] {
        let refused =
            baselines([levels.view().into(); 2], &Options::default().with_data_range(range));
        assert!(matches!(refused, Err(Error::DataRange { .. })));
    }
}
