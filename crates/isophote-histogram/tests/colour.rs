//! How the channels follow a new intensity.

use isophote_histogram::*;
use ndarray::{Array3, array};
use proptest::prelude::*;

isophote_floats::test_every_vector_level!();

fn moved(pixel: [u8; 3], level: u8, options: &SpecifyOptions) -> Vec<u8> {
    let target = Target::from_samples([level]).unwrap();
    specify_colour(ndarray::arr3(&[[pixel]]).view(), &target, options)
        .unwrap()
        .into_iter()
        .collect()
}

#[test]
fn the_ends_of_the_saturation_are_the_additive_and_multiplicative_maps() {
    let [additive, multiplicative] =
        [0.0, 1.0].map(|power| SpecifyOptions::default().with_saturation(power));
    assert_eq!(moved([50, 40, 30], 120, &additive), [130, 120, 110]);
    assert_eq!(moved([50, 40, 30], 20, &additive), [30, 20, 10]);
    assert_eq!(moved([50, 40, 30], 120, &multiplicative), [150, 120, 90]);
    assert_eq!(moved([50, 40, 30], 20, &multiplicative), [25, 20, 15]);
    // Their corrections at the ends of the range.
    assert_eq!(moved([50, 40, 30], 5, &additive), [10, 5, 0]);
    assert_eq!(moved([50, 40, 30], 250, &multiplicative), [255, 250, 245]);
    // Sixteen to the power 3/4 is eight.
    assert_eq!(moved([12, 10, 8], 160, &SpecifyOptions::default()), [176, 160, 144]);
}

#[test]
fn the_greatest_channel_keeps_a_bright_colour() {
    let options = SpecifyOptions::default().with_saturation(1.0);
    assert_eq!(moved([85, 30, 50], 255, &options), [255; 3]);
    assert_eq!(moved([85, 30, 50], 255, &options.with_intensity(Intensity::Max)), [255, 90, 150]);
}

#[test]
fn a_highlight_in_floats_keeps_its_colour() {
    let mut scene =
        Array3::from_shape_fn((40, 40, 3), |(y, x, c)| (1 + y * 40 + x + c) as f64 / 5000.0);
    scene.slice_mut(ndarray::s![3, 3, ..]).assign(&array![60.0, 30.0, 8.0]);
    let colours = scene.rows().into_iter().map(|pixel| [0, 1, 2].map(|k| 2.0 * pixel[k]));
    let brighter = Target::from_colours(colours, Intensity::Mean, None).unwrap();
    for target in [brighter, Target::uniform()] {
        let out = specify_colour(scene.view(), &target, &SpecifyOptions::default()).unwrap();
        assert!(
            out[[3, 3, 0]] > 3.0 * out[[3, 3, 2]] && out[[3, 3, 2]] > 0.0,
            "{}",
            out.slice(ndarray::s![3, 3, ..])
        );
    }
}

proptest! {
    #[test]
    fn the_container_does_not_change_the_colours(
        top in prop_oneof![Just(40u8), Just(255)],
        samples in prop::collection::vec(0.0..1.0, 24 * 3),
        factor in prop::sample::select(vec![1u16, 4, 16, 256, 257]),
        saturation in 0.0..=1.0,
    ) {
        let image = Array3::from_shape_fn((4, 6, 3), |(y, x, c)| (samples[(y * 6 + x) * 3 + c] * f64::from(top)) as u8);
        let options = SpecifyOptions::default().with_saturation(saturation).with_method(Method::Index);
        let target = Target::gaussian(0.55, 0.2).unwrap();
        let options = options.with_intensity(Intensity::Max);
        let floats = specify_colour(image.mapv(|value| f64::from(value) / 255.0).view(), &target, &options).unwrap();
        let deep = specify_colour(image.mapv(|value| u16::from(value) * factor).view(), &target, &options).unwrap();
        let shallow = specify_colour(image.view(), &target, &options).unwrap();
        for ((&real, deep), shallow) in floats.iter().zip(deep).zip(shallow) {
            prop_assert!((f64::from(deep) / 65535.0 - real).abs() < 1.0 / 255.0);
            prop_assert!((f64::from(shallow) / 255.0 - real).abs() < 0.006);
        }
    }
}

#[test]
fn twelve_bits_with_noise_and_a_hot_pixel_keep_their_colour() {
    let mut image =
        Array3::from_shape_fn((20, 20, 3), |(y, x, c)| ((y * 20 + x) * (9 - 3 * c) + 41) as u16);
    image[[0, 0, 1]] = 65535;
    let out = specify_colour(image.view(), &Target::uniform(), &SpecifyOptions::default()).unwrap();
    assert!(f64::from(out[[10, 0, 0]]) > 2.4 * f64::from(out[[10, 0, 2]]));
}
