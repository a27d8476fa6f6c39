//! Whether the object in a block is the one an entry was written for. A device deletes objects and
//! reuses their IDs and blocks without telling the catalog, and bits rot.

use std::collections::HashSet;
use std::ops::Range;

use crc32fast::{Hasher, hash};

use super::ledger::Ledger;
use crate::engine::blocks::disk::Disk;
use crate::engine::blocks::scan::Slot;
use crate::engine::blocks::seal::{Seal, SealedBlock};
use crate::engine::catalog::entry::{Content, Entry, Span};
use crate::layout::SECTOR;
use crate::layout::geometry::Geometry;
use crate::layout::header::{HEADER_LEN, Header, Mark};

pub const HEAD: Range<u32> = HEADER_LEN..SECTOR as u32;

pub fn is_its_object(disk: &Disk, ledger: &Ledger, entry: &Entry, slot: &Slot) -> bool {
    let geometry = &ledger.geometry;
    match &entry.content {
        // Only what afsctl stored itself has a date.
        Content::Sealed(seal) => {
            is_sealed_object(disk, ledger, seal, slot, entry.notes.created.is_none())
        }
        Content::Witnessed(witness) => {
            let holds = |span: &Span| {
                if (span.at, u32::from(span.len)) == (HEAD.start, HEAD.end - HEAD.start) {
                    return span.checksum == slot.head;
                }
                let bytes = disk.read_vec(
                    geometry.start_of(witness.block) + u64::from(span.at),
                    span.len.into(),
                );
                !bytes.is_ok_and(|bytes| hash(&bytes) != span.checksum)
            };
            let is_first =
                slot.mark.header().is_some_and(|it| (it.id, it.index) == (witness.id, 0));
            is_first && witness.spans.iter().all(holds)
        }
        Content::Folder | Content::Packed(_) => true,
    }
}

pub fn is_one_byte_off(found: Header, wanted: Header) -> bool {
    found.encode().iter().zip(wanted.encode()).filter(|(a, b)| **a != *b).count() == 1
}

/// How many different values the bytes have.
pub fn variety(bytes: &[u8]) -> usize {
    histogram(bytes).iter().filter(|&&count| count > 0).count()
}

/// Whether the bytes tell one recording from another. Silence does not, whatever its value, nor do
/// the tags or the short header in it.
pub fn is_telling(bytes: &[u8]) -> bool {
    variety(bytes) >= 16 && histogram(bytes).iter().all(|count| 4 * count < 3 * bytes.len())
}

fn histogram(bytes: &[u8]) -> [usize; 256] {
    let mut counts = [0; 256];
    bytes.iter().for_each(|&byte| counts[usize::from(byte)] += 1);
    counts
}

/// A recorder gives its takes the same few IDs and blocks again and again. It all but never hits
/// on those of an object that afsctl stored, so there a likeness proves more.
fn is_sealed_object(
    disk: &Disk,
    ledger: &Ledger,
    seal: &Seal,
    slot: &Slot,
    is_a_recorders: bool,
) -> bool {
    let (first, wanted) = (seal.first(), Header { version: seal.version, id: seal.id, index: 0 });
    let geometry = &ledger.geometry;
    let read = |range: Range<u32>| {
        disk.read_vec(geometry.start_of(first.block) + u64::from(range.start), range.len()).ok()
    };
    let tail = (first.used > HEAD.end).then(|| read(first.tail())).flatten();
    let has_head = slot.head == seal.head;
    let has_tail = tail.as_ref().is_none_or(|bytes| hash(bytes) == seal.tail);
    let tail_tells = || has_tail && tail.as_deref().is_some_and(is_telling);
    match slot.mark {
        Mark::Header(found) if found == wanted && has_head && has_tail => {
            !is_a_recorders || tail_tells() || !differs_past_the_silence(disk, ledger, seal)
        }
        Mark::Header(found) if found == wanted => {
            let head_tells = || has_head && read(HEAD).as_deref().is_some_and(is_telling);
            let is_alike = !is_a_recorders && (tail_tells() || head_tells());
            is_damaged_copy(disk, geometry, seal, is_alike)
        }
        Mark::Header(found) => is_one_byte_off(found, wanted) && has_head && has_tail,
        // Nobody deletes an object by writing something else over its header.
        Mark::Unrecognised | Mark::Unreadable => true,
        Mark::Blank | Mark::Retired(_) => false,
    }
}

