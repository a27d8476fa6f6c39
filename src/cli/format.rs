//! `afsctl format`

use std::path::PathBuf;

use anyhow::Result;

use super::kit::failure::{Failure, Outcome, status};
use super::kit::global::Global;
use super::kit::terminal::{confirm, say};
use super::kit::text::{count, size};
use super::kit::values::parse_size;
use super::kit::{json, progress, signals};
use super::{info, ls, put};
use crate::device::sys::parent_of_partition;
use crate::engine::volume::format::formatter::Formatter;
use crate::layout::geometry::{MAX_BLOCKS, USUAL_BLOCK_SIZE};
use crate::{Error, Options, Version};

/// Makes an empty volume on a card or in an image file
///
/// The blocks are 4 MiB while 65,534 of those cover the medium. Over objects, another file system or
/// any other data, format asks first, or needs --force in a script.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
    afsctl format card.img --size 1G --from takes\n  \
    sudo afsctl format /dev/mmcblk0 --label 'Harbour, day 1'")]
pub struct Args {
    /// An image file or a block device
    image: PathBuf,
    /// Make a sparse image of this size
    #[arg(long, value_parser = parse_size)]
    size: Option<u64>,
    /// Then store what this folder holds, and list it
    #[arg(long, value_name = "DIR")]
    from: Option<PathBuf>,
    /// A name for the volume
    #[arg(long, value_name = "TEXT")]
    label: Option<String>,
    /// Never add a catalog: no names, tags or checksums
    #[arg(long)]
    plain: bool,
    /// The AFS version to write; version 1 firmware cannot read 2
    #[arg(long, value_name = "1|2", default_value_t = 1, value_parser = clap::value_parser!(u8).range(1..=2))]
    format_version: u8,
    /// Overwrite every block
    #[arg(long)]
    erase: bool,
    /// Destroy what is there without asking
    #[arg(short, long)]
    force: bool,
}

pub fn run(args: &Args, global: &Global) -> Outcome {
    let options = Options {
        size: args.size,
        label: args.label.clone().unwrap_or_default(),
        plain: args.plain,
        version: Version::from_number(args.format_version).unwrap_or_default(),
        erase: args.erase,
        force: args.force,
        ..global.options()?
    };
    // A folder that cannot be stored is found out while the card is still whole.
    let folder = args
        .from
        .as_ref()
        .map(|folder| put::Job::of_folder(&args.image, folder, !args.plain, global))
        .transpose()?;
    let formatter =
        global.queue(&args.image, &options, |options| Formatter::open(&args.image, options))?;
    if !args.force {
        ask(args, &formatter)?;
    }
    advise(&formatter, global);

    let geometry = formatter.label.geometry;
    let bytes = u64::from(geometry.blocks) * u64::from(geometry.block_size);
    let bar = progress::bytes(global, "formatting", Some(bytes));
    let volume = formatter.run(&mut |done| {
        bar.set_position(done);
        signals::check()
    })?;
    drop(bar);
    let blocks =
        format!("{} of {}", count(geometry.blocks, "block"), size(geometry.block_size.into()));
    let summary = format!(
        "formatted {}: {}, {blocks}, AFS version {}",
        args.image.display(),
        size(bytes),
        args.format_version
    );
    match folder {
        Some(folder) => {
            global.note(&summary);
            folder.store(&volume, global)?;
            ls::list(&volume, &ls::Args::default(), global)?;
        }
        None if global.json => json::print(&info::Summary::of(&volume))?,
        None if global.quiet => {}
        None => say!("{summary}")?,
    }
    Ok(status::DONE)
}

fn ask(args: &Args, formatter: &Formatter) -> Result<()> {
    let image = args.image.display();
    if let Some(whole) = parent_of_partition(&args.image) {
        let failure = Failure::new(
            status::REFUSED,
            format!("{image} is a partition, and a recorder reads a card from its first byte"),
        );
        return Err(failure
            .hint(format!(
                "format {} instead; `--force` goes ahead with the partition",
                whole.display()
            ))
            .into());
    }
    let Some(contents) = formatter.contents()? else { return Ok(()) };
    match confirm(&format!("{image} holds {contents}. Destroy that and format it?")) {
        Some(true) => Ok(()),
        Some(false) => {
            Err(Failure::new(status::REFUSED, format!("{image} was left as it was")).into())
        }
        None => Err(Error::WouldDestroy(contents).into()),
    }
}

fn advise(formatter: &Formatter, global: &Global) {
    let geometry = formatter.label.geometry;
    let block_size = size(geometry.block_size.into());
    if global.block_size.is_none() && geometry.block_size != USUAL_BLOCK_SIZE {
        global.warn(&format!(
            "4 MiB blocks cannot cover a card this large, so its blocks are {block_size}: the \
             firmware must be built to match"
        ));
    }
    if let Some(unit) =
        formatter.allocation_unit().filter(|&unit| unit != u64::from(geometry.block_size))
    {
        global.warn(&format!(
            "the card's allocation unit is {}, and its blocks are {block_size}: `--block-size` \
             must match the firmware, which is fastest on whole units",
            size(unit)
        ));
    }
    if global.block_size.is_some() && global.blocks.is_none() && geometry.blocks == MAX_BLOCKS {
        global.note(&format!(
            "AFS has at most {MAX_BLOCKS} blocks, so any space after them stays unused"
        ));
    }
}
