//! Reads one block of an object in full, and works out what its derivable parts should be.

use std::collections::BTreeSet;
use std::ops::Range;

use super::code::Code;
use crate::engine::blocks::chain::{Chain, Fault, Flaw, Link};
use crate::engine::blocks::disk::Disk;
use crate::engine::blocks::seal::{SealedBlock, slice_len};
use crate::engine::blocks::survey::{Depth, Survey};
use crate::engine::blocks::walker::{Step, Stop};
use crate::engine::blocks::window::Window;
use crate::layout::chunk::{CountChunk, SEEK, TAG_LEN};
use crate::layout::footer;
use crate::layout::geometry::Geometry;
use crate::layout::header::{HEADER_LEN, Version};
use crate::layout::totals::Totals;

/// A block up to this size is walked and checked in one read.
const LARGEST_HELD: u32 = 16 << 20;

/// A look at so many costs about as much as a look at the likeliest of the usual 256.
const FEW_SUB_BLOCKS: usize = 8;

/// Bytes that the block should have and does not.
#[derive(Clone)]
pub struct Correction {
    pub code: Code,
    pub at: u32,
    pub bytes: Vec<u8>,
}

#[derive(Default)]
pub struct Examination {
    pub corrections: Vec<Correction>,
    /// The checksums, or else the other indexes, bear the corrections out.
    pub proven: bool,
    pub unreadable: bool,
    pub mismatch: bool,
    /// The chunks are not what the chain took them for.
    pub surprising: bool,
}

struct Proofreader<'a> {
    window: &'a mut Window,
    geometry: &'a Geometry,
    chain: &'a Chain,
    number: usize,
    link: &'a Link,
    start: u64,
    found: Examination,
}

/// Examines the link with this number.
pub fn examine(
    window: &mut Window,
    geometry: &Geometry,
    chain: &Chain,
    number: usize,
) -> Examination {
    let link = &chain.links[number];
    let start = geometry.start_of(link.block);
    let found = Examination::default();
    let mut proofreader = Proofreader { window, geometry, chain, number, link, start, found };
    match &chain.seal {
        Some(seal) => proofreader.sealed(&seal.blocks[number]),
        None => proofreader.unsealed(),
    }
    proofreader.found
}

