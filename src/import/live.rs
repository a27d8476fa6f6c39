//! Records an input as it arrives.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use super::describe::FileContents;
use super::input::Input;
use super::options::ImportOptions;
use super::outcome::{ImportError, ImportResult, Notice, Recorded};
use super::sources::ImportSource;
use crate::engine::volume::change::edit;
use crate::engine::volume::change::transaction::Transaction;
use crate::engine::volume::write::live::{self, Ending};
use crate::{Error, Object, Progress, Volume};

pub fn record(
    volume: &Volume,
    source: &ImportSource,
    options: &ImportOptions,
    on_start: impl FnOnce(u16),
    progress: &dyn Progress,
) -> ImportResult<Recorded> {
    let stop = AtomicBool::new(false);
    let mut input = Input::open(&source.path, progress)?.recorded_until(&stop);
    let (format, mut bytes) =
        input.samples(options).map_err(|error| error.in_file(&source.path))?;
    let mut description = source.description(options)?;
    if let Some(format) = format {
        description = description.pcm(0, format);
    }
    let is_described = description.needs_catalog() || volume.keeps_catalog();
    let mut recorder = match volume.record(description) {
        Err(Error::NoSpace { .. }) => return Err(ImportError::NoRoom { needed: Some(1) }),
        started => started?,
    };
    on_start(recorder.id());
    progress.begin("recording", None);
    let ending = live::record(&mut recorder, &mut bytes, &|| stop.store(true, SeqCst), progress);
    let ending = ending.map_err(ImportError::Interrupted)?;

    let mut notices = Vec::from_iter(Notice::of_size(recorder.id(), recorder.size()));
    // An empty take counts as a failure, since a source that could not start looks like one that
    // has ended.
    let went_well = matches!(ending, Ending::SourceEnded) && recorder.size() > 0;
    if !went_well && recorder.spare_the_replaced() {
        notices.push(Notice::ReplacedFileKept);
    }
    let mut object = recorder.close().map_err(ImportError::Interrupted)?;
    if object.notes().is_some() {
        object = describe(volume, object)?;
    } else if is_described {
        notices.push(Notice::NotCatalogued);
    }
    Ok(Recorded { object, ending, notices })
}

fn describe(volume: &Volume, object: Object) -> crate::Result<Object> {
    let mut reader = object.reader(0)?;
    let described = edit::change_notes(&mut Transaction::begin(&volume.card)?, &object, |notes| {
        notes.modified = Some(volume.card.now());
        FileContents::of(notes, object.name(), &mut reader, object.stream_size(0)).add_to(notes);
        Ok(())
    });
    match described {
        Ok(()) => object.refreshed(),
        // The take is safe without these notes, which a listing can work out again.
        Err(Error::NoSpace { .. }) => Ok(object),
        Err(error) => Err(error),
    }
}
