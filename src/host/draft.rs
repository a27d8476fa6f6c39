//! One file while it is written.

use std::ffi::OsString;
use std::fmt;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::folder::{OutputFolder, restore};
use super::outlet::Outlet;
use super::temporary::Temporary;
use crate::error::{Error, Obstacle, Result};

const COMPARED_AT_ONCE: usize = 128 << 10;

/// A file that does not have its name yet. Dropping it leaves nothing.
///
/// Where a file exists that may not be replaced, writing only compares, so that the error can say
/// whether the two differ.
pub struct Draft {
    body: DraftBody,
    name: OsString,
    path: PathBuf,
    pub(super) renamed_from: Option<String>,
    pub(crate) modified: Option<SystemTime>,
    pub(crate) mode: Option<u16>,
}

enum DraftBody {
    New(Outlet, Temporary),
    Existing(BufReader<File>),
}

/// A draft that is written to its end, and waits to be flushed and named.
#[derive(Debug)]
pub(super) struct FinishedDraft {
    pub temporary: Temporary,
    pub name: OsString,
    pub size: u64,
}

impl Draft {
    /// `files` are written at once, and share the memory for buffers.
    pub(super) fn new(
        folder: &OutputFolder,
        name: OsString,
        size: u64,
        files: usize,
    ) -> Result<Self> {
        let path = folder.path().join(&name);
        let cannot = |error| Error::host("write", &path, error);
        let (temporary, file) = Temporary::create(folder).map_err(cannot)?;
        let outlet = Outlet::new(file, size, files).map_err(cannot)?;
        Ok(Self::of(DraftBody::New(outlet, temporary), name, path))
    }

    pub(super) fn compared_with(folder: &OutputFolder, name: OsString) -> Result<Self> {
        let path = folder.path().join(&name);
        let Ok(file) = folder.directory().open_file(&name) else {
            return Err(Error::InTheWay { path, obstacle: Obstacle::File });
        };
        Ok(Self::of(
            DraftBody::Existing(BufReader::with_capacity(COMPARED_AT_ONCE, file)),
            name,
            path,
        ))
    }

    fn of(body: DraftBody, name: OsString, path: PathBuf) -> Self {
        Self { body, name, path, renamed_from: None, modified: None, mode: None }
    }

    /// The path that it will have.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Goes on `len` bytes later. Those between read as zeros, and take no room on most drives.
    pub fn skip(&mut self, len: u64) -> Result<()> {
        match &mut self.body {
            DraftBody::New(outlet, _) => {
                outlet.skip(len).map_err(|it| cannot_write(&self.path, it))
            }
            DraftBody::Existing(_) => Err(in_the_way(&self.path, Obstacle::File)),
        }
    }

    /// Takes one read of `source`, straight into the buffer. Returns 0 at its end.
    pub(crate) fn fill_from(&mut self, source: &mut dyn Read) -> io::Result<usize> {
        let DraftBody::New(outlet, _) = &mut self.body else {
            let mut bytes = vec![0; COMPARED_AT_ONCE];
            let len = source.read(&mut bytes)?;
            return self.write_all(&bytes[..len]).map(|()| len);
        };
        let len = source.read(outlet.room())?;
        outlet.advance(len).map_err(|it| cannot_write(&self.path, it))?;
        Ok(len)
    }

    pub(super) fn finish(self) -> Result<(FinishedDraft, File)> {
        match self.body {
            DraftBody::New(outlet, temporary) => {
                let (file, size) = outlet.finish().map_err(|it| cannot_write(&self.path, it))?;
                restore(&file, self.modified, self.mode);
                Ok((FinishedDraft { temporary, name: self.name, size }, file))
            }
            DraftBody::Existing(mut rest) => {
                let obstacle = match rest.fill_buf() {
                    Ok([]) => Obstacle::SameFile,
                    Ok(_) => Obstacle::OtherFile,
                    Err(_) => Obstacle::File,
                };
                Err(in_the_way(&self.path, obstacle))
            }
        }
    }
}

fn cannot_write(path: &Path, error: io::Error) -> Error {
    Error::host("write", path, error)
}

fn in_the_way(path: &Path, obstacle: Obstacle) -> Error {
    Error::InTheWay { path: path.into(), obstacle }
}

impl Write for Draft {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let existing = match &mut self.body {
            DraftBody::New(outlet, _) => {
                return outlet.write(bytes).map_err(|it| cannot_write(&self.path, it).into());
            }
            DraftBody::Existing(existing) => existing,
        };
        let there = existing.fill_buf().map_err(|_| in_the_way(&self.path, Obstacle::File))?;
        let len = there.len().min(bytes.len());
        if there[..len] != bytes[..len] || len < bytes.len().min(1) {
            return Err(in_the_way(&self.path, Obstacle::OtherFile).into());
        }
        existing.consume(len);
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        match &mut self.body {
            DraftBody::New(outlet, _) => {
                Ok(outlet.flush().map_err(|it| cannot_write(&self.path, it))?)
            }
            DraftBody::Existing(_) => Ok(()),
        }
    }
}

impl fmt::Debug for Draft {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Draft").field("path", &self.path).finish_non_exhaustive()
    }
}
