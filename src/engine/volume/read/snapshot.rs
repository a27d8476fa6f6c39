//! What an object is made of, at the moment when it is looked up.

use std::sync::Arc;

use super::guard::Stamp;
use crate::engine::blocks::chain::Chain;
use crate::engine::blocks::survey::Depth;
use crate::engine::catalog::entry::{Content, Entry, Packed};
use crate::engine::volume::card::Card;
use crate::engine::volume::integrity::proof::Proof;
use crate::engine::volume::integrity::verify_mode::VerifyMode;
use crate::engine::volume::state::Key;

#[derive(Clone)]
pub enum ObjectBody {
    Blocks(Arc<Chain>, Stamp),
    Packed(Packed),
}

pub struct Snapshot {
    pub entry: Option<Arc<Entry>>,
    pub body: ObjectBody,
    pub verify_mode: VerifyMode,
    pub is_recording: bool,
}

impl Snapshot {
    /// `None` if it is gone, or is a folder.
    pub fn of(card: &Arc<Card>, key: Key) -> Option<Self> {
        let state = card.state();
        let entry = match key {
            Key::Block(block) if state.hidden.contains(&block) => return None,
            Key::Block(block) => state.by_block.get(&block).and_then(|it| state.index.get(*it)),
            Key::Entry(serial) => Some(state.index.get(serial)?),
        };
        let entry = entry.cloned();
        let content = entry.as_ref().map(|entry| &entry.content);
        if let Some(&Content::Packed(packed)) = content {
            return Some(Self::vouched_for(entry, ObjectBody::Packed(packed)));
        }
        let block = match key {
            Key::Block(block) => block,
            Key::Entry(_) => entry.as_ref()?.anchor()?.1,
        };
        let slot = state.table.slot(block)?;
        let epoch = state.table.epoch(block);
        let stamp = Stamp { block, mark: slot.mark, head: Some(slot.head), epoch };
        let snapshot = if let Some(Content::Sealed(seal)) = content {
            let chain = Chain::sealed(seal, &card.geometry, Some((&state.table, &card.disk)));
            drop(state);
            Self::vouched_for(entry, ObjectBody::Blocks(Arc::new(chain), stamp))
        } else {
            drop(state);
            Self::resolved(card, entry, stamp)?
        };
        if snapshot.has_gone(card) { None } else { Some(snapshot) }
    }

    fn vouched_for(entry: Option<Arc<Entry>>, body: ObjectBody) -> Self {
        Self { entry, body, verify_mode: VerifyMode::Needless, is_recording: false }
    }

    fn resolved(card: &Arc<Card>, entry: Option<Arc<Entry>>, stamp: Stamp) -> Option<Self> {
        let proof = Proof::of(card, stamp.block, None)?;
        let chain = proof.chain();
        if chain.closed || !card.is_recording(chain.first().header.id) {
            let body = ObjectBody::Blocks(chain, stamp);
            return Some(Self {
                entry,
                body,
                verify_mode: VerifyMode::Proving(proof),
                is_recording: false,
            });
        }
        let chain = card.resolve(stamp.block, Depth::Growing, None)?;
        let body = ObjectBody::Blocks(Arc::new(chain), Stamp { head: None, ..stamp });
        Some(Self { is_recording: true, ..Self::vouched_for(entry, body) })
    }

    /// An object that went away while it was looked at would seem damaged or interrupted.
    fn has_gone(&self, card: &Card) -> bool {
        let ObjectBody::Blocks(chain, stamp) = &self.body else { return false };
        let is_sound = chain.closed && chain.faults.is_empty() && chain.seal.is_some();
        let may_have_gone =
            !is_sound && (card.disk.is_writable() || !chain.closed || chain.is_damaged());
        may_have_gone && !(Stamp { head: None, ..*stamp }).still_holds(card)
    }
}
