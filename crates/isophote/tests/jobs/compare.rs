//! Properties of the contrast-invariant SNR.
#![cfg(feature = "compare")]

use approx::assert_abs_diff_eq;
use isophote::{
    Channel, Error, Image, Sample,
    compare::{
        CompareOptions, ConeOptions, ContrastCone, Model, Projection, compare, matrix, rivals,
        scores,
    },
};
use ndarray::{Array2, Array3, Zip, array, s};
use proptest::prelude::*;

const NESTED: [Model; 6] =
    [Model::None, Model::Linear, Model::Affine, Model::Global, Model::Tree, Model::Dag];

fn pairs() -> impl Strategy<Value = (Array2<u8>, Array2<u8>)> {
    (1..16usize, 1..16usize, 1..60u8).prop_flat_map(|(rows, columns, levels)| {
        let image = move |top: u8| {
            prop::collection::vec(0..top, rows * columns)
                .prop_map(move |values| Array2::from_shape_vec((rows, columns), values).unwrap())
        };
        (image(255), image(levels))
    })
}

fn project<A: Sample, B: Sample>(
    reference: &Array2<A>,
    image: &Array2<B>,
    model: Model,
) -> Projection {
    ContrastCone::new(image.view(), model).unwrap().project(reference.view()).unwrap()
}

proptest! {
    #[test]
    fn wider_models_fit_no_worse((reference, image) in pairs()) {
        let errors = NESTED.map(|model| project(&reference, &image, model).score.rmse);
        prop_assert!(errors.windows(2).all(|pair| pair[1] <= pair[0] + 1e-9), "{errors:?}");
    }

    #[test]
    fn the_mean_is_preserved_and_the_residual_is_orthogonal((reference, image) in pairs()) {
        for &model in &NESTED[2..] {
            let Projection { fit, residual, .. } = project(&reference, &image, model);
            assert_abs_diff_eq!(residual.sum(), 0.0, epsilon = 1e-8);
            assert_abs_diff_eq!((&fit * &residual).sum(), 0.0, epsilon = 1e-5);
        }
    }

    #[test]
    fn a_strictly_increasing_map_of_the_image_changes_nothing((reference, image) in pairs()) {
        let mapped = image.mapv(|value| (f32::from(value) - 9.0).powi(3));
        for &model in &NESTED[3..] {
            prop_assert_eq!(project(&reference, &image, model), project(&reference, &mapped, model));
        }
    }

    #[test]
    fn identical_images_leave_exactly_nothing((_, image) in pairs()) {
        let real = image.mapv(|value| f64::from(value) * 0.1 - 0.7);
        for &model in Model::ALL {
            for projection in [project(&image, &image, model), project(&real, &real, model)] {
                prop_assert!(projection.residual.iter().all(|&residual| residual == 0.0));
                prop_assert_eq!(projection.score.snr_db, f64::INFINITY);
            }
        }
    }

    #[test]
    fn nothing_under_a_mask_changes_a_result((reference, image) in pairs(), period in 2..9usize, quantize in prop::option::of(2..9usize)) {
        let mask = Array2::from_shape_fn(image.dim(), |(row, column)| (row * 3 + column) % period != 1);
        let hide = |values: &Array2<u8>, with: f64| Zip::from(values).and(&mask).map_collect(|&value, &used| if used { value.into() } else { with });
        for &model in Model::ALL {
            let mut options = CompareOptions::default().with_model(model).with_symmetric(true);
            options.cone.quantize = quantize;
            let by_nan = compare(&hide(&reference, f64::NAN).into(), &hide(&image, 7.0).into(), &options).unwrap();
            let options = options.with_mask(mask.clone());
            for (a, b) in [(0.0, 1e300), (-5.0, f64::INFINITY)] {
                prop_assert_eq!(&compare(&hide(&reference, a).into(), &hide(&image, b).into(), &options).unwrap(), &by_nan);
            }
        }
    }

    #[test]
    fn a_rectangular_mask_equals_a_crop((reference, image) in pairs()) {
        let (top, left) = (image.nrows() / 3, image.ncols() / 4);
        let mask = Array2::from_shape_fn(image.dim(), |(row, column)| row >= top && column >= left);
        let crop = |values: &Array2<u8>| values.slice(s![top.., left..]).to_owned();
        for model in NESTED {
            let cone = ContrastCone::with_options(image.view(), &ConeOptions::default().with_model(model).with_mask(mask.clone())).unwrap();
            let masked = cone.project(reference.view()).unwrap().score.rmse;
            assert_abs_diff_eq!(masked, project(&crop(&reference), &crop(&image), model).score.rmse, epsilon = 1e-9);
        }
    }

    #[test]
    fn the_gradient_matches_finite_differences((reference, image) in pairs(), pixel in any::<(usize, usize)>()) {
        let at = (pixel.0 % image.nrows(), pixel.1 % image.ncols());
        for model in NESTED {
            let distance = |step: f64| {
                let mut moved = reference.mapv(f64::from);
                moved[at] += step;
                project(&moved, &image, model).loss()
            };
            assert_abs_diff_eq!((distance(1e-3) - distance(-1e-3)) / 2e-3, project(&reference, &image, model).gradient()[at], epsilon = 1e-3);
        }
    }

    #[test]
    fn robust_bounds_range_from_a_shift_to_the_dag((reference, image) in pairs()) {
        let robust = |bounds| {
            let cone = ContrastCone::with_options(image.view(), &ConeOptions::default().with_model(Model::Robust).with_bounds(bounds));
            cone.unwrap().project(reference.view()).unwrap().score
        };
        let (dag, shifted) = (project(&reference, &image, Model::Dag).score.rmse, (reference.mapv(f64::from) - image.mapv(f64::from)).std(0.0));
        assert_abs_diff_eq!(robust([0.0, f64::INFINITY]).rmse, dag, epsilon = 1e-9);
        assert_abs_diff_eq!(robust([1.0, 1.0]).rmse, shifted, epsilon = 1.2e-3 * shifted + 1e-9);
        let usual = robust([0.5, 2.0]);
        prop_assert!(dag <= usual.rmse + 1e-9 && usual.rmse <= shifted * 1.0012 + 1e-9 && usual.max_snr_db <= usual.snr_db + 0.01);
    }

    #[test]
    fn the_matrix_holds_every_pair((a, b) in pairs()) {
        let (images, options) = ([a.clone().into(), b.into(), a.mapv(|value| u16::from(value) * 200).into()], CompareOptions::default());
        for ((i, j), score) in matrix(&images, &options).unwrap().indexed_iter() {
            assert_abs_diff_eq!(score.rmse, compare(&images[i], &images[j], &options).unwrap().score.rmse, epsilon = 1e-8);
        }
    }

    #[test]
    fn a_symmetric_score_is_the_worse_direction((a, b) in pairs()) {
        let worse = project(&a, &b, Model::Tree).score.snr_db.min(project(&b, &a, Model::Tree).score.snr_db);
        let options = CompareOptions::default().with_symmetric(true);
        prop_assert_eq!(compare(&a.into(), &b.into(), &options).unwrap().score.snr_db, worse);
    }
}

