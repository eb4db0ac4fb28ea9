//! What the tests share: the test vectors and generators of frames.

pub mod generate;
pub mod vectors;
