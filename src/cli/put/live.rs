//! `put --live`

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use anyhow::Context;

use super::describe::note_contents;
use super::input::Input;
use super::job::Job;
use super::space;
use crate::cli::kit::failure::{Failure, Outcome, status};
use crate::cli::kit::global::Global;
use crate::cli::kit::terminal::say;
use crate::cli::kit::text::size;
use crate::cli::kit::{progress, signals};
use crate::engine::volume::write::live::{self, Ending, Recorder};
use crate::{Error, Object, Volume};

pub fn record(job: Job, volume: &Volume, global: &Global) -> Outcome {
    let (source, stopped) = (&job.sources[0], Arc::new(AtomicBool::new(false)));
    let mut description = job.description(source)?;
    volume.check_description(&description)?;
    let mut input = Input::open(&source.path, Some(stopped.clone()))?;
    signals::watch();
    let mut bytes =
        job.samples(&mut input, 0, &mut description.notes).context("cannot record the input")?;
    let mut recorder = match Recorder::start(&volume.card, job.args.id, description) {
        Err(Error::NoSpace { .. }) => {
            return Err(space::no_room(volume, job.image, "a recording", Some(1)).into());
        }
        started => started?,
    };
    if !global.json {
        // The ID comes first so that others can follow the take. Nobody need be listening.
        let _ = say!("{}", recorder.id());
    }
    let bar = progress::bytes(global, "recording", None);
    let ending =
        live::record(&mut recorder, &mut bytes, &|| stopped.store(true, SeqCst), &mut |durable| {
            bar.set_position(durable)
        });
    drop(bar);
    let interrupted = "the recording was interrupted, and what had reached the card is safe";
    let ending = ending.context(interrupted)?;
    // A source that could not start looks like one that has ended.
    let went_well = matches!(ending, Ending::SourceEnded) && !recorder.is_empty();
    if !went_well && recorder.spare_the_replaced() {
        global
            .warn("the take is empty or cut short, so what had its name stays as an older version");
    }
    let object = recorder.close().context(interrupted)?;
    if job.is_described && object.entry.is_some() {
        describe(volume, &object)?;
    } else if job.is_described {
        global.warn("the catalog had no room for this take's name and checksums");
    }
    if global.json {
        super::print(volume, &[object.key()], global)?;
    }
    let kept = size(object.totals().sum());
    if object.totals().sum() >= 1 << 32 {
        global.warn("the take has 4 GiB or more: a recorder seeks wrongly past that");
    }
    match ending {
        Ending::SourceEnded => Ok(status::DONE),
        Ending::SourceFailed(error) => {
            Err(error).context(format!("the input failed, so the take was closed after {kept}"))
        }
        Ending::CardFull => {
            let message =
                format!("{} is full, so the take was closed after {kept}", job.image.display());
            Err(Failure::new(status::NO_SPACE, message)
                .hint(space::remedy(volume, job.image))
                .into())
        }
    }
}

fn describe(volume: &Volume, object: &Object) -> crate::Result<()> {
    let mut reader = object.reader(0)?;
    let described = volume.transaction()?.change_notes(object, |notes| {
        notes.modified = Some(volume.card.now());
        note_contents(notes, object.name(), &mut reader, object.totals()[0]);
        Ok(())
    });
    // A listing can find all of this out again.
    described
        .or_else(|error| if matches!(error, Error::NoSpace { .. }) { Ok(()) } else { Err(error) })
}
