//! `afsctl rm`

use std::collections::BTreeSet;
use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;

use super::kit::failure::{Failure, Outcome, status};
use super::kit::global::{Global, keeps_catalog};
use super::kit::terminal::confirm;
use super::kit::text::{count, quoted_path};
use super::kit::{json, lookup, progress};
use crate::engine::catalog::entry::Standing;
use crate::engine::volume::ledger::Key;
use crate::{Error, Volume};

/// Removes objects, and frees their blocks at once
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
    afsctl rm card.img 4660 day1/take3.wav\n  \
    afsctl rm card.img -r day1 --trash")]
pub struct Args {
    /// An image file or a block device
    image: PathBuf,
    /// IDs or names
    #[arg(value_name = "OBJECT", required_unless_present = "all", conflicts_with = "all")]
    objects: Vec<String>,
    /// Remove everything, with the trash and older versions
    #[arg(long)]
    all: bool,
    /// Remove folders, with the files in them
    #[arg(short, long)]
    recursive: bool,
    /// Overwrite the blocks, and remove the name and tags from the card
    #[arg(long, conflicts_with = "trash")]
    secure: bool,
    /// Only hide the object, until `restore` or `gc --empty-trash`
    #[arg(long)]
    trash: bool,
    /// Do not ask, and write even to a medium that carries something else
    #[arg(short, long)]
    force: bool,
}

pub fn run(args: &Args, global: &Global) -> Outcome {
    let volume = global.open_writable(&args.image, args.force)?;
    let (card, had_catalog) = (&volume.card, keeps_catalog(&volume));
    let (keys, folders) = choose(args, &volume)?;
    let question =
        format!("Remove all {} from {}?", count(keys.len(), "object"), args.image.display());
    if args.all
        && !args.force
        && !args.trash
        && !keys.is_empty()
        && confirm(&question) == Some(false)
    {
        return Err(Failure::new(status::REFUSED, "nothing was removed").into());
    }
    let (free, mut names) = (card.ledger().table.free(), BTreeSet::new());
    let mut objects = keys.iter().filter_map(|&key| card.object(key)).inspect(|object| {
        names.extend(object.name().filter(|_| !args.all).map(String::from));
    });
    progress::while_waiting(global, "removing", || {
        let mut transaction = volume.transaction()?;
        if args.trash {
            transaction.trash(&mut objects)?
        } else {
            transaction.remove(&mut objects, args.secure)?
        }
        folders.iter().try_for_each(|folder| transaction.remove_folders(folder))?;
        if args.secure && !folders.is_empty() { transaction.compact().map(drop) } else { Ok(()) }
    })
    .map_err(|error| match error {
        Error::NoSpace { needed, .. } if args.secure => no_room_to_forget(args, needed).into(),
        other => anyhow::Error::from(other),
    })?;
    global.announce_catalog(&volume, had_catalog);

    let state = card.ledger();
    let kept = names
        .iter()
        .flat_map(|name| state.index.versions(name))
        .filter(|it| it.standing != Standing::Current)
        .count();
    if kept > 0 && !args.trash {
        let message = format!(
            "{} of what was removed stayed: `afsctl ls {} --all` shows them",
            count(kept, "older version"),
            quoted_path(&args.image)
        );
        if args.secure { global.warn(&message) } else { global.note(&message) }
    }
    if global.json {
        json::print(
            &json!({"removed": keys.len(), "freed_blocks": state.table.free().saturating_sub(free)}),
        )?;
    }
    Ok(status::DONE)
}

fn no_room_to_forget(args: &Args, needed: u64) -> Failure {
    let message = format!(
        "nothing was removed: `--secure` writes the catalog anew, and {} lacks {} for that",
        args.image.display(),
        count(needed, "free block")
    );
    Failure::new(status::NO_SPACE, message)
        .advise("remove another object first, or leave out `--secure`")
}

/// Everything is looked up before anything is removed.
fn choose<'a>(args: &'a Args, volume: &Volume) -> Result<(BTreeSet<Key>, Vec<&'a str>)> {
    if args.all && args.trash {
        return Ok((volume.objects().map(|object| object.key()).collect(), vec![""]));
    } else if args.all {
        return Ok((volume.card.ledger().keys().into_iter().collect(), vec![""]));
    }
    let (mut keys, mut folders) = (BTreeSet::new(), Vec::new());
    for typed in &args.objects {
        let name = lookup::as_name(typed);
        if !lookup::is_folder(volume, typed) {
            keys.insert(lookup::find(volume, &args.image, typed)?.key());
        } else if args.recursive {
            let state = volume.card.ledger();
            let files = state
                .index
                .within(name)
                .filter(|it| it.standing == Standing::Current && !it.is_folder());
            keys.extend(files.map(|entry| Key::Entry(entry.serial)));
            folders.push(name);
        } else {
            return Err(Failure::usage(format!("{name} is a folder"))
                .advise("`-r` removes it, with the files in it")
                .into());
        }
    }
    Ok((keys, folders))
}
