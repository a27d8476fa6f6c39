//! What a folder holds that is not to be stored.

use std::path::Path;

use globset::{GlobBuilder, GlobSet, GlobSetBuilder};

use crate::{Error, Result};

#[derive(Debug)]
pub struct Exclusions(GlobSet);

impl Exclusions {
    pub fn new(patterns: &[String]) -> Result<Self> {
        let invalid = |error: globset::Error| Error::Invalid(error.to_string());
        let mut set = GlobSetBuilder::new();
        for pattern in patterns {
            let ending = pattern.trim_start_matches("./").trim_matches('/');
            let glob = GlobBuilder::new(&format!("**/{ending}")).literal_separator(true).build();
            set.add(glob.map_err(invalid)?);
        }
        set.build().map(Self).map_err(invalid)
    }

    pub fn cover(&self, path: &Path) -> bool {
        self.0.is_match(path)
    }
}

/// The Finder keeps a folder's picture in a file whose name ends in a carriage return.
pub fn is_folder_icon(path: &Path) -> bool {
    path.file_name().is_some_and(|name| name == "Icon\r" || name == "._Icon\r")
}

/// What a Mac leaves beside files on a drive that lacks extended attributes, and the Finder's notes.
pub fn is_mac_metadata(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default();
    name == ".DS_Store" || name.as_encoded_bytes().starts_with(b"._")
}
