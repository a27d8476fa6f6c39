//! WavPack, lossless, lossy and hybrid, read as the WAV file that it stands for.
//!
//! A `stream` is a row of `block`s, and the blocks of all channels for one stretch of time are a
//! `span`. A block's CRC covers its samples but not its frame number, so `timeline` says which
//! spans to believe. A `pair` is a take's one or two streams, with the format and length that their
//! `ends` show; `limits` refuses what is beyond us, and `wrapper` finds its WAV header.
//! `feed` matches spans with their corrections,
//! `batch` turns them into `samples`, and `decoder` serves the bytes. `join` judges whether two runs of bytes
//! belong together, and `encoder` goes the other way. `codec` does the arithmetic of one block.

mod batch;
mod block;
mod codec;
mod decoder;
mod encoder;
mod ends;
mod feed;
mod join;
mod limits;
mod pair;
mod samples;
mod span;
mod stream;
mod timeline;
mod wrapper;

pub use block::{HEADER_BYTES, MAGIC, WavPackHeader as BlockHeader, may_start};
#[cfg(any(test, fuzzing))]
pub use codec::assert_lanes_agree;
pub use decoder::Decoder;
pub use encoder::{Compression, Encoder, Packet};
pub use ends::{Role, has_span_near_its_start, has_spoilt_start, is_continued_by};
pub use join::{JOIN_REACH, JoinProof, Sides, judge_join};
pub use limits::check_limits;
pub use pair::Pair;
pub use stream::WavPackStream;
pub use wrapper::format_of_samples;
