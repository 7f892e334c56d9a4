//! The contrast-invariant signal-to-noise ratio of Weiss, Escande, Bathie and Dong, "Contrast
//! invariant SNR and isotonic regressions".
//!
//! An *image* gives the geometry. Of all its contrast changes that a [`Model`] allows, the *fit* is
//! the one closest to the *reference*, and `SNR = -10 log10(‖fit - reference‖² / ‖reference‖²)`.
//!
//! [`compare`] works on whole [`Image`](crate::Image)s. [`ContrastCone`] works on one grey array,
//! and is prepared once for any number of references; [`ImageCone`] does that for the channels of an image.

mod cone;
mod image_cone;
mod line;
mod matrix;
mod model;
mod pair;
mod parts;
mod projection;
mod regions;
pub mod rivals;
mod score;

pub use cone::{ConeOptions, ContrastCone};
pub use image_cone::{ImageCone, ImageProjection};
pub use matrix::{matrix, matrix_with_progress};
pub use model::Model;

#[cfg(feature = "io")]
pub use crate::report::comparison::html_report;
pub use pair::{
    CompareOptions, Comparison, Scores, colours_differ, compare, compare_with_progress, scores,
    scores_with_progress,
};
pub use projection::Projection;
pub use score::Score;
