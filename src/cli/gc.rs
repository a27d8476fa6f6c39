//! `afsctl gc`

use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;

use super::kit::failure::{Failure, Outcome, status};
use super::kit::global::Global;
use super::kit::terminal::{confirm, say};
use super::kit::text::{count, quoted_path, size};
use super::kit::{json, progress, signals};

/// Compacts the catalog and clears orphans
///
/// Orphans are the blocks that a take leaves behind when it is deleted on the device. Firmware can
/// mistake them for part of a new take. Clearing them ends their salvage, so gc asks first.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  \
    afsctl gc card.img --empty-trash --erase")]
pub struct Args {
    /// An image file or a block device
    image: PathBuf,
    /// Also free the trash and the older versions, for good
    #[arg(long)]
    empty_trash: bool,
    /// Erase the free blocks; in an image they become holes
    #[arg(long)]
    erase: bool,
    /// Leave the orphans, so that they can still be salvaged
    #[arg(long)]
    keep_orphans: bool,
    /// Clear orphans without asking, and write even to a medium that carries something else
    #[arg(short, long)]
    force: bool,
}

pub fn run(args: &Args, global: &Global) -> Outcome {
    let volume = global.open_writable(&args.image, args.force)?;
    let (card, block_size) = (&volume.card, u64::from(volume.geometry().block_size));
    let orphans = if args.keep_orphans { 0 } else { card.ledger().table.orphans().count() };
    if orphans > 0 {
        agree(
            args,
            global,
            &format!(
                "{} ({})",
                count(orphans, "orphaned block"),
                size(orphans as u64 * block_size)
            ),
        )?;
    }
    signals::watch();
    let mut transaction = volume.transaction()?;
    let (emptied, cleared, compacted) =
        progress::while_waiting(global, "collecting", || -> Result<_> {
            // Orphans go first: removing an object can turn its stale blocks into orphans, unasked.
            let cleared = if orphans > 0 { transaction.clear_orphans()? } else { 0 };
            let emptied = if args.empty_trash { transaction.empty_trash()? } else { 0 };
            let may_compact = !args.keep_orphans || !card.compaction_takes_an_orphan();
            Ok((emptied, cleared, may_compact && transaction.compact()?))
        })?;
    let mut erased = 0;
    if args.erase {
        let bar = progress::bytes(
            global,
            "erasing",
            Some(u64::from(volume.geometry().blocks) * block_size),
        );
        erased = transaction.erase_free(&mut |block| {
            bar.set_position(u64::from(block) * block_size);
            signals::check()
        })?;
    }
    let free = card.ledger().table.free();
    if global.json {
        json::print(
            &json!({"compacted": compacted, "emptied": emptied, "orphans_cleared": cleared, "blocks_erased": erased, "free_blocks": free}),
        )?;
    } else if !global.quiet {
        let done = [
            (emptied > 0).then(|| {
                format!("removed {} from the trash and the older versions", count(emptied, "file"))
            }),
            (cleared > 0).then(|| format!("cleared {}", count(cleared, "orphaned block"))),
            compacted.then(|| "compacted the catalog".into()),
            args.erase.then(|| format!("erased {}", count(erased, "free block"))),
            Some(format!("{} free ({})", count(free, "block"), size(u64::from(free) * block_size))),
        ];
        done.into_iter().flatten().try_for_each(|line| say!("{line}"))?;
    }
    Ok(status::DONE)
}

fn agree(args: &Args, global: &Global, orphans: &str) -> Result<()> {
    global.warn(&format!("clearing {orphans} ends the salvage of the deleted takes in them"));
    if args.force || confirm("Clear them?") == Some(true) {
        return Ok(());
    }
    let hint = format!(
        "`afsctl salvage {} -o DIR` copies them out; then `--force` clears them, or \
         `--keep-orphans` leaves them",
        quoted_path(&args.image)
    );
    Err(Failure::new(status::REFUSED, "nothing was changed").hint(hint).into())
}
