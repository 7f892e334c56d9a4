//! No job's geometry depends on the unit or offset of floats, or on one outlier.

use isophote::{
    Error, Image, LabelRange,
    align::align,
    changes::{ChangesOptions, changes},
    compare::{CompareOptions, Model, compare, rivals},
    flow::{FlowOptions, GridOptions, flow, grid_flow},
    fuse::{FuseOptions, fuse},
    histogram::{MatchOptions, equalize},
    segment::{SegmentOptions, chan_vese, grey_levels, two_phase},
    shapes::{ShapesOptions, shapes},
    stereo::{Cost, StereoOptions, disparity},
};
use ndarray::{Array2, array, s};
use proptest::prelude::*;
use test_scenes::texture;

/// `gain * (value + offset)`, and perhaps one pixel far beyond the rest.
#[derive(Clone, Copy, Debug)]
struct Unit {
    gain: f64,
    offset: f64,
    outlier: Option<f64>,
}

impl Unit {
    fn of(self, values: &Array2<f64>) -> Image {
        let mut values = values.clone();
        values[[1, 1]] = self.outlier.unwrap_or(values[[1, 1]]);
        values.mapv(|value| self.gain * (value + self.offset)).into()
    }

    fn clean(self) -> Self {
        Self { outlier: None, ..self }
    }
}

fn units() -> impl Strategy<Value = Unit> {
    let offsets = prop::sample::select(vec![0.0, 29.0, -1e4, 1e9]);
    let outliers = prop::sample::select(vec![None, Some(1e4), Some(-1e12), Some(1e30)]);
    (prop_oneof![-3.0..3.0, -250.0..100.0], offsets, outliers)
        .prop_map(|(power, offset, outlier)| Unit { gain: 10f64.powf(power), offset, outlier })
}

/// In 1,024 levels, so that no offset merges two.
fn scene(side: usize, shift: f64) -> Array2<f64> {
    Array2::from_shape_fn((side, side), |(y, x)| {
        (1024.0 * texture(x as f64 - shift, y as f64)).round() / 1024.0
    })
}

