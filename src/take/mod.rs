//! An object seen as a recording, whatever its codec. This is where cards and `audio` meet.
//!
//! `find`, `pairing` and `correction_file` work out which streams hold the sound, and `source` makes
//! them read like a WAV file,
//! so that nothing above it has a second path for WavPack. `handle` is the take itself,
//! `export` its WAV file, `summary` what a listing shows, and `remains` what is left of a deleted one.
//! `in_step` lets other work share its pass over the card.

mod correction_file;
mod export;
mod find;
mod handle;
mod in_step;
mod options;
mod pairing;
mod remains;
mod source;
mod summary;
#[cfg(test)]
mod tests;

pub use export::Export;
pub use handle::Take;
pub use options::{OnDamage, TakeOptions};
pub(crate) use remains::Remains;
pub(crate) use summary::sound_of;
pub use summary::{Codec, Summary};
