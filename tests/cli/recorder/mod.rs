//! What a firmware team does: builds cards with the simulated recorder, and asserts on them.

mod assertions;
mod readable;
mod simulation;
mod systems;
