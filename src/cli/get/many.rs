//! Everything, a folder, or what patterns and tags pick, into a folder.

use std::path::Path;

use afsctl::extract::{self, Copied, CopyError, TreeRequest};
use afsctl::host::OutputFolder;
use afsctl::{Filter, Finding, Listing, Object, Volume};
use anyhow::Result;

use super::args::GetArgs;
use super::rows::CopiedFile;
use crate::cli::arguments::global::Global;
use crate::cli::arguments::{choice, lookup};
use crate::cli::output::failure::{self, Failure, Outcome, status};
use crate::cli::output::findings::{self, plain_error};
use crate::cli::output::progress::Meter;
use crate::cli::output::text::{count, size};
use crate::cli::output::{json, signals};

pub fn copy(volume: &Volume, args: &GetArgs, global: &Global) -> Outcome {
    if args.stream.is_some() || args.offset.is_some() || args.length.is_some() || args.follow {
        let message = "`--stream`, `--offset`, `--length` and `--follow` are for one take, not for a \
                       folder or several";
        return Err(Failure::usage(message).into());
    }
    let output = args.output.as_deref().unwrap_or(Path::new("."));
    if output == Path::new("-") {
        let failure = Failure::usage("several files cannot go to standard output");
        return Err(failure.advise("name a folder with `-o`").into());
    }
    let mut request = TreeRequest::default();
    request.folder = whole_folder(volume, args).map(String::from);
    request.wav = args.wav_request();
    request.names = args.name.as_ref().map(|pattern| pattern.names(volume)).transpose()?;
    let objects = match &request.folder {
        Some(folder) => volume.list(&Filter::new().within(folder)),
        None => choice::select(volume, &args.image, &args.objects, &args.tags)?,
    };
    let root = OutputFolder::create(output)?;

    signals::watch();
    let mut tally = GetTally::default();
    // Adding up the sizes reads the card.
    let total = if global.shows_progress() { total_size(&objects, &request) } else { None };
    let meter = Meter::of_job(global, "copying", total);
    let mut report = |object: Option<&Object>, copied| tally.add(object, copied, args, global);
    extract::tree(volume, &objects, &request, &mut args.destination(), &root, &mut report, &meter)?;
    drop(meter);

    // What is missing from the card may have been among what was asked for.
    let omissions = extract::omissions(volume);
    omissions.iter().for_each(|omission| findings::tell_omission(global, omission));
    tally.doubtful += omissions.len();
    findings::tell_of_blocks_outside(global, volume);
    tally.conclude(output, args, global)
}

/// The folder that is to be copied whole, if that is what was asked for. `""` is the whole card.
fn whole_folder<'a>(volume: &Volume, args: &'a GetArgs) -> Option<&'a str> {
    match &args.objects[..] {
        _ if !args.tags.is_empty() => None,
        [] => Some(""),
        [typed] if lookup::is_folder(volume, typed) => Some(lookup::as_name(typed)),
        _ => None,
    }
}

fn total_size(objects: &Listing, request: &TreeRequest) -> Option<u64> {
    match &request.wav {
        None => Some(objects.iter().map(|object| object.size()).sum()),
        Some(wav) if wav.selection.from.is_some() || wav.selection.to.is_some() => None,
        Some(wav) => Some(objects.iter().map(|it| extract::size_as_wav(&it, wav.take.pcm)).sum()),
    }
}

#[derive(Default)]
struct GetTally {
    rows: Vec<CopiedFile>,
    files: usize,
    bytes: u64,
    doubtful: usize,
    /// How many of the doubtful copies lack only the end of a WavPack correction.
    with_lossy_tails: usize,
    with_wrong_sizes: usize,
    failed: usize,
    /// The first block of the last take that was said to be interrupted.
    last_interrupted: Option<u16>,
}

impl GetTally {
    fn add(
        &mut self,
        object: Option<&Object>,
        copied: Result<Copied, CopyError>,
        args: &GetArgs,
        global: &Global,
    ) {
        let error = match (object, copied) {
            (Some(object), Ok(copied)) => {
                args.warn_of_bwf_tags(object, global);
                return self.count(object, &copied, global);
            }
            (None, Ok(_)) => return,
            (Some(object), Err(error)) => {
                plain_error(error).context(format!("cannot copy {}", lookup::title(object)))
            }
            (None, Err(error)) => plain_error(error),
        };
        failure::report(&error, &args.image);
        self.failed += 1;
    }

    fn count(&mut self, object: &Object, copied: &Copied, global: &Global) {
        copied.files.iter().for_each(|file| findings::tell_new_name(global, file));
        if !self.repeats_an_interruption(object, copied) {
            findings::warn(global, object, copied.stream, &copied.trust);
        }
        self.files += copied.files.len();
        self.bytes += copied.bytes;
        self.doubtful += usize::from(!copied.trust.is_right());
        self.with_lossy_tails += usize::from(copied.trust.has_only_a_lossy_tail());
        self.with_wrong_sizes += usize::from(copied.has_wrong_sizes);
        if global.json {
            self.rows.extend(CopiedFile::all_of(object, copied));
        }
    }

    /// Every stream of an interrupted take says that it is, and one warning is enough.
    fn repeats_an_interruption(&mut self, object: &Object, copied: &Copied) -> bool {
        let findings = copied.trust.findings();
        if !findings.iter().any(|it| matches!(it, Finding::Interrupted(_))) {
            return false;
        }
        let first_block = object.block_numbers().first().copied();
        let is_repeated = self.last_interrupted == first_block;
        self.last_interrupted = first_block;
        is_repeated && findings.len() == 1
    }

    fn conclude(self, output: &Path, args: &GetArgs, global: &Global) -> Outcome {
        if global.json {
            json::print_array(&self.rows)?;
        }
        let files = count(self.files, "file");
        global.note(&format!("copied {files} ({}) to {}", size(self.bytes), output.display()));
        if self.with_wrong_sizes > 0 {
            let files = count(self.with_wrong_sizes, "WAV file");
            global.hint(&format!("the header's sizes are wrong in {files}: `--wav` mends them"));
        }
        if self.doubtful > self.with_lossy_tails {
            findings::advise(global, &args.image);
        }
        if self.failed > 0 {
            let message = format!("{} could not be copied", count(self.failed, "file"));
            return Err(Failure::new(status::FAILED, message).into());
        }
        Ok(if self.doubtful > 0 { status::DAMAGED } else { status::DONE })
    }
}
