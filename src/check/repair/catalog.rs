//! Restores bad pages of the catalog, or writes it anew.

use std::sync::Arc;

use crate::engine::catalog::mirror;
use crate::engine::volume::card::Card;
use crate::engine::volume::change::gc;
use crate::engine::volume::change::transaction::Transaction;
use crate::error::{Error, Result};

/// Where pages are lost, this accepts the loss.
pub fn heal(card: &Arc<Card>) -> Result<()> {
    let Some(mut log) = card.ledger().log.as_deref().cloned() else { return Ok(()) };
    let has_loss = card.ledger().has_loss();
    if !has_loss && !log.needs_rewriting() {
        return mirror::heal(&card.disk, &mut log);
    }
    let mend = || {
        let transaction = &mut Transaction::begin(card)?;
        if has_loss {
            transaction.accept_loss()?;
        }
        if card.ledger().log.as_ref().is_some_and(|log| log.needs_rewriting()) {
            gc::compact(transaction)?;
        }
        Ok(())
    };
    match mend() {
        // The check that follows reports it as left.
        Err(Error::NoSpace { .. } | Error::UnknownGeometry) => Ok(()),
        mended => mended,
    }
}
