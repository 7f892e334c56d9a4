//! The figures that we do not reproduce, each pinned to what we measure.
//!
//! The experiments are seeded and do not depend on the thread count. The tolerances leave room for
//! another machine's rounding, and for where an iterative solver happens to stop.

use crate::data::Data;

/// A figure's name, its measured value, and how far that may move.
pub type Miss = (&'static str, f64, f64);

/// Each experiment's title, and its misses.
type Misses = &'static [(&'static str, &'static [Miss])];

#[rustfmt::skip]
const ON_PUBLISHED_DATA: Misses = &[
    ("All pairs, and z-scores (Tables 1 to 5)", &[
        ("Toys: the tree's z-score less the better of RMSE and SSIM", -0.245, 0.02),
        ("Toys: the tree's z-score less the better of global and dag", -0.633, 0.02),
        ("Four objects, four light directions: the tree's z-score less the better of RMSE and SSIM", -0.207, 0.02),
        ("Four objects, four light directions: the tree's z-score less the better of global and dag", -0.586, 0.02),
    ]),
    ("Error, time and memory (Table 1)", &[
        ("Ishikawa, 8 neighbours: error, %", 2.527, 0.02),
        ("Ishikawa, 16 neighbours: error, %", 2.588, 0.02),
    ]),
    ("Grid bias (Figure 1)", &[
        ("The continuous solver keeps its area", 1.041, 0.005),
    ]),
    ("The stereo scenes (Figure 2)", &[
        ("Venus, high-pass", 8.346, 0.1),
        ("Teddy, high-pass", 20.892, 0.1),
        ("Cones, high-pass", 11.753, 0.1),
    ]),
    ("Optical flow from three starts (Table 5.1, Figures 5.3, 5.6 and 6.5)", &[
        ("The most probable labels of product are worse than those of biconjugate: difference in excess, %", -0.175, 0.1),
    ]),
    ("Three unknowns: occlusions and Chan-Vese (Figures 6.6 and 6.7)", &[
        ("Chan-Vese: pixels that differ from the binary solver's", 1.0, 0.0),
    ]),
    ("Ties and time of each ordering (Table II)", &[
        ("LM(6): largest difference from the paper", 0.48, 0.01),
        ("WA(9): largest difference from the paper", 12.341, 0.01),
    ]),
    ("Ties against the number of filters (Table III), and filter and sort times (Figure 3)", &[
        ("LM(2): largest difference from the paper", 1.252, 0.01),
        ("LM(3): largest difference from the paper", 0.882, 0.01),
        ("LM(4): largest difference from the paper", 0.929, 0.01),
        ("LM(5): largest difference from the paper", 0.723, 0.01),
        ("LM(6): largest difference from the paper", 0.48, 0.01),
    ]),
    ("Equalising and inverting (Table IV and Figure 4)", &[
        ("LM(6): largest difference from the paper", 0.308, 0.01),
        ("WA(9): largest difference from the paper", 2.874, 0.01),
        ("θ2(5): least gain over LM(6) and WA(9), dB", -0.121, 0.01),
    ]),
    ("Known homographies", &[
        ("toys: largest error, pixels", 1.591, 0.1),
        ("cat: largest error, pixels", 2.375, 0.25),
        ("owl: largest error, pixels", 1.398, 0.1),
        ("buddha: largest error, pixels", 3.774, 0.4),
        ("memorial: largest error, pixels", 1.316, 0.1),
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
    ("Optical flow from three starts (Table 5.1, Figures 5.3, 5.6 and 6.5)", &[
        ("The most probable labels of product are worse than those of biconjugate: difference in excess, %", 0.24, 0.1),
    ]),
    ("Three unknowns: occlusions and Chan-Vese (Figures 6.6 and 6.7)", &[
        ("Chan-Vese: pixels that differ from the binary solver's", 1.0, 0.0),
    ]),
];

/// The known misses of one experiment on these inputs.
pub fn of(data: &Data, title: &str) -> impl Iterator<Item = &'static Miss> {
    let all = if data.folder.is_some() { ON_PUBLISHED_DATA } else { ON_BUNDLED_PICTURES };
    all.iter().filter(move |misses| misses.0 == title).flat_map(|misses| misses.1)
}

#[test]
fn every_miss_belongs_to_an_experiment() {
    for (title, _) in ON_PUBLISHED_DATA.iter().chain(ON_BUNDLED_PICTURES) {
        let mut parts = super::GROUPS.iter().flat_map(|group| group.2);
        assert!(parts.any(|part| part.0 == *title), "{title}");
    }
}
