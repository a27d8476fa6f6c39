//! One take or one rescue on its way into the folders: what is known of it, and what it needs next.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use super::batch::Receipt;
use super::digest::FileDigest;
use super::file_set::{CopyForm, FileSet, fingerprint_of};
use super::notes::{SavedAudio, SavedFile, SavedTake, fingerprint_text};
use super::options::Goal;
use super::report::{CopyState, FileReport};
use super::source::{FileSource, LeftOut, SecondRead};
use crate::{Error, Finding, Object, ObjectState, Standing, Summary, Trust};

/// The most findings in a take's notes. A badly damaged take has thousands, and the image in
/// `rescue/` can tell the rest.
const MOST_DOUBTS_SAVED: usize = 20;

#[derive(Clone)]
pub enum TaskSubject {
    Object(Object, CopyForm),
    Blocks(Arc<[u16]>),
}

pub struct Task {
    pub subject: TaskSubject,
    /// Empty if it has not been read.
    pub files: Vec<FileReport>,
    pub failure: Option<Box<Error>>,
    /// Its first recording.
    pub audio: Option<Box<Summary>>,
    /// Whether a WAV file of it lacks some of the stored bytes.
    pub leaves_bytes_out: bool,
    /// Whether WAV files were asked for, and it gave none.
    pub is_left_as_stored: bool,
    pub may_be_raw_samples: bool,
    pub has_unreadable_sectors: bool,
    /// Whether two reads of it have differed.
    pub was_unsteady: bool,
    /// `None` once nothing is left to prove.
    pub proof: Option<Box<PendingProof>>,
}

#[derive(Default)]
pub struct PendingProof {
    /// For each file.
    pub second_reads: Vec<SecondRead>,
    /// The number and the hash of each file in each read before the latest.
    pub earlier: Vec<(usize, u128)>,
    /// The folders whose new copies wait for a second read.
    pub waiting_in: Vec<usize>,
    /// Whether the latest read disagreed with the copies, which must be made again.
    pub is_contradicted: bool,
    /// Whether its stored WavPack has been decoded since its bytes last changed.
    pub is_decoded: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TaskStep {
    /// Read it, and write each file where none of its size starts as it does.
    FirstCopy,
    /// Read it, and write each file where no copy is proved.
    CopyAgain,
    /// Read again what no checksum covers, so that the waiting copies get their names.
    Confirm,
}

impl Task {
    pub fn new(subject: TaskSubject) -> Self {
        Self {
            subject,
            files: Vec::new(),
            failure: None,
            audio: None,
            leaves_bytes_out: false,
            is_left_as_stored: false,
            may_be_raw_samples: false,
            has_unreadable_sectors: false,
            was_unsteady: false,
            proof: None,
        }
    }

    pub fn object(&self) -> Option<&Object> {
        if let TaskSubject::Object(object, _) = &self.subject { Some(object) } else { None }
    }

    pub fn next_step(&self, goal: Goal) -> Option<TaskStep> {
        let proof = self.proof.as_ref().filter(|_| goal != Goal::Check)?;
        let lacks = |(folder, copy): (usize, &CopyState)| {
            matches!(copy, CopyState::Missing | CopyState::Changed(_))
                && !proof.waiting_in.contains(&folder)
        };
        if proof.is_contradicted
            || self.files.iter().any(|it| it.copies.iter().enumerate().any(lacks))
        {
            Some(TaskStep::CopyAgain)
        } else if proof.waiting_in.is_empty() {
            None
        } else {
            Some(TaskStep::Confirm)
        }
    }

    /// The bytes of the files that must be read again whole.
    pub fn unconfirmed_bytes(&self) -> u64 {
        let second_reads = self.proof.iter().flat_map(|proof| &proof.second_reads);
        let whole =
            self.files.iter().zip(second_reads).filter(|it| matches!(it.1, SecondRead::OfAll));
        whole.map(|(file, _)| file.bytes).sum()
    }

    pub fn is_proved_in(&self, folder: usize) -> bool {
        !self.files.is_empty() && self.files.iter().all(|file| file.copies[folder].is_proved())
    }

    pub fn is_proved(&self) -> bool {
        let mut copies = self.files.iter().flat_map(|file| &file.copies);
        !self.files.is_empty() && copies.all(CopyState::is_proved)
    }

    /// Whether reading showed damage or doubt on the card. A correction that the recorder never
    /// wrote is none.
    pub fn has_faults(&self) -> bool {
        let mut trusts = self.files.iter().filter_map(|file| file.trust.as_ref());
        trusts.any(|trust| !trust.is_right() && !trust.has_only_a_lossy_tail())
    }

