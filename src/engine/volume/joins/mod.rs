//! Scores a join between two blocks.

pub mod scorer;
