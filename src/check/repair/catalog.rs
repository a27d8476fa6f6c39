//! Restores bad pages of the catalog, or writes it anew.

use std::sync::Arc;

use crate::engine::volume::card::Card;
use crate::engine::volume::change::transaction::Transaction;
use crate::error::{Error, Result};

pub fn heal(card: &Arc<Card>) -> Result<()> {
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
