//! A recording that yields frames.

use std::fmt;
use std::io::{self, Write};
use std::ops::Range;

use super::find::{FoundRecording, find};
use super::options::{OnDamage, TakeOptions};
use super::pairing::SearchDepth;
use super::source::{TakeSource, Watched};
use super::summary::Summary;
use crate::audio::wavpack::{Decoder, Role};
use crate::audio::{
    self, AudioError, BwfFields, BwfTags, Damage, DamageLog, Loss, Metadata, Recording, Selection,
    Waveform,
};
use crate::{Object, Progress, Reader};

/// An object as a recording: a WAV file, raw samples, or WavPack in one stream or two.
///
/// Long calls advance their [`Progress`] by the bytes of samples that they have been through.
pub struct Take {
    object: Object,
    correction_file: Option<Object>,
    summary: Summary,
    on_damage: OnDamage,
    recording: Recording,
    pub(super) source: TakeSource,
}

impl Take {
    /// The most channels that [`Take::split`] writes at once.
    pub const MAX_SPLIT_FILES: usize = audio::MAX_SPLIT_FILES;

    /// Finds the recording in `object`, from the ends of its streams.
    pub fn open(object: &Object, options: &TakeOptions) -> Result<Self, AudioError> {
        let search =
            if options.pcm.is_some() { SearchDepth::FirstBytes } else { SearchDepth::FurtherIn };
        Self::open_with(object, options, search)
    }

    /// The recording that `stream` plainly holds. It costs few reads, and proves nothing.
    pub(crate) fn of_first_sector(object: &Object, stream: u8) -> Option<Self> {
        let options = TakeOptions { stream: Some(stream), ..TakeOptions::default() };
        Self::open_with(&object.quick(), &options, SearchDepth::FirstBytes).ok()
    }

    fn open_with(
        object: &Object,
        options: &TakeOptions,
        search: SearchDepth,
    ) -> Result<Self, AudioError> {
        let mut object = object.clone();
        // A probe looks at the end of a stream, which must not set off the proof of all before it.
        let mut found = find(&object.quick(), options, search)?;
        if let (FoundRecording::Stored { stream, recording, .. }, Some(format)) =
            (&found, options.pcm)
            && recording.is_raw()
        {
            object = object.assuming(*stream, format).map_err(io::Error::from)?;
            found = find(&object.quick(), options, search)?;
        }
        let summary = Summary::of_found(&found);
        let mut correction_file = None;
        let (mut recording, source) = match found {
            FoundRecording::Stored { recording, reader, .. } => {
                (recording, TakeSource::Stored(reader))
            }
            FoundRecording::WavPack(take) => {
                correction_file = take.correction_file;
                let decoder = Box::new(Decoder::new(take.pair)?);
                (decoder.recording().clone(), TakeSource::WavPack(decoder, options.on_damage))
            }
        };
        recording.bwf = options.bwf.then(|| bwf_tags(&object));
        let mut take = Self {
            object,
            correction_file,
            summary,
            on_damage: options.on_damage,
            recording,
            source,
        };
        if take.has_links_to_prove() {
            take.change_to_proving_readers()?;
        }
        Ok(take)
    }

    fn has_links_to_prove(&self) -> bool {
        !self.object.is_quick() && !self.object.has_checksums()
    }

    fn change_to_proving_readers(&mut self) -> io::Result<()> {
        let readers = self.summary.streams().map(|stream| self.reader_of(&self.object, stream));
        let readers = readers.collect::<io::Result<Vec<_>>>()?;
        self.source.replace_readers(readers);
        Ok(())
    }

    fn reader_of(&self, object: &Object, stream: u8) -> io::Result<Reader> {
        let mut reader = object.reader(stream)?;
        match (&self.source, self.on_damage) {
            (TakeSource::WavPack(..), _) => reader.tolerate_damage(0),
            (_, OnDamage::Fill) => reader.tolerate_damage(self.summary.format.silence()),
            (_, OnDamage::Fail) => {}
        }
        Ok(reader)
    }

