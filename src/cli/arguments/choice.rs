//! The objects that patterns and tags pick.

use std::path::Path;

use afsctl::{Filter, Listing, Scope, Slate, Standing, Volume};
use anyhow::Result;

use crate::cli::output::failure::{Failure, status};
use crate::cli::output::text::quoted_path;

pub fn search(
    volume: &Volume,
    scope: Scope,
    patterns: &[String],
    tags: &[(String, Option<String>)],
) -> Result<Listing> {
    let mut filter = Filter::new().scope(scope);
    for pattern in patterns {
        filter = filter.pattern(pattern)?;
    }
    let tags: Vec<_> = tags.iter().map(|(key, value)| (key.as_str(), value.as_deref())).collect();
    Ok(Slate::search(volume, filter, &tags))
}

/// For a command that copies. It fails if a pattern finds nothing, so that a slip of the finger
/// does not pass for a copy.
pub fn select(
    volume: &Volume,
    image: &Path,
    patterns: &[String],
    tags: &[(String, Option<String>)],
) -> Result<Listing> {
    let nothing = |what: &str| {
        let failure = Failure::new(status::NOT_FOUND, format!("{} has {what}", image.display()));
        failure.hint(format!("`afsctl ls {}` lists what is there", quoted_path(image)))
    };
    for pattern in patterns {
        let is_current = volume.find(pattern).is_ok_and(|it| it.standing() == Standing::Current);
        if !is_current && volume.list(&Filter::new().pattern(pattern)?).is_empty() {
            return Err(nothing(&format!("no current take that matches {pattern}")).into());
        }
    }
    let objects = search(volume, Scope::Current, patterns, tags)?;
    if objects.is_empty() && !tags.is_empty() {
        return Err(nothing("no such take with those tags").into());
    }
    Ok(objects)
}
