//! The chunks of a source, read once, and the chunks of each export that is planned from them.

use std::io::{Read, Seek};

use super::fate::{ChunkFate, Fates};
use super::layout::ExportPiece;
use super::markers::{self, Places};
use crate::audio::excerpt::Excerpt;
use crate::audio::tags::{MAX_CHUNK_BYTES, bext, field_notes, info, ixml, xmp};
use crate::audio::wav::{ByteOrder, ChunkId, RiffChunk, format_chunk};
use crate::audio::{AudioError, BwfFields, PcmFormat, Recording};

/// The most that is held in memory of all the chunks to be edited.
const MAX_EDITED_BYTES: u64 = 4 << 20;
/// An edit can cost a step for each of 65,535 channels, however small its chunk is.
const MAX_EDITED_CHUNKS: usize = 64;

pub struct Inventory {
    pub order: ByteOrder,
    /// With `fmt ` before `data`. Empty for raw samples.
    items: Vec<SourceChunk>,
    /// The bodies of `bext` and iXML with the take's tags in them. They go before `data`.
    tagged: Vec<(ChunkId, Vec<u8>)>,
    /// The recorder's iXML was too damaged to be added to.
    has_lost_ixml: bool,
}

struct SourceChunk {
    chunk: RiffChunk,
    /// Its ID, or the type of its list.
    kind: ChunkId,
    fate: ChunkFate,
    /// Read only if it is to be edited.
    body: Vec<u8>,
}

/// The chunks of one export.
#[derive(Default)]
pub struct ExportChunks {
    pub chunks: Vec<(ChunkId, ExportPiece)>,
    /// The names of the source's chunks that were left out, since they would be false of this
    /// export.
    pub dropped: Vec<String>,
}

impl Inventory {
    /// Reads what the edits for `excerpt` need, which also does for the other files of its split.
    pub fn read<R: Read + Seek>(
        recording: &Recording,
        source: &mut R,
        excerpt: &Excerpt,
    ) -> Result<Self, AudioError> {
        let order = recording.container.as_ref().map_or(ByteOrder::Little, |it| it.order);
        let items = Self::read_items(recording, source, excerpt)?;
        let mut inventory = Self { order, items, tagged: Vec::new(), has_lost_ixml: false };
        if let Some(tags) = &recording.bwf {
            inventory.add(&BwfFields::new(tags, &recording.metadata(source)?, &recording.format));
        }
        Ok(inventory)
    }

    fn add(&mut self, fields: &BwfFields) {
        let [old_bext, old_ixml] = [b"bext", b"iXML"].map(|id| {
            let at = self.items.iter().position(|item| &item.kind == id);
            at.map(|at| self.items.remove(at).body).unwrap_or_default()
        });
        let broadcast = fields.bext(&old_bext, self.order);
        let description = bext::description(&broadcast).unwrap_or_default();
        let extended = fields.ixml(&old_ixml, &description);
        self.has_lost_ixml = extended.is_none();
        self.tagged.push((*b"bext", broadcast));
        let xml = extended.or_else(|| fields.ixml(&[], &description));
        self.tagged.extend(xml.map(|body| (*b"iXML", body)));
    }

    fn read_items<R: Read + Seek>(
        recording: &Recording,
        source: &mut R,
        excerpt: &Excerpt,
    ) -> Result<Vec<SourceChunk>, AudioError> {
        let Some(container) = &recording.container else { return Ok(Vec::new()) };
        let chunks = container.chunks(source)?;
        let fates = Fates::new(excerpt, &chunks);
        let mut items = Vec::new();
        let mut budget = EditBudget { bytes: MAX_EDITED_BYTES, chunks: MAX_EDITED_CHUNKS };
        let mut format_seen = false;
        let mut data_at = None;
        for chunk in chunks {
            let mut at = items.len();
            match &chunk.id {
                b"fmt " if !format_seen => {
                    format_seen = true;
                    at = data_at.unwrap_or(at);
                }
                b"data" if data_at.is_none() => data_at = Some(at),
                b"ds64" | b"fmt " | b"data" => continue,
                _ if !container.is_whole(&chunk) => continue,
                _ => {}
            }
            let kind = kind_of(&chunk, source, excerpt)?;
            let fate = fates.of(&kind);
            let mut body = Vec::new();
            let takes_tags = recording.bwf.is_some() && matches!(&kind, b"bext" | b"iXML");
            if fate == ChunkFate::Edited || takes_tags {
                let chunk = container.surviving_part(&chunk);
                budget.spend(&chunk)?;
                body = chunk.body(source, chunk.size)?;
            }
            items.insert(at, SourceChunk { chunk, kind, fate, body });
        }
        Ok(items)
    }

