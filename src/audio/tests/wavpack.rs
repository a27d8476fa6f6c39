//! WavPack from our own encoder, whole and damaged.

use std::io::{Cursor, Read, Seek, SeekFrom};
use std::ops::Range;

use super::build::*;
use super::takes::harbour;
use crate::audio::wavpack::{
    Compression, Decoder, Encoder, Pair, Role, WavPackStream, check_limits,
};
use crate::audio::{AudioError, Damage, ExportPlan, Loss, Recording, Selection};

pub type StreamPair = [Vec<u8>; 2];

/// A WAV file of tones and a little noise.
pub fn tones(format: &str, frames: usize, seed: u64) -> Vec<u8> {
    let format: crate::audio::PcmFormat = format.parse().unwrap();
    let channels = usize::from(format.channels);
    let mut random = fastrand::Rng::with_seed(seed);
    let mut bytes = Vec::new();
    for index in 0..frames * channels {
        let pitch = 0.02 + 0.013 * (index % channels) as f64;
        let value = 0.6 * ((index / channels) as f64 * pitch).sin() + 0.05 * random.f64();
        let integer = ((value * 2f64.powi(31)) as i32).to_le_bytes();
        match format.encoding.to_string().as_str() {
            "u8" => bytes.push(integer[3] ^ 0x80),
            "f32le" => bytes.extend((value as f32).to_le_bytes()),
            _ => bytes.extend(&integer[4 - format.encoding.bytes()..]),
        }
    }
    export_of(&Recording::raw(format, 0, bytes.len() as u64), &bytes, &Selection::default())
}

pub fn encoded(file: &[u8], compression: Compression) -> StreamPair {
    collect(Encoder::new(Cursor::new(file), compression).unwrap())
}

fn collect(encoder: Encoder<Cursor<&[u8]>>) -> StreamPair {
    let mut streams = StreamPair::default();
    for packet in encoder.map(Result::unwrap) {
        streams[usize::from(packet.stream)].extend(packet.bytes);
    }
    streams
}

/// Samples of 16-bit stereo, and their streams with no header.
pub fn bare(frames: usize, seed: u64, compression: Compression) -> (Vec<u8>, StreamPair) {
    let samples = strict(&tones("s16le:48000:2", frames, seed))["data"].to_vec();
    let format = "s16le:48000:2".parse().unwrap();
    let streams = collect(Encoder::of_pcm(Cursor::new(&samples[..]), format, compression).unwrap());
    (samples, streams)
}

pub fn block_starts(stream: &[u8]) -> Vec<usize> {
    let next = |&at: &usize| {
        let end = at + 8 + u32::from_le_bytes(*stream[at + 4..].first_chunk()?) as usize;
        (end < stream.len()).then_some(end)
    };
    std::iter::successors(Some(0), next).collect()
}

fn open_from(streams: &StreamPair, starts: [u64; 2]) -> Result<Decoder<Cursor<&[u8]>>, AudioError> {
    let stream = |n: usize| {
        WavPackStream::new(Cursor::new(&streams[n][..]), starts[n]..streams[n].len() as u64)
    };
    let correction = if streams[1].is_empty() { None } else { Some(stream(1)) };
    Ok(Decoder::new(Pair::open(stream(0), correction)?)?)
}

pub fn open(streams: &StreamPair) -> Result<Decoder<Cursor<&[u8]>>, AudioError> {
    open_from(streams, [0, 0])
}

fn export_from<R: Read + Seek>(
    mut decoder: Decoder<R>,
    selection: &Selection,
) -> (Vec<u8>, Vec<Damage>) {
    let plan = ExportPlan::plan(&decoder.recording().clone(), &mut decoder, selection).unwrap();
    let mut file = Vec::new();
    plan.write_to(&mut decoder, &mut file).unwrap();
    (file, decoder.damage().list())
}

pub fn decoded(streams: &StreamPair, selection: &Selection) -> (Vec<u8>, Vec<Damage>) {
    export_from(open(streams).unwrap(), selection)
}

pub fn samples_of(streams: &StreamPair) -> (Vec<u8>, Vec<Damage>) {
    let (file, damage) = decoded(streams, &Selection::default());
    (strict(&file)["data"].to_vec(), damage)
}

fn one(frames: Range<u64>, loss: Loss) -> Vec<Damage> {
    vec![Damage { frames, loss }]
}

