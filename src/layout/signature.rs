//! The marks that other file systems and partition tables leave on a medium.

use std::ops::Range;

use super::{SECTOR, array};

/// Every signature but those at the medium's end lies within this many bytes of its start.
pub const SPAN: usize = 68 << 10;

/// Partitioning keeps the bytes before this one, which are meant for boot code.
pub const TABLE_START: u64 = 440;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Signature {
    pub name: &'static str,
    pub at: usize,
    pub is_partition_table: bool,
}

const GPT: &str = "a GPT partition table";
const FAT: &str = "a FAT file system";
pub const GPT_MAGIC: &[u8] = b"EFI PART";
const GPT_ENTRY_LEN: usize = 128;
const USUAL_GPT_LEN: u64 = 128 * GPT_ENTRY_LEN as u64;

const MAGICS: &[(&str, usize, &[u8])] = &[
    ("an exFAT file system", 3, b"EXFAT   "),
    ("an NTFS file system", 3, b"NTFS    "),
    ("a BitLocker volume", 3, b"-FVE-FS-"),
    (FAT, 82, b"FAT32   "),
    (FAT, 54, b"FAT16   "),
    (FAT, 54, b"FAT12   "),
    (FAT, 54, b"FAT     "),
    ("an XFS file system", 0, b"XFSB"),
    ("a btrfs file system", 65_600, b"_BHRfS_M"),
    ("an HFS+ file system", 1024, b"H+\0\x04"),
    ("an HFS+ file system", 1024, b"HX\0\x05"),
    ("an APFS container", 32, b"NXSB"),
    ("a LUKS volume", 0, b"LUKS\xba\xbe"),
    ("an LVM volume", 0, b"LABELONE"),
    ("an LVM volume", 512, b"LABELONE"),
    ("an LVM volume", 1024, b"LABELONE"),
    ("an LVM volume", 1536, b"LABELONE"),
    ("an F2FS file system", 1024, b"\x10\x20\xf5\xf2"),
    ("a RAID member", 4096, b"\xfc\x4e\x2b\xa9"),
    ("an ISO 9660 file system", 32_769, b"CD001"),
    ("swap space", 4086, b"SWAPSPACE2"),
    ("a WAV file", 8, b"WAVE"),
    (GPT, 512, GPT_MAGIC),
    (GPT, 4096, GPT_MAGIC),
];

/// The signatures in the first bytes of a medium, the most telling first.
pub fn find(start: &[u8]) -> Vec<Signature> {
    let holds = |at: usize, magic: &[u8]| start.get(at..).is_some_and(|it| it.starts_with(magic));
    let signature = |name, at| Signature { name, at, is_partition_table: name == GPT };
    let known = MAGICS.iter().filter(|(_, at, magic)| holds(*at, magic));
    let mut found: Vec<Signature> = known.map(|&(name, at, _)| signature(name, at)).collect();
    // Two bytes alone would match one block of audio in 65,536, so the revision must be sane too.
    if holds(1080, b"\x53\xef") && holds(1101, &[0; 3]) && holds(1049, &[0; 3]) {
        found.push(signature("an ext file system", 1080));
    }
    if found.is_empty() && is_fat_boot_sector(start) {
        found.push(signature(FAT, 0));
    }
    if mbr_entries(start).is_some() {
        found.push(Signature { name: "an MBR partition table", at: 510, is_partition_table: true });
    }
    found
}

/// Cameras and old formatters leave out the type string.
fn is_fat_boot_sector(start: &[u8]) -> bool {
    array::<22>(start, 0).is_some_and(|boot| {
        let sector_size = u16::from_le_bytes([boot[11], boot[12]]);
        matches!(boot[0], 0xeb | 0xe9)
            && matches!(sector_size, 512 | 1024 | 2048 | 4096)
            && boot[13].is_power_of_two()
            && matches!((boot[16], boot[21]), (1 | 2, 0xf0 | 0xf8..))
    })
}

/// The used entries, if `start` holds an MBR.
fn mbr_entries(start: &[u8]) -> Option<impl Iterator<Item = &[u8]>> {
    let entries = start.get(446..SECTOR)?.strip_suffix(b"\x55\xaa")?.chunks(16);
    let is_table = entries.clone().all(|entry| entry[0] & 0x7f == 0);
    is_table.then(|| entries.filter(|entry| entry[4] != 0))
}

/// The bytes of each partition in the tables that `start` holds. An MBR counts in units of `sector`.
pub fn partitions(start: &[u8], sector: u64) -> Vec<Range<u64>> {
    let in_mbr = mbr_entries(start).into_iter().flatten().filter_map(|entry| {
        let number = |at| array(entry, at).map(|bytes| u64::from(u32::from_le_bytes(bytes)));
        Some(number(8)? * sector..(number(8)? + number(12)?) * sector)
    });
    let in_gpt = [512, 4096].into_iter().filter_map(|sector| gpt_partitions(start, sector));
    in_mbr.chain(in_gpt.flatten()).filter(|bytes| bytes.start > 0).collect()
}

/// Where the tables at the start of a medium end.
pub fn end_of_tables(start: &[u8]) -> u64 {
    let end_of_gpt = |sector: u64| {
        let header = start.get(sector as usize..).filter(|it| it.starts_with(GPT_MAGIC))?;
        let first = u64::from_le_bytes(array(header, 72)?).checked_mul(sector)?;
        let entries = u64::from(u32::from_le_bytes(array(header, 80)?));
        let end = first.checked_add(entries * GPT_ENTRY_LEN as u64)?;
        // Where the header is no help, the table has its usual size.
        Some(if (2 * sector + 1..=SPAN as u64).contains(&end) {
            end
        } else {
            2 * sector + USUAL_GPT_LEN
        })
    };
    let end = [512, 4096].into_iter().find_map(end_of_gpt).unwrap_or(SECTOR as u64);
    end.next_multiple_of(SECTOR as u64)
}

fn gpt_partitions(start: &[u8], sector: usize) -> Option<impl Iterator<Item = Range<u64>>> {
    let header = start.get(sector..).filter(|header| header.starts_with(GPT_MAGIC))?;
    let number = |bytes, at| array(bytes, at).map(u64::from_le_bytes);
    let table = usize::try_from(number(header, 72)?).ok()?.checked_mul(sector)?;
    let count = u32::from_le_bytes(array(header, 80)?) as usize;
    let entries = start.get(table..)?.chunks_exact(GPT_ENTRY_LEN).take(count);
    Some(entries.filter_map(move |entry| {
        let place = |number: u64| number.checked_mul(sector as u64);
        Some(place(number(entry, 32)?)?..place(number(entry, 40)?.checked_add(1)?)?)
    }))
}

/// The spare copies from which other tools would bring a file system or table back: where each
/// lies on a medium of `size` bytes, and its magic.
pub fn spare_copies(size: u64) -> impl Iterator<Item = (u64, &'static [u8])> {
    let from_end = [(512, GPT_MAGIC), (4096, GPT_MAGIC), (509, b"NTFS    "), (1024, b"H+\0\x04")];
    let luks = (14..=22).map(|power| (1 << power, b"SKUL\xba\xbe".as_slice()));
    let btrfs = [64 << 20, 256 << 30].map(|at| (at + 64, b"_BHRfS_M".as_slice()));
    let end = size - size % SECTOR as u64;
    let at_end =
        from_end.into_iter().filter_map(move |(back, it)| Some((end.checked_sub(back)?, it)));
    at_end.chain(luks).chain(btrfs).filter(move |(at, magic)| at + magic.len() as u64 <= size)
}
