//! A recorder that reuses IDs and loses power, and what it has truly recorded.

use std::collections::BTreeMap;

use crate::testing::firmware::{FirmwareTake, RawCard};
use crate::testing::suite::rig::{CardKind, Rig};
use crate::{Object, Options, Volume};

pub struct TestRecorder {
    pub rig: Rig,
    /// By ID, all that each take was given to write, whether or not it reached the card.
    pub takes: BTreeMap<u16, Vec<u8>>,
}

impl TestRecorder {
    pub fn new(kind: CardKind) -> Self {
        Self { rig: Rig::unformatted(kind), takes: BTreeMap::new() }
    }

    /// False if the card is too full.
    pub fn record(&mut self, take: &FirmwareTake) -> bool {
        self.record_until(take, usize::MAX)
    }

    /// Power fails just as this many blocks are written.
    pub fn record_until(&mut self, take: &FirmwareTake, blocks: usize) -> bool {
        let firmware = self.rig.kind.firmware();
        let contents = &mut self.rig.card.state().contents;
        let mut places = take.blocks.clone();
        places.extend(firmware.free_blocks(contents).iter().filter(|it| !take.blocks.contains(it)));
        let mut images = firmware.blocks_of(take);
        images.truncate(blocks);
        if images.is_empty() || images.len() > places.len() {
            return false;
        }
        for (block, image) in places.into_iter().zip(images) {
            firmware.erase(contents, block);
            contents.store(firmware.geometry.start_of(block), &image);
        }
        let bytes = take.writes.iter().filter(|(stream, _)| *stream == 0).map(|(_, it)| &it[..]);
        self.takes.insert(take.id, bytes.collect::<Vec<_>>().concat());
        true
    }

    pub fn delete(&mut self, id: u16) {
        self.rig.kind.firmware().delete(&mut self.rig.card.state().contents, id);
        self.takes.remove(&id);
    }

    pub fn open(&self) -> Volume {
        let options = Options { writable: false, ..self.rig.kind.options() };
        Volume::open_device(self.rig.card.clone(), &options).unwrap()
    }

    /// From a volume that has proved nothing yet.
    pub fn look_up(&self, id: u16) -> Object {
        self.open().by_id(id).unwrap()
    }
}
