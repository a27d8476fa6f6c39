//! A stream, or a range of it, exactly as it is stored.

use std::io::{Read, Seek};
use std::thread::sleep;
use std::time::Duration;

use super::content::extension_of;
use super::naming::{FileName, OutputForm, Placing, title};
use super::outcome::{Copied, failed};
use super::output::{Output, Passage, Share};
use super::stored::{Sink, StoredStream, drain};
use crate::host::Kept;
use crate::{Codec, Error, Extent, Object, ObjectState, Progress, Reader, Result, Trust};

/// How often a copy that follows a recording looks for more.
const POLL: Duration = Duration::from_millis(100);

/// Which bytes to copy. The default is all of stream 0.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct ByteRequest {
    /// The stream.
    pub stream: u8,
    /// The first byte.
    pub offset: u64,
    /// At most this many bytes.
    pub length: Option<u64>,
    /// What to do at the end of a take that is still being recorded.
    pub if_growing: IfGrowing,
}

/// What to do at the end of a take that is still being recorded.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum IfGrowing {
    /// End the copy there.
    #[default]
    Stop,
    /// Keep up with it until it ends. Cancelling then ends the copy, and keeps it.
    Follow,
}

/// Copies stored bytes. Those that are lost become silence or zeros, so that positions hold.
///
/// The blocks before a range are proved first, unless the object is [quick](Object::quick).
pub fn bytes(
    object: &Object,
    request: &ByteRequest,
    mut output: Output<'_>,
    progress: &dyn Progress,
) -> Result<Copied> {
    let mut object = object.clone();
    if request.offset > 0 {
        object = object.proved_to(request.stream, request.offset, progress)?;
    }
    let stored = StoredStream::open(&object, request.stream);
    let size = stored.size();
    let total = match request.if_growing {
        IfGrowing::Follow => None,
        IfGrowing::Stop if request.offset <= size => Some(request.len_within(size)),
        IfGrowing::Stop => {
            let place = format!("byte {} in a stream of {size} bytes", request.offset);
            return Err(Error::NotFound(place));
        }
    };
    progress.begin(&title(&object), total);
    let extension = if request.offset == 0 { extension_of(&object, request.stream) } else { None };
    let copied = copy(stored, request, &mut output, &Placing::default(), progress)?;
    Ok(Copied { extension: copied.extension.or(extension), ..copied })
}

impl ByteRequest {
    fn len_within(&self, size: u64) -> u64 {
        size.saturating_sub(self.offset).min(self.length.unwrap_or(u64::MAX))
    }

    fn extent(&self, size: u64) -> Extent {
        if self.offset + self.len_within(size) >= size { Extent::ToTheEnd } else { Extent::Part }
    }

    fn share(&self, size: u64) -> Share {
        if self.len_within(size) == size { Share::Whole } else { Share::Part }
    }
}

pub(super) fn copy(
    mut stored: StoredStream,
    request: &ByteRequest,
    output: &mut Output<'_>,
    placing: &Placing,
    progress: &dyn Progress,
) -> Result<Copied> {
    if let Output::Writer(out) = output {
        let mut passage = Passage::to(*out);
        let trust = send(&mut stored, request, &mut passage, progress)?;
        passage.pass_on().map_err(failed)?;
        stored.object.card.disk.check_present()?;
        return Ok(Copied { bytes: passage.passed, ..describe(&stored, request, None, trust) });
    }
    let name = name_of(&stored, placing);
    let size = match request.if_growing {
        IfGrowing::Stop => request.len_within(stored.size()),
        IfGrowing::Follow => 0,
    };
    // A file, unlike a pipe, can be written again from the chain that turned out to be the true one.
    let (draft, trust) = stored.object.clone().copy_settled(|object| -> Result<_> {
        stored.object = object.clone();
        let mut draft = output.draft(&name, None, size, 1)?;
        let trust = send(&mut stored, request, &mut draft, progress)?;
        Ok((draft, trust))
    })?;
    let kept = output.keep(draft, &stored.object, request.share(stored.size()))?;
    Ok(describe(&stored, request, Some(kept), trust))
}

pub(super) fn form_of(stored: &StoredStream) -> OutputForm {
    if stored.codec() == Some(Codec::Wav) { OutputForm::StoredWav } else { OutputForm::Stored }
}

pub(super) fn name_of(stored: &StoredStream, placing: &Placing) -> FileName {
    FileName::of(&stored.object, stored.stream, form_of(stored), placing)
}

pub(super) fn describe(
    stored: &StoredStream,
    request: &ByteRequest,
    kept: Option<Kept>,
    trust: Trust,
) -> Copied {
    let is_whole = request.share(stored.size()) == Share::Whole;
    let is_wav = request.offset == 0 && stored.codec() == Some(Codec::Wav);
    Copied {
        stream: stored.stream,
        bytes: kept.as_ref().map_or(0, |kept| kept.bytes),
        files: kept.into_iter().collect(),
        trust,
        format: stored.format(),
        extension: is_wav.then_some("wav"),
        has_wrong_sizes: is_whole && stored.take.as_ref().is_some_and(|it| it.has_wrong_sizes()),
    }
}

fn send(
    stored: &mut StoredStream,
    request: &ByteRequest,
    sink: &mut dyn Sink,
    progress: &dyn Progress,
) -> Result<Trust> {
    let mut reader = stored.reader(request.offset)?.take(request.length.unwrap_or(u64::MAX));
    drain(&mut reader, sink, progress)?;
    let judge = |stored: &mut StoredStream, reader: &Reader| {
        let extent = request.extent(stored.size());
        stored.trust(reader, extent)
    };
    let mut trust = judge(stored, reader.get_ref());
    while request.if_growing == IfGrowing::Follow
        && stored.object.state() == ObjectState::Recording
        && reader.limit() > 0
    {
        sink.pass_on().map_err(failed)?;
        sleep(POLL);
        if progress.is_cancelled() {
            break;
        }
        stored.object = stored.object.grown()?;
        let position = reader.get_mut().stream_position().map_err(failed)?;
        *reader.get_mut() = stored.reader(position)?;
        match drain(&mut reader, sink, progress) {
            Ok(()) | Err(Error::Cancelled) => {}
            Err(error) => return Err(error),
        }
        trust = trust.followed_by(judge(stored, reader.get_ref()));
    }
    Ok(trust)
}
