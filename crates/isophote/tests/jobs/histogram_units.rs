//! In whose units and type a matched image is, and what it is told.

use isophote::{
    Error, Image,
    histogram::{
        Adjusted, Caveat, Colour, Goal, ImageMapping, Intensity, MatchOptions, Reference, adjust,
    },
};
use ndarray::{Array2, Array3, Axis, array, s};
use proptest::prelude::*;

fn row<T: Clone>(values: &[T]) -> Image
where
    Image: From<Array2<T>>,
{
    Array2::from_shape_vec((1, values.len()), values.to_vec()).unwrap().into()
}

fn signed(values: &[f32]) -> Image {
    row(values).with_integer_limits([-32768.0, 32767.0]).unwrap()
}

fn matched(
    image: &Image,
    references: &[&Image],
    options: &MatchOptions,
) -> Result<Adjusted, Error> {
    let references: Vec<Reference> = references.iter().map(|&reference| reference.into()).collect();
    adjust(image, Goal::References(&references), options)
}

/// The values, and the names of the caveats.
fn shown(found: &Adjusted) -> (Vec<f64>, String) {
    let name = |caveat: &Caveat| format!("{caveat:?}").split(' ').next().unwrap().to_owned();
    (found.image.to_f64().into_iter().collect(), found.caveats.iter().map(name).collect())
}

#[test]
fn each_pair_of_types_follows_the_rule() {
    let (bytes, words, shorts) = (row(&[1u8, 2, 3]), row(&[1u16, 2, 3]), signed(&[1.0, 2.0, 3.0]));
    for (image, reference, wanted, caveat) in [
        (&words, row(&[0u8, 100, 255]), [0.0, 25700.0, 65535.0], ""),
        (&bytes, row(&[0u16, 25700, 65535]), [0.0, 100.0, 255.0], ""),
        (&bytes, row(&[0u16, 2000, 4095]), [0.0, 8.0, 16.0], "LittleRange"),
        (&words, row(&[0u16, 2000, 4095]), [0.0, 2000.0, 4095.0], ""),
        (&words, row(&[210.3f32, 1500.6, 3362.9]), [210.0, 1501.0, 3363.0], ""),
        (&words, row(&[20.2, 25.0, 28.7]), [20.0, 25.0, 29.0], "Rounded"),
        (&bytes, row(&[0.0, 0.2, 1.0]), [0.0, 51.0, 255.0], "Rescaled"),
        (&bytes, row(&[-0.01, 0.2, 1.05]), [0.0, 51.0, 255.0], "RescaledClipped"),
        (&bytes, row(&[-0.25, 0.0, 1.0]), [0.0, 51.0, 255.0], "Rescaled"),
        (&bytes, row(&[0.0, 200.0, 1000.0]), [0.0, 51.0, 255.0], "Rescaled"),
        (&bytes, signed(&[0.0, 1.0, 1.0]), [0.0, 1.0, 1.0], ""),
        (&shorts, row(&[0u16, 100, 3000]), [0.0, 100.0, 3000.0], ""),
        (&shorts, row(&[0u16, 20000, 60000]), [0.0, 10922.0, 32767.0], "Rescaled"),
        (&shorts, row(&[0.0, 0.25, 1.0]), [0.0, 8192.0, 32767.0], "Rescaled"),
        (&shorts, row(&[-900.4, 0.0, 70.5]), [-900.0, 0.0, 71.0], ""),
        (&row(&[1f32, 2.0, 3.0]), row(&[0u8, 7, 255]), [0.0, 7.0, 255.0], ""),
        (&row(&[1f32, 2.0, 3.0]), row(&[0.0, 7.0, 1e300]), [0.0, 7.0, f32::MAX.into()], "Clipped"),
    ] {
        let found = matched(image, &[&reference], &MatchOptions::default()).unwrap();
        assert_eq!(shown(&found), (wanted.to_vec(), caveat.into()), "{reference:?}");
        assert_eq!(found.image.integer_limits(), image.integer_limits());
    }
}

#[test]
fn a_few_values_beyond_the_type_are_clipped_and_the_rest_stay() {
    let (image, reference): (Vec<u16>, Vec<f64>) =
        (0..200).map(|k| (k, 10.0 * f64::from(k) - 10.0)).unzip();
    let (values, caveat) =
        shown(&matched(&row(&image), &[&row(&reference)], &MatchOptions::default()).unwrap());
    assert_eq!((values[0], &values[1..], &*caveat), (0.0, &reference[1..], "Clipped"));
}

#[test]
fn references_are_pooled_if_their_units_agree() {
    let (image, options) = (row(&[4u16, 3, 2, 1]), MatchOptions::default());
    let pooled = matched(&image, &[&row(&[200u8]), &row(&[9u16, 60000, 70])], &options).unwrap();
    assert_eq!(shown(&pooled), (vec![60000.0, 51400.0, 70.0, 9.0], String::new()));
    let mixed = matched(&image, &[&row(&[200u8]), &row(&[0.5])], &options);
    assert!(mixed.unwrap_err().to_string().contains("mixed units"));
    assert!(matched(&image, &[], &options).is_err());
}

