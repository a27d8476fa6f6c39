//! Random damage, and what checking costs.

use super::*;
use crate::check::for_each_piece;
use crate::engine::blocks::seal::SealedBlock;

#[test]
#[ignore = "a long sweep"]
fn every_flipped_bit_is_reported_and_never_read_as_right() {
    for version in VERSIONS {
        let sound = TestCard::formatted(version, 16);
        let sources = [noise(1, 2 * BLOCK + 900), noise(2, 40)];
        let names = ["long", "short"];
        names.iter().zip(&sources).for_each(|(name, source)| drop(sound.put(name, source)));
        let seals = names.map(|it| sound.open().by_name(it).unwrap().chain().unwrap().seal.clone());
        for seed in 0..500 {
            let (card, mut dice) =
                (sound.holding(sound.contents()), fastrand::Rng::with_seed(seed));
            let which = usize::from(seed % 5 == 0);
            let blocks = seals[which].as_ref().unwrap().blocks.iter();
            let SealedBlock { block, used, .. } = dice.choice(blocks).unwrap();
            // Headers and first sectors get more than their share.
            let at = dice.u32(..[24, 512, *used][seed as usize % 3].min(*used));
            card.flip(*block, at as usize, dice.u8(..8));
            let case = format!("{version:?}, seed {seed}, byte {at} of block {block}");

            let is_named = |it: &crate::check::Problem| it.name.as_deref() == Some(names[which]);
            assert!(card.run(CHECK).problems.iter().any(is_named), "{case}");
            let is_clean = card.run(REPAIR).problems.iter().all(|problem| problem.repaired);
            assert_eq!(is_clean, card.bytes() == sound.bytes(), "{case}");
            let (object, mut bytes) = (card.open().by_name(names[which]).unwrap(), Vec::new());
            let read = object.reader(0).unwrap().read_to_end(&mut bytes);
            assert!(sources[which].starts_with(&bytes), "{case}");
            assert!(read.is_err() || bytes == sources[which], "{case}");
        }
    }
}

#[test]
#[ignore = "a long sweep"]
fn a_repair_of_random_damage_settles() {
    for seed in 0..1500 {
        let mut dice = fastrand::Rng::with_seed(seed);
        let geometry = Geometry::new(2048, Some(2), 24).unwrap();
        let card = TestCard::of(VERSIONS[seed as usize % 2], geometry, [0, 0xff][dice.usize(..2)]);
        for first in [0, 8, 16] {
            let take = FirmwareTake::new(
                dice.u16(..3),
                &noise(seed, dice.usize(600..6000)),
                dice.usize(9..900),
            );
            card.record(FirmwareTake {
                left_open: dice.bool(),
                ..take.in_blocks(first..first + 8)
            });
        }
        for _ in 0..dice.usize(..6) {
            let (block, at) =
                (dice.u16(..3) * 8 + dice.u16(..3), [dice.usize(..24), dice.usize(..2040)]);
            card.poke(block, at[dice.usize(..2)], &vec![dice.u8(..); dice.usize(1..8)]);
        }
        let mut names = BTreeSet::new();
        for_each_piece(&card.open(), None, &NoProgress, |piece| {
            assert!(
                piece.parts().into_iter().all(|it| names.insert(piece.file_name(&it))),
                "seed {seed}"
            );
            piece
                .parts()
                .into_iter()
                .for_each(|mut it| assert!(it.write_to(&mut std::io::sink(), &NoProgress).is_ok()));
            crate::Result::Ok(())
        })
        .unwrap();
        let plan = Plan { force: dice.bool(), ..REPAIR };
        let left = card.run(plan).problems.iter().filter(|it| !it.repaired).count();
        let (before, again) = (card.bytes(), card.run(plan));
        assert!(again.problems.len() == left && card.bytes() == before, "seed {seed}: {again:#?}");
    }
}

#[test]
fn a_full_check_reads_each_byte_once_and_a_quick_one_few() {
    for version in VERSIONS {
        let card = TestCard::of(version, Geometry::new(1 << 20, Some(64), 48).unwrap(), 0);
        Volume::format_device(card.device.clone(), &Options { version, ..card.options() }).unwrap();
        let source = noise(1, 1 << 20).repeat(18);
        card.put("sealed", &source);
        card.record(FirmwareTake::new(7, &source, 576));
        let stored = 2 * source.len() as u64;
        for (quick, wanted) in [(false, stored..stored * 11 / 10), (true, 0..stored / 20)] {
            let (volume, before) = (card.open(), card.device.state().counts.bytes_read);
            let report = run(&volume, Plan { quick, ..CHECK }, &NoProgress).unwrap();
            let read = card.device.state().counts.bytes_read - before;
            assert!(report.problems.is_empty() && wanted.contains(&read), "{read} of {stored}");
        }
    }
}

#[test]
#[ignore = "a long sweep"]
fn crowded_cards_stay_linear() {
    let shapes: [fn(u16, u16) -> usize; 3] =
        [|_, _| 0, |block, _| usize::from(block > 0), |block, all| usize::from(block >= all / 2)];
    for index_of in shapes {
        let reads = |blocks: u16| {
            let card =
                TestCard::of(Version::One, Geometry::new(1024, Some(1), blocks.into()).unwrap(), 0);
            let images = card.firmware.blocks_of(&FirmwareTake::new(7, &noise(1, 300), 1));
            (0..blocks).for_each(|block| card.poke(block, 0, &images[index_of(block, blocks)]));
            card.run(FORCE);
            for_each_piece(&card.open(), None, &NoProgress, |_| crate::Result::Ok(())).unwrap();
            card.device.state().counts.reads
        };
        // Both cards have more blocks than the cache keeps.
        let [fewer, more] = [2000, 4000].map(reads);
        assert!(2 * more <= 5 * fewer, "{fewer} and {more} reads");
    }
}
