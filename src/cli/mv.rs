//! `afsctl mv`

use std::path::PathBuf;

use serde_json::json;

use super::kit::failure::{Outcome, status};
use super::kit::global::{Global, keeps_catalog};
use super::kit::{json, lookup};
use super::put::Replacing;

/// Names or renames an object or a folder, without touching its data
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
    afsctl mv card.img 4660 day1/take3.wav\n  \
    afsctl mv card.img day1 harbour/day1")]
pub struct Args {
    /// An image file or a block device
    image: PathBuf,
    /// An ID, a name or a folder
    object: String,
    /// The new name; one that ends in a slash, or is a folder, takes the object in
    name: String,
    #[command(flatten)]
    replacing: Replacing,
    /// Write even to a medium that carries something else
    #[arg(short, long)]
    force: bool,
}

pub fn run(args: &Args, global: &Global) -> Outcome {
    let volume = global.open_writable(&args.image, args.force)?;
    let (had_catalog, target) = (keeps_catalog(&volume), lookup::as_name(&args.name));
    let goes_inside = args.name.ends_with('/')
        || (!target.is_empty() && volume.card.ledger().index.is_folder(target));
    let new_name = |old: &str| match (old.rsplit('/').next().filter(|_| goes_inside), target) {
        (Some(last), "") => last.into(),
        (Some(last), folder) => format!("{folder}/{last}"),
        (None, name) => name.into(),
    };
    let (id, name) = if lookup::is_folder(&volume, &args.object) {
        let from = lookup::as_name(&args.object);
        let to = new_name(from);
        volume.transaction()?.move_folder(from, &to, false)?;
        (None, to)
    } else {
        let object = lookup::find(&volume, &args.image, &args.object)?;
        let to = new_name(object.name().unwrap_or(&lookup::handle(&object)));
        volume.transaction()?.rename(&object, &to, args.replacing.if_taken())?;
        (object.id(), to)
    };
    global.announce_catalog(&volume, had_catalog);
    if global.json {
        json::print(&json!({"id": id, "name": name}))?;
    }
    Ok(status::DONE)
}
