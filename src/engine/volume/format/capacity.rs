//! Finds how much a card really holds. A counterfeit drops the writes past its real size, or wraps
//! them around, so that one sector shows under several addresses.
//!
//! A marked sector says where it was written. A run of them at the front shows a wrap of any period:
//! reading one sector in each run's length must meet the run again. Marks spread over the rest show
//! where writes stop being kept, and each round narrows that place down.

use std::collections::BTreeSet;
use std::io;
use std::ops::Range;

use crate::device::Medium;
use crate::error::{Error, Result};
use crate::progress::Progress;

/// Bytes in the run of marks at the front. Writing it also pushes other marks out of any cache in
/// the card.
const RUN_LEN: u64 = 16 << 20;
const TRANSFER_LEN: u64 = 1 << 20;
/// Each round narrows the place where writes stop being kept by this factor.
const MARKS_IN_A_ROUND: u64 = 64;
/// Bytes in a mark on an image, which has no sector size of its own.
const MARK_LEN: usize = 512;

/// Uses the device itself, since a failed write is an answer here, and no reason to stop writing.
struct Probe<'a> {
    medium: &'a Medium,
    sector: u64,
    /// Tells this test's marks from those of an earlier one.
    nonce: u64,
    marked: BTreeSet<(u64, u64)>,
    progress: &'a dyn Progress,
}

/// Tests the bytes of `range`, and leaves zeros where it wrote.
pub fn test(medium: &Medium, range: Range<u64>, progress: &dyn Progress) -> Result<()> {
    let sector = medium.device.sector_size().max(MARK_LEN) as u64;
    let whole = range.start.next_multiple_of(sector)..range.end / sector * sector;
    let nonce = fastrand::u64(..);
    let mut probe = Probe { medium, sector, nonce, marked: BTreeSet::new(), progress };
    progress.begin("testing", None);
    let end = probe.real_end(whole.clone());
    let cleared = probe.clear_marks(*end.as_ref().unwrap_or(&whole.end));
    match end? {
        end if end == whole.end => {
            cleared.map_err(|error| Error::io("clear the test marks", error))
        }
        end if end == whole.start => Err(Error::NotKept("not even its first sector".into())),
        real => Err(Error::Counterfeit { claimed: medium.device.size(), real }),
    }
}

impl Probe<'_> {
    /// Where the bytes end that the card keeps, each in a place of its own.
    fn real_end(&mut self, range: Range<u64>) -> Result<u64> {
        let mut bad = range.end;
        if let Some(period) = self.wrap_period(range.clone())? {
            bad = bad.min(period.max(range.start));
        }
        let mut good = range.start;
        while good < bad {
            let places = self.spread_over(good..bad);
            for &at in places.iter().rev() {
                self.mark(at..at + self.sector)?;
            }
            self.mark(run_in(range.start..bad))?;
            self.forget_the_cache()?;
            for at in places {
                if self.origins(at..at + self.sector)? != [Some(at)] {
                    bad = at;
                    break;
                }
                good = at + self.sector;
            }
        }
        Ok(bad)
    }

    /// The least distance between two addresses that show the same sector.
    fn wrap_period(&mut self, range: Range<u64>) -> Result<Option<u64>> {
        let run = run_in(range.clone());
        self.mark(run.clone())?;
        self.forget_the_cache()?;
        let sector = self.sector;
        let beyond = (run.end..range.end).step_by(RUN_LEN as usize).chain([range.end - sector]);
        let mut distances = BTreeSet::new();
        for part in transfers(run).chain(beyond.map(|at| at..at + sector)) {
            let places = part.clone().step_by(sector as usize);
            for (at, origin) in places.zip(self.origins(part)?) {
                distances.extend(origin.map(|origin| origin.abs_diff(at)));
            }
        }
        Ok(distances.into_iter().find(|&distance| distance > 0))
    }

    /// Ascending sectors, the first and the last among them.
    fn spread_over(&self, range: Range<u64>) -> Vec<u64> {
        let last = (range.end - range.start) / self.sector - 1;
        let place = |step| range.start + last * step / MARKS_IN_A_ROUND * self.sector;
        let mut places: Vec<u64> = (0..=MARKS_IN_A_ROUND).map(place).collect();
        places.dedup();
        places
    }

    fn mark(&mut self, range: Range<u64>) -> Result<()> {
        for part in transfers(range) {
            let mut bytes = vec![0; (part.end - part.start) as usize];
            let places = part.clone().step_by(self.sector as usize);
            for (at, sector) in places.zip(bytes.chunks_mut(self.sector as usize)) {
                self.fill(at, sector);
            }
            self.marked.insert((part.start, part.end));
            match self.medium.device.write_at(part.start, &bytes) {
                // The disk under an image is full, which says nothing of a card.
                Err(error) if error.kind() == io::ErrorKind::StorageFull => {
                    return Err(Error::io("write a test mark", error));
                }
                // A mark that was refused will not be read back.
                _ => self.progress.report(bytes.len() as u64)?,
            }
        }
        Ok(())
    }

    fn fill(&self, at: u64, sector: &mut [u8]) {
        fastrand::Rng::with_seed(self.nonce ^ at).fill(sector);
        sector[..8].copy_from_slice(&at.to_le_bytes());
    }

    /// For each sector, where the mark that it holds was written.
    fn origins(&self, range: Range<u64>) -> Result<Vec<Option<u64>>> {
        let mut bytes = vec![0; (range.end - range.start) as usize];
        let is_readable = self.medium.device.read_at(range.start, &mut bytes).is_ok();
        self.progress.report(bytes.len() as u64)?;
        let mut expected = vec![0; self.sector as usize];
        let origin = |sector: &[u8]| {
            let at = u64::from_le_bytes(*sector.first_chunk()?);
            self.fill(at, &mut expected);
            (is_readable && sector == expected).then_some(at)
        };
        Ok(bytes.chunks(self.sector as usize).map(origin).collect())
    }

    fn forget_the_cache(&self) -> Result<()> {
        // A cached write that the card refuses fails the flush once, and is then lost.
        let flushed = self.medium.device.flush().or_else(|_| self.medium.device.flush());
        flushed.map_err(|error| Error::io("flush", error))?;
        if let Some(host) = &self.medium.host {
            host.drop_cache();
        }
        Ok(())
    }

    fn clear_marks(&self, real_end: u64) -> io::Result<()> {
        let zeros = vec![0; TRANSFER_LEN as usize];
        for &(start, end) in self.marked.iter().filter(|(start, _)| *start < real_end) {
            self.medium.device.write_at(start, &zeros[..(end.min(real_end) - start) as usize])?;
        }
        self.medium.device.flush()
    }
}

fn run_in(range: Range<u64>) -> Range<u64> {
    range.start..range.end.min(range.start + RUN_LEN)
}

fn transfers(range: Range<u64>) -> impl Iterator<Item = Range<u64>> {
    let starts = range.clone().step_by(TRANSFER_LEN as usize);
    starts.map(move |start| start..range.end.min(start + TRANSFER_LEN))
}
