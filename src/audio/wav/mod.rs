//! The RIFF container: finding the chunks, the format and the true extent of the samples.

mod byte_order;
mod chunk;
mod data_size;
pub(super) mod format_chunk;
mod locate;
mod pipe;

pub(super) use byte_order::ByteOrder;
pub use chunk::may_start_a_wav;
pub(super) use chunk::{Chunk, ChunkId, id3_tag_bytes, open_header, read_up_to};
pub(super) use locate::{Container, locate};
pub use pipe::strip_header;
