//! Whether an object is the one that a catalog entry was written for.
//!
//! `bind` ties each entry to its object, or drops it, by its `fate`. An object with checksums is known
//! by a `checksum_match`, and one without by its `fingerprint`.

pub mod bind;
mod checksum_match;
pub mod fate;
mod fingerprint;