#[test]
fn every_kind_of_sample_comes_back_exactly() {
    for encoding in ["u8", "s16le", "s24le", "s32le", "f32le"] {
        for (rate, channels) in [(48000, 1), (44100, 2), (37800, 3), (96000, 18)] {
            let file = tones(&format!("{encoding}:{rate}:{channels}"), 2101, 1);
            for compression in [Compression::Lossless, Compression::Hybrid] {
                let (back, damage) = decoded(&encoded(&file, compression), &Selection::default());
                assert!(back == file, "{encoding} {channels} {compression:?}");
                assert_eq!(damage, []);
            }
        }
    }
}

#[test]
fn a_wrapped_header_is_treated_as_that_of_a_wav() {
    let file = harbour();
    let streams = encoded(&file, Compression::Hybrid);
    for selection in [Selection::default(), span(6000, 15001), pick(&[2]), span(28799, 28800)] {
        assert!(decoded(&streams, &selection).0 == export(&file, &selection), "{selection:?}");
    }
}

#[test]
fn hound_reads_a_take_that_had_no_header() {
    let (samples, streams) = bare(2500, 1, Compression::Hybrid);
    let (file, _) = decoded(&streams, &Selection::default());
    let reader = hound::WavReader::new(&file[..]).unwrap();
    assert_eq!((reader.spec().sample_rate, reader.spec().channels), (48000, 2));
    let read: Vec<u8> =
        reader.into_samples::<i16>().flat_map(|it| it.unwrap().to_le_bytes()).collect();
    assert!(read == samples);
}

#[test]
fn a_bad_block_is_silent_and_a_bad_correction_lossy() {
    let (samples, sound) = bare(5000, 1, Compression::Hybrid);
    let (lossy, _) = samples_of(&[sound[0].clone(), Vec::new()]);
    for (stream, loss, stand_in) in [(0, Loss::Silence, &vec![0; 20_000]), (1, Loss::Lossy, &lossy)]
    {
        for spoilt in [200..201, 0..300] {
            let mut streams = sound.clone();
            let start = block_starts(&sound[stream])[2];
            streams[stream][start..][spoilt].iter_mut().for_each(|byte| *byte ^= 0x55);
            let (got, damage) = samples_of(&streams);
            assert_eq!(damage, one(2000..3000, loss));
            assert!(
                got == [&samples[..8000], &stand_in[8000..12_000], &samples[12_000..]].concat()
            );
            assert_eq!(decoded(&streams, &span(0, 2000)).1, []);
            assert_eq!(decoded(&streams, &span(2990, 4000)).1, one(2990..3000, loss));
        }
    }
}

#[test]
#[ignore = "a long sweep"]
fn no_wrong_bit_in_a_header_shifts_or_stretches_a_take() {
    let cases = [("s16le:48000:2", Compression::Hybrid), ("u8:8000:3", Compression::Lossless)];
    for (format, compression) in cases {
        let file = tones(format, 3200, 1);
        let samples = strict(&file)["data"];
        let width = samples.len() / 3200;
        let format = format.parse().unwrap();
        let sound = collect(Encoder::of_pcm(Cursor::new(samples), format, compression).unwrap());
        for stream in (0..2).filter(|&stream| !sound[stream].is_empty()) {
            for start in block_starts(&sound[stream]) {
                for bit in 0..32 * 8 {
                    let mut streams = sound.clone();
                    streams[stream][start + bit / 8] ^= 1 << (bit % 8);
                    let place = format!("bit {bit} of the block at {start} of stream {stream}");
                    let (file, damage) = decoded(&streams, &Selection::default());
                    assert_eq!(probe(&file).unwrap().format, format, "{place}");
                    let mut got = strict(&file)["data"].to_vec();
                    assert_eq!(got.len(), samples.len(), "{place}");
                    assert!(damage.len() <= 1, "{place}: {damage:?}");
                    for Damage { frames, loss } in damage {
                        assert!(frames.end - frames.start <= 1000, "{place}: {frames:?}");
                        assert_eq!(loss, [Loss::Silence, Loss::Lossy][stream], "{place}");
                        let bytes = frames.start as usize * width..frames.end as usize * width;
                        got[bytes.clone()].copy_from_slice(&samples[bytes]);
                    }
                    assert!(got == samples, "{place}");
                }
            }
        }
    }
}

