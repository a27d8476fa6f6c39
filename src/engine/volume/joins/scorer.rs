//! Scores a join between two blocks: by WavPack's checksums, or by the waveform.

use std::io;
use std::sync::Arc;

use crate::audio::wavpack::{self, JOIN_REACH, JoinProof, Sides, judge_join};
use crate::audio::{Continuity, JOIN_BYTES, PcmFormat, Recording, may_start_a_wav};
use crate::engine::blocks::chain::Link;
use crate::engine::blocks::disk::Disk;
use crate::engine::blocks::excerpt;
use crate::engine::blocks::resolve::{Join, Judge};
use crate::engine::blocks::survey::{Depth, Survey};
use crate::engine::blocks::walker::Stop;
use crate::engine::blocks::window::Window;
use crate::engine::recorder::ages::BlockAges;
use crate::layout::geometry::Geometry;
use crate::layout::header::Version;

/// In units of [`Continuity::cost`]. Of joins in espeak-ng speech, 55 to 94 in 100 false ones cost
/// more than this, and 3 to 26 in 1,000 true ones.
const ROUGH: f64 = 2.0;
/// The limit where place speaks against a splice. Only speech with digital silence passes it at a
/// true join, 5 times in 1,000.
const BLATANT: f64 = 4.0;
/// Samples can start this late in a WAV file.
const LONGEST_WAV_HEADER: u64 = 1 << 20;
/// A stream's bytes before a join may lie in this many blocks.
const MOST_BLOCKS_BACK: usize = 64;
/// From this size on, the end of a version 1 block is guessed at before the block is walked.
const LARGE_BLOCK: u32 = 1 << 20;

/// What is known of an object before its content is read.
#[derive(Clone, Debug, Default)]
pub struct Clues {
    /// How stream 0 begins.
    pub lead: Option<[u8; 4]>,
    /// The format of streams that have no header.
    pub pcm: Vec<(u8, PcmFormat)>,
    pub ages: BlockAges,
    /// Whether two blocks under its ID have one index.
    pub has_rivals: bool,
}

pub struct JoinScorer {
    disk: Arc<Disk>,
    geometry: Geometry,
    clues: Clues,
    /// Found at the first join.
    sound: Option<Coding>,
    /// The latest block to be walked for its end, which each of its contenders needs.
    ends: Vec<BytesBeforeJoin>,
}

#[derive(Clone)]
enum Coding {
    Pcm { stream: u8, format: PcmFormat, start: u64 },
    WavPack(Vec<u8>),
    Unknown,
}

struct BytesBeforeJoin {
    block: u16,
    stream: u8,
    reach: usize,
    bytes: Vec<u8>,
}

/// How the bytes before a join are found.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Care {
    Guess,
    Walk,
}

impl Judge for JoinScorer {
    fn score(&mut self, path: &[Link], next: &Link) -> Join {
        let sound = self.sound.take().unwrap_or_else(|| self.find_sound(path, next));
        let path = &path[path.len().saturating_sub(MOST_BLOCKS_BACK)..];
        let is_long_walk =
            next.header.version == Version::One && self.geometry.block_size >= LARGE_BLOCK;
        let care = if is_long_walk { Care::Guess } else { Care::Walk };
        let mut join = self.compare(&sound, path, next, care);
        // A wrong guess cannot make strangers join well, but it can spoil a true join.
        if care == Care::Guess && join.is_adverse() {
            join = self.compare(&sound, path, next, Care::Walk);
        }
        self.sound = Some(sound);
        join
    }

    fn age_of(&self, block: u16) -> u16 {
        self.clues.ages.age_of(block)
    }
}

impl JoinScorer {
    pub fn new(disk: &Arc<Disk>, geometry: Geometry, clues: Clues) -> Self {
        Self { disk: disk.clone(), geometry, clues, sound: None, ends: Vec::new() }
    }

    fn compare(&mut self, sound: &Coding, path: &[Link], next: &Link, care: Care) -> Join {
        match *sound {
            Coding::Pcm { stream, format, start } => {
                let before = self.before(path, next, stream, JOIN_BYTES, care);
                let after = self.after(next, stream, JOIN_BYTES);
                let position = next.before[stream].saturating_sub(start);
                let continuity =
                    Continuity::of(&format, position, &before, without_torn_end(&after));
                let limit = if self.could_be_a_splice(path, next) { ROUGH } else { BLATANT };
                let odds = continuity.odds();
                if continuity.jumps_by_more_than(limit) {
                    Join::Rough(odds)
                } else {
                    Join::Smooth(odds)
                }
            }
            // A recorder's WavPack blocks are short, so a little is tried first.
            Coding::WavPack(ref streams) => [JOIN_BYTES, JOIN_REACH]
                .into_iter()
                .map(|reach| self.check_wavpack(streams, path, next, reach, care))
                .find(|join| *join != Join::Unknown)
                .unwrap_or(Join::Unknown),
            Coding::Unknown => Join::Unknown,
        }
    }

