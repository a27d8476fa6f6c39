//! Cue points, their labels, sampler loops and radio timers after a cut.

use std::collections::HashMap;

use crate::audio::excerpt::Excerpt;
use crate::audio::wav::{ByteOrder, Chunk};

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

/// The new frame of each cue point by its ID, or `None` for one that was cut away.
pub type Places = HashMap<u32, Option<u64>>;

fn records(body: &[u8], start: usize, count: u32) -> &[[u8; RECORD_BYTES]] {
    let records = body.get(start..).unwrap_or_default().as_chunks().0;
    &records[..records.len().min(count as usize)]
}

pub fn places(cues: &[u8], order: ByteOrder, excerpt: &Excerpt) -> Places {
    let place = |cue: &[u8; RECORD_BYTES]| {
        (order.u32(cue, 0), excerpt.place(order.u32(cue, CUE_FRAME).into()))
    };
    records(cues, 4, order.u32(cues, 0)).iter().map(place).collect()
}

pub fn cut_cues(body: &[u8], order: ByteOrder, excerpt: &Excerpt) -> Vec<u8> {
    let mut kept = vec![0; 4];
    for mut cue in records(body, 4, order.u32(body, 0)).iter().copied() {
        let old = order.u32(&cue, CUE_FRAME);
        let Some(new) = excerpt.place(old.into()) else { continue };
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

/// An `adtl` list without the entries of lost cue points, and with regions ended in time.
pub fn cut_labels(body: &[u8], order: ByteOrder, excerpt: &Excerpt, places: &Places) -> Vec<u8> {
    let mut kept = b"adtl".to_vec();
    let mut at = 4;
    let mut pad_due = 0;
    let len = body.len() as u64;
    while let Some(rest) = body.get(at as usize..)
        && let Some(entry) = Chunk::parse(rest, at, pad_due, order, len)
        && entry.is_named()
        && entry.end() <= len
    {
        at = entry.end();
        pad_due = entry.padding();
        let mut bytes = body[entry.start as usize - 8..at as usize].to_vec();
        match places.get(&order.u32(&bytes, 8)) {
            Some(None) => continue,
            Some(Some(frame)) if &entry.id == b"ltxt" => {
                let length = u64::from(order.u32(&bytes, 12)).min(excerpt.frame_count() - frame);
                order.set_u32(&mut bytes, 12, length as u32);
            }
            _ => {}
        }
        kept.extend(bytes);
        kept.resize(kept.len() + pad_due as usize, 0);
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
