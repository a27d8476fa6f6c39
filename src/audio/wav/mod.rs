//! The WAV containers: finding the chunks, the format and the true extent of the samples.
//!
//! `locate` does it for a file that can seek, and `pipe` for one that cannot. Both walk with `chunk`
//! or `wave64`, read `format_chunk`, and let `data_size` and `appendix` judge where the samples end.

mod appendix;
mod byte_order;
mod chunk;
mod data_size;
pub(super) mod format_chunk;
mod id3;
mod locate;
mod pipe;
mod wave64;

pub(super) use byte_order::ByteOrder;
pub use chunk::may_start_a_wav;
pub(super) use chunk::{ChunkId, RiffChunk, RiffWalker, open_header};
pub use id3::start_after_tags;
pub use locate::recognise;
pub(super) use locate::{Container, locate};
pub use pipe::strip_header;
