//! Every type and option gives exactly the values that a plain account of the quantiles does.

use isophote_histogram::*;
use ndarray::{Array2, Array3, Axis, array, s};
use proptest::prelude::*;

isophote_floats::test_every_vector_level!();

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    U8,
    U16,
    /// 12 bits in 16, with that full scale.
    U12,
    /// Held as floats.
    I16,
    F32,
    F64,
}

#[derive(Clone, Debug)]
enum Wanted {
    Uniform,
    Gaussian,
    Weights(Vec<f64>),
    /// Shares of white.
    Samples(Vec<f64>),
}

impl Kind {
    fn range(self) -> [f64; 2] {
        match self {
            Self::U8 => [0.0, 255.0],
            Self::U16 => [0.0, 65535.0],
            Self::U12 => [0.0, 4095.0],
            Self::I16 => [-1000.0, 3000.0],
            Self::F32 | Self::F64 => [0.0, 1.0],
        }
    }

    fn is_whole(self) -> bool {
        !matches!(self, Self::F32 | Self::F64)
    }

    fn held(self, value: f64) -> f64 {
        if self.is_whole() { (value + 0.5).floor() } else { value }
    }

    fn at(self, share: f64) -> f64 {
        let [low, high] = self.range();
        self.held(low + f64::from(share as f32) * (high - low))
    }

    fn specify(self, image: &Array3<f64>, target: &Target, options: SpecifyOptions) -> Array3<f64> {
        fn run<T: Scalar>(
            image: Array3<T>,
            target: &Target,
            options: SpecifyOptions,
        ) -> Array3<f64> {
            let result = match image.dim().2 {
                1 => specify(image.index_axis(Axis(2), 0), target, &options)
                    .map(|plane| plane.insert_axis(Axis(2))),
                _ => specify_colour(image.view(), target, &options),
            };
            result.unwrap().mapv(Into::into)
        }
        match self {
            Self::U8 => run(image.mapv(|value| value as u8), target, options),
            Self::U16 => run(image.mapv(|value| value as u16), target, options),
            Self::U12 => {
                run(image.mapv(|value| value as u16), target, options.with_full_scale(4095))
            }
            Self::I16 => {
                run(image.clone(), target, options.with_integer_limits([-32768.0, 32767.0]))
            }
            Self::F32 => run(image.mapv(|value| value as f32), target, options),
            Self::F64 => run(image.clone(), target, options),
        }
    }
}

impl Wanted {
    fn target(&self, kind: Kind) -> Target {
        match self {
            Self::Uniform => Target::uniform(),
            Self::Gaussian => Target::gaussian(0.55, 0.2).unwrap(),
            Self::Weights(weights) => Target::from_weights(weights).unwrap(),
            Self::Samples(shares) => {
                Target::from_samples(shares.iter().map(|&s| kind.at(s))).unwrap()
            }
        }
    }

    /// The least and the most that each of so many pixels may get, by rank. They differ only where a value is
    /// spread over an interval.
    fn bounds(&self, kind: Kind, pixels: usize, interpolate: bool) -> Vec<[f64; 2]> {
        let ([low, high], target) = (kind.range(), self.target(kind));
        let by_bin = |top: usize, bin: &dyn Fn(f64) -> [f64; 2]| {
            let counts = target.counts(pixels, top as u16).into_iter().enumerate();
            counts.flat_map(|(index, count)| vec![bin(index as f64); count]).collect()
        };
        let margin = if kind.is_whole() { 0.5 } else { 0.0 };
        let spread = |bins: usize| {
            let edge = |bin: f64| low - margin + bin / bins as f64 * (high - low + 2.0 * margin);
            by_bin(bins - 1, &|bin| [edge(bin) - margin, edge(bin + 1.0) + margin])
        };
        match self {
            Self::Samples(shares) => {
                let mut sorted: Vec<f64> = shares.iter().map(|&share| kind.at(share)).collect();
                sorted.sort_by(f64::total_cmp);
                let quantile = |rank: usize| {
                    let ends =
                        |k: &usize| ((k + 1) as f64 / sorted.len() as f64 * pixels as f64).round();
                    let own = sorted[(0..sorted.len()).find(|k| ends(k) > rank as f64).unwrap()];
                    let below = sorted.iter().rfind(|&&other| other < own && interpolate);
                    let above = sorted.iter().find(|&&other| other > own && interpolate);
                    [below, above].map(|other| kind.held((own + other.unwrap_or(&own)) / 2.0))
                };
                (0..pixels).map(quantile).collect()
            }
            Self::Weights(weights) if interpolate || !kind.is_whole() => spread(weights.len()),
            _ if kind.is_whole() => by_bin((high - low) as usize, &|level| [low + level; 2]),
            Self::Uniform => {
                (0..pixels).map(|rank| [rank as f64 / (pixels - 1) as f64; 2]).collect()
            }
            _ => spread(1 << 16),
        }
    }
}

