//! Writes an image to a card, so that a power cut never leaves old objects beside new ones.
//!
//! A format removes the old objects. The new blocks are written and read back with the magic of each
//! first block withheld, and only then do the new objects appear.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use rangemap::RangeSet;

use super::blanking::{FirstSectors, blank_blocks, blank_old_grid, old_block_size};
use super::copy::{Cloned, Fidelity, STEP, chosen_blocks};
use super::structure::stand_in_sector;
use crate::check::lenient::read_past_bad_sectors;
use crate::device::os::FileId;
use crate::device::{Access, AlignedBuffer, Device, Medium};
use crate::engine::blocks::disk::{Disk, out_of_memory};
use crate::engine::recorder::lookup::erased_byte;
use crate::engine::volume::card::Card;
use crate::engine::volume::format::plan::FormatPlan;
use crate::error::{Error, Obstacle, Result};
use crate::host::system::is_same_medium;
use crate::layout::header::{CLEARED, HEADER_LEN, MAGIC_LEN, Mark};
use crate::layout::{SECTOR, array};
use crate::{Options, Progress, Volume};

/// A copy of a volume to a card that is decided on and has not begun. It holds the card's lock, and
/// dropping it leaves the card as it was.
pub struct CardWriter {
    source: Arc<Card>,
    blocks: BTreeSet<u16>,
    medium: Medium,
    format: FormatPlan,
    /// The source's block sizes, over the whole card.
    options: Options,
}

/// What has been sent to the card.
#[derive(Default)]
struct SentBlocks {
    /// The CRC-32 of each range.
    checksums: Vec<(Range<u64>, u32)>,
    /// The header that each block has in the source.
    headers: BTreeMap<u16, [u8; HEADER_LEN as usize]>,
    unreadable: RangeSet<u64>,
}

impl CardWriter {
    /// For the card at `path`. Of the options, only [`Options::no_wait`] counts.
    ///
    /// It fails with [`Error::NoSpace`] if the card is smaller than the volume, and refuses
    /// [`Fidelity::Structure`].
    pub fn open(
        source: &Volume,
        path: impl AsRef<Path>,
        fidelity: Fidelity,
        options: &Options,
    ) -> Result<Self> {
        let path = path.as_ref();
        let both = source.card.disk.path().zip(FileId::at(path).ok());
        if both.is_some_and(|(image, card)| is_same_medium(image, card)) {
            return Err(Error::InTheWay { path: path.into(), obstacle: Obstacle::TheImage });
        }
        Self::on(source, Medium::open(path, Access::Write { wait: !options.no_wait })?, fidelity)
    }

    /// For storage of the caller's own.
    pub fn open_device(
        source: &Volume,
        device: Arc<dyn Device>,
        fidelity: Fidelity,
    ) -> Result<Self> {
        Self::on(source, Medium::bare(device), fidelity)
    }

    fn on(source: &Volume, medium: Medium, fidelity: Fidelity) -> Result<Self> {
        if fidelity == Fidelity::Structure {
            return Err(Error::Invalid("a clone without content can only be an image".into()));
        }
        let geometry = source.geometry();
        let block_size = u64::from(geometry.block_size);
        let needed = source.card.disk.size().min(block_size * u64::from(geometry.blocks));
        if medium.device.size() < needed {
            let free = medium.device.size() / block_size;
            return Err(Error::NoSpace { needed: needed.div_ceil(block_size), free });
        }
        let options = Options {
            block_size: Some(block_size),
            sub_blocks: Some(geometry.sub_blocks),
            force: true,
            ..Options::default()
        };
        Ok(Self {
            source: source.card.clone(),
            blocks: chosen_blocks(source, fidelity),
            format: FormatPlan::on(medium.clone(), &options)?,
            medium,
            options,
        })
    }

    /// What writing would destroy, in words. `None` for a blank card or an empty volume.
    pub fn would_destroy(&self) -> Result<Option<String>> {
        self.format.would_destroy()
    }

    /// Destroys what is on the card, writes the volume, and reads it back. Sectors that the source
    /// cannot read become zeros.
    ///
    /// If it is cancelled or power fails, the card lists some old objects or some new ones, each
    /// whole, and never both.
    pub fn run(self, progress: &dyn Progress) -> Result<Cloned> {
        let Self { source, blocks, medium, format, options } = self;
        let old_size = if source.has_label_in_block_0() { None } else { old_block_size(&medium)? };
        let formatted = format.run(progress)?;
        if let Some(old_size) = old_size {
            blank_old_grid(&formatted, old_size, progress)?;
        }
        let disk = &formatted.disk;
        let blank = first_sectors(&source, &blocks, formatted.geometry.blocks as u16);
        blank_blocks(&formatted, &blank, progress)?;

        let sent = SentBlocks::send(&source, &blocks, disk, progress)?;
        if let Some(host) = disk.host() {
            host.drop_cache();
        }
        sent.read_back(disk, progress)?;
        sent.reveal(&source, disk)?;

        let blocks_on_card = Some(formatted.geometry.blocks.into());
        let options = Options { blocks: blocks_on_card, ..options };
        let written = without_old_losses(&medium, &options, disk, &blank)?;
        sent.check_headers(&written, &blank)?;
        let unreadable = sent.unreadable.into_iter().collect();
        Ok(Cloned { blocks: blocks.len(), bytes: source.disk.size(), unreadable, map: None })
    }
}

