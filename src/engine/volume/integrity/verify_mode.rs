//! The one place that says which blocks of a chain a reader may serve as its object's.

use std::sync::Arc;

use super::proof::Proof;
use crate::engine::blocks::chain::Chain;
use crate::engine::blocks::cursor::Cursor;
use crate::error::Result;

#[derive(Clone)]
pub enum VerifyMode {
    /// The chain needs no proof: checksums vouch for it, afsctl is recording it, or it belongs to
    /// no object.
    Needless,
    /// Each link is proved before a byte past it is served.
    Proving(Proof),
    /// Offset chunks are believed until a walk contradicts them.
    Quick(Proof),
}

impl VerifyMode {
    pub fn proof(&self) -> Option<&Proof> {
        match self {
            Self::Needless => None,
            Self::Proving(proof) | Self::Quick(proof) => Some(proof),
        }
    }

    /// The chain to go on in, for a reader that jumps to one of the links of its cursor's.
    pub fn before_jump(&self, cursor: &Cursor, link: usize) -> Result<Arc<Chain>> {
        match self {
            Self::Proving(proof) => proof.reach(link, &cursor.window.disk().wait()),
            Self::Needless | Self::Quick(_) => Ok(cursor.chain.clone()),
        }
    }

    /// The chain to go on in, for a reader that has come to the end of a block.
    pub fn after_block(&self, cursor: &Cursor) -> Result<Arc<Chain>> {
        let Cursor { chain, link, .. } = cursor;
        match self {
            Self::Proving(proof) | Self::Quick(proof) if !chain.exact && !cursor.arrived() => {
                proof.start_again()
            }
            Self::Proving(proof) if cursor.arrived() => proof.step(chain, *link),
            _ => Ok(chain.clone()),
        }
    }

    /// Where a stream of `chain` becomes doubtful to a caller who was shown the object as `shown`:
    /// past damage, and past any other doubt unless the object was shown as ambiguous.
    pub fn doubtful_from(&self, shown: &Chain, chain: &Chain, stream: u8) -> Option<u64> {
        self.proof()?;
        // A take that is damaged too is shown as damaged, which says nothing of its doubts.
        let is_news = chain.ambiguous && (!shown.ambiguous || shown.is_damaged());
        if is_news && !chain.doubts.iter().any(|doubt| doubt.kind().is_ambiguity()) {
            return Some(0);
        }
        let first = chain.doubts.iter().find(|doubt| is_news || !doubt.kind().is_ambiguity())?;
        Some(first.position(stream))
    }
}
