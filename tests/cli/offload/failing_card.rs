//! A card in a reader that counts what is read, and can fail.

use std::io::{self, ErrorKind};
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use afsctl::extract::{self, Omission, TreeRequest};
use afsctl::host::{Destination, IfExists, OutputFolder};
use afsctl::offload::{self, OffloadOptions, OffloadReport};
use afsctl::{Device, Error, Filter, NoProgress, Options, Progress, Volume};

use super::kit::{contents_of, generations, place_of, record, sorted, takes_in, wav};
use crate::common::{Scratch, noise};

struct CardReader {
    image: Vec<u8>,
    bad: Range<u64>,
    bytes_read: AtomicU64,
    /// The card is pulled at the first read from here on.
    pulled_at: AtomicU64,
}

impl Device for CardReader {
    fn size(&self) -> u64 {
        self.image.len() as u64
    }

    fn sector_size(&self) -> usize {
        512
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let end = offset + buffer.len() as u64;
        if end > self.pulled_at.load(SeqCst) {
            self.pulled_at.store(0, SeqCst);
            return Err(ErrorKind::UnexpectedEof.into());
        }
        if offset < self.bad.end && self.bad.start < end {
            return Err(io::Error::other("a bad sector"));
        }
        self.bytes_read.fetch_add(buffer.len() as u64, SeqCst);
        buffer.copy_from_slice(&self.image[offset as usize..end as usize]);
        Ok(())
    }

    fn write_at(&self, _: u64, _: &[u8]) -> io::Result<()> {
        Err(ErrorKind::ReadOnlyFilesystem.into())
    }

    fn flush(&self) -> io::Result<()> {
        Ok(())
    }
}

fn insert(scratch: &Scratch, bad: Range<u64>) -> (Volume, Arc<CardReader>) {
    let image = scratch.read("card.img");
    let reader =
        Arc::new(CardReader { image, bad, bytes_read: 0.into(), pulled_at: u64::MAX.into() });
    let volume = Volume::open_device(reader.clone(), &Options::default()).unwrap();
    reader.bytes_read.store(0, SeqCst);
    (volume, reader)
}

fn offload_to(
    scratch: &Scratch,
    volume: &Volume,
    folders: &[&str],
    progress: &dyn Progress,
) -> afsctl::Result<OffloadReport> {
    let folders: Vec<_> = folders.iter().map(|folder| scratch.path(folder)).collect();
    offload::run(
        volume,
        &volume.list(&Filter::new()),
        &folders,
        &OffloadOptions::default(),
        progress,
    )
}

#[test]
fn bytes_without_a_checksum_are_read_twice_for_all_streams_and_folders_and_then_once() {
    let scratch = Scratch::new();
    scratch.ok("format card.img --size 24M --block-size 512K --plain");
    scratch.write("0", noise(1, 6 << 20));
    scratch.write("1", noise(2, 6 << 20));
    scratch.ok("put card.img --stream 0=0 --stream 1=1");
    scratch.feed("put card.img -", &noise(3, 6 << 20)).exits(0);
    for (folders, reads) in [(&["a", "b"][..], 2), (&["a", "b", "c"], 1)] {
        let (volume, reader) = insert(&scratch, 0..0);
        assert!(offload_to(&scratch, &volume, folders, &NoProgress).unwrap().is_safe_to_wipe());
        let bytes_read = reader.bytes_read.load(SeqCst);
        let needed = reads * (18 << 20);
        assert!((needed * 7 / 8..needed * 9 / 8).contains(&bytes_read), "{bytes_read}");
    }
}

#[test]
fn a_pulled_card_replaces_no_good_file_and_leaves_nothing_half_made() {
    let scratch = Scratch::with_card("");
    let names = ["a.wav", "b.wav", "c.wav"];
    for (seed, name) in (1..).zip(names) {
        scratch.put(name, &wav(seed), "");
    }
    scratch.ok("get card.img --all -o got");
    let pulled = || {
        let (volume, reader) = insert(&scratch, 0..0);
        reader.pulled_at.store(place_of(&scratch, "b.wav 150000"), SeqCst);
        volume
    };

    let volume = pulled();
    let copied = extract::tree(
        &volume,
        &volume.list(&Filter::new()),
        &TreeRequest::default(),
        &mut Destination::new(IfExists::Replace),
        &OutputFolder::open(scratch.path("got")).unwrap(),
        &mut |_, copied| assert!(copied.unwrap().trust.is_right()),
        &NoProgress,
    );
    assert!(matches!(copied, Err(Error::Gone)), "{copied:?}");
    assert!(contents_of(&scratch, "got") == sorted((1..=3).map(wav).collect()));

    assert!(matches!(offload_to(&scratch, &pulled(), &["a"], &NoProgress), Err(Error::Gone)));
    assert_eq!((takes_in(&scratch, "a"), generations(&scratch, "a")), (vec!["a.wav".into()], 1));
}

