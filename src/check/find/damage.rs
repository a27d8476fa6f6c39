//! Turns damaged blocks into ranges of the streams, in bytes and in time.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use rangemap::RangeSet;

use crate::check::problem::{DamagedRange, counted};
use crate::engine::blocks::chain::Chain;
use crate::engine::blocks::cursor::{Cursor, Fetched};
use crate::{Object, PcmFormat, Summary, Take, TakeOptions};

/// Past this many ranges, further damage widens a stream's last one.
pub const MAX_RANGES: usize = 64;
const RANGES_IN_A_MESSAGE: usize = 3;

/// `pcm` is the format of stream 0.
pub fn take_in(object: &Object, stream: u8, pcm: Option<PcmFormat>) -> Option<Take> {
    let pcm = if stream == 0 { pcm } else { None };
    Take::open(object, &TakeOptions { stream: Some(stream), pcm, ..TakeOptions::default() }).ok()
}

/// The bytes of each stream that are lost or in doubt.
#[derive(Default)]
pub struct Losses(BTreeMap<u8, RangeSet<u64>>);

impl Losses {
    /// What a reader would refuse in these links.
    pub fn in_links(
        object: &Object,
        chain: &Arc<Chain>,
        links: impl Iterator<Item = usize>,
    ) -> Self {
        let card = &object.card;
        let mut cursor = Cursor::verifying(&card.disk, card.geometry, chain.clone());
        let mut losses = Self::default();
        for link in links {
            cursor.enter(link);
            let mut reached = *chain.links[link].before;
            while let Some(run) = cursor.next_run() {
                losses.add(run.stream, reached[run.stream]..run.position);
                let mut done = 0;
                while done < run.len {
                    let start = run.position + u64::from(done);
                    let fetched = cursor.fetch(run.at + done, (run.len - done) as usize);
                    let len = match fetched {
                        Fetched::Good(bytes) | Fetched::Suspect(bytes) => bytes.len(),
                        Fetched::Unreadable(len) => len,
                    };
                    let is_lost = matches!(fetched, Fetched::Unreadable(_));
                    let is_suspect = matches!(fetched, Fetched::Suspect(_));
                    // Bytes that only follow a loss are no part of it.
                    if is_lost || (is_suspect && !cursor.is_displaced()) {
                        losses.add(run.stream, start..start + len as u64);
                    }
                    done += len as u32;
                }
                reached[run.stream] = run.position + u64::from(run.len);
            }
            for (stream, end) in chain.after(link).streams() {
                losses.add(stream, reached[stream]..end);
            }
        }
        losses
    }

    pub fn add(&mut self, stream: u8, mut range: Range<u64>) {
        if range.is_empty() {
            return;
        }
        let is_full = self.0.values().map(RangeSet::len).sum::<usize>() >= MAX_RANGES;
        let known = self.0.entry(stream).or_default();
        if is_full && let Some(last) = known.last() {
            range.start = range.start.min(last.end);
        }
        known.insert(range);
    }

    pub fn with_times(self, object: &Object, pcm: Option<PcmFormat>) -> Vec<DamagedRange> {
        let mut ranges = Vec::new();
        for (stream, lost) in self.0 {
            let mut take = take_in(object, stream, pcm);
            for bytes in lost {
                let time = take.as_mut().and_then(|take| take.time_of(stream, &bytes));
                ranges.push(DamagedRange { stream, start: bytes.start, end: bytes.end, time });
            }
        }
        ranges
    }
}

pub fn in_words(ranges: &[DamagedRange]) -> String {
    let describe = |DamagedRange { stream, start, end, time }: &DamagedRange| {
        let time = time.as_ref().map(|time| format!(" ({time})")).unwrap_or_default();
        format!("bytes {start}..{end} of stream {stream}{time}")
    };
    first_few(ranges.iter().map(describe).collect(), ", ", "more range")
}

pub fn first_few(mut ranges: Vec<String>, separator: &str, noun: &str) -> String {
    let more = ranges.len().saturating_sub(RANGES_IN_A_MESSAGE);
    if more > 0 {
        ranges.truncate(RANGES_IN_A_MESSAGE);
        ranges.push(format!("and {}", counted(more as u64, noun)));
    }
    ranges.join(separator)
}

/// `41:07.2 is safe`, or the same in bytes.
pub fn what_is_safe(object: &Object, chain: &Chain, pcm: Option<PcmFormat>) -> String {
    let verb = if chain.is_damaged() || chain.ambiguous { "recorded" } else { "safe" };
    let bytes = chain.totals.sum();
    match Summary::of(object, pcm) {
        Some(Summary { format, frames, .. }) => {
            format!("{} is {verb} ({})", format.clock(frames), counted(bytes, "byte"))
        }
        None if bytes == 1 => format!("1 byte is {verb}"),
        None => format!("{bytes} bytes are {verb}"),
    }
}