#[test]
fn the_global_model_weights_levels_by_their_area() {
    let fit = project(&array![[8u8, 8, 8, 0]], &array![[1u8, 1, 1, 2]], Model::Global).fit;
    assert_eq!(fit, array![[6.0, 6.0, 6.0, 6.0]]);
}

#[test]
fn quantising_stops_noise_from_being_amplified() {
    let (reference, image) = (array![[0u8, 90, 200, 200]], array![[10u8, 11, 100, 100]]);
    let cone =
        ContrastCone::with_options(image.view(), &ConeOptions::default().with_quantize(8)).unwrap();
    assert_eq!(cone.project(reference.view()).unwrap().fit, array![[45.0, 45.0, 200.0, 200.0]]);
    assert_eq!(project(&reference, &image, Model::Tree).score.rmse, 0.0);
}

#[test]
fn rival_measures_have_their_known_values() {
    let pattern = |a: usize, b: usize| {
        Image::from(Array2::from_shape_fn((24, 32), |(y, x)| {
            ((x * x + a * y + b * x * y) % 256) as u8
        }))
    };
    // From scikit-image's structural_similarity, with Gaussian weights and population variances.
    assert_abs_diff_eq!(
        rivals::ssim(&pattern(3, 0), &pattern(4, 1), None).unwrap(),
        0.060395595265,
        epsilon = 1e-9
    );
    let (four, two) = (Image::from(array![[0u8, 9, 70, 200]]), Image::from(array![[5u8, 5, 1, 1]]));
    assert_eq!(rivals::mutual_information(&four, &two, None).unwrap(), 1.0);
    assert_eq!(
        rivals::histogram_matched(&four, &array![[1u8, 2, 3, 4]].into(), None).unwrap().rmse,
        0.0
    );
    assert_eq!(
        rivals::histogram_matched(&array![[0u8, 8]].into(), &array![[2u8, 1]].into(), None)
            .unwrap()
            .rmse,
        8.0
    );
}

