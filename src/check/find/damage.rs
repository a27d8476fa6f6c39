//! Turns damaged blocks into ranges of the streams, in bytes and in time.

use std::sync::Arc;

use crate::Object;
use crate::audio::{PcmFormat, Recording};
use crate::check::problem::{Damage, counted};
use crate::engine::blocks::chain::Chain;
use crate::engine::blocks::cursor::{Cursor, Fetched};
use crate::take::{Take, span_in_time};

/// Past this many ranges, further damage widens a stream's last one.
const MAX_RANGES: usize = 64;
const RANGES_IN_A_MESSAGE: usize = 3;

pub fn recording_of(object: &Object, stream: u8, pcm: Option<PcmFormat>) -> Option<Recording> {
    let pcm = if stream == 0 { pcm } else { None };
    Take::open(object, stream, pcm).ok().map(|take| take.recording)
}

/// The ranges in these links that a reader would refuse.
pub fn ranges(
    object: &Object,
    chain: &Arc<Chain>,
    links: impl Iterator<Item = usize>,
    pcm: Option<PcmFormat>,
) -> Vec<Damage> {
    let card = &object.card;
    let mut cursor = Cursor::new(&card.disk, card.geometry, chain.clone(), true);
    let mut found = Vec::new();
    for link in links {
        cursor.enter(link);
        let mut reached = *chain.links[link].before;
        while let Some(run) = cursor.next_run() {
            add(&mut found, run.stream, reached[run.stream], run.position);
            let mut done = 0;
            while done < run.len {
                let (len, right) = match cursor.fetch(run.at + done, (run.len - done) as usize) {
                    Fetched::Good(bytes) => (bytes.len(), true),
                    Fetched::Suspect(bytes) => (bytes.len(), false),
                    Fetched::Unreadable(len) => (len, false),
                };
                let start = run.position + u64::from(done);
                if !right {
                    add(&mut found, run.stream, start, start + len as u64);
                }
                done += len as u32;
            }
            reached[run.stream] = run.position + u64::from(run.len);
        }
        for (stream, end) in chain.after(link).streams() {
            add(&mut found, stream, reached[stream], end);
        }
    }
    found.sort_by_key(|damage| (damage.stream, damage.start));
    add_times(object, &mut found, pcm);
    found
}

pub fn add_times(object: &Object, damage: &mut [Damage], pcm: Option<PcmFormat>) {
    for of_stream in damage.chunk_by_mut(|one, other| one.stream == other.stream) {
        let Some(recording) = recording_of(object, of_stream[0].stream, pcm) else { continue };
        of_stream.iter_mut().for_each(|it| it.time = span_in_time(&recording, &(it.start..it.end)));
    }
}

fn add(found: &mut Vec<Damage>, stream: u8, start: u64, end: u64) {
    if start >= end {
        return;
    }
    let is_full = found.len() >= MAX_RANGES;
    match found.iter_mut().rfind(|known| known.stream == stream) {
        Some(last) if is_full || last.end >= start => last.end = last.end.max(end),
        _ => found.push(Damage { stream, start, end, time: None }),
    }
}

pub fn in_words(damage: &[Damage]) -> String {
    let describe = |Damage { stream, start, end, time }: &Damage| {
        let time = time.as_ref().map(|time| format!(" ({time})")).unwrap_or_default();
        format!("bytes {start}..{end} of stream {stream}{time}")
    };
    let mut parts: Vec<String> = damage.iter().take(RANGES_IN_A_MESSAGE).map(describe).collect();
    let more = damage.len() - parts.len();
    if more > 0 {
        parts.push(format!("and {}", counted(more as u64, "more range")));
    }
    parts.join(", ")
}

/// `41:07.2 is safe`, or the same in bytes.
pub fn what_is_safe(object: &Object, chain: &Chain, pcm: Option<PcmFormat>) -> String {
    let verb = if chain.is_damaged() || chain.ambiguous { "recorded" } else { "safe" };
    let bytes = chain.totals.sum();
    match recording_of(object, 0, pcm) {
        Some(it) => {
            format!("{} is {verb} ({})", it.format.clock(it.frames), counted(bytes, "byte"))
        }
        None if bytes == 1 => format!("1 byte is {verb}"),
        None => format!("{bytes} bytes are {verb}"),
    }
}