#[test]
fn no_wrong_bit_in_the_first_blocks_changes_what_a_stream_is() {
    for frames in [1000, 2000, 4000] {
        let [lossless, _] = bare(frames, 1, Compression::Lossless).1;
        let [lossy, correction] = bare(frames, 1, Compression::Hybrid).1;
        for (sound, role) in
            [(lossless, Role::Lossless), (lossy, Role::Lossy), (correction, Role::Correction)]
        {
            let bits = block_starts(&sound).into_iter().flat_map(|at| at * 8..(at + 96) * 8);
            for bit in bits {
                let mut bytes = sound.clone();
                bytes[bit / 8] ^= 1 << (bit % 8);
                let mut stream = WavPackStream::new(Cursor::new(&bytes), 0..bytes.len() as u64);
                let found = Role::of(&mut stream).unwrap();
                if frames == 4000 {
                    assert_eq!(found, Some(role), "bit {bit}");
                } else if let Some(found) = found {
                    // Too few blocks vote on the hybrid flag, but a correction is still known.
                    assert_eq!(found == Role::Correction, role == Role::Correction, "bit {bit}");
                }
            }
        }
    }
}

#[test]
fn a_correction_that_lacks_channels_is_told() {
    const FINAL_FLAG: (usize, u8) = (25, 0x10);
    let file = tones("s16le:48000:3", 3000, 1);
    let format = "s16le:48000:3".parse().unwrap();
    let samples = Cursor::new(strict(&file)["data"]);
    let mut streams = collect(Encoder::of_pcm(samples, format, Compression::Hybrid).unwrap());
    let starts = block_starts(&streams[1]);
    streams[1][starts[starts.len() / 3] + FINAL_FLAG.0] ^= FINAL_FLAG.1;
    assert_eq!(samples_of(&streams).1, one(1000..2000, Loss::Lossy));
}

#[test]
fn a_power_cut_leaves_every_whole_block() {
    let (samples, sound) = bare(5000, 1, Compression::Hybrid);
    let starts = [block_starts(&sound[0]), block_starts(&sound[1])];
    for torn in [0, 3, 31, 32, 100] {
        let cut =
            |stream: usize, blocks: usize| sound[stream][..starts[stream][blocks] + torn].to_vec();
        let (got, damage) = samples_of(&[cut(0, 3), cut(1, 4)]);
        assert!(got == samples[..12_000] && damage.is_empty(), "{torn}");

        let streams = [cut(0, 4), cut(1, 2)];
        let (got, damage) = samples_of(&streams);
        assert_eq!((got.len(), damage), (16_000, one(2000..4000, Loss::LossyTail)));
        assert!(got[..8000] == samples[..8000]);
        let mut decoder = open(&streams).unwrap();
        assert!(!decoder.pair().is_lossless());
        assert_eq!(decoder.verify(|_| Ok(())).unwrap(), []);
    }
}

#[test]
fn blocks_that_have_no_place_are_never_passed_over_in_silence() {
    let stream = |frames, seed| bare(frames, seed, Compression::Lossless).1[0].clone();
    for frames in [2000, 3000, 5000] {
        let joined = [stream(3000, 1), stream(frames, 2)].concat();
        let (_, damage) = samples_of(&[joined, Vec::new()]);
        assert!(damage.iter().any(|it| it.loss == Loss::Unplaced), "{frames}");
    }
}

#[test]
fn a_stream_that_starts_in_the_middle_is_lossless_and_placed_in_time() {
    let (samples, streams) = bare(6000, 1, Compression::Hybrid);
    let starts = [block_starts(&streams[0])[1] as u64 + 7, block_starts(&streams[1])[2] as u64 + 7];
    let decoder = open_from(&streams, starts).unwrap();
    assert_eq!(decoder.pair().frames(), 3000..6000);
    let (file, damage) = export_from(decoder, &Selection::default());
    assert!(strict(&file)["data"] == &samples[12_000..] && damage.is_empty());
    let said = probe(&file).unwrap().metadata(&mut Cursor::new(&file)).unwrap();
    assert_eq!(said.time_reference, Some(3000));
}

/// Counts what is read.
struct Metered<'a>(Cursor<&'a [u8]>, &'a std::cell::Cell<usize>);

impl Read for Metered<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        self.0.read(buffer).inspect(|count| self.1.set(self.1.get() + count))
    }
}

