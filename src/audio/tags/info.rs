//! The entries of a `LIST INFO` chunk.

use std::io::Cursor;

use super::charset::Charset;
use crate::audio::excerpt::Excerpt;
use crate::audio::wav::{ByteOrder, ChunkId, RiffWalker};

/// The entries with the first frame's timecode. They state no frame rate, so a cut cannot move
/// them.
const START_TIMECODES: [&ChunkId; 2] = [b"ISMP", b"TCOD"];

/// Each ID, with the place of its header.
fn entries(body: &[u8], order: ByteOrder) -> Vec<(ChunkId, usize)> {
    let mut walker = RiffWalker { order, position: 4, pad_due: 0, len: body.len() as u64 };
    let mut entries = Vec::new();
    while let Ok(Some(entry)) = walker.next(&mut Cursor::new(body)) {
        entries.push((entry.id, entry.start as usize - 8));
    }
    entries
}

/// The text of `ICRD`.
pub fn creation_date(body: &[u8], order: ByteOrder) -> Option<String> {
    let (_, at) = entries(body, order).into_iter().find(|(id, _)| id == b"ICRD")?;
    let text = body.get(at + 8..)?.get(..order.u32(body, at + 4) as usize)?;
    Some(Charset::decode_field(text).0)
}

/// `body` without the timecodes that `excerpt` makes false. Their names are added to `dropped`.
pub fn without_timecodes(
    body: &[u8],
    order: ByteOrder,
    excerpt: &Excerpt,
    dropped: &mut Vec<String>,
) -> Vec<u8> {
    let mut kept = body.to_vec();
    let mut end = body.len();
    for (id, start) in entries(body, order).into_iter().rev() {
        if excerpt.frames.start > 0 && START_TIMECODES.contains(&&id) {
            kept.drain(start..end);
            dropped.push(id.escape_ascii().to_string());
        }
        end = start;
    }
    kept
}
