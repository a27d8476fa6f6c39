//! Paths: whether the folders are apart from each other and from the card, and the parts of a path
//! inside one.

use std::fs;
use std::path::{self, Path, PathBuf};

use crate::host::names::{folded, split_extension, split_folder};
use crate::host::system::{self, FileId};
use crate::{Error, Result};

/// Where files are written until they are proved.
pub const WORK_FOLDER: &str = ".afsctl-offload";
/// The hidden folder that keeps whole copies whose second read never came, because the card was
/// pulled or the run was cancelled. The next offload of the card proves and names them.
pub const UNPROVED_FOLDER: &str = ".afsctl-unproved";
/// Recycle bins and snapshots of desktops, old systems and NAS boxes, in lower case. Others are
/// hidden, or start with `$`.
const BINS: [&str; 12] = [
    "#recycle",
    "#snapshot",
    "@recently-snapshot",
    "@recycle",
    "network trash folder",
    "recycle bin",
    "recycle.bin",
    "recycled",
    "recycler",
    "trash",
    "trashbox",
    "trashes",
];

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

pub fn joined(inside: &str, name: &str) -> String {
    if inside.is_empty() { name.into() } else { format!("{inside}/{name}") }
}

/// What the files of one take share: `day1/7` of `day1/7.wav` and of `day1/7.stream2.txt`.
pub fn stem_of(path: &str) -> &str {
    let extension = split_extension(split_folder(path).1).1;
    let stem = &path[..path.len() - extension.len()];
    match stem.rsplit_once(".stream") {
        Some((shorter, number)) if number.parse::<u8>().is_ok() => shorter,
        _ => stem,
    }
}

/// Whether a folder of this name is emptied without asking, and so holds no copy.
pub fn is_a_bin(name: &str) -> bool {
    name.starts_with(['.', '$']) || BINS.iter().any(|bin| name.eq_ignore_ascii_case(bin))
}

pub fn lies_in_a_bin(path: &str) -> bool {
    split_folder(path).0.split('/').any(is_a_bin)
}
