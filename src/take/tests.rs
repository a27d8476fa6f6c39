//! Takes on cards, through the public API.

use std::io::{Cursor, Read, Seek, SeekFrom};
use std::ops::Range;

use tempfile::TempDir;

use crate::{
    AudioError, Codec, Compression, Encoder, Error, Loss, NoProgress, Object, OnDamage, Options,
    PcmFormat, Progress, Selection, Summary, Take, TakeOptions, Time, Volume,
};

const FRAMES: u64 = 5000;

fn format() -> PcmFormat {
    "s16le:48000:2".parse().unwrap()
}

/// Samples, with their lossy stream and its correction.
fn pair(seed: u64) -> (Vec<u8>, [Vec<u8>; 2]) {
    hybrid(noise(seed, 2 * FRAMES), format())
}

fn noise(seed: u64, samples: u64) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..samples).flat_map(|_| random.i16(-999..999).to_le_bytes()).collect()
}

fn hybrid(samples: Vec<u8>, format: PcmFormat) -> (Vec<u8>, [Vec<u8>; 2]) {
    let mut streams = [Vec::new(), Vec::new()];
    for packet in Encoder::of_pcm(Cursor::new(&samples), format, Compression::Hybrid).unwrap() {
        let packet = packet.unwrap();
        streams[usize::from(packet.stream)].extend(packet.bytes);
    }
    (samples, streams)
}

/// An object without checksums, as a recorder leaves it.
fn recorded(streams: &[(u8, &[u8])]) -> (Object, TempDir) {
    let folder = tempfile::tempdir().unwrap();
    let options = Options { size: Some(16 << 20), plain: true, ..Options::default() };
    let volume = Volume::format(folder.path().join("card.img"), &options).unwrap();
    let mut writer = volume.create(None).unwrap();
    for (stream, bytes) in streams {
        writer.write_stream(*stream, bytes).unwrap();
    }
    (writer.commit().unwrap(), folder)
}

fn on_stream(stream: u8) -> TakeOptions {
    TakeOptions { stream: Some(stream), ..TakeOptions::default() }
}

/// The samples of an export, as hound reads them.
fn exported(take: Take, selection: &Selection) -> Vec<u8> {
    let mut file = Vec::new();
    let mut export = take.export(selection).unwrap();
    export.write_to(&mut file, &NoProgress).unwrap();
    assert_eq!((export.size(), export.as_take().damage()), (file.len() as u64, Vec::new()));
    let samples = hound::WavReader::new(&file[..]).unwrap().into_samples::<i16>();
    samples.flat_map(|sample| sample.unwrap().to_le_bytes()).collect()
}

#[test]
fn a_pair_is_found_on_any_streams_and_by_either() {
    let (samples, [lossy, correction]) = pair(1);
    let (object, _folder) = recorded(&[(0, &[b'x'; 99]), (3, &correction), (7, &lossy)]);
    let summary = Summary::of(&object, None).unwrap();
    assert_eq!(
        (summary.format, summary.frames, summary.codec),
        (format(), FRAMES, Codec::WavPackHybrid)
    );
    assert_eq!((summary.streams().collect(), summary.is_lossless()), (vec![7, 3], true));
    for options in [TakeOptions::default(), on_stream(3), on_stream(7)] {
        assert!(exported(Take::open(&object, &options).unwrap(), &Selection::default()) == samples);
    }
    assert!(matches!(Take::open(&object, &on_stream(0)), Err(AudioError::NotWav)));
}

#[test]
fn the_crcs_say_which_correction_is_whose() {
    let (first, [first_lossy, first_correction]) = pair(1);
    let (second, [second_lossy, second_correction]) = pair(2);
    let (object, _folder) = recorded(&[
        (0, &first_lossy),
        (1, &second_correction),
        (2, &second_lossy),
        (3, &first_correction),
    ]);
    for (stream, samples) in [(0, first), (2, second)] {
        assert!(
            exported(Take::open(&object, &on_stream(stream)).unwrap(), &Selection::default())
                == samples
        );
    }
}

