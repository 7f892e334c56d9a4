//! Web pages: no regression passes, whatever else is on the page or was done to it.

use image::{ExtendedColorType, codecs::jpeg::JpegEncoder};
use isophote_changes::{Light, Options, Verdict};
use ndarray::{Array2, Array3, ArrayViewMut3, Axis, arr1, concatenate, s};
use proptest::prelude::*;
use test_scenes::{bytes, coffee, lines, noisy, page, photograph};

use crate::{boxes, find, judge, under, with};

/// Text and a blue button, above a photograph.
fn card() -> Array3<f64> {
    let mut text = page();
    text.slice_mut(s![101..131, 205..235, ..]).assign(&arr1(&[13.0, 110.0, 253.0]));
    concatenate![Axis(0), text, photograph("coffee").slice(s![60..220, 100..340, ..])]
}

fn edited(page: &Array3<f64>, edit: impl FnOnce(&mut Array3<f64>)) -> Array3<f64> {
    let mut page = page.clone();
    edit(&mut page);
    page
}

/// Drawn a fraction of a pixel further right.
fn shifted(page: &Array3<f64>, by: f64) -> Array3<f64> {
    Array3::from_shape_fn(page.dim(), |(y, x, k)| {
        (1.0 - by) * page[[y, x, k]] + by * page[[y, x.max(1) - 1, k]]
    })
}

fn compressed(page: &Array3<f64>) -> Array3<f64> {
    let ((rows, columns, _), mut file) = (page.dim(), Vec::new());
    let samples: Vec<u8> = bytes(page).iter().copied().collect();
    JpegEncoder::new_with_quality(&mut file, 90)
        .encode(&samples, columns as u32, rows as u32, ExtendedColorType::Rgb8)
        .unwrap();
    let decoded = image::load_from_memory(&file).unwrap().into_rgb8().into_raw();
    Array3::from_shape_vec(page.dim(), decoded).unwrap().mapv(f64::from)
}

fn other_glyph(page: &mut Array3<f64>) {
    page.slice_mut(s![60..80, 100..110, ..]).assign(&lines(70..71, 1).slice(s![.., 100..110, ..]));
}

fn blur(mut part: ArrayViewMut3<f64>) {
    for axis in [0, 1, 0, 1, 0, 1] {
        for mut line in part.lanes_mut(Axis(axis)) {
            let old = line.to_vec();
            old.windows(3)
                .enumerate()
                .for_each(|(k, three)| line[k + 1] = three.iter().sum::<f64>() / 3.0);
        }
    }
}

#[track_caller]
fn assert_only_within([before, after]: [&Array3<f64>; 2], [left, top, right, bottom]: [usize; 4]) {
    let found = find(before, after);
    let is_within = |&[x, y, width, height]: &[usize; 4]| {
        x >= left && y >= top && x + width <= right && y + height <= bottom
    };
    assert_eq!((found.verdict, found.light), (Verdict::Changed, Light::None));
    assert!(boxes(&found).iter().all(is_within), "{:?}", boxes(&found));
}

#[test]
fn a_glyph_is_found_beside_a_photograph_under_a_shift_or_compression() {
    let (card, other) = (card(), edited(&card(), other_glyph));
    for redrawn in [|page: &Array3<f64>| shifted(page, 0.4), compressed] {
        let found = find(&card, &redrawn(&card));
        assert_eq!(
            (found.verdict, found.light),
            (Verdict::Same, Light::None),
            "{:?}",
            boxes(&found)
        );
        assert_only_within([&card, &redrawn(&other)], [88, 52, 122, 88]);
        assert_only_within([&redrawn(&card), &redrawn(&other)], [88, 52, 122, 88]);
    }
}

#[test]
fn a_photograph_on_a_page_may_not_be_dimmed_or_blurred() {
    let dimmed =
        edited(&card(), |page| page.slice_mut(s![160.., .., ..]).mapv_inplace(|value| 0.8 * value));
    let blurred = edited(&card(), |page| blur(page.slice_mut(s![160.., .., ..])));
    [dimmed, blurred]
        .iter()
        .for_each(|other| assert_only_within([&card(), other], [0, 155, 240, 320]));
}

