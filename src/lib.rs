//! Reads and writes AFS, the write-once file system that audio recorders keep on SD cards.
//!
//! ```
//! use std::io::{Read, Seek, SeekFrom, Write};
//!
//! use afsctl::{Options, Volume};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("card.img");
//! let mut options = Options::default();
//! options.size = Some(1 << 30);
//! let volume = Volume::format(&path, &options)?;
//!
//! let mut writer = volume.create(Some("day1/notes.txt"))?;
//! writer.write_all(b"wind in take 3")?;
//! writer.commit()?;
//!
//! let mut reader = volume.by_name("day1/notes.txt")?.reader(0)?;
//! reader.seek(SeekFrom::Start(8))?;
//! let mut text = String::new();
//! reader.read_to_string(&mut text)?;
//! assert_eq!(text, "take 3");
//! # Ok(())
//! # }
//! ```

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
