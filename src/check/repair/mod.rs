//! The repairs. A power cut at any write of one leaves the card no worse than it was.

mod close;
mod renumber;
mod spare;
mod tag;

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

pub use self::close::{has_room_to_end, is_risky_to_close};
pub use self::spare::empty_blocks;
use super::block::examine;
use super::volume::label_sector;
use crate::engine::blocks::chain::Chain;
use crate::engine::blocks::window::Window;
use crate::engine::volume::card::Card;
use crate::engine::volume::change::transaction::Transaction;
use crate::error::{Error, Result};
use crate::layout::header::Header;

pub enum Fix {
    /// Takes blocks away from their ID, and leaves them salvageable.
    Retire(Vec<u16>),
    /// Rewrites the derivable parts of these links.
    Mend(Arc<Chain>, BTreeSet<usize>),
    Close(Arc<Chain>),
    Renumber(Arc<Chain>),
    Label(Vec<u8>),
    /// Gives a block that looks free its header back.
    Header(u16, Header),
    Erase(Vec<Range<u64>>),
    Catalog,
}

/// A partition table alone stops no repair, since none writes where a table lies.
pub fn check_permitted(card: &Card, force: bool) -> Result<()> {
    card.disk.check_writable()?;
    match card.foreign.iter().find(|it| !it.is_partition_table) {
        Some(foreign) if !force => Err(Error::WouldDestroy(foreign.name.into())),
        _ if card.is_too_new() => Err(Error::TooNew),
        _ => Ok(()),
    }
}

/// Makes the fixes and reloads the volume. `pause` can stop it between two of them.
pub fn apply<'a>(
    card: &Arc<Card>,
    fixes: impl Iterator<Item = &'a Fix>,
    force: bool,
    pause: &mut dyn FnMut() -> Result<()>,
) -> Result<()> {
    check_permitted(card, force)?;
    let keep_label = || label_sector(card).inspect(|_| card.ledger().table.pin(0));
    keep_label();
    let (disk, mut heals_catalog) = (&card.disk, false);
    for fix in fixes {
        pause().inspect_err(|_| card.reload())?;
        match fix {
            Fix::Retire(blocks) => retire(card, blocks)?,
            Fix::Mend(chain, links) => links.iter().try_for_each(|&it| mend(card, chain, it))?,
            Fix::Close(chain) => close::close(card, chain, force)?,
            Fix::Renumber(chain) => renumber::renumber(card, chain)?,
            Fix::Label(bytes) => disk.write(0, bytes)?,
            Fix::Header(block, it) => disk.write(card.geometry.start_of(*block), &it.encode())?,
            Fix::Erase(ranges) => ranges.iter().try_for_each(|it| disk.erase(it.clone()))?,
            Fix::Catalog => heals_catalog = true,
        }
        disk.flush()?;
    }
    card.reload();
    if heals_catalog {
        keep_label();
        heal_catalog(card)?;
        card.reload();
        keep_label();
        card.reclaim()?;
        card.reload();
    }
    Ok(())
}

fn retire(card: &Card, blocks: &[u16]) -> Result<()> {
    for &block in blocks {
        let Some(header) = card.ledger().table.header(block) else { continue };
        card.disk.write(card.geometry.start_of(block), &header.encode_retired())?;
    }
    Ok(())
}

fn mend(card: &Card, chain: &Chain, link: usize) -> Result<()> {
    let Card { disk, geometry, .. } = card;
    let verdict = examine(&mut Window::new(disk.clone()), geometry, chain, link);
    let start = geometry.start_of(chain.links[link].block);
    for patch in verdict.patches.iter().filter(|_| verdict.proven) {
        disk.write(start + u64::from(patch.at), &patch.bytes)?;
    }
    Ok(())
}

fn heal_catalog(card: &Arc<Card>) -> Result<()> {
    let Some(log) = card.ledger().log.clone() else { return Ok(()) };
    if !log.needs_rewriting() {
        return (*log).clone().heal(&card.disk);
    }
    match Transaction::begin(card).and_then(|mut transaction| transaction.compact()) {
        // The check that follows reports it as left.
        Ok(_) | Err(Error::NoSpace { .. } | Error::UnknownGeometry) => Ok(()),
        Err(error) => Err(error),
    }
}
