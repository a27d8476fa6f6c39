//! `afsctl recorder`

mod ls;
mod record;

use std::path::{Path, PathBuf};

use afsctl::recorder::{self, ErasedByte, FirmwareOptions, SimulatedRecorder};
use afsctl::{Error, Version, system};
use anyhow::Result;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde_json::json;

use super::arguments::global::Global;
use super::arguments::values::{parse_id, parse_size};
use super::output::failure::{Failure, Outcome, status};
use super::output::progress::Meter;
use super::output::text::{quoted_path, size};
use super::output::{json, signals};

/// Simulates a recorder on an image, or shows how one sees a card
///
/// It leaves the very bytes that firmware would, and each command is one boot. A blank card does not
/// show its geometry, so give every command the same --block-size, if that is not 4M.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
    afsctl recorder new card.img --size 1G --erased ff\n  \
    afsctl recorder record card.img take.wav --cut-after 100K\n  \
    afsctl recorder ls card.img")]
pub struct RecorderArgs {
    #[command(subcommand)]
    action: RecorderAction,
    /// What erased bytes read as [default: as on the card, or 00]
    #[arg(
        long,
        global = true,
        value_name = "00|ff",
        ignore_case = true,
        hide_possible_values = true
    )]
    #[arg(value_parser = PossibleValuesParser::new(["00", "ff"]).map(erased_byte))]
    erased: Option<ErasedByte>,
    /// The firmware's version of AFS [default: as on the card, or 1]
    #[arg(long, global = true, value_name = "1|2", value_parser = clap::value_parser!(u8).range(1..=2))]
    format_version: Option<u8>,
}

#[derive(clap::Subcommand)]
enum RecorderAction {
    New(NewArgs),
    Record(record::RecorderRecordArgs),
    Delete(DeleteArgs),
    Ls(ls::RecorderLsArgs),
}

/// Makes an image of a blank card, as from the factory
#[derive(clap::Args)]
#[command(after_help = "Example:\n  \
    afsctl recorder new card.img --size 1G --erased ff")]
struct NewArgs {
    /// The new image file
    image: PathBuf,
    /// The card's size
    #[arg(long, value_parser = parse_size)]
    size: u64,
    /// Overwrite IMAGE if it exists
    #[arg(short, long)]
    force: bool,
}

/// Deletes as firmware does: it erases only the first block of each take
#[derive(clap::Args)]
#[command(after_help = "Example:\n  \
    afsctl recorder delete card.img 62303")]
struct DeleteArgs {
    /// An image file
    image: PathBuf,
    /// The takes to delete
    #[arg(value_name = "ID", required = true, value_parser = parse_id)]
    ids: Vec<u16>,
    /// Write even to an image that carries something else
    #[arg(short, long)]
    force: bool,
}

fn erased_byte(typed: String) -> ErasedByte {
    if typed == "00" { ErasedByte::Zeros } else { ErasedByte::Ones }
}

pub fn run(args: &RecorderArgs, global: &Global) -> Outcome {
    let mut firmware = FirmwareOptions::default();
    firmware.erased = args.erased;
    firmware.version =
        args.format_version.map(|it| if it == 2 { Version::Two } else { Version::One });
    match &args.action {
        RecorderAction::New(args) => new(args, firmware, global),
        RecorderAction::Record(args) => {
            record::run(args, global, || boot(&args.image, args.force, firmware, global))
        }
        RecorderAction::Delete(args) => delete(args, firmware, global),
        RecorderAction::Ls(args) => ls::run(args, firmware.version, global),
    }
}

fn new(args: &NewArgs, firmware: FirmwareOptions, global: &Global) -> Outcome {
    refuse_a_device(&args.image)?;
    if !args.force && args.image.symlink_metadata().is_ok() {
        let failure = Failure::new(status::FAILED, format!("{} exists", args.image.display()));
        return Err(failure.advise("choose another name; `--force` overwrites that file").into());
    }
    let mut options = global.options()?;
    options.force = args.force;
    signals::watch();
    match recorder::new_card(&args.image, args.size, &options, firmware, &Meter::new(global)) {
        Err(Error::Invalid(flaw)) => {
            let hint = "`--size` is the card's size, and `--block-size` the firmware's block";
            return Err(Failure::usage(flaw).advise(hint).into());
        }
        made => made?,
    }
    let erased = format!("{:02x}", firmware.erased.unwrap_or(ErasedByte::Zeros) as u8);
    if global.json {
        json::print(&json!({"bytes": args.size, "erased": erased}))?;
    } else {
        let image = args.image.display();
        global.note(&format!("made {image}: {}, erased to {erased}", size(args.size)));
    }
    Ok(status::DONE)
}

fn delete(args: &DeleteArgs, firmware: FirmwareOptions, global: &Global) -> Outcome {
    let mut recorder = boot(&args.image, args.force, firmware, global)?;
    let listed = recorder.ids();
    if let Some(id) = args.ids.iter().find(|id| !listed.contains(id)) {
        let message = format!("the recorder finds no take {id} on {}", args.image.display());
        let hint = format!("`afsctl recorder ls {}` lists what it finds", quoted_path(&args.image));
        return Err(Failure::new(status::NOT_FOUND, message).hint(hint).into());
    }
    let mut deleted = Vec::new();
    for &id in &args.ids {
        if !deleted.contains(&id) {
            recorder.delete(id)?;
            deleted.push(id);
        }
    }
    if global.json {
        json::print_array(deleted.iter().map(|id| json!({"id": id})))?;
    }
    Ok(status::DONE)
}

fn boot(
    image: &Path,
    force: bool,
    firmware: FirmwareOptions,
    global: &Global,
) -> Result<SimulatedRecorder> {
    refuse_a_device(image)?;
    let mut options = global.options()?;
    options.force = force;
    Ok(global
        .queue(image, &options, |options| SimulatedRecorder::boot(image, options, firmware))?)
}

fn refuse_a_device(image: &Path) -> Result<()> {
    if !system::is_disk(image) {
        return Ok(());
    }
    let message =
        format!("{} is a device, and the simulated recorder writes only images", image.display());
    let hint = "build an image, and write it to the card with `afsctl clone IMAGE DEVICE`";
    Err(Failure::new(status::REFUSED, message).advise(hint).into())
}
