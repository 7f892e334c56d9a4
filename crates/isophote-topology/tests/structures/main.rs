//! The crate, used as a program would.

mod colour;
mod contours;
mod definitions;
mod sets;
mod stable_regions;
mod trees;
mod volumes;

isophote_floats::test_every_vector_level!();
