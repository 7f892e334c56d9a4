//! Properties of the contrast-invariant SNR.
#![cfg(feature = "compare")]

use approx::assert_abs_diff_eq;
use isophote::{
    Channel, Error, Image, Sample,
    compare::{CompareOptions, ContrastCone, Model, Projection, compare},
};
use ndarray::{Array2, Array3, array};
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
