use isophote::fuse::{FuseOptions, fuse};
use ndarray::{Array2, Array3, Axis, s};
use test_scenes::{photograph, texture};

/// The means of blocks of 2x2, from this many pixels in.
fn halved(bands: &Array3<f64>, from: usize) -> Array3<f64> {
    let (rows, columns, count) = bands.dim();
    let block = |(y, x, band): (usize, usize, usize)| {
        bands.slice(s![from + 2 * y..from + 2 * y + 2, from + 2 * x..from + 2 * x + 2, band]).sum()
            / 4.0
    };
    Array3::from_shape_fn(((rows - from) / 2, (columns - from) / 2, count), block)
}

#[test]
fn a_band_may_follow_the_sharp_image_oppose_it_or_ignore_it() {
    let sharp: Array2<f64> = photograph("camera").slice(s![100..196, 200..296, 0]).to_owned();
    let truth = Array3::from_shape_fn((96, 96, 3), |(y, x, band)| {
        [
            0.5 * sharp[[y, x]],
            255.0 - sharp[[y, x]],
            255.0 * texture(x as f64 / 4.0, y as f64 / 4.0),
        ][band]
    });
    let fused =
        fuse(&sharp.into(), &halved(&truth, 0).into(), &FuseOptions::default()).unwrap().to_f64();
    for error in (fused - truth).axis_iter(Axis(2)) {
        assert!(error.pow2().mean().unwrap() < 0.5, "{}", error.pow2().mean().unwrap());
    }
}

#[test]
fn a_placement_relates_grids_that_differ_and_missing_data_stay_missing() {
    let truth = photograph("camera").slice(s![100..180, 200..280, ..]).to_owned();
    let mut coarse = halved(&truth, 5);
    coarse[[30, 30, 0]] = f64::NAN;
    let options = FuseOptions::default().with_placement([[-2.5, 0.5]; 2]);
    let fused = fuse(&truth.clone().into(), &coarse.clone().into(), &options).unwrap().to_f64();
    assert!((&fused - truth).slice(s![8..55, 8..55, ..]).abs().mean().unwrap() < 0.5);
    assert_eq!(
        [[3, 40], [6, 40], [65, 66], [67, 66]].map(|[y, x]| fused[[y, x, 0]].is_nan()),
        [true, false, true, false]
    );
    assert!(
        fuse(&fused.into(), &coarse.into(), &options.with_placement([[99.0, 0.5]; 2])).is_err()
    );
}
