//! Pages for people. They work from a file, with no network, and show names as plain text.
//!
//! [`review_page`] lists pairs to look through. [`html_report`](crate::compare::html_report) shows one
//! comparison's fits and residuals.

pub(crate) mod comparison;
mod page;
#[cfg(feature = "changes")]
mod pictures;
mod preview;
#[cfg(feature = "changes")]
mod review;

#[cfg(feature = "changes")]
pub use self::{
    pictures::Previews,
    review::{Entry, review_page},
};
