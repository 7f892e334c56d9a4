//! Exact isotonic regression: the values closest to the data that respect an order.
//!
//! Often all that is known of a relation is its direction: a higher score means a likelier event, a larger dose a stronger
//! response. Isotonic regression assumes no more. It minimises `Σ wᵢ (xᵢ - yᵢ)²`, or an absolute or quantile loss, subject
//! to `x[i] ≤ x[j]` wherever `i` lies below `j`. There is nothing to tune.
//!
//! <div>
#![doc = include_str!("../plot.svg")]
//! </div>
//!
//! | Data | Use | Method from |
//! |---|---|---|
//! | Samples `(x, y)` | [`Curve`] | Ayer et al., "An empirical distribution function for sampling with incomplete information" |
//! | Dose and response | [`Curve::fit_centred`] | Oron and Flournoy, "Centered isotonic regression: point and interval estimation for dose-response studies" |
//! | Samples with several predictors | [`Surface`] | Stout, "Isotonic regression for multiple independent variables" |
//! | A sequence with one peak | [`unimodal()`] | Stout, "Unimodal regression via prefix isotonic regression" |
//! | A sequence, a tree, a grid or any graph | [`Order`] | Weiss, Escande, Bathie and Dong, "Contrast invariant SNR and isotonic regressions" |
//! | Bounds on differences | [`Differences`] | Weiss, Escande and Dong, "Contrast invariant SNR" |
//!
//! ```
//! use isophote_isotonic::{FitOptions, Order, chain};
//!
//! assert_eq!(chain(&[1.0, 3.0, 2.0, 4.0], None)?, [1.0, 2.5, 2.5, 4.0]);
//!
//! let diamond = Order::from_edges(4, [(0, 1), (0, 2), (1, 3), (2, 3)])?;
//! let values = [0.0, 5.0, 1.0, 3.0];
//! assert_eq!(diamond.fit(&values, None)?, [0.0, 4.0, 1.0, 4.0]);
//! let lower = FitOptions::default().with_quantile(0.1);
//! assert_eq!(diamond.fit_with_options(&values, None, &lower)?, [0.0, 3.0, 1.0, 3.0]);
//! # Ok::<(), isophote_isotonic::Error>(())
//! ```
//!
//! An [`Order`] checks a graph once, picks the fastest solver for it, and fits any number of data. [`FitOptions`] choose the
//! loss, the direction and bounds. For one fit by least squares, there are plain functions:
//!
//! | Order | Function | Time |
//! |---|---|---|
//! | a sequence | [`chain`] | O(n) |
//! | a path whose edges point either way | [`path`] | O(n) |
//! | a tree or forest whose edges point either way | [`polytree`] | O(n log n) |
//! | any directed acyclic graph | [`dag`] | near linear on grids and images; n minimum cuts at worst |
//!
//! # Conventions
//!
//! - Weights default to 1. Values and weights must be finite, and weights not negative.
//! - A node of weight zero passes the order on, but its value is ignored. It receives the largest
//!   fit among the weighted nodes below it or, if there is none, the smallest fit of all. With
//!   [`Differences`] it receives some value that the bounds allow.
//! - A fit satisfies the order exactly, and data that satisfy it come back unchanged. A [`Surface`] may pool
//!   values that differ only in their last few bits.
//! - Results do not depend on the number of threads.
//! - Values and weights may have any finite size: see [accuracy](Order#scale-outliers-and-extreme-weights).
#![cfg_attr(docsrs, feature(doc_cfg))]

mod acyclic;
mod bounded;
mod centred;
mod curve;
mod cuts;
mod cycles;
mod data;
mod envelopes;
mod error;
mod forest;
mod graph;
mod options;
mod order;
mod real;
mod refine;
mod rows;
#[cfg(feature = "serde")]
mod stored;
mod surface;
mod ties;
mod unimodal;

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
pub use surface::Surface;
pub use unimodal::{Unimodal, unimodal};

#[cfg(test)]
isophote_floats::test_every_vector_level!();
