//! Small sound cards for the targets to damage.

use std::io::Write;
use std::sync::{Arc, LazyLock};

use super::wav::short_takes;
use crate::layout::geometry::Geometry;
use crate::testing::firmware::{Firmware, FirmwareTake};
use crate::testing::simulated::{CardBytes, SimulatedCard};
use crate::{Description, IfTaken};
use crate::{Options, Version, Volume};
use crate::{Removal, Target};

pub const BLOCK: usize = 2048;
pub const BLOCKS: usize = 32;

/// Written by a recorder, and by us with a catalog; each in version 1 and then version 2.
pub static RECORDED: LazyLock<[CardBytes; 2]> =
    LazyLock::new(|| [recorded(Version::One, 0xff), recorded(Version::Two, 0)]);
pub static CATALOGUED: LazyLock<[CardBytes; 2]> =
    LazyLock::new(|| [Version::One, Version::Two].map(catalogued));

pub fn geometry() -> Geometry {
    Geometry::new(BLOCK as u64, Some(4), BLOCKS as u64).unwrap()
}

/// Writable, and with the geometry given.
pub fn options() -> Options {
    let block_size = Some(BLOCK as u64);
    let sub_blocks = Some(geometry().sub_blocks);
    Options { block_size, sub_blocks, ..detecting() }
}

pub fn detecting() -> Options {
    Options { epoch: Some(0), ..Options::writable() }
}

pub fn blank(erased: u8) -> CardBytes {
    CardBytes::blank((BLOCK * BLOCKS) as u64, erased)
}

pub fn noise(seed: u64, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

pub fn several_streams(id: u16, writes: u64) -> FirmwareTake {
    let write = |seed| ([0, 3, 15][seed as usize % 3], noise(seed, 1 + seed as usize * 37 % 200));
    FirmwareTake { id, writes: (0..writes).map(write).collect(), ..FirmwareTake::default() }
}

/// A WAV file, several streams, an interrupted take, and a take that shares its ID with orphans.
fn recorded(version: Version, erased: u8) -> CardBytes {
    let firmware = Firmware { geometry: geometry(), version, erased };
    let mut card = blank(erased);
    let takes = [
        FirmwareTake::new(1, &short_takes()[0], 700),
        several_streams(2, 50),
        FirmwareTake::new(3, &noise(3, 4500), 300).open(),
        FirmwareTake::new(4, &noise(4, 7000), 256),
    ];
    for take in takes {
        firmware.record(&mut card, &take).unwrap();
    }
    firmware.delete(&mut card, 4);
    firmware.record(&mut card, &FirmwareTake::new(4, &noise(5, 5000), 256)).unwrap();
    card
}

/// Sealed and fingerprinted objects, packed files, a folder, tags, an older version and trash.
fn catalogued(version: Version) -> CardBytes {
    let card = SimulatedCard::new(blank(0), 512);
    let options = Options { version, label: "Harbour".into(), ..options() };
    drop(Volume::format_device(card.clone(), &options).unwrap());
    let firmware = Firmware { geometry: geometry(), version, erased: 0 };
    let take = FirmwareTake::new(9, &noise(9, 2500), 500).in_blocks([1, 2]);
    firmware.record(&mut card.state().contents, &take).unwrap();

    let volume = Volume::open_device(card.clone(), &options).unwrap();
    let described = |name: &str| {
        let name = Some(Arc::from(name));
        let if_taken = IfTaken::Keep;
        let mut description = Description { name, if_taken, ..Description::default() };
        description.notes.tags.add("scene", "12").unwrap();
        description.notes.set_pcm(0, Some("s16le:8000:1"));
        description
    };
    let mut batch = volume.batch();
    batch.add_folder(described("day")).unwrap();
    batch.add_packed(described("day/notes"), b"wind in take 3").unwrap();
    batch.add_packed(described("day/long"), &noise(7, 600)).unwrap();
    batch.commit().unwrap();
    for (name, bytes) in [("raw", noise(6, 90)), ("raw", noise(8, 4500)), ("binned", noise(1, 9))] {
        let mut writer = volume.create_with(described(name)).unwrap();
        writer.write_all(&bytes).unwrap();
        writer.commit().unwrap();
    }
    let binned = Target::Object(volume.by_name("binned").unwrap());
    volume.remove_many(&[binned], Removal::Trash).unwrap();
    volume.move_folder("day", "night").unwrap();
    card.state().contents.clone()
}
