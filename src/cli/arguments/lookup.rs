//! From what a user typed to an object, or to an error that says what is near.

use std::path::Path;

use afsctl::check::{CatalogObject, CatalogOverview, Overview};
use afsctl::{Error, Object, Reference, Volume};
use anyhow::Result;

use crate::cli::output::failure::{Failure, status};
use crate::cli::output::text::{quoted, quoted_path};

/// A name as typed, less the `./` that tells it from an ID and the slash that ends a folder.
pub fn as_name(typed: &str) -> &str {
    typed.strip_prefix("./").unwrap_or(typed).trim_end_matches('/')
}

/// How to type a name so that it is not taken for an ID.
pub fn as_typed(name: &str) -> String {
    if is_id(name) || name.starts_with('-') { format!("./{name}") } else { name.into() }
}

fn is_id(typed: &str) -> bool {
    matches!(Reference::parse(typed), Reference::Id(_))
}

/// What an object is called in a message.
pub fn title(object: &Object) -> String {
    object.name().map_or_else(|| format!("take {}", object.id().unwrap_or_default()), String::from)
}

/// What to type for an object in a suggested command.
pub fn handle(object: &Object) -> String {
    object
        .id()
        .map_or_else(|| quoted(&as_typed(object.name().unwrap_or_default())), |id| id.to_string())
}

pub fn is_folder(volume: &Volume, typed: &str) -> bool {
    matches!(Reference::parse(typed), Reference::Name(name) if volume.is_folder(name))
}

pub fn find(volume: &Volume, image: &Path, typed: &str) -> Result<Object> {
    match volume.find(typed) {
        Err(Error::NotFound(_)) => Err(not_found(volume, image, typed).into()),
        found => Ok(found?),
    }
}

/// The catalog and one of its objects, if that is whose ID was typed.
pub fn find_catalog(volume: &Volume, typed: &str) -> Option<(CatalogOverview, CatalogObject)> {
    let Reference::Id(id) = Reference::parse(typed) else { return None };
    if !volume.catalog_ids().contains(&id) || volume.by_id(id).is_ok() {
        return None;
    }
    let catalog = Overview::of(volume).catalog?;
    let object = catalog.objects.iter().find(|object| object.id == id)?.clone();
    Some((catalog, object))
}

/// The stream to read. Stream 0 of an empty object exists, and has no bytes.
pub fn check_stream(object: &Object, stream: u8) -> Result<()> {
    let streams: Vec<String> = object.streams().map(|(stream, _)| stream.to_string()).collect();
    if object.stream_size(stream) > 0 || (stream == 0 && streams.is_empty()) {
        return Ok(());
    }
    let hint = (!streams.is_empty()).then(|| format!("`--stream` can name {}", streams.join(", ")));
    Err(Failure::new(status::NOT_FOUND, format!("{} has no stream {stream}", title(object)))
        .hint(hint)
        .into())
}

fn not_found(volume: &Volume, image: &Path, typed: &str) -> Failure {
    let name = as_name(typed);
    let card = quoted_path(image);
    let unversioned = name.rsplit_once('@').map_or(name, |(name, _)| name);
    let versions = volume.versions(unversioned).len();
    let hint = if volume.is_folder(name) {
        format!("{name} is a folder: `afsctl ls {card} {}` lists it", quoted(&as_typed(name)))
    } else if find_catalog(volume, typed).is_some() {
        format!("that ID is the catalog's: `afsctl info {card} {typed}` shows it")
    } else if is_id(typed) && versions > 0 {
        format!("a number is an ID; the file of that name is ./{typed}")
    } else if versions > 0 && unversioned != name {
        format!("its versions run from {unversioned}@1 to {unversioned}@{versions}")
    } else if versions > 0 {
        format!(
            "it is in the trash or an older version, as {name}@{versions}: `afsctl restore` \
             brings it back"
        )
    } else {
        match volume.similar_names(name)[..] {
            [] => format!("`afsctl ls {card}` lists what is there"),
            ref near => format!("did you mean {}?", near.join(" or ")),
        }
    };
    let what = if is_id(typed) { "take" } else { "take or file named" };
    Failure::new(status::NOT_FOUND, format!("{} has no {what} {typed}", image.display())).hint(hint)
}
