//! What becomes of each kind of chunk when only a part of a recording is exported.

use crate::audio::excerpt::Excerpt;
use crate::audio::wav::{ChunkId, RiffChunk};

/// Peaks, overviews, checksums and identifiers of the samples, which a program can make again.
const DERIVED: [&ChunkId; 8] =
    [b"levl", b"PEAK", b"MD5 ", b"ovwf", b"LGWV", b"DGDA", b"qlty", b"umid"];
/// Play lists, regions, beats and 64-bit markers.
const FALSE_AFTER_A_CUT: [&ChunkId; 6] = [b"plst", b"regn", b"acid", b"strc", b"r64m", b"tlst"];
/// Channel assignments.
const FALSE_AFTER_A_PICK: [&ChunkId; 3] = [b"chna", b"dbmd", b"CHAN"];
/// The plain, compressed and serial forms of the XML that `chna` refers to.
const XML_BESIDE_CHNA: [&ChunkId; 3] = [b"axml", b"bxml", b"sxml"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ChunkFate {
    Kept,
    Edited,
    /// Left out, with a warning.
    Dropped,
    /// Left out without a warning, since a program can make it again.
    Outdated,
}

/// The rules for one excerpt of one file.
pub struct Fates {
    is_cut: bool,
    is_pick: bool,
    /// Beside `chna`, the XML describes the channels. Alone it holds credits and codes.
    xml_describes_channels: bool,
}

impl Fates {
    pub fn new(excerpt: &Excerpt, chunks: &[RiffChunk]) -> Self {
        Self {
            is_cut: excerpt.is_cut(),
            is_pick: excerpt.is_pick(),
            xml_describes_channels: chunks.iter().any(|chunk| &chunk.id == b"chna"),
        }
    }

    /// For a `LIST` chunk, `id` is the type of its list.
    pub fn of(&self, id: &ChunkId) -> ChunkFate {
        let Self { is_cut, is_pick, xml_describes_channels } = *self;
        match id {
            b"fmt " | b"fact" => ChunkFate::Edited,
            _ if !is_cut && !is_pick => ChunkFate::Kept,
            b"bext" | b"iXML" | b"_PMX" => ChunkFate::Edited,
            b"cue " | b"smpl" | b"adtl" | b"INFO" | b"guan" | b"wamd" | b"cart" if is_cut => {
                ChunkFate::Edited
            }
            _ if DERIVED.contains(&id) => ChunkFate::Outdated,
            _ if is_cut && FALSE_AFTER_A_CUT.contains(&id) => ChunkFate::Dropped,
            _ if is_pick && FALSE_AFTER_A_PICK.contains(&id) => ChunkFate::Dropped,
            _ if is_pick && xml_describes_channels && XML_BESIDE_CHNA.contains(&id) => {
                ChunkFate::Dropped
            }
            _ => ChunkFate::Kept,
        }
    }
}
