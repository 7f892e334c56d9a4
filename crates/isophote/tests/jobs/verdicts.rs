//! Pictures that differ are never the same, and what could not be judged is said.

use isophote::{
    Image, Sample,
    align::Motion,
    changes::{Changes, ChangesOptions, Light, LineUp, Scene, Verdict, changes},
};
use ndarray::{Array2, Array3, Axis, array, concatenate, s};
use proptest::prelude::*;

use crate::scenes::{eight_bit, noise, noisy, photograph, relit, texture};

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

/// Lines of made-up glyphs, 20 rows apart, drawn with `zoom` pixels a unit.
fn lines(seeds: std::ops::Range<usize>, zoom: usize) -> Array3<f64> {
    Array3::from_shape_fn((20 * seeds.len() * zoom, 240 * zoom, 3), |(y, x, _)| {
        let (y, x) = (y / zoom, x / zoom);
        let is_glyph = (5..15).contains(&(y % 20)) && (10..200).contains(&x) && x % 10 < 8;
        let cell = noise((seeds.start * 20 + y).div_ceil(2) as f64, (x / 2) as f64);
        if is_glyph && cell < 0.5 { 20.0 } else { 255.0 }
    })
}

/// Those, and a grey button.
fn page() -> Array3<f64> {
    let mut page = lines(0..8, 1);
    page.slice_mut(s![60..90, 205..235, ..]).fill(128.0);
    page
}

fn coffee() -> Array3<f64> {
    photograph("coffee").slice(s![60..220, 160..400, ..]).to_owned()
}

/// The picture in one of several depths and ranges.
fn stored(values: &Array3<f64>, container: usize) -> Image {
    let values = values.mapv(|value| value.round().clamp(0.0, 255.0));
    match container {
        0 => eight_bit(&values),
        1 => values.mapv(|value| u16::from_f64(257.0 * value)).into(),
        2 => values.mapv(|value| u16::from_f64(4.0 * value)).into(),
        3 => values.mapv(|value| u16::from_f64(2.0 * value + 30_000.0)).into(),
        4 => values.mapv(|value| value as f32 * 1e-6).into(),
        5 => values.mapv(|value| value * 40.0 - 1e6).into(),
        _ => {
            let mut radiance = values.mapv(|value| (value as f32 / 255.0).powf(2.2));
            radiance.slice_mut(s![..12, 100..140, ..]).fill(500.0);
            radiance.into()
        }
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
        let [first, second] = [swap, !swap].map(|side| stored(&pair[usize::from(side)], container));
        prop_assert_ne!(changes(&first, &second, &ChangesOptions::default()).unwrap().verdict, Verdict::Same);
        prop_assert_eq!(changes(&first, &first, &ChangesOptions::default()).unwrap().verdict, Verdict::Same);
    }

    #[test]
    fn one_pixel_is_a_change_wherever_it_falls(row in 0..160usize, column in 0..240usize) {
        let mut other = page();
        other.slice_mut(s![row, column, ..]).mapv_inplace(|value| if value > 150.0 { 0.0 } else { 255.0 });
        let found = find(&page(), &other);
        prop_assert!(found.verdict == Verdict::Changed && found.mask[[row, column]] && found.regions[0].area == 25);
    }
}