impl Seek for Metered<'_> {
    fn seek(&mut self, to: SeekFrom) -> std::io::Result<u64> {
        self.0.seek(to)
    }
}

#[test]
fn a_length_costs_the_two_ends_and_a_cut_a_search() {
    let (samples, [block, _]) = bare(1000, 1, Compression::Lossless);
    let numbered = |number: u32| [&block[..16], &words(&[number * 1000]), &block[20..]].concat();
    let long: Vec<u8> = (0..10_000).flat_map(numbered).collect();
    let read = std::cell::Cell::new(0);
    let stream = WavPackStream::new(Metered(Cursor::new(&long), &read), 0..long.len() as u64);
    let mut pair = Pair::open(stream, None).unwrap();
    assert_eq!(pair.frames(), 0..10_000_000);
    assert!(read.get() < 100_000, "{read:?}");
    assert_eq!(pair.locate(7_654_321).unwrap(), 7654 * block.len() as u64);
    let bytes = 20 * block.len() as u64 - 1..20 * block.len() as u64 + 1;
    assert_eq!(pair.frames_in(Role::Lossless, &bytes).unwrap(), 19_000..21_000);
    let (file, _) = export_from(Decoder::new(pair).unwrap(), &span(5_000_500, 5_001_500));
    assert!(strict(&file)["data"] == [&samples[2000..], &samples[..2000]].concat());
    assert!(read.get() < long.len() / 20, "{read:?}");
}

#[test]
fn any_offset_reads_as_it_does_in_order() {
    let file = tones("s24le:48000:2", 150_000, 1);
    let streams = encoded(&file, Compression::Hybrid);
    let mut decoder = open(&streams).unwrap();
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..30 {
        let start = random.usize(..file.len());
        let end = file.len().min(start + random.usize(..300_000));
        let mut bytes = vec![0; end - start];
        decoder.seek(SeekFrom::Start(start as u64)).unwrap();
        bytes.chunks_mut(40_001).for_each(|part| decoder.read_exact(part).unwrap());
        assert!(bytes == file[start..end], "{start}..{end}");
    }
    assert_eq!(decoder.damage().list(), []);
}

#[test]
fn what_cannot_be_done_is_refused_by_name() {
    let (_, mut streams) = bare(3000, 1, Compression::Lossless);
    for start in block_starts(&streams[0]) {
        streams[0][start + 27] |= 0x80;
    }
    assert!(open(&streams).err().unwrap().to_string().contains("DSD"));
    let file = riff(&[format(6, 1, 8), chunk(b"data", &ramp(8))]);
    let refusal = Encoder::new(Cursor::new(file), Compression::Hybrid).unwrap_err();
    assert_eq!(refusal.to_string(), "WavPack cannot hold alaw samples");
}

#[test]
fn every_block_that_we_encode_has_frames() {
    let with_trailer = riff(&[format(1, 1, 16), chunk(b"data", &ramp(9000)), label(1, "last")]);
    for file in [harbour(), with_trailer] {
        let streams = encoded(&file, Compression::Hybrid);
        for stream in &streams {
            assert!(block_starts(stream).iter().all(|at| stream[at + 20..at + 24] != [0; 4]));
        }
        assert!(decoded(&streams, &Selection::default()).0 == file);
    }
}

#[test]
fn a_limit_is_named_only_if_the_next_block_bears_it_out() {
    let [sound, _] = bare(3000, 1, Compression::Lossless).1;
    let refusal = |bytes: &[u8]| {
        let mut stream = WavPackStream::new(Cursor::new(bytes), 0..bytes.len() as u64);
        check_limits(&mut stream).err().map(|error| error.to_string())
    };
    let (mut newer, mut longer) = (sound.clone(), sound.clone());
    for (number, at) in (0..).zip(block_starts(&sound)) {
        newer[at + 8] = 0x11;
        longer[at + 16..at + 24].copy_from_slice(&words(&[number * 200_000, 200_000]));
    }
    assert!(refusal(&newer).unwrap().contains("version 0x411"));
    assert!(refusal(&longer).unwrap().contains("200000 frames, and the limit is 196607"));
    for bit in 0..32 * 8 {
        let mut spoilt = sound.clone();
        spoilt[bit / 8] ^= 1 << (bit % 8);
        assert_eq!(refusal(&spoilt), None, "bit {bit}");
    }
}
