//! Replays the targets without a fuzzer, and builds each card on which a fuzzer once found a bug.

use super::TARGETS;
use super::cards::{BLOCK, CATALOGUED, RECORDED, options};
use super::volume::read_repair_and_write;
use crate::check::{self, Code, Plan};
use crate::layout::SECTOR;
use crate::testing::firmware::RawCard;
use crate::testing::simulated::{CardBytes, SimulatedCard};
use crate::testing::suite::rounds;
use crate::{NoProgress, Volume};

#[test]
#[ignore = "a long sweep"]
fn every_target_takes_its_seeds_and_mutations_of_them() {
    for (name, target) in TARGETS {
        let seeds = (target.seeds)();
        seeds.iter().for_each(|seed| (target.run)(seed));
        for round in 0..200 * rounds() {
            let mut dice = fastrand::Rng::with_seed(round);
            let mut input = dice.choice(&seeds).unwrap().clone();
            for _ in 0..dice.usize(1..6) {
                let at = dice.usize(..input.len());
                input[at] = dice.u8(..);
            }
            let outcome = std::panic::catch_unwind(|| (target.run)(&input));
            assert!(outcome.is_ok(), "{name}, round {round}");
        }
    }
}

fn start_of(block: u16) -> u64 {
    u64::from(block) * BLOCK as u64
}

fn open(contents: &CardBytes) -> Volume {
    Volume::open_device(SimulatedCard::new(contents.clone(), SECTOR), &options()).unwrap()
}

fn problems(contents: &CardBytes) -> Vec<Code> {
    let report = check::run(&open(contents), Plan::default(), &NoProgress).unwrap();
    report.problems.iter().map(|problem| problem.code).collect()
}

/// Runs every check of the `volume` target, and returns the card as the repair left it.
fn repaired(contents: &CardBytes, plan: Plan) -> CardBytes {
    let card = SimulatedCard::new(contents.clone(), SECTOR);
    read_repair_and_write(&card, &options(), plan);
    card.state().contents.clone()
}

/// The middle block of the take with checksums and three blocks.
fn sealed_block(contents: &CardBytes) -> u16 {
    open(contents).by_name("raw").unwrap().block_numbers()[1]
}

/// The first block of each copy of the catalog.
fn catalog_blocks(contents: &CardBytes) -> [u16; 2] {
    let log = open(contents).card.state().log.clone().unwrap();
    [0, 1].map(|copy| log.blocks[copy].unwrap())
}

fn invert(contents: &mut CardBytes, at: u64) {
    contents.store(at, &[!contents.load(at, 1)[0]]);
}

/// One wrong byte in a take, and one in the header of each copy of the catalog.
#[test]
fn a_repair_of_the_catalog_leaves_old_damage_as_it_is() {
    let mut card = CATALOGUED[1].clone();
    let wrong_byte = start_of(sealed_block(&card)) + 99;
    let headers = catalog_blocks(&card).map(start_of);
    invert(&mut card, wrong_byte);
    headers.into_iter().for_each(|at| invert(&mut card, at));
    assert_eq!(problems(&card), [Code::CatalogLoss, Code::ChecksumMismatch]);

    let after = repaired(&card, Plan::default());
    assert!(problems(&after).contains(&Code::ChecksumMismatch), "{:?}", problems(&after));
    assert_eq!(after.load(wrong_byte, 1), card.load(wrong_byte, 1));
}

/// A block of a take with checksums has a good copy in a lower block, which a recorder would read.
/// The block itself has a wrong index and a wrong byte.
#[test]
fn a_repair_keeps_the_good_copy_of_a_sealed_block() {
    let mut card = CATALOGUED[1].clone();
    let volume = open(&card);
    let is_free = |block: &u16| volume.card.state().table.header(*block).is_none();
    let free = (1..).find(is_free).unwrap();
    let (own, copy) = (start_of(sealed_block(&card)), start_of(free));
    let good = card.load(own, BLOCK);
    card.store(copy, &good);
    invert(&mut card, own + 7);
    invert(&mut card, own + 99);
    assert!(problems(&card).contains(&Code::StaleBlock), "{:?}", problems(&card));

    let after = repaired(&card, Plan::default());
    assert!(after.load(copy, BLOCK) == good, "the copy was retired");
    assert!(problems(&after).contains(&Code::ChecksumMismatch), "{:?}", problems(&after));
}

/// The first sub-block of take 3 is replaced by that of take 1, which gets another ID. The seek
/// chunks behind it agree with each other, and not with the bytes that are now before them.
#[test]
fn seek_chunks_that_agree_against_the_walk_are_damage() {
    let mut card = RECORDED[1].clone();
    let [from, to] = [1, 3].map(|id| start_of(open(&card).by_id(id).unwrap().block_numbers()[0]));
    card.store(to, &card.load(from, SECTOR));
    card.store(from + 4, &[77]);
    assert!(problems(&card).contains(&Code::WrongSeekChunk), "{:?}", problems(&card));

    let after = repaired(&card, Plan { seal: true, ..Plan::default() });
    let take = open(&after).by_id(1).unwrap();
    assert!(!take.has_checksums(), "the damage was sealed");
    assert!(std::io::copy(&mut take.reader(0).unwrap(), &mut std::io::sink()).is_err());
}

/// The image ends one sector before the end of the first block of the catalog's second copy.
#[test]
fn sealing_an_image_that_ends_within_its_catalog_loses_nothing() {
    let mut card = CATALOGUED[0].clone();
    card.size = start_of(catalog_blocks(&card)[1] + 1) - SECTOR as u64;
    assert!(problems(&card).contains(&Code::ImageCutShort), "{:?}", problems(&card));
    let takes = |card: &CardBytes| -> Vec<_> {
        open(card).all_objects().map(|it| (it.id(), it.size(), it.state())).collect()
    };

    let after = repaired(&card, Plan { force: true, seal: true, quick: true, ..Plan::default() });
    assert_eq!(takes(&after).len(), 6);
    assert_eq!(takes(&after), takes(&card));
}
