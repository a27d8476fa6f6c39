//! Removes objects for good.

use std::io;

use super::free::{self, Leaving, Wipe};
use super::transaction::Transaction;
use crate::engine::catalog::record::{Frame, Record, weight};
use crate::engine::volume::ledger::Ledger;
use crate::engine::volume::read::object::Object;
use crate::error::{Error, Result};

pub fn remove(
    transaction: &mut Transaction,
    objects: impl IntoIterator<Item = Object>,
) -> Result<()> {
    let card = transaction.card;
    let leaving = gather(transaction, objects, Wipe::Headers)?;
    free::free(card, &leaving, Wipe::Headers)?;
    let has_packed = leaving.iter().flat_map(|it| &it.entry).any(|it| it.anchor().is_none());
    if has_packed {
        transaction.append(removals(&leaving))?;
    } else {
        card.ledger().backlog.records.extend(removals(&leaving).into_iter().flatten());
    }
    transaction.settle()?;
    card.disk.flush()
}

/// Also overwrites their blocks, and rewrites the catalog without them. Where it could do only part
/// of that, it fails before it writes.
pub fn remove_securely(
    transaction: &mut Transaction,
    objects: impl IntoIterator<Item = Object>,
) -> Result<()> {
    let card = transaction.card;
    let leaving = gather(transaction, objects, Wipe::Everything)?;
    let has_catalog = card.ledger().log.is_some();
    if has_catalog {
        check_room_to_forget(&card.ledger(), &leaving)?;
    }
    free::free(card, &leaving, Wipe::Everything)?;
    if has_catalog { transaction.rewrite_log(removals(&leaving)) } else { card.disk.flush() }
}

fn gather(
    transaction: &Transaction,
    objects: impl IntoIterator<Item = Object>,
    wipe: Wipe,
) -> Result<Vec<Leaving>> {
    let mut leaving = Vec::new();
    for object in objects {
        let entry = transaction.entry_of(&object)?;
        let mut blocks = Vec::new();
        if let Some(chain) = object.chain() {
            let ledger = transaction.card.ledger();
            let shares_blocks = chain.links.len() > 1 && free::has_twin(&ledger, chain);
            if wipe == Wipe::Everything && shares_blocks {
                let why =
                    "another object has its ID, and `afsctl fsck --repair` must part them first";
                return Err(Error::io("overwrite the object", io::Error::other(why)));
            }
            blocks = free::own_blocks(&ledger, chain, entry.as_deref(), wipe);
        }
        leaving.push(Leaving { blocks, entry });
    }
    Ok(leaving)
}

fn removals(leaving: &[Leaving]) -> Vec<Frame> {
    let entries = leaving.iter().flat_map(|it| &it.entry);
    entries.map(|entry| vec![Record::Remove(entry.serial)]).collect()
}

/// Whether the catalog can be written anew once these objects are gone.
fn check_room_to_forget(ledger: &Ledger, leaving: &[Leaving]) -> Result<()> {
    let gone: u64 = leaving.iter().filter_map(|it| it.entry.as_deref()).map(weight).sum();
    let needed = u64::from(ledger.log_blocks_for(ledger.index.live_bytes().saturating_sub(gone)));
    let freed: usize = leaving.iter().map(|it| it.blocks.len()).sum();
    let free = u64::from(ledger.table.free()) + freed as u64;
    if free < needed { Err(Error::NoSpace { needed, free }) } else { Ok(()) }
}
