//! The facade, used as a program would.

mod align;
mod changes;
mod compare;
mod documents;
mod files;
mod fusion;
#[cfg(feature = "serde")]
mod histogram_units;
mod json;
mod labelling;
mod losses;
mod quality;
mod real_histograms;
mod segments;
mod tiffs;
mod units;
mod volumes;

fn eight_bit(values: &ndarray::Array3<f64>) -> isophote::Image {
    test_scenes::bytes(values).into()
}
