//! `afsctl recorder ls`

use std::io;
use std::path::PathBuf;

use afsctl::recorder::{FirmwareObject, FirmwareView};
use afsctl::{Error, Version, Volume};
use anyhow::Result;
use comfy_table::Cell;

use crate::cli::arguments::global::Global;
use crate::cli::output::failure::{Outcome, status};
use crate::cli::output::progress::Meter;
use crate::cli::output::table::{self, alarming, cell, notable, number};
use crate::cli::output::terminal::say;
use crate::cli::output::text::{count, quoted_path, runs};
use crate::cli::output::{json, signals};

/// Shows what firmware would list, play and do next
///
/// It reads every take, and never writes. Firmware takes the lowest block that claims a place in a
/// take, so on a used card it can play a deleted take's bytes, or state a wrong size.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  \
    sudo afsctl recorder ls /dev/mmcblk0 --format-version 1")]
pub struct RecorderLsArgs {
    /// An image file or a block device
    image: PathBuf,
}

pub fn run(args: &RecorderLsArgs, version: Option<Version>, global: &Global) -> Outcome {
    let volume = open(args, global)?;
    signals::watch();
    let view = FirmwareView::of(&volume, version, &Meter::new(global))?;
    if global.json {
        json::print(&view)?;
        return Ok(status::DONE);
    }
    print(&view)?;
    if view.objects.iter().any(|it| it.plays_right != Some(true) || it.size_right != Some(true)) {
        let card = quoted_path(&args.image);
        global.hint(&format!("`afsctl fsck {card}` says why, and what a repair would do"));
    }
    Ok(status::DONE)
}

/// Firmware takes any medium for a volume, whatever it holds.
fn open(args: &RecorderLsArgs, global: &Global) -> Result<Volume> {
    let refusal = match global.open(&args.image) {
        Ok(volume) => return Ok(volume),
        Err(refusal) => refusal,
    };
    let Some(Error::NotAfs(what)) = refusal.downcast_ref() else { return Err(refusal) };
    let mut options = global.options()?;
    options.force = true;
    let volume = Volume::open(&args.image, &options)?;
    global.warn(&format!("{} holds {what}, which a recorder writes over", args.image.display()));
    Ok(volume)
}

fn print(view: &FirmwareView) -> io::Result<()> {
    let header = vec![number("ID"), number("BYTES"), cell("BLOCKS"), cell("PLAYS"), cell("NAME")];
    table::print(header, view.objects.iter().map(row))?;
    let next = match view.next_id.zip(view.next_block) {
        Some((id, block)) => format!("next take: ID {id} in block {block}"),
        None => "the card is full".into(),
    };
    let objects = count(view.objects.len(), "object");
    let free = count(view.free_blocks, "free block");
    say!("version {} firmware: {objects}, {free}; {next}", view.format_version)
}

fn row(object: &FirmwareObject) -> Vec<Cell> {
    let plays = match (object.fault, object.size_right) {
        (Some(fault), _) => alarming(fault.to_string()),
        (None, Some(true)) => cell("right"),
        (None, Some(false)) => notable("right, but states a wrong size"),
        (None, None) => notable("unknown: its blocks are in doubt"),
    };
    let name = if object.catalog { "(catalog)" } else { object.name.as_deref().unwrap_or("-") };
    let (id, bytes) = (object.id.to_string(), object.bytes.to_string());
    vec![number(id), number(bytes), cell(runs(&object.blocks)), plays, cell(name)]
}
