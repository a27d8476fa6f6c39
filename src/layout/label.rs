//! The label that `format` leaves in block 0, where firmware sees a free block.

use super::array;
use super::geometry::Geometry;
use super::header::Version;

const MAGIC: &[u8; 8] = b"afsctlLB";
const VERSION: u16 = 1;
const PLAIN: u8 = 1;
const NAME_AT: usize = 25;
pub const MAX_NAME_LEN: usize = 200;
/// Ends before byte 440, so that a partition table written later is seen beside it.
const LABEL_LEN: usize = 256;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Label {
    pub geometry: Geometry,
    /// The version that new objects are written in.
    pub version: Version,
    /// Never add a catalog.
    pub plain: bool,
    pub name: String,
    /// A later release wrote it. The fields above keep their places in every version.
    pub too_new: bool,
}

impl Label {
    pub fn encode(&self) -> Vec<u8> {
        let Geometry { block_size, sub_blocks, blocks } = self.geometry;
        let mut bytes = [MAGIC.as_slice(), &VERSION.to_le_bytes()].concat();
        bytes.extend([self.version.number(), if self.plain { PLAIN } else { 0 }]);
        bytes.extend([block_size, sub_blocks, blocks].iter().flat_map(|it| it.to_le_bytes()));
        bytes.push(self.name.len() as u8);
        bytes.extend(self.name.as_bytes());
        bytes.resize(LABEL_LEN - 4, 0);
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes
    }

    /// Whether it says anything that the blocks do not. On a card that erases to 0xff, block 0 is the
    /// first that firmware takes.
    pub fn needs_spare(&self) -> bool {
        !self.name.is_empty() || self.plain || self.version != Version::default()
    }

    /// Where `format` leaves a spare copy: in the last block, which firmware takes last of all.
    pub fn spare_at(&self) -> u64 {
        self.geometry.start_of(self.geometry.blocks.saturating_sub(1) as u16)
    }

    pub fn has_magic(bytes: &[u8]) -> bool {
        bytes.starts_with(MAGIC)
    }

    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let number = |at| array(bytes, at).map(u32::from_le_bytes);
        let checksum = number(LABEL_LEN - 4)?;
        if !Self::has_magic(bytes) || checksum != crc32fast::hash(&bytes[..LABEL_LEN - 4]) {
            return None;
        }
        let name = &bytes[NAME_AT..][..usize::from(bytes[NAME_AT - 1]).min(MAX_NAME_LEN)];
        let version = Version::from_number(bytes[10]);
        Some(Self {
            geometry: Geometry::new(number(12)?.into(), number(16), number(20)?.into()).ok()?,
            version: version.unwrap_or_default(),
            plain: bytes[11] & PLAIN != 0,
            name: String::from_utf8(name.to_vec()).unwrap_or_default(),
            too_new: u16::from_le_bytes(array(bytes, 8)?) > VERSION || version.is_none(),
        })
    }
}
