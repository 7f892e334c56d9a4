//! Inputs that several benchmarks share.
#![allow(dead_code, reason = "each benchmark uses some of them")]

use criterion::Criterion;
use isophote::{Image, Sample, io};
use ndarray::{Array2, Axis};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// Runs the benchmarks that the command line selects, with few samples: each is slow.
pub fn run(benchmarks: fn(&mut Criterion)) {
    let mut criterion = Criterion::default().sample_size(10).configure_from_args();
    benchmarks(&mut criterion);
    criterion.final_summary();
}

pub fn picture(name: &str) -> Image {
    io::read(format!("{}/../data/{name}.png", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

pub fn grey(name: &str) -> Array2<u8> {
    picture(name).to_grey().to_f64().remove_axis(Axis(2)).mapv(u8::from_f64)
}

/// Uniform between 0 and 1.
pub fn noise(count: usize) -> Vec<f64> {
    ChaCha8Rng::seed_from_u64(1).random_iter().take(count).collect()
}

pub fn noise_image(side: usize) -> Array2<f64> {
    Array2::from_shape_vec((side, side), noise(side * side)).unwrap()
}

pub fn ramp(side: usize) -> Array2<f32> {
    Array2::from_shape_fn((side, side), |(row, column)| (row * side + column) as f32)
}

/// Values that rise along a square spiral, from a corner to the centre.
pub fn spiral(side: usize) -> Array2<f32> {
    Array2::from_shape_fn((side, side), |(row, column)| {
        let ring = row.min(column).min(side - 1 - row).min(side - 1 - column);
        let (along, edge) = (row + column - 2 * ring, side - 1 - 2 * ring);
        (4 * ring * (side - ring) + if row <= column { along } else { 4 * edge - along }) as f32
    })
}
