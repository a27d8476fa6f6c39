//! A simulated recorder, which leaves the very bytes that firmware would, and firmware's view of a card.
//!
//! ```
//! use afsctl::recorder::{self, FirmwareOptions, FirmwareView, SimulatedRecorder, TakeScript};
//! use afsctl::{NoProgress, Options, Volume};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("card.img");
//! let (options, firmware) = (Options::default(), FirmwareOptions::default());
//! recorder::new_card(&path, 64 << 20, &options, firmware, &NoProgress)?;
//!
//! // The battery gives out in the middle of the first take.
//! let mut recorder = SimulatedRecorder::boot(&path, &options, firmware)?;
//! let script = TakeScript::new().stream(0, &[0x55; 9000][..]).write_size(3000).cut_after(4096);
//! let take = recorder.record(script, &NoProgress)?;
//! drop(recorder);
//!
//! let view = FirmwareView::of(&Volume::open(&path, &options)?, None, &NoProgress)?;
//! assert_eq!(view.objects[0].id, take.id);
//! assert_eq!(view.objects[0].plays_right, Some(false));
//! # Ok(())
//! # }
//! ```

// `engine/recorder` is the model. `simulated` opens an image for it, `script` cuts the input into
// its writes, and `view` holds its reading of each object against ours.

mod script;
mod simulated;
#[cfg(test)]
mod tests;
mod view;

pub use self::script::TakeScript;
pub use self::simulated::{
    ErasedByte, FirmwareOptions, SimulatedRecorder, SimulatedTake, TakeEnd, new_card,
};
pub use self::view::{FirmwareObject, FirmwareView, PlaybackFault, StreamSize};
