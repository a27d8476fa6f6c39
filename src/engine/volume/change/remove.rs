//! Removes objects for good.

use std::io;
use std::sync::Arc;

use super::free::{self, Leaving, Wipe};
use super::plan;
use super::transaction::Transaction;
use crate::engine::catalog::append::squeeze_in;
use crate::engine::catalog::entry::{Content, Entry};
use crate::engine::catalog::record::{Frame, Record, weight};
use crate::engine::catalog::standing::Standing;
use crate::engine::volume::read::object::Object;
use crate::engine::volume::state::VolumeState;
use crate::error::{Error, Result};

/// Objects that are marked in one commit, which bounds the memory that its frames take.
const MARKED_AT_ONCE: usize = 8192;

pub fn remove(
    transaction: &mut Transaction,
    objects: impl IntoIterator<Item = Object>,
) -> Result<()> {
    let card = transaction.card;
    let mut leaving = gather(transaction, objects, Wipe::Headers)?;
    announce(transaction, &mut leaving)?;
    free::free(card, &leaving, Wipe::Headers)?;
    // An object's cleared header shows that it is gone. A packed file has none, so its removal is
    // logged at once.
    let mut packed = Vec::new();
    for gone in leaving {
        if gone.blocks.is_empty() {
            packed.push(gone);
        } else if let Some(entry) = gone.entry {
            card.state().backlog.records.push(Record::Remove(entry.serial));
        }
    }
    match transaction.append(removals(&packed)) {
        Err(Error::NoSpace { .. }) if squeeze(transaction, removals(&packed))? => {}
        appended => appended?,
    }
    transaction.settle()?;
    card.disk.flush()
}

/// Logs the sealed objects as about to be freed, before any header is cleared. A power cut in that
/// write can spoil its whole page, which would otherwise pass for damage.
fn announce(transaction: &mut Transaction, leaving: &mut [Leaving]) -> Result<()> {
    let is_sealed = |entry: &mut Arc<Entry>| matches!(entry.content, Content::Sealed(_));
    let mark_pending_free = |serial: &u64| vec![Record::Naming(*serial, None, Standing::Doomed)];
    for batch in leaving.chunks_mut(MARKED_AT_ONCE) {
        // The index would copy each entry that is held here, so they are fetched again afterwards.
        let let_go = |it: &mut Leaving| Some(it.entry.take_if(is_sealed)?.serial);
        let serials: Vec<Option<u64>> = batch.iter_mut().map(let_go).collect();
        let announced =
            transaction.append(serials.iter().flatten().map(mark_pending_free).collect());
        for (it, serial) in batch.iter_mut().zip(serials) {
            if let Some(serial) = serial {
                it.entry = transaction.card.state().index.get(serial).cloned();
            }
        }
        match announced {
            // A full card must not keep anything from being removed.
            Err(Error::NoSpace { .. } | Error::UnknownGeometry) => return Ok(()),
            announced => announced?,
        }
    }
    Ok(())
}

/// Records removals in a log that has no room left and cannot be compacted, if they can be fitted in.
fn squeeze(transaction: &Transaction, mut frames: Vec<Frame>) -> Result<bool> {
    let card = transaction.card;
    let Some(log) = card.state().log.clone() else { return Ok(false) };
    if !squeeze_in(&card.disk, &log, &mut frames)? {
        return Ok(false);
    }
    frames.into_iter().flatten().for_each(|record| card.state().apply(record));
    Ok(true)
}

/// Also overwrites their blocks, and rewrites the catalog without them. Where it could do only part
/// of that, it fails before it writes.
pub fn remove_securely(
    transaction: &mut Transaction,
    objects: impl IntoIterator<Item = Object>,
) -> Result<()> {
    let card = transaction.card;
    let mut leaving = gather(transaction, objects, Wipe::Everything)?;
    let has_catalog = card.state().log.is_some();
    if has_catalog {
        check_room_to_forget(&card.state(), &leaving)?;
    }
    announce(transaction, &mut leaving)?;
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
            let state = transaction.card.state();
            let shares_blocks = chain.links.len() > 1 && free::has_twin(&state, chain);
            if wipe == Wipe::Everything && shares_blocks {
                let why =
                    "another take has its ID, and `afsctl fsck --repair` must part them first";
                return Err(Error::io("overwrite the take", io::Error::other(why)));
            }
            blocks = free::own_blocks(&state, chain, entry.as_deref(), wipe);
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
fn check_room_to_forget(state: &VolumeState, leaving: &[Leaving]) -> Result<()> {
    let gone: u64 = leaving.iter().filter_map(|it| it.entry.as_deref()).map(weight).sum();
    let freed: usize = leaving.iter().map(|it| it.blocks.len()).sum();
    plan::renewal(state, state.index.live_bytes().saturating_sub(gone), freed as u32).map(drop)
}
