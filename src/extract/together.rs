//! The WAV files and stored streams of one object, written side by side in one pass over the card.
//!
//! Each has its own reader. They go on a block at a time, so all but the first find it in the cache.

use std::io::Read;

use super::bytes::{self, ByteRequest};
use super::naming::{FileName, OutputForm, Placing};
use super::outcome::{Copied, CopyError};
use super::output::{Output, Share};
use super::stored::{StoredStream, drain};
use super::wav::{self, WavFiles, WavRequest, WrittenWav};
use crate::engine::blocks::chain::Link;
use crate::host::Draft;
use crate::{Export, Extent, Object, Progress, Reader, Take};

/// Bytes of a WAV file that are written before its take's place is looked at again.
const STEP: u64 = 256 << 10;

/// A take that is to become a WAV file.
pub struct WavJob {
    pub request: WavRequest,
    pub placing: Placing,
}

impl WavJob {
    /// A cut reads little of the take, and split channels are written by a pass of their own.
    pub fn can_keep_step(&self) -> bool {
        let WavRequest { selection, files, .. } = &self.request;
        *files == WavFiles::One && selection.from.is_none() && selection.to.is_none()
    }
}

/// All the files of an object, written and not yet kept.
pub struct Together {
    wavs: Vec<WavCopy>,
    streams: Vec<(Reader, Draft)>,
}

struct WavCopy {
    export: Export,
    draft: Draft,
    written: u64,
}

impl Together {
    pub fn write(
        object: &Object,
        jobs: &[WavJob],
        streams: &[(StoredStream, Placing)],
        output: &mut Output<'_>,
        progress: &dyn Progress,
    ) -> Result<Self, CopyError> {
        let files = jobs.len() + streams.len();
        let mut all = Self { wavs: Vec::new(), streams: Vec::new() };
        for WavJob { request, placing } in jobs {
            let take = Take::open(object, &request.take)?;
            let name = FileName::of(
                object,
                wav::stream_in_name(&take, request),
                OutputForm::Exported,
                placing,
            );
            let export = take.export(&request.selection)?;
            let draft = output.draft(&name, None, export.size(), files)?;
            all.wavs.push(WavCopy { export, draft, written: 0 });
        }
        for (stored, placing) in streams {
            let draft =
                output.draft(&bytes::name_of(stored, placing), None, stored.size(), files)?;
            all.streams.push((stored.reader(0)?, draft));
        }
        let Some(chain) = object.chain() else { return Err(crate::Error::Removed.into()) };
        for (link, Link { before, .. }) in chain.links.iter().enumerate() {
            for wav in &mut all.wavs {
                wav.write_through(link, progress)?;
            }
            for ((stored, _), (reader, draft)) in streams.iter().zip(&mut all.streams) {
                let len = chain.after(link)[stored.stream].saturating_sub(before[stored.stream]);
                drain(&mut reader.by_ref().take(len), draft, progress)?;
            }
        }
        Ok(all)
    }

    /// Keeps the files, and says what each is worth. The arguments are those of [`Together::write`].
    pub fn keep(
        self,
        object: &Object,
        jobs: &[WavJob],
        streams: &mut [(StoredStream, Placing)],
        output: &mut Output<'_>,
    ) -> Vec<Result<Copied, CopyError>> {
        let mut copied = Vec::new();
        for (WavCopy { export, draft, .. }, job) in self.wavs.into_iter().zip(jobs) {
            copied.push(WrittenWav::of(export, draft).keep(object, &job.request, output));
        }
        for ((reader, draft), (stored, _)) in self.streams.into_iter().zip(streams) {
            let trust = stored.trust(&reader, Extent::ToTheEnd);
            let kept = output.keep(draft, object, Share::Whole).map_err(CopyError::from);
            let request = ByteRequest::default();
            copied.push(kept.map(|kept| bytes::describe(stored, &request, Some(kept), trust)));
        }
        copied
    }
}

impl WavCopy {
    /// Writes until the take has left a link. It never leaves the last, so that writes all the rest.
    fn write_through(&mut self, link: usize, progress: &dyn Progress) -> crate::Result<()> {
        // Until the first samples are read, the readers stand where the look at the take left them.
        while self.written < self.export.size()
            && (self.written == 0 || self.export.as_take().link() <= link)
        {
            drain(&mut self.export.by_ref().take(STEP), &mut self.draft, progress)?;
            self.written += STEP;
        }
        Ok(())
    }
}
