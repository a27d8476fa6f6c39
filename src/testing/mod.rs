//! What tests the whole library: a model of a recorder's `firmware` and a `simulated` card, which
//! the test `suite` and `fuzzing` drive.

pub mod firmware;
pub mod fuzzing;
#[cfg_attr(fuzzing, allow(dead_code))]
pub mod simulated;
#[cfg(test)]
mod suite;