    /// Writing a whole take proves it on the way, so its plan may take the chunks at its end on trust.
    pub(super) fn plan(&mut self, selection: &Selection) -> Result<audio::ExportPlan, AudioError> {
        let is_cut = selection.from.is_some() || selection.to.is_some();
        if matches!(self.source, TakeSource::Stored(_)) && !is_cut && self.has_links_to_prove() {
            let mut reader = self.reader_of(&self.object.quick(), self.summary.stream)?;
            return audio::ExportPlan::plan(&self.recording, &mut reader, selection);
        }
        audio::ExportPlan::plan(&self.recording, &mut self.source, selection)
    }

    /// Its format, length, codec and streams.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// The object, in the reading that the frames come from.
    pub fn object(&self) -> &Object {
        &self.object
    }

    /// The file `x.wvc` that makes it lossless, if it is a lossy file `x.wv`.
    pub fn correction_file(&self) -> Option<&Object> {
        self.correction_file.as_ref()
    }

    /// Whether it is the lossy half of a hybrid take, with no correction at all.
    pub fn lacks_correction(&self) -> bool {
        !self.summary.is_lossless()
            && self.summary.correction.is_none()
            && self.correction_file.is_none()
    }

    /// Whether it is a WAV file whose header was never finished. An export has the right sizes.
    pub fn has_wrong_sizes(&self) -> bool {
        self.recording.unfinished
    }

    /// What the recorder noted in `bext` and iXML, as far as it can be read.
    pub fn metadata(&mut self) -> Result<Metadata, AudioError> {
        self.recording.metadata(&mut self.source)
    }

    /// A sentence for each tag that [`TakeOptions::bwf`] cannot use as it is. It may quote the tag.
    pub fn bwf_warnings(&mut self) -> Result<Vec<String>, AudioError> {
        let noted = self.metadata()?;
        Ok(BwfFields::new(&bwf_tags(&self.object), &noted, &self.summary.format).warnings)
    }

    /// The frames that a selection means in this take.
    pub fn frames_of(&mut self, selection: &Selection) -> Result<Range<u64>, AudioError> {
        Ok(selection.resolve(&self.recording, &mut self.source)?.frames)
    }

    /// The channels that a selection means in this take, counted from 1.
    pub fn channels_of(&mut self, selection: &Selection) -> Result<Vec<u16>, AudioError> {
        let channels = selection.resolve(&self.recording, &mut self.source)?.channels;
        Ok(channels.iter().map(|&index| index as u16 + 1).collect())
    }

    /// The stored bytes that an export of the whole take does not carry: a part of a last frame or
    /// block, and padding or tags around the file. 0 for a sound WAV file.
    pub fn bytes_left_out(&mut self) -> u64 {
        let size = self.readers().next().map_or(0, |(_, reader)| reader.size());
        match &mut self.source {
            TakeSource::Stored(reader) => self.recording.bytes_left_out(reader, size),
            TakeSource::WavPack(decoder, _) => decoder.pair().bytes_beside_blocks(size),
        }
    }

    /// Those of them that may be sound: not a header that the caller passed over, nor WavPack's tags.
    pub(crate) fn stray_bytes(&mut self) -> u64 {
        let size = self.readers().next().map_or(0, |(_, reader)| reader.size());
        let explained = match &self.source {
            TakeSource::Stored(_) if self.recording.is_raw() => self.recording.data_start,
            TakeSource::Stored(_) => 0,
            TakeSource::WavPack(decoder, _) => decoder.pair().tag_bytes(size),
        };
        self.bytes_left_out().saturating_sub(explained)
    }

    /// What the ends of a WavPack take show to be amiss, though every read of it may succeed.
    pub fn shortfall(&self) -> Option<Loss> {
        let TakeSource::WavPack(decoder, _) = &self.source else { return None };
        if decoder.pair().lacks_frames() {
            return Some(Loss::Missing);
        }
        let has_lossy_tail = !self.summary.is_lossless() && !self.lacks_correction();
        has_lossy_tail.then_some(Loss::LossyTail)
    }

    /// Writes a mono WAV file of each selected channel to the matching one of `outs`, in one pass.
    /// Returns what [`Export::dropped_chunks`](crate::Export::dropped_chunks) would for each.
    pub fn split(
        &mut self,
        selection: &Selection,
        outs: &mut [&mut dyn Write],
        progress: &dyn Progress,
    ) -> Result<Vec<String>, AudioError> {
        let mut source = Watched { source: &mut self.source, progress };
        audio::write_split(&self.recording, &mut source, selection, outs)
    }

