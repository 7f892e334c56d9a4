//! Plain operations on single-precision planes. They know nothing of black, white or depth.

mod edges;
mod fill;
mod filter;
mod grid;
mod resample;
mod tones;

pub(crate) use self::{
    edges::{Colour, colour_step, colours, guided_median, step_weights},
    fill::{fill_from_nearest, fill_volume},
    filter::{blur, derivative, dilate, erode},
    grid::{generate, map_pixels, neighbours, sample_grid, window},
    resample::{area_means, block_means, cubic_taps, cubic_weights, resize, sample},
    tones::{match_tones, quantile, stretch, weighted_quantiles},
};

pub(crate) type Plane = ndarray::Array2<f32>;
