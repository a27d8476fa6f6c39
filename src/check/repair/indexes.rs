//! Rewrites the parts of a block that are not its data.

use crate::check::examine::examine;
use crate::engine::blocks::chain::Chain;
use crate::engine::blocks::window::Window;
use crate::engine::volume::card::Card;
use crate::error::Result;

/// Makes the corrections that a fresh look at the link proves.
pub fn mend(card: &Card, chain: &Chain, link: usize) -> Result<()> {
    let Card { disk, geometry, .. } = card;
    let examination = examine(&mut Window::new(disk.clone()), geometry, chain, link);
    if !examination.proven {
        return Ok(());
    }
    let start = geometry.start_of(chain.links[link].block);
    for correction in examination.corrections {
        disk.write(start + u64::from(correction.at), &correction.bytes)?;
    }
    Ok(())
}

/// Changes the blocks' magic, so that a recorder sees them as free. Their IDs and indexes stay, for
/// salvage.
pub fn retire(card: &Card, blocks: &[u16]) -> Result<()> {
    for &block in blocks {
        let Some(header) = card.state().table.header(block) else { continue };
        card.disk.write(card.geometry.start_of(block), &header.encode_retired())?;
    }
    Ok(())
}