impl Proofreader<'_> {
    fn sealed(&mut self, sealed: &SealedBlock) {
        self.hold(sealed.used);
        self.compare_opening();
        let mut agrees = self.checksums_agree(sealed, &[]);
        if !agrees && !self.found.unreadable {
            self.compare_seek_chunks();
            agrees = self.checksums_agree(sealed, &self.found.corrections.clone());
        }
        if !agrees {
            self.found.corrections.retain(|correction| correction.at == 0);
        }
        self.found.mismatch = !agrees;
        let mut here = sealed.after();
        self.link.before.streams().for_each(|(stream, bytes)| here[stream] -= bytes);
        self.compare_ending(sealed.used, &here);
        self.found.proven = agrees && !self.found.unreadable;
    }

    fn unsealed(&mut self) {
        let is_last = self.number + 1 == self.chain.links.len();
        if is_last {
            self.window.read_ahead_afresh();
        } else {
            self.hold(self.geometry.block_size);
        }
        let survey = Survey::of(self.window, self.geometry, self.link, Depth::Exact);
        let ends = survey.stop == Stop::End;
        let end = survey.at + if ends { TAG_LEN } else { 0 };
        let step = slice_len(self.geometry);
        for from in (0..end).step_by(step as usize) {
            self.bytes(from..end.min(from + step), end);
        }
        let here = if is_last { survey.kept() } else { survey.here };
        let adds_up = *self.link.before + here == *self.chain.after(self.number);
        self.found.surprising =
            !adds_up || !survey.flaws.is_empty() || ends != (is_last && self.chain.closed);

        // A block that is the take's only by its place is told of with the card, and never mended.
        if self.chain.faults.contains(&(self.link.block, Fault::Header)) {
            return;
        }
        self.compare_opening();
        let wrong_seeks = survey.flaws.iter().filter(|it| matches!(it, Flaw::Seek(_))).count();
        if wrong_seeks > 0 {
            self.compare_seek_chunks();
        }
        let next_agrees = adds_up && !is_last;
        let is_harmless = |it: &Flaw| !it.loses_data() || (*it == Flaw::Streams && next_agrees);
        let is_whole = survey.flaws.iter().all(is_harmless);
        if is_whole && (ends || next_agrees) {
            self.compare_ending(end, &survey.here);
        }
        // Several indexes that contradict the chunks more likely mean that a tag is wrong.
        let dissent = wrong_seeks + usize::from(survey.footer.is_some_and(|it| it != survey.here));
        let is_confirmed = next_agrees || survey.footer == Some(survey.here) || dissent <= 1;
        self.found.proven = is_whole && is_confirmed && !self.found.unreadable;
    }

    fn hold(&mut self, len: u32) {
        if len <= LARGEST_HELD {
            self.window.get(self.start, len as usize, self.start + u64::from(len));
        }
    }

    fn bytes(&mut self, range: Range<u32>, limit: u32) -> Option<&[u8]> {
        let at = self.start + u64::from(range.start);
        let bytes = self.window.get(at, range.len(), self.start + u64::from(limit));
        self.found.unreadable |= bytes.is_none();
        bytes.map(|bytes| &bytes[..range.len()])
    }

    /// A slice that cannot be read is not held against the checksums.
    fn checksums_agree(&mut self, sealed: &SealedBlock, corrections: &[Correction]) -> bool {
        sealed.checksums.iter().enumerate().all(|(number, &wanted)| {
            let slice = sealed.slice(self.geometry, number);
            let bytes = self.bytes(slice.clone(), sealed.used);
            bytes.is_none_or(|bytes| corrected_checksum(bytes, slice, corrections) == wanted)
        })
    }

    fn compare(&mut self, code: Code, at: u32, wanted: &[u8]) {
        let end = at + wanted.len() as u32;
        if self.bytes(at..end, end).is_some_and(|found| found != wanted) {
            self.found.corrections.push(Correction { code, at, bytes: wanted.to_vec() });
        }
    }

    fn compare_opening(&mut self) {
        let opening = self.link.opening();
        let (header, offsets) = opening.split_at(HEADER_LEN as usize);
        self.compare(header_code(self.link), 0, header);
        self.compare(Code::WrongOffsetChunk, HEADER_LEN, offsets);
    }

    fn compare_seek_chunks(&mut self) {
        let mut walker = self.link.walker(self.window.disk(), self.geometry);
        loop {
            match walker.step(self.window) {
                Step::Seek { at, right: false } => {
                    self.compare(Code::WrongSeekChunk, at, &CountChunk::Seek.encode(&walker.here));
                }
                Step::Stop(_) => return,
                _ => {}
            }
        }
    }

    /// What version 2 wants after the chunks of a finished block.
    fn compare_ending(&mut self, end: u32, here: &Totals) {
        let disk = self.window.disk().clone();
        if self.link.header.version == Version::One || is_cut(&disk, self.geometry, self.link) {
            return;
        }
        let shape = self.geometry.shape(Version::Two);
        let unused = end.div_ceil(shape.region)..shape.limit.div_ceil(shape.region);
        let kind_at = |region: u32| region * shape.region + TAG_LEN - 1;
        let mut hole_ends = 0;
        let mut has_seek_chunk = |region: u32| {
            let place = self.start + u64::from(kind_at(region));
            if place >= hole_ends {
                hole_ends = disk.next_data(place);
            }
            place >= hole_ends && disk.read_vec_cached(place, 1).is_ok_and(|kind| kind == [SEEK])
        };
        // On a card each look is a command, so the others wait until one of the likeliest finds one.
        let is_cheap = disk.is_cached_by_the_system() || unused.len() <= FEW_SUB_BLOCKS;
        if is_cheap || likeliest(unused.clone()).any(&mut has_seek_chunk) {
            for at in unused.filter(|&region| has_seek_chunk(region)).map(kind_at) {
                self.found.corrections.push(Correction {
                    code: Code::OldSeekChunk,
                    at,
                    bytes: vec![0],
                });
            }
        }
        self.compare(Code::WrongFooter, shape.limit, &footer::encode(here));
    }
}

/// Of the sub-blocks behind an object's end, in order: the first, which an older block's chunks cover
/// if they cover any, and those that a binary search of all sub-blocks comes to.
fn likeliest(unused: Range<u32>) -> impl Iterator<Item = u32> {
    let mut regions: BTreeSet<u32> = unused.clone().take(1).collect();
    let mut searched = 0..unused.end;
    while searched.len() > 1 {
        let middle = searched.start.midpoint(searched.end);
        if unused.contains(&middle) {
            regions.insert(middle);
            searched.end = middle;
        } else {
            searched.start = middle;
        }
    }
    regions.into_iter()
}

/// The CRC-32 that the `bytes` of a block's `slice` would have once they are corrected.
fn corrected_checksum(bytes: &[u8], slice: Range<u32>, corrections: &[Correction]) -> u32 {
    if corrections.is_empty() {
        return crc32fast::hash(bytes);
    }
    let mut bytes = bytes.to_vec();
    let changes = corrections.iter().flat_map(|it| (it.at..).zip(&it.bytes));
    for (at, &byte) in changes.filter(|(at, _)| slice.contains(at)) {
        bytes[(at - slice.start) as usize] = byte;
    }
    crc32fast::hash(&bytes)
}

pub fn header_code(link: &Link) -> Code {
    if link.header.index == 0 { Code::LostObject } else { Code::DamagedHeader }
}

/// Whether the image ends before the block does.
pub fn is_cut(disk: &Disk, geometry: &Geometry, link: &Link) -> bool {
    geometry.range_of(link.block).end > disk.size()
}
