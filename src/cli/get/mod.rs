//! `afsctl get`

mod args;
mod many;
mod one;
mod rows;

pub use self::args::GetArgs;
use afsctl::{Object, Reference, Volume};

use super::arguments::global::Global;
use super::arguments::lookup;
use super::output::failure::{Failure, Outcome};

pub fn run(args: &GetArgs, global: &Global) -> Outcome {
    if args.offset.is_some() && args.cut.pcm.is_none() && args.wav_request().is_some() {
        let failure = Failure::usage("for a WAV, `--offset` says where raw samples start");
        return Err(failure.advise("add their format with `--pcm`, or cut with `--from`").into());
    }
    let volume = global.open(&args.image)?;
    match args.only_object(&volume) {
        Some(typed) => one::copy(&find(&volume, args, typed)?, args, global),
        None => many::copy(&volume, args, global),
    }
}

/// A take that has lost its first header is in no listing, but can still be had by its ID.
fn find(volume: &Volume, args: &GetArgs, typed: &str) -> anyhow::Result<Object> {
    lookup::find(volume, &args.image, typed).or_else(|error| match Reference::parse(typed) {
        Reference::Id(id) => volume.headerless_take(id).ok_or(error),
        _ => Err(error),
    })
}
