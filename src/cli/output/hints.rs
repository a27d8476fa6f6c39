//! Adds the geometry flags that were typed to each command that a message suggests for the same
//! image. Without them, a pasted command could see other takes on the card, or none.

use std::path::Path;
use std::sync::OnceLock;

use clap::ArgMatches;

use super::text::{quoted, quoted_path};

/// The flags that say how to read an image, by their names in clap.
const KEPT_FLAGS: [&str; 5] = ["block_size", "sub_blocks", "blocks", "skip", "map"];

static TYPED: OnceLock<TypedImage> = OnceLock::new();

struct TypedImage {
    /// As a suggested command spells it.
    path: String,
    /// Each with a space before it.
    flags: String,
}

pub fn remember(image: &Path, arguments: &ArgMatches) {
    let as_typed = |name: &str| {
        let value = arguments.try_get_raw(name).ok()??.next()?;
        Some(format!(" --{} {}", name.replace('_', "-"), quoted(&value.to_string_lossy())))
    };
    let flags = KEPT_FLAGS.into_iter().filter_map(as_typed).collect();
    TYPED.get_or_init(|| TypedImage { path: quoted_path(image), flags });
}

/// A message in which each command between backticks has the flags.
pub fn completed(message: &str) -> String {
    let Some(typed) = TYPED.get() else { return message.into() };
    let parts = message.split('`').map(|part| typed.add_flags(part).unwrap_or(part.into()));
    parts.collect::<Vec<_>>().join("`")
}

impl TypedImage {
    /// `None` unless `command` is one of ours, on this image.
    fn add_flags(&self, command: &str) -> Option<String> {
        let words = command.strip_prefix("afsctl ")?;
        let (_, arguments) = words.strip_prefix("recorder ").unwrap_or(words).split_once(' ')?;
        let rest = arguments.strip_prefix(&self.path)?;
        let start = &command[..command.len() - rest.len()];
        (rest.is_empty() || rest.starts_with(' ')).then(|| format!("{start}{}{rest}", self.flags))
    }
}
