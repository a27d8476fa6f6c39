//! How often a take among stale blocks is read wrongly, and how often such a reading is called settled.
//!
//! The model of the firmware works on cards for months: it records, deletes, reboots and loses power.
//! It picks every ID and block itself. docs/trust.md has the figures of a long run.

use std::collections::BTreeMap;
use std::iter::Sum;

use fastrand::Rng;

use super::sound::{Signal, WAV_HEADER, spoken};
use crate::engine::recorder::lookup::LookupTable;
use crate::testing::firmware::{FirmwareTake, RawCard};
use crate::testing::suite::rig::{CardKind, KIB, Rig};
use crate::testing::suite::rounds;
use crate::{ObjectState, Volume};

const BLOCK: usize = 8 * KIB;

/// What happens to a card, besides recording and deleting.
#[derive(Clone, Copy, Debug, PartialEq)]
enum CardHistory {
    NeverFull,
    /// It is filled three times over.
    OftenFull,
    /// afsctl formats it when it is half full, full or more, and then it is nearly filled.
    Formatted,
    /// Every few days afsctl frees some takes or all, as `offload --free` does.
    Freed,
}

const HISTORIES: [CardHistory; 4] =
    [CardHistory::NeverFull, CardHistory::OftenFull, CardHistory::Formatted, CardHistory::Freed];

/// Counts takes. All but the last two fields count only those that have a rival for some block.
#[derive(Clone, Copy, Debug, Default)]
struct Score {
    contested: usize,
    wrong_by_firmware: usize,
    wrong: usize,
    settled: usize,
    settled_and_wrong: usize,
    /// Closed takes that no other block fits.
    alone: usize,
    alone_and_doubted: usize,
}

impl Sum for Score {
    fn sum<I: Iterator<Item = Self>>(scores: I) -> Self {
        scores.fold(Self::default(), |sum, it| Self {
            contested: sum.contested + it.contested,
            wrong_by_firmware: sum.wrong_by_firmware + it.wrong_by_firmware,
            wrong: sum.wrong + it.wrong,
            settled: sum.settled + it.settled,
            settled_and_wrong: sum.settled_and_wrong + it.settled_and_wrong,
            alone: sum.alone + it.alone,
            alone_and_doubted: sum.alone_and_doubted + it.alone_and_doubted,
        })
    }
}

/// A take that is on the card.
struct Truth {
    id: u16,
    blocks: Vec<u16>,
    is_closed: bool,
    is_scored: bool,
}

struct UsedCard<'a> {
    rig: Rig,
    table: LookupTable,
    dice: Rng,
    /// Every take is a piece of these samples.
    sound: &'a [u8],
    /// Oldest first.
    takes: Vec<Truth>,
    blocks_written: usize,
}

impl<'a> UsedCard<'a> {
    fn new(blocks: usize, sound: &'a [u8], seed: u64) -> Self {
        let mut dice = Rng::with_seed(seed);
        let rig = Rig::unformatted(CardKind::new(BLOCK, 2, blocks as u64).varied(dice.u64(..4)));
        let table = rig.kind.firmware().boot(&rig.contents());
        Self { rig, table, dice, sound, takes: Vec::new(), blocks_written: 0 }
    }

    fn boot(&mut self) {
        self.table = self.rig.kind.firmware().boot(&self.rig.card.state().contents);
    }

    fn work_for_a_day(&mut self) {
        self.boot();
        if self.dice.u8(..10) < 4 {
            while !self.takes.is_empty() {
                self.delete(0);
            }
        }
        for _ in 0..self.dice.usize(2..=6) {
            if self.dice.bool() {
                self.boot();
            }
            while self.table.free_blocks().nth(16).is_none() {
                self.delete(0);
            }
            self.record();
            if self.dice.u8(..8) == 0 {
                self.delete(self.takes.len() - 1);
            }
        }
    }

    /// Power fails in one take of ten, and in one of a hundred just as a block ends.
    fn record(&mut self) {
        let len = self.dice.usize(BLOCK..12 * BLOCK) / 2 * 2;
        let start = self.dice.usize(..self.sound.len() - len) / 2 * 2;
        let id = self.table.create().unwrap();
        let fate = self.dice.u8(..100);
        let bytes = [&WAV_HEADER[..], &self.sound[start..start + len]].concat();
        let take = FirmwareTake { left_open: fate < 10, ..FirmwareTake::new(id, &bytes, 960) };
        let firmware = self.rig.kind.firmware();
        let mut images = firmware.blocks_of(&take);
        if fate == 0 {
            images.truncate(self.dice.usize(1..images.len().max(2)));
        }
        let mut blocks = Vec::new();
        for (index, mut image) in (0..).zip(images) {
            let block = self.table.allocate(id, index).unwrap();
            image.resize(BLOCK, firmware.erased);
            self.rig.card.state().contents.store(firmware.geometry.start_of(block), &image);
            blocks.push(block);
        }
        self.blocks_written += blocks.len();
        self.takes.push(Truth { id, blocks, is_closed: !take.left_open, is_scored: false });
        if take.left_open {
            self.boot();
        }
    }

    fn delete(&mut self, number: usize) {
        let first = self.table.delete(self.takes.remove(number).id).unwrap();
        self.rig.kind.firmware().erase(&mut self.rig.card.state().contents, first);
    }

