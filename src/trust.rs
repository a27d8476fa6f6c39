//! Whether what was read can be trusted: the one judgement behind every copy's exit status.

use std::ops::Range;

use crate::engine::volume::integrity::assessment::{End, end_of};
use crate::{Codec, Damage, Doubt, Loss, Object, ObjectState, PcmFormat, Reader, Take};

/// Finding the time of compressed bytes costs reads, so later stretches go without.
const MOST_TIMES: usize = 100;

/// What reading showed about the bytes or samples that it gave.
#[derive(Clone, Debug)]
#[must_use = "it says whether what was read is right"]
pub struct Trust {
    findings: Vec<Finding>,
    is_right: bool,
}

/// How much of a stream was wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Extent {
    /// A part that stops before the end, and so does not suffer if the end is lost.
    Part,
    /// Everything from some place on.
    ToTheEnd,
}

/// Bytes of a stream.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Stretch {
    /// The stream.
    pub stream: u8,
    /// The first byte, and the one after the last.
    pub bytes: Range<u64>,
    /// The same in words such as `0:01.2 to 0:03.4`, if it is known to hold sound.
    pub time: Option<String>,
}

/// How far a stream goes that did not reach its end.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Reach {
    /// Its size.
    pub bytes: u64,
    /// Its length in words such as `1:23.5`, if it is known to hold sound.
    pub time: Option<String>,
}

/// One thing that a user should be told about a copy.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Finding {
    /// These bytes are lost, or fail their checksum.
    Damaged(Stretch),
    /// These bytes lie past a link that does not hold, so they may be another take's.
    Doubtful(Stretch),
    /// These bytes are as they were recorded, but how many were lost before them is a guess.
    Displaced(Stretch),
    /// These frames, of this format, could not be decoded exactly.
    Inexact(Damage, PcmFormat),
    /// The object stops at a gap that is too large to fill.
    StopsAtAGap(Reach),
    /// The object is damaged, and its end is lost.
    EndLost(Reach),
    /// The object is damaged, though not in the bytes that were read.
    DamagedElsewhere,
    /// Blocks of a deleted take may fit the object too, and this was its best reading.
    Ambiguous {
        /// The joins that are in doubt.
        doubts: Vec<Doubt>,
        /// Whether the format of its sound was known, so that the waveform had a say.
        was_heard: bool,
    },
    /// The object is still growing.
    StillRecording,
    /// Power was lost while it was written. Its bytes are right as far as they go.
    Interrupted(Reach),
    /// It stops as after a power cut, but damage may have cut it off from further blocks.
    MayBeCutOff(Reach),
    /// This many stored bytes are not in the WAV, such as a last frame that is not whole.
    LeftOut(u64),
    /// The WAV lacks this chunk of metadata, which could not be made true of the part that it holds.
    DroppedChunk(String),
    /// The samples are those of a lossy WavPack stream that has no correction. They are all there is.
    Lossy,
}

impl Trust {
    /// Judges the bytes that `reader` has given of a stream of `object`.
    ///
    /// The reader must have been told to [tolerate damage](Reader::tolerate_damage).
    pub fn of_bytes(object: &Object, stream: u8, reader: &Reader, extent: Extent) -> Self {
        Self::of_stream(object, stream, reader, None, extent)
    }

    /// Judges the samples that a take has given so far.
    pub fn of_take(take: &mut Take, extent: Extent) -> Self {
        let summary = *take.summary();
        let inexact = take.damage().into_iter().filter(|damage| damage.loss != Loss::Doubtful);
        let mut findings: Vec<_> = inexact.map(|it| Finding::Inexact(it, summary.format)).collect();
        // The search for a part reads bytes outside it, and the codec's own checks cover the part.
        let is_wavpack = matches!(summary.codec, Codec::WavPack | Codec::WavPackHybrid);
        let is_vouched_for = is_wavpack && extent == Extent::Part && findings.is_empty();
        for (stream, reader) in take.readers() {
            findings.extend(faults(stream, reader));
        }
        if is_wavpack {
            // Its blocks say for themselves where they belong.
            findings.retain(|finding| !matches!(finding, Finding::Displaced(_)));
        }
        if is_vouched_for {
            findings.retain(|finding| !matches!(finding, Finding::Damaged(_)));
        }
        let is_lossy = take.lacks_correction();
        let mut trust =
            Self::of_object(&take.object().clone(), summary.stream, findings, Some(take), extent);
        trust.findings.extend(is_lossy.then_some(Finding::Lossy));
        trust
    }

    /// As `of_bytes`, with times from `take` if the stream belongs to one.
    pub(crate) fn of_stream(
        object: &Object,
        stream: u8,
        reader: &Reader,
        take: Option<&mut Take>,
        extent: Extent,
    ) -> Self {
        Self::of_object(object, stream, faults(stream, reader), take, extent)
    }

    /// Whether nothing speaks against what was read. If not, a command exits with status 6.
    pub fn is_right(&self) -> bool {
        self.is_right
    }

    /// Whether it is wrong only in that a hybrid take's correction ends early. That is no fault of
    /// the card, so neither a check nor salvage can add anything.
    pub fn has_only_a_lossy_tail(&self) -> bool {
        let is_tail = |it: &Finding| matches!(it, Finding::Inexact(damage, _) if damage.loss == Loss::LossyTail);
        let is_remark = |it: &Finding| {
            matches!(it, Finding::Interrupted(_) | Finding::LeftOut(_) | Finding::DroppedChunk(_))
        };
        self.findings.iter().any(is_tail)
            && self.findings.iter().all(|it| is_tail(it) || is_remark(it))
    }

