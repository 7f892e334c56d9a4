//! Pairs whose disparity is known, and input that must be refused.

use isophote_stereo::{
    Cost, Error, Input, Method, Options, Picture, PictureError, disparity, disparity_with_progress,
    estimate, find_range, lifting::Solver, problem,
};
use ndarray::{Array2, s};
use std::ops::ControlFlow;

isophote_floats::test_every_vector_level!();

/// Smooth, with detail at every scale, and within 0 to 1.
fn texture(x: f32, y: f32) -> f32 {
    let wave = |k: i32| {
        let (sine, cosine) = (2.4 * k as f32).sin_cos();
        (1.3 * 0.88f32.powi(k) * (x * cosine + y * sine) + (k * k) as f32).sin()
    };
    (0.5 + 0.04 * (0..24).map(wave).sum::<f32>()).clamp(0.0, 1.0)
}

fn plane(size: (usize, usize), shift: f32) -> Array2<f32> {
    Array2::from_shape_fn(size, |(y, x)| texture(x as f32 + shift, y as f32))
}

fn pair(size: (usize, usize), disparity: f32) -> [Picture; 2] {
    [0.0, disparity].map(|shift| Picture::new(vec![plane(size, shift)], None).unwrap())
}

fn labels() -> Vec<f64> {
    (-4..=6).map(f64::from).collect()
}

#[test]
fn every_method_and_cost_finds_a_shift() {
    let whole = |cost| Options::new(Method::WholeVolume).with_cost(cost);
    let costs = [Cost::Census, Cost::AbsoluteDifference, Cost::HighPass, Cost::StructureTexture];
    for options in costs.map(whole).into_iter().chain([Options::default()]) {
        for truth in [-2.0, 3.0] {
            let found = disparity(pair((30, 70), truth), &labels(), &options).unwrap();
            let inner = found.values.slice(s![.., 12..58]);
            assert!(inner.iter().all(|value| (value - truth).abs() < 0.3), "{options:?}");
            assert!(found.solution.lower_bound.unwrap() <= found.solution.energy + 1e-6);
        }
    }
}

#[test]
fn a_vertical_shift_is_undone() {
    let size = (140, 160);
    let right = Array2::from_shape_fn(size, |(y, x)| texture(x as f32 + 3.0, y as f32 + 1.5));
    let views = [plane(size, 0.0), right].map(|plane| Picture::new(vec![plane], None).unwrap());
    let found = disparity(views, &labels(), &Options::default()).unwrap().values;
    let wrong = found.iter().filter(|value| (*value - 3.0).abs() > 0.3).count();
    assert!(wrong < found.len() / 20, "{wrong}");
}

#[test]
fn the_range_holds_the_shift() {
    let [min, max] = find_range(pair((40, 90), 7.0)).unwrap();
    assert!((2.0..7.0).contains(&min) && (8.0..12.0).contains(&max), "{min}:{max}");
}

#[test]
fn neither_the_layout_nor_what_is_masked_changes_the_result() {
    let size = (24, 40);
    let mask = Array2::from_shape_fn(size, |(y, x)| y < 15 || x < 30);
    let solve = |mut left: Array2<f32>, hidden: f32| {
        left.zip_mut_with(&mask, |value, &used| *value = if used { *value } else { hidden });
        let left = Picture::new(vec![left], Some(mask.clone())).unwrap();
        let right = Picture::new(vec![plane(size, 2.0); 3], None).unwrap();
        disparity([left, right], &labels(), &Options::default()).unwrap()
    };
    let by_columns = plane(size, 0.0).t().as_standard_layout().into_owned().reversed_axes();
    let found = solve(plane(size, 0.0), 0.0);
    assert_eq!(found, solve(by_columns, f32::NAN));
    assert_eq!(found.values.mapv(f32::is_finite), mask);
}

#[test]
fn tiny_pairs_and_labels_beyond_the_picture_pass() {
    for size in [(1, 1), (1, 9), (9, 1), (70, 3)] {
        for labels in [labels(), vec![0.5], vec![-1e6, 1e6], vec![500.0, 501.0]] {
            let found = disparity(pair(size, 0.0), &labels, &Options::default()).unwrap();
            assert!(found.values.iter().all(|value| value.is_finite()));
        }
        assert!(matches!(find_range(pair(size, 0.0)), Ok(_) | Err(Error::NoMatch)));
    }
}

#[test]
fn bad_input_and_cancellation_are_errors() {
    let views = || pair((9, 20), 1.0);
    let default = Options::default();
    for labels in [&[][..], &[f64::NAN], &[1.0, 0.0], &[0.0, 0.0], &[0.0, 1.0, 3.0]] {
        assert!(matches!(disparity(views(), labels, &default), Err(Error::Option { .. })));
        assert!(matches!(problem(views(), labels, &default), Err(Error::Option { .. })));
    }
    for options in [
        default.clone().with_smoothness(f64::NAN),
        default.clone().with_cost(Cost::HighPass),
        default.clone().with_settings(default.settings.clone().with_solver(Solver::GraphCut)),
    ] {
        assert!(matches!(disparity(views(), &labels(), &options), Err(Error::Option { .. })));
    }
    let unequal =
        || [(9, 20), (9, 21)].map(|size| Picture::new(vec![plane(size, 0.0)], None).unwrap());
    assert!(matches!(disparity(unequal(), &labels(), &default), Err(Error::Size { .. })));
    assert!(matches!(find_range(unequal()), Err(Error::Size { .. })));
    let stopped = disparity_with_progress(views(), &labels(), &default, |_| ControlFlow::Break(()));
    assert_eq!(stopped, Err(Error::Cancelled));
}

#[test]
fn inputs_of_any_depth_and_unit_are_scaled_and_masked() {
    let size = (24, 40);
    let (left, right) =
        (plane(size, 0.0).mapv(|value| (255.0 * value) as u8), plane(size, 2.0) * 900.0 - 70.0);
    let (mask, small) =
        (Array2::from_shape_fn(size, |(y, _)| y < 20), Array2::from_elem((2, 2), true));
    let solve = |mask: &Array2<bool>| {
        let inputs = [Input::from(left.view()).with_mask(mask), right.view().into()];
        estimate(inputs, &labels(), &Options::default(), |_| ControlFlow::Continue(()))
    };
    let found = solve(&mask).unwrap().values;
    assert_eq!(found.mapv(f32::is_finite), mask);
    assert!(found.slice(s![..16, 12..30]).iter().all(|value| (value - 2.0).abs() < 0.3));
    assert!(matches!(solve(&small), Err(Error::Picture(PictureError::Size { .. }))));
    assert_eq!(solve(&mask.mapv(|_| false)), Err(Error::Picture(PictureError::Empty)));
}