#[test]
fn degenerate_images_have_defined_scores() {
    let (zeros, sevens) = (Array2::<u8>::zeros((4, 4)), Array2::from_elem((4, 4), 7u8));
    let board = Array2::from_shape_fn((4, 4), |(row, column)| ((row + column) % 2 * 2) as u8);
    assert_eq!(project(&zeros, &sevens, Model::None).score.snr_db, f64::NEG_INFINITY);
    assert_eq!(project(&board, &zeros, Model::Linear).score.snr_db, 0.0);
    for &model in &NESTED[2..] {
        assert_eq!(project(&zeros, &board, model).score.rmse, 0.0);
        assert_eq!(project(&array![[3u8]], &array![[9u8]], model).score.rmse, 0.0);
        assert_abs_diff_eq!(project(&board, &sevens, model).score.rmse, 1.0, epsilon = 1e-12);
        assert_abs_diff_eq!(project(&(2 - &board), &board, model).score.rmse, 1.0, epsilon = 1e-12);
        let tiny = board.mapv(|value| f64::from(value) * 1e-200);
        let snr = project(&tiny, &sevens, model).score.snr_db;
        assert_abs_diff_eq!(snr, 10.0 * 2f64.log10(), epsilon = 1e-9);
    }
}

/// Quadratic time would take days here, and recursion would overflow the stack.
#[test]
fn trees_millions_deep_are_fitted() {
    let side = 2000;
    let ramp = Array2::from_shape_fn((side, side), |(row, column)| (row * side + column) as f32);
    let spiral = Array2::from_shape_fn((side, side), |(row, column)| {
        let ring = row.min(column).min(side - 1 - row).min(side - 1 - column);
        let (along, edge) = (row + column - 2 * ring, side - 1 - 2 * ring);
        (4 * ring * (side - ring) + if row <= column { along } else { 4 * edge - along }) as f32
    });
    let mean = f64::from((side * side - 1) as u32) / 2.0;
    for image in [ramp, spiral] {
        for model in [Model::Tree, Model::Dag] {
            // The best fit to the negative of an image is flat.
            let fit = project(&-&image, &image, model).fit;
            assert!(fit.iter().all(|level| (level + mean).abs() < 1e-3));
        }
    }
}

#[test]
fn sixteen_bit_noise_is_fitted_alike_by_any_number_of_threads() {
    let noise = |seed: f64| {
        Array2::from_shape_fn((300, 300), |(row, column)| {
            (((row * 300 + column) as f64 * seed).sin().abs() * 1e9 % 65536.0) as u16
        })
    };
    let (reference, image) = (noise(1.3), noise(2.7));
    let [one, many] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| NESTED.map(|model| project(&reference, &image, model)))
    });
    assert_eq!(one, many);
    assert!(one.is_sorted_by_key(|projection| projection.score.snr_db));
}

#[test]
fn depths_are_brought_to_the_reference() {
    let colour = Array3::from_shape_fn((9, 7, 3), |(r, c, k)| (r * 61 + c * c * 17 + k * 90) as u8);
    let wide = Image::from(colour.mapv(|value| u16::from(value) * 257));
    let colour = Image::from(colour);
    for channel in [Channel::Luma, Channel::Blue, Channel::Each] {
        let options = CompareOptions::default().with_model(Model::None).with_channel(channel);
        assert_eq!(compare(&colour, &wide, &options).unwrap().score.rmse, 0.0);
        assert_eq!(compare(&wide, &colour, &options).unwrap().score.rmse, 0.0);
    }
    // Sixteen bits keep their levels beside an 8-bit reference.
    let (coarse, fine) = (array![[0u8, 200]].into(), array![[300u16, 301]].into());
    assert_eq!(compare(&coarse, &fine, &CompareOptions::default()).unwrap().score.rmse, 0.0);
}