    /// What there is to say, also of a copy that is right.
    pub fn findings(&self) -> &[Finding] {
        &self.findings
    }

    /// Adds that stored bytes are not in the copy.
    pub(crate) fn leaving_out(mut self, bytes: u64) -> Self {
        if bytes > 0 {
            self.findings.push(Finding::LeftOut(bytes));
        }
        self
    }

    /// Adds that chunks of metadata are not in the copy.
    pub(crate) fn dropping(mut self, chunks: Vec<String>) -> Self {
        self.findings.extend(chunks.into_iter().map(Finding::DroppedChunk));
        self
    }

    pub(crate) fn add_fault(&mut self, finding: Finding) {
        self.findings.push(finding);
        self.is_right = false;
    }

    /// For a copy that went on with another reader, when its object had grown.
    pub(crate) fn followed_by(mut self, later: Self) -> Self {
        self.findings.retain(|it| {
            matches!(it, Finding::Damaged(_) | Finding::Displaced(_) | Finding::Doubtful(_))
        });
        self.is_right = self.findings.is_empty() && later.is_right;
        self.findings.extend(later.findings);
        self
    }

    /// Adds to the faults that reading met how the object stands after it.
    fn of_object(
        listed: &Object,
        stream: u8,
        mut findings: Vec<Finding>,
        mut take: Option<&mut Take>,
        extent: Extent,
    ) -> Self {
        let object = listed.latest();
        let Some(chain) = object.chain() else {
            return Self { is_right: findings.is_empty(), findings };
        };
        let bytes = object.stream_size(stream);
        let met_no_fault = findings.is_empty();
        if chain.ambiguous {
            let doubts = chain.doubts.iter().filter(|doubt| doubt.kind().is_ambiguity());
            let from = doubts.map(|doubt| doubt.position(stream)).min().unwrap_or(0);
            add_doubt(&mut findings, stream, from.min(bytes)..bytes);
        }
        if let Some(take) = &mut take {
            add_times(&mut findings, take);
        }

        // It may have been closed since, which the chain that was read does not show.
        let was_recording = object.state() == ObjectState::Recording;
        let end = if was_recording { End::Recording } else { end_of(&object.card, chain) };
        let wants_the_end = extent == Extent::ToTheEnd;
        let may_lack_its_end = chain.is_damaged() || end == End::MayContinue;
        let is_right = findings.is_empty() && !(wants_the_end && may_lack_its_end);
        let was_cut_short = bytes < listed.stream_size(stream);
        let time = match take.as_ref().map(|take| take.summary()) {
            Some(summary) if !was_cut_short => Some(summary.format.clock(summary.frames)),
            _ => None,
        };
        let reach = Reach { bytes, time };
        findings.extend(match end {
            End::Lost if chain.is_unfilled() => Some(Finding::StopsAtAGap(reach)),
            End::Lost => Some(Finding::EndLost(reach)),
            End::Closed if chain.is_damaged() && met_no_fault => Some(Finding::DamagedElsewhere),
            End::Recording if wants_the_end => Some(Finding::StillRecording),
            End::Closed | End::Recording => None,
            // The last block may be a deleted take's, which says nothing of this one.
            End::MayContinue | End::PowerCut if chain.ambiguous => None,
            End::MayContinue if wants_the_end => Some(Finding::MayBeCutOff(reach)),
            End::MayContinue | End::PowerCut => Some(Finding::Interrupted(reach)),
        });
        if chain.ambiguous {
            let doubts = object.doubts().collect();
            findings.push(Finding::Ambiguous { doubts, was_heard: take.is_some() });
        }
        Self { findings, is_right }
    }
}

/// Widens the stream's doubtful stretch if reading has met one, so that it is told once.
fn add_doubt(findings: &mut Vec<Finding>, stream: u8, bytes: Range<u64>) {
    for finding in findings.iter_mut() {
        if let Finding::Doubtful(known) = finding
            && known.stream == stream
        {
            known.bytes.start = known.bytes.start.min(bytes.start);
            return;
        }
    }
    findings.push(Finding::Doubtful(Stretch { stream, bytes, time: None }));
}

fn faults(stream: u8, reader: &Reader) -> Vec<Finding> {
    let stretch = |bytes| Stretch { stream, bytes, time: None };
    let displaced = reader.displaced();
    let damaged = reader.damage().iter().flat_map(|bytes| displaced.gaps(bytes));
    let mut findings: Vec<Finding> = damaged.map(stretch).map(Finding::Damaged).collect();
    findings.extend(displaced.into_iter().map(stretch).map(Finding::Displaced));
    findings.extend(reader.doubt().map(stretch).map(Finding::Doubtful));
    findings
}

fn add_times(findings: &mut [Finding], take: &mut Take) {
    for finding in findings.iter_mut().take(MOST_TIMES) {
        if let Finding::Damaged(stretch)
        | Finding::Displaced(stretch)
        | Finding::Doubtful(stretch) = finding
        {
            stretch.time = take.time_of(stretch.stream, &stretch.bytes);
        }
    }
}