    /// The chunks of a file of `excerpt`, whose samples are in `format`.
    pub fn export(&self, excerpt: &Excerpt, format: &PcmFormat) -> ExportChunks {
        let samples =
            || ExportPiece::Samples(excerpt.frame_count().saturating_mul(format.frame_bytes()));
        let mut contents = ExportChunks::default();
        if self.items.is_empty() {
            contents.chunks.push((*b"fmt ", ExportPiece::Bytes(format_chunk::build(format))));
            if format_chunk::needs_fact(format.encoding) {
                contents.chunks.push((*b"fact", ExportPiece::Bytes(self.fact(&[], excerpt))));
            }
            contents.chunks.push((*b"data", samples()));
        }
        let cues = self.items.iter().find(|item| &item.kind == b"cue ");
        let lists = self.items.iter().filter(|item| &item.kind == b"adtl").map(|it| &it.body[..]);
        let places = markers::places(cues.map_or(&[], |it| &it.body), lists, self.order, excerpt);
        for item in &self.items {
            let piece = match item.fate {
                ChunkFate::Kept if &item.chunk.id == b"data" => Some(samples()),
                ChunkFate::Kept => Some(ExportPiece::Copied(item.chunk.start..item.chunk.end())),
                ChunkFate::Edited => self
                    .edit(&item.kind, &item.body, excerpt, format, &places, &mut contents.dropped)
                    .map(ExportPiece::Bytes),
                ChunkFate::Dropped => None,
                ChunkFate::Outdated => continue,
            };
            let name = item.chunk.id.trim_ascii_end().escape_ascii();
            match piece {
                Some(piece) => contents.chunks.push((item.chunk.id, piece)),
                None => contents.dropped.push(name.to_string()),
            }
        }
        for (id, body) in &self.tagged {
            let mut body = Some(body.clone());
            if excerpt.is_cut() || excerpt.is_pick() {
                body = body.and_then(|it| {
                    self.edit(id, &it, excerpt, format, &places, &mut contents.dropped)
                });
            }
            if body.is_none() || (id == b"iXML" && self.has_lost_ixml) {
                contents.dropped.push(id.escape_ascii().to_string());
            }
            let data_at = contents.chunks.iter().take_while(|(id, _)| id != b"data").count();
            contents
                .chunks
                .splice(data_at..data_at, body.map(|body| (*id, ExportPiece::Bytes(body))));
        }
        contents.dropped.sort();
        contents.dropped.dedup();
        contents
    }

    /// The chunk's body, edited to describe `excerpt`. `None` if that cannot be done. The names of
    /// parts that it loses go in `dropped`.
    fn edit(
        &self,
        kind: &ChunkId,
        body: &[u8],
        excerpt: &Excerpt,
        format: &PcmFormat,
        places: &Places,
        dropped: &mut Vec<String>,
    ) -> Option<Vec<u8>> {
        let order = self.order;
        match kind {
            b"fmt " => {
                let mut body = body.to_vec();
                format_chunk::restate(&mut body, order, format);
                if format.channels == 1 && (excerpt.is_pick() || excerpt.member.is_some()) {
                    // Some players put a mono file that names the left speaker into one ear.
                    format_chunk::pick_speakers(&mut body, order, &[]);
                } else if excerpt.is_pick() {
                    format_chunk::pick_speakers(&mut body, order, &excerpt.channels);
                }
                Some(body)
            }
            b"bext" => {
                let mut body = body.to_vec();
                bext::rewrite(&mut body, order, excerpt);
                Some(body)
            }
            b"fact" => Some(self.fact(body, excerpt)),
            b"iXML" => ixml::rewrite(body, excerpt),
            b"_PMX" => xmp::rewrite(body, excerpt),
            b"guan" => field_notes::cut_guano(body, excerpt),
            b"wamd" => field_notes::cut_wamd(body, excerpt),
            b"INFO" => {
                let body = info::without_timecodes(body, order, excerpt, dropped);
                field_notes::cut_audiomoth(&body, excerpt)
            }
            b"cue " => Some(markers::cut_cues(body, order, excerpt, places)),
            b"smpl" => Some(markers::cut_loops(body, order, excerpt)),
            b"cart" => Some(markers::cut_timers(body, order, excerpt)),
            b"adtl" => Some(markers::cut_labels(body, order, places)),
            _ => None,
        }
    }

    fn fact(&self, body: &[u8], excerpt: &Excerpt) -> Vec<u8> {
        let mut body = body.to_vec();
        body.resize(body.len().max(4), 0);
        self.order.set_u32(&mut body, 0, excerpt.frame_count().try_into().unwrap_or(u32::MAX));
        body
    }
}

/// A list's type matters only to a cut, and is not read otherwise.
fn kind_of<R: Read + Seek>(
    chunk: &RiffChunk,
    source: &mut R,
    excerpt: &Excerpt,
) -> Result<ChunkId, AudioError> {
    if !excerpt.is_cut() || !matches!(&chunk.id, b"LIST" | b"list") {
        return Ok(chunk.id);
    }
    Ok(match &chunk.body(source, 4)?[..] {
        b"adtl" => *b"adtl",
        // A longer `INFO` list holds a picture or a book, not a recorder's comment.
        b"INFO" if chunk.size <= MAX_CHUNK_BYTES => *b"INFO",
        _ => chunk.id,
    })
}

/// What may still be read for editing.
struct EditBudget {
    bytes: u64,
    chunks: usize,
}

impl EditBudget {
    fn spend(&mut self, chunk: &RiffChunk) -> Result<(), AudioError> {
        if chunk.size > self.bytes.min(MAX_CHUNK_BYTES) {
            return Err(AudioError::Unsupported(format!(
                "chunk {} is too large to update: the limit is 1 MiB each, 4 MiB in all",
                chunk.name()
            )));
        }
        if self.chunks == 0 {
            return Err(AudioError::Unsupported(format!(
                "the WAV file has more than {MAX_EDITED_CHUNKS} chunks to update"
            )));
        }
        self.bytes -= chunk.size;
        self.chunks -= 1;
        Ok(())
    }
}
