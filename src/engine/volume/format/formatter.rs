//! From a path and options to a formatted volume, with a pause in which to ask before destroying.

use std::fs::File;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::device::{Access, Medium};
use crate::engine::blocks::disk::Disk;
use crate::engine::volume::format;
use crate::engine::volume::handle::Volume;
use crate::engine::volume::options::Options;
use crate::error::{Error, Result};
use crate::layout::geometry::{Geometry, MAX_BLOCKS, MAX_V2_BLOCK_SIZE, covering_block_size};
use crate::layout::header::Version;
use crate::layout::label::{Label, MAX_NAME_LEN};

pub struct Formatter {
    medium: Medium,
    /// The image to make anew, and its size.
    resize: Option<(PathBuf, u64)>,
    options: Options,
    pub label: Label,
}

impl Formatter {
    /// Takes the writer's lock, and changes nothing that exists.
    pub fn open(path: &Path, options: &Options) -> Result<Self> {
        let Some(size) = options.size else {
            return Self::on(
                Medium::open(path, Access::Write { wait: !options.no_wait })?,
                options,
            );
        };
        let label = label_for(size, options)?;
        match File::create_new(path) {
            Err(error) if error.kind() != ErrorKind::AlreadyExists => {
                return Err(Error::io("create it", error));
            }
            _ if !path.is_file() && !path.is_dir() => {
                return Err(Error::Invalid(
                    "a size is for an image file: a device has its own".into(),
                ));
            }
            _ => {}
        }
        let medium = Medium::open(path, Access::Write { wait: !options.no_wait })?;
        if options.skip > 0 && medium.device.size() > 0 {
            return Err(Error::Invalid(
                "a size replaces the whole image, with the bytes that were to be skipped".into(),
            ));
        }
        Ok(Self { medium, resize: Some((path.into(), size)), options: options.clone(), label })
    }

    pub fn on(medium: Medium, options: &Options) -> Result<Self> {
        let label = label_for(medium.device.size(), options);
        // A small file is more likely the wrong file than a small card.
        let label = label.map_err(|error| {
            match format::contents(&Arc::new(Disk::new(medium.clone(), options.skip, false))) {
                Ok(Some(contents))
                    if !options.force && label_for(u64::MAX / 2, options).is_ok() =>
                {
                    Error::WouldDestroy(contents)
                }
                _ => error,
            }
        })?;
        Ok(Self { medium, resize: None, options: options.clone(), label })
    }

    /// What formatting would destroy, in words.
    pub fn contents(&self) -> Result<Option<String>> {
        format::contents(&Arc::new(Disk::new(self.medium.clone(), self.options.skip, false)))
    }

    /// What the card says its allocation unit is.
    pub fn allocation_unit(&self) -> Option<u64> {
        self.medium.host.as_ref()?.allocation_unit()
    }

    pub fn run_guarded(self) -> Result<Volume> {
        match if self.options.force { None } else { self.contents()? } {
            Some(contents) => Err(Error::WouldDestroy(contents)),
            None => self.run(&mut |_| Ok(())),
        }
    }

    /// `progress` is told how many bytes of the medium are done.
    pub fn run(self, progress: &mut dyn FnMut(u64) -> Result<()>) -> Result<Volume> {
        let medium = match &self.resize {
            Some((path, size)) => self.medium.recreate(path, *size)?,
            None => self.medium,
        };
        if let Some(host) = &medium.host {
            host.locks().exclude_probes();
        }
        let disk = Arc::new(Disk::new(medium.clone(), self.options.skip, true));
        format::format(&disk, &self.label, self.options.erase, progress)?;
        Volume::on(medium, &Options { writable: true, ..self.options })
    }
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
