//! From a path and options to a formatted volume.

use std::fs::File;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::blank::Blank;
use super::capacity;
use super::sector_memory::SectorMemory;
use super::wipe::{self, OldTakes};
use crate::device::os::{self, NodeKind};
use crate::device::{Access, Medium};
use crate::engine::blocks::disk::Disk;
use crate::engine::volume::card::Card;
use crate::engine::volume::options::Options;
use crate::error::{Error, Result};
use crate::layout::geometry::{Geometry, MAX_BLOCKS, MAX_V2_BLOCK_SIZE, covering_block_size};
use crate::layout::header::Version;
use crate::layout::label::{Label, MAX_NAME_LEN};
use crate::progress::{NoProgress, Progress};

pub struct FormatPlan {
    subject: FormatSubject,
    options: Options,
    label: Label,
    /// `None` for an image that gets a size.
    memory: Option<Arc<SectorMemory>>,
}

/// What is to be formatted.
enum FormatSubject {
    AsItIs(Medium),
    ResizedImage {
        medium: Medium,
        path: PathBuf,
        size: u64,
    },
    /// It is made last, so that a plan that is dropped leaves no file.
    NewImage {
        path: PathBuf,
        size: u64,
    },
}

impl FormatPlan {
    /// Takes the writer's lock, and changes nothing.
    pub fn open(path: &Path, options: &Options) -> Result<Self> {
        let Some(size) = options.size else { return Self::on(lock(path, options)?, options) };
        let label = label_for(size, options)?;
        let subject = if os::node_at(path).is_ok() {
            FormatSubject::ResizedImage {
                medium: lock_image(path, options)?,
                path: path.into(),
                size,
            }
        } else {
            FormatSubject::NewImage { path: path.into(), size }
        };
        Ok(Self { subject, options: options.clone(), label, memory: None })
    }

    pub fn on(medium: Medium, options: &Options) -> Result<Self> {
        match label_for(medium.device.size(), options) {
            Ok(label) => {
                let (memory, medium) = SectorMemory::around(medium);
                Ok(Self {
                    subject: FormatSubject::AsItIs(medium),
                    options: options.clone(),
                    label,
                    memory: Some(memory),
                })
            }
            Err(error) => {
                // A file that is too small is more likely the wrong file than a small card.
                let is_only_too_small = label_for(u64::MAX / 2, options).is_ok();
                if is_only_too_small {
                    check_expendable(&medium, options)?;
                }
                Err(error)
            }
        }
    }

    pub fn geometry(&self) -> Geometry {
        self.label.geometry
    }

    pub fn would_destroy(&self) -> Result<Option<String>> {
        self.medium().map_or(Ok(None), |medium| contents_of(medium, &self.options))
    }

    pub fn allocation_unit(&self) -> Option<u64> {
        self.medium()?.host.as_ref()?.allocation_unit()
    }

    pub fn preview(&self) -> Result<Arc<Card>> {
        let options = Options { epoch: self.options.epoch, ..Options::writable() };
        Card::open(Medium::bare(Arc::new(Blank::labelled(&self.label))), &options)
    }

    /// Refuses to destroy anything, unless the options force it.
    pub fn run_guarded(self) -> Result<Arc<Card>> {
        if let Some(medium) = self.medium() {
            check_expendable(medium, &self.options)?;
        }
        self.run(&NoProgress)
    }