#[test]
fn band_goes_to_band_or_their_numbers_are_an_error() {
    let bands = |count: usize| {
        Image::from(Array3::from_shape_fn((1, 2, count), |(_, x, c)| (x + 10 * c) as u16))
    };
    let each = MatchOptions::default().with_colour(Colour::PerChannel);
    let flat =
        |count: usize| Image::from(Array3::from_shape_fn((1, 2, count), |(_, x, _)| x as u16));
    assert_eq!(matched(&flat(5), &[&bands(5)], &each).unwrap().image, bands(5));
    assert_eq!(matched(&bands(5), &[&flat(1)], &each).unwrap().image, flat(5));
    for (own, other) in [(3, 4), (4, 3), (1, 4), (2, 3)] {
        assert!(matches!(matched(&flat(own), &[&bands(other)], &each), Err(Error::Bands { .. })));
    }
}

#[test]
fn the_scale_and_offset_describe_what_was_written() {
    let (image, tagged) =
        (row(&[1200u16, 1400]), MatchOptions::default().with_scaling(vec![[1e-4, -0.1]]));
    let measured = |reference: Image, scaling: &[[f64; 2]], options: &MatchOptions| {
        let mut reference = Reference::from(&reference);
        reference.scaling = scaling.to_vec();
        let found = adjust(&image, Goal::References(&[reference]), options).unwrap();
        let [scale, offset] = found.scaling[0];
        found
            .image
            .to_f64()
            .mapv(|value| (1e3 * (scale * value + offset)).round())
            .remove_axis(Axis(2))
    };
    let half = tagged.clone().with_strength(0.5);
    for (reference, scaling) in [
        (row(&[1000u16, 3000]), &[[1e-4, 0.0]][..]),
        (row(&[50u8, 150]), &[[2e-3, 0.0]]),
        (signed(&[-100.0, 100.0]), &[[1e-3, 0.2]]),
        (row(&[0.1, 0.3]), &[]),
    ] {
        assert_eq!(measured(reference.clone(), scaling, &tagged), array![[100.0, 300.0]]);
        assert_eq!(measured(reference, scaling, &half), array![[60.0, 170.0]]);
    }
    let plain = row(&[5u16, 6]);
    for goal in [Goal::Named("uniform"), Goal::References(&[(&plain).into()])] {
        let found = adjust(&image, goal, &tagged).unwrap();
        assert_eq!((found.scaling, found.caveats), (vec![], vec![Caveat::ScalingDropped]));
    }
}

#[test]
fn a_named_gaussian_is_in_the_images_own_units() {
    let run = |image: Image, name| adjust(&image, Goal::Named(name), &MatchOptions::default());
    let mean = |found: Adjusted| found.image.to_f64().mean().unwrap().round();
    assert_eq!(mean(run(signed(&[-1000.0, 0.0, 3000.0]), "gaussian:-40,0.01").unwrap()), -40.0);
    assert_eq!(mean(run(row(&[0.0, 9.0, 255.0]), "gaussian:140,0.01").unwrap()), 140.0);
    assert_eq!(shown(&run(row(&[0u16, 9]), "gaussian:140,50").unwrap()).1, "DarkTarget");
    assert_eq!(shown(&run(row(&[0.1, 0.9]), "gaussian:140,50").unwrap()).1, "TargetInLevels");
    assert!(run(row(&[0u8]), "gaussian:300,9").unwrap_err().to_string().contains("from 0 to 255"));
    assert!(run(row(&[0u8]), "gauss").unwrap_err().to_string().contains("'gauss'"));
}

#[test]
fn a_mapping_is_fitted_on_a_region_stored_and_applied_to_the_rest() {
    let (tile, overlap) = (row(&[100u16, 200, 150, 400]), row(&[250u16, 450]));
    let options = MatchOptions::default().with_fit_mask(array![[true, true, false, false]]);
    let whole = matched(&tile, &[&overlap], &options).unwrap();
    assert_eq!(shown(&whole), (vec![250.0, 450.0, 350.0, 850.0], "Extrapolated".into()));
    let (mapping, _) =
        ImageMapping::fit(&tile, Goal::References(&[(&overlap).into()]), &options).unwrap();
    let stored = r#"{"bands":1,"takes":{"full_scale":65535,"integer_limits":null,"scaling":[]},
        "gives":{"full_scale":65535,"integer_limits":null,"scaling":[]},"curves":[{"from":[100.0,200.0],
        "to":[250.0,450.0],"slope":2.0,"bounds":[0.0,65535.0],"largest":65535,"whole":true,"colour":null}]}"#;
    assert_eq!(serde_json::from_str::<ImageMapping>(stored).unwrap(), mapping);
    let apply = |image: Image| adjust(&image, Goal::Mapping(&mapping), &MatchOptions::default());
    assert_eq!((apply(tile).unwrap().image, whole.mapping.as_ref()), (whole.image, Some(&mapping)));
    assert!(apply(row(&[1u8])).unwrap_err().to_string().contains("depth"));
    assert!(matches!(apply(Array3::<u16>::zeros((1, 1, 3)).into()), Err(Error::Bands { .. })));
}

