//! What a volume is stored on, and every call to the operating system.
//!
//! `storage` has the [`Device`] trait, which is all that the engine needs, and `host` the extras
//! that a real medium offers. `image` and `block` implement both, and `medium` opens whichever a
//! path names. `locks` is how processes see each other, and `presence` notices a card that is gone.
//! A `rescued` image fails to read where its `rescue_map`, a `mapfile`, says that the card did.
//! All of that is the same on every system: what differs lies in `os`.

mod block;
mod buffer;
mod host;
mod image;
mod locks;
mod mapfile;
mod medium;
pub(crate) mod os;
mod presence;
mod rescue_map;
mod rescued;
mod storage;

pub(crate) use buffer::AlignedBuffer;
pub(crate) use host::Host;
pub(crate) use locks::Flag;
pub(crate) use mapfile::Mapfile;
pub(crate) use medium::{Access, Medium};
pub(crate) use os::Mapped;
pub(crate) use presence::PresenceCheck;
pub(crate) use rescue_map::map_path_of;
pub use storage::Device;
