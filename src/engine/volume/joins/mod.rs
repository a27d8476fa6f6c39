//! Scores a join between two blocks: the `scorer` by codec and waveform, and `place` by where the
//! blocks lie. `blocks/resolve/choice.rs` weighs the two.

pub mod place;
pub mod scorer;
