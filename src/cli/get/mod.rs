//! `afsctl get`

mod args;
mod many;
mod one;
mod rows;

pub use self::args::Args;
use super::arguments::global::Global;
use super::arguments::lookup;
use super::output::failure::{Failure, Outcome};

pub fn run(args: &Args, global: &Global) -> Outcome {
    if args.offset.is_some() && args.cut.pcm.is_none() && args.wav_request().is_some() {
        let failure = Failure::usage("for a WAV, `--offset` says where raw samples start");
        return Err(failure.advise("add their format with `--pcm`, or cut with `--from`").into());
    }
    let volume = global.open(&args.image)?;
    match args.only_object(&volume) {
        Some(typed) => one::copy(&lookup::find(&volume, &args.image, typed)?, args, global),
        None => many::copy(&volume, args, global),
    }
}