#[test]
fn fractions_are_never_rounded_away_in_silence() {
    let each = MatchOptions::default().with_colour(Colour::PerChannel);
    let (image, mixed) = (array![[[1u16, 1], [2, 2]]], array![[[0.1, 200.5], [0.3, 310.0]]]);
    assert_eq!(shown(&matched(&image.into(), &[&mixed.into()], &each).unwrap()).1, "Rounded");

    let lit: Vec<f64> =
        (0..500).map(|k| if k < 3 { 100.0 } else { f64::from(k) / 500.0 }).collect();
    let (values, caveats) = shown(&matched(&row(&[0u8; 500]), &[&row(&lit)], &each).unwrap());
    assert!(values.contains(&128.0) && caveats == "RescaledClipped");

    let (image, floats, counts) = (row(&[1u16, 2]), row(&[0.1]), row(&[3000u16]));
    let mut pool = [Reference::from(&floats), Reference::from(&counts)];
    pool[1].scaling = vec![[1e-4, 0.0]];
    for _ in 0..2 {
        let found = adjust(&image, Goal::References(&pool), &each).unwrap();
        assert_eq!((shown(&found).0, found.scaling), (vec![1000.0, 3000.0], vec![[1e-4, 0.0]]));
        pool.reverse();
    }
}

#[test]
fn values_that_remain_in_other_units_are_told_of() {
    let (half, counts) = (MatchOptions::default().with_strength(0.5), row(&[1000u16, 3000]));
    let mut tagged = [Reference::from(&counts)];
    tagged[0].scaling = vec![[0.25, 0.0]];
    let run = |image: Image, options| adjust(&image, Goal::References(&tagged), options);
    assert_eq!(
        shown(&run(row(&[50.0, 150.0]), &half).unwrap()),
        (vec![150.0, 450.0], String::new())
    );
    assert_eq!(shown(&run(row(&[5u16, 6]), &half).unwrap()).1, "MixedUnits");
    assert_eq!(shown(&matched(&row(&[0.2, 0.4]), &[&counts], &half).unwrap()).1, "MixedUnits");
    let inverted = half.clone().with_scaling(vec![[-1.0, 0.0]]);
    assert!(run(row(&[5u16, 6]), &inverted).unwrap_err().to_string().contains("one sign"));
}

proptest! {
    /// The options that only whole images have. Each picture has 16 rows of a flat border, and 8 of content.
    #[test]
    fn bands_pools_and_flat_areas_are_exact_in_every_type(
        values in prop::collection::vec(1..=255u8, 2 * 8 * 16 * 5),
        (kind, bands) in (0..5, prop::sample::select(vec![1, 3, 5])),
        (keep_hue, keep_flat, is_pooled) in any::<(bool, bool, bool)>(),
    ) {
        let [image, reference] = [0, 1].map(|side| Array3::from_shape_fn((24, 16, bands), |(y, x, c)| {
            if y < 8 { values[((side * 8 + y) * 16 + x) * 5 + c] } else { 0 }
        }));
        let typed = |array: Array3<u8>| match kind {
            0 => Image::from(array),
            1 => array.mapv(u16::from).into(),
            2 => Image::from(array.mapv(f32::from)).with_integer_limits([-32768.0, 32767.0]).unwrap(),
            3 => array.mapv(f32::from).into(),
            _ => array.mapv(f64::from).into(),
        };
        let parts = match is_pooled {
            true => vec![reference.slice(s![..4, .., ..]), reference.slice(s![4.., .., ..])],
            false => vec![reference.view()],
        };
        let parts: Vec<Image> = parts.into_iter().map(|part| typed(part.to_owned())).collect();
        let colour = if keep_hue { Colour::KeepHue } else { Colour::PerChannel };
        let options = MatchOptions::default().with_colour(colour).with_keep_flat(keep_flat).with_intensity(Intensity::Max);
        let out = matched(&typed(image), &parts.iter().collect::<Vec<_>>(), &options).unwrap().image.to_f64();
        let histograms = |array: Array3<f64>| {
            let planes = if keep_hue && bands == 3 { array.fold_axis(Axis(2), 0.0, |a, &b| b.max(*a)).insert_axis(Axis(2)) } else { array };
            let sorted = |plane: ndarray::ArrayView2<f64>| {
                let mut values: Vec<f64> = plane.iter().copied().collect();
                values.sort_by(f64::total_cmp);
                values
            };
            planes.axis_iter(Axis(2)).map(sorted).collect::<Vec<_>>()
        };
        prop_assert_eq!(histograms(out), histograms(reference.mapv(f64::from)));
    }
}
