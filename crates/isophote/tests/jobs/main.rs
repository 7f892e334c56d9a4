//! The facade, used as a program would.

mod align;
mod changes;
mod compare;
mod files;
mod fusion;
#[cfg(feature = "serde")]
mod json;
mod labelling;
mod quality;
mod real_histograms;
mod scenes;
mod tiffs;
mod units;
mod verdicts;
mod volumes;
