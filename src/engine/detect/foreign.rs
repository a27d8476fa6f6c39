//! What a medium holds besides AFS.

use std::sync::Arc;

use super::findings::Findings;
use super::measure::Measured;
use super::probe::Start;
use crate::engine::blocks::disk::Disk;
use crate::layout::header::Mark;
use crate::layout::signature::{self, Signature};
use crate::layout::{SECTOR, is_erased};

const UNKNOWN: Signature =
    Signature { name: "data of an unknown kind", at: 0, is_partition_table: false };

/// The signatures in `head` that are not the payload of a block.
pub fn beside_blocks(disk: &Arc<Disk>, head: &[u8], block_size: u64) -> Vec<Signature> {
    let is_block = |at: usize| {
        let is_removed_block = |start| Measured::whole(disk, start).is_certain();
        Mark::decode(&head[at..]).origin().is_some()
            || Start::decode(at as u64, &head[at..at + SECTOR]).is_some_and(is_removed_block)
    };
    let mut found = signature::find(head);
    // Partitioning keeps the first 440 bytes, so a table can be newer than the header before it.
    found.retain(|it| {
        it.is_partition_table || !(is_block(0) || is_block(it.at - it.at % block_size as usize))
    });
    found
}

/// What to call a medium that has content, but no header and no known signature.
pub fn unknown(head: &[u8], findings: &Findings) -> Option<Signature> {
    let has_content = findings.saw_content || !head.chunks(SECTOR).all(is_erased);
    (has_content && !findings.saw_blocks()).then_some(UNKNOWN)
}
