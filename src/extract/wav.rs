//! A take, or a part of it, as WAV files whose every size is right.

use std::io::{BufWriter, Write};

use super::naming::{FileName, OutputForm, Placing, title, track_suffix};
use super::outcome::{Copied, CopyError, failed};
use super::output::{Output, Passage, Share};
use crate::host::Draft;
use crate::{
    AudioError, Codec, Export, Extent, Object, Progress, Selection, Summary, Take, TakeOptions,
    Trust,
};

/// What to export. The default is the whole take, in one file.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct WavRequest {
    /// Where the take is, and the format of headerless samples.
    pub take: TakeOptions,
    /// The span and the channels.
    pub selection: Selection,
    /// How many files to make.
    pub files: WavFiles,
}

/// How many files a take becomes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum WavFiles {
    /// One, with every selected channel.
    #[default]
    One,
    /// A mono file for each selected channel, named after its number and track.
    PerChannel,
}

/// Exports a take, whatever its codec. Frames that are lost become silence, so that times hold.
///
/// The blocks before a cut are proved first, unless the object is [quick](Object::quick).
pub fn wav(
    object: &Object,
    request: &WavRequest,
    mut output: Output<'_>,
    progress: &dyn Progress,
) -> Result<Copied, CopyError> {
    let mut take = Take::open(object, &request.take)?;
    let span = take.frames_of(&request.selection)?;
    // Bytes that went to a pipe cannot be taken back, so there the proof goes to the last frame.
    let frame = if output.is_writer() { span.end } else { span.start };
    if frame > 0 && !object.has_checksums() {
        take = Take::open(&proved_to(&take, frame, progress)?, &request.take)?;
    }
    let announce = |size| progress.begin(&title(object), Some(size));
    export(take, request, &mut output, &Placing::default(), &announce, progress)
}

/// Proves the blocks up to about `frame` beforehand, with progress. Reading would prove them
/// anyway, but without showing any.
fn proved_to(take: &Take, frame: u64, progress: &dyn Progress) -> crate::Result<Object> {
    let Summary { stream, frames, .. } = *take.summary();
    let size = take.object().stream_size(stream);
    let end = if frame < frames {
        (u128::from(size) * u128::from(frame) / u128::from(frames)) as u64
    } else {
        u64::MAX
    };
    take.object().proved_to(stream, end, progress)
}

/// `announce` learns how many bytes progress will count.
pub(super) fn export(
    take: Take,
    request: &WavRequest,
    output: &mut Output<'_>,
    placing: &Placing,
    announce: &dyn Fn(u64),
    progress: &dyn Progress,
) -> Result<Copied, CopyError> {
    let listed = take.object().clone();
    let mut writing = Writing { request, output, placing, announce, progress };
    let written = if writing.output.is_writer() {
        writing.write(take)
    } else {
        // The header is planned from the chain as it was listed, and reading may show another.
        let mut opened = Some(take);
        listed.copy_settled(|object| match opened.take() {
            Some(take) => writing.write(take),
            None => writing.write(Take::open(object, &request.take)?),
        })
    };
    written?.keep(&listed, request, output)
}

impl WrittenWav {
    pub fn of(export: Export, draft: Draft) -> Self {
        let dropped = export.dropped_chunks().to_vec();
        Self { take: export.into_take(), drafts: vec![draft], bytes: 0, dropped }
    }

    /// Keeps the files, and says what they are worth.
    pub fn keep(
        self,
        listed: &Object,
        request: &WavRequest,
        output: &mut Output<'_>,
    ) -> Result<Copied, CopyError> {
        let Self { mut take, drafts, bytes, dropped } = self;
        listed.card.disk.check_present()?;

        let selection = &request.selection;
        let is_whole = selection.from.is_none() && selection.to.is_none();
        let share =
            if is_whole && selection.channels.is_none() { Share::Whole } else { Share::Part };
        let files = drafts.into_iter().map(|draft| output.keep(draft, listed, share));
        let files = files.collect::<crate::Result<Vec<_>>>()?;
        let trust = match selection.to {
            Some(_) if take.frames_of(selection)?.end < take.summary().frames => {
                Trust::of_take(&mut take, Extent::Part)
            }
            _ => trust_to_the_end(&mut take),
        };
        Ok(Copied {
            stream: take.summary().stream,
            bytes: bytes + files.iter().map(|file| file.bytes).sum::<u64>(),
            files,
            trust: trust.dropping(dropped),
            format: Some(take.summary().format),
            extension: Some("wav"),
            has_wrong_sizes: false,
        })
    }
}

