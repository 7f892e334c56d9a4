use isophote::{
    Image,
    histogram::{Colour, MatchOptions, Target, equalize, match_image, match_target},
};
use ndarray::{Array2, Array3, Axis, array};
use proptest::prelude::*;
use test_scenes::noise;

fn listed(image: &Image) -> Vec<f64> {
    image.to_f64().into_iter().collect()
}

fn sorted(image: &Image) -> Vec<f64> {
    let mut values = listed(image);
    values.sort_by(f64::total_cmp);
    values
}

fn keeps_order(before: &Image, after: &Image) -> bool {
    let mut pairs: Vec<_> = listed(before).into_iter().zip(listed(after)).collect();
    pairs.sort_by(|a, b| a.partial_cmp(b).unwrap());
    pairs.is_sorted_by_key(|pair| pair.1)
}

fn reals() -> impl Strategy<Value = Image> {
    let value =
        prop_oneof![4 => 0.0..1.0, 4 => (0..4).prop_map(f64::from), 1 => prop::num::f64::NORMAL];
    prop::collection::vec(value, 30)
        .prop_map(|values| Array2::from_shape_vec((5, 6), values).unwrap().into())
}

proptest! {
    #[test]
    fn an_image_receives_the_very_values_of_the_reference(image in reals(), reference in reals()) {
        let matched = match_image(&image, &reference, &MatchOptions::default()).unwrap();
        prop_assert_eq!(sorted(&matched), sorted(&reference));
        prop_assert!(keeps_order(&image, &matched));
        let untouched = match_image(&image, &reference, &MatchOptions::default().with_strength(0.0));
        prop_assert_eq!(untouched.unwrap(), image);
    }
}

#[test]
fn a_hot_pixel_leaves_the_order_and_the_range_of_the_rest() {
    let mut values = Array2::from_shape_fn((300, 300), |(y, x)| noise(x as f64, y as f64));
    values[[5, 5]] = 1e30;
    let (image, last) = (Image::from(values), 300.0 * 300.0 - 1.0);
    let even = equalize(&image, &MatchOptions::default()).unwrap();
    assert!(keeps_order(&image, &even));
    assert!(
        sorted(&even)
            .iter()
            .enumerate()
            .all(|(rank, value)| (value - rank as f64 / last).abs() < 1e-12)
    );
}

#[test]
fn targets_blends_and_masks_hold_for_floats() {
    let (ramp, options) =
        (Image::from(array![[290f32, 291.0, f32::NAN, 292.0, 300.0]]), MatchOptions::default());
    let text = |image: Result<Image, _>| format!("{:?}", listed(&image.unwrap()));
    let ends = Target::from_weights(&[1.0, 1.0]).unwrap();
    assert_eq!(text(match_target(&ramp, &ends, &options)), "[290.0, 290.0, NaN, 300.0, 300.0]");
    let pair = Image::from(array![[7u8, 9]]);
    assert_eq!(text(match_image(&ramp, &pair, &options)), "[7.0, 7.0, NaN, 9.0, 9.0]");
    let half = listed(&match_image(&ramp, &pair, &options.clone().with_strength(0.5)).unwrap());
    assert_eq!([half[0], half[1], half[3], half[4]], [148.5, 149.0, 150.5, 154.5]);
    assert_eq!(text(match_image(&pair, &array![[3.0, 200.0]].into(), &options)), "[3.0, 200.0]");
    assert_eq!(text(match_image(&pair, &array![[0.2, 1.0]].into(), &options)), "[51.0, 255.0]");
}

#[test]
fn colours_of_floats_keep_their_hue_and_stay_in_range() {
    let values =
        Array3::from_shape_fn((9, 9, 3), |(y, x, c)| 0.3 * noise(x as f64, (3 * y + c) as f64));
    let even = equalize(&values.clone().into(), &MatchOptions::default()).unwrap().to_f64();
    assert!(even.iter().all(|value| (-1e-12..=1.0 + 1e-12).contains(value)));
    let means = sorted(&even.mean_axis(Axis(2)).unwrap().into());
    assert!(means.iter().enumerate().all(|(rank, mean)| (mean - rank as f64 / 80.0).abs() < 1e-12));
    for (old, new) in values.rows().into_iter().zip(even.rows()) {
        let cross = (old[0] - old[1]) * (new[2] - new[1]) - (old[2] - old[1]) * (new[0] - new[1]);
        assert!(cross.abs() < 1e-12 && (old[0] - old[1]) * (new[0] - new[1]) >= 0.0);
    }
    let (reference, each) = (
        Image::from(values.mapv(f64::exp)),
        MatchOptions::default().with_colour(Colour::PerChannel),
    );
    assert_eq!(match_image(&values.into(), &reference, &each).unwrap(), reference);
}