#[test]
fn bad_input_is_named() {
    let run = |a: Image, b: Image| compare(&a, &b, &CompareOptions::default()).unwrap_err();
    let sizes =
        run(Array2::<u8>::zeros((2, 3)).into(), Array2::<u8>::zeros((5, 4)).into()).to_string();
    assert!(sizes.contains("3x2") && sizes.contains("4x5"), "{sizes}");
    let infinite = run(array![[0.0, f64::INFINITY]].into(), array![[0u8, 1]].into());
    assert!(matches!(infinite, Error::Value { row: 0, column: 1, .. }));
    let empty = || Image::from(Array2::<u8>::zeros((0, 3)));
    assert!(matches!(run(empty(), empty()), Error::Empty));
}

#[test]
fn the_robust_model_certifies_unrelated_images_in_few_iterations() {
    let texture = |[a, b]: [f64; 2]| {
        Array2::from_shape_fn((200, 200), |(y, x)| {
            let wave = (a * x as f64).sin() * (b * y as f64).cos();
            (120.0 + 100.0 * wave.signum() * wave.abs().sqrt()) as u8
                + ((x * x * 7 + y * y * y) % 5) as u8
        })
    };
    let uncertainty = |iterations: usize| {
        let mut options = CompareOptions::default().with_model(Model::Robust);
        options.cone.settings.max_iterations = iterations;
        let [first, second] = [[0.02, 0.11], [0.13, 0.03]].map(|waves| texture(waves).into());
        let score = compare(&first, &second, &options).unwrap().score;
        score.max_snr_db - score.snr_db
    };
    assert!(uncertainty(1) > 0.01 && uncertainty(20) <= 0.01);
}

#[test]
fn progress_reaches_the_end_and_can_cancel() {
    use std::ops::ControlFlow::{Break, Continue};

    use isophote::compare::{compare_with_progress, matrix_with_progress};

    let pair = [0.0, 3.0].map(|shift| {
        Image::from(Array2::from_shape_fn((80, 80), |(y, x)| {
            test_scenes::texture(x as f64 + shift, y as f64)
        }))
    });
    for model in [Model::Affine, Model::Tree, Model::Dag, Model::Robust] {
        let (options, mut shares) =
            (CompareOptions::default().with_model(model).with_symmetric(true), Vec::new());
        let watched = compare_with_progress(&pair[0], &pair[1], &options, |done| {
            shares.push(done.share);
            Continue(())
        });
        assert_eq!(watched.unwrap(), compare(&pair[0], &pair[1], &options).unwrap());
        assert!(shares.is_sorted() && shares[shares.len() - 1] > 0.999, "{model}");
        let stop =
            |done: isophote::Progress| if done.share > 0.0 { Break(()) } else { Continue(()) };
        assert!(matches!(
            compare_with_progress(&pair[0], &pair[1], &options, stop),
            Err(isophote::Error::Cancelled)
        ));
        assert!(matches!(
            matrix_with_progress(&pair, &options, stop),
            Err(isophote::Error::Cancelled)
        ));
    }
}

proptest! {
    #[test]
    fn scores_alone_equal_those_of_the_pictures(
        (reference, image) in pairs(),
        model in prop::sample::select(Model::ALL),
        (masked, turned) in any::<(bool, bool)>(),
    ) {
        let mut reference = reference.mapv(|value| f64::from(value).sqrt());
        if masked {
            reference.iter_mut().skip(1).step_by(5).for_each(|value| *value = f64::NAN);
        }
        let cone = ContrastCone::new(image.view(), model).unwrap();
        let view = if turned { reference.slice(s![..;-1, ..;-1]) } else { reference.view() };
        prop_assert_eq!(cone.score(view).unwrap(), cone.project(view).unwrap().score);

        let options = CompareOptions::default().with_model(model).with_symmetric(turned);
        let (reference, image) = (reference.into(), image.into());
        let whole = compare(&reference, &image, &options).unwrap();
        prop_assert_eq!(scores(&reference, &image, &options).unwrap(), whole.scores());
    }
}