    /// Measures the selection for a picture that is `columns` wide, and marks the damage in it.
    pub fn waveform(
        &mut self,
        selection: &Selection,
        columns: usize,
        progress: &dyn Progress,
    ) -> Result<Waveform, AudioError> {
        let mut source = Watched { source: &mut self.source, progress };
        let mut waveform = Waveform::measure(&self.recording, &mut source, selection, columns)?;
        for damage in self.damage() {
            waveform.mark_damage(damage.frames);
        }
        Ok(waveform)
    }

    /// The byte of [`Summary::stream`] at which `frame` starts, or the WavPack block that holds it.
    pub fn locate(&mut self, frame: u64) -> Result<u64, AudioError> {
        let Summary { format, frames, .. } = self.summary;
        if frame >= frames {
            let end = format.clock(frames);
            let message = format!("it ends before that, at {end} ({frames} frames)");
            return Err(AudioError::PastEnd(message));
        }
        match &mut self.source {
            TakeSource::Stored(_) => Ok(self.recording.frame_offset(frame)),
            TakeSource::WavPack(decoder, _) => Ok(decoder.pair_mut().locate(frame)?),
        }
    }

    /// The frames that depend on these bytes of a stream. Empty if there are none, or if the blocks
    /// around the bytes cannot be read.
    pub fn frames_in(&mut self, stream: u8, bytes: &Range<u64>) -> Range<u64> {
        if self.summary.streams().all(|own| own != stream) {
            return 0..0;
        }
        let role = if stream == self.summary.stream { Role::Lossy } else { Role::Correction };
        match &mut self.source {
            TakeSource::Stored(_) => self.recording.frames_in(bytes),
            TakeSource::WavPack(decoder, _) => {
                decoder.pair_mut().frames_in(role, bytes).unwrap_or(0..0)
            }
        }
    }

    /// The same as a time, such as `0:01.2 to 0:03.4`.
    pub fn time_of(&mut self, stream: u8, bytes: &Range<u64>) -> Option<String> {
        let frames = self.frames_in(stream, bytes);
        if frames.is_empty() { None } else { Some(self.summary.format.span(&frames)) }
    }

    /// Reads every frame, and returns the faults. A [`Loss::LossyTail`] is none.
    pub fn verify(&mut self, progress: &dyn Progress) -> Result<Vec<Damage>, AudioError> {
        if let TakeSource::WavPack(decoder, _) = &mut self.source {
            return Ok(decoder.verify(|bytes| Ok(progress.report(bytes)?))?);
        }
        let mut source = Watched { source: &mut self.source, progress };
        self.recording
            .for_each_batch(&mut source, 0..self.summary.frames, |_| io::Result::Ok(()))?;
        Ok(self.damage())
    }

    /// The frames read so far that are not exactly what was recorded, in order.
    pub fn damage(&self) -> Vec<Damage> {
        match &self.source {
            TakeSource::WavPack(decoder, _) => decoder.damage().list(),
            TakeSource::Stored(reader) => {
                let mut log = DamageLog::default();
                let bytes = reader.damage().iter().cloned().chain(reader.doubt());
                let frames = bytes.map(|bytes| self.recording.frames_in(&bytes));
                for frames in frames.filter(|frames| !frames.is_empty()) {
                    log.note(frames, Loss::Doubtful);
                }
                log.list()
            }
        }
    }

    /// The reader of each of its streams, which knows the damage that it has met in bytes.
    pub fn readers(&self) -> impl Iterator<Item = (u8, &Reader)> {
        let readers: Vec<&Reader> = match &self.source {
            TakeSource::Stored(reader) => vec![reader],
            TakeSource::WavPack(decoder, _) => decoder.pair().sources().collect(),
        };
        self.summary.streams().zip(readers)
    }
}

fn bwf_tags(object: &Object) -> BwfTags {
    let modified =
        object.attributes().modified.and_then(|time| jiff::Timestamp::try_from(time).ok());
    BwfTags {
        name: object.name().and_then(|name| name.rsplit('/').next()).map(String::from),
        tags: object.tags().map(|(key, value)| (key.into(), value.into())).collect(),
        modified: modified.map(|time| jiff::tz::TimeZone::system().to_datetime(time)),
    }
}

impl fmt::Debug for Take {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Take").field("summary", &self.summary).finish_non_exhaustive()
    }
}
