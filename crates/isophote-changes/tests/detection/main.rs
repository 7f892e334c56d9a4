//! The crate, used as a program would.

mod cameras;
mod depths;
mod drawings;
mod pages;
mod photographs;
mod scores;
mod textures;

use std::ops::ControlFlow;

use isophote_changes::{Changes, Light, Options, View, detect};
use ndarray::Array3;
use test_scenes::bytes;

isophote_floats::test_every_vector_level!();

fn judge(reference: View, image: View, options: &Options) -> Changes {
    detect(reference, image, options, &mut |_| ControlFlow::Continue(())).unwrap()
}

/// On the pair in 8 bits.
fn with(options: Options, [before, after]: [&Array3<f64>; 2]) -> Changes {
    judge(bytes(before).view().into(), bytes(after).view().into(), &options)
}

fn find(before: &Array3<f64>, after: &Array3<f64>) -> Changes {
    with(Options::default(), [before, after])
}

fn under<'a>(light: Light) -> Options<'a> {
    let mut options = Options::default();
    options.light = light;
    options
}

fn boxes(found: &Changes) -> Vec<[usize; 4]> {
    found.regions.iter().map(|region| [region.x, region.y, region.width, region.height]).collect()
}
