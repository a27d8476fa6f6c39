//! Cards with known faults, written by the model recorder or by the engine.

mod agreement;
mod clone;
mod closing;
mod codes;
mod doubts;
mod flips;
mod identity;
mod overwritten;
mod retrace;
mod salvage;
mod undo;
mod wavpack;

use std::collections::BTreeSet;
use std::io::{Read, Write};
use std::sync::Arc;

use super::{Code, Plan, Report, run};
use crate::layout::geometry::Geometry;
use crate::testing::firmware::{Firmware, FirmwareTake, RawCard as _};
use crate::testing::simulated::{CardBytes, SimulatedCard, after_power_cut};
use crate::{Extent, NoProgress, Options, Trust, Version, Volume};

const BLOCK: usize = 16 << 10;
const VERSIONS: [Version; 2] = [Version::One, Version::Two];
const CHECK: Plan = Plan { quick: false, repair: false, force: false, seal: false, pcm: None };
const REPAIR: Plan = Plan { repair: true, ..CHECK };
const FORCE: Plan = Plan { force: true, ..REPAIR };

fn noise(seed: u64, len: usize) -> Vec<u8> {
    let mut dice = fastrand::Rng::with_seed(seed);
    (0..len).map(|_| dice.u8(1..0xff)).collect()
}

fn notes(card: &TestCard) -> Vec<Code> {
    card.run(CHECK).notes.iter().map(|note| note.code).collect()
}

struct TestCard {
    device: Arc<SimulatedCard>,
    firmware: Firmware,
}

impl TestCard {
    fn new(version: Version, blocks: u64) -> Self {
        Self::of(version, Geometry::new(BLOCK as u64, Some(4), blocks).unwrap(), 0)
    }

    fn of(version: Version, geometry: Geometry, erased: u8) -> Self {
        let size = u64::from(geometry.blocks) * u64::from(geometry.block_size);
        let device = SimulatedCard::new(CardBytes::blank(size, erased), 512);
        Self { device, firmware: Firmware { geometry, version, erased } }
    }

    fn formatted(version: Version, blocks: u64) -> Self {
        let card = Self::new(version, blocks);
        Volume::format_device(card.device.clone(), &Options { version, ..card.options() }).unwrap();
        card
    }

    fn holding(&self, contents: CardBytes) -> Self {
        Self { device: SimulatedCard::new(contents, 512), firmware: self.firmware }
    }

    fn contents(&self) -> CardBytes {
        self.device.state().contents.clone()
    }

    fn bytes(&self) -> Vec<u8> {
        let contents = self.contents();
        contents.load(0, contents.size as usize)
    }

    fn options(&self) -> Options {
        let Geometry { block_size, sub_blocks, .. } = self.firmware.geometry;
        let (block_size, sub_blocks) = (Some(block_size.into()), Some(sub_blocks));
        Options { block_size, sub_blocks, epoch: Some(0), ..Options::writable() }
    }

    fn open(&self) -> Volume {
        Volume::open_device(self.device.clone(), &self.options()).unwrap()
    }

    fn record(&self, take: FirmwareTake) -> Vec<u16> {
        self.firmware.record(&mut self.device.state().contents, &take).unwrap()
    }

    fn delete(&self, id: u16) {
        assert!(self.firmware.delete(&mut self.device.state().contents, id));
    }

    /// Stores a named, sealed object, and gives its ID and blocks.
    fn put(&self, name: &str, bytes: &[u8]) -> (u16, Vec<u16>) {
        let volume = self.open();
        let mut writer = volume.create(Some(name)).unwrap();
        writer.write_all(bytes).unwrap();
        writer.commit().unwrap();
        let object = volume.by_name(name).unwrap();
        (object.id().unwrap(), object.chain().unwrap().links.iter().map(|it| it.block).collect())
    }

    fn poke(&self, block: u16, at: usize, bytes: &[u8]) {
        let at = self.firmware.geometry.start_of(block) + at as u64;
        self.device.state().contents.store(at, bytes);
    }

    fn flip(&self, block: u16, at: usize, bit: u8) {
        let old = self.contents().load(self.firmware.geometry.start_of(block) + at as u64, 1);
        self.poke(block, at, &[old[0] ^ 1 << bit]);
    }

    fn read(&self, id: u16) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.open().by_id(id).unwrap().reader(0).unwrap().read_to_end(&mut bytes).unwrap();
        bytes
    }

    fn is_called_right(&self, id: u16) -> bool {
        let object = self.open().by_id(id).unwrap();
        let mut reader = object.reader(0).unwrap();
        reader.tolerate_damage(0);
        reader.read_to_end(&mut Vec::new()).unwrap();
        Trust::of_bytes(&object, 0, &reader, Extent::ToTheEnd).is_right()
    }

    fn run(&self, plan: Plan) -> Report {
        run(&self.open(), plan, &NoProgress).unwrap()
    }

    /// Checks that exactly these problems are found, with no write.
    #[track_caller]
    fn finds(&self, wanted: &[Code]) -> Report {
        let writes = self.device.state().counts.writes;
        let report = self.run(CHECK);
        let found: BTreeSet<Code> = report.problems.iter().map(|it| it.code).collect();
        assert_eq!(found, wanted.iter().copied().collect(), "{report:#?}");
        assert_eq!(self.device.state().counts.writes, writes);
        report
    }

    /// Checks that the plan repairs everything, and that a second run finds and writes nothing.
    #[track_caller]
    fn repairs(&self, plan: Plan) {
        let report = self.run(plan);
        assert!(report.problems.iter().all(|problem| problem.repaired), "{report:#?}");
        let before = self.device.state().counts;
        let again = self.run(plan);
        assert!(again.problems.is_empty(), "{again:#?}");
        let after = self.device.state().counts;
        assert_eq!((after.writes, after.flushes), (before.writes, before.flushes));
    }

    /// Checks that a repair changes nothing and claims nothing.
    #[track_caller]
    fn leaves_alone(&self) {
        let before = self.bytes();
        assert!(self.run(REPAIR).problems.iter().all(|problem| !problem.repaired));
        assert!(self.bytes() == before);
    }

    /// Repairs, and hands over each state that a power cut meanwhile could have left.
    fn repairs_under_cuts(&self, plan: Plan, mut judge: impl FnMut(&TestCard)) {
        let start = self.contents();
        self.device.state().history = Some(Vec::new());
        self.repairs(plan);
        let events = self.device.state().history.take().unwrap();
        for cut in 0..=events.len() {
            for variant in 0..5 {
                let mut dice = fastrand::Rng::with_seed(cut as u64 * 8 + variant);
                let card =
                    self.holding(after_power_cut(&start, &events[..cut], 512, variant, &mut dice));
                judge(&card);
                card.repairs(plan);
                judge(&card);
            }
        }
    }
}
