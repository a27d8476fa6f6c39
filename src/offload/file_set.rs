//! The files that one take or one rescue comes to, and reading them in one pass over the card.

use std::io::{self, Read, Write};
use std::sync::Arc;
use std::time::SystemTime;

use super::codec_check::StoredPair;
use super::digest::Digester;
use super::endings::{Holding, Naming};
use super::notes::RESCUE_FOLDER;
use super::rescue::RescueImage;
use super::source::{FileSource, LeftOut};
use super::tee::Tee;
use crate::engine::volume::card::Card;
use crate::extract::division::Division;
use crate::extract::stored::{StoredStream, can_pour, pour, streams_of};
use crate::slate::time_of_recording;
use crate::{
    Codec, Error, Extent, Object, Progress, Reader, Result, Selection, Standing, TakeOptions, Trust,
};

/// Which of an object's bytes become files.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum CopyForm {
    /// Every stream, as the options ask.
    Asked,
    /// Every stream as it is stored, whatever they ask.
    Stored,
    /// What the WAV files that they ask for leave out.
    LeftOut,
}

pub struct FileSet {
    /// `None` for the rescue image.
    pub object: Option<Object>,
    /// With the folders before it.
    pub stem: String,
    pub date: Option<SystemTime>,
    pub files: Vec<PlannedFile>,
}

pub struct PlannedFile {
    pub ending: String,
    pub source: FileSource,
}

impl FileSet {
    pub fn of_blocks(card: &Arc<Card>, blocks: &Arc<[u16]>) -> Self {
        let source = FileSource::Image(RescueImage::new(card, blocks));
        let files = vec![PlannedFile { ending: ".img".into(), source }];
        Self { object: None, stem: format!("{RESCUE_FOLDER}/blocks"), date: None, files }
    }

    /// `stem` is what a pattern calls it.
    pub fn of_object(
        object: &Object,
        form: CopyForm,
        wav: Option<&TakeOptions>,
        stem: Option<&str>,
    ) -> Self {
        let mut sources = sources_of(object, wav.filter(|_| form != CopyForm::Stored));
        // A format for raw samples can have chosen other blocks, by their sound.
        let exported = sources.iter().find_map(|source| match source {
            FileSource::Wav(export) => Some(export.as_take().object().clone()),
            _ => None,
        });
        let object = exported.unwrap_or_else(|| object.clone());
        let first = sources.iter().find_map(FileSource::summary);
        let take = sources.iter_mut().find_map(FileSource::take_mut);
        let noted = take.and_then(|take| take.metadata().ok()).unwrap_or_default();
        let naming = Naming::of(&object, first.as_ref(), noted.file_name.as_deref());
        if form == CopyForm::LeftOut {
            sources = sources.into_iter().flat_map(left_out_of).collect();
        }
        let file = |source: FileSource| {
            let (stream, take) = (source.stream(), source.summary());
            let holding = match &source {
                FileSource::Wav(_) => Holding::Wav,
                FileSource::Stored(_, 1..) => Holding::Tail,
                _ => Holding::of(stream, take.as_ref()),
            };
            let lead = take.map_or(stream, |it| it.stream);
            PlannedFile { ending: naming.ending(&object, stream, lead, holding), source }
        };
        let stem = stem.unwrap_or(&naming.stem);
        Self {
            files: sources.into_iter().map(file).collect(),
            stem: match (object.standing(), form) {
                (Standing::Current, CopyForm::LeftOut) => format!("{RESCUE_FOLDER}/stored/{stem}"),
                (Standing::Current, _) => stem.into(),
                (Standing::Trash, _) => format!("{RESCUE_FOLDER}/trash/{stem}"),
                _ => format!("{RESCUE_FOLDER}/versions/{stem}@{}", object.version().unwrap_or(1)),
            },
            date: time_of_recording(&noted).or(object.attributes().modified),
            object: Some(object),
        }
    }

    pub fn name_of(&self, number: usize) -> String {
        [&*self.stem, &self.files[number].ending].concat()
    }

    /// The WavPack that is copied undecoded, and that no checksum of the catalog's covers.
    pub fn stored_pairs(&self) -> Vec<StoredPair> {
        let Some(object) = self.object.as_ref().filter(|it| !it.has_checksums()) else {
            return Vec::new();
        };
        let number_of = |stream: u8| {
            let is_it = |it: &PlannedFile| matches!(&it.source, FileSource::Stored(it, 0) if it.stream == stream);
            self.files.iter().position(is_it)
        };
        let is_closed = object.latest().chain().is_some_and(|chain| chain.closed);
        let pair = |(main, file): (usize, &PlannedFile)| {
            let take = file.source.summary()?;
            let is_wavpack = matches!(take.codec, Codec::WavPack | Codec::WavPackHybrid);
            let correction = take.correction.and_then(number_of);
            (is_wavpack && number_of(take.stream) == Some(main)).then_some(StoredPair {
                main,
                correction,
                is_closed,
            })
        };
        self.files.iter().enumerate().filter_map(pair).collect()
    }

    /// Whether [`Self::pour`] is worth trying.
    pub fn can_pour(&self) -> bool {
        let is_a_whole_stream = |it: &PlannedFile| matches!(it.source, FileSource::Stored(_, 0));
        self.files.len() > 1
            && self.files.iter().all(is_a_whole_stream)
            && self.object.as_ref().is_some_and(can_pour)
    }

