use std::fs::File;
use std::path::Path;
use std::process::Command;
use std::sync::{Arc, Mutex};

use super::wipe::{self, contents};
use crate::device::{Access, Medium};
use crate::engine::blocks::disk::Disk;
use crate::engine::detect::tests::{DetectRig, KIB, MIB, catalog, label, nested_image, open, take};
use crate::engine::detect::{Basis, Hints, detect};
use crate::layout::header::Version::{One, Two};
use crate::layout::is_erased;
use crate::layout::label::Label;
use crate::lock::lock;
use crate::testing::firmware::{FirmwareTake, RawCard};
use crate::testing::simulated::{CardBytes, after_power_cut};
use crate::{NoProgress, Progress};

fn format(disk: &Arc<Disk>, label: &Label) {
    wipe::clear(disk, label.geometry, wipe::OldTakes::Salvageable, &NoProgress).unwrap();
    wipe::write_label(disk, label).unwrap();
}

fn erase(disk: &Arc<Disk>, label: &Label, progress: &dyn Progress) {
    wipe::clear(disk, label.geometry, wipe::OldTakes::Salvageable, &NoProgress).unwrap();
    wipe::overwrite(disk, label.geometry, progress).unwrap();
    wipe::write_label(disk, label).unwrap();
}

#[derive(Default)]
struct ByteCounter(Mutex<u64>);

impl Progress for ByteCounter {
    fn advance(&self, bytes: u64) {
        *lock(&self.0) += bytes;
    }
}

fn described(card: &CardBytes) -> Option<String> {
    contents(&open(card).1).unwrap()
}

fn open_image(path: &Path) -> Arc<Disk> {
    Arc::new(Disk::writable(Medium::open(path, Access::Write { wait: false }).unwrap(), 0))
}

#[test]
fn contents_names_what_would_be_lost() {
    let mut rig = DetectRig::new(64 * KIB, 16, 16, One, 0);
    assert_eq!(described(&rig.card), None);
    rig.write_label(64 * KIB, 16, 16);
    rig.record(catalog(&label(64 * KIB, 16, 16)));
    rig.record(take(7, 100 * KIB));
    assert_eq!(described(&rig.card).unwrap(), "1 take");
    rig.firmware.delete(&mut rig.card, 7);
    assert_eq!(described(&rig.card), None);
    (1..=2).for_each(|id| drop(rig.record(take(id, 10))));
    rig.card.write(510, b"\x55\xaa");
    assert_eq!(described(&rig.card).unwrap(), "2 takes and an MBR partition table");
}

#[test]
fn a_blank_card_takes_only_the_label_and_its_spare() {
    for erased in [0x00, 0xff] {
        let (card, disk) = open(&CardBytes::blank(1 << 30, erased));
        let label = label(4 * MIB, 256, 256);
        format(&disk, &label);
        assert_eq!(card.state().counts.bytes_written, 2 * 512);
        assert_eq!(detect(&disk, Hints::default()).unwrap().label, Some(label));
    }
}

