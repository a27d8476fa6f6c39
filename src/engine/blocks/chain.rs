//! An object as a row of blocks, with what is known to be wrong with it.

use std::ops::Range;
use std::sync::Arc;

use super::disk::Disk;
use super::doubt::{Doubt, DoubtKind};
use super::scan::NOTHING;
use super::seal::Seal;
use super::table::Table;
use super::walker::Walker;
use crate::layout::chunk::{CountChunk, Tag};
use crate::layout::geometry::Geometry;
use crate::layout::header::{HEADER_LEN, Header};
use crate::layout::totals::Totals;

/// Gaps are filled up to this many times the blocks that are left. Without a limit, one wrong block
/// could make terabytes of a small image.
pub const MAX_GROWTH: usize = 64;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Link {
    pub block: u16,
    /// The header that the block should have.
    pub header: Header,
    /// The stream totals before it.
    pub before: Arc<Totals>,
}

impl Link {
    /// The header and offset chunk that the block should open with.
    pub fn opening(&self) -> Vec<u8> {
        let mut opening = self.header.encode().to_vec();
        if self.header.index > 0 {
            opening.extend(CountChunk::Offset.encode(&self.before));
        }
        opening
    }

    /// A doubt about the join before this block.
    pub fn doubt(&self, kind: DoubtKind) -> Doubt {
        Doubt::new(kind, self.block, self.before.clone())
    }

    pub fn walker(&self, disk: &Disk, geometry: &Geometry) -> Walker {
        let offsets =
            if self.header.index > 0 { CountChunk::Offset.encoded_len(&self.before) } else { 0 };
        let shape = geometry.shape(self.header.version);
        Walker::new(disk, geometry.start_of(self.block), shape, HEADER_LEN + offsets)
    }
}

/// Something wrong inside a block, at a byte of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flaw {
    /// A seek chunk that differs from the chunks before it. Nothing is lost.
    Seek(u32),
    Bad(u32, Tag),
    Unreadable(u32),
    /// Erased bytes with more of the block after them.
    Erased(u32),
    /// The footer has the same bytes on other streams, so a tag names the wrong stream.
    Streams,
}

impl Flaw {
    pub fn loses_data(self) -> bool {
        !matches!(self, Self::Seek(_))
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Fault {
    /// No block has these indexes, which follow this block.
    Hole(Range<u16>),
    /// The object goes on, but filling the gap after this block would pass [`MAX_GROWTH`].
    Unfilled,
    Flaw(Flaw),
    /// The offset chunk is wrong, and the chunks before it are not. Nothing is lost.
    Offset,
    /// The next block disagrees with this one about what it holds.
    Disputed,
    /// The catalog or its neighbours show that the block is the take's, but its header does not.
    Header,
    /// The image ends before the block does.
    Cut,
}

/// What a reader must still check before it serves the link with this number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unproved {
    /// That the block before holds what this one's offset chunk says.
    Offsets(usize),
    /// That the content goes on across the join.
    Content(usize),
}

impl Unproved {
    pub fn link(self) -> usize {
        let (Self::Offsets(link) | Self::Content(link)) = self;
        link
    }
}

#[derive(Clone, Debug)]
pub struct Chain {
    /// Never empty.
    pub links: Vec<Link>,
    /// The length of each stream, lost bytes included.
    pub totals: Totals,
    /// The end chunk was found.
    pub closed: bool,
    /// Other blocks would fit as well.
    pub ambiguous: bool,
    /// Every block was walked, so `faults` has them all.
    pub exact: bool,
    /// In the order of the links, as is `unproved`.
    pub doubts: Vec<Doubt>,
    pub unproved: Vec<Unproved>,
    /// Each with its block.
    pub faults: Vec<(u16, Fault)>,
    /// Has an entry for each link, and more if the chain [`Chain::is_unfilled`].
    pub seal: Option<Arc<Seal>>,
}

impl Chain {
    /// The chain as the catalog has it, compared with the headers if a table is given.
    pub fn sealed(seal: &Arc<Seal>, geometry: &Geometry, card: Option<(&Table, &Disk)>) -> Self {
        let mut links = Vec::with_capacity(seal.blocks.len());
        let mut faults = Vec::new();
        let mut before = NOTHING.clone();
        let totals = seal.totals();
        for (index, sealed) in (0..).zip(&seal.blocks) {
            let block = sealed.block;
            let header = Header { version: seal.version, id: seal.id, index };
            if let Some((table, disk)) = card {
                let found = table.slot(block);
                if found.is_none()
                    || geometry.start_of(block) + u64::from(sealed.used) > disk.size()
                {
                    faults.push((block, Fault::Cut));
                } else if table.header(block) != Some(header) {
                    faults.push((block, Fault::Header));
                } else if let Some(same) =
                    found.and_then(|it| it.before.as_ref()).filter(|it| **it == before)
                {
                    before = same.clone();
                } else {
                    faults.push((block, Fault::Offset));
                }
            }
            links.push(Link { block, header, before: before.clone() });
            if links.len() < seal.blocks.len() {
                before = Arc::new(sealed.after());
            }
        }
        let seal = Some(seal.clone());
        let mut chain = Self { closed: true, faults, seal, ..Self::of_links(links, totals) };
        if let Some((table, disk)) = card
            && !chain.faults.is_empty()
        {
            chain.limit_filling(|Link { block, .. }| {
                table.slot(*block).is_some() && geometry.start_of(*block) < disk.size()
            });
        }
        chain
    }

