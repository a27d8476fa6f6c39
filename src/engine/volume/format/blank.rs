//! An empty volume that is nowhere, to ask what would fit on it.

use std::io;

use crate::device::Device;
use crate::layout::label::Label;

/// Reads as its label and then zeros, and cannot be written.
pub struct Blank {
    label: Vec<u8>,
    size: u64,
}

impl Blank {
    pub fn labelled(label: &Label) -> Self {
        let size = u64::from(label.geometry.block_size) * u64::from(label.geometry.blocks);
        Self { label: label.encode(), size }
    }
}

impl Device for Blank {
    fn size(&self) -> u64 {
        self.size
    }

    fn sector_size(&self) -> usize {
        1
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let label = &self.label[offset.min(self.label.len() as u64) as usize..];
        let len = label.len().min(buffer.len());
        buffer[..len].copy_from_slice(&label[..len]);
        buffer[len..].fill(0);
        Ok(())
    }

    fn write_at(&self, _: u64, _: &[u8]) -> io::Result<()> {
        Err(io::ErrorKind::ReadOnlyFilesystem.into())
    }

    fn flush(&self) -> io::Result<()> {
        Ok(())
    }
}
