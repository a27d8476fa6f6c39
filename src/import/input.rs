//! A file or a pipe as a source of bytes that the caller can cancel.

use std::fs::{File, Metadata};
use std::io::{self, ErrorKind, Read};
use std::path::Path;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use super::options::{Conversion, ImportOptions};
use super::outcome::{ImportError, ImportResult};
use crate::audio::strip_header;
use crate::device::os::{self, NodeKind};
use crate::{Error, PcmFormat, Progress};

/// How long a recording goes on reading after Ctrl-C. The program that feeds it gets the signal
/// too, and may have a last buffer to send.
const GRACE: Duration = Duration::from_millis(300);
/// How often a wait for input looks whether the caller has cancelled.
const BETWEEN_LOOKS: Duration = Duration::from_millis(100);

pub type Bytes<'a> = Box<dyn Read + Send + 'a>;

pub struct Input<'a> {
    pub file: File,
    /// As it was when it was opened. A pipe or a device has none.
    pub metadata: Option<Metadata>,
    progress: &'a dyn Progress,
    /// A recording ends when this is set, or is cancelled. Anything else fails when it is cancelled.
    stop_recording: Option<&'a AtomicBool>,
    cancelled: Option<Instant>,
}

pub fn is_standard_input(path: &Path) -> bool {
    path == Path::new("-")
}

fn open(path: &Path) -> io::Result<File> {
    if is_standard_input(path) { os::standard_input() } else { File::open(path) }
}

impl<'a> Input<'a> {
    pub fn open(path: &Path, progress: &'a dyn Progress) -> ImportResult<Self> {
        let unreadable = |error| ImportError::Unreadable(path.into(), error);
        let file = open(path).map_err(unreadable)?;
        let mut metadata = None;
        if matches!(os::node_of(&file), Ok(NodeKind::File)) {
            metadata = Some(file.metadata().map_err(unreadable)?);
        } else {
            os::fast_paths().widen_pipe(&file);
        }
        Ok(Self { file, metadata, progress, stop_recording: None, cancelled: None })
    }

    pub fn recorded_until(self, stop: &'a AtomicBool) -> Self {
        Self { stop_recording: Some(stop), ..self }
    }

    /// The bytes to store of a recording, and their format if they are raw samples.
    pub fn samples(
        &mut self,
        options: &ImportOptions,
    ) -> ImportResult<(Option<PcmFormat>, Bytes<'_>)> {
        if options.conversion != Conversion::StripHeader {
            return Ok((options.pcm, Box::new(self)));
        }
        let (format, samples) = strip_header(Box::new(self))?;
        Ok((Some(format), samples))
    }

    /// Whether it is a file, and is not as it was when it was opened.
    pub fn has_changed(&self) -> bool {
        let stamp = |metadata: &Metadata| (metadata.len(), metadata.modified().ok());
        let Some(opened) = &self.metadata else { return false };
        !self.file.metadata().is_ok_and(|now| stamp(&now) == stamp(opened))
    }

    fn has_ended(&mut self) -> io::Result<bool> {
        let is_cancelled = self.progress.is_cancelled();
        match self.stop_recording {
            None if is_cancelled => Err(Error::Cancelled.into()),
            None => Ok(false),
            Some(stop) if stop.load(SeqCst) => Ok(true),
            Some(_) => {
                Ok(is_cancelled
                    && self.cancelled.get_or_insert_with(Instant::now).elapsed() > GRACE)
            }
        }
    }
}

impl Read for Input<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while !self.has_ended()? {
            if self.metadata.is_none() && !os::wait_until_readable(&self.file, BETWEEN_LOOKS) {
                continue;
            }
            match self.file.read(buffer) {
                Err(error)
                    if matches!(error.kind(), ErrorKind::Interrupted | ErrorKind::WouldBlock) => {}
                read => return read,
            }
        }
        Ok(0)
    }
}