#[test]
fn text_on_a_gradient_shows_that_the_light_has_not_changed() {
    let text = lines(0..2, 1);
    let [before, after] = [1.0, 0.8].map(|gain| {
        Array3::from_shape_fn((160, 240, 3), |at @ (y, x, k)| match text.get(at) {
            Some(20.0) => 255.0,
            _ => gain * (60.0 + 40.0 * k as f64 + (x + y) as f64 / 7.0),
        })
    });
    assert_only_within([&before, &after], [0, 0, 240, 160]);
}

#[test]
fn a_tint_behind_text_is_no_ripple() {
    let dark = |ground: f64| {
        shifted(&page(), 0.3).mapv(|value| 222.0 + (ground - 222.0) * (value - 20.0) / 235.0)
    };
    for levels in [4.0, 12.0] {
        assert_eq!(find(&dark(33.0), &dark(33.0 + levels)).verdict, Verdict::Changed);
    }
}

#[test]
fn an_element_may_not_move_by_a_pixel_but_the_page_may() {
    for (down, across) in [(1, 0), (0, 1), (2, 0)] {
        let moved = edited(&page(), |moved| {
            moved
                .slice_mut(s![62 + down..78 + down, 99 + across..108 + across, ..])
                .assign(&page().slice(s![62..78, 99..108, ..]));
        });
        assert_only_within([&page(), &moved], [90, 55, 118, 85]);
    }
    assert_eq!(find(&page(), &shifted(&page(), 1.0)).verdict, Verdict::Same);
}

#[test]
fn bolder_text_is_a_change() {
    let text = lines(0..8, 2);
    let bold = ndarray::Zip::from(&text).and(&shifted(&text, 0.6)).map_collect(|a, b| a.min(*b));
    assert_eq!(find(&text, &bold).verdict, Verdict::Changed);
}

#[test]
fn a_faint_line_is_a_seam_only_on_a_page_that_was_redrawn() {
    let ruled =
        |page: &Array3<f64>| edited(page, |page| page.slice_mut(s![.., 202, ..]).fill(251.0));
    assert_eq!(find(&page(), &ruled(&page())).verdict, Verdict::Changed);
    assert_eq!(find(&page(), &ruled(&shifted(&page(), 0.3))).verdict, Verdict::Same);
}

#[test]
fn a_redrawn_page_hides_neither_dashed_rules_nor_a_coloured_edge() {
    let ruled = |dash: usize| {
        edited(&page(), |page| {
            (0..240)
                .filter(|x| x % 6 < dash)
                .for_each(|x| page.slice_mut(s![17..;20, x, ..]).fill(226.0))
        })
    };
    [3, 5]
        .iter()
        .for_each(|&dash| assert_eq!(find(&ruled(6), &ruled(dash)).verdict, Verdict::Changed));
    let edged = edited(&shifted(&page(), 0.3), |page| page.slice_mut(s![0, .., 1..]).fill(0.0));
    assert_only_within([&page(), &edged], [0, 0, 240, 12]);
    // The backdrop shows where a dark page has moved away.
    let dark = page().mapv(|value| 275.0 - value);
    let uncovered = edited(&shifted(&dark, 0.4), |page| page.slice_mut(s![.., 0, ..]).fill(114.0));
    assert_eq!(find(&dark, &uncovered).verdict, Verdict::Same);
}

#[test]
fn a_small_element_may_be_compressed_but_its_label_may_not_move() {
    let button = |down: usize| {
        let mut button = Array3::from_elem((38, 70, 3), 255.0);
        button.slice_mut(s![3..35, 3..67, ..]).assign(&arr1(&[13.0, 110.0, 253.0]));
        let label = lines(0..1, 1);
        button
            .slice_mut(s![8 + down..28 + down, 10..60, ..])
            .zip_mut_with(&label.slice(s![.., 10..60, ..]), |own: &mut f64, ink| {
                *own = own.max(275.0 - ink)
            });
        button
    };
    let verdict = |other| with(under(Light::None), [&button(0), &other]).verdict;
    assert_eq!([compressed(&button(0)), button(1)].map(verdict), [Verdict::Same, Verdict::Changed]);
}