#[test]
fn what_is_no_take_is_refused_as_what_it_is() {
    let (_, [lossy, correction]) = pair(1);
    let archive = [&[b'a'; 512][..], &lossy, &[0; 1024]].concat();
    let flac = [&b"fLaC"[..], &[0; 99]].concat();
    let as_pcm = TakeOptions { pcm: Some(format()), ..TakeOptions::default() };
    for (bytes, options, words) in [
        (&archive[..], TakeOptions::default(), "not a WAV"),
        (&correction, as_pcm, "WavPack correction"),
        (&lossy[..100], as_pcm, "no run of whole blocks"),
        (&flac, as_pcm, "`flac -d"),
    ] {
        let (object, _folder) = recorded(&[(0, bytes)]);
        let refusal = Take::open(&object, &options).unwrap_err().to_string();
        assert!(refusal.contains(words), "{refusal}");
    }
    let (object, _folder) = recorded(&[(0, &lossy)]);
    assert!(!Summary::of(&object, None).unwrap().is_lossless());
}

#[test]
fn damage_is_filled_and_told_or_refused() {
    let (_, [mut lossy, correction]) = pair(1);
    let middle = lossy.len() / 2;
    lossy[middle] ^= 8;
    let (object, _folder) = recorded(&[(0, &lossy), (1, &correction)]);
    let mut take = Take::open(&object, &TakeOptions::default()).unwrap();
    let faults = take.verify(&NoProgress).unwrap();
    let described: Vec<_> = faults.iter().map(|it| (it.frames.clone(), it.loss)).collect();
    assert_eq!(described, [(2000..3000, Loss::Silence)]);
    assert_eq!(take.frames_in(0, &(middle as u64..middle as u64 + 1)), 2000..3000);
    assert!(lossy[take.locate(2999).unwrap() as usize..middle].starts_with(b"wvpk"));

    let strict = TakeOptions { on_damage: OnDamage::Fail, ..TakeOptions::default() };
    let mut export = Take::open(&object, &strict).unwrap().export(&Selection::default()).unwrap();
    let mut read_at = |frame: u64| {
        export.seek(SeekFrom::Start(44 + 4 * frame)).unwrap();
        export.read_exact(&mut [0; 400]).map_err(|error| error.downcast::<Error>().unwrap())
    };
    assert!(matches!(read_at(1950), Err(Error::Damaged(_))));
    assert!(matches!(read_at(2950), Err(Error::Damaged(bytes)) if bytes == (11_844..12_044)));
    assert!(read_at(1900).is_ok() && read_at(3000).is_ok());
}

#[test]
fn a_wiped_header_is_passed_over() {
    let (samples, _) = pair(1);
    let (object, _folder) = recorded(&[(0, &[&[0; 46][..], &samples].concat())]);
    let options =
        TakeOptions { pcm: Some(format()), pcm_offset: Some(46), ..TakeOptions::default() };
    let selection = Selection { from: Some(Time::frame(10)), ..Selection::default() };
    assert!(exported(Take::open(&object, &options).unwrap(), &selection) == samples[40..]);
}

#[test]
fn long_calls_can_be_cancelled() {
    struct Cancelled;
    impl Progress for Cancelled {
        fn is_cancelled(&self) -> bool {
            true
        }
    }
    let (_, [lossy, _]) = pair(1);
    let (object, _folder) = recorded(&[(0, &lossy)]);
    let mut take = Take::open(&object, &TakeOptions::default()).unwrap();
    let all = Selection::default();
    for error in [
        take.verify(&Cancelled).unwrap_err(),
        take.waveform(&all, 80, &Cancelled).unwrap_err(),
        take.split(&all, &mut [&mut Vec::new(), &mut Vec::new()], &Cancelled).unwrap_err(),
        take.export(&all).unwrap().write_to(&mut Vec::new(), &Cancelled).unwrap_err(),
    ] {
        let AudioError::Io(error) = error else { panic!("{error}") };
        assert!(matches!(error.downcast(), Ok(Error::Cancelled)));
    }
}

