//! The crate, used as a program would.

mod definitions;
mod volumes;

isophote_floats::test_every_vector_level!();
