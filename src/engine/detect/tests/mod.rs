//! Cards from the model recorder, and what detection makes of them.

mod foreign;
mod labelled;
mod payload;
mod sizes;

use std::sync::Arc;

use super::examine::Detected;
use super::{Basis, Hints, detect};
use crate::device::Medium;
use crate::engine::blocks::disk::Disk;
use crate::error::{Error, Result};
use crate::layout::geometry::Geometry;
use crate::layout::header::Version::{self, One, Two};
use crate::layout::label::Label;
use crate::testing::firmware::{Firmware, FirmwareTake, RawCard};
use crate::testing::simulated::{CardBytes, SimulatedCard};

pub const KIB: u64 = 1 << 10;
pub const MIB: u64 = 1 << 20;

/// A recorder with its card.
pub struct DetectRig {
    pub firmware: Firmware,
    pub card: CardBytes,
}

impl DetectRig {
    pub fn new(size: u64, sub_blocks: u32, blocks: u64, version: Version, erased: u8) -> Self {
        let geometry = Geometry::new(size, Some(sub_blocks), blocks).unwrap();
        let card = CardBytes::blank(size * blocks, erased);
        Self { firmware: Firmware { geometry, version, erased }, card }
    }

    pub fn record(&mut self, take: FirmwareTake) -> Vec<u16> {
        self.firmware.record(&mut self.card, &take).unwrap()
    }

    pub fn write_label(&mut self, size: u64, sub_blocks: u32, blocks: u64) {
        self.card.write(0, &label(size, sub_blocks, blocks).encode());
    }

    pub fn detect_with(&self, hints: Hints) -> Result<Detected> {
        detect(&open(&self.card).1, hints)
    }

    pub fn detect(&self) -> Detected {
        self.detect_with(Hints::default()).unwrap()
    }

    pub fn size_and_basis(&self) -> (u64, Basis) {
        let found = self.detect();
        (found.geometry.block_size.into(), found.basis)
    }
}

pub fn open(contents: &CardBytes) -> (Arc<SimulatedCard>, Arc<Disk>) {
    let card = SimulatedCard::new(contents.clone(), 512);
    (card.clone(), Arc::new(Disk::writable(Medium::bare(card), 0)))
}

pub fn label(size: u64, sub_blocks: u32, blocks: u64) -> Label {
    let geometry = Geometry::new(size, Some(sub_blocks), blocks).unwrap();
    Label { geometry, version: One, plain: false, name: "Harbour".into(), too_new: false }
}

pub fn noise(len: u64) -> Vec<u8> {
    let mut bytes = vec![0; len as usize];
    fastrand::Rng::with_seed(len).fill(&mut bytes);
    bytes
}

pub fn take(id: u16, len: u64) -> FirmwareTake {
    FirmwareTake::new(id, &noise(len), 3001)
}

pub fn catalog(label: &Label) -> FirmwareTake {
    let mut page = [b"afsctlog".as_slice(), &[1; 24], &label.encode()].concat();
    page.resize(4084, 0);
    FirmwareTake { id: 99, writes: vec![(15, page)], ..FirmwareTake::default() }.open()
}

/// A payload that puts a whole card of 64 KiB blocks on 64 KiB boundaries of a version 1 block.
pub fn nested_image(version: Version) -> Vec<u8> {
    let mut inner = DetectRig::new(64 * KIB, 16, 8, version, 0);
    inner.record(take(700, 200 * KIB));
    inner.record(take(701, 100));
    [noise(64 * KIB - 12), inner.card.load(0, inner.card.size as usize)].concat()
}