#[test]
fn a_power_cut_leaves_each_object_whole_or_absent() {
    for (version, new_size) in [(One, 64 * KIB), (One, 4 * MIB), (Two, 64 * KIB), (Two, MIB)] {
        let mut rig = DetectRig::new(MIB, 16, 8, version, 0);
        let takes =
            [take(7, 2 * MIB), FirmwareTake::new(8, &nested_image(Two), 1 << 20), take(9, MIB)];
        let objects = takes.map(|take| rig.record(take));
        let (card, disk) = open(&rig.card);
        card.state().history = Some(Vec::new());
        format(&disk, &label(new_size, 16, 8 * MIB / new_size));
        assert_eq!(contents(&disk).unwrap(), None);
        assert_eq!(detect(&disk, Hints::default()).unwrap().basis, Basis::Label);

        let events = card.state().history.take().unwrap();
        let block = |card: &CardBytes, block: u16| card.load(u64::from(block) * MIB, MIB as usize);
        for (cut, variant) in (0..=events.len()).flat_map(|cut| (0..4).map(move |it| (cut, it))) {
            let dice = &mut fastrand::Rng::with_seed(cut as u64);
            let left = after_power_cut(&rig.card, &events[..cut], 512, variant, dice);
            let is_there = |blocks: &&Vec<u16>| block(&left, blocks[0]).starts_with(b"AFS");
            for blocks in objects.iter().filter(is_there) {
                let is_whole = blocks.iter().all(|&it| block(&left, it) == block(&rig.card, it));
                assert!(is_whole, "cut {cut}, variant {variant}");
                let found = detect(&open(&left).1, Hints::default()).unwrap();
                assert_eq!(u64::from(found.geometry.block_size), MIB, "cut {cut}");
            }
        }
    }
}

#[test]
fn erase_overwrites_every_block() {
    let mut rig = DetectRig::new(64 * KIB, 16, 16, Two, 0xff);
    rig.record(take(7, 500 * KIB));
    let (card, disk) = open(&rig.card);
    let reported = ByteCounter::default();
    erase(&disk, &label(64 * KIB, 16, 16), &reported);
    let bytes = card.state().contents.load(0, MIB as usize);
    let (front, last_block) = bytes.split_at((MIB - 64 * KIB) as usize);
    assert!(is_erased(&front[512..]) && is_erased(&last_block[512..]));
    assert_eq!(*lock(&reported.0), MIB);
}

#[test]
fn a_sparse_image_takes_few_reads() {
    let image = tempfile::NamedTempFile::new().unwrap();
    image.as_file().set_len(256 << 30).unwrap();
    let disk = open_image(image.path());
    assert_eq!(contents(&disk).unwrap(), None);
    erase(&disk, &label(8 * MIB, 256, 32_768), &NoProgress);
    assert!(disk.reads() < 50, "{} reads", disk.reads());
}

#[test]
#[ignore = "needs blkid, sfdisk, cryptsetup and the mkfs programs"]
fn signatures_agree_with_blkid() {
    let in_partition = "mkfs.fat --offset 2048 $0 100000";
    for (script, name) in [
        ("mkfs.fat -F 16 $0", "FAT"),
        ("mkfs.fat -F 32 $0", "FAT"),
        ("mkfs.exfat $0", "exFAT"),
        ("mkfs.ntfs -FQ $0", "NTFS"),
        ("mkfs.ext4 -F $0", "ext"),
        ("mkfs.xfs $0", "XFS"),
        ("mkfs.btrfs $0", "btrfs"),
        ("mkapfs $0", "APFS"),
        ("mkswap $0", "swap"),
        ("echo key | cryptsetup luksFormat -q --pbkdf pbkdf2 -i 1 $0 -", "LUKS"),
        (&format!("echo 2048 | sfdisk $0 && {in_partition}"), "MBR"),
        (&format!("echo 2048 | sfdisk -X gpt $0 && {in_partition}"), "GPT"),
    ] {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("card.img");
        let succeeds = |script: &str| {
            Command::new("sh").args(["-c", script]).arg(&path).output().unwrap().status.success()
        };
        File::create(&path).unwrap().set_len(320 * MIB).unwrap();
        assert!(succeeds(script) && succeeds("blkid -p $0"), "{script}");
        let disk = open_image(&path);
        let found = contents(&disk).unwrap().unwrap();
        assert!(found.contains(name), "{script}: {found}");
        format(&disk, &label(16 * KIB, 4, 20_480));
        assert_eq!(contents(&disk).unwrap(), None, "{script}");
        assert!(!succeeds("blkid -p $0") && !succeeds("blkid -p -O 1048576 $0"), "{script}");
        assert!(!succeeds("wipefs $0 | grep ."), "{script}");
    }
}
