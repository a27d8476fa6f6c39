//! Spoils a sector, a flash page or a long stretch of a recorder's take, and measures what a WAV
//! export makes of the frames that are still on the card.

use std::collections::BTreeMap;
use std::io::Cursor as Bytes;
use std::ops::Range;
use std::sync::Arc;

use rangemap::RangeSet;

use super::rounds;
use crate::check::for_each_piece;
use crate::engine::blocks::cursor::{Cursor, Run};
use crate::extract::{self, Output, WavRequest};
use crate::layout::geometry::Geometry;
use crate::testing::firmware::{Firmware, FirmwareTake, RawCard};
use crate::testing::simulated::{CardBytes, SimulatedCard};
use crate::{Compression, Encoder, Finding, NoProgress, Options, PcmFormat, Version, Volume};

/// A quarter of the usual size, so that damage meets the ends of blocks four times as often.
const BLOCK: usize = 1 << 20;
const FRAME_BYTES: usize = 6;
const FRAMES: usize = 450_000;
const ID: u16 = 7;
const TRIALS_PER_CARD: u64 = 24;
/// In bytes: a sector, a flash page, and eight pages.
const SIZES: [usize; 3] = [512, 16 << 10, 128 << 10];

fn format() -> PcmFormat {
    "s24le:48000:2".parse().unwrap()
}

#[derive(Clone, Copy, Debug)]
enum TrialContent {
    /// A hybrid pair, written a codec block at a time.
    Hybrid,
    /// The same through a buffer of this many bytes for each stream.
    BufferedHybrid(usize),
    /// Samples, in writes of this many frames.
    Raw(usize),
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Harm {
    Zeros,
    Ones,
    Noise,
    Unreadable,
}

/// Frames, and the bytes of a stream that they need to come out exactly.
struct Need {
    frames: Range<usize>,
    stream: u8,
    bytes: Range<u64>,
}

struct RecordedTake {
    content: TrialContent,
    contents: CardBytes,
    options: Options,
    /// Empty for raw samples, where each frame needs only itself.
    needs: Vec<Need>,
    /// Each run of data, and where it starts on the card.
    runs: Vec<(u64, Run)>,
}

/// Counts of frames.
#[derive(Default)]
struct Tally {
    intact: usize,
    /// Intact, and not in the export.
    left_behind: usize,
    /// Of those, the ones that salvage does not give either.
    beyond_salvage: usize,
    wrong: usize,
    reported: usize,
}

fn samples() -> Vec<u8> {
    let mut dice = fastrand::Rng::with_seed(21);
    let sample = |n: usize| ((n as f64 * 0.01).sin() * 2e6) as i32 + dice.i32(-200_000..200_000);
    (0..2 * FRAMES).map(sample).flat_map(|it| it.to_le_bytes().into_iter().take(3)).collect()
}

type Writes = Vec<(u8, Vec<u8>)>;

/// What a recorder writes of a hybrid pair, and which frames each codec block holds.
fn encode(samples: &[u8]) -> (Writes, Vec<(u8, u64, Range<usize>)>) {
    let packets = Encoder::of_pcm(Bytes::new(samples), format(), Compression::Hybrid).unwrap();
    let writes: Vec<_> = packets.map(Result::unwrap).map(|it| (it.stream, it.bytes)).collect();
    let describe = |(stream, bytes): &(u8, Vec<u8>)| {
        let field = |at: usize| u32::from_le_bytes(bytes[at..at + 4].try_into().unwrap()) as usize;
        assert_eq!(field(4) + 8, bytes.len(), "a packet is one block");
        (*stream, bytes.len() as u64, field(16)..field(16) + field(20))
    };
    let blocks = writes.iter().map(describe).collect();
    (writes, blocks)
}

fn buffered(writes: &[(u8, Vec<u8>)], size: usize) -> Vec<(u8, Vec<u8>)> {
    let mut buffers: BTreeMap<u8, Vec<u8>> = BTreeMap::new();
    let mut flushed = Vec::new();
    for (stream, bytes) in writes {
        let buffer = buffers.entry(*stream).or_default();
        buffer.extend(bytes);
        while buffer.len() >= size {
            flushed.push((*stream, buffer.drain(..size).collect()));
        }
    }
    flushed.into_iter().chain(buffers).collect()
}

impl RecordedTake {
    fn new(version: Version, content: TrialContent, samples: &[u8]) -> Self {
        let mut take = FirmwareTake { id: ID, ..FirmwareTake::default() };
        let mut needs = Vec::new();
        if let TrialContent::Raw(frames) = content {
            take = FirmwareTake::new(ID, samples, frames * FRAME_BYTES);
        } else {
            let (writes, blocks) = encode(samples);
            let mut ends = [0; 2];
            for (stream, len, frames) in blocks {
                let end = &mut ends[usize::from(stream)];
                needs.push(Need { frames, stream, bytes: *end..*end + len });
                *end += len;
            }
            take.writes = match content {
                TrialContent::BufferedHybrid(size) => buffered(&writes, size),
                _ => writes,
            };
        }
        let geometry = Geometry::new(BLOCK as u64, Some(64), 16).unwrap();
        let mut contents = CardBytes::blank(16 * BLOCK as u64, 0);
        Firmware { geometry, version, erased: 0 }.record(&mut contents, &take).unwrap();
        let options =
            Options { block_size: Some(BLOCK as u64), sub_blocks: Some(64), ..Options::default() };

        let volume = Volume::open_device(SimulatedCard::new(contents.clone(), 512), &options);
        let object = volume.unwrap().by_id(ID).unwrap();
        let chain = object.chain().unwrap();
        let mut cursor = Cursor::unverified(&object.card.disk, geometry, chain.clone());
        let mut runs = Vec::new();
        for (number, link) in chain.links.iter().enumerate() {
            cursor.enter(number);
            let start = geometry.start_of(link.block);
            let place = |run: Run| (start + u64::from(run.at), run);
            runs.extend(std::iter::from_fn(|| cursor.next_run()).map(place));
        }
        Self { content, contents, options, needs, runs }
    }

