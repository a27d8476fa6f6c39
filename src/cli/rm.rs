//! `afsctl rm`

use std::path::PathBuf;

use afsctl::{Error, Filter, Removal, Scope, Target, Volume};
use anyhow::Result;
use serde_json::json;

use super::arguments::global::{CatalogBefore, Global};
use super::arguments::lookup;
use super::output::failure::{Failure, Outcome, status};
use super::output::json;
use super::output::terminal::confirm;
use super::output::text::{count, quoted_path};

/// Removes takes, and frees their blocks at once
///
/// Until the blocks are used again, `salvage` brings a take back. `--secure` and `gc` end that.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
    afsctl rm card.img 4660 day1/take3.wav\n  \
    afsctl rm card.img -r day1 --trash")]
pub struct RmArgs {
    /// An image file or a block device
    image: PathBuf,
    /// IDs or names
    #[arg(value_name = "OBJECT", required_unless_present = "all", conflicts_with = "all")]
    objects: Vec<String>,
    /// Remove everything, with the trash and older versions
    #[arg(long)]
    all: bool,
    /// Remove folders, with the files in them. On a terminal it asks first
    #[arg(short, long)]
    recursive: bool,
    /// Overwrite the blocks, and remove the name and tags from the card
    #[arg(long, conflicts_with = "trash")]
    secure: bool,
    /// Only hide the take, until `restore` or `gc --empty-trash`
    #[arg(long)]
    trash: bool,
    /// Do not ask, and write even to a medium that carries something else
    #[arg(short, long)]
    force: bool,
}

pub fn run(args: &RmArgs, global: &Global) -> Outcome {
    let volume = global.open_writable(&args.image, args.force)?;
    let before = CatalogBefore::of(&volume);
    let targets = choose(args, &volume)?;
    if !args.force && !args.trash {
        ask(args, &volume, &targets)?;
    }
    let removal = if args.secure {
        Removal::Secure
    } else if args.trash {
        Removal::Trash
    } else {
        Removal::Free
    };
    let remove = || volume.remove_many(&targets, removal);
    let report = match global.while_waiting("removing", remove) {
        Err(Error::NoSpace { needed, .. }) if args.secure => {
            return Err(no_room_to_forget(args, needed).into());
        }
        removed => removed?,
    };
    global.announce_catalog(&volume, before);
    if report.versions_left > 0 && !args.trash {
        let message = format!(
            "{} of what was removed stayed: `afsctl ls {} --all` shows them",
            count(report.versions_left, "older version"),
            quoted_path(&args.image)
        );
        if args.secure { global.warn(&message) } else { global.note(&message) }
    }
    if global.json {
        json::print(&json!({"removed": report.removed, "freed_blocks": report.freed_blocks}))?;
    }
    Ok(status::DONE)
}

/// Everything is looked up before anything is removed.
fn choose(args: &RmArgs, volume: &Volume) -> Result<Vec<Target>> {
    if args.all {
        return Ok(vec![Target::Everything]);
    }
    let target = |typed: &String| {
        let name = lookup::as_name(typed);
        if !lookup::is_folder(volume, typed) {
            lookup::find(volume, &args.image, typed).map(Target::Object)
        } else if args.recursive {
            Ok(Target::Folder(name.into()))
        } else {
            let failure = Failure::usage(format!("{name} is a folder"));
            Err(failure.advise("`-r` removes it, with the files in it").into())
        }
    };
    args.objects.iter().map(target).collect()
}

/// Asks for confirmation, if there is a terminal to ask on.
fn ask(args: &RmArgs, volume: &Volume, targets: &[Target]) -> Result<()> {
    let mut objects = 0;
    let mut folders: Vec<&str> = Vec::new();
    for target in targets {
        if let Target::Folder(name) = target {
            objects += volume.list(&Filter::new().within(name)).len();
            folders.push(name.as_ref());
        }
    }
    let mut what = format!("{} in {}", count(objects, "file"), folders.join(", "));
    if args.all {
        objects = volume.list(&Filter::new().scope(Scope::All)).len();
        what = format!("all {}", count(objects, "take"));
    }
    let question = format!("Remove {what} from {}?", args.image.display());
    if objects > 0 && confirm(&question) == Some(false) {
        return Err(Failure::new(status::REFUSED, "nothing was removed").into());
    }
    Ok(())
}

fn no_room_to_forget(args: &RmArgs, needed: u64) -> Failure {
    let message = format!(
        "nothing was removed: `--secure` writes the catalog anew, and {} lacks {} for that",
        args.image.display(),
        count(needed, "free block")
    );
    Failure::new(status::NO_SPACE, message)
        .advise("remove another take first, or leave out `--secure`")
}
