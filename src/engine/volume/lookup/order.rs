//! The order of recording, for takes that no catalog lists.
//!
//! A take's date counts most, then its ID's place in its boot. Between boots without dates, where the
//! blocks lie makes a guess.

use std::collections::HashMap;
use std::io::Cursor;

use crate::audio::{Recording, may_start_a_wav, wavpack};
use crate::engine::blocks::chain::Link;
use crate::engine::blocks::excerpt;
use crate::engine::blocks::scan::NOTHING;
use crate::engine::recorder::ids::boots;
use crate::engine::volume::card::Card;
use crate::engine::volume::state::VolumeState;

/// How many bytes of a take are read for its header: first what `bext` and the format need, and then
/// enough for a recorder that puts 128 KiB of notes and padding before its samples.
const HEADER_BYTES: [u64; 2] = [4 << 10, 256 << 10];
/// WavPack keeps a WAV header at the front of its first block, within this many bytes.
const WRAPPED_WITHIN: usize = 256;

/// A take without an entry in the catalog.
#[derive(Clone)]
pub struct Unlisted {
    pub first: Link,
    /// The number of its boot, and its own within that.
    boot: (usize, usize),
    /// In ISO form, by the recorder's clock. It may lack the time.
    date: Option<String>,
}

impl Unlisted {
    /// Whether more than a guess says that it was recorded before `next`.
    pub fn surely_precedes(&self, next: &Self) -> bool {
        match (&self.date, &next.date) {
            (Some(own), Some(next)) if !own.starts_with(next) && !next.starts_with(own) => {
                own < next
            }
            _ => self.boot.0 == next.boot.0 && self.boot.1 < next.boot.1,
        }
    }
}

/// Oldest first. It reads the header of each recording, if there are several.
pub fn unlisted_in_order(card: &Card) -> Vec<Unlisted> {
    let mut boots = by_boot(&card.state());
    if boots.iter().flatten().nth(1).is_some() {
        boots.iter_mut().flatten().for_each(|take| take.date = date_of(card, &take.first));
    }
    // A take without a date goes where the others of its boot do.
    sort_the_dated(&mut boots, |boot| boot.iter().find_map(|take| take.date.as_ref()));
    let mut takes = boots.concat();
    sort_the_dated(&mut takes, |take| take.date.as_ref());
    takes
}

fn by_boot(state: &VolumeState) -> Vec<Vec<Unlisted>> {
    let table = &state.table;
    let mut by_id: HashMap<u16, Vec<Link>> = HashMap::new();
    for block in state.unlisted() {
        let Some(header) = table.header(block) else { continue };
        by_id.entry(header.id).or_default().push(Link { block, header, before: NOTHING.clone() });
    }
    if by_id.is_empty() {
        return Vec::new();
    }
    let indexes = table.blocks().filter_map(|block| Some(table.header(block)?.index));
    let mut boots = boots(by_id.keys().copied(), indexes.max().unwrap_or_default());
    boots.sort_by_cached_key(|ids| ids.iter().map(|id| place_of(state, &by_id[id][0])).max());

    let takes_of = |(boot, ids): (usize, Vec<u16>)| {
        let firsts = ids.iter().flat_map(|id| by_id[id].iter().cloned()).enumerate();
        firsts.map(|(number, first)| Unlisted { first, boot: (boot, number), date: None }).collect()
    };
    boots.into_iter().enumerate().map(takes_of).collect()
}

/// Higher for a take that was probably recorded later.
fn place_of(state: &VolumeState, first: &Link) -> u16 {
    let ages = state.block_ages();
    if ages.has_been_full() {
        return first.block;
    }
    // A take starts in any erased block, and ends where the recorder had got to.
    let blocks = state.table.under(first.header.id, 0);
    blocks.map(|(_, block)| u16::MAX - ages.age_of(block)).max().unwrap_or_default()
}

/// Sorts the items that have a date among the places that they hold.
fn sort_the_dated<T: Clone>(items: &mut [T], date_of: impl Fn(&T) -> Option<&String>) {
    let mut dated: Vec<T> = items.iter().filter(|it| date_of(it).is_some()).cloned().collect();
    dated.sort_by(|one, other| date_of(one).cmp(&date_of(other)));
    for (place, item) in items.iter_mut().filter(|it| date_of(it).is_some()).zip(dated) {
        *place = item;
    }
}

/// The date in the WAV header at the start of stream 0, plain or wrapped in WavPack.
fn date_of(card: &Card, first: &Link) -> Option<String> {
    let lead = card.state().table.slot(first.block)?.lead?;
    if !may_start_a_wav(&lead) && !wavpack::may_start(&lead) {
        return None;
    }
    for len in HEADER_BYTES {
        let links = std::slice::from_ref(first);
        let bytes = excerpt::read(&card.disk, &card.geometry, links, 0, 0..len);
        let starts_a_wav = |at: &usize| bytes[*at..].first_chunk().is_some_and(may_start_a_wav);
        let wav = &bytes[(0..bytes.len().min(WRAPPED_WITHIN)).find(starts_a_wav)?..];
        let mut source = Cursor::new(wav);
        if let Ok(recording) = Recording::probe(&mut source, wav.len() as u64) {
            return recording.metadata(&mut source).ok()?.date;
        }
    }
    None
}
