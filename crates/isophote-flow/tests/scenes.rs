//! Frames whose flow is known, and input that must be refused.

use isophote_flow::{
    Error, GridOptions, Method, Options, Picture, estimate, flow, flow_with_progress, grid_problem,
    lifting::{Settings, Solver, solve},
};
use ndarray::{Array2, Axis, s};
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

fn plane(size: (usize, usize), [u, v]: [f32; 2]) -> Array2<f32> {
    Array2::from_shape_fn(size, |(y, x)| texture(x as f32 - u, y as f32 - v))
}

fn pair(size: (usize, usize), motion: [f32; 2]) -> [Picture; 2] {
    [[0.0; 2], motion].map(|motion| Picture::new(vec![plane(size, motion)], None).unwrap())
}

#[test]
fn both_methods_find_a_sub_pixel_shift() {
    for (method, size, [u, v]) in [
        (Method::PatchMatch, (80, 100), [17.5, -2.3]),
        (Method::CoarseToFine, (36, 48), [1.5, -0.7]),
    ] {
        let found = flow(pair(size, [u, v]), &Options::new(method)).unwrap();
        let inner = found.vectors.slice(s![8..-8, 8..-24, ..]);
        let errors = inner.map_axis(Axis(2), |vector| (vector[0] - u).hypot(vector[1] - v));
        assert!(errors.mean().unwrap() < 0.15, "{method:?}: {:?}", errors.mean());
        assert_eq!(found.matched.is_some_and(|share| share > 0.5), method == Method::PatchMatch);
    }
}

#[test]
fn the_grid_problem_has_its_optimum_at_the_shift() {
    let labels = [-1.0, 0.0, 1.0, 2.0];
    let problem =
        grid_problem(pair((20, 24), [2.0, -1.0]), [&labels; 2], &GridOptions::default()).unwrap();
    let solution = solve(&problem, &Settings::default()).unwrap();
    assert_eq!(solution.labels.slice(s![10, 10, ..]).to_vec(), [3, 0]);
}

#[test]
fn neither_the_layout_nor_what_is_masked_changes_the_result() {
    let size = (30, 40);
    let mask = Array2::from_shape_fn(size, |(y, x)| y < 15 || x < 30);
    let solve = |mut first: Array2<f32>, hidden: f32| {
        first.zip_mut_with(&mask, |value, &used| *value = if used { *value } else { hidden });
        let first = Picture::new(vec![first], Some(mask.clone())).unwrap();
        let second = Picture::new(vec![plane(size, [1.0, 0.0]); 3], None).unwrap();
        flow([first, second], &Options::default()).unwrap()
    };
    let still = plane(size, [0.0; 2]);
    let by_columns = still.t().as_standard_layout().into_owned().reversed_axes();
    assert_eq!(solve(still, 0.0), solve(by_columns, f32::NAN));
}

#[test]
fn tiny_frames_pass() {
    for size in [(1, 1), (1, 9), (9, 1), (70, 3)] {
        let still = flow(pair(size, [0.0; 2]), &Options::default()).unwrap().vectors;
        assert!(still.iter().all(|component| component.abs() < 1e-3));
        let slow = flow(pair(size, [0.0; 2]), &Options::new(Method::CoarseToFine)).unwrap().vectors;
        assert!(slow.iter().all(|component| component.is_finite()));
    }
}

#[test]
fn bad_input_and_cancellation_are_errors() {
    let frames = || pair((9, 20), [1.0, 0.0]);
    let default = Options::default();
    for options in [
        default.clone().with_smoothness(-1.0),
        default.clone().with_settings(Settings::default().with_solver(Solver::Joint)),
    ] {
        assert!(matches!(flow(frames(), &options), Err(Error::Option { .. })));
    }
    for labels in [&[][..], &[f64::NAN], &[1.0, 0.0]] {
        assert!(grid_problem(frames(), [labels; 2], &GridOptions::default()).is_err());
    }
    let unequal =
        [(9, 20), (9, 21)].map(|size| Picture::new(vec![plane(size, [0.0; 2])], None).unwrap());
    assert!(matches!(flow(unequal, &default), Err(Error::Size { .. })));
    assert_eq!(
        flow_with_progress(frames(), &default, |_| ControlFlow::Break(())),
        Err(Error::Cancelled)
    );
}

#[test]
fn inputs_of_any_depth_and_unit_are_scaled() {
    let size = (48, 60);
    let first = plane(size, [0.0; 2]).mapv(|value| (65535.0 * value) as u16);
    let mut second = plane(size, [2.0, -1.0]) * 900.0 - 70.0;
    second[[0, 0]] = f32::NAN;
    let inputs = [first.view().into(), second.view().into()];
    let found =
        estimate(inputs, &Options::default(), |_| ControlFlow::Continue(())).unwrap().vectors;
    assert!((found[[24, 30, 0]] - 2.0).hypot(found[[24, 30, 1]] + 1.0) < 0.15);
    assert_eq!(
        estimate(inputs, &Options::default(), |_| ControlFlow::Break(())),
        Err(Error::Cancelled)
    );
}
