//! What all the handles of one open volume share.

use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{SystemTime, UNIX_EPOCH};

use super::ledger::Ledger;
use super::load::load;
use super::options::Options;
use super::read::guard::Guard;
use super::read::reader::Reader;
use crate::device::{AlignedBuffer, Flag, Medium};
use crate::engine::blocks::chain::Chain;
use crate::engine::blocks::chunker::buffer_len;
use crate::engine::blocks::cursor::Cursor;
use crate::engine::blocks::disk::{Disk, out_of_memory};
use crate::engine::blocks::resolve::{Candidate, Chooser, Resolver};
use crate::engine::blocks::survey::Depth;
use crate::engine::blocks::window::Window;
use crate::engine::blocks::write_behind::WriteBehind;
use crate::engine::detect::{Basis, Hints, detect};
use crate::error::{Error, Result};
use crate::layout::geometry::Geometry;
use crate::layout::header::{HEADER_LEN, Version};
use crate::layout::label::Label;
use crate::layout::signature::Signature;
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
    label_in_block_0: bool,
    ledger: Mutex<Ledger>,
    buffers: Mutex<Vec<AlignedBuffer>>,
}

impl Card {
    pub fn open(medium: Medium, options: &Options) -> Result<Arc<Self>> {
        let disk = Arc::new(Disk::new(medium, options.skip, options.writable));
        let Options { block_size, sub_blocks, blocks, .. } = *options;
        let found = detect(&disk, Hints { block_size, sub_blocks, blocks }, options.force)?;
        let ledger = load(&disk, &found.geometry, found.scan);
        let label_in_block_0 = found.label.is_some();
        let label = found.label.or_else(|| Label::decode(&ledger.index.label));
        let card = Self {
            disk,
            geometry: found.geometry,
            basis: found.basis,
            version: label.as_ref().map(|label| label.version).unwrap_or_default(),
            label,
            foreign: found.foreign,
            options: options.clone(),
            changing: Mutex::new(()),
            label_in_block_0,
            ledger: Mutex::new(ledger),
            buffers: Mutex::new(Vec::new()),
        };
        card.prepare(&mut card.ledger());
        Ok(Arc::new(card))
    }

    /// Reads the table and the catalog again. No writer of this volume may be open.
    pub fn reload(&self) {
        let _alone = lock(&self.changing);
        let mut fresh = load(&self.disk, &self.geometry, None);
        self.prepare(&mut fresh);
        let mut ledger = self.ledger();
        fresh.readers = std::mem::take(&mut ledger.readers);
        *ledger = fresh;
    }

    fn prepare(&self, ledger: &mut Ledger) {
        if self.label_in_block_0 {
            ledger.table.pin(0);
        }
        ledger.keeps_catalog =
            ledger.log.is_some() || self.label.as_ref().is_some_and(|it| !it.plain);
        if ledger.log.is_none() {
            let unnamed = Label {
                geometry: self.geometry,
                version: self.version,
                plain: false,
                name: String::new(),
                too_new: false,
            };
            let label = self.label.clone().unwrap_or(unnamed);
            ledger.index.label = Label { geometry: self.geometry, ..label }.encode();
        }
        if let Some(epoch) = self.options.epoch {
            // Each command must draw other IDs than the one before it, and the same on every run.
            let place = ledger
                .log
                .as_ref()
                .map_or(0, |log| u64::from(log.identity.nonce) << 32 | u64::from(log.end));
            ledger.dice.seed(epoch as u64 ^ place ^ u64::from(ledger.table.free()) << 16);
        }
    }

    pub fn ledger(&self) -> MutexGuard<'_, Ledger> {
        lock(&self.ledger)
    }

    pub fn is_plain(&self) -> bool {
        self.label.as_ref().is_some_and(|label| label.plain)
    }

    pub fn is_too_new(&self) -> bool {
        self.label.as_ref().is_some_and(|label| label.too_new) || self.ledger().index.too_new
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
        let (disk, sector) = (&self.disk, self.disk.sector() as u64);
        let is_within_a_block = (u64::from(self.geometry.block_size) | disk.skip()) % sector == 0;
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
        self.patch(self.geometry.start_of(block), &[0; HEADER_LEN as usize])
    }

    /// Seconds and nanoseconds since 1970.
    pub fn now(&self) -> (i64, u32) {
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
        self.options.epoch.map_or((now.as_secs() as i64, now.subsec_nanos()), |epoch| (epoch, 0))
    }

    pub fn is_recording(&self, id: u16) -> bool {
        match self.disk.is_writable() {
            true => self.ledger().recording.contains(&id),
            false => self.disk.is_raised_elsewhere(Flag::Recording(id)),
        }
    }

    /// The chain that starts in a block, judged by the blocks alone.
    pub fn resolve(&self, first: u16, depth: Depth, chooser: Option<Chooser>) -> Option<Chain> {
        let ledger = self.ledger();
        let header = ledger.table.header(first).filter(|header| header.index == 0)?;
        let is_twin = |block: u16| block != first && !ledger.hidden.contains(&block);
        let (candidates, has_twin) = match ledger.table.under(header.id, 0).nth(1) {
            None => (Vec::from_iter(Candidate::of(&ledger.table, first)), false),
            Some(_) => (
                Candidate::gather(&ledger.table, first, header),
                ledger.table.at_index(header.id, 0).take(8).any(is_twin),
            ),
        };
        drop(ledger);
        let mut window = Window::new(self.disk.clone());
        let mut chain =
            Resolver::new(&mut window, &self.geometry, header, &candidates, depth).resolve(chooser);
        chain.ambiguous |= has_twin;
        Some(chain)
    }

    /// Reads blocks whether or not they are an object's. Nothing notices if they are reused meanwhile.
    pub fn read_chain(self: &Arc<Self>, chain: Arc<Chain>, stream: u8) -> Reader {
        Reader::of_blocks(
            Cursor::new(&self.disk, self.geometry, chain, true),
            Guard::new(self, None),
            stream,
        )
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