    pub fn run(self, progress: &dyn Progress) -> Result<Arc<Card>> {
        let Self { subject, options, label, memory } = self;
        let stop_remembering = || memory.iter().for_each(|memory| memory.stop());
        memory.iter().for_each(|memory| memory.forget_if_swapped());
        let medium = match subject {
            FormatSubject::AsItIs(medium) => medium,
            FormatSubject::ResizedImage { medium, path, size } => medium.recreate(&path, size)?,
            FormatSubject::NewImage { path, size } => {
                create(&path, &options)?.recreate(&path, size)?
            }
        };
        if let Some(host) = &medium.host {
            host.locks().exclude_probes();
            if options.skip == 0 {
                host.forget_partitions()?;
            }
        }
        let disk = Arc::new(
            Disk::writable(medium.clone(), options.skip).watched_by(options.waits.clone()),
        );
        let is_overwritten = options.test || options.erase;
        let old_takes = if is_overwritten { OldTakes::Gone } else { OldTakes::Salvageable };
        let former_use = wipe::clear(&disk, label.geometry, old_takes, progress)?;
        wipe::move_first_block(&disk, label.geometry)?;
        if options.test {
            // The test must read back from the card itself, and it writes past `disk`.
            stop_remembering();
            capacity::test(&medium, options.skip..medium.device.size(), progress)?;
            disk.forget_all();
        }
        if options.erase {
            wipe::overwrite(&disk, label.geometry, progress)?;
        }
        wipe::write_label(&disk, &label)?;
        if former_use == wipe::FormerUse::Afs {
            wipe::clear_older_grids(&disk, &label, progress)?;
        }
        if let Some(host) = &medium.host {
            // The kernel would go on offering the old partitions, which now lie inside the volume.
            host.reread_partition_table();
        }
        drop(disk);
        let card = Card::open(medium, &Options { writable: true, ..options })?;
        wipe::clear_unexplained(&card)?;
        stop_remembering();
        Ok(card)
    }

    fn medium(&self) -> Option<&Medium> {
        match &self.subject {
            FormatSubject::AsItIs(medium) | FormatSubject::ResizedImage { medium, .. } => {
                Some(medium)
            }
            FormatSubject::NewImage { .. } => None,
        }
    }
}

fn lock(path: &Path, options: &Options) -> Result<Medium> {
    Medium::open_with_map(path, Access::Write { wait: !options.no_wait }, options.map.as_deref())
}

/// Opens an image that is to get another size.
fn lock_image(path: &Path, options: &Options) -> Result<Medium> {
    if matches!(os::node_at(path), Ok(NodeKind::Disk | NodeKind::Other)) {
        return Err(Error::Invalid("a size is for an image file: a device has its own".into()));
    }
    let medium = lock(path, options)?;
    if options.skip > 0 && medium.device.size() > 0 {
        let flaw = "a size replaces the whole image, with the bytes that were to be skipped";
        return Err(Error::Invalid(flaw.into()));
    }
    Ok(medium)
}

fn create(path: &Path, options: &Options) -> Result<Medium> {
    if let Err(error) = File::create_new(path)
        && error.kind() != ErrorKind::AlreadyExists
    {
        return Err(Error::io("create it", error));
    }
    let medium = lock_image(path, options)?;
    // Another process may have made it since the plan was.
    check_expendable(&medium, options)?;
    Ok(medium)
}

fn contents_of(medium: &Medium, options: &Options) -> Result<Option<String>> {
    wipe::contents(&Arc::new(
        Disk::read_only(medium.clone(), options.skip).watched_by(options.waits.clone()),
    ))
}

fn check_expendable(medium: &Medium, options: &Options) -> Result<()> {
    if options.force {
        return Ok(());
    }
    contents_of(medium, options)?.map_or(Ok(()), |contents| Err(Error::WouldDestroy(contents)))
}

fn label_for(medium_size: u64, options: &Options) -> Result<Label> {
    let size = medium_size.saturating_sub(options.skip);
    let block_size = options.block_size.unwrap_or_else(|| covering_block_size(size).into());
    let room = size / block_size.max(1);
    let geometry = Geometry::new(
        block_size,
        options.sub_blocks,
        options.blocks.unwrap_or(room.min(MAX_BLOCKS.into())),
    )?;
    let flaw = if u64::from(geometry.blocks) > room {
        format!("{size} bytes hold {room} blocks of {block_size} bytes, not {}", geometry.blocks)
    } else if geometry.blocks < 2 {
        format!(
            "a volume needs 2 blocks or more, and {size} bytes in blocks of {block_size} give {}",
            geometry.blocks
        )
    } else if options.version == Version::Two && geometry.block_size > MAX_V2_BLOCK_SIZE {
        "a version 2 block has at most 256 MiB".into()
    } else if options.label.len() > MAX_NAME_LEN || options.label.chars().any(char::is_control) {
        format!("a label has at most {MAX_NAME_LEN} bytes, and no control characters")
    } else {
        return Ok(Label {
            geometry,
            version: options.version,
            plain: options.plain,
            name: options.label.clone(),
            too_new: false,
        });
    };
    Err(Error::Invalid(flaw))
}
