//! The cone as a loss.
#![cfg(feature = "compare")]

use approx::{assert_abs_diff_eq, assert_relative_eq};
use isophote::{
    Channel, Error, Image,
    compare::{
        CompareOptions, ConeOptions, ContrastCone, ImageCone, ImageProjection, Model, scores,
    },
};
use ndarray::{Array2, Array3, Axis, array};
use proptest::{prelude::*, sample::select};

fn values(channels: usize) -> impl Strategy<Value = Array3<f64>> {
    prop::collection::vec(-1.0..1.0, 42 * channels)
        .prop_map(move |values| Array3::from_shape_vec((6, 7, channels), values).unwrap())
}

fn cone(image: &Array3<f64>, model: Model, channel: Channel) -> ImageCone {
    let mask = Array2::from_shape_fn((6, 7), |(row, column)| (row + 2 * column) % 9 != 0);
    let options = ConeOptions::default().with_model(model).with_mask(mask);
    ImageCone::new(&image.clone().into(), channel, &options).unwrap()
}

fn project(cone: &ImageCone, values: Array3<f64>) -> ImageProjection {
    cone.project(&values.into()).unwrap()
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(64))]

    #[test]
    fn the_gradients_are_those_of_finite_differences(
        [image, point, direction] in select(vec![1, 3, 4]).prop_flat_map(|channels| prop::array::uniform3(values(channels))),
        model in select(&Model::ALL[..6]),
        channel in select(vec![Channel::Luma, Channel::Green, Channel::Each]),
    ) {
        let cone = cone(&image, model, channel);
        let [before, at, after] = [-1e-7, 0.0, 1e-7].map(|step| project(&cone, &point + &direction * step));
        assert_abs_diff_eq!((at.gradient() * &direction).sum(), (after.loss() - before.loss()) / 2e-7, epsilon = 1e-5);
        let slope = (after.centred_loss() - before.centred_loss()) / 2e-7;
        assert_abs_diff_eq!((at.centred_gradient() * &direction).sum(), slope, epsilon = 1e-5);
        assert_relative_eq!(at.centred_loss(), 10f64.powf(-at.score.centred_snr_db / 10.0), max_relative = 1e-9);
    }

    #[test]
    fn fading_lowers_the_loss_but_not_the_centred_one(
        image in values(3), point in values(3), model in select(&Model::ALL[2..6]), gain in select(vec![1e-100, 1e-3]),
    ) {
        let cone = cone(&image, model, Channel::Each);
        let [plain, faded] = [point.clone(), (point + 3.0) * gain].map(|values| project(&cone, values));
        prop_assert!(faded.loss() < 1e-5 * plain.loss() && plain.centred_loss() <= 1.0 + 1e-12);
        assert_relative_eq!(faded.centred_loss(), plain.centred_loss(), max_relative = 1e-9);
        let difference = faded.centred_gradient() * gain - plain.centred_gradient();
        prop_assert!(difference.iter().all(|difference| difference.abs() < 1e-9));
    }

    #[test]
    fn an_image_cone_scores_as_compare_does(image in values(3), grey in values(1), point in values(3)) {
        for (image, channel) in [(&image, Channel::Each), (&image, Channel::Luma), (&grey, Channel::Each)] {
            let (image, point) = (Image::from(image.clone()), Image::from(point.clone()));
            let cone = ImageCone::new(&image, channel, &ConeOptions::default()).unwrap();
            let expected = scores(&point, &image, &CompareOptions::default().with_channel(channel)).unwrap();
            prop_assert_eq!(cone.project(&point).unwrap().score, expected.score);
        }
        let refused = cone(&image, Model::Tree, Channel::Each).project(&grey.into());
        let is_named = matches!(refused, Err(Error::Channels { found: 1, .. }));
        prop_assert!(is_named);
    }
}

#[test]
fn a_blank_picture_has_the_worst_centred_loss() {
    let image = array![[1.0, 2.0, 3.0], [6.0, 5.0, 4.0]];
    for (model, level) in [(Model::Tree, 0.0), (Model::Dag, 0.1), (Model::Affine, 1e9 / 3.0)] {
        let found = ContrastCone::new(image.view(), model)
            .unwrap()
            .project(image.mapv(|_| level).view())
            .unwrap();
        assert_eq!((found.centred_loss(), found.centred_gradient()), (1.0, &image * 0.0));
    }
}

#[test]
fn nan_in_the_reference_is_counted_unless_the_cone_masks_it() {
    let mut point = Array3::from_shape_fn((6, 7, 3), |(row, column, _)| (row * column) as f64);
    let cone = cone(&point, Model::Dag, Channel::Each);
    let missing = |point: &Array3<f64>| project(&cone, point.clone()).channels[2].missing;
    point[[0, 0, 1]] = f64::NAN;
    assert_eq!(missing(&point), 0);
    point[[0, 1, 1]] = f64::NAN;
    assert_eq!(missing(&point), 1);
    assert_eq!(project(&cone, point).centred_gradient().sum_axis(Axis(2))[[0, 1]], 0.0);
}

#[test]
fn the_robust_model_tells_a_contrast_beyond_its_bounds() {
    let picture = Array2::from_shape_fn((9, 9), |(row, column)| (row * column * 3) as f64);
    let ratio = |gain: f64, model, bounds| {
        let options = CompareOptions::default().with_model(model).with_bounds(bounds);
        let found = scores(&(&picture * gain).into(), &picture.clone().into(), &options).unwrap();
        found.score.contrast_beyond_bounds.map(|ratio| (ratio / gain.abs() * 1e6).round())
    };
    let usual = [0.5, 2.0];
    assert_eq!([1.0 / 255.0, 255.0].map(|gain| ratio(gain, Model::Robust, usual)), [Some(1e6); 2]);
    assert_eq!([0.0, 0.5, 1.0, 2.0].map(|gain| ratio(gain, Model::Robust, usual)), [None; 4]);
    assert_eq!(ratio(255.0, Model::Dag, usual), None);
    assert_eq!(ratio(255.0, Model::Robust, [0.0, f64::INFINITY]), None);
    assert_eq!(ratio(-3.0, Model::Robust, [-4.0, -2.0]), None);
}
