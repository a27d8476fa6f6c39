//! Why an audio operation cannot be done.

/// The command that decodes nearly anything.
pub(super) const FFMPEG: &str = "ffmpeg -i FILE out.wav";

/// A failed audio operation. The caller adds which file it was.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum AudioError {
    /// Nothing says that the bytes are audio. They may be raw samples.
    #[error("not a WAV file")]
    NotWav,
    /// The audio is in a codec that this library does not decode.
    #[error("the audio is compressed with {codec}, not PCM: `{command}` decodes it")]
    #[non_exhaustive]
    Compressed {
        /// Its usual name, such as `FLAC`.
        codec: String,
        /// A command that decodes it, once it has been copied to `FILE`.
        command: &'static str,
    },
    /// A WavPack stream in which no moment can be decoded.
    #[error("the WavPack stream has no run of whole blocks: it is cut short or damaged")]
    NoWholeBlocks,
    /// The correction of a hybrid WavPack take, with no lossy stream that it belongs to.
    #[error("the audio is a WavPack correction, which is nothing without its lossy stream")]
    LoneCorrection,
    /// A file that is beyond a limit, or of a kind that cannot be used.
    #[error("{0}")]
    Unsupported(String),
    /// A WAV file that makes no sense.
    #[error("malformed WAV file: {0}")]
    Malformed(String),
    /// A channel or a span that makes no sense.
    #[error("{0}")]
    Selection(String),
    /// A span that starts after the recording ends.
    #[error("{0}")]
    PastEnd(String),
    /// Reading or writing failed. A failure of the volume, or a cancellation, is inside as an
    /// [`Error`](crate::Error).
    #[error(transparent)]
    Io(#[from] std::io::Error),
}
