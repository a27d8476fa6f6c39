//! A WavPack stream and its correction: measured, decoded, cut, and judged across a join.

use std::io::{Cursor, Read, Seek, SeekFrom};

use super::input::FuzzInput;
use super::wav::short_takes;
use crate::audio::wavpack::{
    Compression, Decoder, Encoder, Pair, Role, Sides, WavPackStream, assert_lanes_agree,
    check_limits, judge_join,
};
use crate::audio::{ExportPlan, Selection};

/// A few bytes can stand for hours of silence, which need not all be read.
const MOST_BYTES: u64 = 1 << 20;

/// An input is the size of the main stream, a place in it, and the two streams.
pub fn run(bytes: &[u8]) {
    let mut input = FuzzInput(bytes);
    let main_size = usize::from(u16::from_le_bytes(input.array()));
    let place = usize::from(u16::from_le_bytes(input.array()));
    let (main, correction) = input.0.split_at(main_size.min(input.0.len()));
    let (before, after) = main.split_at(place.min(main.len()));
    judge_join(&[Sides { before, after }]);
    Sides { before, after }.ends_with_another_block();
    assert_lanes_agree(main, correction);
    decode(main, correction, 0);
    decode(main, &[], before.len() as u64);
}

fn decode(main: &[u8], correction: &[u8], start: u64) {
    let mut main = WavPackStream::new(Cursor::new(main), start..main.len() as u64);
    let mut correction = WavPackStream::new(Cursor::new(correction), 0..correction.len() as u64);
    let _ = check_limits(&mut main);
    Pair::agreement(&mut main, &mut correction).unwrap();
    let correction = Role::of(&mut correction).unwrap().map(|_| correction);
    let Ok(mut pair) = Pair::open(main, correction) else { return };
    let frames = pair.frames().end - pair.frames().start;
    pair.locate(frames / 2).unwrap();
    assert!(pair.frames_in(Role::Correction, &(40..90)).unwrap().end <= frames);

    let Ok(mut decoder) = Decoder::new(pair) else { return };
    let recording = decoder.recording().clone();
    assert_eq!(recording.frames, frames);
    let _ = recording.metadata(&mut decoder);
    let size = decoder.seek(SeekFrom::End(0)).unwrap();
    for from in [0, size / 2, size.saturating_sub(100)] {
        decoder.seek(SeekFrom::Start(from)).unwrap();
        let read = std::io::copy(&mut decoder.by_ref().take(MOST_BYTES), &mut std::io::sink());
        assert_eq!(read.unwrap(), MOST_BYTES.min(size - from));
    }
    assert!(decoder.damage().list().iter().all(|damage| damage.frames.end <= frames));
    if size < MOST_BYTES
        && let Ok(plan) = ExportPlan::plan(&recording, &mut decoder, &Selection::default())
    {
        let mut out = Vec::new();
        plan.write_to(&mut decoder, &mut out).unwrap();
        assert_eq!(out.len() as u64, plan.size());
    }
}

pub fn seeds() -> Vec<Vec<u8>> {
    let mut seeds = Vec::new();
    for compression in [Compression::Lossless, Compression::Hybrid] {
        let mut add = |encoder: Encoder<Cursor<Vec<u8>>>| {
            let mut streams = [Vec::new(), Vec::new()];
            for packet in encoder.map(Result::unwrap) {
                streams[usize::from(packet.stream)].extend(packet.bytes);
            }
            let size = streams[0].len() as u16;
            let lead = [size, size / 2].map(u16::to_le_bytes);
            seeds.push([lead.as_flattened(), &streams[0], &streams[1]].concat());
        };
        for file in short_takes() {
            add(Encoder::new(Cursor::new(file), compression).unwrap());
        }
        for format in ["u8:8000:1", "s16le:37800:3", "s32le:48000:2"] {
            let format: crate::audio::PcmFormat = format.parse().unwrap();
            let mut samples = vec![0; 3100 * format.frame_bytes() as usize];
            samples.iter_mut().step_by(701).for_each(|byte| *byte = 9);
            add(Encoder::of_pcm(Cursor::new(samples), format, compression).unwrap());
        }
    }
    seeds
}
