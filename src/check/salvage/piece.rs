//! A run of blocks or bytes that salvage has found.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use super::part::{Filling, Part};
use super::streams::StreamSet;
use crate::Object;
use crate::PcmFormat;
use crate::engine::blocks::chain::Chain;
use crate::engine::blocks::disk::Disk;
use crate::engine::volume::card::Card;
use crate::error::Result;

pub(super) type Visit<'a> = &'a mut dyn FnMut(Piece) -> Result<()>;

/// Why a piece is worth salvaging.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PieceKind {
    /// What is left of a take that was deleted.
    Deleted,
    /// The same, under an ID that another object has now.
    Stale,
    /// One whole reading of an ambiguous object, with its number.
    Reading(usize),
    /// A damaged object, or its part before or after a hole.
    Damaged,
    /// A take over whose start a partition table was written, from where its chunks go on.
    Overwritten,
    /// Bytes as they lie on the card, tags included, whose place in a stream is unknown.
    Stray,
}

impl PieceKind {
    /// Its name in JSON and in the names of files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Deleted => "deleted",
            Self::Stale => "stale",
            Self::Reading(_) => "reading",
            Self::Damaged => "damaged",
            Self::Overwritten => "overwritten",
            Self::Stray => "stray",
        }
    }
}

/// A run of blocks or bytes that salvage has found.
#[non_exhaustive]
pub struct Piece {
    /// Why it is worth salvaging.
    pub kind: PieceKind,
    /// The ID of the take that it is part of, if that is known.
    pub id: Option<u16>,
    /// Its first block.
    pub block: u16,
    /// How many blocks it has.
    pub blocks: usize,
    /// Whether other blocks would have joined on as well, the sound jumps at a join, or its place in
    /// the take is unknown.
    pub guessed: bool,
    /// The object that it is part of, which may know its format.
    pub(super) owner: Option<Object>,
    pub(super) pcm: Option<PcmFormat>,
    pub(super) card: Arc<Card>,
    pub(super) whereabouts: Whereabouts,
}

pub(super) enum Whereabouts {
    Chain(Arc<Disk>, Arc<Chain>),
    /// Blocks whose place in their streams is unknown, and is counted from 0.
    Unplaced(Arc<Disk>, Arc<Chain>),
    /// A range of the disk.
    Raw(Range<u64>),
}

impl Piece {
    pub(super) fn of_chain(card: &Arc<Card>, kind: PieceKind, chain: Arc<Chain>) -> Self {
        Self {
            kind,
            id: Some(chain.first().header.id),
            block: chain.first().block,
            blocks: chain.links.len(),
            guessed: false,
            owner: None,
            pcm: None,
            card: card.clone(),
            whereabouts: Whereabouts::Chain(card.disk.clone(), chain),
        }
    }

    pub(super) fn stray(card: &Arc<Card>, id: Option<u16>, block: u16, at: Range<u32>) -> Self {
        let start = card.geometry.start_of(block);
        Self {
            kind: PieceKind::Stray,
            id,
            block,
            blocks: 1,
            guessed: false,
            owner: None,
            pcm: None,
            card: card.clone(),
            whereabouts: Whereabouts::Raw(start + u64::from(at.start)..start + u64::from(at.end)),
        }
    }

    /// A name that differs for each part on a card, and holds no text from it.
    pub fn file_name(&self, part: &Part) -> String {
        let mut name = self.kind.name().to_owned();
        if let PieceKind::Reading(number) = self.kind {
            name += &number.to_string();
        }
        if let Some(id) = self.id {
            name += &format!("-{id}");
        }
        name += &format!("-block{}", self.block);
        if let Some(stream) = part.stream {
            name += &format!("-stream{stream}");
        }
        name + if part.is_wav() { ".wav" } else { ".bin" }
    }

    /// One part for each stream: a WAV where its format is known, and else its bytes. WavPack
    /// gives both.
    pub fn parts(&self) -> Vec<Part> {
        let card = &self.card;
        let owner = self.owner.as_ref();
        match &self.whereabouts {
            Whereabouts::Chain(disk, chain) => {
                StreamSet { card, disk, chain, owner, pcm: self.pcm }.parts()
            }
            // No format is applied, since nothing says where a frame starts.
            Whereabouts::Unplaced(disk, chain) => {
                StreamSet { card, disk, chain, owner, pcm: None }.parts()
            }
            Whereabouts::Raw(on_disk) => {
                let skip = self.card.disk.skip();
                let range = on_disk.start + skip..on_disk.end + skip;
                vec![Part {
                    stream: None,
                    range,
                    time: None,
                    filling: Filling::Raw(self.card.clone()),
                }]
            }
        }
    }
}

impl fmt::Debug for Piece {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let mut fields = formatter.debug_struct("Piece");
        fields.field("kind", &self.kind).field("id", &self.id).field("block", &self.block);
        fields.field("blocks", &self.blocks).field("guessed", &self.guessed).finish_non_exhaustive()
    }
}
