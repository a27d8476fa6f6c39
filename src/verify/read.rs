//! Reads one drive's files past the page cache, and hashes each piece while the next is read.

use std::fs::File;
use std::io;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread;

use super::hash::ListedHash;
use crate::device::AlignedBuffer;
use crate::host::system;
use crate::{Error, Progress, Result};

/// In bytes. Direct I/O has no read-ahead, so only large requests keep a drive busy.
const PIECE_LEN: usize = 4 << 20;
const PIECES_IN_FLIGHT: usize = 3;
/// In bytes: a multiple of every drive's sector.
const REQUEST_UNIT: u64 = 64 << 10;

enum ReadResult {
    Bytes(AlignedBuffer, usize),
    EndOfFile(io::Result<()>),
}

/// Whether each of `files`, which are opened in turn, has the hash in the same place of `hashes`.
pub fn compare(
    files: impl Iterator<Item = io::Result<File>> + Send,
    hashes: &[&ListedHash],
    progress: &dyn Progress,
) -> Result<Vec<io::Result<bool>>> {
    thread::scope(|scope| {
        let (give_back, spares) = channel();
        let (send, pieces) = channel();
        for _ in 0..PIECES_IN_FLIGHT {
            let buffer =
                AlignedBuffer::bulk(PIECE_LEN).map_err(|it| Error::io("get memory", it))?;
            let _ = give_back.send(buffer);
        }
        scope.spawn(move || {
            let mut held = None;
            for file in files {
                let read = file.and_then(|file| send_pieces(file, &mut held, &spares, &send));
                if send.send(ReadResult::EndOfFile(read)).is_err() {
                    return;
                }
            }
        });
        let mut results = Vec::new();
        for hash in hashes {
            let mut hasher = hash.hasher();
            let read = loop {
                match pieces.recv().map_err(|_| Error::Cancelled)? {
                    ReadResult::Bytes(buffer, len) => {
                        hasher.add(&buffer[..len]);
                        let _ = give_back.send(buffer);
                        progress.report(len as u64)?;
                    }
                    ReadResult::EndOfFile(read) => break read,
                }
            };
            results.push(read.map(|()| hash.is_of(hasher)));
        }
        Ok(results)
    })
}

/// `held` keeps a buffer whose read failed, for the next file.
fn send_pieces(
    file: File,
    held: &mut Option<AlignedBuffer>,
    spares: &Receiver<AlignedBuffer>,
    send: &Sender<ReadResult>,
) -> io::Result<()> {
    let size = file.metadata()?.len();
    // Bytes that were never flushed would come from the cache.
    system::flush_opened(&file)?;
    let file = system::bypass_cache(file);
    let mut done = 0;
    while done < size {
        let spare = held.take().or_else(|| spares.recv().ok()).ok_or(Error::Cancelled)?;
        // Direct I/O makes ready all the pages that it is given, however few it fills.
        let wanted = (size - done).next_multiple_of(REQUEST_UNIT).min(PIECE_LEN as u64) as usize;
        let len = system::read_at(&file, done, &mut held.insert(spare)[..wanted])?;
        let Some(buffer) = held.take_if(|_| len > 0) else { break };
        send.send(ReadResult::Bytes(buffer, len)).map_err(|_| Error::Cancelled)?;
        done += len as u64;
    }
    Ok(())
}
