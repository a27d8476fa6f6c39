//! What the card reader and a folder's verifier tell each other.

use std::io;
use std::time::SystemTime;

use super::codec_check::{CodecCheck, StoredPair};
use super::digest::FileDigest;
use super::index::CandidateFile;
use super::report::CopyState;
use crate::host::system::Flusher;
use crate::host::temporary::Temporary;

/// Work for a verifier. Its new files share one flush.
#[derive(Default)]
pub struct VerifierBatch {
    pub flusher: Flusher,
    pub deliveries: Vec<Delivery>,
    /// The tasks whose waiting copies a second read has confirmed, so that they get their names.
    pub confirmed: Vec<usize>,
    /// The tasks whose waiting copies it has contradicted.
    pub contradicted: Vec<usize>,
}

/// The files of one task, as one read gave them. They replace any of the task that wait.
pub struct Delivery {
    pub task: usize,
    pub stem: String,
    /// Whether the catalog names it, so that it shares no file with another such object.
    pub is_named: bool,
    /// Whether it is one file, called just what the catalog calls it.
    pub keeps_its_name: bool,
    /// See [`SavedTake::fingerprint`](super::notes::SavedTake::fingerprint).
    pub fingerprint: u64,
    pub date: Option<SystemTime>,
    pub files: Vec<DeliveredFile>,
    /// The WavPack that this folder is to decode from its copies.
    pub to_decode: Vec<StoredPair>,
}

pub struct DeliveredFile {
    pub ending: String,
    pub digest: FileDigest,
    /// Whether a checksum or another read shows that these are the card's bytes.
    pub is_confirmed: bool,
    pub candidates: Vec<CandidateFile>,
    /// The new copy, if one was tried.
    pub written: Option<io::Result<Temporary>>,
}

/// What one folder has of one task's files.
pub struct Receipt {
    pub task: usize,
    pub folder: usize,
    pub copies: Vec<CopyState>,
    /// New copies were read back, and get their names once they are confirmed.
    pub is_waiting: bool,
    pub decoded: Vec<CodecCheck>,
}
