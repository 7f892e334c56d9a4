//! Screenshots and scans: content counts, and the way it was drawn does not.

use isophote_changes::{Light, Verdict};
use ndarray::{Array3, Axis, concatenate, s};
use proptest::prelude::*;
use test_scenes::{coffee, lines, noise, noisy, page, relit};

use crate::{boxes, find, under, with};

proptest! {
    #![proptest_config(ProptestConfig::with_cases(84))]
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
    let grey = page().slice(s![.., .., ..1]).to_owned();
    assert_eq!(find(&grey, &recoloured([200.0, 109.0, 109.0], 128.0)).verdict, Verdict::Changed);
    let pair = [&coffee(), &relit(&coffee())];
    assert_eq!(find(pair[0], pair[1]).light, Light::Any);
    assert_eq!(with(under(Light::None), pair).verdict, Verdict::Changed);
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
