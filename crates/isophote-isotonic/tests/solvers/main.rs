//! The crate, used as a program would.

mod common;
mod extremes;
mod least_squares;
mod points;
mod shapes;
mod variants;

isophote_floats::test_every_vector_level!();
