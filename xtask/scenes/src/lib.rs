//! Pictures for the tests of several crates, as `[row, column, channel]` from 0 to 255.

mod pages;
mod photographs;
mod spots;
mod views;

pub use pages::{lines, page};
pub use photographs::{bytes, coffee, noise, noisy, photograph, relit, texture};
pub use spots::spots;
pub use views::{Matrix, apply, bend, bent_pair, plain, stack, turned, view};
