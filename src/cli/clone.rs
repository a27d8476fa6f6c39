//! `afsctl clone`

use std::path::{Path, PathBuf};

use afsctl::check::{self, CardWriter, Cloned, Fidelity};
use afsctl::host::IfExists;
use afsctl::{Error, Obstacle, Volume, system};
use anyhow::Result;

use super::arguments::consent::ask_before_destroying;
use super::arguments::global::Global;
use super::output::failure::{Complaint, Failure, Outcome, status};
use super::output::progress::Meter;
use super::output::text::{count, size};
use super::output::{findings, json, signals};

const RANGES_IN_A_WARNING: usize = 8;

/// Copies a card to a sparse image, or an image to a card
///
/// It reads only the blocks in use, those of deleted takes included, and goes on past bad sectors.
/// It lists those in a ddrescue map, OUT.map, by which every command knows them in the image.
/// Clone a failing card first, and then work on the image. It never writes to IMAGE.
///
/// If OUT is a device, it asks as format does, clears what was there, writes the blocks in use, and
/// reads them back.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
    sudo afsctl clone /dev/mmcblk0 card.img\n  \
    sudo afsctl clone fixture.img /dev/mmcblk0\n  \
    afsctl clone card.img report.img --no-content")]
pub struct CloneArgs {
    /// An image file or a block device
    image: PathBuf,
    /// The new image, or the card to write to
    #[arg(value_name = "OUT")]
    output: PathBuf,
    /// Keep only the structure, for a bug report: no samples, names, tags or packed files
    #[arg(long)]
    no_content: bool,
    /// Also copy the blocks that look empty
    #[arg(long, conflicts_with = "no_content")]
    every_block: bool,
    /// Overwrite OUT if it exists, and write to a card without asking
    #[arg(short, long)]
    force: bool,
}

pub fn run(args: &CloneArgs, global: &Global) -> Outcome {
    let is_to_a_card = system::is_disk(&args.output);
    check_output(args, is_to_a_card)?;
    let options = global.options()?;
    let volume = check::open_to_rescue(&args.image, &options)?;
    if check::is_being_written(&volume) {
        global.warn("another process is writing to the card, so the clone may show half a change");
    }
    findings::tell_of_blocks_outside(global, &volume);
    let fidelity = if args.no_content {
        Fidelity::Structure
    } else if args.every_block {
        Fidelity::EveryBlock
    } else {
        Fidelity::BlocksInUse
    };
    let cloned = if is_to_a_card {
        write_to_card(&volume, fidelity, args, global)
            .map_err(|error| about_the_card(&error, &args.output))?
    } else {
        let if_exists = if args.force { IfExists::Replace } else { IfExists::Refuse };
        signals::watch();
        check::clone(&volume, &args.output, fidelity, if_exists, &Meter::new(global))
            .map_err(with_own_hint)?
    };

    let block_size = u64::from(volume.geometry().block_size);
    if global.json {
        json::print(&cloned)?;
    } else {
        let what = if args.no_content { "the structure of " } else { "" };
        let blocks = count(cloned.blocks, "block");
        let output = args.output.display();
        let proof = if is_to_a_card { ", and read them back" } else { "" };
        global.note(&format!("copied {what}{blocks} of {} to {output}{proof}", size(block_size)));
    }
    if cloned.unreadable.is_empty() {
        return Ok(status::DONE);
    }
    warn_of_losses(&cloned, block_size, global);
    Ok(status::DAMAGED)
}

fn check_output(args: &CloneArgs, is_to_a_card: bool) -> Result<(), Failure> {
    let output = &args.output;
    if output.as_os_str() == "-" {
        let refusal =
            Failure::usage("a clone is a sparse file, so it cannot go to standard output");
        return Err(refusal.advise("name a file; `./-` is the one called -"));
    }
    if output.parent() == Some(Path::new("/dev")) && !output.exists() {
        let missing = Failure::new(status::NOT_FOUND, format!("there is no {}", output.display()));
        return Err(missing.advise("`afsctl cards` lists the cards"));
    }
    if is_to_a_card && args.no_content {
        let refusal = Failure::usage("`--no-content` makes an image, and OUT is a device");
        return Err(refusal.advise("clone to a file first, and then that file to the card"));
    }
    Ok(())
}

fn write_to_card(
    volume: &Volume,
    fidelity: Fidelity,
    args: &CloneArgs,
    global: &Global,
) -> Result<Cloned> {
    let card = &args.output;
    let open = |options: &_| CardWriter::open(volume, card, fidelity, options);
    let writer = match global.queue(card, &global.options()?, open) {
        Err(Error::NoSpace { needed, free }) => {
            let bytes = |blocks: u64| size(blocks * u64::from(volume.geometry().block_size));
            let message = format!(
                "{} has room for {} ({}), and {} has {needed} ({})",
                card.display(),
                count(free, "block"),
                bytes(free),
                args.image.display(),
                bytes(needed)
            );
            return Err(Failure::new(status::NO_SPACE, message).advise("use a larger card").into());
        }
        opened => opened.map_err(with_own_hint)?,
    };
    if !args.force {
        let action = format!("write {} to it", args.image.display());
        ask_before_destroying(card, &action, || writer.would_destroy())?;
    }
    signals::watch();
    let cloned = writer.run(&Meter::new(global));
    if cloned.is_err() {
        global.warn(&format!("{} may hold only a part of the image", card.display()));
    }
    volume.check_present().map_err(|error| about_the_card(&error.into(), &args.image))?;
    Ok(cloned?)
}

/// An error would otherwise be laid at IMAGE's door.
fn about_the_card(error: &anyhow::Error, card: &Path) -> Failure {
    Complaint::of(error, card).into()
}

/// The usual hints at a file in the way name `-o` and `offload`, which are of no use here.
fn with_own_hint(error: Error) -> anyhow::Error {
    let Error::InTheWay { obstacle, .. } = &error else { return error.into() };
    let (status, hint) = match obstacle {
        Obstacle::File | Obstacle::SameFile | Obstacle::OtherFile => {
            (status::FAILED, "choose another name for the clone; `--force` overwrites that file")
        }
        Obstacle::TheImage | Obstacle::BlockDevice => {
            (status::REFUSED, "name a new file for the clone")
        }
        _ => return error.into(),
    };
    Failure::new(status, error.to_string()).advise(hint).into()
}

fn warn_of_losses(cloned: &Cloned, block_size: u64, global: &Global) {
    for range in cloned.unreadable.iter().take(RANGES_IN_A_WARNING) {
        let block = range.start / block_size;
        global.warn(&format!("cannot read bytes {range:?}, in block {block}"));
    }
    let lost = cloned.unreadable.iter().map(|range| range.end - range.start).sum();
    let places = count(cloned.unreadable.len(), "place");
    global.warn(&format!("the copy lacks {} in {places}", size(lost)));
    if let Some(map) = &cloned.map {
        global.hint(&format!(
            "keep {}, which lists them, with the image; `afsctl fsck` on the image names the takes \
             and times",
            map.display()
        ));
    } else {
        global.hint("a card keeps no map of them, so their zeros pass for sound there");
    }
}
