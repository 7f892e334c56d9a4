use std::ops::ControlFlow;

use image::{ExtendedColorType, RgbImage, codecs::jpeg::JpegEncoder, imageops};
use isophote::{
    Alpha, Error, Image,
    changes::{Changes, ChangesOptions, Verdict, changes, changes_with_progress},
    compare::{CompareOptions, compare},
};
use ndarray::{Array2, Array3, array, s};

use crate::scenes::{eight_bit, noise, noisy, photograph, relit, texture};

fn find(before: &Array3<f64>, after: &Array3<f64>) -> Changes {
    changes(&eight_bit(before), &eight_bit(after), &ChangesOptions::default()).unwrap()
}

fn crop(name: &str) -> Array3<f64> {
    photograph(name).slice(s![40..280, 100..420, ..]).to_owned()
}

#[test]
fn replacing_any_share_of_a_photograph_is_never_the_same() {
    let (scene, other) = (crop("coffee"), crop("motorcycle-left"));
    for (share, filling) in [0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 1.0f64]
        .into_iter()
        .flat_map(|share| [(share, 0.0), (share, 1.0)])
    {
        let part = s![..(240.0 * share.sqrt()) as usize, ..(320.0 * share.sqrt()) as usize, ..];
        let mut edited = scene.clone();
        edited.slice_mut(part).assign(&(&other.slice(part) * filling));
        for found in [find(&scene, &edited), find(&scene, &relit(&edited))] {
            let covered = found.mask.mapv(f64::from).mean().unwrap();
            assert!(found.verdict != Verdict::Same && covered > 0.5 * share, "{share}: {covered}");
            assert!(share > 0.5 || covered < 1.5 * share, "{share}: {covered}");
        }
    }
}

#[test]
fn unrelated_pictures_have_one_region_that_covers_everything() {
    let (scene, blank) = (crop("coffee"), Array3::zeros((240, 320, 3)));
    let snow = |seed| noisy(&(&blank + 128.0), 50.0, seed);
    for (first, second) in [
        (&scene, crop("chelsea")),
        (&scene, blank.clone()),
        (&scene, noisy(&(&blank + 3.0), 2.0, 0.0)),
        (&snow(0.0), snow(999.0)),
    ] {
        let found = find(first, &second);
        assert_eq!(
            (found.verdict, found.regions.len(), found.regions[0].area),
            (Verdict::Unrelated, 1, 240 * 320)
        );
    }
    // Drawn pictures are judged in white and black too.
    let found = find(&blank, &(&blank + 255.0));
    assert_eq!((found.verdict, found.regions[0].area), (Verdict::Changed, 240 * 320));
}

#[test]
fn a_camera_and_its_files_change_nothing() {
    let scene = crop("coffee");
    let bytes =
        RgbImage::from_raw(320, 240, scene.iter().map(|&value| value as u8).collect()).unwrap();
    let values = |picture: RgbImage| {
        Array3::from_shape_vec((240, 320, 3), picture.into_raw()).unwrap().mapv(f64::from)
    };
    let mut file = Vec::new();
    JpegEncoder::new_with_quality(&mut file, 30)
        .encode(&bytes, 320, 240, ExtendedColorType::Rgb8)
        .unwrap();
    let halved = imageops::resize(&bytes, 160, 120, imageops::FilterType::CatmullRom);
    for (name, other) in [
        ("JPEG", values(image::load_from_memory(&file).unwrap().into_rgb8())),
        (
            "resampling",
            values(imageops::resize(&halved, 320, 240, imageops::FilterType::CatmullRom)),
        ),
        ("white balance", &scene * array![0.8, 1.0, 1.3]),
        ("overexposure", &scene * 2.5),
        ("dark noise", noisy(&(&scene * 0.15), 3.0, 0.0)),
        ("light", relit(&scene)),
    ] {
        for found in [find(&scene, &other), find(&other, &scene)] {
            assert!(
                found.verdict == Verdict::Same && !found.is_doubtful(),
                "{name}: {:?}",
                found.regions
            );
        }
    }
}

#[test]
fn the_tower_is_found_in_its_old_and_new_places() {
    let found = find(&photograph("camera"), &photograph("camera-relit"));
    let mut lefts: Vec<usize> = found.regions.iter().map(|region| region.x).collect();
    lefts.sort_unstable();
    assert!(matches!(lefts[..], [400..425, 468..493]), "{:?}", found.regions);
}

#[test]
fn a_flaw_on_a_blank_surface_is_found() {
    let surface = Array3::from_elem((100, 150, 1), 120.0);
    let mut other = noisy(&surface, 2.0, 999.0);
    assert_eq!(find(&noisy(&surface, 2.0, 0.0), &other).verdict, Verdict::Same);
    other.slice_mut(s![50..62, 60..72, ..]).mapv_inplace(|value| value + 25.0);
    let found = find(&noisy(&surface, 2.0, 0.0), &other);
    assert!(found.verdict == Verdict::Changed && found.regions.len() == 1 && found.mask[[56, 66]]);
}

