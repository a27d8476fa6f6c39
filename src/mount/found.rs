//! What a path stands for, and what a folder holds.

use fuser::FileType;

use crate::Object;
use crate::engine::catalog::entry::Notes;

pub enum PathTarget {
    Folder(Notes),
    /// One stream of an object.
    File(Object, u8),
    TagFolder,
    Link(String),
}

pub type Children = Vec<(Box<str>, FileType)>;
