//! What comes of a copy.

use std::io;

use crate::host::Kept;
use crate::{AudioError, Error, PcmFormat, Trust};

/// One stream or take that was copied.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[must_use = "its `trust` says whether the copy is right"]
pub struct Copied {
    /// The stream that it came from. Of a hybrid pair, the lossy one.
    pub stream: u8,
    /// One file, or one for each channel. None if the output was a writer.
    pub files: Vec<Kept>,
    /// The size of all that was written.
    pub bytes: u64,
    /// Whether the copy is right, and what there is to say about it.
    pub trust: Trust,
    /// The format of the stream's samples, if it is known to hold any.
    pub format: Option<PcmFormat>,
    /// The usual extension for what was written, such as `wav`, if its bytes show that.
    pub extension: Option<&'static str>,
    /// It is a WAV file as stored, with wrong sizes in its header that [`wav`](super::wav()) mends.
    pub has_wrong_sizes: bool,
}

/// Why a take was not copied.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum CopyError {
    /// The stream is no recording that can be exported, or has no such span or channel.
    #[error(transparent)]
    Audio(AudioError),
    /// The card or the host failed, or the caller cancelled.
    #[error(transparent)]
    Other(#[from] Error),
}

impl From<AudioError> for CopyError {
    fn from(error: AudioError) -> Self {
        match error {
            AudioError::Io(error) => Self::Other(failed(error)),
            error => Self::Audio(error),
        }
    }
}

/// The error that travelled through `Read` or `Write`.
pub(crate) fn failed(error: io::Error) -> Error {
    Error::io("copy", error)
}
