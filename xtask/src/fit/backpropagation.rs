//! The gradient of a loss by the network's weights.

use fearless_simd::{dispatch, f32x16, prelude::*};
use isophote_changes::fit::{
    Features,
    network::{Grid, LANES, LEVELS, MIXER, Network, ROWS, Vector, double, halve, product},
};
use isophote_floats::simd;
use ndarray::Array2;

/// Every layer of [`Network::log_odds`], from the finest level up.
struct Activations {
    /// What each level's two mixers take beside the features and `down`.
    pooled: Vec<Grid>,
    spread: Vec<Grid>,
    down: Vec<Grid>,
    up: Vec<Grid>,
}

impl Activations {
    fn new(network: &Network, features: &Features) -> Self {
        let mix = |level: usize, is_up: bool, first: &Grid, second: &Grid| {
            network.mix((level, is_up), first.clone(), second, &features.contexts[level])
        };
        // The finest level takes the extra features instead.
        let mut pooled = vec![Grid::default((0, 0))];
        let mut down = vec![mix(0, false, &features.levels[0], &features.extra)];
        for level in 1..LEVELS {
            pooled.push(halve(&down[level - 1], 1.0));
            down.push(mix(level, false, &features.levels[level], &pooled[level]));
        }
        let (mut spread, mut up) = (Vec::new(), vec![down[LEVELS - 1].clone()]);
        for level in (0..LEVELS - 1).rev() {
            spread.insert(0, double(&up[0], down[level].dim(), 1.0));
            up.insert(0, mix(level, true, &down[level], &spread[0]));
        }
        Self { pooled, spread, down, up }
    }
}

fn cells(layer: &Grid) -> &[Vector] {
    layer.as_slice().expect("layers are contiguous")
}

/// The adjoint of one mixer. Adds to the gradient of its weights, and returns that of each `wanted` input.
fn backward(
    mixer: &[Vector],
    inputs: [&Grid; 2],
    context: &Vector,
    output: &Grid,
    mut error: Grid,
    gradient: &mut [Vector],
    wanted: [bool; 2],
) -> [Grid; 2] {
    let level = simd::level();
    let errors = error.as_slice_mut().expect("layers are contiguous");
    dispatch!(level, simd => {
        let zero = f32x16::splat(simd, 0.0);
        let mut bias = zero;
        for (error, output) in errors.iter_mut().zip(cells(output)) {
            let passed = f32x16::load_array_ref(simd, output).simd_gt(zero).select(f32x16::load_array_ref(simd, error), zero);
            bias += passed;
            *error = passed.into();
        }
        for (row, &input) in gradient[2 * LANES..].iter_mut().zip(context.iter().chain(&[1.0])) {
            *row = (f32x16::load_array_ref(simd, row) + bias * input).into();
        }
        // Four rows at a time stay in registers, and a run of pixels in the cache.
        for (run, errors) in errors.chunks(128).enumerate() {
            for (block, rows) in gradient[..2 * LANES].chunks_mut(4).enumerate() {
                let mut sums = [zero; 4];
                for (error, input) in errors.iter().zip(&cells(inputs[block / 4])[128 * run..]) {
                    let error = f32x16::load_array_ref(simd, error);
                    for k in 0..4 {
                        sums[k] += error * input[block % 4 * 4 + k];
                    }
                }
                for (row, sum) in rows.iter_mut().zip(sums) {
                    *row = (f32x16::load_array_ref(simd, row) + sum).into();
                }
            }
        }
    });
    [0, 1].map(|side| {
        let transposed: [Vector; LANES] =
            std::array::from_fn(|out| std::array::from_fn(|k| mixer[side * LANES + k][out]));
        let mut layer = Grid::default(if wanted[side] { output.dim() } else { (0, 0) });
        let outs = layer.as_slice_mut().expect("it is new");
        dispatch!(level, simd => for (out, error) in outs.iter_mut().zip(&*errors) {
            *out = product(simd, &transposed, error).into();
        });
        layer
    })
}

fn add(sum: &mut Grid, term: &Grid) {
    let sum = sum.as_slice_mut().expect("layers are contiguous").as_flattened_mut();
    sum.iter_mut().zip(cells(term).as_flattened()).for_each(|(sum, term)| *sum += term);
}

