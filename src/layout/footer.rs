//! The last 128 bytes of a version 2 block.

use super::chunk::CountChunk;
use super::totals::Totals;

pub const FOOTER_LEN: u32 = 128;
const MAGIC: &[u8] = b"afs2";

pub fn encode(totals: &Totals) -> Vec<u8> {
    let mut footer = [MAGIC, &CountChunk::Seek.encode(totals)].concat();
    footer.resize(FOOTER_LEN as usize, 0);
    footer
}

/// The block's totals, if `bytes` start as a footer does.
pub fn decode(bytes: &[u8]) -> Option<Totals> {
    CountChunk::Seek.decode(bytes.strip_prefix(MAGIC)?)
}