/// Anti-aliased seven-segment digits, `shift` pixels to the right, above a button.
fn form(digits: &str, shift: f64, button: [f64; 3]) -> Array3<f64> {
    const SEGMENTS: [&str; 10] =
        ["abcdef", "bc", "abdeg", "abcdg", "bcfg", "acdfg", "acdefg", "abc", "abcdefg", "abcdfg"];
    let boxes = [
        [0, 6, 0, 1],
        [5, 6, 0, 6],
        [5, 6, 5, 11],
        [0, 6, 10, 11],
        [0, 1, 5, 11],
        [0, 1, 0, 6],
        [0, 6, 5, 6],
    ];
    let mut page = Array3::from_elem((120, 200, 3), 255.0);
    page.slice_mut(s![80..105, 10..90, ..]).assign(&ndarray::arr1(&button));
    for (place, digit) in digits.bytes().enumerate() {
        let origin = 10.0 + 9.0 * place as f64 + shift;
        for [left, right, top, bottom] in
            SEGMENTS[usize::from(digit - b'0')].bytes().map(|name| boxes[usize::from(name - b'a')])
        {
            for ((_, x, _), value) in
                page.slice_mut(s![20 + top..20 + bottom, .., ..]).indexed_iter_mut()
            {
                let covered = (origin + f64::from(right)).min(x as f64 + 1.0)
                    - (origin + f64::from(left)).max(x as f64);
                *value = f64::min(*value, 255.0 - 235.0 * covered.max(0.0));
            }
        }
    }
    page
}

#[test]
fn on_a_screenshot_content_counts_and_antialiasing_does_not() {
    let (blue, text) = ([30.0, 110.0, 220.0], "13800425679");
    let page = form(text, 0.0, blue);
    assert_eq!(find(&page, &form(text, 0.4, blue)).verdict, Verdict::Same);
    let mut ruled = page.clone();
    ruled.slice_mut(s![60, 10..190, ..]).fill(240.0);
    for (other, place) in [
        (form("18800425679", 0.0, blue), [22, 19]),
        (form("18800425679", 0.4, blue), [22, 19]),
        (form(text, 0.0, [220.0, 40.0, 40.0]), [90, 50]),
        (ruled, [60, 100]),
    ] {
        let found = find(&page, &other);
        assert!(
            found.verdict == Verdict::Changed && found.mask[place],
            "{place:?}: {:?} {}",
            found.regions,
            found.evidence[place]
        );
        assert!(found.regions.len() <= 2, "{:?}", found.regions);
    }
}

#[test]
fn the_ragged_edges_of_a_binarised_scan_are_no_defect() {
    let scan = |seed: f64| {
        Array3::from_shape_fn((200, 200, 1), |(y, x, _)| {
            let wander = 3.5 * noise((y / 6) as f64, (x / 6) as f64 + seed);
            let from_centre = ((y % 50) as f64 - 25.0).hypot((x % 50) as f64 - 25.0);
            if from_centre + wander < 18.0 { 0.0 } else { 255.0 }
        })
    };
    let mut other = scan(99.0);
    other.slice_mut(s![73..78, 73..78, ..]).fill(255.0);
    let found = find(&scan(0.0), &other);
    assert!(found.regions.len() == 1 && found.mask[[75, 75]], "{:?}", found.regions);
}

#[test]
fn a_verdict_on_little_of_the_picture_is_doubtful() {
    let scene = crop("coffee");
    let strip =
        ChangesOptions::default().with_mask(Array2::from_shape_fn((240, 320), |(y, _)| y < 24));
    let masked = changes(&eight_bit(&scene), &eight_bit(&relit(&scene)), &strip).unwrap();
    assert!(masked.is_doubtful() && (masked.judged - 0.1).abs() < 0.01);
    let burnt = &scene * 40.0 + 240.0;
    assert!(
        find(&scene, &burnt).verdict != Verdict::Same
            && find(&burnt, &burnt).verdict == Verdict::Same
    );
    assert_eq!(find(&burnt, &(&burnt - 2.0)).verdict, Verdict::Inconclusive);
    assert!(!find(&scene, &scene).is_doubtful());
}

#[test]
fn what_lies_under_the_mask_changes_nothing() {
    let (scene, mut other) = (crop("coffee"), relit(&crop("coffee")));
    other.slice_mut(s![150..190, 200..240, ..]).fill(90.0);
    let options = ChangesOptions::default()
        .with_mask(Array2::from_shape_fn((240, 320), |(y, x)| y > 70 || x > 90));
    let before = changes(&eight_bit(&scene), &eight_bit(&other), &options).unwrap();
    other.slice_mut(s![..=70, ..=90, ..]).fill(255.0);
    assert_eq!(changes(&eight_bit(&scene), &eight_bit(&other), &options).unwrap(), before);
    assert!(before.mask[[170, 220]]);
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
fn any_number_of_bands_and_threads_will_do() {
    for bands in [2, 7] {
        let scene = Array3::from_shape_fn((90, 120, bands), |(y, x, band)| {
            255.0 * texture(x as f64 + 3.0 * band as f64, y as f64)
        });
        let mut other = relit(&scene);
        other.slice_mut(s![30..55, 40..70, bands - 1]).fill(250.0);
        let on = |threads| {
            rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .build()
                .unwrap()
                .install(|| find(&scene, &other))
        };
        let found = on(1);
        assert!(found.regions.len() == 1 && found.mask[[42, 55]] && found == on(3), "{bands}");
    }
}

#[test]
fn tiny_pictures_get_an_answer_and_progress_can_cancel() {
    for size in [(1, 1, 1), (1, 9, 3), (5, 2, 1), (17, 17, 3)] {
        let values = noisy(&Array3::from_elem(size, 128.0), 60.0, 0.0);
        assert_eq!(find(&values, &values).verdict, Verdict::Same);
        assert!(
            find(&values, &relit(&values)).evidence.iter().all(|evidence| evidence.is_finite())
        );
    }
    let (pair, mut shares) =
        ([crop("coffee"), relit(&crop("coffee"))].map(|values| eight_bit(&values)), Vec::new());
    let stopped = changes_with_progress(&pair[0], &pair[1], &ChangesOptions::default(), |done| {
        shares.push(done.share);
        if done.share < 0.5 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    });
    assert!(matches!(stopped, Err(Error::Cancelled)) && shares.len() > 2 && shares.is_sorted());
}
