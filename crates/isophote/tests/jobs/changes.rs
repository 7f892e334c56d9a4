//! What the facade adds to the detectors: options, lining up, grids, transparency and notes.

use std::ops::ControlFlow;

use isophote::{
    Alpha, Error, Image,
    align::Motion,
    changes::{
        Changes, ChangesOptions, Light, LineUp, Scene, Verdict, changes, changes_with_progress,
    },
    compare::{CompareOptions, compare},
};
use ndarray::{Array2, Array3, Axis, array, concatenate, s};
use test_scenes::{coffee, lines, noisy, page, photograph, relit, texture};

use crate::eight_bit;

fn with(options: ChangesOptions, pair: [&Array3<f64>; 2]) -> Changes {
    changes(&eight_bit(pair[0]), &eight_bit(pair[1]), &options).unwrap()
}

fn find(before: &Array3<f64>, after: &Array3<f64>) -> Changes {
    with(ChangesOptions::default().with_line_up(LineUp::IfSizesDiffer), [before, after])
}

fn aligned() -> ChangesOptions {
    ChangesOptions::default().with_line_up(LineUp::Always)
}

fn boxes(found: &Changes) -> Vec<[usize; 4]> {
    found.regions.iter().map(|region| [region.x, region.y, region.width, region.height]).collect()
}

#[test]
fn the_options_reach_the_detectors() {
    let pair = [&coffee(), &relit(&coffee())];
    let found = find(pair[0], pair[1]);
    assert!(found.verdict == Verdict::Same && !found.is_doubtful());
    assert!(found.light == Light::Any && found.lighting_mask.is_some());
    assert_eq!(
        with(ChangesOptions::default().with_grid([[0.0, 1.0]; 2]), pair).light,
        Light::Smooth
    );
    assert_eq!(
        with(ChangesOptions::default().with_light(Light::None), pair).verdict,
        Verdict::Changed
    );
    let strip = Array2::from_shape_fn((160, 240), |(y, _)| y < 16);
    let masked = with(ChangesOptions::default().with_mask(strip), pair);
    assert!(masked.is_doubtful() && (masked.judged - 0.1).abs() < 0.01);
}

#[test]
fn unrelated_pictures_and_missing_values_are_said_to_be_so() {
    let other = photograph("chelsea").slice(s![..160, ..240, ..]).to_owned();
    assert_eq!(find(&coffee(), &other).verdict, Verdict::Unrelated);
    let mut spoilt = coffee();
    spoilt.slice_mut(s![..16, .., ..]).fill(f64::NAN);
    let found = changes(&coffee().into(), &spoilt.into(), &Default::default()).unwrap();
    assert!(found.verdict == Verdict::Same && found.notes[0].starts_with("10.0 %"));
}

#[test]
fn a_photograph_that_lost_its_colour_is_inconclusive() {
    let (colour, grey) = (eight_bit(&coffee()), eight_bit(&coffee()).to_grey());
    let found = changes(&colour, &grey, &Default::default()).unwrap();
    assert!(found.verdict == Verdict::Inconclusive && found.reason.unwrap().contains("luma"));
    assert_eq!(
        changes(&colour, &grey, &ChangesOptions::default().with_in_colour(false)).unwrap().verdict,
        Verdict::Same
    );
}

#[test]
fn an_outline_always_counts_as_a_change_but_is_scored_on_request() {
    let icon = |is_opaque: fn(f32, f32) -> bool| {
        let alpha = Array2::from_shape_fn((48, 48), |(y, x)| {
            f32::from(is_opaque(y as f32 - 24.0, x as f32 - 24.0))
        });
        Image::from(Array3::<u8>::zeros((48, 48, 3))).with_alpha(alpha).unwrap()
    };
    let (square, disc) = (icon(|y, x| y.abs().max(x.abs()) < 18.0), icon(|y, x| y.hypot(x) < 18.0));
    for alpha in [Alpha::Mask, Alpha::Compare] {
        assert_eq!(
            changes(&square, &disc, &ChangesOptions::default().with_alpha(alpha)).unwrap().verdict,
            Verdict::Changed
        );
        let scored = compare(&square, &disc, &CompareOptions::default().with_alpha(alpha)).unwrap();
        assert_eq!(
            (scored.score.rmse > 0.0, scored.fit().channels()),
            (alpha == Alpha::Compare, 1)
        );
    }
}

