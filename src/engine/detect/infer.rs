//! From the measured blocks to a block size: by proof if there is one, or else by their places.

use super::basis::{Basis, Size};
use super::findings::Findings;
use super::measure::Measured;
use super::probe::{self, SECTOR_LEN, Start};
use crate::engine::blocks::walker::Stop;
use crate::layout::geometry::{MAX_BLOCK_SIZE, MIN_BLOCK_SIZE, covering_block_size};
use crate::layout::is_erased;

/// The most that a block's size can be, as a multiple of its payload. Even chunks of one byte in
/// the smallest sub-blocks stay below it.
const MAX_OVERHEAD: u64 = 8;

/// Which of the blocks with a header count towards the block size.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Certainty {
    /// Those that are not the payload of another.
    Sure,
    /// Also those inside a chunk whose length nothing confirms.
    Possible,
}

/// `None` if the blocks fit no grid.
pub fn block_size(found: &Findings) -> Option<Size> {
    if let Some((_, bytes)) = proof(found, Certainty::Sure) {
        let is_alone =
            counted_blocks(found, Certainty::Sure).all(|block| agrees(found, block, bytes));
        return Some(Size { bytes, basis: if is_alone { Basis::Blocks } else { Basis::Guess } });
    }
    if let Some(bytes) = size_in_catalog(found) {
        return Some(Size { bytes, basis: Basis::Blocks });
    }
    match proof(found, Certainty::Possible) {
        Some((_, bytes)) => Some(Size { bytes, basis: Basis::Guess }),
        None => size_by_places(found),
    }
}

fn counted_blocks(found: &Findings, which: Certainty) -> impl Iterator<Item = &Measured> + Clone {
    found.blocks.values().filter(move |block| {
        let at = block.start.at;
        let is_payload =
            found.is_enclosed(at) || (which == Certainty::Sure && found.may_be_enclosed(at));
        block.start.header.is_some() && !is_payload && !block.is_stray()
    })
}

/// The first block that proves a size, and that size, unless a larger block holds it.
pub fn proof(found: &Findings, which: Certainty) -> Option<(u64, u64)> {
    let proofs = counted_blocks(found, which).filter_map(|block| {
        Some((block.start.at, block.size.or_else(|| size_by_successor(found, block))?))
    });
    proofs.reduce(|first, (at, size)| {
        let outer = first.0 - first.0 % size;
        let holds_first = size > first.1 && outer < first.0 && found.blocks.contains_key(&outer);
        if holds_first { (at, size) } else { first }
    })
}

/// A block is full where its totals are those of the next block's offset chunk.
fn size_by_successor(found: &Findings, block: &Measured) -> Option<u64> {
    let header = block.start.header?;
    let mut successors = found.blocks.values().map(|other| &other.start).filter(|other| {
        other.header.is_some_and(|next| {
            next.id == header.id && Some(next.index) == header.index.checked_add(1)
        })
    });
    successors.find_map(|next| {
        let &(size, _) = block.edges.iter().find(|edge| edge.1 == next.before.digest())?;
        [block.start.at, next.at].iter().all(|at| at.is_multiple_of(size)).then_some(size)
    })
}

/// Whether a block lies on the grid of `size`, or in the unused part of one that does.
fn agrees(found: &Findings, block: &Measured, size: u64) -> bool {
    match block.start.at % size {
        0 => block.firm <= size && block.size.is_none_or(|own| own == size),
        within => found.blocks.contains_key(&(block.start.at - within)),
    }
}

/// The block size in the catalog's copy of the label, if the blocks fit it. As with the label
/// itself, headers off its grid count only inside block 0.
fn size_in_catalog(found: &Findings) -> Option<u64> {
    counted_blocks(found, Certainty::Sure).find_map(|catalog| {
        let size = u64::from(catalog.start.label_copy.as_ref()?.geometry.block_size);
        let counts = |at: u64| at < size || at.is_multiple_of(size) || at == catalog.start.at;
        let mut blocks =
            counted_blocks(found, Certainty::Sure).filter(|block| counts(block.start.at));
        blocks.all(|block| fits(block, size)).then_some(size)
    })
}

/// The size divides the place of every block, and holds the longest.
fn size_by_places(found: &Findings) -> Option<Size> {
    let blocks = counted_blocks(found, Certainty::Sure);
    let usual = u64::from(covering_block_size(found.disk.size()));
    let suits = |size: u64| {
        (MIN_BLOCK_SIZE.into()..=MAX_BLOCK_SIZE.into()).contains(&size)
            && blocks.clone().all(|block| fits(block, size))
    };
    let is_empty = blocks.clone().next().is_none();
    if is_empty && found.blocks.values().any(|it| it.start.header.is_some() && it.is_stray()) {
        return None;
    }
    let is_doubtful = hides_header(found) || (is_empty && found.saw_spoiled_header);
    let size = |bytes, basis| Size { bytes, basis: if is_doubtful { Basis::Guess } else { basis } };

    let removed = found.blocks.values().filter(|it| it.start.header.is_none() && !it.is_stray());
    if let Some(bytes) = removed.filter_map(|block| block.size).find(|&bytes| suits(bytes)) {
        return Some(size(bytes, Basis::Blocks));
    }
    // The usual size is safe if it fits: every object then lies within a block that counts as
    // taken.
    if suits(usual) {
        return Some(size(usual, Basis::Default));
    }
    let mut sizes = match blocks.clone().fold(0, |all, block| gcd(all, block.start.at)) {
        0 => probe::usual_sizes().rev().collect(),
        common => probe::divisors(common),
    };
    sizes.retain(|&size| suits(size));
    if let [only] = sizes[..]
        && !blocks.clone().any(|block| has_leftovers(found, block))
    {
        return Some(size(only, Basis::Blocks));
    }
    // The payload of a take's earlier blocks is the best measure of the size. Without one, the
    // largest size that fits is taken.
    let is_usual = |size: &u64| probe::usual_sizes().any(|usual| usual == *size);
    let best = if blocks.clone().any(|block| block.start.mean_payload().is_some()) {
        sizes.iter().copied().filter(is_usual).min().or(sizes.iter().copied().min())
    } else {
        sizes.last().copied()
    };
    best.map(|bytes| Size { bytes, basis: Basis::Guess })
}

/// Whether a header was dismissed as the payload of something that may not be a block at all.
fn hides_header(found: &Findings) -> bool {
    let mut doubtful = found.blocks.values().filter(|block| !block.is_certain());
    doubtful.any(|outer| {
        counted_blocks(found, Certainty::Possible).any(|block| outer.may_enclose(block.start.at))
    })
}

/// Whether the block was written over older payload, which can hold anything.
fn has_leftovers(found: &Findings, block: &Measured) -> bool {
    let at = block.end_of_sectors();
    let is_old = |sector: [u8; _]| !is_erased(&sector) && Start::decode(at, &sector).is_none();
    block.stop == Stop::End && probe::sector(&found.disk, at).is_some_and(is_old)
}

fn fits(block: &Measured, size: u64) -> bool {
    let reach = if matches!(block.stop, Stop::Bad(_)) { block.firm } else { block.reach };
    let holds = |payload: u64| payload < size && size <= (payload + SECTOR_LEN) * MAX_OVERHEAD;
    block.start.at.is_multiple_of(size)
        && reach <= size
        && block.sub_block_size.is_none_or(|sub_block| size.is_multiple_of(sub_block))
        && block.start.mean_payload().is_none_or(holds)
}

fn gcd(first: u64, second: u64) -> u64 {
    if second == 0 { first } else { gcd(second, first % second) }
}
