//! Copies out a folder, or everything. One object that fails costs no other.

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;

use anyhow::Result;

use super::copy::{CopiedFile, Copier};
use super::target::{Target, file_name};
use super::{Args, verdict};
use crate::cli::kit::destination::{Destination, Folder};
use crate::cli::kit::failure::{self, Failure, Outcome, status};
use crate::cli::kit::global::Global;
use crate::cli::kit::text::{count, size};
use crate::cli::kit::{json, lookup, progress, signals};
use crate::engine::catalog::entry::{Entry, Standing};
use crate::engine::volume::ledger::Key;
use crate::{Object, Volume};

/// `folder` is `""` for everything.
pub fn copy(
    volume: &Volume,
    folder: &str,
    args: &Args,
    global: &Global,
    destination: Destination,
) -> Outcome {
    let output = args.output.as_deref().unwrap_or(Path::new("."));
    if output == Path::new("-") {
        return Err(Failure::usage("several files cannot go to standard output")
            .advise("name a folder with `-o`")
            .into());
    }
    let root = Folder::create(output)?;
    let (keys, folders) = contents(volume, folder);
    let objects = || {
        keys.iter()
            .filter_map(|&key| volume.card.object(key))
            .filter(|it| it.standing() == Standing::Current)
    };
    let bar = progress::bytes(
        global,
        "copying",
        Some(objects().map(|object| object.totals().sum()).sum()),
    );
    let mut copier = Copier { args, global, destination, bar, is_one_of_many: true };
    // A folder is copied with its own name, and without those of the folders above it.
    let depth = folder.matches('/').count();
    let relative = |name: &str| name.splitn(depth + 1, '/').last().unwrap_or_default().to_owned();

    let (mut tally, mut made_up) = (Tally::default(), HashSet::new());
    for object in objects().take_while(|_| !signals::was_received()) {
        progress::retitle(&copier.bar, &lookup::title(&object));
        let name = relative(object.name().unwrap_or_default());
        let streams = object
            .streams()
            .map(|(stream, _)| stream)
            .chain((object.totals().sum() == 0).then_some(0));
        let targets: Vec<(u8, Result<Target>)> = streams
            .map(|stream| {
                let suffix = distinguish(&object, stream, args.wants_wav(), &mut made_up);
                let folder = root.descend(name.rsplit_once('/').map_or("", |(folder, _)| folder));
                (stream, folder.map(|it| Target::Folder(it, suffix)))
            })
            .collect();
        let copies = copier.copy_together(&object, &targets).unwrap_or_else(|| {
            let wanted = targets.into_iter().take_while(|_| !signals::was_received());
            wanted.map(|(stream, target)| copier.copy(&object, stream, &target?)).collect()
        });
        for copy in copies {
            match copy {
                Ok(copied) => {
                    tally.damaged += usize::from(copied.verdict.warn(global) == status::DAMAGED);
                    tally.unfinished += usize::from(copied.hint.is_some());
                    tally.add(copied.files, global.json);
                }
                Err(error) => tally.fail(&error, args),
            }
        }
    }
    copier.destination.finish()?;
    drop(copier);
    signals::check()?;
    // Last and deepest first, since filling a folder changes its date and may need its permissions.
    for entry in folders.iter().rev() {
        match root.descend(&relative(entry.name.as_deref().unwrap_or_default())) {
            Ok(folder) => folder.restore(&entry.notes),
            Err(error) => tally.fail(&error, args),
        }
    }
    tally.report(output, args, global)
}

fn contents(volume: &Volume, folder: &str) -> (Vec<Key>, Vec<Arc<Entry>>) {
    let state = volume.card.ledger();
    let entries =
        || state.index.named(folder).filter(|it| it.is_folder()).chain(state.index.within(folder));
    let folders = entries().filter(|entry| entry.is_folder()).cloned().collect();
    (
        if folder.is_empty() {
            state.keys()
        } else {
            entries().map(|entry| Key::Entry(entry.serial)).collect()
        },
        folders,
    )
}

/// What to add to a file name that is made up, so that it is no other file's.
fn distinguish(
    object: &Object,
    stream: u8,
    wants_wav: bool,
    made_up: &mut HashSet<String>,
) -> String {
    let folder =
        object.name().and_then(|name| name.rfind('/').map(|at| &name[..=at])).unwrap_or_default();
    let names = |suffix: &str| {
        let forms = [(false, false), (true, wants_wav)].map(|(is_wav, made)| {
            format!("{folder}{}", file_name(object, stream, suffix, is_wav, made))
        });
        forms.into_iter().filter(|name| Some(name.as_str()) != object.name())
    };
    let is_taken = |name: String| {
        let index = &object.card.ledger().index;
        made_up.contains(&name) || index.current(&name).is_some() || index.is_folder(&name)
    };
    let unique = match object.key() {
        Key::Entry(serial) => format!("~e{serial}"),
        Key::Block(block) => format!("~b{block}"),
    };
    let suffix = if names("").any(is_taken) { unique } else { String::new() };
    made_up.extend(names(&suffix));
    suffix
}

#[derive(Default)]
struct Tally {
    listed: Vec<CopiedFile>,
    files: usize,
    bytes: u64,
    damaged: usize,
    unfinished: usize,
    failed: usize,
}

impl Tally {
    fn add(&mut self, files: Vec<CopiedFile>, list: bool) {
        self.files += files.len();
        self.bytes += files.iter().map(|file| file.bytes).sum::<u64>();
        self.listed.extend(files.into_iter().filter(|_| list));
    }

    fn fail(&mut self, error: &anyhow::Error, args: &Args) {
        if !signals::was_received() {
            failure::report(error, &args.image);
            self.failed += 1;
        }
    }

    fn report(self, output: &Path, args: &Args, global: &Global) -> Result<u8> {
        if global.json {
            json::print_array(&self.listed)?;
        }
        global.note(&format!(
            "copied {} ({}) to {}",
            count(self.files, "file"),
            size(self.bytes),
            output.display()
        ));
        if self.unfinished > 0 {
            global.hint(&format!(
                "the header's sizes are wrong in {}: `--wav` mends them",
                count(self.unfinished, "WAV file")
            ));
        }
        if self.damaged > 0 {
            verdict::advise(global, &args.image);
        }
        match (self.failed, self.damaged) {
            (0, 0) => Ok(status::DONE),
            (0, _) => Ok(status::DAMAGED),
            (failed, _) => Err(Failure::new(
                status::FAILED,
                format!("{} could not be copied", count(failed, "file")),
            )
            .into()),
        }
    }
}
