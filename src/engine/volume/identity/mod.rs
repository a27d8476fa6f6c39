//! Whether an object is the one that a catalog entry was written for.
//!
//! `bind` ties each entry to its object, or drops it, by its `fate`. An object with checksums is known
//! by a `checksum_match`, and one without by its `fingerprint`.
//!
//! For a take with checksums, "nearly everything differs" means that no sound past the first sector
//! matches, and that more than one bit differs (one byte, in up to 4 KiB). A first block that is
//! unchanged and silent leaves it to the later blocks. A take whose sound still stands in its first
//! sector is damaged if it then breaks off, or if its second block matches too. A file that afsctl
//! stored also keeps its entry if up to three bits or one byte of its header are wrong.
//!
//! These cases come out wrong:
//!
//! - A new take is the same as a named one without checksums in every sampled range, as when both open
//!   with a block of digital silence. It gets the name, the tags and the place in the trash.
//! - A named take without checksums is damaged in a sampled range or its header. The name is dropped.
//! - A new take is called the deleted one, damaged, if it loses power in its first block and opens with
//!   the same 504 bytes; if it differs only in its second and last block; or if it has all but at most
//!   one byte of a stored file, in that file's block, under an ID within three bits or one byte.
//! - A recorder's take loses its name and checksums, and reads with status 0, if it opens in silence
//!   and damage erases the rest of its first block. So does one of under 256 KiB if damage hits both its
//!   last 512 bytes and those before, and leaves sound chunks. Under 1 KiB, or before a silent end, two
//!   wrong bytes can do that.
//! - A recorder takes the first block of a file that had lost its header. The loss becomes a note.

pub mod bind;
mod checksum_match;
pub mod fate;
mod fingerprint;
