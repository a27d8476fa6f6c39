//! WavPack takes, which bring checksums of their own.

use std::io::Cursor;

use super::*;
use crate::check::for_each_piece;
use crate::{Compression, Encoder};

const FRAMES: usize = 120_000;

/// The samples, which are 16-bit mono at 8 kHz, and a recorder's writes of them in hybrid mode.
fn hybrid() -> (Vec<u8>, FirmwareTake) {
    let mut dice = fastrand::Rng::with_seed(1);
    let sample = |frame: usize| ((frame as f64 * 0.03).sin() * 9000.0) as i16 + dice.i16(-300..300);
    let samples: Vec<u8> = (0..FRAMES).map(sample).flat_map(i16::to_le_bytes).collect();
    let format = "s16le:8000:1".parse().unwrap();
    let packets = Encoder::of_pcm(Cursor::new(&samples), format, Compression::Hybrid).unwrap();
    let writes = packets.map(Result::unwrap).map(|it| (it.stream, it.bytes)).collect();
    (samples, FirmwareTake { id: 7, writes, ..FirmwareTake::default() })
}

#[test]
fn a_wrong_bit_is_found_by_the_codec_told_in_time_and_never_sealed() {
    for (version, stream) in VERSIONS.into_iter().zip([0, 1]) {
        let card = TestCard::new(version, 32);
        card.record(hybrid().1);
        card.finds(&[]);
        let object = card.open().by_id(7).unwrap();
        let at = object.locate(stream, object.stream_size(stream) / 2 + 100).unwrap();
        card.flip(at.block, at.block_offset as usize, 3);

        let problem = &card.finds(&[Code::BadAudio]).problems[0];
        assert!(problem.message.contains(["is silent", "is lossy"][usize::from(stream)]));
        let range = &problem.damage[0];
        assert!(range.start < range.end && range.time.as_ref().unwrap().starts_with("0:07"));
        assert_eq!(card.run(Plan { seal: true, ..FORCE }).sealed, 0);
        card.finds(&[Code::BadAudio]);
    }
}

#[test]
fn a_take_that_lost_power_is_told_in_time_closed_and_sealed() {
    for (version, sectors) in VERSIONS.into_iter().flat_map(|it| [(it, 70), (it, 73), (it, 77)]) {
        let card = TestCard::new(version, 32);
        card.poke(0, 0, &card.firmware.blocks_of(&hybrid().1).concat()[..sectors * 512]);
        let report = card.run(CHECK);
        let kept = crate::Summary::of(&card.open().by_id(7).unwrap(), None).unwrap();
        let safe = format!("{} is safe", kept.format.clock(kept.frames));
        assert!(kept.frames > 16_000 && report.problems[0].message.contains(&safe), "{report:#?}");
        card.repairs(Plan { seal: true, ..REPAIR });
        assert!(card.open().by_id(7).unwrap().has_checksums());
    }
}

#[test]
fn a_repaired_power_cut_leaves_a_clean_card_wherever_it_fell() {
    let take = hybrid().1;
    for (version, sectors) in
        VERSIONS.into_iter().flat_map(|it| (1..70).step_by(5).map(move |n| (it, n)))
    {
        let card = TestCard::new(version, 8);
        card.poke(0, 0, &card.firmware.blocks_of(&take).concat()[..sectors * 512]);
        card.repairs(REPAIR);
        if let Ok(take) = crate::Take::open(&card.open().by_id(7).unwrap(), &Default::default()) {
            assert_ne!(take.shortfall(), Some(crate::Loss::Missing), "{sectors} sectors");
        }
    }
}

#[test]
fn a_deleted_take_is_salvaged_without_loss_and_placed_in_time() {
    for version in VERSIONS {
        let (samples, take) = hybrid();
        let card = TestCard::new(version, 32);
        card.record(take);
        card.delete(7);
        let mut parts = Vec::new();
        let found = for_each_piece(&card.open(), None, &NoProgress, |piece| {
            parts.extend(piece.parts());
            crate::Result::Ok(())
        });
        found.unwrap();
        let [main, correction, wav] = &mut parts[..] else { panic!("{parts:?}") };
        assert!(!main.is_wav() && !correction.is_wav() && wav.is_wav());
        let mut bytes = Vec::new();
        assert_eq!(wav.write_to(&mut bytes, &NoProgress).unwrap(), 0);
        let frames = hound::WavReader::new(&bytes[..]).unwrap().duration() as usize;
        assert!(frames > FRAMES * 3 / 4 && bytes.ends_with(&samples[2 * (FRAMES - frames)..]));
        let tenths = (FRAMES - frames) / 800;
        assert_eq!(wav.time, Some(format!("0:0{}.{} to 0:15.0", tenths / 10, tenths % 10)));
    }
}

#[test]
fn a_take_that_is_spoilt_or_short_at_either_end_is_not_clean() {
    type Writes = Vec<(u8, Vec<u8>)>;
    let spoil: [fn(&mut Writes); 4] = [
        |writes| writes.iter_mut().filter(|it| it.0 == 0).take(2).for_each(|it| it.1.fill(0)),
        |writes| writes.iter_mut().filter(|it| it.0 == 1).take(2).for_each(|it| it.1.fill(0)),
        |writes| drop(writes.drain(..6)),
        |writes| writes.truncate(100),
    ];
    let codes = [Code::BadAudio, Code::BadAudio, Code::BadAudio, Code::ShortTake];
    for (spoil, code) in spoil.into_iter().zip(codes) {
        let mut take = hybrid().1;
        spoil(&mut take.writes);
        let card = TestCard::new(Version::Two, 32);
        card.record(take);
        card.finds(&[code]);
        card.leaves_alone();
    }
}

#[test]
fn a_closed_take_without_one_whole_block_is_not_clean() {
    let mut take = hybrid().1;
    take.writes.retain(|(stream, _)| *stream == 0);
    take.writes.truncate(1);
    take.writes[0].1.truncate(100);
    let card = TestCard::new(Version::One, 32);
    card.record(take);
    card.finds(&[Code::BadAudio]);
}

#[test]
fn a_correction_that_has_lost_its_lossy_stream_is_not_clean() {
    let mut take = hybrid().1;
    take.writes.iter_mut().filter(|it| it.0 == 0).for_each(|it| it.1.fill(7));
    let card = TestCard::new(Version::One, 32);
    card.record(take);
    card.finds(&[Code::BadAudio]);
}