    fn open(&self) -> Volume {
        Volume::open_device(self.rig.card.clone(), &self.rig.kind.options()).unwrap()
    }

    fn format(&mut self) {
        Volume::format_device(self.rig.card.clone(), &self.rig.kind.options()).unwrap();
        self.takes.clear();
    }

    fn free_some(&mut self) {
        let volume = self.open();
        let frees_all = self.dice.bool();
        for take in std::mem::take(&mut self.takes) {
            let object = volume.by_id(take.id).unwrap();
            if object.state() == ObjectState::Complete && (frees_all || self.dice.bool()) {
                volume.remove(&object).unwrap();
            } else {
                self.takes.push(take);
            }
        }
    }

    /// Reads each take that has not been scored yet.
    fn score(&mut self) -> Score {
        let volume = self.open();
        self.boot();
        let mut score = Score::default();
        for take in self.takes.iter_mut().filter(|take| !take.is_scored) {
            take.is_scored = true;
            let object = volume.by_id(take.id).unwrap();
            let is_doubted =
                !matches!(object.state(), ObjectState::Complete | ObjectState::Interrupted);
            let is_wrong = object.block_numbers() != take.blocks;
            let indexes = 0..take.blocks.len() as u16;
            let table = &volume.card.state().table;
            if indexes.clone().all(|index| table.at_index(take.id, index).count() == 1) {
                score.alone += usize::from(take.is_closed);
                score.alone_and_doubted += usize::from(take.is_closed && is_doubted);
                continue;
            }
            let lowest = indexes.filter_map(|index| self.table.block_at(take.id, index));
            score.contested += 1;
            score.wrong_by_firmware += usize::from(!lowest.eq(take.blocks.iter().copied()));
            score.wrong += usize::from(is_wrong);
            score.settled += usize::from(!is_doubted);
            score.settled_and_wrong += usize::from(!is_doubted && is_wrong);
        }
        score
    }
}

fn life_of_a_card(history: CardHistory, blocks: usize, sound: &[u8], seed: u64) -> Score {
    let mut card = UsedCard::new(blocks, sound, seed);
    if history == CardHistory::Formatted {
        let before = card.dice.usize(blocks / 2..3 * blocks / 2);
        while card.blocks_written < before {
            card.work_for_a_day();
        }
        card.format();
    }
    let life = match history {
        CardHistory::NeverFull | CardHistory::Formatted => blocks * 9 / 10,
        CardHistory::OftenFull => 3 * blocks,
        CardHistory::Freed => 2 * blocks,
    };
    let end = card.blocks_written + life;
    let mut scores = Vec::new();
    while card.blocks_written < end {
        card.work_for_a_day();
        if history == CardHistory::Freed && card.dice.u8(..5) == 0 {
            card.free_some();
        }
        if card.dice.bool() {
            scores.push(card.score());
        }
    }
    scores.into_iter().sum()
}

fn made_up(signal: Signal) -> Vec<u8> {
    let mut dice = Rng::with_seed(1);
    (0..20).flat_map(|_| signal.samples(&mut dice, 100_000)).collect()
}

#[test]
#[ignore = "a long sweep"]
fn place_alone_reads_most_takes_rightly_and_leaves_the_doubt() {
    let noise = made_up(Signal::WhiteNoise);
    for history in HISTORIES {
        let score: Score = (0..3).map(|seed| life_of_a_card(history, 400, &noise, seed)).sum();
        assert!(score.contested > 10 && 4 * score.wrong < score.contested, "{history:?} {score:?}");
        // A rival that leads to no end is no reading, so a few takes have no doubt to leave.
        assert!(20 * score.settled < score.contested, "{history:?} {score:?}");
        assert_eq!((score.settled_and_wrong, score.alone_and_doubted), (0, 0), "{history:?}");
    }
}

#[test]
#[ignore = "a long sweep, which needs espeak-ng"]
fn fewer_than_one_settled_take_in_a_thousand_is_wrong() {
    let sounds = [
        ("espeak-ng", spoken(0.0)),
        ("espeak-ng in noise", spoken(30.0)),
        ("formants", made_up(Signal::Speech)),
        ("chords", made_up(Signal::Music)),
        ("room tone", made_up(Signal::RoomTone)),
    ];
    let mut rows: BTreeMap<String, Vec<Score>> = BTreeMap::new();
    let mut seeds = 0..;
    for _ in 0..rounds() {
        for (name, sound) in &sounds {
            for (history, seed) in HISTORIES.into_iter().zip(&mut seeds) {
                let score = life_of_a_card(history, 2000, sound, seed);
                for row in ["all".into(), format!("card {history:?}"), format!("sound {name}")] {
                    rows.entry(row).or_default().push(score);
                }
            }
        }
    }
    let total = |row: &str| rows[row].iter().copied().sum::<Score>();
    rows.keys().for_each(|row| println!("{row}: {:?}", total(row)));
    let all = total("all");
    assert!(1000 * all.settled_and_wrong < all.settled, "{all:?}");
    // About half settle. Settling none would pass the line above.
    assert!(20 * all.settled > 9 * all.contested, "{all:?}");
    assert!(5 * all.wrong < all.wrong_by_firmware, "{all:?}");
}
