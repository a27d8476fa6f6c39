//! Images and folders for the benchmarks.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::Path;

use afsctl::{Options, Version, Volume};

pub const BLOCK: u64 = 4 << 20;
const DEVICE_CHUNK: usize = 576;

/// An object of 1 GiB as a device writes it: two streams in turn, and no checksums.
pub fn as_a_device_writes(path: &Path, version: Version) {
    let mut options = Options::default();
    options.size = Some(264 * BLOCK);
    options.plain = true;
    options.version = version;
    let mut writer =
        Volume::format(path, &options).and_then(|it| it.create(None)).expect("a volume");
    let mut dice = fastrand::Rng::with_seed(1);
    let mut chunk = [0; DEVICE_CHUNK];
    for number in 0..(1 << 30) / DEVICE_CHUNK {
        dice.fill(&mut chunk);
        writer.write_stream(number as u8 % 2, &chunk).expect("room");
    }
    writer.commit().expect("a commit");
}

/// Object 1, of 100 GiB in a sparse image. Only the block that holds the returned position has its
/// chunks, which are a device's; the others have what a table and a search would read of them.
pub fn sparse_giant(path: &Path, version: Version) -> u64 {
    const BLOCKS: u64 = 26_000;
    const TARGET: u64 = 20_001;
    let file = File::create(path).expect("an image");
    let is_two = version == Version::Two;
    let (region, limit) =
        if is_two { (16 << 10, BLOCK as usize - 128) } else { (BLOCK as usize, BLOCK as usize) };
    let tag = |kind: u32, len: usize| (kind << 24 | len as u32).to_le_bytes();
    let mut before = 0_u64;
    let mut position = 0;
    for index in 0..BLOCKS {
        let mut block =
            [&[b'A', b'F', b'S', b'1' + u8::from(is_two), 1, 0][..], &(index as u16).to_le_bytes()]
                .concat();
        if index > 0 {
            block.extend(tag(0x3e, 8).into_iter().chain(before.to_le_bytes()));
        }
        let mut here = 0;
        while [0, 1, TARGET].contains(&index) && block.len() < limit {
            if block.len() % region == 0 {
                block.extend(tag(0x5e, 4).into_iter().chain((here as u32).to_le_bytes()));
            }
            let room = limit.min(block.len().next_multiple_of(region)) - block.len();
            let len = if room < 2 * DEVICE_CHUNK { room - 4 } else { DEVICE_CHUNK };
            block.extend(tag(0xd0, len).into_iter().chain(std::iter::repeat_n(7, len)));
            here += len;
        }
        if index == BLOCKS - 1 {
            block.extend(tag(0xed, 0));
        } else if here == 0 {
            here = limit - block.len() - 4;
            block.extend(tag(0xd0, here));
        }
        file.write_all_at(&block, index * BLOCK).expect("a block");
        if is_two {
            let counts =
                [tag(0x5e, if here > 0 { 4 } else { 0 }), (here as u32).to_le_bytes()].concat();
            file.write_all_at(&[b"afs2", &counts[..]].concat(), index * BLOCK + limit as u64)
                .expect("a footer");
        }
        before += here as u64;
        position = if index == TARGET { before - 1 } else { position };
    }
    file.set_len(BLOCKS * BLOCK).expect("a size");
    position
}

/// Files of 100 to 400 bytes, 500 to a folder.
pub fn small_files(folder: &Path, count: usize) {
    for number in 0..count {
        let inner = folder.join(format!("day{}", number / 500));
        fs::create_dir_all(&inner).expect("a folder");
        fs::write(inner.join(format!("note{number}.txt")), vec![b'x'; 100 + number % 300])
            .expect("a file");
    }
}

/// The least that any listing must do.
pub fn read_a_sector_of_each_block(path: &Path) {
    let file = File::open(path).expect("an image");
    let mut sector = [0; 512];
    rustix::fs::fadvise(&file, 0, None, rustix::fs::Advice::Random).expect("advice");
    (0..65_534).for_each(|block| file.read_exact_at(&mut sector, block * BLOCK).expect("a sector"));
}