/// Whether a take that has the seal's head and its silent tail is another one all the same: it has
/// blocks that the sealed one never had, or it differs in more places than one fault explains.
fn differs_past_the_silence(disk: &Disk, ledger: &Ledger, seal: &Seal) -> bool {
    let (Ledger { table, geometry, .. }, first) = (ledger, seal.first());
    let differs = |sealed: &SealedBlock, number: usize| {
        let slice = sealed.slice(geometry, number);
        let at = geometry.start_of(sealed.block) + u64::from(slice.start);
        let bytes = disk.read_vec(at, slice.len()).ok()?;
        Some((hash(&bytes) != sealed.checksums[number], bytes))
    };
    let last_slice = first.checksums.len() - 1;
    let mut numbers = vec![0, last_slice / 2, last_slice];
    numbers.dedup();
    let mut differences = 0;
    for (is_different, bytes) in numbers.into_iter().filter_map(|it| differs(first, it)) {
        if !is_different && is_telling(&bytes) {
            return false;
        }
        differences += usize::from(is_different);
    }
    let later = &seal.blocks[1..];
    let mut samples: Vec<_> = later.first().map(|it| (it, 0)).into_iter().collect();
    samples.extend(later.last().map(|it| (it, it.checksums.len() - 1)));
    samples.dedup();
    let compared = samples.into_iter().filter_map(|(sealed, number)| differs(sealed, number));
    differences += compared.filter(|(is_different, _)| *is_different).count();

    let own: HashSet<u16> = seal.blocks.iter().map(|sealed| sealed.block).collect();
    let is_new = |(_, block): (u16, u16)| {
        !own.contains(&block) && table.header(block).is_some_and(|it| it.version == seal.version)
    };
    let has_twin = table.at_index(seal.id, 0).nth(1).is_some();
    differences > 1 || (!has_twin && table.under(seal.id, 1).any(is_new))
}

/// Another recording differs nearly everywhere. Damage changes one byte, or leaves most alone, or
/// spoils one slice of an object that `is_alike` at one end.
fn is_damaged_copy(disk: &Disk, geometry: &Geometry, seal: &Seal, is_alike: bool) -> bool {
    let (first, start) = (seal.first(), geometry.start_of(seal.first().block));
    let (mut unexplained, mut telling, mut telling_and_same) = (0, 0, 0);
    for (number, &wanted) in first.checksums.iter().enumerate() {
        let (slice, tail) = (first.slice(geometry, number), first.tail());
        let Ok(bytes) = disk.read_vec(start + u64::from(slice.start), slice.len()) else {
            continue;
        };
        let part = |range: Range<u32>| {
            &bytes[(range.start - slice.start) as usize..(range.end - slice.start) as usize]
        };
        // Silence is the same in every recording.
        let tells = |bytes: &[u8]| bytes.iter().filter(|byte| !matches!(byte, 0x00 | 0xff)).count();
        let same_after_head = || {
            let mut hasher = Hasher::new_with_initial(seal.head);
            let rest = (number == 0 && slice.end > HEAD.end).then(|| part(HEAD.end..slice.end))?;
            hasher.update(rest);
            (hasher.finalize() == wanted).then_some(rest)
        };
        let same_before_tail = || {
            let rest = (slice.end == tail.end && slice.start < tail.start)
                .then(|| part(slice.start..tail.start))?;
            let mut hasher = Hasher::new_with_initial(hash(rest));
            hasher.combine(&Hasher::new_with_initial_len(seal.tail, tail.len() as u64));
            (hasher.finalize() == wanted).then_some(rest)
        };
        let syndrome = hash(&bytes) ^ wanted;
        let same = if syndrome == 0 {
            Some(&bytes[..])
        } else {
            same_after_head().or_else(same_before_tail)
        };
        telling += tells(&bytes);
        telling_and_same += same.map_or(0, tells);
        let is_explained =
            |back: u32| HEAD.contains(&(slice.end - back)) || tail.contains(&(slice.end - back));
        unexplained += usize::from(
            syndrome != 0 && !single_byte_errors(syndrome, slice.len() as u32).any(is_explained),
        );
    }
    unexplained <= usize::from(is_alike)
        || (telling_and_same >= SECTOR && 2 * telling_and_same > telling)
}

/// The distances from the end at which one wrong byte would change a CRC-32 by `syndrome`.
fn single_byte_errors(mut syndrome: u32, len: u32) -> impl Iterator<Item = u32> {
    const POLYNOMIAL: u32 = 0xedb8_8320;
    (1..=len).filter(move |_| {
        for _ in 0..8 {
            syndrome =
                if syndrome >> 31 == 1 { (syndrome ^ POLYNOMIAL) << 1 | 1 } else { syndrome << 1 };
        }
        syndrome <= 0xff
    })
}
