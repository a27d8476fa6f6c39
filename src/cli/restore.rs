//! `afsctl restore`

use std::path::PathBuf;

use afsctl::{Object, Reference, Standing, Volume};
use anyhow::Result;

use super::arguments::global::Global;
use super::arguments::lookup;
use super::output::failure::{Failure, Outcome, status};
use super::output::json;
use super::output::listing::ListingRow;
use super::output::text::quoted_path;

/// Brings a take back from the trash, or makes an older version current
///
/// The file that has the name now is kept, as an older version.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
    afsctl restore card.img day1/take3.wav\n  \
    afsctl restore card.img notes.txt@1")]
pub struct RestoreArgs {
    /// An image file or a block device
    image: PathBuf,
    /// An ID, a name, NAME@N for a version, or a folder for the trash in it
    object: String,
    /// Write even to a medium that carries something else
    #[arg(short, long)]
    force: bool,
}

pub fn run(args: &RestoreArgs, global: &Global) -> Outcome {
    let volume = global.open_writable(&args.image, args.force)?;
    let mut restored = Vec::new();
    for object in choose(args, &volume)? {
        restored.push(volume.restore(&object)?);
    }
    if global.json {
        let objects = restored.iter().filter_map(|object| object.refreshed().ok());
        json::print_array(objects.map(|object| ListingRow::new(object, None)))?;
    }
    Ok(status::DONE)
}

fn choose(args: &RestoreArgs, volume: &Volume) -> Result<Vec<Object>> {
    if let Reference::Name(name) = Reference::parse(&args.object) {
        let discarded = volume.restorable(name);
        if !discarded.is_empty() {
            return Ok(discarded.iter().collect());
        }
    }
    let object = lookup::find(volume, &args.image, &args.object)?;
    let names_a_version = args.object.contains('@')
        && object.name().is_some_and(|name| name != lookup::as_name(&args.object));
    if object.standing() != Standing::Current || names_a_version {
        return Ok(vec![object]);
    }
    let message = format!("{} is not in the trash", lookup::title(&object));
    let hint = format!(
        "`afsctl ls {} --all` shows the trash, and older versions as NAME@N",
        quoted_path(&args.image)
    );
    Err(Failure::new(status::NOT_FOUND, message).hint(hint).into())
}
