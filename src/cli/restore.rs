//! `afsctl restore`

use std::path::PathBuf;

use super::kit::failure::{Failure, Outcome, status};
use super::kit::global::Global;
use super::kit::listing::Rows;
use super::kit::text::quoted_path;
use super::kit::values::as_id;
use super::kit::{json, lookup};
use crate::Volume;
use crate::engine::catalog::entry::Standing;
use crate::engine::volume::ledger::Key;

/// Brings an object back from the trash, or makes an older version current
///
/// The file that has the name now is kept, as an older version.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
    afsctl restore card.img day1/take3.wav\n  \
    afsctl restore card.img notes.txt@1")]
pub struct Args {
    /// An image file or a block device
    image: PathBuf,
    /// An ID, a name, NAME@N for a version, or a folder for the trash in it
    object: String,
    /// Write even to a medium that carries something else
    #[arg(short, long)]
    force: bool,
}

pub fn run(args: &Args, global: &Global) -> Outcome {
    let volume = global.open_writable(&args.image, args.force)?;
    let mut keys = if as_id(&args.object).is_some() {
        Vec::new()
    } else {
        discarded(&volume, lookup::as_name(&args.object))
    };
    if keys.is_empty() {
        let object = lookup::find(&volume, &args.image, &args.object)?;
        let names_a_version =
            object.name().is_some_and(|name| name != lookup::as_name(&args.object))
                && args.object.contains('@');
        if object.standing() == Standing::Current && !names_a_version {
            let failure = Failure::new(
                status::NOT_FOUND,
                format!("{} is not in the trash", lookup::title(&object)),
            );
            return Err(failure
                .hint(format!(
                    "`afsctl ls {} --all` shows the trash, and older versions as NAME@N",
                    quoted_path(&args.image)
                ))
                .into());
        }
        keys.push(object.key());
    }
    let objects = || keys.iter().filter_map(|&key| volume.card.object(key));
    let mut transaction = volume.transaction()?;
    objects().try_for_each(|object| transaction.restore(&object))?;
    if global.json {
        let rows = Rows::new(&volume, None);
        json::print_array(objects().map(|object| rows.row(object)))?;
    }
    Ok(status::DONE)
}

/// What a bare name brings back: the latest in the trash, or the latest version of a file that is gone.
fn discarded(volume: &Volume, name: &str) -> Vec<Key> {
    let index = &volume.card.ledger().index;
    let latest = |standing| index.versions(name).rfind(|entry| entry.standing == standing);
    let own = latest(Standing::Trash)
        .or_else(|| latest(Standing::Version).filter(|_| index.current(name).is_none()));
    let inside = index
        .within(name)
        .filter(|entry| own.is_none() && !name.is_empty() && entry.standing == Standing::Trash);
    own.into_iter().chain(inside).map(|entry| Key::Entry(entry.serial)).collect()
}
