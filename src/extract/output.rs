//! Where a copy goes.

use std::fmt;
use std::io::{self, Read, Write};
use std::path::Path;

use super::naming::FileName;
use super::stored::Sink;
use crate::host::names::fitted;
use crate::host::{Destination, Draft, Kept, OutputFolder};
use crate::{Error, Object, Result};

/// Bytes that go to a writer at a time.
const PASSED_AT_ONCE: usize = 128 << 10;

/// Where a copy goes. Files get their names at [`Destination::finish`].
#[non_exhaustive]
pub enum Output<'a> {
    /// Somewhere that is written once, front to back, such as a pipe.
    Writer(&'a mut dyn Write),
    /// A file at this path. The files of single channels are named after it.
    File(&'a mut Destination, &'a Path),
    /// A file in this folder, under the last part of the object's name or else its ID.
    Folder(&'a mut Destination, &'a OutputFolder),
}

/// Whether a copy has all of its stream, and so takes the object's date and mode.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Share {
    Whole,
    Part,
}

impl Output<'_> {
    pub(super) fn is_writer(&self) -> bool {
        matches!(self, Self::Writer(_))
    }

    /// Starts one of `files` that are written at once. `track` ends the name of a channel's file.
    pub(super) fn draft(
        &mut self,
        name: &FileName,
        track: Option<&str>,
        size: u64,
        files: usize,
    ) -> Result<Draft> {
        match (self, track) {
            (Self::Writer(_), _) => Err(Error::Invalid("several files need a folder".into())),
            (Self::File(destination, path), None) => destination.draft_at(path, size),
            (Self::File(destination, path), Some(track)) => {
                let stem = path.file_stem().unwrap_or_default().to_string_lossy();
                let beside = path.with_file_name(fitted(&stem, &format!("{track}.wav")));
                destination.draft_at_among(&beside, size, files)
            }
            (Self::Folder(destination, root), _) => {
                destination.draft_among(root, &name.with(track.unwrap_or_default()), size, files)
            }
        }
    }

    pub(super) fn keep(&mut self, mut draft: Draft, object: &Object, share: Share) -> Result<Kept> {
        // If the card was pulled out, the copy has gaps that are not damage. It must not replace a
        // file.
        object.card.disk.check_present()?;
        if share == Share::Whole {
            let attributes = object.attributes();
            draft.modified = attributes.modified;
            draft.mode = attributes.mode;
        }
        match self {
            Self::Writer(_) => Err(Error::Invalid("a writer keeps no file".into())),
            Self::File(destination, _) | Self::Folder(destination, _) => destination.keep(draft),
        }
    }
}

impl fmt::Debug for Output<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Writer(_) => out.write_str("Writer"),
            Self::File(_, path) => out.debug_tuple("File").field(path).finish(),
            Self::Folder(_, folder) => out.debug_tuple("Folder").field(&folder.path()).finish(),
        }
    }
}

impl Sink for Draft {
    fn take_one_read(&mut self, source: &mut dyn Read) -> io::Result<usize> {
        self.fill_from(source)
    }

    fn pass_on(&mut self) -> io::Result<()> {
        self.flush()
    }
}

/// A writer, as a place to copy a stream to.
pub(super) struct Passage<'a> {
    out: &'a mut dyn Write,
    buffer: Vec<u8>,
    pub passed: u64,
}

impl<'a> Passage<'a> {
    pub fn to(out: &'a mut dyn Write) -> Self {
        Self { out, buffer: vec![0; PASSED_AT_ONCE], passed: 0 }
    }
}

impl Sink for Passage<'_> {
    fn take_one_read(&mut self, source: &mut dyn Read) -> io::Result<usize> {
        let len = source.read(&mut self.buffer)?;
        self.out.write_all(&self.buffer[..len]).map_err(cannot_write)?;
        self.passed += len as u64;
        Ok(len)
    }

    fn pass_on(&mut self) -> io::Result<()> {
        self.flush()
    }
}

impl Write for Passage<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.out.write_all(bytes).map_err(cannot_write)?;
        self.passed += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(self.out.flush().map_err(cannot_write)?)
    }
}

/// Names the output in an error, so that it is not taken for a failure of the card.
fn cannot_write(error: io::Error) -> Error {
    Error::host("write", Path::new("the output"), error)
}
