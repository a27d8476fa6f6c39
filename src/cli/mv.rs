//! `afsctl mv`

use std::path::PathBuf;

use afsctl::Volume;
use serde_json::json;

use super::arguments::global::{CatalogBefore, Global};
use super::arguments::lookup;
use super::output::failure::{Outcome, status};
use super::output::json;
use super::put::Replacing;

/// Names or renames a take or a folder, without touching its data
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
    afsctl mv card.img 4660 day1/take3.wav\n  \
    afsctl mv card.img day1 harbour/day1")]
pub struct MvArgs {
    /// An image file or a block device
    image: PathBuf,
    /// An ID, a name or a folder
    object: String,
    /// The new name; one that ends in a slash, or is a folder, is moved into
    name: String,
    #[command(flatten)]
    replacing: Replacing,
    /// Write even to a medium that carries something else
    #[arg(short, long)]
    force: bool,
}

pub fn run(args: &MvArgs, global: &Global) -> Outcome {
    let volume = global.open_writable(&args.image, args.force)?;
    let before = CatalogBefore::of(&volume);
    let (id, name) = if lookup::is_folder(&volume, &args.object) {
        let from = lookup::as_name(&args.object);
        let to = new_name(&volume, from, &args.name);
        volume.move_folder(from, &to)?;
        (None, to)
    } else {
        let object = lookup::find(&volume, &args.image, &args.object)?;
        let to = new_name(&volume, object.name().unwrap_or(&lookup::handle(&object)), &args.name);
        volume.rename_with(&object, &to, args.replacing.if_taken())?;
        (object.id(), to)
    };
    global.announce_catalog(&volume, before);
    if global.json {
        json::print(&json!({"id": id, "name": name}))?;
    }
    Ok(status::DONE)
}

/// As in mv(1), a folder takes the object in under the last part of its old name.
fn new_name(volume: &Volume, old: &str, typed: &str) -> String {
    let target = lookup::as_name(typed);
    if !typed.ends_with('/') && !volume.is_folder(target) {
        return target.into();
    }
    let last = old.rsplit('/').next().unwrap_or(old);
    if target.is_empty() { last.into() } else { format!("{target}/{last}") }
}
