//! How much of a block still matches a seal. Different takes can start with the same header and
//! hold the same silence, so only sound past the first sector shows that two are the same.

use std::collections::HashSet;
use std::ops::Range;

use crc32fast::{Hasher, hash};

use crate::engine::blocks::disk::Disk;
use crate::engine::blocks::scan::Slot;
use crate::engine::blocks::seal::{Seal, SealedBlock};
use crate::engine::blocks::table::Table;
use crate::layout::SECTOR;
use crate::layout::geometry::Geometry;
use crate::layout::header::HEADER_LEN;

/// The first sector, less the header.
pub const HEAD: Range<u32> = HEADER_LEN..SECTOR as u32;
/// In up to this many bytes, one wrong byte counts as a slip. In more, only one wrong bit does,
/// since too many checksums lie one byte apart.
const SHORT: usize = 4096;

/// Whether the first block holds another take: none of its sound matches the seal, and it differs
/// by more than one slip (a wrong bit or byte). If it matches but is silent, the later blocks
/// decide.
pub fn nearly_everything_differs(
    disk: &Disk,
    geometry: &Geometry,
    table: &Table,
    seal: &Seal,
    slot: &Slot,
) -> bool {
    let first = seal.first();
    let read = |sealed: &SealedBlock, range: Range<u32>| {
        disk.read_vec(geometry.start_of(sealed.block) + u64::from(range.start), range.len()).ok()
    };
    let is_same_sound = |bytes: &[u8], checksum| hash(bytes) == checksum && is_distinctive(bytes);
    let tail = read(first, first.tail());
    if first.tail().start >= HEAD.end && tail.is_some_and(|it| is_same_sound(&it, seal.tail)) {
        return false;
    }
    let mut slips = 0;
    for (number, &checksum) in first.checksums.iter().enumerate() {
        let slice = first.slice(geometry, number);
        // A slice that cannot be read may be the same, so the take is not called another.
        let Some(bytes) = read(first, slice.clone()) else { return false };
        let (inner, as_sealed) = between_the_ends(seal, &slice, &bytes);
        if as_sealed == checksum && is_distinctive(inner) {
            return false;
        }
        slips += count_slips(hash(&bytes) ^ checksum, bytes.len());
    }
    if slips > 0 || slot.head != seal.head {
        return slips > 1;
    }
    let later = &seal.blocks[1..];
    let mut samples: Vec<_> = later.first().map(|it| (it, 0)).into_iter().collect();
    samples.extend(later.last().map(|it| (it, it.checksums.len() - 1)));
    samples.dedup();
    let differs = |(sealed, number): (&SealedBlock, usize)| {
        let bytes = read(sealed, sealed.slice(geometry, number));
        bytes.is_some_and(|bytes| hash(&bytes) != sealed.checksums[number])
    };
    has_other_blocks(table, seal) || (samples.len() == 2 && samples.into_iter().all(differs))
}

/// A slice's bytes that lie in neither the head nor the tail, and the checksum that the slice would
/// have if those two were as they were sealed.
fn between_the_ends<'a>(seal: &Seal, slice: &Range<u32>, bytes: &'a [u8]) -> (&'a [u8], u32) {
    let tail = seal.first().tail();
    let mut inner = bytes;
    let mut hasher = Hasher::new();
    if slice.start == HEAD.start {
        let Some(rest) = inner.get(HEAD.len()..) else { return (&[], 0) };
        inner = rest;
        hasher = Hasher::new_with_initial(seal.head);
    }
    let has_the_tail = slice.end == tail.end && inner.len() >= tail.len();
    if has_the_tail {
        inner = &inner[..inner.len() - tail.len()];
    }
    hasher.update(inner);
    if has_the_tail {
        hasher.combine(&Hasher::new_with_initial_len(seal.tail, tail.len() as u64));
    }
    (inner, hasher.finalize())
}

/// How many slips change the CRC-32 of `len` bytes by `syndrome`: none, one, or two for any more.
fn count_slips(mut syndrome: u32, len: usize) -> usize {
    const POLYNOMIAL: u32 = 0xedb8_8320;
    if syndrome == 0 {
        return 0;
    }
    for _ in 0..len {
        for _ in 0..8 {
            syndrome =
                if syndrome >> 31 == 1 { (syndrome ^ POLYNOMIAL) << 1 | 1 } else { syndrome << 1 };
        }
        if syndrome <= 0xff && (len <= SHORT || syndrome.is_power_of_two()) {
            return 1;
        }
    }
    2
}

/// Whether the ID has blocks that the sealed take never had, and that no twin explains.
pub fn has_other_blocks(table: &Table, seal: &Seal) -> bool {
    let own: HashSet<u16> = seal.blocks.iter().map(|sealed| sealed.block).collect();
    let is_new = |(_, block): (u16, u16)| {
        !own.contains(&block) && table.header(block).is_some_and(|it| it.version == seal.version)
    };
    table.at_index(seal.id, 0).nth(1).is_none() && table.under(seal.id, 1).any(is_new)
}

/// How many different values the bytes have.
pub fn variety(bytes: &[u8]) -> usize {
    histogram(bytes).iter().filter(|&&count| count > 0).count()
}

/// Whether the bytes tell one recording from another. Silence does not, whatever its value, nor do
/// the tags or the short header in it.
pub fn is_distinctive(bytes: &[u8]) -> bool {
    variety(bytes) >= 16 && histogram(bytes).iter().all(|count| 4 * count < 3 * bytes.len())
}

fn histogram(bytes: &[u8]) -> [usize; 256] {
    let mut counts = [0; 256];
    bytes.iter().for_each(|&byte| counts[usize::from(byte)] += 1);
    counts
}
