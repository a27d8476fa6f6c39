//! What cannot be decided is kept as it lies on the card: a small image of a label block and then
//! the blocks in question, in the card's order. afsctl opens it as it would the card.

use std::collections::BTreeSet;
use std::io::{self, Read, Seek, SeekFrom};
use std::sync::Arc;

use crate::Object;
use crate::audio::position_after;
use crate::engine::volume::card::Card;
use crate::engine::volume::integrity::account::BlockRole;
use crate::engine::volume::integrity::assessment::possible_blocks;
use crate::layout::geometry::{Geometry, MAX_BLOCKS};
use crate::layout::label::Label;

/// The blocks that may hold more of an object than its copy has. `has_faults` says that reading it
/// showed damage or doubt.
pub fn blocks_of_object(object: &Object, has_faults: bool) -> BTreeSet<u16> {
    let card = &object.card;
    let Some(chain) = object.chain() else {
        return if has_faults { blocks_of_catalog(card) } else { BTreeSet::new() };
    };
    let mut blocks = possible_blocks(card, chain);
    // The choice among a take's rivals may have gone wrong for want of a block that lost its header.
    let id = chain.first().header.id;
    let has_rivals = card.state().table.under(id, 0).count() > chain.links.len();
    if has_faults || (has_rivals && !card.account().unexplained().is_empty()) {
        let table = &card.state().table;
        blocks.extend(object.block_numbers().into_iter().filter(|&it| table.slot(it).is_some()));
        blocks.extend(table.under(id, 0).map(|(_, block)| block));
    }
    blocks
}

/// The blocks that may hold a take or a packed file that no listing shows.
pub fn blocks_of_no_object(card: &Card) -> BTreeSet<u16> {
    let mut blocks = card.account().blocks_to_rescue();
    // Several unexplained blocks can be the first few of one take, whose rest then looks deleted.
    let unexplained = card.account().unexplained().len();
    if unexplained > 1 {
        let table = &card.state().table;
        let orphans = table.orphans().filter_map(|block| table.header(block));
        let ids: BTreeSet<u16> =
            orphans.filter(|it| usize::from(it.index) <= unexplained).map(|it| it.id).collect();
        blocks.extend(ids.into_iter().flat_map(|id| table.under(id, 0)).map(|(_, block)| block));
    }
    if card.state().has_loss() {
        blocks.extend(blocks_of_catalog(card));
    }
    blocks
}

fn blocks_of_catalog(card: &Card) -> BTreeSet<u16> {
    let mut blocks: BTreeSet<u16> = card.account().blocks_of(BlockRole::Ours).into_iter().collect();
    if card.has_label_in_block_0() {
        blocks.remove(&0);
    }
    blocks
}

/// The image's bytes, read from the card as they are asked for.
pub struct RescueImage {
    card: Arc<Card>,
    blocks: Arc<[u16]>,
    label: Vec<u8>,
    position: u64,
    /// Whether a sector could not be read, and stands in the image as zeros.
    pub has_unreadable_sectors: bool,
}

impl RescueImage {
    pub fn new(card: &Arc<Card>, blocks: &Arc<[u16]>) -> Self {
        let count = MAX_BLOCKS.min(blocks.len() as u32 + 1);
        let label = Label {
            geometry: Geometry { blocks: count, ..card.geometry },
            version: card.version,
            plain: false,
            name: card.label.as_ref().map(|label| label.name.clone()).unwrap_or_default(),
            too_new: false,
        };
        Self {
            card: card.clone(),
            blocks: blocks.clone(),
            label: label.encode(),
            position: 0,
            has_unreadable_sectors: false,
        }
    }

    pub fn size(&self) -> u64 {
        (self.blocks.len() as u64 + 1) * u64::from(self.card.geometry.block_size)
    }

    fn read_card(&mut self, offset: u64, buffer: &mut [u8]) -> crate::Result<()> {
        let disk = &self.card.disk;
        if disk.read(offset, buffer).is_ok() {
            return Ok(());
        }
        let sector = disk.sector();
        for (offset, part) in (offset..).step_by(sector).zip(buffer.chunks_mut(sector)) {
            if disk.read(offset, part).is_err() {
                disk.check_present()?;
                part.fill(0);
                self.has_unreadable_sectors = true;
            }
        }
        Ok(())
    }
}

impl Read for RescueImage {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let block_size = u64::from(self.card.geometry.block_size);
        let (number, within) = (self.position / block_size, self.position % block_size);
        let len = buffer.len().min((block_size - within) as usize);
        let buffer = &mut buffer[..len];
        if number == 0 {
            buffer.fill(0);
            _ = self.label.get(within as usize..).unwrap_or_default().read(buffer)?;
        } else if let Some(&block) = self.blocks.get(number as usize - 1) {
            self.read_card(self.card.geometry.start_of(block) + within, buffer)?;
        } else {
            return Ok(0);
        }
        self.position += len as u64;
        Ok(len)
    }
}

impl Seek for RescueImage {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.position = position_after(to, self.position, self.size())?;
        Ok(self.position)
    }
}