fn share_equal<T: PartialEq>(
    a: impl IntoIterator<Item = T>,
    b: impl IntoIterator<Item = T>,
) -> f64 {
    let same: Vec<bool> = a.into_iter().zip(b).map(|(a, b)| a == b).collect();
    same.iter().filter(|&&same| same).count() as f64 / same.len() as f64
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(12))]

    #[test]
    fn changes_finds_the_same_region(first in units(), second in units()) {
        let before = Array2::from_shape_fn((120, 160), |(y, x)| (60 + x / 2 + y / 3) as f64 / 256.0);
        let mut after = &before / 2.0;
        after.slice_mut(s![40..70, 50..90]).fill(0.9);
        let run = |a: Image, b: Image| changes(&a, &b, &ChangesOptions::default()).unwrap();
        let (found, plain) = (run(first.of(&before), second.of(&after)), run(before.into(), after.into()));
        prop_assert!(found.mask[[55, 70]] && found.regions.len() == 1, "{:?}", found.regions);
        prop_assert!(share_equal(found.mask, plain.mask) > 0.995);
    }

    #[test]
    fn align_finds_the_same_shift(first in units(), second in units()) {
        let found = align(&first.of(&scene(80, 0.0)), &second.of(&scene(80, 2.5)), None).unwrap();
        prop_assert!((found.x - 2.5).abs() < 0.1 && found.y.abs() < 0.1, "{} {}", found.x, found.y);
        let moved = found.image.to_f64()[[40, 40, 0]] / second.gain - second.offset;
        prop_assert!((moved - scene(80, 0.0)[[40, 40]]).abs() < 0.02);
    }

    #[test]
    fn stereo_and_flow_find_the_same_motion(first in units(), second in units()) {
        let (left, right, range) = (scene(40, 0.0), scene(40, -2.0), LabelRange::new(-3.0, 3.0));
        let (a, b, alike) = (first.of(&left), second.of(&right), first.clean().of(&right));
        let inner = s![8..32, 8..32];
        let paper = StereoOptions::paper(Cost::AbsoluteDifference);
        for (other, options) in [(&b, StereoOptions::default()), (&alike, paper)] {
            let values = disparity(&a, other, range, &options).unwrap().values;
            prop_assert!(values.slice(inner).iter().all(|d| (d - 2.0).abs() < 0.1));
        }
        let ranges = [range, LabelRange::new(-1.0, 1.0)];
        for vectors in [
            flow(&a, &b, &FlowOptions::default()).unwrap().vectors,
            grid_flow(&a, &alike, ranges, &GridOptions::default()).unwrap().vectors,
        ] {
            prop_assert!(vectors.slice(s![8..32, 8..32, 0]).iter().all(|u| (u + 2.0).abs() < 0.15));
        }
    }

    #[test]
    fn segments_are_the_same(unit in units()) {
        let (values, options) = (scene(32, 0.0), SegmentOptions::default().with_smoothness(0.02));
        let run = |image: &Image| [grey_levels(image, 4, &options), chan_vese(image, &options)].map(|found| found.unwrap().labels);
        for (found, plain) in run(&unit.of(&values)).into_iter().zip(run(&values.into())) {
            prop_assert!(share_equal(&found, &plain) > 0.99 && plain.iter().any(|&label| label != plain[[0, 0]]));
        }
    }

    #[test]
    fn orders_are_the_same(unit in units()) {
        let (values, options) = (scene(40, 0.0), MatchOptions::default());
        let order = |image: &Image| {
            let even = equalize(image, &options).unwrap().to_f64().into_raw_vec_and_offset().0;
            let mut pixels: Vec<usize> = (0..even.len()).collect();
            pixels.sort_by(|&a, &b| even[a].total_cmp(&even[b]));
            pixels
        };
        let plain = Unit { gain: 1.0, offset: 0.0, ..unit }.of(&values);
        prop_assert_eq!(order(&unit.of(&values)), order(&plain));
        let count = |image: &Image| shapes(image, &ShapesOptions::default()).unwrap().count;
        prop_assert_eq!(count(&unit.of(&values)), count(&plain));
    }

    #[test]
    fn scores_are_the_same(first in units(), second in units()) {
        let (reference, image) = (scene(24, 0.0), scene(24, 0.7));
        let (a, b) = (first.clean().of(&reference), second.clean().of(&image));
        let (reference, plain) = (Image::from(reference), Image::from(image.clone()));
        let rmse = |a, b, options: &CompareOptions| compare(a, b, options).unwrap().score.rmse;
        for model in [Model::Affine, Model::Global, Model::Tree, Model::Dag] {
            let options = CompareOptions::default().with_model(model);
            let ratio = rmse(&a, &b, &options) / first.gain / rmse(&reference, &plain, &options);
            prop_assert!((ratio - 1.0).abs() < 1e-4, "{model}: {ratio}");
        }
        let (alike, robust) = (first.clean().of(&image), CompareOptions::default().with_model(Model::Robust));
        let (found, wanted) = (compare(&a, &alike, &robust).unwrap().score, rmse(&reference, &plain, &robust));
        prop_assert!((found.rmse / first.gain / wanted - 1.0).abs() < 2e-3 && found.max_snr_db > found.snr_db);

        let (hot, coarse) = (second.of(&image), CompareOptions::default().with_quantize(37));
        let ratio = rmse(&reference, &hot, &coarse) / rmse(&reference, &plain, &coarse);
        prop_assert!((ratio - 1.0).abs() < 0.15, "quantised: {ratio}");
        let bits = |a, b| rivals::mutual_information(a, b, None).unwrap();
        prop_assert!((bits(&a, &hot) - bits(&reference, &plain)).abs() < 0.05);
        let scaled = [&reference, &plain].map(|image| Image::from(image.to_f64() * first.gain));
        let ssim = rivals::ssim(&scaled[0], &scaled[1], None).unwrap();
        prop_assert!((ssim - rivals::ssim(&reference, &plain, None).unwrap()).abs() < 1e-9);
    }

    #[test]
    fn fusion_is_the_same(first in units(), second in units()) {
        let sharp = scene(48, 0.0);
        let coarse = Array2::from_shape_fn((24, 24), |(y, x)| sharp.slice(s![2 * y..2 * y + 2, 2 * x..2 * x + 2]).sum().powi(2) / 16.0);
        let run = |a: Image, b: Image| fuse(&a, &b, &FuseOptions::default()).unwrap().to_f64();
        let found = run(first.of(&sharp), second.of(&coarse)) / second.gain - second.offset;
        let error = (&found - run(sharp.into(), coarse.into())).slice(s![16.., 16.., ..]).abs();
        prop_assert!(error.mean().unwrap() < 2e-3);
        let kept = second.outlier.is_none_or(|outlier| (found[[2, 2, 0]] / outlier - 1.0).abs() < 1e-3);
        prop_assert!(kept);
    }
}

#[test]
fn a_line_fits_tiny_and_distant_values() {
    let ramp = array![[1.0, 2.0, 4.0, 3.0]];
    for (from, to) in [(1e-250, 2e-250), (1e-300, 1e130), (1e130, 1e-300)] {
        for model in [Model::Linear, Model::Affine] {
            let options = CompareOptions::default().with_model(model);
            let found = compare(&(&ramp * to).into(), &(&ramp * from).into(), &options).unwrap();
            assert!(found.score.snr_db > 290.0, "{model}, {from}: {}", found.score.snr_db);
        }
    }
}

#[test]
fn an_infinite_level_is_refused() {
    let refused =
        two_phase(&scene(8, 0.0).into(), [0.0, f64::INFINITY], &SegmentOptions::default());
    assert!(matches!(refused, Err(Error::Option { name: "a level", .. })));
}
