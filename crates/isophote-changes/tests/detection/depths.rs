//! Samples of any type and range, and those that are no numbers.

use isophote_changes::{Changes, Doubt, Light, Options, Verdict, View};
use ndarray::{Array, Array2, Array3, ArrayView, Dimension, array, s};
use proptest::prelude::*;
use test_scenes::{bytes, coffee, noisy, page, photograph};

use crate::{boxes, judge};

fn changes<T, D: Dimension>(pair: [&Array<T, D>; 2]) -> Changes
where
    for<'a> View<'a>: From<ArrayView<'a, T, D>>,
{
    judge(pair[0].view().into(), pair[1].view().into(), &Options::default())
}

/// The verdict on a pair in one of several depths and ranges.
fn verdict_in(container: usize, pair: [&Array3<f64>; 2]) -> Verdict {
    fn stored<T>(pair: [&Array3<f64>; 2], store: impl Fn(Array3<f64>) -> Array3<T>) -> Verdict
    where
        for<'a> View<'a>: From<ndarray::ArrayView3<'a, T>>,
    {
        changes(pair.map(|values| store(bytes(values).mapv(f64::from))).each_ref()).verdict
    }
    match container {
        0 => stored(pair, |values| bytes(&values)),
        1 => stored(pair, |values| values.mapv(|value| (257.0 * value) as u16)),
        2 => stored(pair, |values| values.mapv(|value| (4.0 * value) as u16)),
        3 => stored(pair, |values| values.mapv(|value| (2.0 * value + 30_000.0) as u16)),
        4 => stored(pair, |values| values.mapv(|value| value as f32 * 1e-6)),
        5 => stored(pair, |values| values * 40.0 - 1e6),
        _ => stored(pair, |values| {
            let mut radiance = values.mapv(|value| (value as f32 / 255.0).powf(2.2));
            radiance.slice_mut(s![..12, 100..140, ..]).fill(500.0);
            radiance
        }),
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(84))]
    #[test]
    fn a_plain_change_is_never_the_same(source in 0..3, kind in 0..3, container in 0..7usize, share in 0.01..0.95f64, swap: bool) {
        let scene = if source == 0 { page() } else { coffee() };
        let mut edited = scene.clone();
        let (rows, columns) = ((160.0 * share.sqrt()) as usize, (240.0 * share.sqrt()) as usize);
        match kind {
            0 => edited.slice_mut(s![160 - rows.., ..columns, ..]).zip_mut_with(&array![0.25, 1.0, 0.6], |value, tint| *value = tint * (0.6 * *value + 90.0)),
            1 => edited.slice_mut(s![70..100, 30..60, ..]).assign(&photograph("motorcycle-left").slice(s![250..280, 330..360, ..])),
            _ => edited.slice_mut(s![150 - rows / 2.., .., ..]).fill(0.0),
        }
        // A copy, or a second exposure.
        let pair = if source == 2 { [noisy(&scene, 1.5, 1.0), noisy(&edited, 1.5, 2.0)] } else { [scene, edited] };
        let [first, second] = [swap, !swap].map(|side| &pair[usize::from(side)]);
        prop_assert_ne!(verdict_in(container, [first, second]), Verdict::Same);
        prop_assert_eq!(verdict_in(container, [first, first]), Verdict::Same);
    }
}

#[test]
fn the_range_in_use_sets_the_scale() {
    let depth = Array2::from_shape_fn((120, 160), |(y, x)| (1500 + 4 * y + x) as u16);
    let mut nearer = depth.clone();
    nearer.slice_mut(s![40..70, 50..90]).mapv_inplace(|depth| depth - 60);
    let found = changes([&depth, &nearer]);
    assert_eq!((found.light, boxes(&found)), (Light::None, vec![[48, 38, 44, 34]]));
    let warmer = |offset: f64| coffee().mapv(|value| (2.0 * value + offset) as u16);
    assert_eq!(changes([&warmer(22_000.0), &warmer(29_000.0)]).verdict, Verdict::Same);
}

#[test]
fn what_is_not_a_number_in_one_picture_is_never_passed_over() {
    let spoilt = |scene: Array3<f64>, value: f64, rows: usize| {
        let mut other = scene.clone();
        other.slice_mut(s![..rows, .., ..]).fill(value);
        assert_eq!(changes([&other, &other]).verdict, Verdict::Same);
        changes([&scene, &other])
    };
    for found in [
        spoilt(coffee(), f64::INFINITY, 16),
        spoilt(page(), f64::NAN, 16),
        spoilt(page(), f64::NEG_INFINITY, 160),
    ] {
        assert!(found.verdict == Verdict::Changed && found.mask[[8, 100]]);
    }
    let found = spoilt(coffee(), f64::NAN, 16);
    assert!(found.verdict == Verdict::Same && (found.one_sided - 0.1).abs() < 1e-9);
    assert_eq!(
        [112, 160].map(|rows| spoilt(coffee(), f64::NAN, rows).verdict),
        [Verdict::Inconclusive(Doubt::LittleOverlap); 2]
    );
}
