//! Pairs that invite a wrong answer: spots, captions, mirror images, and bands that differ.

use isophote_align::{Error, Motion, Options, Registration, Transform, register};
use ndarray::{Array3, Axis, concatenate, s};
use test_scenes::{bytes, lines, noise, photograph, plain, relit, spots, turned, view};

const SIZE: (usize, usize) = (200, 300);

fn with(options: &Options, [reference, image]: [&Array3<f64>; 2]) -> Option<Registration> {
    register(bytes(reference).view().into(), bytes(image).view().into(), options).unwrap()
}

fn found(reference: &Array3<f64>, image: &Array3<f64>) -> Option<Registration> {
    with(&Options::default(), [reference, image])
}

fn still(kind: usize, seed: usize) -> Array3<f64> {
    spots(kind, seed, &Transform::IDENTITY.0)
}

#[test]
fn spots_are_aligned_only_if_they_are_the_same_spots() {
    let truth = Transform(turned(25.0, 1.0, [9.0, -4.0]));
    for kind in [0, 6, 12, 15, 17] {
        let reference = still(kind, kind);
        assert_eq!(found(&reference, &still(kind, 100 + kind)), None, "{kind}");
        let related = found(&reference, &spots(kind, kind, &truth.0)).unwrap();
        assert!(related.transform.distance(&truth, SIZE) < 0.5 && !related.is_mirrored, "{kind}");
    }
}

#[test]
fn a_caption_in_common_is_not_enough() {
    let caption = lines(0..1, 1).slice(s![.., ..240, ..1]).to_owned();
    let [first, second] = ["coffee", "chelsea"].map(|name| {
        concatenate![Axis(0), photograph(name).slice(s![..150, ..240, ..1]), caption.view()]
    });
    assert_eq!(found(&first, &second), None);
}

#[test]
fn two_texts_with_one_spacing_are_not_aligned() {
    // Each line has a pitch of its own, as proportional letters do.
    let [first, second] = [0, 40].map(|seed| {
        let text = lines(seed..seed + 20, 1);
        let pitch = |y: usize| 0.7 + 0.6 * noise((seed + y / 20) as f64, 0.5);
        Array3::from_shape_fn((400, 300, 1), |(y, x, _)| {
            text[[y, 10 + (pitch(y) * (x + 90) as f64) as usize % 190, 0]]
        })
    });
    assert_eq!(found(&first, &second), None);
}

#[test]
fn a_mirror_image_is_found_and_named() {
    let (scene, motion) = (photograph("coffee"), turned(12.0, 1.1, [5.0, 3.0]));
    let (reference, image) = (view(&scene, &motion), relit(&plain(&scene)));
    let flips = [[[-1.0, 0.0, 299.0], [0.0, 1.0, 0.0]], [[1.0, 0.0, 0.0], [0.0, -1.0, 199.0]]];
    for (axis, [first, second]) in [1, 0].into_iter().zip(flips) {
        let (mut image, flip) = (image.clone(), Transform([first, second, [0.0, 0.0, 1.0]]));
        image.invert_axis(Axis(axis));
        let truth = Transform(motion).then(&flip);
        let mut options = Options::default();
        for (asked, named) in [(None, Motion::Affine), (Some(Motion::Dense), Motion::Dense)] {
            options.motion = asked;
            let found = with(&options, [&reference, &image]).unwrap();
            let [[x, y], [u, v]] = [found.apply([90.0, 70.0]), truth.apply([90.0, 70.0])];
            assert!(found.is_mirrored && found.motion == named && (x - u).hypot(y - v) < 0.5);
        }
        options.motion = Some(Motion::Similarity);
        assert_eq!(with(&options, [&reference, &image]), None);
    }
}

#[test]
fn a_small_mark_tells_which_way_round_a_symmetric_scene_is() {
    let half = photograph("coffee").slice(s![100..300, 200..350, ..]).to_owned();
    let symmetric = concatenate![Axis(1), half, half.slice(s![.., ..;-1, ..])];
    assert_eq!(found(&symmetric, &relit(&symmetric)).map(|found| found.is_mirrored), Some(false));
    let mut marked = symmetric;
    marked.slice_mut(s![60..120, 30..90, ..]).assign(&photograph("chelsea").slice(s![
        90..150,
        140..200,
        ..
    ]));
    let mirrored = marked.slice(s![.., ..;-1, ..]).to_owned();
    let ways =
        [&marked, &mirrored].map(|image| found(&marked, image).map(|found| found.is_mirrored));
    assert_eq!(ways, [Some(false), Some(true)]);
}

#[test]
fn the_bands_that_agree_are_found_or_can_be_named() {
    let truth = Transform(turned(0.0, 1.0, [5.0, -7.0]));
    // The second band is shared and faint. The others were stained anew.
    let cycle = |count: usize, seed: usize, motion: &Transform| {
        let band = |band: usize| match band {
            1 => spots(7, 0, &motion.0) * 0.1,
            _ => still(14, seed + band),
        };
        let bands: Vec<_> = (0..count).map(band).collect();
        concatenate(Axis(2), &Vec::from_iter(bands.iter().map(|band| band.view()))).unwrap()
    };
    for count in [3, 4] {
        let pair = [&cycle(count, 10, &Transform::IDENTITY), &cycle(count, 20, &truth)];
        let mut options = Options::default();
        for band in [None, Some(1)] {
            options.band = band;
            let found = with(&options, pair).unwrap();
            assert!(found.transform.distance(&truth, SIZE) < 0.1 && found.bands == Some(vec![1]));
        }
        options.band = Some(0);
        assert_eq!(with(&options, pair), None);
        options.band = Some(count);
        let refused = register(pair[0].view().into(), pair[1].view().into(), &options);
        assert!(matches!(refused, Err(Error::Band { .. })));
    }
}