/// Weights drawn as He, Zhang, Ren and Sun propose for rectifiers, from standard normal numbers.
pub fn random(mut normal: impl FnMut() -> f32) -> Network {
    let scale = |row: usize| {
        if row % MIXER >= 2 * LANES || row == ROWS - 1 { 0.0 } else { (1.0 / LANES as f32).sqrt() }
    };
    let mut rows: Vec<Vector> =
        (0..ROWS).map(|row| std::array::from_fn(|_| scale(row) * normal())).collect();
    rows[ROWS - 1][0] = -3.0;
    Network { rows }
}

/// A loss and its gradient by the weights. `loss` turns the log-odds into its gradient by them, and returns
/// its value. The resampling filters are taken as each other's adjoints, which ignores the border.
pub fn gradient(
    network: &Network,
    features: &Features,
    loss: impl FnOnce(&mut Array2<f32>) -> f32,
) -> (f32, Vec<f32>) {
    let layers = Activations::new(network, features);
    let mut slopes = network.output(&layers.up[0]);
    let value = loss(&mut slopes);
    let mut gradient = vec![[0.0; LANES]; ROWS];
    for (top, slope) in layers.up[0].iter().zip(&slopes) {
        gradient[ROWS - 2].iter_mut().zip(top).for_each(|(sum, value)| *sum += slope * value);
    }
    gradient[ROWS - 1][0] = slopes.sum();
    let mut step = |level: usize,
                    is_up: bool,
                    inputs: [&Grid; 2],
                    output: &Grid,
                    error: Grid,
                    wanted: [bool; 2]| {
        let rows = Network::mixer_at(level, is_up)..Network::mixer_at(level, is_up) + MIXER;
        backward(
            &network.rows[rows.clone()],
            inputs,
            &features.contexts[level],
            output,
            error,
            &mut gradient[rows],
            wanted,
        )
    };
    let mut error = slopes.map(|slope| network.rows[ROWS - 2].map(|weight| slope * weight));
    let mut skipped = Vec::new();
    for level in 0..LEVELS - 1 {
        let [own, above] = step(
            level,
            true,
            [&layers.down[level], &layers.spread[level]],
            &layers.up[level],
            error,
            [true; 2],
        );
        skipped.push(own);
        error = halve(&above, 2.0);
    }
    for level in (1..LEVELS).rev() {
        let [_, below] = step(
            level,
            false,
            [&features.levels[level], &layers.pooled[level]],
            &layers.down[level],
            error,
            [false, true],
        );
        error = double(&below, layers.down[level - 1].dim(), 0.5);
        add(&mut error, &skipped[level - 1]);
    }
    step(0, false, [&features.levels[0], &features.extra], &layers.down[0], error, [false; 2]);
    (value, gradient.into_flattened())
}

/// The text that [`Network::parse`] reads.
pub fn text(network: &Network) -> String {
    let line = |row: &Vector| row.map(|weight| format!("{weight:.3}")).join(" ") + "\n";
    let heading = "# Written by `cargo xtask fit`. network.rs gives the meaning of the rows.\n";
    heading.to_owned() + &network.rows.iter().map(line).collect::<String>()
}

#[test]
fn the_gradient_is_that_of_finite_differences() {
    let mut state = 1u32;
    let mut next = move || {
        state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        (state >> 8) as f32 / (1 << 23) as f32 - 1.0
    };
    let mut layer =
        |side: usize| Grid::from_shape_simple_fn((side, side), || std::array::from_fn(|_| next()));
    let features = Features {
        levels: (0..LEVELS).map(|level| layer(32 >> level)).collect(),
        contexts: layer(3).into_iter().collect(),
        extra: layer(32),
    };
    let mut network = random(|| 1.7 * next());
    let mean = |odds: &mut Array2<f32>| {
        let value = odds.mean().unwrap();
        odds.fill(1.0 / 1024.0);
        value
    };
    let (_, gradient) = gradient(&network, &features, mean);
    for index in (0..gradient.len()).step_by(41) {
        let mut moved = |by: f32| {
            network.rows.as_flattened_mut()[index] += by;
            network.log_odds(features.clone()).mean().unwrap()
        };
        let slope = (moved(0.002) - moved(-0.004)) / 0.004;
        moved(0.002);
        assert!(
            (slope - gradient[index]).abs() < 2e-3 + 0.03 * slope.abs(),
            "{index}: {slope} {}",
            gradient[index]
        );
    }
}
