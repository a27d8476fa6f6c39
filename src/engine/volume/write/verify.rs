//! Reads back what was written, past the host's cache. A counterfeit card drops writes, or lets them
//! wrap around onto the label, the catalog and other objects.

use std::io::Read;
use std::sync::Arc;

use super::staged::read_sealed;
use crate::engine::blocks::seal::Seal;
use crate::engine::catalog::log::Log;
use crate::engine::volume::card::Card;
use crate::engine::volume::load::load;
use crate::engine::volume::read::reader::Reader;
use crate::engine::volume::state::VolumeState;
use crate::error::{Error, Result};
use crate::layout::SECTOR;
use crate::layout::label::Label;
use crate::lock::lock;
use crate::progress::Progress;

/// Bytes that are read back at a time.
const READ_LEN: u64 = 256 << 10;

pub fn forget_the_cache(card: &Card) -> Result<()> {
    card.disk.flush()?;
    card.disk.forget_all();
    card.disk.forget_cached();
    Ok(())
}

pub fn check_object(card: &Arc<Card>, seal: &Arc<Seal>, progress: &dyn Progress) -> Result<()> {
    for (stream, _) in seal.totals().streams() {
        read_to_end(read_sealed(card, seal, stream), progress)?;
    }
    Ok(())
}

pub fn read_to_end(mut reader: Reader, progress: &dyn Progress) -> Result<()> {
    let mut buffer = vec![0; reader.size().min(READ_LEN) as usize];
    loop {
        match reader.read(&mut buffer) {
            Ok(0) => return Ok(()),
            Ok(len) => progress.report(len as u64)?,
            Err(error) => return Err(Error::NotKept(error.to_string())),
        }
    }
}

/// Fails unless the card still shows the label, the catalog and the objects that memory knows.
pub fn check_structure(card: &Card) -> Result<()> {
    let Some(loss) = find_loss(card) else { return Ok(()) };
    // The card is counterfeit or failing: a further write could land on another take, so none is
    // made.
    card.disk.give_up();
    Err(Error::NotKept(loss.into()))
}

fn find_loss(card: &Card) -> Option<&'static str> {
    let _alone = lock(&card.changing);
    if card.has_label_in_block_0() {
        let sector = card.disk.read_vec(0, SECTOR).unwrap_or_default();
        if Label::decode(&sector) != card.label {
            return Some("its label is gone");
        }
    }
    let found = load(&card.disk, &card.geometry, None);
    let known = card.state();
    let has_log = known.log.is_none() || found.log.is_some();
    if !has_log || known.index.entries().any(|entry| found.index.get(entry.serial).is_none()) {
        return Some("its catalog has lost entries");
    }
    if faults_of_the_log(&found) > faults_of_the_log(&known) {
        return Some("a copy of its catalog is damaged");
    }
    let is_gone = |block| {
        let header = known.table.header(block);
        header.is_some() && header != found.table.header(block)
    };
    known.table.blocks().any(is_gone).then_some("the header of a block is gone")
}

fn faults_of_the_log(state: &VolumeState) -> usize {
    let missing = |log: &Log| log.blocks.iter().filter(|block| block.is_none()).count();
    state.log.as_deref().map_or(0, |log| log.bad_pages.len() + missing(log))
}
