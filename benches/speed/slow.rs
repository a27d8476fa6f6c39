//! The rows on a slow card, each beside the least that the card allows: one scan, and `dd` of the
//! same bytes.

use std::fs::File;
use std::os::unix::fs::{FileExt, OpenOptionsExt};

use crate::cards::BLOCK;
use crate::race::{Bench, Runner, compare, setting};
use crate::slow_card::SlowCard;

/// A 64 GB card has so many blocks.
const BLOCKS: u64 = 15_258;
const MIB: u64 = 2048;
/// Each is about ten minutes of 24-bit stereo.
const TAKES: u64 = 14;

/// Reads the first sector of each block, past the page cache.
fn scan(device: &str, blocks: u64) {
    let card =
        File::options().read(true).custom_flags(libc::O_DIRECT).open(device).expect("a card");
    let mut sector = memmap2::MmapMut::map_anon(512).expect("aligned memory");
    (0..blocks).for_each(|block| card.read_exact_at(&mut sector, block * BLOCK).expect("a sector"));
}

/// Makes three images: `hybrid` and `raw` as a version 1 recorder fills them, and `blank` for the
/// file `long`. Returns the bytes of takes, which are the same for all.
fn prepare(bench: &Bench, mib: u64, blocks: u64) -> u64 {
    let size = blocks * BLOCK;
    // The pair of this noise takes about 245 KB a second.
    let seconds = (mib << 20) / TAKES / 245_000;
    bench.shell(&format!(
        "sox -R -n -r 48000 -b 24 -c 2 t.wav synth {seconds} pinknoise brownnoise vol 0.1
         wavpack -q -y -f -b3 -c --blocksize=1024 t.wav
         head -c $(cat t.wv t.wvc | wc -c) source > t.raw
         afsctl recorder new hybrid --size {size}; afsctl recorder new raw --size {size}
         afsctl format blank --size {size}
         for _ in $(seq {TAKES}); do
             afsctl recorder record hybrid --stream 0=t.wv --stream 1=t.wvc
             afsctl recorder record raw t.raw --write-size 1152
             cat t.raw >> long
         done"
    ));
    bench.path("long").metadata().expect("a file").len()
}

pub fn rows(bench: &Bench) {
    let mib = setting("AFS_SLOW_MIB", MIB);
    let blocks = BLOCKS * mib / MIB;
    let bytes = prepare(bench, mib, blocks);
    let cards = ["hybrid", "raw", "blank"].map(|image| SlowCard::insert(bench, image));
    let [hybrid, raw, blank] = cards.each_ref().map(|card| &card.device);

    let row = |names: &[&str], prepare: &str, line: String| {
        let is_wanted = names.iter().any(|name| bench.wants(name));
        if is_wanted { bench.runner(prepare, &line) } else { Runner::idle() }
    };
    let clear = "rm -rf a b";
    // Formatting the image itself spares the benchmark a scan of the slow card.
    let format = "afsctl format blank --force";
    // Direct I/O moves whole sectors.
    let dd = format!("dd bs=4M count={} iflag=count_bytes", bytes / 512 * 512);
    let [scan, read, offload, get, fsck, unproved, write, put] = bench.race_for(
        setting("AFS_SLOW_ROUNDS", 1) as usize,
        [
            Runner(String::new(), Box::new(|| scan(hybrid, blocks))),
            row(
                &["offload", "get", "fsck", "raw"],
                "",
                format!("{dd} if={hybrid} of=/dev/null iflag=direct"),
            ),
            row(&["offload"], clear, format!("afsctl offload {hybrid} a b")),
            row(&["get"], clear, format!("afsctl get {hybrid} --all --wav -o a")),
            row(&["fsck"], "", format!("afsctl fsck {hybrid}")),
            row(&["raw"], clear, format!("afsctl offload {raw} a b")),
            row(&["put"], "", format!("{dd} if=long of={blank} oflag=direct conv=fsync")),
            row(&["put"], format, format!("afsctl put {blank} long")),
        ],
    );
    let size = format!("{:.1} GiB", bytes as f64 / f64::from(1 << 30));
    for (name, work, ours, dd, target) in [
        ("offload", format!("`offload` {size} of hybrid takes to two folders"), offload, read, 1.1),
        ("get", "`get --all --wav` of the same".into(), get, read, 1.1),
        ("fsck", "`fsck` of the same".into(), fsck, read, 1.1),
        ("raw", format!("`offload` {size} without any checksum"), unproved, read, 2.1),
        ("put", format!("`put` {size}"), put, write, 1.1),
    ] {
        if bench.wants(name) {
            compare(&format!("Slow card: {work}"), ours, "a scan and `dd`", scan + dd, target);
        }
    }
}