impl fmt::Debug for CardWriter {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("CardWriter").field("blocks", &self.blocks.len()).finish_non_exhaustive()
    }
}

/// For each of the card's `count` blocks that is not copied. Those past the source's end are erased as
/// the source is, so that firmware does not take them first.
fn first_sectors(source: &Card, copied: &BTreeSet<u16>, count: u16) -> FirstSectors {
    let table = &source.state().table;
    let erased: Arc<[u8]> = vec![erased_byte(table); SECTOR].into();
    let sector_of = |block: u16| match table.slot(block).map(stand_in_sector) {
        Some(sector) if sector != *erased => sector.into(),
        _ => erased.clone(),
    };
    (0..count).filter(|block| !copied.contains(block)).map(|it| (it, sector_of(it))).collect()
}

/// Opens the card anew. Old chunks behind a first sector that was erased already are found only now
/// that the blocks beside them are in use, and are erased.
fn without_old_losses(
    medium: &Medium,
    options: &Options,
    disk: &Disk,
    blank: &FirstSectors,
) -> Result<Arc<Card>> {
    let mut erased = BTreeSet::new();
    loop {
        let card = Card::open(medium.clone(), &Options { writable: true, ..options.clone() })?;
        let unexplained = card.account().unexplained().into_iter().map(|(block, _)| block);
        let is_new = |block: &u16| blank.contains_key(block) && erased.insert(*block);
        let old: Vec<u16> = unexplained.filter(is_new).collect();
        if old.is_empty() {
            return Ok(card);
        }
        for block in old {
            let range = card.geometry.range_of(block);
            disk.erase(range.start + SECTOR as u64..range.end)?;
        }
        disk.flush()?;
    }
}

impl SentBlocks {
    fn send(
        source: &Card,
        blocks: &BTreeSet<u16>,
        disk: &Disk,
        progress: &dyn Progress,
    ) -> Result<Self> {
        let mut sent = Self::default();
        let mut buffer = AlignedBuffer::bulk(STEP).map_err(out_of_memory)?;
        progress
            .begin("writing", Some(blocks.len() as u64 * u64::from(source.geometry.block_size)));
        for &block in blocks {
            let range = source.geometry.range_of(block);
            let end = range.end.min(disk.size());
            for at in (range.start..end).step_by(STEP) {
                let part = &mut buffer[..STEP.min((end - at) as usize)];
                sent.unreadable.extend(read_past_bad_sectors(&source.disk, at, part, progress)?);
                if at == range.start {
                    sent.headers.extend(array(part, 0).map(|header| (block, header)));
                    if starts_an_object(part) {
                        part[..MAGIC_LEN].copy_from_slice(&CLEARED);
                    }
                }
                disk.write(at, part)?;
                sent.checksums.push((at..at + part.len() as u64, crc32fast::hash(part)));
                progress.report(part.len() as u64)?;
            }
        }
        source.disk.check_present()?;
        disk.flush().map(|()| sent)
    }

    /// It comes after all the writes, since on a counterfeit card a later one lands on an earlier one.
    fn read_back(&self, disk: &Disk, progress: &dyn Progress) -> Result<()> {
        let mut buffer = AlignedBuffer::bulk(STEP).map_err(out_of_memory)?;
        let total = self.checksums.iter().map(|(range, _)| range.end - range.start).sum();
        progress.begin("reading back", Some(total));
        for (range, checksum) in &self.checksums {
            let part = &mut buffer[..(range.end - range.start) as usize];
            disk.read(range.start, part)?;
            if crc32fast::hash(part) != *checksum {
                return Err(Error::NotKept(format!("bytes {range:?} differ")));
            }
            progress.report(part.len() as u64)?;
        }
        Ok(())
    }

    /// The catalog comes last, so that it never names an object that is not there.
    fn reveal(&self, source: &Card, disk: &Disk) -> Result<()> {
        let opens_catalog =
            |block| source.state().table.slot(block).is_some_and(|it| it.opens_catalog);
        for is_catalog in [false, true] {
            for (&block, header) in &self.headers {
                if starts_an_object(header) && opens_catalog(block) == is_catalog {
                    disk.write(source.geometry.start_of(block), header)?;
                }
            }
            disk.flush()?;
        }
        Ok(())
    }

    fn check_headers(&self, card: &Card, blank: &FirstSectors) -> Result<()> {
        let copied = self.headers.iter().map(|(block, header)| (block, &header[..]));
        let table = &card.state().table;
        for (&block, wanted) in copied.chain(blank.iter().map(|(block, it)| (block, &it[..]))) {
            let Some(slot) = table.slot(block) else { continue };
            if slot.mark == Mark::Unreadable || !wanted.starts_with(&slot.header_bytes) {
                return Err(Error::NotKept(format!("the header of block {block} differs")));
            }
        }
        Ok(())
    }
}

fn starts_an_object(block: &[u8]) -> bool {
    Mark::decode(block).header().is_some_and(|header| header.index == 0)
}
