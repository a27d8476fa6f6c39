//! What marks an object as the catalog: its first chunk is one whole page, on the last stream.

use super::chunk::{TAG_LEN, Tag};
use super::geometry::Geometry;
use super::header::HEADER_LEN;

pub const STREAM: u8 = 15;

pub fn page_len(geometry: &Geometry) -> usize {
    if geometry.block_size >= 16 << 10 { 4096 } else { 512 }
}

pub fn first_tag(geometry: &Geometry) -> Tag {
    Tag::data(STREAM, page_len(geometry) as u32 - HEADER_LEN - TAG_LEN)
}