    /// Reads every file that has a tee with one walk of the chunks. It fails at the first fault.
    pub fn pour(
        &mut self,
        tees: &mut [Option<Tee>],
        progress: &dyn Progress,
    ) -> Result<Vec<Option<Trust>>> {
        let Some(object) = &self.object else { return self.read(tees, progress) };
        let mut outs: Vec<(u8, &mut dyn Write)> = Vec::new();
        for (file, tee) in self.files.iter().zip(tees) {
            outs.extend(tee.as_mut().map(|tee| (file.source.stream(), tee as &mut dyn Write)));
        }
        pour(object, &mut outs, progress)?;
        let trust = |file: &mut PlannedFile| match &mut file.source {
            FileSource::Stored(stored, _) => stored.trust_after_pouring().map(Some),
            _ => Ok(None),
        };
        self.files.iter_mut().map(trust).collect()
    }

    /// Reads every file that has a tee, past any damage. The stored streams keep pace with the
    /// largest file, so that they find the card's bytes still in memory.
    pub fn read(
        &mut self,
        tees: &mut [Option<Tee>],
        progress: &dyn Progress,
    ) -> Result<Vec<Option<Trust>>> {
        let mut trusts = vec![None; self.files.len()];
        let all = self.files.iter_mut().zip(tees).zip(&mut trusts);
        let mut wanted: Vec<_> = all
            .filter_map(|((it, tee), trust)| Some((&mut it.source, tee.as_mut()?, trust)))
            .collect();
        wanted.sort_by_key(|(source, ..)| source.size());
        let Some((largest, out, its_trust)) = wanted.pop() else { return Ok(trusts) };

        let mut pace =
            Pace { out, size: largest.size(), written: 0, followers: Vec::new(), progress };
        for (source, tee, trust) in wanted {
            match source {
                FileSource::Stored(stored, from) => {
                    let reader = stored.reader(*from)?;
                    pace.followers.push(Follower { stored, reader, tee, trust, copied: 0 });
                }
                _ => *trust = source.copy(tee, progress)?,
            }
        }
        *its_trust = largest.copy(&mut pace, progress)?;
        for mut follower in pace.followers {
            follower.advance_to(u64::MAX, progress).map_err(|it| Error::io("copy", it))?;
            *follower.trust = Some(follower.stored.trust(&follower.reader, Extent::ToTheEnd));
        }
        Ok(trusts)
    }
}

/// The same for a take's WAV and its stored bytes, and seldom for two takes.
pub fn fingerprint_of(object: &Object) -> u64 {
    let first = object.chain().map(|chain| chain.first().block);
    let first_sector = first.and_then(|block| Some(object.card.state().table.slot(block)?.head));
    let mut digester = Digester::new();
    digester.add(&object.id().unwrap_or(0).to_le_bytes());
    digester.add(&first_sector.unwrap_or(0).to_le_bytes());
    digester.add(&object.size().to_le_bytes());
    digester.digest().hash as u64
}

fn sources_of(object: &Object, wav: Option<&TakeOptions>) -> Vec<FileSource> {
    let mut sources = Vec::new();
    let mut stored = streams_of(object);
    let takes = wav.map(|options| Division::as_wav(object, options).takes).unwrap_or_default();
    for (take, _) in takes {
        let summary = *take.summary();
        // A take that cannot be exported is still copied.
        if let Ok(export) = take.export(&Selection::default()) {
            stored.retain(|&stream| summary.streams().all(|used| used != stream));
            sources.push(FileSource::Wav(Box::new(export)));
        }
    }
    sources.extend(stored.into_iter().map(|stream| stored_from(object, stream, 0)));
    sources
}

fn stored_from(object: &Object, stream: u8, from: u64) -> FileSource {
    FileSource::Stored(Box::new(StoredStream::open(object, stream)), from)
}

fn left_out_of(mut source: FileSource) -> Vec<FileSource> {
    let left_out = source.left_out();
    let Some(take) = source.take_mut() else { return Vec::new() };
    let (object, summary) = (take.object(), take.summary());
    match left_out {
        LeftOut::Nothing => Vec::new(),
        LeftOut::Tail(len) => {
            vec![stored_from(object, summary.stream, object.stream_size(summary.stream) - len)]
        }
        LeftOut::More => summary.streams().map(|stream| stored_from(object, stream, 0)).collect(),
    }
}

/// Passes one file on, and brings the followers to the same share of theirs.
struct Pace<'a> {
    out: &'a mut Tee,
    size: u64,
    written: u64,
    followers: Vec<Follower<'a>>,
    progress: &'a dyn Progress,
}

struct Follower<'a> {
    stored: &'a mut StoredStream,
    reader: Reader,
    tee: &'a mut Tee,
    trust: &'a mut Option<Trust>,
    copied: u64,
}

impl Follower<'_> {
    fn advance_to(&mut self, end: u64, progress: &dyn Progress) -> io::Result<()> {
        let mut due = self.reader.by_ref().take(end.saturating_sub(self.copied));
        let len = io::copy(&mut due, self.tee)?;
        self.copied += len;
        Ok(progress.report(len)?)
    }
}

impl Write for Pace<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.out.write_all(bytes)?;
        self.written += bytes.len() as u64;
        for follower in &mut self.followers {
            let share = self.written as f64 / self.size.max(1) as f64;
            follower.advance_to((share * follower.stored.size() as f64) as u64, self.progress)?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