    fn harmed(&self, place: &Range<u64>, harm: Harm, dice: &mut fastrand::Rng) -> Volume {
        let mut contents = self.contents.clone();
        let mut bytes = vec![if harm == Harm::Ones { 0xff } else { 0 }; place.clone().count()];
        if harm == Harm::Noise {
            dice.fill(&mut bytes);
        }
        contents.store(place.start, &bytes);
        let device: Arc<SimulatedCard> = SimulatedCard::new(contents, 512);
        if harm == Harm::Unreadable {
            device.state().faults.bad_sectors.extend(place.clone().step_by(512));
        }
        Volume::open_device(device, &self.options).unwrap()
    }

    /// The frames that depend on these bytes of the card.
    fn frames_in(&self, place: &Range<u64>) -> RangeSet<usize> {
        let mut frames = RangeSet::new();
        for (at, run) in &self.runs {
            let (start, end) = (place.start.max(*at), place.end.min(at + u64::from(run.len)));
            if start >= end {
                continue;
            }
            let hit = run.position + start - at..run.position + end - at;
            if self.needs.is_empty() {
                frames.insert(frames_of(&hit));
            }
            let is_hit = |it: &&Need| {
                it.stream == run.stream && it.bytes.start < hit.end && hit.start < it.bytes.end
            };
            let needs = self.needs.iter().filter(is_hit).map(|it| it.frames.clone());
            frames.extend(needs.filter(|it| !it.is_empty()));
        }
        frames
    }

    fn pcm(&self) -> Option<PcmFormat> {
        matches!(self.content, TrialContent::Raw(_)).then(format)
    }

    /// The samples of the export, and the frames that it reports.
    fn export(&self, volume: &Volume) -> Option<(Vec<u8>, RangeSet<usize>)> {
        let mut request = WavRequest::default();
        request.take.pcm = self.pcm();
        let mut wav = Vec::new();
        let object = volume.by_id(ID).ok().or_else(|| volume.headerless_take(ID))?;
        let copied = extract::wav(&object, &request, Output::Writer(&mut wav), &NoProgress).ok()?;
        let reported = copied.trust.findings().iter().filter_map(|finding| match finding {
            Finding::Inexact(it, _) => Some(it.frames.start as usize..it.frames.end as usize),
            Finding::Damaged(it) | Finding::Displaced(it) | Finding::Doubtful(it)
                if self.needs.is_empty() =>
            {
                Some(frames_of(&it.bytes))
            }
            _ => None,
        });
        let reported: RangeSet<usize> = reported.filter(|it| !it.is_empty()).collect();
        assert!(reported.is_empty() || !copied.trust.is_right());
        Some((samples_of(wav), reported))
    }

