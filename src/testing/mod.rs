//! What tests the whole library: a model of a recorder's `firmware` and a `simulated` card, which
//! the `proof`s and `fuzzing` drive.

pub mod firmware;
pub mod fuzzing;
#[cfg(test)]
mod proof;
#[cfg_attr(fuzzing, allow(dead_code))]
pub mod simulated;