fn kinds() -> impl Strategy<Value = Kind> {
    prop::sample::select(vec![Kind::U8, Kind::U16, Kind::U12, Kind::I16, Kind::F32, Kind::F64])
}

fn targets() -> impl Strategy<Value = Wanted> {
    prop_oneof![
        Just(Wanted::Uniform),
        Just(Wanted::Gaussian),
        prop::collection::vec(0.1..9.0, 3..300).prop_map(Wanted::Weights),
        prop::collection::vec(0.0..1.0, 1..300).prop_map(Wanted::Samples),
    ]
}

fn shares(count: usize) -> impl Strategy<Value = Vec<f64>> {
    prop::collection::vec(prop_oneof![0.0..1.0, 0.0..0.02, Just(0.25), Just(1.0)], count)
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(1500))]

    #[test]
    fn every_type_and_option_is_exact(
        (kind, wanted, shares) in (kinds(), targets(), shares(12 * 9 * 4)),
        channels in prop::sample::select(vec![1, 3, 4]),
        mask in prop::option::of(prop::collection::vec(prop::bool::weighted(0.8), 12 * 9)),
        (is_max, interpolate, is_volume, by_index) in any::<(bool, bool, bool, bool)>(),
        strength in prop_oneof![Just(1.0), Just(0.0), 0.0..1.0],
        saturation in prop_oneof![Just(0.75), Just(0.0), Just(1.0), 0.0..1.0],
    ) {
        let mut image = Array3::from_shape_fn((12, 9, channels), |(y, x, c)| match shares[(y * 9 + x) * 4 + c] {
            ..0.02 if c == 3 => 0.0,
            share => kind.at(share.max(if c == 3 { 0.5 } else { 0.0 })),
        });
        let mut mask = mask.map(|mask| Array2::from_shape_vec((12, 9), mask).unwrap());
        // Black and white are in use, so that they are the image's range.
        for (row, value) in kind.range().into_iter().enumerate() {
            image.slice_mut(s![row, ..2, ..]).fill(kind.range()[1]);
            image.slice_mut(s![row, ..2, ..channels.min(3)]).fill(value);
            mask.iter_mut().for_each(|mask| mask.slice_mut(s![row, ..2]).fill(true));
        }
        let mut options = SpecifyOptions::default()
            .with_method(if by_index { Method::Index } else { Method::default() })
            .with_intensity(if is_max { Intensity::Max } else { Intensity::Mean })
            .with_interpolate(interpolate).with_strength(strength).with_saturation(saturation);
        (options.order.mask, options.order.slices) = (mask.clone(), is_volume.then_some(3));
        let out = kind.specify(&image, &wanted.target(kind), options);

        let mut moves = Vec::new();
        for (y, x) in ndarray::indices((12, 9)) {
            let [old, new] = [&image, &out].map(|array| array.slice(s![y, x, ..]).to_vec());
            prop_assert_eq!(old.get(3), new.get(3));
            if mask.as_ref().is_some_and(|mask| !mask[[y, x]]) || old.get(3) == Some(&0.0) || strength == 0.0 {
                prop_assert_eq!(&old, &new);
                continue;
            }
            let [old, new] = [&old, &new].map(|pixel| &pixel[..channels.min(3)]);
            prop_assert!(new.iter().all(|value| (kind.range()[0] - 1e-9..=kind.range()[1] + 1e-9).contains(value)));
            prop_assert!((0..old.len()).all(|a| (0..old.len()).all(|b| old[a] > old[b] || new[a] <= new[b])));
            moves.push([old, new].map(|pixel| match is_max {
                true => pixel.iter().copied().fold(f64::MIN, f64::max),
                false => pixel.iter().sum::<f64>() / pixel.len() as f64,
            }));
        }
        moves.sort_by(|a, b| a.partial_cmp(b).unwrap());
        let slack = if kind == Kind::F32 { 1e-6 } else { 1e-9 };
        for ([old, new], ends) in moves.iter().zip(wanted.bounds(kind, moves.len(), interpolate)) {
            let old = if kind == Kind::I16 { *old } else { kind.held(*old) };
            let [least, most] = ends.map(|end| kind.held((1.0 - strength) * old + strength * end));
            prop_assert!((least - slack..=most + slack).contains(&kind.held(*new)), "{:?}", [old, *new, least, most]);
        }
    }
}

