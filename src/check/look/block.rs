//! One block as it lies on the card, whoever it belongs to.

use std::fmt;
use std::sync::Arc;

use serde::Serialize;

use super::chunks::{Chunk, chunks_of};
use crate::engine::volume::card::Card;
use crate::error::{Error, Result};
use crate::layout::header::Mark;
use crate::layout::label::Label;
use crate::layout::{SECTOR, array};
use crate::{Geometry, Version, Volume};

/// What a block's first sector says that it is.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BlockKind {
    /// It has a header. It is an orphan if no first block has its ID.
    Object(BlockHeader),
    /// A stale block that a repair took away from this header's ID.
    Retired(BlockHeader),
    /// A block of a take that afsctl has removed. Salvage can bring the take back.
    Freed(BlockHeader),
    /// The label that `format` left.
    #[non_exhaustive]
    Label {
        /// The volume's name, which is not to be trusted.
        name: String,
        /// The geometry that it states.
        geometry: Geometry,
    },
    /// Erased or cleared, and so free.
    Blank,
    /// Anything else, which a recorder takes for free too.
    Unrecognised,
}

/// The eight bytes that open a block of an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct BlockHeader {
    /// The block's format.
    #[serde(serialize_with = "as_number")]
    pub version: Version,
    /// The object's ID.
    pub id: u16,
    /// The block's place in the object, from 0.
    pub index: u16,
}

fn as_number<S: serde::Serializer>(
    version: &Version,
    to: S,
) -> std::result::Result<S::Ok, S::Error> {
    to.serialize_u8(version.number())
}

/// One block, to look into.
pub struct Block {
    card: Arc<Card>,
    number: u16,
    sector: Vec<u8>,
}

impl Block {
    /// Reads the first sector of the block with this number, counted from 0.
    pub fn read(volume: &Volume, number: u32) -> Result<Self> {
        let card = volume.card.clone();
        let missing = || Error::NotFound(format!("block {number}"));
        let number = u16::try_from(number).map_err(|_| missing())?;
        let start = card.geometry.start_of(number);
        if u32::from(number) >= card.geometry.blocks || start >= card.disk.size() {
            return Err(missing());
        }
        let sector = card.disk.read_vec(start, SECTOR)?;
        Ok(Self { card, number, sector })
    }

    /// Where it starts in the image.
    pub fn image_offset(&self) -> u64 {
        self.card.disk.skip() + self.card.geometry.start_of(self.number)
    }

    /// The bytes where a header would be.
    pub fn first_bytes(&self) -> [u8; 8] {
        array(&self.sector, 0).unwrap_or_default()
    }

    /// What it is.
    pub fn kind(&self) -> BlockKind {
        let mark = Mark::decode(&self.sector);
        if let Some(it) = mark.origin() {
            let header = BlockHeader { version: it.version, id: it.id, index: it.index };
            return match mark {
                Mark::Retired(_) => BlockKind::Retired(header),
                Mark::Freed(_) => BlockKind::Freed(header),
                _ => BlockKind::Object(header),
            };
        }
        match Label::decode(&self.sector) {
            Some(Label { name, geometry, .. }) => BlockKind::Label { name, geometry },
            None if matches!(mark, Mark::Blank | Mark::Cleared) => BlockKind::Blank,
            None => BlockKind::Unrecognised,
        }
    }

    /// Its chunks and its footer, in order, read as they are asked for. None if it has no header.
    pub fn chunks(&self) -> impl Iterator<Item = Chunk> + '_ {
        let header = Mark::decode(&self.sector).origin();
        header
            .into_iter()
            .flat_map(|header| chunks_of(&self.card, self.number, header, &self.sector))
    }
}

impl fmt::Debug for Block {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let mut fields = formatter.debug_struct("Block");
        fields.field("number", &self.number).field("kind", &self.kind()).finish()
    }
}
