//! A mapping is the look-up table nearest to the exact result.

use isophote_histogram::*;
use ndarray::{Array2, Array3, Zip, array};
use proptest::prelude::*;

isophote_floats::test_every_vector_level!();

proptest! {
    #[test]
    fn each_value_goes_to_the_mean_of_its_exact_results(
        pixels in prop::collection::vec((0..20u8, prop::bool::weighted(0.7)), 80),
        samples in prop::collection::vec(-50.0..50.0, 1..200),
        strength in prop_oneof![Just(1.0), 0.0..1.0],
    ) {
        let pixels = Array2::from_shape_vec((8, 10), pixels).unwrap();
        let (image, region) = (pixels.mapv(|pixel| f64::from(pixel.0)), pixels.mapv(|pixel| pixel.1));
        let options = SpecifyOptions::default().with_mask(region.clone()).with_strength(strength);
        let target = Target::from_samples(samples).unwrap();
        let (exact, mapping) = (specify(image.view(), &target, &options).unwrap(), Mapping::fit(image.view(), &target, &options).unwrap());
        let all = mapping.apply(image.view(), None).unwrap().image;
        for (&value, &new) in image.iter().zip(&all) {
            let [sum, count] = Zip::from(&image).and(&exact).and(&region).fold([0.0; 2], |[sum, count], &own, &exact, &used| {
                if used && own == value { [sum + exact, count + 1.0] } else { [sum, count] }
            });
            prop_assert!(count == 0.0 || (new - sum / count).abs() < 1e-9);
        }
        prop_assert!((-100..300).map(|step| mapping.value_at(f64::from(step) / 10.0)).is_sorted());
    }
}

#[test]
fn it_says_what_it_extrapolated_and_clipped() {
    let target = Target::from_samples([100, 200]).unwrap();
    let mapping =
        Mapping::fit(array![[10u8, 20]].view(), &target, &SpecifyOptions::default()).unwrap();
    let mask = array![[true, true, true, true, false]];
    let found = mapping.apply(array![[5u8, 15, 20, 30, 99]].view(), Some(mask.view())).unwrap();
    assert_eq!(
        (found.image, found.extrapolated, found.clipped),
        (array![[50, 150, 200, 255, 99]], 0.5, 0.25)
    );
    assert!(matches!(mapping.apply(array![[5u16]].view(), None), Err(Error::Mapping { .. })));
    assert!(matches!(
        mapping.apply(Array3::<u8>::zeros((1, 1, 3)).view(), None),
        Err(Error::Mapping { .. })
    ));
    let nothing = SpecifyOptions::default().with_mask(array![[false]]);
    assert!(Mapping::fit(array![[1u8]].view(), &target, &nothing).is_err());
}

#[test]
fn colours_without_ties_come_out_as_from_the_exact_call() {
    let image = Array3::from_shape_fn((6, 7, 4), |(y, x, c)| ((y * 7 + x) * (c + 1) + 9) as u8);
    let (target, options) =
        (Target::uniform(), SpecifyOptions::default().with_intensity(Intensity::Max));
    let mapped =
        Mapping::fit(image.view(), &target, &options).unwrap().apply(image.view(), None).unwrap();
    assert_eq!(mapped.image, specify_colour(image.view(), &target, &options).unwrap());
}
