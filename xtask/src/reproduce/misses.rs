//! The figures that we do not reproduce, each pinned to what we measure.
//!
//! The experiments are seeded and do not depend on the thread count. The tolerances leave room for
//! another machine's rounding, and for where an iterative solver happens to stop.

use crate::data::Data;

/// A figure's name, its measured value, and how far that may move.
pub type Miss = (&'static str, f64, f64);

/// Each experiment's title, and its misses.
type Misses = &'static [(&'static str, &'static [Miss])];

/// The papers' printed figures and main conclusions, and our own aims.
#[rustfmt::skip]
const ON_PUBLISHED_DATA: Misses = &[
    ("All pairs, and z-scores (Tables 1 to 5)", &[
        ("Toys: the tree's z-score less the better of RMSE and SSIM", -0.245, 0.02),
        ("Toys: the tree's z-score less the better of global and dag", -0.633, 0.02),
        ("Four objects, four light directions: the tree's z-score less the better of RMSE and SSIM", -0.207, 0.02),
        ("Four objects, four light directions: the tree's z-score less the better of global and dag", -0.586, 0.02),
    ]),
    ("Error, time and memory (Table 1)", &[
        ("Ishikawa, 8 neighbours: error, %", 2.516, 0.02),
        ("Ishikawa, 16 neighbours: error, %", 2.588, 0.02),
    ]),
    ("Grid bias (Figure 1)", &[
        ("The continuous solver keeps its area", 1.041, 0.005),
    ]),
    ("The stereo scenes (Figure 2)", &[
        ("Venus, high-pass", 6.867, 0.1),
        ("Teddy, high-pass", 13.554, 0.1),
        ("Cones, high-pass", 7.49, 0.1),
    ]),
    ("Ties and time of each ordering (Table II)", &[
        ("WA(9): largest difference from the paper", 9.139, 0.01),
    ]),
    ("Equalising and inverting (Table IV and Figure 4)", &[
        ("WA(9): largest difference from the paper", 0.462, 0.01),
    ]),
    ("Known homographies", &[
        ("toys: largest error, pixels", 1.591, 0.1),
        ("cat: largest error, pixels", 2.375, 0.25),
        ("owl: largest error, pixels", 1.398, 0.1),
        ("buddha: largest error, pixels", 3.774, 0.4),
        ("memorial: largest error, pixels", 1.316, 0.1),
    ]),
];

const FITS: &str = "Fits and differences (Figures 5 and 6, and the preprint's Figure 9)";
const FLOW: &str = "Optical flow from three starts (Table 5.1, Figures 5.3, 5.5, 5.6 and 6.5)";
const CROP: &str = "Optical flow on a crop (the same)";

/// What the papers say of their plots and pictures, their memory, and Algorithm 5 as printed.
#[rustfmt::skip]
const FURTHER_ON_PUBLISHED_DATA: Misses = &[
    (FITS, &[
        ("Figure 5: mean area of a pixel's constant zone, tree over global", 2.751, 0.02),
    ]),
    ("Error, time and memory (Table 1)", &[
        ("Memory of continuous over that of 16 neighbours, %", 25.1, 5.0),
    ]),
    (FLOW, &[
        ("Spread of Algorithm 5 over the starts, %", 14.24, 1.0),
        ("Figure 5.6: spread of Algorithm 6 less that of Algorithm 7, %", 0.035, 0.2),
    ]),
    (CROP, &[
        ("Spread of Algorithm 5 over the starts, %", 5.365, 1.0),
        ("Relaxed energy of Algorithm 5, against alternating", 20.671, 0.02),
        ("Figure 5.6: spread of Algorithm 6 less that of Algorithm 7, %", 0.15, 0.2),
    ]),
];

/// The same, in experiments that make their own input.
#[rustfmt::skip]
const FURTHER_ON_ANY_DATA: Misses = &[
    ("Grid bias (Figure 1)", &[
        ("Continuous: an edge's cost over its mirror image's, %", 3.3, 0.1),
    ]),
    ("Random costs (Table 5.2)", &[
        ("Spread of Algorithm 5 over the starts, %", 16.911, 1.0),
        ("Relaxed energy of Algorithm 5, against alternating", 646.059, 2.0),
    ]),
];

#[rustfmt::skip]
const ON_BUNDLED_PICTURES: Misses = &[
    ("All pairs, and z-scores (Tables 1 to 5)", &[
        ("Synthetically relit photographs: the tree's z-score less the better of RMSE and SSIM", -3.966, 0.02),
        ("Synthetically relit photographs: the tree's z-score less the better of global and dag", -0.42, 0.02),
    ]),
    ("Grid bias (Figure 1)", &[
        ("The continuous solver keeps its area", 1.041, 0.005),
    ]),
    (FITS, &[
        ("Figure 5: mean area of a pixel's constant zone, tree over global", 2.497, 0.02),
        ("Figure 5: the same, dag over tree", 1.607, 0.02),
    ]),
    (FLOW, &[
        ("Spread of Algorithm 5 over the starts, %", 2.867, 1.0),
        ("Figure 5.6: spread of Algorithm 6 less that of Algorithm 7, %", -0.116, 0.2),
    ]),
    (CROP, &[
        ("Spread of Algorithm 5 over the starts, %", 5.165, 1.0),
        ("Relaxed energy of Algorithm 5, against alternating", 86.766, 0.1),
        ("Figure 5.5: data term of the corners at 0.5, against the enclosing box's", 63.572, 0.2),
        ("Figure 5.6: spread of Algorithm 6 less that of Algorithm 7, %", 0.045, 0.2),
    ]),
];

fn all(is_published: bool) -> impl Iterator<Item = &'static (&'static str, &'static [Miss])> {
    let own = if is_published {
        [ON_PUBLISHED_DATA, FURTHER_ON_PUBLISHED_DATA]
    } else {
        [ON_BUNDLED_PICTURES, &[]]
    };
    own.into_iter().flatten().chain(FURTHER_ON_ANY_DATA)
}

/// The known misses of one experiment on these inputs.
pub fn of(data: &Data, title: &str) -> impl Iterator<Item = &'static Miss> {
    all(data.folder.is_some()).filter(move |misses| misses.0 == title).flat_map(|misses| misses.1)
}

#[test]
fn every_miss_belongs_to_an_experiment() {
    for (title, _) in all(true).chain(all(false)) {
        let mut parts = super::GROUPS.iter().flat_map(|group| group.2);
        assert!(parts.any(|part| part.0 == *title), "{title}");
    }
}