/// So many distinct values are sorted, where few are hashed; the same ranks as integers take a third way.
#[test]
fn floats_are_ordered_as_their_ranks_are() {
    for levels in [200, 9000] {
        let ranks = Array2::from_shape_fn((300, 300), |(y, x)| {
            ((y * 300 + x) * 7919 % 90_001 % levels) as u16
        });
        let (image, order) = (
            ranks.mapv(|rank| f64::from(rank).sqrt() - 5.0),
            PixelOrder::new(ranks.view()).unwrap(),
        );
        for step in [1, 1000] {
            let wanted = (0..90_000).map(|rank| f64::from(rank / step));
            let target = Target::from_samples(wanted.clone()).unwrap();
            let out =
                specify(image.t().to_owned().t(), &target, &SpecifyOptions::default()).unwrap();
            assert!(order.sorted_pixels().into_iter().map(|at| out[at]).eq(wanted));
        }
    }
}

#[test]
fn a_coarse_target_does_not_posterise() {
    let ramp = Array2::from_shape_fn((64, 64), |(y, x)| (y * 64 + x) as u16);
    let distinct = |values: Array2<f64>| {
        values.iter().map(|value| value.to_bits()).collect::<std::collections::HashSet<_>>().len()
    };
    let (plain, floats) = (SpecifyOptions::default(), ramp.mapv(|value| f64::from(value) / 4095.0));
    let smooth = plain.clone().with_interpolate(true);
    let [bins, few] =
        [Target::from_weights(&[1.0, 2.0, 1.0]), Target::from_samples([0, 30_000, 60_000])]
            .map(Result::unwrap);
    for target in [&bins, &Target::gaussian(0.5, 0.002).unwrap()] {
        assert_eq!(distinct(specify(floats.view(), target, &plain).unwrap()), 4096);
    }
    for (options, levels) in [(&plain, 3), (&smooth, 4096)] {
        assert_eq!(distinct(specify(floats.view(), &few, options).unwrap()), levels);
        for target in [&bins, &few] {
            assert_eq!(
                distinct(specify(ramp.view(), target, options).unwrap().mapv(f64::from)),
                levels
            );
        }
    }
}

#[test]
fn a_volume_takes_a_mask_of_its_shape() {
    let volume = Array3::from_shape_fn((2, 2, 2), |(z, y, x)| (4 * z + 2 * y + x) as f32);
    let (target, plain) =
        (Target::from_samples([-1, -2, -3, -4]).unwrap(), SpecifyOptions::default);
    let odd = plain().with_volume_mask(volume.mapv(|value| value % 2.0 == 1.0));
    let out = specify_volume(volume.view(), &target, &odd).unwrap();
    assert_eq!(out, array![[[0.0, -4.0], [2.0, -3.0]], [[4.0, -2.0], [6.0, -1.0]]]);
    let other = plain().with_volume_mask(Array3::from_elem((4, 1, 2), true));
    assert!(
        specify_volume(volume.view(), &target, &other).unwrap_err().to_string().contains("slices")
    );
}

#[test]
fn integers_refuse_samples_that_they_cannot_hold() {
    let refusal = |samples: [f64; 2]| {
        let target = Target::from_samples(samples).unwrap();
        specify(array![[1u8, 2]].view(), &target, &SpecifyOptions::default())
            .unwrap_err()
            .to_string()
    };
    assert!(refusal([3.0, 256.0]).contains("256") && refusal([0.2, 0.9]).contains("share"));
    assert_eq!(Target::from_samples([f64::NAN, f64::INFINITY]), Err(Error::EmptyTarget));
}
