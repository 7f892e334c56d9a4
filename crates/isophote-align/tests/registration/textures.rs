//! Random textures, and bad input.

use std::ops::ControlFlow;

use isophote_align::{
    Check, Error, Input, Motion, Options, Outcome, Transform, estimate, register, register_volumes,
    shifted_volume, warp,
};
use isophote_raster::{Plane, blur, generate};
use ndarray::{Array2, Axis, s};
use proptest::prelude::*;
use test_scenes::stack;

fn texture(seed: u64) -> Plane {
    let hash =
        |key: u64| (0..3).fold(key, |key, _| (key ^ key >> 31).wrapping_mul(0x9E37_79B9_7F4A_7C15));
    let noise =
        generate((160, 200), |(y, x)| (hash(seed << 32 | (y << 16 | x) as u64) >> 40) as f32 / 2e7);
    blur(&noise, 1.5) + 2.0 * blur(&noise, 4.0)
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(4))]
    #[test]
    fn a_planted_similarity_is_recovered_under_a_gamma(seed in 0..99u64, angle in -0.2..0.2f64, x in -9.0..9.0f64) {
        let (sin, cos) = angle.sin_cos();
        let truth = Transform([[cos, -sin, 30.0 + x], [sin, cos, 25.0], [0.0, 0.0, 1.0]]);
        let image = texture(seed);
        let reference = warp(image.view().insert_axis(Axis(2)), None, &|point| truth.apply(point), (110, 130), |value| (value * value) as f32)?;
        let found = register(reference.view().into(), image.view().into(), &Options::default())?.unwrap();
        prop_assert!(found.transform.distance(&truth, (110, 130)) < 0.1 && found.motion != Motion::Identity);
    }
}

#[test]
fn unrelated_pictures_have_no_registration_and_bad_input_is_refused() {
    let [a, b] = [1, 2].map(texture);
    let mut options = Options::default();
    assert_eq!(register(a.view().into(), b.view().into(), &options), Ok(None));
    assert_eq!(register(a.slice(s![..0, ..]).into(), b.view().into(), &options), Err(Error::Empty));
    let mask = Array2::from_elem((3, 3), true);
    options.masks[1] = Some(mask.view());
    assert!(matches!(register(a.view().into(), b.view().into(), &options), Err(Error::Size(..))));
}

#[test]
fn the_check_finds_a_small_shift() {
    let scene = texture(3);
    let views = [scene.slice(s![5..155, 5..195]), scene.slice(s![2..152, 9..199])].map(Into::into);
    let check = Check::new(views, None).unwrap();
    assert!(check.shift() == [3, -4] && !check.looks_registered() && check.is_displaced());
    assert!(Check::new([views[0]; 2], None).unwrap().looks_registered());
}

#[test]
fn an_input_is_read_within_its_mask_only() {
    let (scene, mut reference) = (texture(4), texture(4));
    // Most of the reference lies still on the image, but that part is masked.
    reference.slice_mut(s![.., ..80]).assign(&scene.slice(s![.., 6..86]));
    let mask = Array2::from_shape_fn(scene.dim(), |(_, x)| x < 80);
    let shift = |mask: &Array2<bool>| {
        let inputs = [Input::from(reference.view()).with_mask(mask), scene.view().into()];
        match estimate(inputs, &Options::default(), |_| ControlFlow::Continue(())).unwrap() {
            Outcome::Found(found) => found.apply([40.0, 80.0])[0] - 40.0,
            Outcome::Refused(_) => f64::NAN,
        }
    };
    assert!((shift(&mask) - 6.0).abs() < 0.1);
    assert!(shift(&!&mask).abs() < 0.1);
}

#[test]
fn a_bent_tone_curve_does_not_shift_soft_detail() {
    let scene = |shift: f64| {
        Array2::from_shape_fn((64, 64), |(y, x)| {
            let (x, y) = (x as f64 - shift, y as f64);
            0.5 + 0.2 * (0.3 * x + (0.2 * y).sin()).sin() + 0.2 * (0.23 * y).cos()
        })
    };
    let mut options = Options::default();
    options.motion = Some(Motion::Translation);
    for (shift, gamma) in [(0.5, 2.0), (2.0, 2.0), (2.5, 2.0), (2.5, 0.5)] {
        let image = scene(shift).mapv(|value| value.powf(gamma));
        let found =
            register(scene(0.0).view().into(), image.view().into(), &options).unwrap().unwrap();
        let [x, y] = found.apply([0.0; 2]);
        assert!((x - shift).hypot(y) < 0.03, "{shift} with gamma {gamma}: {x}, {y}");
    }
}

#[test]
fn the_drift_of_a_volume_is_found_and_undone() {
    let reference = stack([0.0; 3], 0.0);
    for drift in [[0.0; 3], [0.5, 0.0, 0.0], [-2.3, 4.5, -6.2]] {
        let image = stack(drift, 0.02);
        let (found, _) = register_volumes(reference.view(), image.view()).unwrap().unwrap();
        assert!(found.iter().zip(drift).all(|(a, b)| (a - b).abs() < 0.1), "{found:?}");
        let moved = shifted_volume(image.view(), found);
        let (left, _) = register_volumes(reference.view(), moved.view()).unwrap().unwrap();
        assert!(left.iter().all(|by| by.abs() < 0.2), "{left:?}");
    }
}
