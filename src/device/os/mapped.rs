//! Where a fault under a memory map cannot be turned into an error, images are not mapped.

use std::ops::Deref;

pub enum Mapped {}

impl Mapped {
    pub fn has_faulted(&self) -> bool {
        match *self {}
    }
}

impl Deref for Mapped {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match *self {}
    }
}
