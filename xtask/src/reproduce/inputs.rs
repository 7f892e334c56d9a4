//! Which experiments read which of the sets that `cargo xtask data` fetches.

use super::GROUPS;

/// Each set, and how the titles of its experiments start.
#[rustfmt::skip]
const READERS: &[(&str, &[&str])] = &[
    ("toys", &[
        "Independently computed", "All pairs", "Fits and differences", "Time against size", "Colour for a grey picture",
        "Known homographies", "Pasted objects",
    ]),
    ("illumination", &["All pairs", "Colour for a grey picture", "Known homographies", "Pasted objects"]),
    ("stereo", &[
        "Error, time and memory", "Grid bias", "The stereo scenes", "One unknown", "The default solver", "The default matcher",
        "The time of upwind", "Default stereo",
    ]),
    ("flow", &["Flow by equation 4", "Optical flow", "Occlusions", "The joint solver", "Default flow"]),
    ("sipi", &["Ties", "Equalising and inverting", "Three ways to equalise", "Different photographs"]),
];

/// The experiments that read a set, each as its group's name and its title.
pub fn experiments_reading(set: &str) -> Vec<String> {
    let starts =
        READERS.iter().find(|readers| readers.0 == set).map_or(&[][..], |readers| readers.1);
    let all = GROUPS.iter().flat_map(|group| group.2.iter().map(|part| (group.0, part.0)));
    all.filter(|(_, title)| starts.iter().any(|start| title.starts_with(start)))
        .map(|(group, title)| format!("{group}: {title}"))
        .collect()
}

#[test]
fn every_reader_is_an_experiment() {
    for start in READERS.iter().flat_map(|readers| readers.1) {
        assert!(
            GROUPS.iter().flat_map(|group| group.2).any(|part| part.0.starts_with(start)),
            "{start}"
        );
    }
}
