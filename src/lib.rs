//! Reads and writes AFS, the write-once file system that audio recorders keep on SD cards.
//!
//! A [`Volume`] is an open card or image, and each [`Object`] on it is a take or another file.
//!
//! # Format a card, and import and export WAV
//!
//! ```
//! use afsctl::extract::{self, WavRequest};
//! use afsctl::host::IfExists;
//! use afsctl::import::{Import, ImportOptions};
//! use afsctl::{NoProgress, Options, Volume};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let folder = tempfile::tempdir()?;
//! # let [card, copy] = ["card.img", "copy.wav"].map(|name| folder.path().join(name));
//! let mut options = Options::default();
//! options.size = Some(1 << 30); // Makes an image. Leave it out for a real card.
//! let volume = Volume::format(&card, &options)?;
//!
//! let mut import = Import::new(&volume, ImportOptions::default())?;
//! import.add("testdata/takes/harbour-01.wav")?;
//! import.store(&volume, &NoProgress)?;
//!
//! let take = volume.by_name("harbour-01.wav")?;
//! let whole = WavRequest::default();
//! let copied = extract::wav_file(&take, &whole, &copy, IfExists::Refuse, &NoProgress)?;
//! assert!(copied.trust.is_right());
//! # Ok(())
//! # }
//! ```
//!
//! [`Volume::format`] refuses to destroy what a card holds; a [`Formatter`] lets you ask first.
//! A damaged take is exported too, and its [`Trust`] says what is wrong with the copy.
//!
//! # Check after power loss
//!
//! ```
//! use afsctl::check::{self, Code, Plan};
//! use afsctl::{NoProgress, Options, Volume};
//! # use afsctl::recorder::{self, FirmwareOptions, SimulatedRecorder, TakeScript};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let folder = tempfile::tempdir()?;
//! # let card = folder.path().join("card.img");
//! # let (options, firmware) = (Options::default(), FirmwareOptions::default());
//! # recorder::new_card(&card, 64 << 20, &options, firmware, &NoProgress)?;
//! # let script = TakeScript::new().stream(0, &[0x55; 9000][..]).cut_after(4096);
//! # SimulatedRecorder::boot(&card, &options, firmware)?.record(script, &NoProgress)?;
//! let volume = Volume::open(&card, &Options::writable())?;
//! let report = check::run(&volume, Plan::repairing(), &NoProgress)?;
//! for problem in report.left() {
//!     println!("{problem}: {}", problem.code.remedy());
//! }
//! assert!(report.repaired().any(|problem| problem.code == Code::Interrupted));
//! # Ok(())
//! # }
//! ```
//!
//! [`Plan::default`](check::Plan) only looks. A repair gives up no byte unless it is forced.
//!
//! # Script in CI
//!
//! This builds a test image whose bytes are the same on every run, and reads a file back.
//!
//! ```
//! use std::io::{Read, Write};
//!
//! use afsctl::{Options, Volume};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let folder = tempfile::tempdir()?;
//! # let [first, second] = ["first.img", "second.img"].map(|name| folder.path().join(name));
//! let mut options = Options::default();
//! options.size = Some(32 << 20);
//! options.epoch = Some(1_700_000_000); // Fixes the dates and the IDs.
//! for image in [&first, &second] {
//!     let mut writer = Volume::format(image, &options)?.create(Some("notes.txt"))?;
//!     writer.write_all(b"wind in take 3")?;
//!     writer.commit()?;
//! }
//! assert!(std::fs::read(&first)? == std::fs::read(&second)?);
//!
//! let volume = Volume::open(&first, &Options::default())?;
//! let mut text = String::new();
//! volume.by_name("notes.txt")?.reader(0)?.read_to_string(&mut text)?;
//! assert_eq!(text, "wind in take 3");
//! # Ok(())
//! # }
//! ```
//!
//! # Other jobs
//!
//! | To | See |
//! |---|---|
//! | Back a card up, and learn whether it is safe to wipe | [`offload`] |
//! | Prove a folder of copies later | [`verify`] |
//! | Cut, split or draw a take | [`Take`] |
//! | Salvage deleted takes, or clone a failing card | [`check`] |
//! | Write a sound report | [`report`] |
//! | Make the cards that firmware would, power cuts included | [`recorder`] |

// The engine has a few methods that only the mount calls.
#![cfg_attr(not(all(feature = "mount", target_os = "linux")), allow(dead_code))]

mod audio;
pub mod check;
mod device;
mod engine;
mod error;
pub mod extract;
pub mod host;
pub mod import;
mod layout;
mod lock;
#[cfg(all(feature = "mount", target_os = "linux"))]
pub mod mount;
pub mod offload;
mod progress;
pub mod recorder;
pub mod report;
mod slate;
#[doc(hidden)]
pub mod system;
mod take;
#[cfg(any(test, fuzzing))]
mod testing;
mod trust;
pub mod verify;
mod words;

pub use audio::wavpack::{Compression, Encoder, Packet};
pub use audio::{
    AudioError, Channels, Colour, Damage, Encoding, Level, Loss, Metadata, PcmFormat, Selection,
    Time, Waveform,
};
pub use device::Device;
pub use engine::blocks::doubt::{Doubt, DoubtKind};
pub use engine::catalog::attributes::Attributes;
pub use engine::catalog::naming::IfTaken;
pub use engine::catalog::standing::Standing;
pub use engine::volume::change::edit::Edit;
pub use engine::volume::change::gc::{GcOptions, GcReport};
pub use engine::volume::change::targets::{Removal, RemovalReport, Target};
pub use engine::volume::formatter::Formatter;
pub use engine::volume::handle::Volume;
pub use engine::volume::lookup::filter::{Filter, Scope};
pub use engine::volume::lookup::find::Folder;
pub use engine::volume::lookup::listing::Listing;
pub use engine::volume::lookup::reference::Reference;
pub use engine::volume::options::Options;
pub use engine::volume::read::interleaved::Interleaved;
pub use engine::volume::read::location::Location;
pub use engine::volume::read::object::Object;
pub use engine::volume::read::reader::Reader;
pub use engine::volume::read::state::ObjectState;
pub use engine::volume::write::batch::Batch;
pub use engine::volume::write::description::Description;
pub use engine::volume::write::live::Recorder;
pub use engine::volume::write::packing::Packing;
pub use engine::volume::write::space::Estimate;
pub use engine::volume::write::staged::Staged;
pub use engine::volume::write::writer::Writer;
pub use error::{Error, Holder, Obstacle, Result, Taken};
pub use layout::geometry::Geometry;
pub use layout::header::Version;
pub use progress::{NoProgress, Progress, SharedProgress};
pub use slate::Slate;
pub use take::{Codec, Export, OnDamage, Summary, Take, TakeOptions};
#[cfg(fuzzing)]
pub use testing::fuzzing;
pub use trust::{Extent, Finding, Reach, Stretch, Trust};
#[doc(hidden)]
pub use words::size_in_words;
