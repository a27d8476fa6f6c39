//! From what a user typed to an object, or to an error that says what is near.

use std::path::Path;

use anyhow::Result;

use super::failure::{Failure, status};
use super::text::{quoted, quoted_path};
use super::values::as_id;
use crate::engine::catalog::entry::Standing;
use crate::engine::catalog::names;
use crate::engine::volume::ledger::Key;
use crate::{Error, Object, Volume};

/// A name as typed, less the `./` that tells it from an ID and the slash that ends a folder.
pub fn as_name(typed: &str) -> &str {
    typed.strip_prefix("./").unwrap_or(typed).trim_end_matches('/')
}

/// How to type a name so that it is not taken for an ID.
pub fn as_typed(name: &str) -> String {
    if as_id(name).is_some() || name.starts_with('-') { format!("./{name}") } else { name.into() }
}

/// What an object is called in a message.
pub fn title(object: &Object) -> String {
    object
        .name()
        .map_or_else(|| format!("object {}", object.id().unwrap_or_default()), String::from)
}

/// What to type for an object in a suggested command.
pub fn handle(object: &Object) -> String {
    object
        .id()
        .map_or_else(|| quoted(&as_typed(object.name().unwrap_or_default())), |id| id.to_string())
}

pub fn is_folder(volume: &Volume, typed: &str) -> bool {
    as_id(typed).is_none()
        && !as_name(typed).is_empty()
        && volume.card.ledger().index.is_folder(as_name(typed))
}

pub fn find(volume: &Volume, image: &Path, typed: &str) -> Result<Object> {
    let name = as_name(typed);
    let by_name = || volume.by_name(name).or_else(|error| version(volume, name).ok_or(error));
    let mut found = as_id(typed).map_or_else(by_name, |id| volume.by_id(id));
    // Another process may be replacing it this very moment.
    for _ in 0..8 {
        if matches!(found, Err(Error::Removed)) {
            volume.refresh();
            found = by_name();
        }
    }
    match found {
        Err(Error::NotFound(_)) => Err(not_found(volume, image, typed).into()),
        found => Ok(found?),
    }
}

fn version(volume: &Volume, typed: &str) -> Option<Object> {
    let (name, number) = typed.rsplit_once('@')?;
    let serial = volume
        .card
        .ledger()
        .index
        .versions(name)
        .nth(number.parse::<usize>().ok()?.checked_sub(1)?)?
        .serial;
    volume.card.object(Key::Entry(serial))
}

/// The stream to read. Stream 0 of an empty object exists, and has no bytes.
pub fn check_stream(object: &Object, stream: u8) -> Result<()> {
    let streams: Vec<String> = object.streams().map(|(stream, _)| stream.to_string()).collect();
    if object.totals()[stream] > 0 || (stream == 0 && streams.is_empty()) {
        return Ok(());
    }
    let hint = (!streams.is_empty()).then(|| format!("`--stream` can name {}", streams.join(", ")));
    Err(Failure::new(status::NOT_FOUND, format!("{} has no stream {stream}", title(object)))
        .hint(hint)
        .into())
}

fn not_found(volume: &Volume, image: &Path, typed: &str) -> Failure {
    let (name, card, state) = (as_name(typed), quoted_path(image), volume.card.ledger());
    let unversioned = name.rsplit_once('@').map_or(name, |(name, _)| name);
    let versions = state.index.versions(unversioned).count();
    let hint = if state.index.is_folder(name) && !name.is_empty() {
        format!("{name} is a folder: `afsctl ls {card} {}` lists it", quoted(&as_typed(name)))
    } else if as_id(typed).is_some() && versions > 0 {
        format!("a number is an ID; the file of that name is ./{typed}")
    } else if versions > 0 && unversioned != name {
        format!("its versions run from {unversioned}@1 to {unversioned}@{versions}")
    } else if versions > 0 {
        format!(
            "it is in the trash or an older version, as {name}@{versions}: `afsctl restore` \
             brings it back"
        )
    } else {
        let current = state.index.entries().filter(|entry| entry.standing == Standing::Current);
        match nearest(name, current.filter_map(|entry| entry.name.as_deref()))[..] {
            [] => format!("`afsctl ls {card}` lists what is there"),
            ref near => format!("did you mean {}?", near.join(" or ")),
        }
    };
    let what = if as_id(typed).is_some() { "object" } else { "object named" };
    Failure::new(status::NOT_FOUND, format!("{} has no {what} {typed}", image.display())).hint(hint)
}

fn nearest<'a>(typed: &str, known: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    // Comparing costs the product of the lengths, and the end of a name tells most.
    let plain =
        |name: &str| names::key(name).to_lowercase().chars().rev().take(48).collect::<String>();
    let typed = plain(typed);
    let likeness = |name: &str| {
        let (whole, file) = (plain(name), plain(name.rsplit('/').next().unwrap_or(name)));
        let stem = file.split_once('.').map_or(file.as_str(), |(_, stem)| stem);
        [&whole, &file, stem]
            .map(|it| strsim::normalized_levenshtein(&typed, it))
            .into_iter()
            .fold(0.0, f64::max)
    };
    let mut near: Vec<(f64, &str)> =
        known.map(|name| (likeness(name), name)).filter(|it| it.0 >= 0.6).collect();
    near.sort_by(|one, other| other.0.total_cmp(&one.0));
    near.into_iter().take(3).map(|(_, name)| name).collect()
}
