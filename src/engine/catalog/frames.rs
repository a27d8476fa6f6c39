//! Puts frames together from the payloads of the pairs that are whole. No I/O.

use super::page::Payload;
use super::record::{self, MAX_FRAME_LEN, Record};

/// A batch ends at either limit. Waking another thread for less costs more than it saves.
const RECORDS_IN_A_BATCH: usize = 2048;
const BYTES_IN_A_BATCH: usize = 256 << 10;

/// Hands their records to `apply`, in batches.
pub struct Frames<Apply> {
    apply: Apply,
    pending: Vec<u8>,
    position: u64,
    batch: Vec<Record>,
    batched_bytes: usize,
    /// How many commits have ended so far.
    pub commits: u64,
}

impl<Apply: FnMut(Vec<Record>)> Frames<Apply> {
    pub fn new(apply: Apply) -> Self {
        Self {
            apply,
            pending: Vec::new(),
            position: 0,
            batch: Vec::new(),
            batched_bytes: 0,
            commits: 0,
        }
    }

    pub fn take(&mut self, position: u64, payload: &Payload) {
        let mut bytes = payload.bytes.as_slice();
        let follows =
            !self.pending.is_empty() && self.position + self.pending.len() as u64 == position;
        if !follows || payload.continued == 0 || self.pending.len() > MAX_FRAME_LEN {
            bytes = &bytes[payload.continued.into()..];
            self.pending = Vec::new();
            self.position = position + u64::from(payload.continued);
        }
        self.pending.extend(bytes);
        let mut done = 0;
        while let Some(len) = record::declared_len(&self.pending[done..])
            && let Some(frame) = self.pending.get(done..done + len)
        {
            record::decode(frame, self.position + done as u64, |record| {
                self.commits += u64::from(record.ends_a_commit());
                self.batch.push(record);
                if self.batch.len() == RECORDS_IN_A_BATCH {
                    (self.apply)(std::mem::take(&mut self.batch));
                }
            });
            done += len;
        }
        self.pending.drain(..done);
        self.position += done as u64;
        self.batched_bytes += done;
        if self.batched_bytes >= BYTES_IN_A_BATCH {
            self.batched_bytes = 0;
            (self.apply)(std::mem::take(&mut self.batch));
        }
    }

    pub fn finish(mut self) {
        (self.apply)(self.batch);
    }
}
