//! `afsctl gc`

use std::path::PathBuf;

use afsctl::{GcOptions, GcReport, Volume};
use anyhow::Result;
use serde_json::json;

use super::arguments::global::Global;
use super::output::failure::{Failure, Outcome, status};
use super::output::progress::Meter;
use super::output::terminal::{confirm, say};
use super::output::text::{count, quoted_path, size};
use super::output::{json, signals};

/// Compacts the catalog and clears orphans
///
/// Orphans are the blocks that a take leaves behind when it is deleted on the device. Firmware can
/// mistake them for part of a new take. Clearing them ends their salvage, so gc asks first.
/// Takes that afsctl removed are cleared for good without a question.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  \
    afsctl gc card.img --empty-trash --erase")]
pub struct GcArgs {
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

pub fn run(args: &GcArgs, global: &Global) -> Outcome {
    let volume = global.open_writable(&args.image, args.force)?;
    let orphans = volume.orphaned_blocks();
    if orphans > 0 && !args.keep_orphans {
        agree(
            args,
            global,
            &format!("{} ({})", count(orphans, "orphaned block"), bytes(&volume, orphans)),
        )?;
    }
    let mut options = GcOptions::default();
    options.empty_trash = args.empty_trash;
    options.erase = args.erase;
    options.keep_orphans = args.keep_orphans;
    signals::watch();
    let report = volume.gc(&options, &Meter::new(global))?;
    if global.json {
        json::print(&json!({
            "compacted": report.compacted,
            "emptied": report.emptied,
            "orphans_cleared": report.orphans_cleared,
            "blocks_erased": report.blocks_erased,
            "free_blocks": volume.free_blocks(),
        }))?;
    } else if !global.quiet {
        tell(args, &report, &volume)?;
    }
    Ok(status::DONE)
}

fn agree(args: &GcArgs, global: &Global, orphans: &str) -> Result<()> {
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

fn tell(args: &GcArgs, report: &GcReport, volume: &Volume) -> Result<()> {
    if report.emptied > 0 {
        say!("removed {} from the trash and the older versions", count(report.emptied, "file"))?;
    }
    if report.orphans_cleared > 0 {
        say!("cleared {}", count(report.orphans_cleared, "orphaned block"))?;
    }
    if report.compacted {
        say!("compacted the catalog")?;
    } else if !volume.catalog_ids().is_empty() {
        say!("left the catalog as it is, since there is no block to spare for a new one")?;
    }
    if args.erase {
        say!("erased {}", count(report.blocks_erased, "free block"))?;
    }
    let free = volume.free_blocks();
    Ok(say!("{} free ({})", count(free, "block"), bytes(volume, free))?)
}

fn bytes(volume: &Volume, blocks: u32) -> String {
    size(u64::from(blocks) * u64::from(volume.geometry().block_size))
}
