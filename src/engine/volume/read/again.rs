//! Reading a take a second time: because its chain has turned out otherwise, or to prove its bytes.

use super::object::Object;
use crate::error::Result;

impl Object {
    /// The object as reading has shown it, if that is another chain than it was listed with.
    pub(crate) fn as_it_turned_out(&self) -> Option<Self> {
        let latest = self.latest();
        let flawed = |object: &Self| object.chain().map(|chain| chain.flawed().count());
        let is_the_same = latest.streams().eq(self.streams())
            && latest.block_numbers() == self.block_numbers()
            && flawed(&latest) == flawed(self);
        if is_the_same { None } else { Some(latest) }
    }

    /// Runs `copy`, and runs it once more if that showed the take to have other blocks or another
    /// length than it was listed with. The first outcome is dropped before the second run.
    ///
    /// Once is enough: a chain that fails its proof is replaced by one with nothing taken on trust.
    pub(crate) fn copy_settled<T>(&self, mut copy: impl FnMut(&Self) -> T) -> T {
        let outcome = copy(self);
        let Some(settled) = self.as_it_turned_out() else { return outcome };
        drop(outcome);
        copy(&settled)
    }

    /// The take, looked up anew, for a read that shares no byte and no conclusion with earlier ones.
    ///
    /// An image file is still read through the system's page cache.
    pub fn read_again(&self) -> Result<Self> {
        let card = &self.card;
        let Some(first) = self.chain().map(|chain| chain.first()) else { return self.refreshed() };
        let mut blocks = self.block_numbers();
        blocks.extend(card.state().table.under(first.header.id, 0).map(|(_, block)| block));
        for block in blocks {
            card.disk.forget(card.geometry.range_of(block));
        }
        card.chain_cache.forget(first.block);
        let again = self.refreshed();
        card.disk.check_present()?;
        again
    }
}
