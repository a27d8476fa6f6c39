//! Cue points, their labels, sampler loops and radio timers after a cut.

use std::collections::HashMap;
use std::ops::Range;

use crate::audio::excerpt::Excerpt;
use crate::audio::wav::{ByteOrder, RiffChunk};

/// Cue points and loops are both records of six words.
const RECORD_BYTES: usize = 24;
const CUE_POSITION: usize = 4;
const CUE_FRAME: usize = 20;
const LOOP_COUNT: usize = 28;
const LOOPS: usize = 36;
const LOOP_FIRST: usize = 8;
const LOOP_LAST: usize = 12;
const CART_TIMERS: usize = 684;
const CART_TIMER_COUNT: usize = 8;

/// What is left of each cue point's region by its ID, or `None` for one that was cut away.
pub type Places = HashMap<u32, Option<Range<u64>>>;

fn records(body: &[u8], start: usize, count: u32) -> &[[u8; RECORD_BYTES]] {
    let records = body.get(start..).unwrap_or_default().as_chunks().0;
    &records[..records.len().min(count as usize)]
}

/// `lists` are the bodies of the `adtl` lists, whose `ltxt` entries make regions of cue points.
pub fn places<'a>(
    cues: &[u8],
    lists: impl Iterator<Item = &'a [u8]>,
    order: ByteOrder,
    excerpt: &Excerpt,
) -> Places {
    let regions = lists.flat_map(|list| entries(list, order)).filter(|it| it.starts_with(b"ltxt"));
    let lengths: HashMap<u32, u32> =
        regions.map(|it| (order.u32(it, 8), order.u32(it, 12))).collect();
    let place = |cue: &[u8; RECORD_BYTES]| {
        let id = order.u32(cue, 0);
        let length = lengths.get(&id).copied().unwrap_or(0);
        (id, excerpt.place_region(order.u32(cue, CUE_FRAME).into(), length.into()))
    };
    records(cues, 4, order.u32(cues, 0)).iter().map(place).collect()
}

pub fn cut_cues(body: &[u8], order: ByteOrder, excerpt: &Excerpt, places: &Places) -> Vec<u8> {
    let mut kept = vec![0; 4];
    for mut cue in records(body, 4, order.u32(body, 0)).iter().copied() {
        let old = order.u32(&cue, CUE_FRAME);
        let region = places.get(&order.u32(&cue, 0)).and_then(Option::as_ref);
        let is_trimmed = u64::from(old) < excerpt.frames.start
            && region.is_some_and(|it| it.start == 0 && it.end > 0);
        let Some(new) = excerpt.place(old.into()).or(is_trimmed.then_some(0)) else { continue };
        // Some writers repeat the frame as the position, and others keep a serial number there.
        if order.u32(&cue, CUE_POSITION) == old {
            order.set_u32(&mut cue, CUE_POSITION, new as u32);
        }
        order.set_u32(&mut cue, CUE_FRAME, new as u32);
        kept.extend(cue);
    }
    let count = kept.len() / RECORD_BYTES;
    order.set_u32(&mut kept, 0, count as u32);
    kept
}

/// The entries of an `adtl` list, each with its header and without its pad byte.
fn entries(body: &[u8], order: ByteOrder) -> Vec<&[u8]> {
    let mut entries = Vec::new();
    let mut at = 4;
    let mut pad_due = 0;
    let len = body.len() as u64;
    while let Some(rest) = body.get(at as usize..)
        && let Some(entry) = RiffChunk::parse(rest, at, pad_due, order, len)
        && entry.is_named()
        && entry.end() <= len
    {
        at = entry.end();
        pad_due = entry.padding();
        entries.push(&body[entry.start as usize - 8..at as usize]);
    }
    entries
}

/// An `adtl` list without the entries of lost cue points, and with regions trimmed to the cut.
pub fn cut_labels(body: &[u8], order: ByteOrder, places: &Places) -> Vec<u8> {
    let mut kept = b"adtl".to_vec();
    for entry in entries(body, order) {
        let mut bytes = entry.to_vec();
        match places.get(&order.u32(entry, 8)) {
            Some(None) => continue,
            Some(Some(region)) if entry.starts_with(b"ltxt") => {
                order.set_u32(&mut bytes, 12, (region.end - region.start) as u32);
            }
            _ => {}
        }
        bytes.resize(bytes.len().next_multiple_of(2), 0);
        kept.extend(bytes);
    }
    kept
}

/// A `smpl` body with only the loops that survive whole: part of a loop would click.
pub fn cut_loops(body: &[u8], order: ByteOrder, excerpt: &Excerpt) -> Vec<u8> {
    let Some(header) = body.get(..LOOPS) else { return body.to_vec() };
    let loops = records(body, LOOPS, order.u32(body, LOOP_COUNT));
    let mut kept = header.to_vec();
    let mut count = 0;
    for mut record in loops.iter().copied() {
        let place = |at| excerpt.place(order.u32(&record, at).into());
        if let (Some(first), Some(last)) = (place(LOOP_FIRST), place(LOOP_LAST)) {
            order.set_u32(&mut record, LOOP_FIRST, first as u32);
            order.set_u32(&mut record, LOOP_LAST, last as u32);
            kept.extend(record);
            count += 1;
        }
    }
    order.set_u32(&mut kept, LOOP_COUNT, count);
    kept.extend(&body[LOOPS + loops.len() * RECORD_BYTES..]);
    kept
}

/// A `cart` body whose timers count from the cut. Those outside it are marked as unused.
pub fn cut_timers(body: &[u8], order: ByteOrder, excerpt: &Excerpt) -> Vec<u8> {
    let mut body = body.to_vec();
    let timers = body.get_mut(CART_TIMERS..).unwrap_or_default().as_chunks_mut::<8>().0;
    for timer in timers.iter_mut().take(CART_TIMER_COUNT).filter(|timer| timer[..4] != [0; 4]) {
        match excerpt.place(order.u32(timer, 4).into()) {
            Some(frame) => order.set_u32(timer, 4, frame as u32),
            None => timer.fill(0),
        }
    }
    body
}