    /// Whether, by where the blocks lie, `next` could be a deleted take's block that fits on after a
    /// power cut.
    ///
    /// Until a card has been full, a deleted take keeps every block but its first. Any later block of
    /// it then has a rival before it, and does not lie right behind a block of the live take.
    fn could_be_a_splice(&self, path: &[Link], next: &Link) -> bool {
        let is_neighbour =
            path.last().is_some_and(|last| last.block.checked_add(1) == Some(next.block));
        next.header.index == 1
            || self.clues.ages.has_been_full()
            || (self.clues.has_rivals && !is_neighbour)
    }

    fn check_wavpack(
        &mut self,
        streams: &[u8],
        path: &[Link],
        next: &Link,
        reach: usize,
        care: Care,
    ) -> Join {
        let mut excerpts = Vec::new();
        for &stream in streams {
            let before = self.before(path, next, stream, reach, care);
            excerpts.push((before, self.after(next, stream, reach)));
        }
        let sides: Vec<Sides> =
            excerpts.iter().map(|(before, after)| Sides { before, after }).collect();
        let ends_wrongly = |it: &Sides| it.after.len() < reach && it.ends_with_another_block();
        match judge_join(&sides) {
            JoinProof::Proved => Join::Proved,
            JoinProof::Refuted => Join::Refuted,
            JoinProof::Unknown if sides.iter().any(ends_wrongly) && self.closes(next) => {
                Join::Refuted
            }
            JoinProof::Unknown => Join::Unknown,
        }
    }

    fn closes(&self, link: &Link) -> bool {
        let mut window = Window::new(self.disk.clone());
        Survey::of(&mut window, &self.geometry, link, Depth::Exact).stop == Stop::End
    }

    /// A header says best what a stream holds. Blocks that have lost their first may be WavPack.
    fn find_sound(&self, path: &[Link], next: &Link) -> Coding {
        let streams: Vec<u8> = next.before.streams().map(|(stream, _)| stream).collect();
        let mut wavpack = Vec::new();
        for &stream in &streams {
            let Some(lead) = self.lead(path, stream) else { continue };
            if wavpack::may_start(&lead) {
                wavpack.push(stream);
            } else if may_start_a_wav(&lead)
                && let Some(sound) = self.read_wav_header(path, next, stream)
            {
                return sound;
            }
        }
        match self.clues.pcm.first() {
            _ if !wavpack.is_empty() => Coding::WavPack(wavpack),
            Some(&(stream, format)) => Coding::Pcm { stream, format, start: 0 },
            None if path[0].header.index > 0 => Coding::WavPack(streams),
            None => Coding::Unknown,
        }
    }

    fn lead(&self, path: &[Link], stream: u8) -> Option<[u8; 4]> {
        if stream == 0 && self.clues.lead.is_some() {
            return self.clues.lead;
        }
        excerpt::read(&self.disk, &self.geometry, path, stream, 0..4).first_chunk().copied()
    }

    fn read_wav_header(&self, path: &[Link], next: &Link, stream: u8) -> Option<Coding> {
        [JOIN_BYTES as u64, LONGEST_WAV_HEADER].into_iter().find_map(|len| {
            let range = 0..len.min(next.before[stream]);
            let bytes = excerpt::read(&self.disk, &self.geometry, path, stream, range);
            let found = Recording::probe(&mut io::Cursor::new(&bytes), bytes.len() as u64).ok()?;
            Some(Coding::Pcm { stream, format: found.format, start: found.data_start })
        })
    }

    /// Up to `reach` bytes of a stream that end at the join, or none if any of them are lost.
    fn before(
        &mut self,
        path: &[Link],
        next: &Link,
        stream: u8,
        reach: usize,
        care: Care,
    ) -> Vec<u8> {
        let Some(&Link { block, .. }) = path.last() else { return Vec::new() };
        self.ends.retain(|end| end.block == block);
        if let Some(end) = self.ends.iter().find(|it| it.stream == stream && it.reach == reach) {
            return end.bytes.clone();
        }
        // Other streams lie between, and a chunk's tag may lie well before its last bytes.
        let span = (3 * reach).max(16 << 10);
        if care == Care::Guess
            && let Some(bytes) =
                excerpt::guess_at_end(&self.disk, &self.geometry, block, stream, span)
        {
            return bytes;
        }
        let end = next.before[stream];
        let start = end.saturating_sub(reach as u64).max(path[0].before[stream]);
        let mut bytes = excerpt::read(&self.disk, &self.geometry, path, stream, start..end);
        if start + bytes.len() as u64 != end {
            bytes.clear();
        }
        self.ends.push(BytesBeforeJoin { block, stream, reach, bytes: bytes.clone() });
        bytes
    }

    fn after(&self, next: &Link, stream: u8, reach: usize) -> Vec<u8> {
        let start = next.before[stream];
        let range = start..start + reach as u64;
        excerpt::read(&self.disk, &self.geometry, std::slice::from_ref(next), stream, range)
    }
}

/// After a power cut, a chunk can end in erased bytes that are not samples.
fn without_torn_end(bytes: &[u8]) -> &[u8] {
    match bytes.iter().rposition(|byte| !matches!(byte, 0x00 | 0xff)) {
        Some(last) => &bytes[..=last],
        None => bytes,
    }
}
