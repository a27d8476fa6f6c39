//! Adds checksums to objects that have none.

use crate::engine::blocks::chain::{Chain, Link};
use crate::engine::blocks::scan::head_of;
use crate::engine::blocks::seal::{Seal, Sealer};
use crate::engine::blocks::survey::{Depth, Survey};
use crate::engine::blocks::walker::Stop;
use crate::engine::blocks::window::Window;
use crate::engine::volume::card::Card;
use crate::engine::volume::change::edit;
use crate::error::Result;
use crate::layout::SECTOR;
use crate::layout::chunk::TAG_LEN;
use crate::{Object, Progress, Volume};

/// Bytes that are read at a time.
const STEP: u32 = 1 << 20;
/// Checksums are committed after this many blocks, which bounds the memory that they take.
const BLOCKS_IN_A_COMMIT: usize = 4096;

/// Seals the closed objects that `is_wanted` picks and that have no checksums, and says how many.
pub fn seal(
    volume: &Volume,
    is_wanted: impl Fn(&Object) -> bool,
    progress: &dyn Progress,
) -> Result<usize> {
    let is_sealable =
        |object: &Object| object.chain().is_some_and(|it| it.closed && it.seal.is_none());
    let wanted: Vec<Object> = volume.all_objects().filter(is_sealable).filter(is_wanted).collect();
    let blocks: usize = wanted.iter().map(Object::blocks).sum();
    progress.begin("sealing", Some(blocks as u64 * u64::from(volume.geometry().block_size)));

    let mut batch = Vec::new();
    let mut waiting_blocks = 0;
    let mut sealed = 0;
    for object in wanted {
        let Some(chain) = object.chain() else { continue };
        let Some(seal) = seal_of(&volume.card, chain, progress)? else { continue };
        waiting_blocks += chain.links.len();
        sealed += 1;
        batch.push((object, seal));
        if waiting_blocks >= BLOCKS_IN_A_COMMIT {
            edit::seal(&mut volume.transaction()?, std::mem::take(&mut batch))?;
            waiting_blocks = 0;
        }
    }
    if !batch.is_empty() {
        edit::seal(&mut volume.transaction()?, batch)?;
    }
    Ok(sealed)
}

/// `None` if the chunks are not what the chain says, or a partition table lies over them.
fn seal_of(card: &Card, chain: &Chain, progress: &dyn Progress) -> Result<Option<Seal>> {
    let Card { disk, geometry, .. } = card;
    let mut sealer = Sealer::new(geometry);
    let mut window = Window::new(disk.clone());
    for (number, link) in chain.links.iter().enumerate() {
        progress.report(geometry.block_size.into())?;
        let survey = Survey::of(&mut window, geometry, link, Depth::Exact);
        if !survey.flaws.is_empty() || *link.before + survey.here != *chain.after(number) {
            return Ok(None);
        }
        let used = match (survey.stop, survey.last) {
            (Stop::End, _) => survey.at + TAG_LEN,
            (_, Some(chunk)) => chunk.at + chunk.len,
            _ => survey.at,
        };
        let overwritten = disk.overwritten();
        let block_start = geometry.start_of(link.block);
        if block_start < overwritten.end && block_start + u64::from(used) > overwritten.start {
            return Ok(None);
        }
        for at in (0..used).step_by(STEP as usize) {
            let start = block_start + u64::from(at);
            sealer.feed(at, &disk.read_vec(start, STEP.min(used - at) as usize)?);
        }
        sealer.end_block(link.block, chain.after(number));
    }
    let Link { block: first, header, .. } = *chain.first();
    let head = head_of(&disk.read_vec(geometry.start_of(first), SECTOR)?);
    Ok(Some(sealer.finish(header.id, header.version, head)))
}
