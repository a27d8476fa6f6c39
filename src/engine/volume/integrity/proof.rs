//! Proves what a listing took on trust: that each block of an object without checksums follows the
//! one before, by its offsets and by its content.

use std::sync::{Arc, Mutex};

use crate::audio::PcmFormat;
use crate::engine::blocks::chain::{Chain, Link, Unproved};
use crate::engine::blocks::extents::extents;
use crate::engine::blocks::resolve::{Judge, first_header};
use crate::engine::blocks::survey::{Depth, Survey};
use crate::engine::blocks::walker::Stop;
use crate::engine::blocks::window::Window;
use crate::engine::volume::card::Card;
use crate::engine::volume::integrity::chain_cache::{CachedChain, ChainInputs, SharedChain};
use crate::error::{Error, Result};
use crate::lock::lock;
use crate::progress::{NoProgress, Progress};

/// Clones share their work, as do all proofs of one object in one open volume.
#[derive(Clone)]
pub struct Proof {
    card: Arc<Card>,
    assumed: Option<(u8, PcmFormat)>,
    cached: SharedChain,
}

impl Proof {
    /// `None` if the block starts no object. `assumed` is the caller's word for a stream's format.
    pub fn of(card: &Arc<Card>, first: u16, assumed: Option<(u8, PcmFormat)>) -> Option<Self> {
        let state = card.state();
        let id = first_header(&state.table, first)?.id;
        let fingerprint = state.table.fingerprint(id);
        drop(state);
        let inputs = ChainInputs { fingerprint, pcm: card.pcm_formats(first, assumed) };
        if let Some(cached) = card.chain_cache.get(first, &inputs) {
            return Some(Self { card: card.clone(), assumed, cached });
        }
        let chain = Arc::new(card.resolve_assuming(first, Depth::Quick, assumed)?);
        let is_worth_keeping =
            !chain.unproved.is_empty() && (chain.closed || !card.is_recording(id));
        let cached = Arc::new(Mutex::new(CachedChain { chain, checked: 0 }));
        if is_worth_keeping {
            card.chain_cache.keep(first, inputs, &cached);
        }
        Some(Self { card: card.clone(), assumed, cached })
    }

    /// The best reading so far.
    pub fn chain(&self) -> Arc<Chain> {
        lock(&self.cached).chain.clone()
    }

    /// Proves the chain as far as link number `last`. If it does not hold, another comes back.
    pub fn reach(&self, last: usize, progress: &dyn Progress) -> Result<Arc<Chain>> {
        let CachedChain { chain, checked } = lock(&self.cached).clone();
        let is_due = |unproved: &&Unproved| unproved.link() <= last;
        let due = chain.unproved[checked..].iter().take_while(is_due);
        let block_size = u64::from(self.card.geometry.block_size);
        let walks = due.clone().filter(|it| matches!(it, Unproved::Offsets(_))).count() as u64;
        if walks > 0 {
            progress.begin("proving its blocks", Some(walks * block_size));
        }
        let mut window = Window::new(self.card.disk.clone());
        for (number, &unproved) in (checked..).zip(due) {
            let holds = match unproved {
                Unproved::Offsets(link) => {
                    progress.report(block_size)?;
                    let onward = link - 1..last.min(chain.links.len() - 1);
                    window.expect(extents(&self.card.disk, &self.card.geometry, &chain, onward));
                    self.leads_to(&mut window, &chain.links[link - 1], &chain.links[link])
                }
                Unproved::Content(link) => self.is_continuous(&chain, link),
            };
            if !holds {
                return self.start_again();
            }
            self.note_checked(&chain, number);
        }
        Ok(self.chain())
    }

    /// The same for the link after `walked`, which a reader has just found to add up.
    pub fn step(&self, chain: &Arc<Chain>, walked: usize) -> Result<Arc<Chain>> {
        let next = lock(&self.cached).checked;
        if chain.unproved.get(next) == Some(&Unproved::Offsets(walked + 1)) {
            self.note_checked(chain, next);
        }
        self.reach(walked + 1, &NoProgress)
    }

    /// Proves only the content, for a caller that walks the blocks itself.
    pub fn score_all(&self) -> Result<Arc<Chain>> {
        let CachedChain { chain, checked } = lock(&self.cached).clone();
        for &unproved in &chain.unproved[checked..] {
            if let Unproved::Content(link) = unproved
                && !self.is_continuous(&chain, link)
            {
                return self.start_again();
            }
        }
        Ok(chain)
    }

    /// Resolves the object with nothing taken on trust.
    pub fn start_again(&self) -> Result<Arc<Chain>> {
        let known = self.chain();
        if known.exact && known.unproved.is_empty() {
            return Ok(known);
        }
        let chain = self.card.resolve_assuming(known.first().block, Depth::Exact, self.assumed);
        self.card.disk.check_present()?;
        let chain = Arc::new(chain.ok_or(Error::Removed)?);
        *lock(&self.cached) = CachedChain { chain: chain.clone(), checked: 0 };
        Ok(chain)
    }

    fn leads_to(&self, window: &mut Window, link: &Link, next: &Link) -> bool {
        let survey = Survey::of(window, &self.card.geometry, link, Depth::Exact);
        let adds_up = *link.before + survey.here == *next.before;
        adds_up && survey.stop != Stop::End && !survey.loses_data()
    }

    fn is_continuous(&self, chain: &Chain, link: usize) -> bool {
        let Some(mut scorer) = self.card.scorer(chain.first().block, self.assumed) else {
            return true;
        };
        !scorer.score(&chain.links[..link], &chain.links[link]).is_adverse()
    }

    /// Another thread may have got further, or found another chain.
    fn note_checked(&self, chain: &Arc<Chain>, number: usize) {
        let mut cached = lock(&self.cached);
        if Arc::ptr_eq(&cached.chain, chain) && cached.checked == number {
            cached.checked += 1;
        }
    }
}
