//! One block's bytes, walked and surveyed.

use std::sync::Arc;

use super::cards::{self, BLOCK};
use super::input::FuzzInput;
use crate::Version;
use crate::device::Medium;
use crate::engine::blocks::chain::Link;
use crate::engine::blocks::disk::Disk;
use crate::engine::blocks::scan::Tail;
use crate::engine::blocks::survey::{Depth, Survey};
use crate::engine::blocks::walker::Step;
use crate::engine::blocks::window::Window;
use crate::layout::SECTOR;
use crate::layout::chunk::Opening;
use crate::layout::geometry::Geometry;
use crate::layout::header::Mark;
use crate::testing::firmware::{Firmware, FirmwareTake};
use crate::testing::simulated::{CardBytes, SimulatedCard};

const SUB_BLOCKS: [u32; 4] = [4, 8, 2, 1];

pub fn run(bytes: &[u8]) {
    let mut input = FuzzInput(bytes);
    let [erases_to_ones, is_cut, has_bad_sector, ..] = input.flags();
    let geometry = Geometry { sub_blocks: *input.pick(&SUB_BLOCKS), ..cards::geometry() };
    let bad_sector = u64::from(input.byte() % 4) * SECTOR as u64;
    let block = input.take(BLOCK);
    let Some(header) = Mark::decode(block).origin() else { return };
    let size = if is_cut { block.len() } else { BLOCK } as u64;
    let mut contents = CardBytes::blank(size, if erases_to_ones { 0xff } else { 0 });
    contents.write(0, block);
    let card = SimulatedCard::new(contents, if is_cut { 1 } else { SECTOR });
    card.state().faults.bad_sectors.extend(has_bad_sector.then_some(bad_sector));

    let disk = Arc::new(Disk::read_only(Medium::bare(card), 0));
    let before = Arc::new(Opening::decode(block, header.index).before.unwrap_or_default());
    let link = Link { block: 0, header, before };
    let window = &mut Window::new(disk.clone());
    Tail::read(&disk, &geometry, 0, header.version);
    for depth in [Depth::Quick, Depth::Exact, Depth::Growing] {
        let survey = Survey::of(window, &geometry, &link, depth);
        assert!(survey.kept().sum() <= survey.here.sum() && survey.here.sum() < BLOCK as u64);
        assert!(survey.flaws.len() <= 2 * geometry.sub_blocks as usize + 1);
    }
    for position in [0, 700, u64::MAX] {
        let mut walker = link.walker(&disk, &geometry);
        let mut end = 0;
        walker.jump(&disk, |counts| counts[0] < position);
        loop {
            match walker.step(window) {
                Step::Data(extent) => {
                    assert!(extent.at > end && extent.len > 0, "the walk went back");
                    end = extent.at + extent.len;
                    assert!(u64::from(end) <= size && end <= walker.shape.region_end(extent.at));
                }
                Step::Stop(_) if !walker.resume(window) => break,
                Step::Seek { .. } | Step::Stop(_) => {}
            }
        }
    }
}

pub fn seeds() -> Vec<Vec<u8>> {
    let takes =
        [cards::several_streams(1, 30), FirmwareTake::new(1, &cards::noise(1, 3000), 900).open()];
    let mut seeds = Vec::new();
    for version in [Version::One, Version::Two] {
        for (choice, sub_blocks) in (0..).zip(SUB_BLOCKS) {
            let geometry = Geometry { sub_blocks, ..cards::geometry() };
            let firmware = Firmware { geometry, version, erased: 0 };
            let blocks = takes.iter().flat_map(|take| firmware.blocks_of(take));
            seeds.extend(blocks.map(|block| [&[0, choice, 0], &block[..]].concat()));
        }
    }
    seeds
}
