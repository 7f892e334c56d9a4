//! Masks, borders, units and bad input. The facade's tests distort real photographs.

use std::ops::ControlFlow;

use approx::assert_abs_diff_eq;
use isophote_quality::{Error, Input, Options, baselines, colours_differ, estimate, quality};
use ndarray::{Array2, Array3, s};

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
        map.slice(s![22..34, 62..74]).mean() > Some(0.3)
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
    assert!(scores.windows(2).all(|pair| pair[1] < pair[0] - 0.015), "{scores:?}");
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
