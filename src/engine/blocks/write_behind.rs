//! Writes full buffers on a second thread, in order, while the caller fills the next.

use std::io;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::{self, JoinHandle};

use crate::device::AlignedBuffer;
use crate::error::{Error, Result};

type WriteJob = (u64, AlignedBuffer, usize);

pub struct WriteBehind {
    jobs: Option<Sender<WriteJob>>,
    done: Receiver<Result<AlignedBuffer>>,
    thread: Option<JoinHandle<()>>,
    in_flight: usize,
}

impl WriteBehind {
    /// Two buffers in flight keep the device busy while a third is filled.
    pub const DEPTH: usize = 2;

    pub fn start(mut write: impl FnMut(u64, &[u8]) -> Result<()> + Send + 'static) -> Result<Self> {
        let (jobs, queue) = channel::<WriteJob>();
        let (report, done) = channel();
        let work = move || {
            for (offset, buffer, len) in queue {
                let written = write(offset, &buffer[..len]).map(|()| buffer);
                let failed = written.is_err();
                if report.send(written).is_err() || failed {
                    return;
                }
            }
        };
        let thread =
            thread::Builder::new().spawn(work).map_err(|it| Error::io("start a thread", it))?;
        Ok(Self { jobs: Some(jobs), done, thread: Some(thread), in_flight: 0 })
    }

    pub fn send(&mut self, offset: u64, buffer: AlignedBuffer, len: usize) {
        // If the thread has stopped, its error is waiting to be received.
        if let Some(jobs) = &self.jobs {
            _ = jobs.send((offset, buffer, len));
        }
        self.in_flight += 1;
    }

    /// Waits for the oldest buffer, if more than `allowed` are in flight.
    pub fn reclaim(&mut self, allowed: usize) -> Result<Option<AlignedBuffer>> {
        if self.in_flight <= allowed {
            return Ok(None);
        }
        self.in_flight -= 1;
        let stopped = |_| Error::io("write", io::Error::other("an earlier write failed"));
        self.done.recv().map_err(stopped)?.map(Some)
    }
}

impl Drop for WriteBehind {
    /// No write may land after its blocks have been given back.
    fn drop(&mut self) {
        self.jobs = None;
        let _ = self.thread.take().map(JoinHandle::join);
    }
}
