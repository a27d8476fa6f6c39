//! Cards that hold less than they claim.

use std::io;
use std::sync::{Arc, Mutex};

use fastrand::Rng;

use super::rig::{KIB, MIB, noise, put};
use crate::testing::simulated::CardBytes;
use crate::{Description, Device, Error, NoProgress, Options, Result, Volume};

const SECTOR: u64 = 512;

/// What becomes of a sector past the real size.
#[derive(Clone, Copy, Debug)]
enum Fraud {
    Drops,
    /// Reading it fails, too.
    Fails,
    Wraps,
    /// It is dropped, but the last 2 MiB that were written anywhere read back.
    Caches,
}

struct Counterfeit {
    claimed: u64,
    real: u64,
    fraud: Fraud,
    contents: Mutex<CardBytes>,
    recent: Mutex<Vec<u64>>,
}

impl Counterfeit {
    fn new(claimed: u64, real: u64, fraud: Fraud) -> Arc<Self> {
        let contents = Mutex::new(CardBytes::blank(claimed, 0));
        Arc::new(Self { claimed, real, fraud, contents, recent: Mutex::default() })
    }

    fn is_cached(&self, at: u64) -> bool {
        self.recent.lock().unwrap().iter().rev().take(4096).any(|&recent| recent == at)
    }
}

impl Device for Counterfeit {
    fn size(&self) -> u64 {
        self.claimed
    }

    fn sector_size(&self) -> usize {
        SECTOR as usize
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let contents = self.contents.lock().unwrap();
        for (at, sector) in (offset..).step_by(512).zip(buffer.chunks_mut(512)) {
            match self.fraud {
                _ if at < self.real => contents.read(at, sector),
                Fraud::Wraps => contents.read(at % self.real, sector),
                Fraud::Caches if self.is_cached(at) => contents.read(at, sector),
                Fraud::Fails => return Err(io::Error::other("no such sector")),
                _ => sector.fill(0),
            }
        }
        Ok(())
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let mut contents = self.contents.lock().unwrap();
        for (at, sector) in (offset..).step_by(512).zip(bytes.chunks(512)) {
            let wraps = matches!(self.fraud, Fraud::Wraps);
            contents.write(if wraps { at % self.real } else { at }, sector);
            self.recent.lock().unwrap().push(at);
        }
        Ok(())
    }

    fn flush(&self) -> io::Result<()> {
        Ok(())
    }
}

fn format_with_test(card: &Arc<Counterfeit>) -> Result<Volume> {
    Volume::format_device(card.clone(), &Options { test: true, force: true, ..Options::default() })
}

#[test]
#[ignore = "a long sweep"]
fn the_test_names_the_real_size() {
    let claimed = 32 << 30;
    for fraud in [Fraud::Drops, Fraud::Fails, Fraud::Wraps, Fraud::Caches] {
        for real in [5 << 20, 1 << 30, 7_654_321 * SECTOR, claimed - SECTOR] {
            let card = Counterfeit::new(claimed, real, fraud);
            match format_with_test(&card) {
                Err(Error::Counterfeit { claimed: said, real: found }) => {
                    assert_eq!((said, found), (claimed, real), "{fraud:?}");
                }
                other => panic!("{fraud:?} at {real}: {other:?}"),
            }
            let mut start = [0; 512];
            card.read_at(0, &mut start).unwrap();
            assert_eq!(start, [0; 512], "it got a label");
        }
    }
}

#[test]
fn an_honest_card_passes_after_few_writes_and_keeps_no_mark() {
    let size = 64 << 30;
    let card = Counterfeit::new(size, size, Fraud::Drops);
    format_with_test(&card).unwrap();
    let written = card.recent.lock().unwrap().clone();
    assert!(written.len() as u64 * SECTOR < 50 << 20, "{} sectors", written.len());
    let mut sector = [0; 512];
    for at in written.into_iter().filter(|&at| at > 0) {
        card.read_at(at, &mut sector).unwrap();
        assert_eq!(sector, [0; 512], "at {at}");
    }
}

#[test]
fn verifying_notices_what_a_counterfeit_loses() {
    for fraud in [Fraud::Drops, Fraud::Wraps] {
        // The new object's last blocks fall on the label, then on the first file, then on the catalog.
        for blocks_past_the_end in 1..=3 {
            let card = Counterfeit::new(8 * MIB as u64, MIB as u64, fraud);
            let options = Options { block_size: Some(64 << 10), ..Options::default() };
            let volume = Volume::format_device(card, &options).unwrap();
            put(&volume, Some("first"), b"first").unwrap();
            let in_use = volume.geometry().blocks - volume.free_blocks();
            let len = (16 - in_use as usize + blocks_past_the_end) * 64 * KIB - 20 * KIB;
            let mut writer = volume.create_with(Description::named("large")).unwrap();
            writer.write_stream(0, &noise(&mut Rng::with_seed(1), len)).unwrap();
            let mut batch = volume.batch();
            batch.add(writer.finish().unwrap()).unwrap();
            let committed = batch.commit_verified(&NoProgress);
            assert!(matches!(committed, Err(Error::NotKept(_))), "{fraud:?}: {committed:?}");
            assert!(volume.by_name("large").is_err());
        }
    }
}
