//! Every stream of many objects, under their names. One object that fails costs no other.

use std::collections::HashSet;
use std::io::Write;

use super::bytes::{self, ByteRequest};
use super::division::Division;
use super::naming::{FileName, OutputForm, Placing, title};
use super::outcome::{Copied, CopyError};
use super::output::{Output, Share};
use super::pattern::CopyNames;
use super::stored::{StoredStream, can_pour, pour};
use super::together::{Together, WavJob};
use super::wav::{self, WavRequest};
use crate::engine::volume::state::Key;
use crate::host::names::split_folder;
use crate::host::{Destination, OutputFolder};
use crate::{Error, Listing, Object, Progress, Result, Volume};

/// How to copy many objects. The default is as they are stored, under their full names.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct TreeRequest {
    /// The card's folder that is being copied, or `""` for the whole card. Its folders are made, the
    /// empty ones too, and names lose the folders above it.
    pub folder: Option<String>,
    /// Exports every take this way. A format for headerless samples spares the objects that are known
    /// to be something else, and all that is not a take is copied as it is.
    pub wav: Option<WavRequest>,
    /// What the copies are called, in place of the objects' own names and folders.
    pub names: Option<CopyNames>,
}

/// Is told of each copy and each failure, with its object where there is one.
pub type Reporter<'a> = dyn FnMut(Option<&Object>, std::result::Result<Copied, CopyError>) + 'a;

/// Copies the objects of a listing into `root`, and finishes `destination`.
///
/// The call itself fails only if the card is gone or the caller cancels, and the files that were whole
/// by then stay.
pub fn tree(
    volume: &Volume,
    objects: &Listing,
    request: &TreeRequest,
    destination: &mut Destination,
    root: &OutputFolder,
    report: &mut Reporter<'_>,
    progress: &dyn Progress,
) -> Result<()> {
    let mut copier = Copier {
        volume,
        request,
        output: Output::Folder(destination, root),
        made_up: HashSet::new(),
        report,
        progress,
    };
    let copied = objects.iter().try_for_each(|object| copier.copy(&object));
    for failure in destination.finish_each() {
        report(None, Err(failure.into()));
    }
    copied?;
    volume.check_present()?;
    let copied_folder = request.folder.as_ref().filter(|_| request.names.is_none());
    let folders = copied_folder.map(|it| volume.folders(it)).unwrap_or_default();
    // Last and deepest first, since filling a folder changes its date and may need its permissions.
    for folder in folders.iter().rev() {
        match root.descend(request.shortened(&folder.name)) {
            Ok(made) => made.restore(folder.attributes.modified, folder.attributes.mode),
            Err(error) => report(None, Err(error.into())),
        }
    }
    Ok(())
}

impl TreeRequest {
    fn shortened<'a>(&self, name: &'a str) -> &'a str {
        let above = self.folder.as_ref().map_or(0, |folder| folder.matches('/').count());
        name.splitn(above + 1, '/').last().unwrap_or_default()
    }
}

struct Copier<'a, 'b> {
    volume: &'a Volume,
    request: &'a TreeRequest,
    output: Output<'a>,
    /// The names so far that are not their object's own.
    made_up: HashSet<String>,
    report: &'a mut Reporter<'b>,
    progress: &'a dyn Progress,
}

impl Copier<'_, '_> {
    fn copy(&mut self, object: &Object) -> Result<()> {
        let progress = self.progress;
        object.check_belongs_to(&self.volume.card)?;
        progress.report(0)?;
        progress.begin(&title(object), Some(object.size()));
        let division = match &self.request.wav {
            Some(wav) => Division::as_wav(object, &wav.take),
            None => Division::as_stored(object),
        };
        let (mut takes, mut jobs) = (Vec::new(), Vec::new());
        for (take, options) in division.takes {
            let request =
                WavRequest { take: options, ..self.request.wav.clone().unwrap_or_default() };
            let placing =
                self.place(object, wav::stream_in_name(&take, &request), OutputForm::Exported);
            takes.push(take);
            jobs.push(WavJob { request, placing });
        }
        let mut streams = Vec::new();
        for stream in division.stored {
            let stored = StoredStream::open(object, stream);
            let placing = self.place(object, stream, bytes::form_of(&stored));
            streams.push((stored, placing));
        }
        let is_several = !jobs.is_empty() && jobs.len() + streams.len() > 1 && !object.is_packed();
        if is_several && self.export_together(object, &jobs, &mut streams)? {
            return Ok(());
        }
        for (take, WavJob { request, placing }) in takes.into_iter().zip(jobs) {
            let copied = wav::export(take, &request, &mut self.output, &placing, &|_| {}, progress);
            self.tell(object, copied)?;
        }
        if streams.len() > 1 && can_pour(object) && self.copy_together(object, &mut streams)? {
            return Ok(());
        }
        for (stored, placing) in streams {
            let request = ByteRequest { stream: stored.stream, ..ByteRequest::default() };
            let copied = bytes::copy(stored, &request, &mut self.output, &placing, progress);
            self.tell(object, copied.map_err(Into::into))?;
        }
        Ok(())
    }

