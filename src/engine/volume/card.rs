//! What all the handles of one open volume share.

use std::sync::{Arc, Mutex, MutexGuard, OnceLock};
use std::time::{SystemTime, UNIX_EPOCH};

use super::integrity::chain_cache::ChainCache;
use super::integrity::unexplained;
use super::joins::scorer::{Clues, JoinScorer};
use super::load::load;
use super::options::Options;
use super::state::VolumeState;
use crate::audio::PcmFormat;
use crate::device::{AlignedBuffer, Flag, Medium};
use crate::engine::blocks::chain::Chain;
use crate::engine::blocks::chunker::buffer_len;

use crate::engine::blocks::disk::{Disk, out_of_memory};
use crate::engine::blocks::resolve::{Candidate, Chooser, Resolver, Surroundings, first_header};
use crate::engine::blocks::survey::Depth;
use crate::engine::blocks::table::Unexplained;
use crate::engine::blocks::window::Window;
use crate::engine::blocks::write_behind::WriteBehind;
use crate::engine::detect::{Basis, Hints, block_outside, find_volume};
use crate::error::{Error, Result};
use crate::layout::geometry::Geometry;
use crate::layout::header::{CLEARED, Mark, Version};
use crate::layout::label::Label;
use crate::layout::signature::{SPAN, Signature, TABLE_START, end_of_tables};
use crate::layout::totals::STREAMS;
use crate::lock::lock;

pub struct Card {
    pub disk: Arc<Disk>,
    pub geometry: Geometry,
    pub basis: Basis,
    /// From block 0, or else the catalog's copy.
    pub label: Option<Label>,
    /// The version that new objects are written in.
    pub version: Version,
    pub foreign: Vec<Signature>,
    pub options: Options,
    /// Held for a whole change of the catalog or the headers. Readers never take it.
    pub changing: Mutex<()>,
    pub chain_cache: ChainCache,
    label_in_block_0: bool,
    outside: OnceLock<Option<u64>>,
    state: Mutex<VolumeState>,
    stamp_at_scan: Mutex<Option<u128>>,
    buffers: Mutex<Vec<AlignedBuffer>>,
}

impl Card {
    pub fn open(medium: Medium, options: &Options) -> Result<Arc<Self>> {
        let Options { block_size, sub_blocks, blocks, force, skip, .. } = *options;
        let whole = if options.writable {
            Disk::writable(medium, skip)
        } else {
            Disk::read_only(medium, skip)
        };
        let hints = Hints { block_size, sub_blocks, blocks, force, ..Hints::default() };
        let stamp_at_scan = Mutex::new(whole.stamp());
        let (disk, found) = find_volume(whole.watched_by(options.waits.clone()), hints)?;
        let state = load(&disk, &found.geometry, found.scan);
        disk.check_present()?;
        let is_unreadable =
            |block| state.table.slot(block).is_some_and(|it| it.mark == Mark::Unreadable);
        if !state.table.blocks().is_empty() && state.table.blocks().all(is_unreadable) {
            return Err(Error::Unreadable);
        }
        let has_a_table = found.foreign.iter().any(|it| it.is_partition_table);
        if has_a_table && state.table.header(0).is_some() {
            let head = disk.read_vec(0, SPAN).unwrap_or_default();
            disk.note_overwritten(TABLE_START..end_of_tables(&head));
        }
        let label_in_block_0 = found.label.is_some();
        let label = found.label.or_else(|| Label::decode(&state.index.label)).or(found.spare_label);
        let card = Self {
            disk,
            geometry: found.geometry,
            basis: found.basis,
            version: version_to_write(label.as_ref(), &state),
            label,
            foreign: found.foreign,
            options: options.clone(),
            changing: Mutex::new(()),
            chain_cache: ChainCache::default(),
            label_in_block_0,
            outside: OnceLock::new(),
            state: Mutex::new(state),
            stamp_at_scan,
            buffers: Mutex::new(Vec::new()),
        };
        card.prepare(&mut card.state());
        Ok(Arc::new(card))
    }

    /// Reads the table and the catalog again. No writer of this volume may be open.
    pub fn reload(&self) {
        let _alone = lock(&self.changing);
        *lock(&self.stamp_at_scan) = self.disk.stamp();
        let mut fresh = load(&self.disk, &self.geometry, None);
        if self.disk.check_present().is_err() {
            // What a card that is gone seems to hold means nothing.
            return;
        }
        self.prepare(&mut fresh);
        let mut state = self.state();
        fresh.readers = std::mem::take(&mut state.readers);
        *state = fresh;
        self.chain_cache.forget_the_unsettled();
    }

