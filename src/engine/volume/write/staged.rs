//! An object that is written and not committed yet.

use std::fmt;
use std::sync::Arc;

use super::description::Description;
use super::reservation::Reservation;
use crate::engine::blocks::chain::Chain;
use crate::engine::blocks::seal::Seal;
use crate::engine::volume::card::Card;
use crate::engine::volume::read::reader::Reader;
use crate::error::{Error, Result};
use crate::layout::totals::STREAMS;

/// An object that is whole on the card, and that nobody sees until a [`Batch`](crate::Batch) commits
/// it. Dropping it frees its blocks.
pub struct Staged {
    pub(super) reservation: Reservation,
    pub(super) seal: Arc<Seal>,
    pub(super) description: Description,
    /// As it is on the card, so that the commit can put the magic in without reading it.
    pub(super) first_sector: Vec<u8>,
}

impl Staged {
    /// The ID that the object will have.
    pub fn id(&self) -> u16 {
        self.seal.id
    }

    /// The bytes of all its streams.
    pub fn size(&self) -> u64 {
        self.seal.totals().sum()
    }

    /// Reads a stream back, and checks it against its checksums.
    pub fn reader(&self, stream: u8) -> Result<Reader> {
        if stream >= STREAMS {
            return Err(Error::NotFound(format!("stream {stream}")));
        }
        Ok(read_sealed(&self.reservation.card, &self.seal, stream))
    }

    /// What the commit will record, for a file whose name or tags are known last. The ID stays.
    pub fn description_mut(&mut self) -> &mut Description {
        &mut self.description
    }
}

impl fmt::Debug for Staged {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Staged")
            .field("id", &self.id())
            .field("description", &self.description)
            .finish_non_exhaustive()
    }
}

pub(super) fn read_sealed(card: &Arc<Card>, seal: &Arc<Seal>, stream: u8) -> Reader {
    Reader::of_chain(card, Arc::new(Chain::sealed(seal, &card.geometry, None)), stream)
}
