//! Local equalisation keeps the level lines, and raises the contrast.

use isophote_histogram::*;
use ndarray::{Array2, Array3, ArrayView3, Axis, Zip};
use proptest::prelude::*;

isophote_floats::test_every_vector_level!();

/// Whether no two neighbours in use were split or swapped.
fn keeps_level_lines(old: ArrayView3<f64>, new: ArrayView3<f64>, used: ArrayView3<bool>) -> bool {
    (0..3).map(Axis).all(|axis| {
        let pairs = Zip::from(old.axis_windows(axis, 2))
            .and(new.axis_windows(axis, 2))
            .and(used.axis_windows(axis, 2));
        pairs.all(|old, new, used| {
            Zip::from(old.lanes(axis)).and(new.lanes(axis)).and(used.lanes(axis)).all(
                |old, new, used| {
                    !(used[0] && used[1])
                        || new[0] == new[1]
                        || old[0].partial_cmp(&old[1]) == new[0].partial_cmp(&new[1])
                },
            )
        })
    })
}

proptest! {
    #[test]
    fn no_neighbours_swap_and_no_flat_zone_is_split(
        (shape, pixels) in (prop_oneof![Just(1), 2..18usize], 2..30usize, 2..30usize).prop_flat_map(|shape| {
            let pixel = (prop::array::uniform3(0..3u8), prop::bool::weighted(0.9));
            (Just(shape), prop::collection::vec(pixel, shape.0 * shape.1 * shape.2))
        }),
        limit in 0.005..1.0, strength in prop_oneof![Just(1.0), 0.0..1.0], is_max in any::<bool>(),
    ) {
        let stacked = (shape.0 * shape.1, shape.2);
        let colours = Array3::from_shape_fn((stacked.0, stacked.1, 3), |(y, x, c)| {
            pixels[y * stacked.1 + x].0[c] + (x / 3 * (1 + y % shape.1 / 4) + 9 * c) as u8
        });
        let used = Array3::from_shape_vec(shape, pixels.iter().map(|pixel| pixel.1).collect()).unwrap();
        let intensity = if is_max { Intensity::Max } else { Intensity::Mean };
        let options = SpecifyOptions::default().with_volume_mask(used.clone()).with_strength(strength).with_intensity(intensity);
        let (local, grey) = (LocalOptions::default().with_clip_limit(limit), intensity.plane(colours.view()).unwrap());
        let floats = grey.mapv(|value| 1e3 + f64::from(value) / 7.0);
        let in_colour = intensity.plane(equalize_local(colours.view(), &local, &options).unwrap().view()).unwrap();
        for (old, new) in [(grey.mapv(f64::from), in_colour.mapv(f64::from)), (floats.clone(), equalize_local(floats.view(), &local, &options).unwrap())] {
            let [old, new] = [old, new].map(|plane| plane.into_shape_with_order(shape).unwrap());
            prop_assert!(keeps_level_lines(old.view(), new.view(), used.view()));
            prop_assert!(Zip::from(&old).and(&new).and(&used).all(|old, new, &used| used || old == new));
        }
    }
}

#[test]
fn faint_texture_gains_contrast_in_both_light_and_shade_on_any_number_of_threads() {
    let texture = |y: usize, x: usize| ((y * y * 31 + x * x * 17 + x * y) % 23) as u8;
    let image =
        Array2::from_shape_fn((256, 256), |(y, x)| texture(y, x) + if x < 128 { 0 } else { 233 });
    let [out, again] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| {
            equalize_local(image.view(), &LocalOptions::default(), &SpecifyOptions::default())
                .unwrap()
        })
    });
    assert_eq!(out, again);
    for column in [40, 200] {
        let [old, new] = [&image, &out].map(|plane| plane.column(column).mapv(f64::from).std(0.0));
        assert!(new > 2.0 * old, "{old} became {new}");
    }
}

#[test]
fn blank_pictures_stay_and_bad_options_are_named() {
    let (plain, local) = (SpecifyOptions::default(), LocalOptions::default());
    for blank in [Array2::from_elem((9, 9), 7u16), Array2::zeros((0, 4))] {
        assert_eq!(equalize_local(blank.view(), &local, &plain).unwrap(), blank);
    }
    let refusal = |local| {
        equalize_local(Array2::<u8>::eye(9).view(), &local, &plain).unwrap_err().to_string()
    };
    assert!(refusal(local.with_kernel_size(2)).contains("kernel size"));
    assert!(refusal(local.with_clip_limit(f64::NAN)).contains("clip limit"));
    assert!(equalize_local(Array3::<u8>::zeros((9, 9, 5)).view(), &local, &plain).is_err());
}