    fn prepare(&self, state: &mut VolumeState) {
        if self.label_in_block_0 {
            state.table.pin(0);
        }
        unexplained::note_all(&self.disk, state, &self.foreign, self.label.is_some());
        state.keeps_catalog =
            state.log.is_some() || self.label.as_ref().is_some_and(|it| !it.plain);
        if state.log.is_none() {
            let unnamed = Label {
                geometry: self.geometry,
                version: self.version,
                plain: false,
                name: String::new(),
                too_new: false,
            };
            let label = self.label.clone().unwrap_or(unnamed);
            state.index.label = Label { geometry: self.geometry, ..label }.encode();
        }
        if let Some(epoch) = self.options.epoch {
            // Each command must draw other IDs than the one before it, and the same on every run.
            let place = state
                .log
                .as_ref()
                .map_or(0, |log| u64::from(log.identity.nonce) << 32 | u64::from(log.end));
            state.dice.seed(epoch as u64 ^ place ^ u64::from(state.table.free()) << 16);
        }
    }

    pub fn state(&self) -> MutexGuard<'_, VolumeState> {
        lock(&self.state)
    }

    /// What [`Disk::stamp`] gives for as long as the medium is as this volume knows it.
    pub fn known_stamp(&self) -> Option<u128> {
        if self.disk.is_writable() { self.disk.stamp() } else { *lock(&self.stamp_at_scan) }
    }

    pub fn has_label_in_block_0(&self) -> bool {
        self.label_in_block_0
    }

    pub fn block_outside(&self) -> Option<u64> {
        *self.outside.get_or_init(|| block_outside(&self.disk, &self.geometry))
    }

    pub fn is_plain(&self) -> bool {
        self.label.as_ref().is_some_and(|label| label.plain)
    }

    pub fn is_too_new(&self) -> bool {
        self.label.as_ref().is_some_and(|label| label.too_new) || self.state().index.too_new
    }

    pub fn check_writable(&self) -> Result<()> {
        self.disk.check_writable()?;
        match self.foreign.first() {
            Some(foreign) if !self.options.force => Err(Error::WouldDestroy(foreign.name.into())),
            _ if self.is_too_new() => Err(Error::TooNew),
            _ => Ok(()),
        }
    }

    /// A block that only a guess calls free could be the middle of an object.
    pub fn check_allocatable(&self) -> Result<()> {
        self.check_writable()?;
        if self.basis == Basis::Guess { Err(Error::UnknownGeometry) } else { Ok(()) }
    }

    /// Writes into sectors whose other bytes are worth keeping only if they can be read.
    pub fn patch(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        let disk = &self.disk;
        let sector = self.disk.sector() as u64;
        let is_within_a_block =
            (u64::from(self.geometry.block_size) | disk.skip()).is_multiple_of(sector);
        disk.write(offset, bytes).or_else(|error| {
            if !is_within_a_block || disk.check_writable().is_err() {
                return Err(error);
            }
            let mut sectors = [&vec![0; (offset % sector) as usize], bytes].concat();
            sectors.resize(sectors.len().next_multiple_of(sector as usize), 0);
            disk.write(offset - offset % sector, &sectors)
        })
    }

    pub fn clear_header(&self, block: u16) -> Result<()> {
        self.patch(self.geometry.start_of(block), &CLEARED)
    }

    /// Seconds and nanoseconds since 1970.
    pub fn now(&self) -> (i64, u32) {
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
        self.options.epoch.map_or((now.as_secs() as i64, now.subsec_nanos()), |epoch| (epoch, 0))
    }

    pub fn is_recording(&self, id: u16) -> bool {
        if self.disk.is_writable() {
            self.state().recording.contains(&id)
        } else {
            self.disk.is_raised_elsewhere(Flag::Recording(id))
        }
    }

    /// The chain that starts in a block, judged by the blocks and their content.
    pub fn resolve(&self, first: u16, depth: Depth, chooser: Option<Chooser>) -> Option<Chain> {
        let chain = self.resolve_as_if_alone(first, depth, None, chooser)?;
        Some(self.minding_twins(chain))
    }

    /// `assumed` is the caller's word for the format of a stream.
    pub fn resolve_assuming(
        &self,
        first: u16,
        depth: Depth,
        assumed: Option<(u8, PcmFormat)>,
    ) -> Option<Chain> {
        let chain = self.resolve_as_if_alone(first, depth, assumed, None)?;
        Some(self.minding_twins(chain))
    }

    /// The chain from a first block, as if its ID had no other.
    pub fn resolve_alone(&self, first: u16) -> Option<Chain> {
        self.resolve_as_if_alone(first, Depth::Exact, None, None)
    }

    fn resolve_as_if_alone(
        &self,
        first: u16,
        depth: Depth,
        assumed: Option<(u8, PcmFormat)>,
        chooser: Option<Chooser>,
    ) -> Option<Chain> {
        let state = self.state();
        let header = first_header(&state.table, first)?;
        let candidates = Candidate::gather(&state.table, first, header);
        let has_been_full = state.block_ages().has_been_full();
        // afsctl's own sectors can land out of order, and its take ends at the first that did not.
        let surroundings = if state.was_stored_by_afsctl(first) {
            Surroundings::default()
        } else {
            Surroundings::of(&state.table, header.id, &candidates, has_been_full)
        };
        drop(state);
        let mut window = Window::new(self.disk.clone());
        let mut resolver = Resolver::new(&mut window, &self.geometry, header, &candidates, depth)
            .within(surroundings);
        if candidates.len() > 1
            && depth != Depth::Growing
            && let Some(scorer) = self.scorer(first, assumed)
        {
            resolver = resolver.judged_by(scorer);
        }
        Some(resolver.resolve(chooser))
    }

    fn minding_twins(&self, mut chain: Chain) -> Chain {
        let state = self.state();
        let first = chain.first().clone();
        let is_twin = |block: u16| block != first.block && !state.hidden.contains(&block);
        chain.ambiguous |= state.table.at_index(first.header.id, 0).take(8).any(is_twin);
        // The choice among rivals assumes that none of the take's own blocks is out of sight.
        let id = first.header.id;
        let may_be_its_own = |(_, why): (u16, Unexplained)| match why {
            Unexplained::WrongHeader(_, header) => header.id == id,
            Unexplained::Overwritten | Unexplained::UnderATable(_) => true,
        };
        chain.ambiguous |=
            state.table.unexplained().any(may_be_its_own) && state.table.has_rivals_under(id);
        chain
    }

    /// The scorer of the joins of the object that starts in a block. `None` if afsctl stored it: it
    /// gives out no ID that a block still carries.
    pub fn scorer(&self, first: u16, assumed: Option<(u8, PcmFormat)>) -> Option<JoinScorer> {
        let pcm = self.pcm_formats(first, assumed);
        let state = self.state();
        if state.was_stored_by_afsctl(first) {
            return None;
        }
        let table = &state.table;
        let id = table.header(first)?.id;
        let clues = Clues {
            lead: table.slot(first)?.lead,
            pcm,
            ages: state.block_ages(),
            has_rivals: table.has_rivals_under(id),
        };
        Some(JoinScorer::new(&self.disk, self.geometry, clues))
    }

    /// The formats of an object's streams that have no header: the assumed one, then those stored.
    pub fn pcm_formats(
        &self,
        first: u16,
        assumed: Option<(u8, PcmFormat)>,
    ) -> Vec<(u8, PcmFormat)> {
        let state = self.state();
        let entry = state.by_block.get(&first).and_then(|serial| state.index.get(*serial));
        let stored = |stream: u8| Some((stream, entry?.notes.pcm_of(stream)?.parse().ok()?));
        assumed.into_iter().chain((0..STREAMS).filter_map(stored)).collect()
    }

    pub fn take_buffer(&self) -> Result<AlignedBuffer> {
        let spare = lock(&self.buffers).pop();
        spare.map_or_else(
            || AlignedBuffer::bulk(buffer_len(&self.geometry)).map_err(out_of_memory),
            Ok,
        )
    }

    pub fn give_buffer(&self, buffer: AlignedBuffer) {
        let mut buffers = lock(&self.buffers);
        if buffers.len() <= WriteBehind::DEPTH {
            buffers.push(buffer);
        }
    }
}

/// Version 2 takes show version 2 firmware, which reads its own version most surely.
fn version_to_write(label: Option<&Label>, state: &VolumeState) -> Version {
    let mut takes = state.table.first_blocks().filter_map(|block| state.table.header(block));
    if takes.any(|header| header.version == Version::Two) {
        return Version::Two;
    }
    label.map(|label| label.version).unwrap_or_default()
}
