//! Whether the bytes after a join belong to the bytes before it.
//!
//! The block that straddles the join proves it by its CRC. To refute a join that block must fail,
//! and the next must not be where and what it should be, so one wrong bit refutes no true join.

use super::block::{
    HEADER_BYTES, MAGIC, WavPackBlock, WavPackHeader, ends_with_checksum, flag, may_start,
};
use super::codec;

/// The most bytes on either side of a join that are of use. Smaller WavPack blocks need fewer.
pub const JOIN_REACH: usize = 256 << 10;

/// A block must reach this many bytes past a join for its CRC alone to prove the join. Fewer may be
/// only padding.
const TELLING_BYTES: usize = 8;

/// The bytes of one stream that end at a join, and those that start there.
#[derive(Clone, Copy, Debug)]
pub struct Sides<'a> {
    pub before: &'a [u8],
    pub after: &'a [u8],
}

impl Sides<'_> {
    /// Refutes a join in a stream that was closed where `after` ends, and so has no next header to
    /// check. True if the stream ends as a WavPack block does, but not where the block that
    /// straddles the join should.
    pub fn ends_with_another_block(&self) -> bool {
        let bytes = [self.before, self.after].concat();
        let Some((start, _)) = find_straddler(&bytes, self.before.len()) else { return false };
        let rest = &bytes[start..];
        let Some(header) = WavPackHeader::parse(rest) else { return false };
        header.has(flag::CHECKSUM)
            && ends_with_checksum(self.after)
            && header.size != rest.len()
            && find_header(rest, HEADER_BYTES).is_none()
            && !only_the_size_is_wrong(header, rest)
            && !WavPackBlock::parse(rest).is_some_and(|block| is_sound(&block))
    }
}

/// What the content says of a join.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum JoinProof {
    Proved,
    Refuted,
    Unknown,
}

/// Judges a join by all streams that cross it. Those that are not WavPack have no say.
pub fn judge_join(streams: &[Sides]) -> JoinProof {
    let proofs: Vec<JoinProof> = streams.iter().map(judge_stream).collect();
    match (proofs.contains(&JoinProof::Proved), proofs.contains(&JoinProof::Refuted)) {
        (true, false) => JoinProof::Proved,
        (false, true) => JoinProof::Refuted,
        _ => JoinProof::Unknown,
    }
}

fn judge_stream(sides: &Sides) -> JoinProof {
    let bytes = [sides.before, sides.after].concat();
    let join = sides.before.len();
    let Some((start, previous)) = find_straddler(&bytes, join) else { return JoinProof::Unknown };
    let Some(header) = WavPackHeader::read(&bytes[start..]) else { return JoinProof::Unknown };
    if join < start + HEADER_BYTES {
        // All that the CRC covers lies after the join, so only the frame numbers cross it.
        let is_refuted = previous.is_some_and(|previous| !may_follow(&previous, &bytes[start..]));
        return if is_refuted { JoinProof::Refuted } else { JoinProof::Unknown };
    }
    let end = start + header.size;
    let next = bytes.get(end..).unwrap_or_default();
    let goes_on = next.len() >= HEADER_BYTES && may_follow(&header, next);
    if WavPackBlock::parse(&bytes[start..]).is_some_and(|block| is_sound(&block)) {
        return if goes_on || end - join >= TELLING_BYTES {
            JoinProof::Proved
        } else {
            JoinProof::Unknown
        };
    }
    if goes_on {
        return JoinProof::Unknown;
    }
    match find_header(&bytes, start + HEADER_BYTES) {
        Some(found) if only_the_size_is_wrong(header, &bytes[start..found]) => JoinProof::Unknown,
        Some(found) if found < end => JoinProof::Refuted,
        _ if next.len() < HEADER_BYTES || only_the_size_is_wrong(header, &bytes[start..]) => {
            JoinProof::Unknown
        }
        _ => JoinProof::Refuted,
    }
}

/// Where the block that holds the first byte after the join starts, and the header of the one before.
fn find_straddler(bytes: &[u8], join: usize) -> Option<(usize, Option<WavPackHeader>)> {
    let before = &bytes[..join];
    let mut start = find_header(before, 0)?;
    let mut previous = None;
    loop {
        if let Some(block) = WavPackBlock::parse(&before[start..]) {
            start += block.bytes.len();
            previous = Some(block.header);
        } else if let Some(next) = find_header(before, start + 1) {
            start = next;
            previous = None;
        } else {
            let header = WavPackHeader::parse(&before[start..]);
            let straddles = header.is_some_and(|header| start + header.size > join);
            return (straddles || join < start + HEADER_BYTES).then_some((start, previous));
        }
    }
}

fn find_header(bytes: &[u8], from: usize) -> Option<usize> {
    (from..bytes.len())
        .find(|&at| bytes[at] == MAGIC[0] && WavPackHeader::parse(&bytes[at..]).is_some())
}

/// A correction without a checksum cannot be checked alone, and counts as not sound.
fn is_sound(block: &WavPackBlock) -> bool {
    block.checksum_holds().unwrap_or_else(|| codec::decode(block).is_some())
}

fn only_the_size_is_wrong(header: WavPackHeader, bytes: &[u8]) -> bool {
    is_near((header.size - 8) as u64, (bytes.len() - 8) as u64)
        && WavPackBlock::with_header(header, bytes).is_some()
}

/// Whether `next` starts with what can follow `header`, given one wrong bit in either.
fn may_follow(header: &WavPackHeader, next: &[u8]) -> bool {
    if next.starts_with(b"APETAGEX") || next.starts_with(b"TAG") {
        return true;
    }
    let (Some(magic), Some(following)) = (next.first_chunk(), WavPackHeader::read(next)) else {
        return true;
    };
    if !may_start(magic) {
        return false;
    }
    if header.frames == 0 || following.frames == 0 {
        return true;
    }
    if let (Some(total), Some(other)) = (header.total, following.total)
        && header.first > 0
        && !is_near(total, other)
        && total.max(other) < u64::from(u32::MAX) / 2
    {
        return false;
    }
    let frames = u64::from(header.frames);
    let starts_next_span = is_near(following.first, header.end())
        || is_near(following.first.wrapping_sub(frames), header.first)
        || is_near(following.first.wrapping_sub(header.first), frames);
    let stays_in_span = is_near(following.first, header.first);
    match (header.has(flag::FINAL), following.has(flag::INITIAL)) {
        (true, true) => starts_next_span,
        (false, false) => stays_in_span,
        _ => starts_next_span || stays_in_span,
    }
}

fn is_near(one: u64, other: u64) -> bool {
    (one ^ other).count_ones() <= 1
}