    fn salvage(&self, volume: &Volume) -> Vec<Vec<u8>> {
        let mut files = Vec::new();
        let copy = |piece: crate::check::Piece| {
            for mut part in piece.parts().into_iter().filter(|part| part.is_wav()) {
                let mut wav = Vec::new();
                part.write_to(&mut wav, &NoProgress)?;
                files.push(samples_of(wav));
            }
            crate::Result::Ok(())
        };
        for_each_piece(volume, self.pcm(), &NoProgress, copy).unwrap();
        files
    }
}

fn frames_of(bytes: &Range<u64>) -> Range<usize> {
    bytes.start as usize / FRAME_BYTES..(bytes.end as usize).div_ceil(FRAME_BYTES)
}

fn samples_of(mut wav: Vec<u8>) -> Vec<u8> {
    let start = wav.windows(4).position(|it| it == b"data").unwrap() + 8;
    wav.split_off(start)
}

/// The frames of `truth` that `file` has, when it is laid `shift` frames later.
fn matching(truth: &[u8], file: &[u8], shift: isize) -> RangeSet<usize> {
    const STEP: usize = 500;
    let is_same = |frames: &Range<usize>| {
        let own =
            frames.start.checked_add_signed(-shift).and_then(|it| file.get(it * FRAME_BYTES..));
        own.is_some_and(|it| {
            it.starts_with(&truth[frames.start * FRAME_BYTES..frames.end * FRAME_BYTES])
        })
    };
    let mut same = RangeSet::new();
    for run in (0..FRAMES).step_by(STEP).map(|start| start..FRAMES.min(start + STEP)) {
        if is_same(&run) {
            same.insert(run);
        } else {
            same.extend(run.map(|frame| frame..frame + 1).filter(is_same));
        }
    }
    same
}

/// The frames of `truth` that `file` has, where its last ones show that it belongs.
fn matching_at_its_end(truth: &[u8], file: &[u8]) -> RangeSet<usize> {
    let frames = file.len() / FRAME_BYTES;
    let Some(probe) = frames.checked_sub(2) else { return RangeSet::new() };
    let wanted = &file[probe * FRAME_BYTES..][..FRAME_BYTES];
    let place = truth.chunks(FRAME_BYTES).rposition(|frame| frame == wanted);
    place.map_or_else(RangeSet::new, |it| matching(truth, file, it as isize - probe as isize))
}

fn count_outside(frames: Range<usize>, sets: &[&RangeSet<usize>]) -> usize {
    let all: RangeSet<usize> = sets.iter().flat_map(|set| set.iter().cloned()).collect();
    all.gaps(&frames).map(|gap| gap.len()).sum()
}

fn trial(card: &RecordedTake, truth: &[u8], seed: u64, tally: &mut Tally) -> String {
    let mut dice = fastrand::Rng::with_seed(seed);
    let size = SIZES[seed as usize % 3] as u64;
    let harm = [Harm::Zeros, Harm::Ones, Harm::Noise, Harm::Unreadable][seed as usize / 3 % 4];
    let start = dice.u64(..card.runs.last().unwrap().0) / size * size;
    let place = start..start + size;
    let name = format!("{:?}, seed {seed}: {harm:?} at {place:#x?}", card.content);
    let volume = card.harmed(&place, harm, &mut dice);
    let hit = card.frames_in(&place);

    let (samples, reported) = card.export(&volume).unwrap_or_default();
    let exported = 0..samples.len() / FRAME_BYTES;
    let right = matching(truth, &samples, 0);
    // Raw samples have no checksum, so nothing can show that a sector of them has changed.
    let unknowable = if card.needs.is_empty() && harm != Harm::Unreadable { &hit } else { &right };
    let passed_off = count_outside(exported.clone(), &[&right, &reported, unknowable]);
    assert_eq!(passed_off, 0, "wrong frames were passed off as right: {name}");

    let moved = matching_at_its_end(truth, &samples);
    let left_behind = count_outside(0..FRAMES, &[&hit, &right, &moved]);
    let mut sets = vec![hit.clone(), right.clone(), moved];
    if left_behind > 0 {
        let files = card.salvage(&volume);
        sets.extend(files.iter().map(|file| matching_at_its_end(truth, file)));
    }
    let beyond_salvage = count_outside(0..FRAMES, &sets.iter().collect::<Vec<_>>());
    tally.intact += count_outside(0..FRAMES, &[&hit]);
    tally.left_behind += left_behind;
    tally.beyond_salvage += beyond_salvage;
    tally.wrong += count_outside(exported, &[&right]);
    tally.reported += reported.iter().map(|it| it.len()).sum::<usize>();
    if left_behind == 0 {
        return String::new();
    }
    format!("{name}: {left_behind} left behind, {beyond_salvage} beyond salvage\n")
}

#[test]
#[ignore = "a long sweep"]
fn an_export_leaves_under_a_hundredth_of_the_intact_frames_behind() {
    let truth = samples();
    let mut tally = Tally::default();
    let mut seeds = 0..;
    for version in [Version::One, Version::Two] {
        for content in [
            TrialContent::Hybrid,
            TrialContent::BufferedHybrid(4096),
            TrialContent::BufferedHybrid(32 << 10),
            TrialContent::Raw(160),
        ] {
            let card = RecordedTake::new(version, content, &truth);
            for seed in seeds.by_ref().take((TRIALS_PER_CARD * rounds()) as usize) {
                let losses = trial(&card, &truth, seed, &mut tally);
                if !losses.is_empty() {
                    print!("{version:?}, {losses}");
                }
            }
        }
    }
    let Tally { intact, left_behind, beyond_salvage, wrong, reported } = tally;
    let percent = |frames: usize| 100.0 * frames as f64 / intact as f64;
    println!(
        "{} trials: {:.3}% of the intact frames left behind, {:.3}% also by salvage; {reported} \
         frames reported for {wrong} that were wrong",
        seeds.start,
        percent(left_behind),
        percent(beyond_salvage),
    );
    assert!(percent(left_behind) < 1.0);
}