#[test]
fn a_frame_and_a_caption_make_no_page_of_two_exposures() {
    let [before, after] = [1.0, 2.0].map(|seed| {
        let mut framed = Array3::from_elem((300, 400, 3), 200.0);
        framed.slice_mut(s![30..250, 40..360, ..]).assign(&noisy(
            &photograph("coffee").slice(s![..220, ..320, ..]).to_owned(),
            3.0,
            seed,
        ));
        framed.slice_mut(s![270..290, 40..140, ..]).assign(&lines(0..1, 1).slice(s![
            ..,
            ..100,
            ..
        ]));
        framed
    });
    assert_eq!(find(&before, &after).light, Light::Any);
}

#[test]
fn a_row_inserted_among_repeated_rows_marks_itself() {
    let row = lines(0..1, 1);
    let list = concatenate(Axis(0), &[row.view(); 60]).unwrap();
    let longer = concatenate![
        Axis(0),
        list.slice(s![..100, .., ..]),
        lines(5..7, 1).slice(s![..34, .., ..]),
        list.slice(s![100.., .., ..])
    ];
    for other in [longer.slice(s![..1200, .., ..]).to_owned(), longer] {
        assert_only_within([&list, &other], [0, 95, 240, 140]);
    }
}

#[test]
fn a_sparse_mask_does_not_cut_a_change_to_nothing() {
    let other = edited(&coffee(), |other| {
        other.slice_mut(s![60..120, 100..160, ..]).mapv_inplace(|value| 255.0 - value)
    });
    for (step, &light) in
        [2, 3, 9].into_iter().flat_map(|step| Light::ALL.iter().map(move |light| (step, light)))
    {
        let mask = Array2::from_shape_fn((other.dim().0, other.dim().1), |(y, x)| {
            y % step == 0 && x % step == 0
        });
        let mut options = under(light);
        options.mask = Some(mask.view());
        let found = with(options, [&coffee(), &other]);
        assert_ne!(found.verdict, Verdict::Same, "{light}, every {step} pixels");
        assert!(found.mask.iter().zip(&mask).all(|(&is_marked, &is_used)| is_used || !is_marked));
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(60))]
    #[test]
    fn strictly_every_value_that_differs_is_in_a_region(
        rows in 1..130usize, columns in 1..130usize, places in proptest::collection::vec((0..130usize, 0..130usize, 0..3usize), 1..9),
    ) {
        let before = card().slice(s![100..100 + rows, ..columns, ..]).to_owned();
        let places = places.iter().map(|&(y, x, k)| (y % rows, x % columns, k));
        let after = edited(&before, |after| places.clone().for_each(|at| after[at] += 1e-9));
        let mut options = Options::default();
        options.strict = true;
        let found = judge(before.view().into(), after.view().into(), &options);
        prop_assert!(found.verdict == Verdict::Changed && places.clone().all(|at| found.mask[[at.0, at.1]]));
        let is_near = |(y, x): (usize, usize)| places.clone().any(|at| at.0.abs_diff(y).max(at.1.abs_diff(x)) <= 4);
        prop_assert!(found.mask.indexed_iter().all(|(at, &is_marked)| !is_marked || is_near(at)));
    }

    #[test]
    fn a_redrawn_page_of_any_size_has_finite_evidence(rows in 1..110usize, columns in 1..110usize) {
        let part = card().slice(s![100..100 + rows, 8..8 + columns, ..]).to_owned();
        let found = with(under(Light::None), [&part, &shifted(&part, 0.5)]);
        prop_assert!(found.evidence.iter().all(|evidence| (0.0..=found.score as f32).contains(evidence)));
    }
}
