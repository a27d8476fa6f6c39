//! The files that were written, as JSON.

use afsctl::extract::Copied;
use afsctl::{Finding, Object};
use serde::Serialize;

#[derive(Serialize)]
pub struct CopiedFile {
    path: String,
    id: Option<u16>,
    stream: u8,
    bytes: u64,
    /// Each range as its first byte and the one after its last.
    damaged: Vec<[u64; 2]>,
    inexact: Vec<Inexact>,
    /// A WAV of lossy WavPack that has no correction.
    lossy: bool,
}

/// Frames that could not be decoded exactly.
#[derive(Serialize)]
struct Inexact {
    frames: [u64; 2],
    loss: &'static str,
}

impl CopiedFile {
    pub fn all_of(object: &Object, copied: &Copied) -> Vec<Self> {
        let files = copied.files.iter();
        files.map(|it| Self::new(it.path.display().to_string(), it.bytes, object, copied)).collect()
    }

    pub fn new(path: String, bytes: u64, object: &Object, copied: &Copied) -> Self {
        let mut damaged = Vec::new();
        let mut inexact = Vec::new();
        for finding in copied.trust.findings() {
            match finding {
                Finding::Damaged(it) | Finding::Displaced(it) | Finding::Doubtful(it)
                    if it.stream == copied.stream =>
                {
                    damaged.push([it.bytes.start, it.bytes.end]);
                }
                // What may follow the end is missing, which a range without bytes stands for.
                Finding::EndLost(it) | Finding::StopsAtAGap(it) | Finding::MayBeCutOff(it) => {
                    damaged.push([it.bytes, it.bytes]);
                }
                Finding::Inexact(it, _) => inexact.push(Inexact {
                    frames: [it.frames.start, it.frames.end],
                    loss: it.loss.name(),
                }),
                _ => {}
            }
        }
        let lossy = copied.trust.findings().iter().any(|it| matches!(it, Finding::Lossy));
        Self { lossy, path, id: object.id(), stream: copied.stream, bytes, damaged, inexact }
    }
}