/// For a take that was exported up to its last frame.
pub(crate) fn trust_to_the_end(take: &mut Take) -> Trust {
    let left_out = take.stray_bytes();
    Trust::of_take(take, Extent::ToTheEnd).leaving_out(left_out)
}

struct Writing<'a, 'output> {
    request: &'a WavRequest,
    output: &'a mut Output<'output>,
    placing: &'a Placing,
    announce: &'a dyn Fn(u64),
    progress: &'a dyn Progress,
}

pub(super) struct WrittenWav {
    take: Take,
    drafts: Vec<Draft>,
    /// What went to a writer.
    bytes: u64,
    /// The names of the chunks that were left out.
    dropped: Vec<String>,
}

impl Writing<'_, '_> {
    fn write(&mut self, take: Take) -> Result<WrittenWav, CopyError> {
        match self.request.files {
            WavFiles::One => self.write_one(take),
            WavFiles::PerChannel => self.write_per_channel(take),
        }
    }

    fn write_one(&mut self, take: Take) -> Result<WrittenWav, CopyError> {
        let name = self.name(&take);
        let mut export = take.export(&self.request.selection)?;
        let size = export.size();
        let dropped = export.dropped_chunks().to_vec();
        (self.announce)(size);
        if let Output::Writer(out) = self.output {
            let mut out = BufWriter::with_capacity(64 << 10, Passage::to(*out));
            export.write_to(&mut out, self.progress)?;
            out.flush().map_err(failed)?;
            return Ok(WrittenWav {
                take: export.into_take(),
                drafts: Vec::new(),
                bytes: size,
                dropped,
            });
        }
        let mut draft = self.output.draft(&name, None, size, 1)?;
        export.write_to(&mut draft, self.progress)?;
        Ok(WrittenWav::of(export, draft))
    }

    fn write_per_channel(&mut self, mut take: Take) -> Result<WrittenWav, CopyError> {
        let selection = &self.request.selection;
        let format = take.summary().format;
        let channels = take.channels_of(selection)?;
        if channels.len() > Take::MAX_SPLIT_FILES {
            let most = Take::MAX_SPLIT_FILES;
            let message = format!("a take is split into at most {most} files: pick some channels");
            return Err(AudioError::Selection(message).into());
        }
        let span = take.frames_of(selection)?;
        let frames = span.end - span.start;
        let size = frames * format.frame_bytes() / u64::from(format.channels);
        (self.announce)(frames * format.frame_bytes());

        let name = self.name(&take);
        let tracks = take.metadata()?.tracks;
        let mut drafts = Vec::new();
        for &channel in &channels {
            let track = tracks.get(usize::from(channel) - 1);
            let suffix = track_suffix(channel, track.and_then(Option::as_deref));
            drafts.push(self.output.draft(&name, Some(&suffix), size, channels.len())?);
        }
        let mut outs: Vec<_> = drafts.iter_mut().map(|draft| draft as &mut dyn Write).collect();
        let dropped = take.split(selection, &mut outs, self.progress)?;
        Ok(WrittenWav { take, drafts, bytes: 0, dropped })
    }

    fn name(&self, take: &Take) -> FileName {
        FileName::of(
            take.object(),
            stream_in_name(take, self.request),
            OutputForm::Exported,
            self.placing,
        )
    }
}

/// The stream number for a file's name. Which streams hold WavPack is of no interest, unless the
/// user named one.
pub(super) fn stream_in_name(take: &Take, request: &WavRequest) -> u8 {
    let summary = take.summary();
    let is_wavpack = matches!(summary.codec, Codec::WavPack | Codec::WavPackHybrid);
    if is_wavpack && request.take.stream.is_none() { 0 } else { summary.stream }
}