#[test]
fn what_only_one_page_has_is_a_region() {
    let banner = concatenate![Axis(0), page(), Array3::from_elem((30, 240, 3), 200.0)];
    for options in [aligned(), ChangesOptions::default().with_line_up(LineUp::IfSizesDiffer)] {
        for pair in [[&page(), &banner], [&banner, &page()]] {
            let found = with(options.clone(), pair);
            assert_eq!((found.verdict, boxes(&found)), (Verdict::Changed, vec![[0, 160, 240, 30]]));
            assert!(found.notes[0].contains("sizes differ"));
            assert_eq!(
                found.overlay(&found.alignment.as_ref().unwrap().image).unwrap().size(),
                (190, 240)
            );
        }
        for part in [s![80.., .., ..], s![.., 100.., ..], s![..80, ..120, ..]] {
            let part = page().slice(part).to_owned();
            assert_ne!(with(options.clone(), [&page(), &part]).verdict, Verdict::Same);
            assert_ne!(with(options.clone(), [&part, &page()]).verdict, Verdict::Same);
        }
    }
    assert!(changes(&eight_bit(&page()), &eight_bit(&banner), &Default::default()).is_err());
}

#[test]
fn a_longer_page_is_not_resampled() {
    let inserted = concatenate![Axis(0), lines(0..3, 1), lines(50..51, 1), lines(3..8, 1)];
    for found in [find(&lines(0..8, 1), &inserted), find(&inserted, &lines(0..8, 1))] {
        let within = |&[_, y, _, height]: &[usize; 4]| y >= 60 && y + height <= 80;
        assert!(found.verdict == Verdict::Changed && boxes(&found).iter().all(within));
    }
}

#[test]
fn the_coarser_picture_sets_the_detail() {
    let (coarse, mut fine) = (lines(0..8, 1), lines(0..8, 2));
    assert_eq!([find(&coarse, &fine).verdict, find(&fine, &coarse).verdict], [Verdict::Same; 2]);
    fine.slice_mut(s![100..120, 420..440, ..]).fill(0.0);
    assert!(find(&coarse, &fine).mask[[55, 215]] && find(&fine, &coarse).mask[[110, 430]]);
}

#[test]
fn a_mask_stays_in_the_frame_of_the_reference() {
    let scene = photograph("motorcycle-left");
    let (reference, mut image) = (
        scene.slice(s![100..340, 200..520, ..]).to_owned(),
        scene.slice(s![100..340, 120..440, ..]).to_owned(),
    );
    image.slice_mut(s![90..130, 150..190, ..]).assign(&array![20.0, 230.0, 40.0]);
    let hides_the_unmoved_patch = Array2::from_shape_fn((240, 320), |(y, x)| {
        !(85..135).contains(&y) || !(145..195).contains(&x)
    });
    let found = with(aligned().with_mask(hides_the_unmoved_patch), [&reference, &image]);
    assert!(found.verdict == Verdict::Changed && found.mask[[110, 90]]);
    assert_eq!(found.alignment.unwrap().motion, Some(Motion::Translation));
}

#[test]
fn grids_place_a_pair() {
    let land = |left: usize| {
        Array3::from_shape_fn((100, 120, 1), |(y, x, _)| {
            255.0 * texture((x + left) as f64, y as f64)
        })
    };
    let at = |offset: f64| ChangesOptions::default().with_grid([[offset, 1.0], [0.0, 1.0]]);
    assert_eq!(with(at(30.0), [&land(0), &land(30)]).verdict, Verdict::Same);
    assert_ne!(with(at(30.0), [&land(0), &land(0)]).verdict, Verdict::Same);
    assert_eq!(with(at(500.0), [&land(0), &land(0)]).verdict, Verdict::Inconclusive);
}

#[test]
fn a_scene_holds_its_further_pictures_and_its_options() {
    let mut with_lamp = coffee();
    with_lamp.slice_mut(s![20..60, 20..60, ..]).assign(&array![30.0, 220.0, 60.0]);
    let (options, further) =
        (ChangesOptions::default().with_light(Light::Smooth), noisy(&with_lamp, 1.0, 5.0));
    let scene = Scene::new(eight_bit(&coffee()), vec![eight_bit(&further)], &options).unwrap();
    let found = scene.changes(&eight_bit(&relit(&with_lamp))).unwrap();
    assert_eq!((found.verdict, found.light), (Verdict::Same, Light::Smooth));
}

#[test]
fn progress_rises_and_can_cancel() {
    let (pair, mut shares) =
        ([coffee(), relit(&coffee())].map(|values| eight_bit(&values)), Vec::new());
    let stopped = changes_with_progress(&pair[0], &pair[1], &ChangesOptions::default(), |done| {
        shares.push(done.share);
        if done.share < 0.5 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    });
    assert!(matches!(stopped, Err(Error::Cancelled)) && shares.len() > 2 && shares.is_sorted());
}