    /// Tries one pass for takes and streams. If it returns `false`, nothing was kept.
    fn export_together(
        &mut self,
        object: &Object,
        jobs: &[WavJob],
        streams: &mut [(StoredStream, Placing)],
    ) -> Result<bool> {
        if !jobs.iter().all(WavJob::can_keep_step) {
            return Ok(false);
        }
        let written = match Together::write(object, jobs, streams, &mut self.output, self.progress)
        {
            Ok(written) if object.as_it_turned_out().is_none() => written,
            Err(CopyError::Other(error @ (Error::Cancelled | Error::Gone))) => return Err(error),
            _ => return Ok(false),
        };
        for copied in written.keep(object, jobs, streams, &mut self.output) {
            self.tell(object, copied)?;
        }
        Ok(true)
    }

    /// Tries one pass over the card. If it returns `false`, nothing was kept.
    fn copy_together(
        &mut self,
        object: &Object,
        streams: &mut [(StoredStream, Placing)],
    ) -> Result<bool> {
        let draft = |(stored, placing): &(StoredStream, Placing)| {
            self.output.draft(&bytes::name_of(stored, placing), None, stored.size(), streams.len())
        };
        let Ok(mut drafts) = streams.iter().map(draft).collect::<Result<Vec<_>>>() else {
            return Ok(false);
        };
        let numbers = streams.iter().map(|(stored, _)| stored.stream);
        let mut outs: Vec<_> =
            numbers.zip(drafts.iter_mut().map(|it| it as &mut dyn Write)).collect();
        match pour(object, &mut outs, self.progress) {
            Ok(()) => {}
            Err(error @ (Error::Cancelled | Error::Gone)) => return Err(error),
            Err(_) => return Ok(false),
        }
        for ((stored, _), draft) in streams.iter_mut().zip(drafts) {
            let copied = stored.trust_after_pouring().and_then(|trust| {
                let kept = self.output.keep(draft, object, Share::Whole)?;
                Ok(bytes::describe(stored, &ByteRequest::default(), Some(kept), trust))
            });
            self.tell(object, copied.map_err(Into::into))?;
        }
        Ok(true)
    }

    fn tell(
        &mut self,
        object: &Object,
        copied: std::result::Result<Copied, CopyError>,
    ) -> Result<()> {
        if let Err(CopyError::Other(error @ (Error::Cancelled | Error::Gone))) = copied {
            return Err(error);
        }
        (self.report)(Some(object), copied);
        Ok(())
    }

    /// A name that is made up gets a mark if it is another file's, on the card or so far.
    fn place(&mut self, object: &Object, stream: u8, form: OutputForm) -> Placing {
        let own = object.name().unwrap_or_default();
        let folders_of = |name: &str| name[..name.rfind('/').map_or(0, |at| at + 1)].to_owned();
        if let Some(name) = self.request.names.as_ref().and_then(|names| names.of(object)) {
            let stem = Some(split_folder(name).1.into());
            return Placing { folders: folders_of(name), stem, mark: String::new() };
        }
        let on_the_card = Placing { folders: folders_of(own), ..Placing::default() };
        let name = FileName::of(object, stream, form, &on_the_card).with("");
        let is_taken = name != own && {
            let index = &object.card.state().index;
            index.current(&name).is_some() || index.is_folder(&name) || !self.made_up.insert(name)
        };
        let mark = match object.key() {
            _ if !is_taken => String::new(),
            Key::Entry(serial) => format!("~e{serial}"),
            Key::Block(block) => format!("~b{block}"),
        };
        Placing { folders: folders_of(self.request.shortened(own)), stem: None, mark }
    }
}
