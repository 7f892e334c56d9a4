//! Exact isotonic regression: the values closest to the data that respect a partial order.
//!
//! These functions minimise `Σ wᵢ (xᵢ - yᵢ)²` subject to `x[i] ≤ x[j]` for each edge `(i, j)`.
//!
//! | Order | Function | Time |
//! |---|---|---|
//! | a sequence | [`chain`] | O(n) |
//! | a path whose edges point either way | [`path`] | O(n) |
//! | a tree or forest whose edges point either way | [`polytree`] | O(n log n) |
//! | any directed acyclic graph | [`dag`] | near linear on grids and images; n minimum cuts at worst |
//!
//! An [`Order`] checks a graph once, picks the fastest of these, and fits any number of data. It also
//! offers absolute loss, decreasing order, box bounds and the pooled blocks. A [`Curve`] fits samples
//! `(x, y)` and predicts at new `x`. [`Differences`] bound each edge from both sides.
//!
//! ```
//! use isophote_isotonic::{Order, chain};
//!
//! assert_eq!(chain(&[1.0, 3.0, 2.0, 4.0], None)?, [1.0, 2.5, 2.5, 4.0]);
//!
//! let diamond = Order::from_edges(4, [(0, 1), (0, 2), (1, 3), (2, 3)])?;
//! assert_eq!(diamond.fit(&[0.0, 5.0, 1.0, 3.0], None)?, [0.0, 4.0, 1.0, 4.0]);
//! # Ok::<(), isophote_isotonic::Error>(())
//! ```
//!
//! # Conventions
//!
//! - Weights default to 1. Values and weights must be finite, and weights not negative.
//! - A node of weight zero passes the order on, but its value is ignored. It receives the largest
//!   fit among the weighted nodes below it or, if there is none, the smallest fit of all. With
//!   [`Differences`] it receives some value that the bounds allow.
//! - A fit satisfies the order exactly, and data that satisfy it come back unchanged.
//! - Results do not depend on the number of threads.
//!
//! # Scale, outliers and extreme weights
//!
//! Values and weights may have any finite size. A fitted value is accurate in proportion to the values pooled
//! with it, so `[1, 3, 2, 4, 5, 1e18]` on a 2x3 grid gives `[1, 2.5, 2.5, 4, 5, 1e18]`. The tests hold each
//! node to what a change of 1e-9 in each value, relative to itself, could cause.
//!
//! | Input | What the solver does |
//! |---|---|
//! | Fits below 1/4096 of the largest value | Solves those nodes again without the large values, once for each such step down in size |
//! | Large values that cancel in one pool, beside small ones | Solves the nodes with a small fit again in longer floats |
//! | Weights more than 1e7 apart | Uses double-double arithmetic |
//! | Weights more than 1e18 apart | Uses floats of 384 bits, or of 4352 bits beyond 1e77. These are far slower |
//!
//! Least squares on a chain need none of this. If products of values and weights would underflow, they are pooled in
//! floats with a wider exponent. Two cases keep fewer
//! digits, for speed: light nodes among weights nearly 1e7 apart, and rare small values (under one in 64, and
//! above 2e-10 of the largest) among large ones that pool to about zero.
//!
//! [`Differences`] has three limits.
//!
//! - A finite bound may be at most 1e140 in size.
//! - Its iterative methods refuse positive weights more than 1e100 apart.
//! - Their gap is a share of the whole objective, so an outlier that the bounds hold back loosens the fit
//!   everywhere. If rounding keeps the gap above the one asked for, the status is [`Status::Stalled`].
#![cfg_attr(docsrs, feature(doc_cfg))]

mod bounded;
mod curve;
mod cuts;
mod data;
mod error;
mod forest;
mod graph;
mod options;
mod order;
mod real;
mod refine;

use isophote_floats::simd;

pub use bounded::{Differences, Settings, Solution, Solver, Status};
pub use curve::{Curve, OutOfRange};
pub use cuts::dag::dag;
pub use error::Error;
pub use forest::{
    chain::chain,
    path::{Direction, path},
    polytree::polytree,
};
#[doc(inline)]
pub use isophote_floats::progress::Progress;
pub use options::{FitOptions, Loss};
pub use order::{Order, Structure};

#[cfg(test)]
isophote_floats::test_every_vector_level!();
