//! The kinds of fix, and making them in order.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use super::indexes::{mend, retire};
use super::{close, renumber};
use crate::Progress;
use crate::check::label::label_sector;
use crate::check::plan::Plan;
use crate::engine::blocks::chain::Chain;
use crate::engine::catalog::mirror;
use crate::engine::volume::card::Card;
use crate::engine::volume::change::gc;
use crate::engine::volume::change::transaction::{Transaction, reclaim};
use crate::error::{Error, Result};
use crate::layout::header::{Header, Version};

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
    /// Gives up an object that has lost its header for good. Its blocks stay salvageable.
    Abandon(u16, Header),
    /// Accepts the loss of blocks whose start is overwritten. Their bytes stay salvageable.
    GiveUp(Vec<u16>),
    Erase(Vec<Range<u64>>),
    Catalog,
}

/// A partition table alone stops no repair, since none writes where a table lies.
pub fn check_permitted(card: &Card, plan: Plan) -> Result<()> {
    card.disk.check_writable()?;
    match card.foreign.iter().find(|it| !it.is_partition_table) {
        Some(foreign) if !plan.force => Err(Error::WouldDestroy(foreign.name.into())),
        _ if card.is_too_new() => Err(Error::TooNew),
        _ => Ok(()),
    }
}

/// Makes the fixes and reloads the volume. It can be cancelled between two of them.
pub fn apply(card: &Arc<Card>, fixes: &[&Fix], plan: Plan, progress: &dyn Progress) -> Result<()> {
    check_permitted(card, plan)?;
    progress.begin("repairing", None);
    keep_label(card);
    for fix in fixes {
        progress.report(0).inspect_err(|_| card.reload())?;
        make(card, fix, plan)?;
        card.disk.flush()?;
    }
    card.reload();
    if fixes.iter().any(|fix| matches!(fix, Fix::Catalog)) {
        keep_label(card);
        heal_catalog(card)?;
        card.reload();
        keep_label(card);
        reclaim(card)?;
        card.reload();
    }
    Ok(())
}

fn make(card: &Card, fix: &Fix, plan: Plan) -> Result<()> {
    let Card { disk, geometry, .. } = card;
    match fix {
        Fix::Retire(blocks) => retire(card, blocks),
        Fix::Mend(chain, links) => links.iter().try_for_each(|&link| mend(card, chain, link)),
        Fix::Close(chain) => close::close(card, chain, plan),
        Fix::Renumber(chain) => renumber::renumber(card, chain),
        Fix::Label(bytes) => disk.write(0, bytes),
        Fix::Header(block, header) => disk.write(geometry.start_of(*block), &header.encode()),
        Fix::Abandon(block, header) => {
            card.patch(geometry.start_of(*block), &header.encode_retired())
        }
        Fix::GiveUp(blocks) => {
            let placeless =
                Header { version: Version::One, id: 0, index: u16::MAX }.encode_retired();
            blocks.iter().try_for_each(|&block| card.patch(geometry.start_of(block), &placeless))
        }
        Fix::Erase(ranges) => ranges.iter().try_for_each(|range| disk.erase(range.clone())),
        // `apply` makes this fix last, once the table shows all the others.
        Fix::Catalog => Ok(()),
    }
}

/// Keeps repairs from allocating block 0, which the table counts as free if its label is damaged.
fn keep_label(card: &Card) {
    if label_sector(card).is_some() {
        card.state().table.pin(0);
    }
}

/// Restores bad pages of the catalog, or writes it anew. Where pages are lost, this accepts the loss.
fn heal_catalog(card: &Arc<Card>) -> Result<()> {
    let Some(mut log) = card.state().log.as_deref().cloned() else { return Ok(()) };
    let has_loss = card.state().has_loss();
    if !has_loss && !log.needs_rewriting() {
        return mirror::heal(&card.disk, &mut log);
    }
    let mend = || {
        let transaction = &mut Transaction::begin(card)?;
        if has_loss {
            transaction.accept_loss()?;
        }
        if card.state().log.as_ref().is_some_and(|log| log.needs_rewriting()) {
            gc::compact(transaction)?;
        }
        Ok(())
    };
    match mend() {
        // The catalog cannot be written anew. The check that follows reports the problem as left.
        Err(Error::NoSpace { .. } | Error::UnknownGeometry) => Ok(()),
        mended => mended,
    }
}
