//! Whether the folders of an offload are apart from each other, and from the card.

use std::fs;
use std::path::{self, Path, PathBuf};

use crate::host::names::folded;
use crate::host::system::{self, FileId};
use crate::{Error, Result};

/// Whether a folder, which need not exist yet, is kept on the image or device that holds a card.
pub fn is_on_the_card(image: impl AsRef<Path>, folder: impl AsRef<Path>) -> bool {
    let folder = resolved(folder.as_ref());
    folder.ancestors().find(|it| it.exists()).is_some_and(|it| system::lies_on(image.as_ref(), it))
}

/// The order in which to lock the folders, which is the same for every process. It refuses a folder
/// that lies in another, where one copy would count as two.
pub fn locking_order(paths: &[&Path]) -> Result<Vec<usize>> {
    // Some drives that ignore case give each spelling of a folder an identity of its own.
    let fold = |path: &&Path| PathBuf::from(folded(&resolved(path).to_string_lossy()));
    let real: Vec<PathBuf> = paths.iter().map(fold).collect();
    let mut order: Vec<usize> = (0..paths.len()).collect();
    order.sort_by_key(|&place| &real[place]);
    match order.windows(2).find(|pair| real[pair[1]].starts_with(&real[pair[0]])) {
        Some(&[outer, inner]) => Err(not_separate(paths[inner], paths[outer])),
        _ if paths.is_empty() => Err(Error::Invalid("an offload needs a folder".into())),
        _ => Ok(order),
    }
}

pub fn is_one_folder(one: &Path, other: &Path) -> bool {
    matches!((FileId::at(one), FileId::at(other)), (Ok(one), Ok(other)) if one == other)
}

pub fn not_separate(inner: &Path, outer: &Path) -> Error {
    Error::Invalid(format!(
        "{} is {} or lies inside it, so the two would not be separate copies",
        inner.display(),
        outer.display()
    ))
}

/// Absolute, and with the symlinks followed in the part of it that exists.
pub fn resolved(path: &Path) -> PathBuf {
    let path = path::absolute(path).unwrap_or(path.into());
    let mut real = PathBuf::new();
    for part in path.components() {
        match part {
            path::Component::ParentDir => _ = real.pop(),
            part => real.push(part),
        }
        real = fs::canonicalize(&real).unwrap_or(real);
    }
    real
}
