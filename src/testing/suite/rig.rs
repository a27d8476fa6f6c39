//! A simulated card of some kind, and the short ways to use it.

use std::io::Read;
use std::sync::Arc;

use fastrand::Rng;

use crate::Description;
use crate::check::{self, Plan, Report};
use crate::layout::label::Label;
use crate::testing::firmware::{Firmware, RawCard};
use crate::testing::simulated::{CardBytes, Event, IoCounts, SimulatedCard};
use crate::{Geometry, Object, Options, Version, Volume};

pub const KIB: usize = 1 << 10;
pub const MIB: usize = 1 << 20;

#[derive(Clone, Copy, Debug)]
pub struct CardKind {
    pub geometry: Geometry,
    pub version: Version,
    pub erased: u8,
    pub sector: usize,
    /// The card is full of old bytes.
    pub is_used: bool,
    pub plain: bool,
}

impl CardKind {
    pub fn new(block_size: usize, sub_blocks: u32, blocks: u64) -> Self {
        let geometry = Geometry::new(block_size as u64, Some(sub_blocks), blocks).unwrap();
        Self {
            geometry,
            version: Version::One,
            erased: 0,
            sector: 512,
            is_used: false,
            plain: false,
        }
    }

    /// One of 16 mixtures of version, erased byte, sector size and old bytes.
    pub fn varied(self, number: u64) -> Self {
        let has = |bit: u64| number >> bit & 1 == 1;
        Self {
            version: if has(0) { Version::Two } else { Version::One },
            erased: if has(1) { 0xff } else { 0x00 },
            sector: if has(2) { 4096 } else { 512 },
            is_used: has(3),
            ..self
        }
    }

    pub fn block_size(&self) -> usize {
        self.geometry.block_size as usize
    }

    pub fn firmware(&self) -> Firmware {
        Firmware { geometry: self.geometry, version: self.version, erased: self.erased }
    }

    /// Gives the geometry, and fixes the clock and the dice.
    pub fn options(&self) -> Options {
        Options {
            block_size: Some(self.geometry.block_size.into()),
            sub_blocks: Some(self.geometry.sub_blocks),
            blocks: Some(self.geometry.blocks.into()),
            version: self.version,
            plain: self.plain,
            force: true,
            epoch: Some(1_800_000_000),
            ..Options::writable()
        }
    }
}

#[derive(Clone)]
pub struct Rig {
    pub kind: CardKind,
    pub card: Arc<SimulatedCard>,
}

impl Rig {
    pub fn unformatted(kind: CardKind) -> Self {
        let size =
            (kind.block_size() * kind.geometry.blocks as usize).next_multiple_of(kind.sector);
        let mut contents = CardBytes::blank(size as u64, kind.erased);
        if kind.is_used {
            let mut old = noise(&mut Rng::with_seed(1), size);
            // Old seek chunks are the bytes most likely to mislead.
            let region = kind.block_size() / kind.geometry.sub_blocks as usize;
            old.chunks_exact_mut(region)
                .step_by(2)
                .for_each(|it| it[..4].copy_from_slice(&[4, 0, 0, 0x5e]));
            contents.write(0, &old);
        }
        Self::holding(kind, contents)
    }

    pub fn holding(kind: CardKind, contents: CardBytes) -> Self {
        Self { kind, card: SimulatedCard::new(contents, kind.sector) }
    }

    pub fn formatted(kind: CardKind) -> (Self, Volume) {
        let rig = Self::unformatted(kind);
        let volume = Volume::format_device(rig.card.clone(), &kind.options()).unwrap();
        (rig, volume)
    }

    /// The geometry is given only to a card that has lost its label.
    pub fn open(&self) -> Volume {
        let has_label = Label::has_magic(&self.card.state().contents.load(0, 8));
        let given = self.kind.options();
        let options =
            if has_label { Options { epoch: given.epoch, ..Options::writable() } } else { given };
        Volume::open_device(self.card.clone(), &options).unwrap()
    }

    pub fn contents(&self) -> CardBytes {
        self.card.state().contents.clone()
    }

    /// The writes and flushes of some work.
    pub fn trace<T>(&self, work: impl FnOnce() -> T) -> (T, Vec<Event>) {
        self.card.state().history = Some(Vec::new());
        (work(), self.card.state().history.take().unwrap())
    }

    /// What some work asks of the card.
    pub fn count<T>(&self, work: impl FnOnce() -> T) -> IoCounts {
        self.card.state().counts = IoCounts::default();
        work();
        self.card.state().counts
    }
}

pub fn noise(dice: &mut Rng, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    dice.fill(&mut bytes);
    bytes
}

pub fn named(name: &str) -> Description {
    Description { name: Some(name.into()), ..Description::default() }
}

pub fn put(volume: &Volume, name: Option<&str>, bytes: &[u8]) -> crate::Result<Object> {
    let mut writer = volume.create(name)?;
    writer.write_stream(0, bytes)?;
    writer.commit()
}

pub fn pack(volume: &Volume, name: &str, bytes: &[u8]) -> crate::Result<()> {
    let mut batch = volume.batch();
    batch.add_packed(named(name), bytes)?;
    batch.commit().map(drop)
}

pub fn get(object: &Object, stream: u8) -> crate::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let read = object.reader(stream)?.read_to_end(&mut bytes);
    read.map(|_| bytes).map_err(|error| crate::Error::io("read", error))
}

pub fn fsck(volume: &Volume, repair: bool, seal: bool) -> crate::Result<Report> {
    check::run(volume, Plan { repair, seal, ..Plan::default() }, &crate::NoProgress)
}
