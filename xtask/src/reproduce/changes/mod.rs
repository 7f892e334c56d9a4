//! Change detection, on pairs that others labelled and on made-up ones.

mod baselines;
mod labelled;
mod synthetic;

use super::Part;

pub const PARTS: &[Part] = &[
    ("Labelled pairs", false, labelled::run),
    ("Pairs that need aligning", false, labelled::aligned),
    ("Different photographs", true, labelled::unrelated),
    ("Pasted objects", false, synthetic::pasted_objects),
    ("Nothing but light and a camera", true, synthetic::quiet_pairs),
];