/// The blocks of a stream that hold samples.
fn blocks(stream: &[u8]) -> Vec<&[u8]> {
    let mut rest = stream;
    let next = || {
        let size = 8 + u32::from_le_bytes(*rest.get(4..)?.first_chunk()?) as usize;
        rest.split_off(..size)
    };
    std::iter::from_fn(next).filter(|block| block[20..24] != [0; 4]).collect()
}

fn losses(lossy: &[u8], correction: &[u8]) -> Vec<(Range<u64>, Loss)> {
    let (object, _folder) = recorded(&[(0, lossy), (1, correction)]);
    let [by_default, by_number] = [TakeOptions::default(), on_stream(0)].map(|options| {
        let mut take = Take::open(&object, &options).unwrap();
        take.verify(&NoProgress).unwrap();
        take.damage()
    });
    assert_eq!(by_default, by_number);
    by_default.into_iter().map(|it| (it.frames, it.loss)).collect()
}

#[test]
fn a_spoilt_start_of_either_stream_costs_only_its_moment() {
    let [lossy, correction] = pair(1).1.map(|stream| blocks(&stream).concat());
    for (count, filler) in [(2, 0), (40, 0xff), (300, b'x')] {
        let spoilt = |stream: &[u8]| [&vec![filler; count], &stream[count..]].concat();
        assert_eq!(losses(&lossy, &spoilt(&correction)), [(0..1000, Loss::Lossy)]);
        for correction in [&correction[..], &spoilt(&correction), &[]] {
            assert_eq!(losses(&spoilt(&lossy), correction), [(0..1000, Loss::Silence)]);
        }
    }
}

#[test]
fn a_closed_take_is_held_to_what_its_blocks_say() {
    let (_, [lossy, correction]) = pair(1);
    let part = |range: Range<usize>| blocks(&lossy)[range].concat();
    assert_eq!(losses(&part(0..3), &correction), [(3000..3000, Loss::Missing)]);
    assert_eq!(losses(&lossy[..lossy.len() - 200], &[]), [(4000..4000, Loss::Missing)]);
    assert_eq!(losses(&part(1..5), &correction), [(0..1000, Loss::Silence)]);
    assert_eq!(losses(&part(3..5), &correction), [(0..0, Loss::Missing)]);
    assert_eq!(losses(&lossy, &blocks(&correction)[..2].concat()), [(2000..5000, Loss::Lossy)]);
}

#[test]
fn a_correction_with_no_whole_block_is_missed() {
    let (_, [lossy, correction]) = pair(1);
    for count in [2, 10, 100] {
        let stump = &blocks(&correction)[0][..count];
        assert_eq!(losses(&lossy, stump), [(0..FRAMES, Loss::Lossy)]);
        let (object, _folder) = recorded(&[(0, &lossy), (1, stump)]);
        let take = Take::open(&object, &TakeOptions::default()).unwrap();
        assert_eq!(take.shortfall(), Some(Loss::LossyTail));
    }
    assert_eq!(losses(&lossy, b"a recorder's log"), []);
}

#[test]
fn tags_and_a_header_that_is_passed_over_are_no_stray_bytes() {
    let (_, [lossy, _]) = pair(1);
    let tag = [&b"APETAGEX\xd0\x07\0\0\x20"[..], &[0; 19]].concat();
    let raw = TakeOptions { pcm: Some(format()), pcm_offset: Some(44), ..TakeOptions::default() };
    for (bytes, options, left_out, stray) in
        [([lossy, tag].concat(), TakeOptions::default(), 32, 0), (vec![1; 447], raw, 47, 3)]
    {
        let (object, _folder) = recorded(&[(0, &bytes)]);
        let mut take = Take::open(&object, &options).unwrap();
        assert_eq!((take.bytes_left_out(), take.stray_bytes()), (left_out, stray));
    }
}

