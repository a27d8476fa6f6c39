//! `afsctl format`

use std::path::{Path, PathBuf};

use afsctl::check::Overview;
use afsctl::import::{Import, ImportError, ImportOptions};
use afsctl::{Error, Formatter, Geometry, Options, Version, Volume};
use anyhow::Result;

use super::arguments::consent::ask_before_destroying;
use super::arguments::global::Global;
use super::arguments::values::parse_size;
use super::ls;
use super::output::failure::{Failure, Outcome, status};
use super::output::progress::Meter;
use super::output::terminal::say;
use super::output::text::{count, size};
use super::output::{json, signals};
use super::put::wording::{Wording, explain, title, warn_of};

/// What firmware is built for, unless its maker says otherwise.
const USUAL_BLOCK_SIZE: u32 = 4 << 20;

/// Makes an empty volume on a card or in an image file
///
/// The blocks are 4 MiB while 65,534 of those cover the medium. Over takes, another file system or
/// any other data, format asks first, or needs --force in a script.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
    afsctl format card.img --size 1G --from takes\n  \
    sudo afsctl format /dev/mmcblk0 --test --label 'Harbour, day 1'")]
pub struct FormatArgs {
    /// An image file or a block device
    image: PathBuf,
    /// Make a sparse image of this size
    #[arg(long, value_parser = parse_size)]
    size: Option<u64>,
    /// Then store what this folder holds, and list it
    #[arg(long, value_name = "DIR")]
    from: Option<PathBuf>,
    /// With --from, leave out files and folders with such a name, or whose path ends so
    #[arg(long, value_name = "GLOB", requires = "from")]
    exclude: Vec<String>,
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
    /// Test that the card holds as much as it claims, and exit with status 5 if not
    #[arg(long)]
    test: bool,
    /// Destroy what is there without asking
    #[arg(short, long)]
    force: bool,
}

pub fn run(args: &FormatArgs, global: &Global) -> Outcome {
    let mut options = global.options()?;
    args.apply_to(&mut options);
    let formatter =
        global.queue(&args.image, &options, |options| Formatter::open(&args.image, options));
    let formatter = formatter.map_err(|error| explain_missing(error, args))?;
    // A folder that cannot be stored is found out while the card is still whole.
    let import = match &args.from {
        Some(folder) => Some(gather(folder, args, &formatter.preview()?, global)?),
        None => None,
    };
    if !args.force {
        ask_before_destroying(&args.image, "format it", || formatter.would_destroy())?;
    }
    advise(&formatter, global);
    let volume = formatter.run(&Meter::new(global)).map_err(|error| explain_test(error, args))?;
    if args.test {
        global.note("the card holds as much as it claims");
    }
    let summary = summary(args, volume.geometry());
    match import {
        Some(import) => {
            global.note(&summary);
            store(import, &volume, args, global)?;
            ls::list(&volume, &ls::LsArgs::default(), global)?;
        }
        None if global.json => json::print(&Overview::of(&volume))?,
        None if global.quiet => {}
        None => say!("{summary}")?,
    }
    Ok(status::DONE)
}

impl FormatArgs {
    fn apply_to(&self, options: &mut Options) {
        options.size = self.size;
        options.label = self.label.clone().unwrap_or_default();
        options.plain = self.plain;
        options.version = if self.format_version == 2 { Version::Two } else { Version::One };
        options.erase = self.erase;
        options.test = self.test;
        options.force = self.force;
    }
}

fn gather(folder: &Path, args: &FormatArgs, preview: &Volume, global: &Global) -> Result<Import> {
    if folder.is_file() {
        let mistake = format!("`--from` takes a folder, and {} is a file", folder.display());
        return Err(Failure::usage(mistake).into());
    }
    let mut options = ImportOptions::default();
    options.exclude = args.exclude.clone();
    options.image = Some(args.image.clone());
    let mut import = Import::new(preview, options).map_err(explain)?;
    import.add_recursively(folder.join(".")).map_err(explain)?;
    warn_of(&import.notices(), global);
    match import.check(preview) {
        Err(ImportError::NoRoom { needed }) => {
            let wording = Wording { volume: preview, image: &args.image, what: title(&import) };
            let hint = "nothing was changed; each file takes whole blocks, so leave some out with \
                        `--exclude`, or format and then use `afsctl put --pack`";
            Err(wording.no_room(needed).advise(hint).into())
        }
        checked => checked.map(|()| import).map_err(explain),
    }
}

fn store(import: Import, volume: &Volume, args: &FormatArgs, global: &Global) -> Result<()> {
    signals::watch();
    let wording = Wording { volume, image: &args.image, what: title(&import) };
    let meter = Meter::of_job(global, &wording.what, import.size());
    let imported = import.store(volume, &meter).map_err(|error| wording.explain(error))?;
    warn_of(&imported.notices, global);
    Ok(())
}

fn summary(args: &FormatArgs, geometry: Geometry) -> String {
    let block_size = u64::from(geometry.block_size);
    format!(
        "formatted {}: {}, {} of {}, AFS version {}",
        args.image.display(),
        size(u64::from(geometry.blocks) * block_size),
        count(geometry.blocks, "block"),
        size(block_size),
        args.format_version
    )
}

/// A missing device is a mistyped one, but a missing image may be one to make.
fn explain_missing(error: Error, args: &FormatArgs) -> anyhow::Error {
    let is_missing = matches!(error, Error::NotFound(_));
    if !is_missing || args.image.starts_with("/dev") {
        return error.into();
    }
    Failure::new(status::NOT_FOUND, format!("{}: {error}", args.image.display()))
        .advise("check the path, or give `--size` to make a new image")
        .into()
}

fn explain_test(error: Error, args: &FormatArgs) -> anyhow::Error {
    let Error::Counterfeit { claimed, real } = error else { return error.into() };
    let message = format!(
        "{} claims {} and holds only {} ({real} bytes), so it was not formatted",
        args.image.display(),
        size(claimed),
        size(real)
    );
    let hint = "it is counterfeit or failing, and a recorder would lose takes on it: replace it";
    Failure::new(status::REFUSED, message).advise(hint).into()
}

fn advise(formatter: &Formatter, global: &Global) {
    let geometry = formatter.geometry();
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
    if global.block_size.is_some() && global.blocks.is_none() && formatter.has_most_blocks() {
        global.note(&format!(
            "AFS has at most {} blocks, so any space after them stays unused",
            geometry.blocks
        ));
    }
}
