use isophote_align::{Check, Error, Motion, Options, Transform, register, warp};
use isophote_raster::{Plane, blur, generate};
use ndarray::{Array2, Axis, s};
use proptest::prelude::*;

isophote_floats::test_every_vector_level!();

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