#[test]
fn a_header_that_cannot_be_read_is_told_and_the_card_is_not_safe() {
    let scratch = Scratch::new();
    record(&scratch, &[(7, &wav(1)), (8, &wav(2))]);
    let header = place_of(&scratch, "8 0") / 512 * 512;
    let (volume, _) = insert(&scratch, header..header + 512);
    let report = offload_to(&scratch, &volume, &["a"], &NoProgress).unwrap();
    assert_eq!(report.omissions, [Omission::UnreadableBlocks(1)]);
    assert!(!report.is_safe_to_wipe());
}

/// Cancels after so many bytes.
struct Impatient(AtomicU64);

impl Progress for Impatient {
    fn advance(&self, bytes: u64) {
        self.0.store(self.0.load(SeqCst).saturating_sub(bytes), SeqCst);
    }

    fn is_cancelled(&self) -> bool {
        self.0.load(SeqCst) == 0
    }
}

#[test]
fn a_cancelled_offload_leaves_no_half_file() {
    let scratch = Scratch::new();
    record(&scratch, &[(7, &wav(1)), (8, &wav(2))]);
    let (volume, _) = insert(&scratch, 0..0);
    let cancelled = offload_to(&scratch, &volume, &["a"], &Impatient(300_000.into()));
    assert!(matches!(cancelled, Err(Error::Cancelled)));
    assert!(contents_of(&scratch, "a").iter().all(|file| *file == wav(1)));
    assert!(offload_to(&scratch, &volume, &["a"], &NoProgress).unwrap().is_safe_to_wipe());
    assert_eq!(takes_in(&scratch, "a"), ["7.wav", "8.wav"]);
}

#[test]
fn a_sector_that_cannot_be_read_keeps_the_card_unsafe() {
    let scratch = Scratch::new();
    record(&scratch, &[(7, &wav(1))]);
    let sector = place_of(&scratch, "7 100000") / 512 * 512;
    let (volume, _) = insert(&scratch, sector..sector + 512);
    let report = offload_to(&scratch, &volume, &["a"], &NoProgress).unwrap();
    assert!(
        report.risks().contains(&offload::Risk::UnreadableSectors) && !report.objects[0].is_rescued
    );
    assert_eq!(takes_in(&scratch, "a/rescue"), ["blocks.img"]);
}

/// Pulls the card when the second read begins.
struct Puller(Arc<CardReader>);

impl Progress for Puller {
    fn begin(&self, step: &str, _: Option<u64>) {
        if step == offload::SECOND_READ {
            self.0.pulled_at.store(0, SeqCst);
        }
    }
}

#[test]
fn a_copy_that_was_read_once_waits_unnamed_and_the_next_run_needs_one_more_read() {
    let scratch = Scratch::new();
    let take = noise(1, 3 << 20);
    record(&scratch, &[(7, &take)]);
    let (volume, reader) = insert(&scratch, 0..0);
    assert!(matches!(offload_to(&scratch, &volume, &["a"], &Puller(reader)), Err(Error::Gone)));
    assert_eq!(takes_in(&scratch, "a"), [offload::UNPROVED_FOLDER]);
    assert!(contents_of(&scratch, "a/.afsctl-unproved") == [take.clone()]);
    scratch.run("offload card.img a --check").exits(3);

    let (volume, reader) = insert(&scratch, 0..0);
    assert!(offload_to(&scratch, &volume, &["a"], &NoProgress).unwrap().is_safe_to_wipe());
    assert!(reader.bytes_read.load(SeqCst) < 4 << 20);
    assert!(takes_in(&scratch, "a") == ["7.bin"] && scratch.read("a/7.bin") == take);
}
