//! How far the chains of objects without checksums have been proved, so that it is done only once.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use crate::audio::PcmFormat;
use crate::engine::blocks::chain::Chain;
use crate::lock::lock;

#[derive(Clone)]
pub struct CachedChain {
    /// The best reading so far.
    pub chain: Arc<Chain>,
    /// How many of the chain's `unproved` have turned out to hold.
    pub checked: usize,
}

pub type SharedChain = Arc<Mutex<CachedChain>>;

/// What a cached chain rests on. If any of it changes, the chain is proved anew.
#[derive(PartialEq, Eq)]
pub struct ChainInputs {
    /// A hash of every block under the object's ID.
    pub fingerprint: u64,
    pub pcm: Vec<(u8, PcmFormat)>,
}

/// By first block.
#[derive(Default)]
pub struct ChainCache(Mutex<HashMap<u16, (ChainInputs, SharedChain)>>);

impl ChainCache {
    pub fn get(&self, first: u16, inputs: &ChainInputs) -> Option<SharedChain> {
        let cache = lock(&self.0);
        let (_, cached) = cache.get(&first).filter(|(known, _)| known == inputs)?;
        Some(cached.clone())
    }

    pub fn keep(&self, first: u16, inputs: ChainInputs, cached: &SharedChain) {
        lock(&self.0).insert(first, (inputs, cached.clone()));
    }

    pub fn forget(&self, first: u16) {
        lock(&self.0).remove(&first);
    }

    /// Forgets the chains that another writer may have changed. A repair changes only those that
    /// are open or faulty.
    pub fn forget_the_unsettled(&self) {
        lock(&self.0).retain(|_, (_, cached)| {
            let chain = &lock(cached).chain;
            chain.closed && chain.faults.is_empty()
        });
    }
}