    /// Takes in a read of all its files. `unasked` is what each folder has of a file until its
    /// verifier answers. Returns `false` for a read that differs from bytes which are confirmed.
    pub fn take_reading(
        &mut self,
        set: &mut FileSet,
        digests: &[FileDigest],
        trusts: Vec<Option<Trust>>,
        unasked: &[CopyState],
    ) -> bool {
        let proof = self.proof.get_or_insert_default();
        let hashes = || self.files.iter().filter_map(|file| file.hash);
        if hashes().eq(digests.iter().map(|digest| digest.hash)) {
            proof.second_reads.fill(SecondRead::Needless);
            proof.is_contradicted = false;
            return true;
        }
        if !self.files.is_empty() {
            self.was_unsteady = true;
            if proof.second_reads.iter().all(|it| matches!(it, SecondRead::Needless)) {
                proof.is_contradicted = true;
                return false;
            }
        }
        let mut earlier = std::mem::take(&mut proof.earlier);
        earlier.extend(hashes().enumerate());
        **proof = PendingProof { earlier, ..PendingProof::default() };
        self.files = Vec::with_capacity(digests.len());
        for (number, (digest, trust)) in digests.iter().zip(trusts).enumerate() {
            let name = set.name_of(number);
            let source = &mut set.files[number].source;
            proof.second_reads.push(if proof.earlier.contains(&(number, digest.hash)) {
                SecondRead::Needless
            } else {
                source.second_read(trust.as_ref())
            });
            let (stream, bytes, hash) = (source.stream(), digest.size, Some(digest.hash));
            self.files.push(FileReport {
                stream,
                name,
                bytes,
                hash,
                trust,
                copies: unasked.into(),
            });
        }
        let has_gaps =
            |it: &FileSource| matches!(it, FileSource::Image(it) if it.has_unreadable_sectors);
        self.has_unreadable_sectors = set.files.iter().any(|file| has_gaps(&file.source));
        self.leaves_bytes_out =
            set.files.iter_mut().any(|it| it.source.left_out() != LeftOut::Nothing);
        self.audio = set.files.iter().find_map(|file| file.source.summary()).map(Box::new);
        if let (TaskSubject::Object(own, _), Some(read)) = (&mut self.subject, &set.object) {
            *own = read.latest();
        }
        true
    }

    pub fn take_receipt(&mut self, receipt: Receipt) {
        let Some(proof) = &mut self.proof else { return };
        proof.waiting_in.retain(|&folder| folder != receipt.folder);
        proof.waiting_in.extend(receipt.is_waiting.then_some(receipt.folder));
        for check in receipt.decoded {
            proof.is_decoded = true;
            if let Some(trust) = &mut self.files[check.main].trust {
                let faults = check.faults.into_iter();
                faults.for_each(|damage| trust.add_fault(Finding::Inexact(damage, check.format)));
            }
            for (number, uncovered) in check.covered {
                if matches!(proof.second_reads[number], SecondRead::OfAll) {
                    proof.second_reads[number] = SecondRead::OfSome(uncovered);
                }
            }
        }
        let files = self.files.iter_mut().zip(&mut proof.second_reads);
        for ((file, second_read), copy) in files.zip(receipt.copies) {
            // A copy that has its name came from another read, or has been confirmed.
            if copy.is_proved() {
                *second_read = SecondRead::Needless;
            }
            file.copies[receipt.folder] = copy;
        }
        if self.is_proved() {
            self.proof = None;
        }
    }

    /// Its record for the notes of a folder, if that has all of its files. `hash_at` gives the
    /// history's hash of a file that was only sampled.
    pub fn saved_in(
        &self,
        folder: usize,
        root: &Path,
        hash_at: &dyn Fn(&str) -> Option<u128>,
    ) -> Option<SavedTake> {
        let object = self.object().filter(|_| !self.files.is_empty())?.latest();
        let saved_file = |file: &FileReport| {
            let copy = &file.copies[folder];
            let is_there = copy.is_proved() || matches!(copy, CopyState::Assumed(_));
            let path = copy.path().filter(|_| is_there)?.strip_prefix(root).ok()?.to_str()?;
            let xxh128 = format!("{:032x}", file.hash.or_else(|| hash_at(path))?);
            Some(SavedFile { path: path.into(), stream: file.stream, bytes: file.bytes, xxh128 })
        };
        let mut tags: BTreeMap<String, Vec<String>> = BTreeMap::new();
        for (key, value) in object.tags() {
            tags.entry(key.into()).or_default().push(value.into());
        }
        let format_of = |(stream, _)| Some((stream, object.pcm(stream)?.to_string()));
        let label = object.card.label.as_ref().map(|label| label.name.clone());
        Some(SavedTake {
            files: self.files.iter().map(saved_file).collect::<Option<_>>()?,
            id: object.id(),
            name: object.name().map(String::from),
            card: label.filter(|label| !label.is_empty()),
            state: match object.state() {
                ObjectState::Ambiguous => "ambiguous",
                _ if self.has_faults() => "damaged",
                ObjectState::Complete => "complete",
                ObjectState::Interrupted => "interrupted",
                ObjectState::Recording => "recording",
                ObjectState::Damaged => "damaged",
            }
            .into(),
            standing: match object.standing() {
                Standing::Current => "current",
                Standing::Trash => "trash",
                Standing::Version | Standing::Doomed => "version",
            }
            .into(),
            tags,
            pcm: object.streams().filter_map(format_of).collect(),
            audio: self.audio.as_ref().map(|take| SavedAudio {
                format: take.format.to_string(),
                frames: take.frames,
                codec: take.codec.to_string(),
            }),
            doubts: self.doubts(),
            is_suspect: self.files.iter().flat_map(|it| &it.trust).any(|it| !it.is_right()),
            fingerprint: fingerprint_text(fingerprint_of(&object)),
        })
    }

    /// Each stream of a take tells how the whole ends, so only the first to say a thing counts.
    fn doubts(&self) -> Vec<String> {
        let mut doubts: Vec<String> = Vec::new();
        for (number, file) in self.files.iter().enumerate() {
            for finding in file.trust.iter().flat_map(|trust| trust.findings()) {
                let is_of_its_bytes = matches!(finding, Finding::Damaged(_) | Finding::Inexact(..));
                if (number == 0 || is_of_its_bytes) && doubts.len() < MOST_DOUBTS_SAVED {
                    doubts.push(finding.to_string());
                }
            }
        }
        doubts
    }
}
