//! A card in memory whose reads can be made to fail.

use std::io;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use crate::common::{Scratch, noise};

pub const BLOCK: u64 = 64 << 10;
pub const TAKES: [&str; 3] = ["one", "three", "two"];

#[derive(Clone, Copy, Debug)]
pub enum Answer {
    Error(i32),
    Short,
}

/// Every way in which a reader says that its card was pulled.
pub const PULLED: [Answer; 5] = [
    Answer::Error(libc::ENOMEDIUM),
    Answer::Error(libc::ENODEV),
    Answer::Error(libc::ENXIO),
    Answer::Error(libc::EIO),
    Answer::Short,
];

#[derive(Default)]
pub struct Trouble {
    pub bad: Range<u64>,
    /// The card is pulled once it has answered this many more reads.
    pub pulled: Option<(usize, Answer)>,
    /// The byte at this offset is wrong in one read, after being right in this many.
    pub wrong_once: Option<(u64, usize)>,
    pub reads: usize,
}

pub struct Card {
    pub bytes: Vec<u8>,
    pub trouble: Mutex<Trouble>,
}

pub fn take(number: usize) -> Vec<u8> {
    noise(number as u64, 150_000)
}

impl Card {
    /// A card with the three takes. A plain one has no checksums that could notice zeros.
    pub fn new(scratch: &Scratch, format_flags: &str) -> Arc<Self> {
        scratch.ok(&format!("format card.img --size 1M --block-size 64K {format_flags}"));
        for (number, name) in TAKES.iter().enumerate() {
            let name =
                if format_flags.contains("--plain") { "" } else { &format!("--name {name}") };
            let line = format!("put card.img - --id {} {name}", number + 1);
            scratch.feed(&line, &take(number)).exits(0);
        }
        Arc::new(Self { bytes: scratch.read("card.img"), trouble: Mutex::default() })
    }

    pub fn set(&self, trouble: Trouble) {
        *self.trouble.lock().unwrap() = trouble;
    }

    pub fn reads(&self) -> usize {
        self.trouble.lock().unwrap().reads
    }

    /// Where the take with this ID starts.
    pub fn start_of(&self, id: u8) -> u64 {
        let header = [b'A', b'F', b'S', b'1', id, 0, 0, 0];
        let mut blocks = self.bytes.chunks(BLOCK as usize);
        blocks.position(|block| block.starts_with(&header)).unwrap() as u64 * BLOCK
    }

    pub fn read(&self, offset: u64, len: usize) -> Result<Vec<u8>, Answer> {
        let mut trouble = self.trouble.lock().unwrap();
        trouble.reads += 1;
        match trouble.pulled {
            Some((answered, answer)) if trouble.reads > answered => return Err(answer),
            _ if offset < trouble.bad.end && trouble.bad.start < offset + len as u64 => {
                return Err(Answer::Error(libc::EIO));
            }
            _ => {}
        }
        let rest = self.bytes.get(offset as usize..).unwrap_or_default();
        let mut bytes = rest[..len.min(rest.len())].to_vec();
        if let Some((at, right)) = trouble.wrong_once
            && (offset..offset + bytes.len() as u64).contains(&at)
        {
            trouble.wrong_once = right.checked_sub(1).map(|right| (at, right));
            if right == 0 {
                bytes[(at - offset) as usize] ^= 0x10;
            }
        }
        Ok(bytes)
    }
}

impl afsctl::Device for Card {
    fn size(&self) -> u64 {
        self.bytes.len() as u64
    }

    fn sector_size(&self) -> usize {
        512
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let bytes = self.read(offset, buffer.len()).map_err(|answer| match answer {
            Answer::Error(code) => io::Error::from_raw_os_error(code),
            Answer::Short => io::ErrorKind::UnexpectedEof.into(),
        })?;
        buffer.copy_from_slice(&bytes);
        Ok(())
    }

    fn write_at(&self, _: u64, _: &[u8]) -> io::Result<()> {
        Err(io::ErrorKind::ReadOnlyFilesystem.into())
    }

    fn flush(&self) -> io::Result<()> {
        Ok(())
    }
}
