//! What a volume is stored on, and every call to the operating system.
//!
//! `storage` has the [`Device`] trait, which is all that the engine needs, and `host` the extras
//! that a real medium offers. `image` and `block` implement both, and `medium` opens whichever a
//! path names. `locks` is how processes see each other, and `pulse` notices a card that is gone.
//! All of that is the same on every system: what differs lies in `os`.

mod block;
mod buffer;
mod host;
mod image;
mod locks;
mod medium;
pub(crate) mod os;
mod pulse;
mod storage;

pub(crate) use buffer::AlignedBuffer;
pub(crate) use host::Host;
pub(crate) use locks::Flag;
pub(crate) use medium::{Access, Medium};
pub(crate) use os::Mapped;
pub(crate) use pulse::Pulse;
pub use storage::Device;
