//! What a firmware team does: builds cards with the simulated recorder, and asserts on them.

mod assertions;
#[path = "../common/mod.rs"]
mod common;
mod readable;
mod recorder;
mod systems;
