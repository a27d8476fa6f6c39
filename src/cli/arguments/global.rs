//! The flags that every command takes, and opening a volume with them.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use afsctl::{Error, Options, SharedProgress, Volume, check};
use anyhow::Result;

use super::values::parse_size;
use crate::cli::output::bar;
use crate::cli::output::failure::{Failure, Outcome, status};
use crate::cli::output::lock::lock;
use crate::cli::output::terminal::{self, Tone};
use crate::cli::output::text::{count, size, some_of};
use crate::cli::output::wait::WaitBar;

#[derive(clap::Args)]
#[command(next_help_heading = "Options of every command")]
pub struct Global {
    /// Print the result as JSON
    #[arg(long, global = true)]
    pub json: bool,
    /// Print only results, warnings and errors
    #[arg(short, long, global = true)]
    pub quiet: bool,
    /// Exit with status 7 instead of waiting for another writer
    #[arg(long, global = true)]
    pub no_wait: bool,
    /// The block size that the recorder uses [default: detected]
    #[arg(long, global = true, value_name = "SIZE", value_parser = parse_size)]
    pub block_size: Option<u64>,
    /// Sub-blocks in a version 2 block [default: detected]
    #[arg(long, global = true, value_name = "N")]
    pub sub_blocks: Option<u32>,
    /// Blocks in the volume [default: all that fit]
    #[arg(long, global = true, value_name = "N")]
    pub blocks: Option<u64>,
    /// Bytes before block 0
    #[arg(long, global = true, value_name = "SIZE", value_parser = parse_size)]
    pub skip: Option<u64>,
    /// A ddrescue map: what it does not list as read is unreadable [default: IMAGE.map]
    #[arg(long, global = true, value_name = "FILE")]
    pub map: Option<PathBuf>,
    /// The volume that the command reads.
    #[arg(skip)]
    opened: Mutex<Option<Volume>>,
}

impl Global {
    pub fn options(&self) -> Result<Options> {
        let epoch = std::env::var("SOURCE_DATE_EPOCH").ok().filter(|epoch| !epoch.is_empty());
        let not_a_date = |_| Failure::usage("SOURCE_DATE_EPOCH must be a whole number of seconds");
        let mut options = Options::default();
        options.epoch = epoch.map(|epoch| epoch.parse()).transpose().map_err(not_a_date)?;
        options.no_wait = self.no_wait;
        options.block_size = self.block_size;
        options.sub_blocks = self.sub_blocks;
        options.blocks = self.blocks;
        options.skip = self.skip.unwrap_or(0);
        options.map.clone_from(&self.map);
        options.waits = self.shows_progress().then(|| SharedProgress::new(WaitBar::default()));
        Ok(options)
    }

    pub fn open(&self, image: &Path) -> Result<Volume> {
        let options = self.options()?;
        let volume = Volume::open(image, &options)?;
        volume.check_holds_afs()?;
        if let Some(foreign) = volume.foreign_file_system() {
            let image = image.display();
            self.warn(&format!("{image} holds {foreign}: these takes may be left from before it"));
        }
        if let Some((map, unread @ 1..)) = check::rescue_map(&volume) {
            self.note(&format!(
                "{} lists {} as not read from the card",
                map.display(),
                size(unread)
            ));
        }
        if volume.block_size_is_guessed() {
            let guess = size(volume.geometry().block_size.into());
            self.note(&format!(
                "the blocks do not show their size, so {guess} is a guess; `--block-size` names it"
            ));
        }
        if volume.is_too_new() {
            self.warn("a newer afsctl wrote this volume, so some names and files may not show");
        }
        if volume.has_lost_entries() {
            self.warn(&format!(
                "part of the catalog is lost, so names and packed files may be missing or out of \
                 date: see `afsctl fsck {}`",
                crate::cli::output::text::quoted_path(image)
            ));
        }
        if check::has_overwritten_take(&volume) {
            self.warn(
                "other data or a partition table was written over a take, which is missing here or \
                 damaged: `afsctl salvage` copies out the rest",
            );
        }
        self.warn_of_unreadable_blocks(&volume);
        *lock(&self.opened) = Some(volume.clone());
        Ok(volume)
    }

    /// Opens for writing, and refuses at once a medium that carries something else.
    pub fn open_writable(&self, image: &Path, force: bool) -> Result<Volume> {
        let mut options = self.options()?;
        options.writable = true;
        options.force = force;
        let volume = self.queue(image, &options, |options| Volume::open(image, options))?;
        if volume.foreign_file_system().is_some_and(|foreign| foreign.contains("WAV")) {
            let message = format!("{} is a WAV file, not a card", image.display());
            return Err(Failure::new(status::REFUSED, message)
                .advise("the image comes first, and then the files")
                .into());
        }
        volume.check_writable()?;
        self.warn_of_unreadable_blocks(&volume);
        Ok(volume)
    }

    /// What came of a command, unless the card went away under it. A listing may then lack
    /// something, and an error may blame an object for what is the card's doing.
    pub fn vouch(&self, outcome: Outcome) -> Outcome {
        if let Some(volume) = lock(&self.opened).take() {
            volume.check_present()?;
        }
        outcome
    }

    fn warn_of_unreadable_blocks(&self, volume: &Volume) {
        let blocks = volume.unreadable_blocks();
        if !blocks.is_empty() {
            self.warn(&format!(
                "the start of {} cannot be read ({}), so takes may be missing: do not format this card",
                count(blocks.len(), "block"),
                some_of(&blocks),
            ));
        }
    }

    /// Runs something that takes the writer's lock, saying so if it has to wait.
    pub fn queue<T>(
        &self,
        image: &Path,
        options: &Options,
        open: impl Fn(&Options) -> afsctl::Result<T>,
    ) -> afsctl::Result<T> {
        let mut at_once = options.clone();
        at_once.no_wait = true;
        match open(&at_once) {
            Err(Error::Busy) if !self.no_wait => {
                self.note(&format!(
                    "waiting for another process that is writing to {}",
                    image.display()
                ));
                open(options)
            }
            opened => opened,
        }
    }

    /// Says that the device will list the catalog, if a command has just added one to its card.
    pub fn announce_catalog(&self, volume: &Volume, before: CatalogBefore) {
        if before.was_kept {
            return;
        }
        let objects = match volume.catalog_ids()[..] {
            [id] => format!("one more object, {id}"),
            [id, copy] => format!("one more object, {id}, and its copy, {copy}"),
            _ => return,
        };
        self.warn(&format!(
            "added a catalog for names, tags and checksums: the device will now list {objects}"
        ));
    }

    pub fn shows_progress(&self) -> bool {
        !self.quiet && io::stderr().is_terminal()
    }

    /// Shows a spinner if `work` takes long enough for someone to wonder.
    pub fn while_waiting<T>(&self, what: &'static str, work: impl FnOnce() -> T) -> T {
        if self.shows_progress() { bar::spin_during(what, work) } else { work() }
    }

    pub fn note(&self, message: &str) {
        if !self.quiet {
            terminal::tell(Tone::Note, message);
        }
    }

    pub fn hint(&self, message: &str) {
        if !self.quiet {
            terminal::tell(Tone::Hint, message);
        }
    }

    pub fn warn(&self, message: &str) {
        terminal::tell(Tone::Warning, message);
    }
}

/// How a volume stood with its catalog before a command changed it.
#[derive(Clone, Copy)]
pub struct CatalogBefore {
    was_kept: bool,
}

impl CatalogBefore {
    pub fn of(volume: &Volume) -> Self {
        Self { was_kept: volume.keeps_catalog() }
    }
}
