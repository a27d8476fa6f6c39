//! What the thread that reads the card hands to a folder's keeper.

use std::io;
use std::time::SystemTime;

use super::archive::Prospect;
use super::digest::FileDigest;
use crate::host::system::Flusher;
use crate::host::temporary::Temporary;

/// The files of some objects, which share a flush.
#[derive(Default)]
pub struct Load {
    pub flusher: Flusher,
    pub deliveries: Vec<Delivery>,
}

/// The files of one object.
pub struct Delivery {
    /// The object's place in the report.
    pub object: usize,
    pub stem: String,
    /// Whether the stem is from the catalog.
    pub is_named: bool,
    pub date: Option<SystemTime>,
    pub files: Vec<Arrival>,
}

pub struct Arrival {
    pub ending: String,
    pub digest: FileDigest,
    pub prospects: Vec<Prospect>,
    /// The new copy, if one was tried.
    pub written: Option<io::Result<Temporary>>,
}