#[test]
fn the_model_goes_by_what_the_pictures_are() {
    let recoloured = |colour: [f64; 3], from: f64| {
        Array3::from_shape_fn(page().dim(), {
            let page = page();
            move |at| if page[at] == from { colour[at.2] } else { page[at] }
        })
    };
    for other in [
        recoloured([200.0; 3], 255.0),
        recoloured([255.0, 200.0, 200.0], 255.0),
        recoloured([200.0, 109.0, 109.0], 128.0),
        recoloured([70.0; 3], 20.0),
    ] {
        let found = find(&page(), &other);
        assert_eq!((found.verdict, found.light), (Verdict::Changed, Light::None));
    }
    let grey = eight_bit(&page()).to_grey();
    assert_eq!(
        changes(&grey, &eight_bit(&recoloured([200.0, 109.0, 109.0], 128.0)), &Default::default())
            .unwrap()
            .verdict,
        Verdict::Changed
    );
    let pair = [&coffee(), &relit(&coffee())];
    assert_eq!(find(pair[0], pair[1]).light, Light::Any);
    assert_eq!(
        with(ChangesOptions::default().with_grid([[0.0, 1.0]; 2]), pair).light,
        Light::Smooth
    );
    assert_eq!(
        with(ChangesOptions::default().with_light(Light::None), pair).verdict,
        Verdict::Changed
    );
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
fn the_range_in_use_sets_the_scale() {
    let depth = Array2::from_shape_fn((120, 160), |(y, x)| (1500 + 4 * y + x) as u16);
    let mut nearer = depth.clone();
    nearer.slice_mut(s![40..70, 50..90]).mapv_inplace(|depth| depth - 60);
    let found = changes(&depth.into(), &nearer.into(), &Default::default()).unwrap();
    assert_eq!((found.light, boxes(&found)), (Light::None, vec![[48, 38, 44, 34]]));
    let warmer =
        |offset: f64| Image::from(coffee().mapv(|value| u16::from_f64(2.0 * value + offset)));
    assert_eq!(
        changes(&warmer(22_000.0), &warmer(29_000.0), &Default::default()).unwrap().verdict,
        Verdict::Same
    );
}

#[test]
fn what_is_not_a_number_in_one_picture_is_never_passed_over() {
    let spoilt = |scene: Array3<f64>, value: f64, rows: usize| {
        let mut other = scene.clone();
        other.slice_mut(s![..rows, .., ..]).fill(value);
        assert_eq!(
            changes(&other.clone().into(), &other.clone().into(), &Default::default())
                .unwrap()
                .verdict,
            Verdict::Same
        );
        changes(&scene.into(), &other.into(), &Default::default()).unwrap()
    };
    for found in [
        spoilt(coffee(), f64::INFINITY, 16),
        spoilt(page(), f64::NAN, 16),
        spoilt(page(), f64::NEG_INFINITY, 160),
    ] {
        assert!(found.verdict == Verdict::Changed && found.mask[[8, 100]]);
    }
    let found = spoilt(coffee(), f64::NAN, 16);
    assert!(found.verdict == Verdict::Same && found.notes[0].starts_with("10.0 %"));
    assert_eq!(
        [112, 160].map(|rows| spoilt(coffee(), f64::NAN, rows).verdict),
        [Verdict::Inconclusive; 2]
    );
}

#[test]
fn rows_that_only_moved_are_not_marked() {
    let inserted = concatenate![Axis(0), lines(0..3, 1), lines(50..51, 1), lines(3..8, 1)];
    for other in [inserted.clone(), inserted.slice(s![..160, .., ..]).to_owned()] {
        for found in [find(&lines(0..8, 1), &other), find(&other, &lines(0..8, 1))] {
            let within = |&[_, y, _, height]: &[usize; 4]| y >= 60 && y + height <= 80;
            assert!(
                found.verdict == Verdict::Changed && boxes(&found).iter().all(within),
                "{:?}",
                boxes(&found)
            );
        }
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

/// Under a shadow with a penumbra, over the part `across` of the width.
fn shadowed(scene: &Array3<f64>, across: std::ops::Range<f64>) -> Array3<f64> {
    Array3::from_shape_fn(scene.dim(), |(y, x, channel)| {
        let place = x as f64 + 0.4 * y as f64;
        let inside = (place - across.start).min(across.end - place);
        scene[[y, x, channel]] * (1.0 - 0.5 / (1.0 + (-inside / 1.5).exp()))
    })
}

#[test]
fn a_shadow_is_light_and_an_object_is_not() {
    for name in ["coffee", "chelsea", "brick"] {
        let scene = photograph(name).slice(s![..280, ..400, ..]).to_owned();
        let mut later = noisy(&shadowed(&scene, 150.0..260.0), 1.5, 0.0);
        let found = find(&scene, &later);
        assert!(
            found.verdict == Verdict::Same && found.lighting_mask.unwrap()[[140, 150]],
            "{name}: {:?}",
            found.regions
        );
        assert_eq!(
            with(ChangesOptions::default().with_light(Light::None), [&scene, &later]).verdict,
            Verdict::Changed
        );
        later
            .slice_mut(s![60..110, 300..350, ..])
            .assign(&photograph("motorcycle-left").slice(s![250..300, 330..380, ..scene.dim().2]));
        let found = find(&scene, &later);
        let covered = found.mask.slice(s![60..110, 300..350]).iter().filter(|&&set| set).count();
        assert!(
            found.verdict == Verdict::Changed && found.regions.len() == 1 && covered > 2200,
            "{name}: {covered}"
        );
    }
}

#[test]
fn what_a_further_picture_shows_is_no_change() {
    let scene = coffee();
    let mut with_lamp = scene.clone();
    with_lamp.slice_mut(s![20..60, 20..60, ..]).assign(&array![30.0, 220.0, 60.0]);
    for light in [Light::Any, Light::Smooth] {
        let options = ChangesOptions::default().with_light(light);
        let mut image = relit(&with_lamp);
        assert_eq!(with(options.clone(), [&scene, &image]).verdict, Verdict::Changed);
        let prepared =
            Scene::new(eight_bit(&scene), vec![eight_bit(&noisy(&with_lamp, 1.0, 5.0))], &options)
                .unwrap();
        assert_eq!(prepared.changes(&eight_bit(&image)).unwrap().verdict, Verdict::Same);
        image.slice_mut(s![100..135, 170..205, ..]).assign(&array![40.0, 60.0, 230.0]);
        let found = prepared.changes(&eight_bit(&image)).unwrap();
        assert!(found.regions.len() == 1 && found.mask[[117, 187]], "{light}: {:?}", found.regions);
    }
}

#[test]
fn fireflies_are_no_change() {
    let render = coffee().mapv(|value| (value / 255.0).powf(2.2));
    let mut other = &render * &noisy(&Array3::ones(render.dim()), 0.03, 0.0);
    for k in 0..60 {
        other
            .slice_mut(s![
                (160.0 * noise(k.into(), 1.0)) as usize,
                (240.0 * noise(k.into(), 2.0)) as usize,
                ..
            ])
            .fill(30.0);
    }
    assert_eq!(
        changes(&render.into(), &other.into(), &Default::default()).unwrap().verdict,
        Verdict::Same
    );
}

#[test]
fn a_scan_hides_no_altered_glyph() {
    let scanned = |page: &Array3<f64>, seed: f64| {
        let soft = Array3::from_shape_fn((160, 240, 1), |(y, x, channel)| {
            let near = [
                (y, x),
                (y, x.max(1) - 1),
                (y.max(1) - 1, x),
                (y, (x + 1).min(239)),
                ((y + 1).min(159), x),
            ];
            near.iter().map(|at| page[[at.0, at.1, channel]]).sum::<f64>() / 5.0
                * (0.85 - x as f64 / 2000.0)
                + 20.0
        });
        noisy(&soft, 3.0, seed)
    };
    let (original, mut forged) = (lines(0..8, 1), lines(0..8, 1));
    forged.slice_mut(s![60..80, 100..110, ..]).assign(&lines(70..71, 1).slice(s![
        ..,
        100..110,
        ..
    ]));
    for reference in [original.clone(), scanned(&original, 1.0)] {
        assert_eq!(find(&reference, &scanned(&original, 2.0)).verdict, Verdict::Same);
        let found = find(&reference, &scanned(&forged, 2.0));
        assert!(
            found.verdict == Verdict::Changed
                && boxes(&found)
                    .iter()
                    .all(|b| (90..112).contains(&b[0]) && (55..80).contains(&b[1])),
            "{:?}",
            boxes(&found)
        );
    }
}

#[test]
fn broken_hairlines_in_a_rescan_are_no_change() {
    // Ragged stems of three pixels, joined by hairlines that a threshold keeps or loses.
    let scan = |seed: f64, lost_stem: usize| {
        Array3::from_shape_fn((200, 260, 1), |(y, x, _)| {
            let is_text = (8..24).contains(&(y % 40)) && (10..250).contains(&x);
            let is_stem = x % 10 < 3 + usize::from(noise(x as f64 + seed, y as f64) < 0.2)
                && (y / 40, x / 10) != (2, lost_stem)
                && noise((y / 40) as f64, (x / 10) as f64) < 0.9;
            let is_hairline = y % 40 == 8 && noise(x as f64 + seed, y as f64) < 0.6;
            if is_text && (is_stem || is_hairline) { 0.0 } else { 255.0 }
        })
    };
    assert_eq!(find(&scan(0.0, 0), &scan(77.0, 0)).verdict, Verdict::Same);
    assert!((11..14).any(|stem| find(&scan(0.0, 0), &scan(77.0, stem)).mask[[96, 10 * stem + 1]]));
}
