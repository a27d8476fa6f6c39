//! How far the chains of objects without checksums have been proved, so that it is done only once.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use crate::audio::PcmFormat;
use crate::engine::blocks::chain::Chain;
use crate::lock::lock;

#[derive(Clone)]
pub struct Evidence {
    /// The best reading so far.
    pub chain: Arc<Chain>,
    /// How many of the chain's `unproved` have turned out to hold.
    pub checked: usize,
}

pub type SharedEvidence = Arc<Mutex<Evidence>>;

/// What a cached chain rests on. If any of it changes, the chain is proved anew.
#[derive(PartialEq, Eq)]
pub struct Premises {
    /// A hash of every block under the object's ID.
    pub fingerprint: u64,
    pub pcm: Vec<(u8, PcmFormat)>,
}

/// By first block.
#[derive(Default)]
pub struct EvidenceCache(Mutex<HashMap<u16, (Premises, SharedEvidence)>>);

impl EvidenceCache {
    pub fn get(&self, first: u16, premises: &Premises) -> Option<SharedEvidence> {
        let cache = lock(&self.0);
        let (_, evidence) = cache.get(&first).filter(|(known, _)| known == premises)?;
        Some(evidence.clone())
    }

    pub fn keep(&self, first: u16, premises: Premises, evidence: &SharedEvidence) {
        lock(&self.0).insert(first, (premises, evidence.clone()));
    }

    pub fn forget(&self, first: u16) {
        lock(&self.0).remove(&first);
    }

    /// Forgets the chains that another writer may have changed. A repair changes only those that
    /// are open or faulty.
    pub fn forget_the_unsettled(&self) {
        lock(&self.0).retain(|_, (_, evidence)| {
            let chain = &lock(evidence).chain;
            chain.closed && chain.faults.is_empty()
        });
    }
}
