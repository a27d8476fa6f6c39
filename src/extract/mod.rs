//! Copies objects from a card to the host: as the stored bytes, or as WAV files.
//!
//! A copy goes on past damage, and its [`Trust`](crate::Trust) says what it is worth. An error means
//! that no file was kept.
//!
//! [`wav_file`] exports one take in one call. The other calls write through a
//! [`Destination`](crate::host::Destination), which many copies can share. Its files exist only
//! after `finish`:
//!
//! ```no_run
//! use afsctl::extract::{self, Output, WavRequest};
//! use afsctl::host::{Destination, IfExists};
//! use afsctl::{NoProgress, Options, Volume};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let take = Volume::open("card.img", &Options::default())?.by_id(4660)?;
//! let mut destination = Destination::new(IfExists::Refuse).sparing("card.img");
//! let output = Output::File(&mut destination, "take.wav".as_ref());
//! let copied = extract::wav(&take, &WavRequest::default(), output, &NoProgress)?;
//! destination.finish()?;
//! assert!(copied.trust.is_right());
//! # Ok(())
//! # }
//! ```

// `bytes` and `wav` copy one object to an `output`, and `tree` copies many. `stored` reads a stream as
// it is, `content` tells what it holds, `division` which streams become a WAV, and `naming` what the
// files are called, unless a `pattern` says. `omission` is what no copy of a card can have.
mod bytes;
pub(crate) mod content;
pub(crate) mod division;
mod file;
mod hashes;
pub(crate) mod naming;
mod omission;
pub(crate) mod outcome;
mod output;
mod pattern;
pub(crate) mod stored;
mod together;
mod tree;
pub(crate) mod wav;

pub use bytes::{ByteRequest, IfGrowing, bytes};
pub use division::size_as_wav;
pub use file::wav_file;
pub use hashes::{StreamHashes, hashes};
pub use omission::{Omission, omissions};
pub use outcome::{Copied, CopyError};
pub use output::Output;
pub use pattern::{CopyNames, NamePattern};
pub use tree::{Reporter, TreeRequest, tree};
pub use wav::{WavFiles, WavRequest, wav};