    /// The chain keeps the first block of the gap, so that every reader meets the damage.
    fn limit_filling(&mut self, is_held: impl Fn(&Link) -> bool) {
        let most = MAX_GROWTH * self.links.iter().filter(|link| is_held(link)).count();
        let kept = self.links.iter().take(most).rposition(is_held).unwrap_or(0) + 2;
        if self.links.len() > most.max(kept) {
            self.totals = *self.after(kept - 1);
            self.closed = false;
            self.links.truncate(kept);
            self.faults.push((self.last().block, Fault::Unfilled));
        }
    }

    /// Some of the links, with their checksums.
    pub fn part(&self, links: Range<usize>) -> Self {
        let seal = self
            .seal
            .as_ref()
            .map(|seal| Arc::new(Seal { blocks: seal.blocks[links.clone()].into(), ..**seal }));
        let totals = *self.after(links.end - 1);
        Self { seal, ..Self::of_links(self.links[links].to_vec(), totals) }
    }

    /// Blocks that are known to follow each other, and need not be a whole object.
    pub fn of_links(links: Vec<Link>, totals: Totals) -> Self {
        Self {
            links,
            totals,
            closed: false,
            ambiguous: false,
            exact: true,
            doubts: Vec::new(),
            unproved: Vec::new(),
            faults: Vec::new(),
            seal: None,
        }
    }

    pub fn first(&self) -> &Link {
        &self.links[0]
    }

    pub fn last(&self) -> &Link {
        &self.links[self.links.len() - 1]
    }

    /// The stream totals where the next link starts.
    pub fn after(&self, link: usize) -> &Totals {
        self.links.get(link + 1).map_or(&self.totals, |next| &next.before)
    }

    /// The link that holds a position, by binary search.
    pub fn link_of(&self, stream: u8, position: u64) -> usize {
        self.links.partition_point(|link| link.before[stream] <= position).saturating_sub(1)
    }

    pub fn is_damaged(&self) -> bool {
        self.faults.iter().any(|(_, fault)| match fault {
            Fault::Offset => false,
            Fault::Flaw(flaw) => flaw.loses_data(),
            // A dump that stops early is right as far as it goes, unless more is known to follow.
            Fault::Cut => self.seal.is_some(),
            Fault::Hole(_) | Fault::Unfilled | Fault::Disputed | Fault::Header => true,
        })
    }

    /// Whether it stops at a gap that is too large to fill. Only salvage reaches what follows.
    pub fn is_unfilled(&self) -> bool {
        self.faults.iter().any(|(_, fault)| *fault == Fault::Unfilled)
    }

    /// The blocks whose walk meets damage.
    pub fn flawed(&self) -> impl Iterator<Item = u16> + '_ {
        let stops_a_walk = |fault: &Fault| {
            matches!(fault, Fault::Flaw(Flaw::Bad(..) | Flaw::Unreadable(_) | Flaw::Erased(_)))
        };
        self.faults.iter().filter(move |(_, fault)| stops_a_walk(fault)).map(|(block, _)| *block)
    }

    /// The blocks in which no position can be trusted.
    pub fn disputed(&self) -> impl Iterator<Item = u16> + '_ {
        let disputed =
            |fault: &Fault| matches!(fault, Fault::Disputed | Fault::Flaw(Flaw::Streams));
        self.faults.iter().filter(move |(_, fault)| disputed(fault)).map(|(block, _)| *block)
    }
}
