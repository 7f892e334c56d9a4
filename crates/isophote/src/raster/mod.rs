//! Plain operations on single-precision planes. They know nothing of black, white or depth.

mod edges;
mod fill;
mod filter;
mod grid;
mod resample;
mod tones;

pub(crate) use self::{
    edges::{edge_weights, guided_median},
    fill::fill_from_nearest,
    filter::blur,
    grid::{generate, neighbours, window},
    resample::{area_means, cubic_taps, resize, sample},
    tones::{match_tones, quantile, stretch},
};

pub(crate) type Plane = ndarray::Array2<f32>;
