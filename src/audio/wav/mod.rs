//! The WAV containers: finding the chunks, the format and the true extent of the samples.
//!
//! `locate` does it for a file that can seek, and `pipe` for one that cannot. Both walk with `chunk`
//! or `wave64`, read `format_chunk`, and let `data_size` and `appendix` judge where the samples end.

mod appendix;
mod byte_order;
mod chunk;
mod data_size;
pub(super) mod format_chunk;
mod locate;
mod pipe;
mod wave64;

pub(super) use byte_order::ByteOrder;
pub use chunk::may_start_a_wav;
pub(super) use chunk::{Chunk, ChunkId, id3_tag_bytes, open_header, read_up_to};
pub(super) use locate::{Container, locate};
pub use pipe::strip_header;