/// The stream with one wrong bit in each of these blocks.
fn spoilt(stream: &[u8], bad: Range<usize>) -> Vec<u8> {
    let mut blocks: Vec<Vec<u8>> = blocks(stream).into_iter().map(Vec::from).collect();
    blocks[bad].iter_mut().for_each(|block| block[200] ^= 16);
    blocks.concat()
}

/// The correction of the take on `stream`, and its faults.
fn verified(object: &Object, stream: u8) -> (Option<u8>, Vec<(Range<u64>, Loss)>) {
    let mut take = Take::open(object, &on_stream(stream)).unwrap();
    let faults = take.verify(&NoProgress).unwrap();
    (take.summary().correction, faults.into_iter().map(|it| (it.frames, it.loss)).collect())
}

#[test]
fn bad_blocks_do_not_part_a_pair_that_has_another_beside_it() {
    let [lossy, correction] = pair(1).1;
    let [other_lossy, other_correction] = pair(2).1;
    for bad in 1..=5 {
        let correction = spoilt(&correction, 0..bad);
        let faults = vec![(0..1000 * bad as u64, Loss::Lossy)];
        let (object, _folder) =
            recorded(&[(0, &lossy), (1, &other_correction), (2, &other_lossy), (3, &correction)]);
        assert_eq!(verified(&object, 0), (Some(3), faults.clone()));
        assert_eq!(verified(&object, 2), (Some(1), vec![]));

        let (object, _folder) = recorded(&[(0, &other_lossy), (1, &lossy), (2, &correction)]);
        assert_eq!(verified(&object, 1), (Some(2), faults));
        // While nothing shows whose the correction is, neither stream passes for a lossy take.
        assert_eq!(verified(&object, 0).1.is_empty(), bad < 5);
    }
}

#[test]
fn silence_at_the_start_does_not_cross_two_pairs() {
    let [first, second] =
        [1, 2].map(|seed| hybrid([vec![0; 24_000], noise(seed, 4000)].concat(), format()).1);
    let (object, _folder) =
        recorded(&[(0, &first[0]), (1, &second[1]), (2, &second[0]), (3, &first[1])]);
    assert_eq!(
        [verified(&object, 0), verified(&object, 2)],
        [(Some(3), vec![]), (Some(1), vec![])]
    );
}

#[test]
fn a_correction_of_one_block_is_missed_if_its_magic_is_wrong() {
    let [lossy, mut correction] = hybrid(noise(1, 2000), format()).1;
    correction[1] ^= 1;
    assert_eq!(losses(&lossy, &correction), [(0..1000, Loss::Lossy)]);
}

#[test]
fn a_closed_take_that_states_no_length_is_held_to_its_correction() {
    let streams = hybrid(noise(1, 15_000), "s16le:8000:1".parse().unwrap()).1;
    let without_total = |block: &&[u8]| [&block[..12], &[0xff; 4], &block[16..]].concat();
    let [lossy, correction] =
        streams.map(|stream| blocks(&stream).iter().map(without_total).collect::<Vec<_>>());
    assert_eq!(losses(&lossy[..5].concat(), &correction.concat()), [(5000..5000, Loss::Missing)]);
    assert_eq!(losses(&lossy[..6].concat(), &correction.concat()), []);
}

#[test]
fn compressed_audio_is_named_on_any_stream() {
    let flac = [&b"fLaC"[..], &[0; 99]].concat();
    let as_pcm = TakeOptions { pcm: Some(format()), ..TakeOptions::default() };
    let (alone, _folder) = recorded(&[(2, &flac)]);
    let (beside_samples, _folder) = recorded(&[(0, &noise(1, 100)), (2, &flac)]);
    for (object, options) in [
        (&alone, TakeOptions::default()),
        (&alone, as_pcm),
        (&beside_samples, TakeOptions::default()),
    ] {
        let refusal = Take::open(object, &options).unwrap_err().to_string();
        assert!(refusal.contains("stream 2") && refusal.contains("FLAC"), "{refusal}");
    }
    assert_eq!(Take::open(&beside_samples, &as_pcm).unwrap().summary().frames, 50);
}
