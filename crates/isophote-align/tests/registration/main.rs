//! The crate, used as a program would.

mod doubts;
mod photographs;
mod textures;

isophote_floats::test_every_vector_level!();
