//! `afsctl info`

mod catalog;
mod object;
mod picture;
mod volume;

use std::path::PathBuf;

use afsctl::PcmFormat;
use afsctl::check::{Overview, block_map};

use super::arguments::global::Global;
use super::arguments::lookup;
use super::output::failure::{Outcome, status};
use super::output::json;

/// Shows geometry, space and a picture of the blocks; or one take in full
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
    afsctl info card.img\n  \
    afsctl info card.img day1/take3.wav")]
pub struct InfoArgs {
    /// An image file or a block device
    image: PathBuf,
    /// An ID or a name, or the ID of the catalog
    object: Option<String>,
    /// The format of a raw take, as in s16le:48000:2
    #[arg(long, value_name = "FORMAT")]
    pcm: Option<PcmFormat>,
}

pub fn run(args: &InfoArgs, global: &Global) -> Outcome {
    let volume = global.open(&args.image)?;
    match &args.object {
        Some(typed) if let Some((catalog, object)) = lookup::find_catalog(&volume, typed) => {
            catalog::print(&catalog, &object, global)?;
        }
        Some(typed) => {
            let details = object::Details::of(lookup::find(&volume, &args.image, typed)?, args.pcm);
            if global.json { json::print(&details)? } else { details.print()? }
        }
        None if global.json => json::print(&Overview::of(&volume))?,
        None => {
            volume::print(&Overview::of(&volume))?;
            picture::print(&block_map(&volume))?;
        }
    }
    Ok(status::DONE)
}
