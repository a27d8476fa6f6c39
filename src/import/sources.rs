//! The files and folders to store, each with the name that it gets on the card.

use std::fs::{self, Metadata};
use std::io;
use std::path::Path;
use std::sync::Arc;

use super::exclude::{Exclusions, is_folder_icon};
use super::input::is_standard_input;
use super::options::ImportOptions;
use super::outcome::{ImportError, ImportResult, Notice};
use crate::device::os::{self, FileId, NodeKind};
use crate::engine::catalog::index::MAX_ENTRIES;
use crate::engine::catalog::names;
use crate::{Description, IfTaken};

#[derive(Debug)]
pub struct ImportSource {
    pub path: Box<Path>,
    pub name: Option<Arc<str>>,
    pub kind: SourceKind,
    /// The stream that it becomes, if all the sources make one object.
    pub stream: Option<u8>,
    /// The caller named a folder that holds it, and not the file itself.
    pub is_in_folder: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SourceKind {
    File(u64),
    Folder,
    /// Standard input, a pipe or a device, whose size is not known.
    Pipe,
}

/// Whether the catalog is told of the files. If not, they are bare AFS objects.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cataloguing {
    Described,
    Bare,
}

#[derive(Debug)]
pub struct Finder {
    pub found: Vec<ImportSource>,
    pub notices: Vec<Notice>,
    image: Option<FileId>,
    exclusions: Exclusions,
    cataloguing: Cataloguing,
}

impl ImportSource {
    pub fn size(&self) -> Option<u64> {
        match self.kind {
            SourceKind::File(len) => Some(len),
            SourceKind::Folder => Some(0),
            SourceKind::Pipe => None,
        }
    }

    /// What is known of it before it is read.
    pub fn description(&self, options: &ImportOptions) -> ImportResult<Description> {
        let named = Description { name: self.name.clone(), ..Description::default() };
        if self.kind == SourceKind::Folder {
            return Ok(named);
        }
        let if_taken = if options.append { IfTaken::Keep } else { options.if_taken };
        let mut description = Description { id: options.id, if_taken, ..named };
        for (key, value) in &options.tags {
            description = description.tag(key, value)?;
        }
        Ok(description)
    }
}

impl Finder {
    pub fn new(options: &ImportOptions, cataloguing: Cataloguing) -> ImportResult<Self> {
        Ok(Self {
            found: Vec::new(),
            notices: Vec::new(),
            image: options.image.as_ref().and_then(|image| FileId::at(image).ok()),
            exclusions: Exclusions::new(&options.exclude)?,
            cataloguing,
        })
    }

    /// What the caller has named. Symlinks are followed here, and only here.
    pub fn kind_of(&self, path: &Path) -> ImportResult<SourceKind> {
        if is_standard_input(path) {
            let input = os::standard_input().and_then(|input| FileId::of(&input));
            return self.refuse_the_image(path, input).map(|()| SourceKind::Pipe);
        }
        // Windows does not resolve a final `.` in every form of path.
        let trimmed = path.components().as_path();
        let path = if trimmed.as_os_str() != path.as_os_str() && trimmed.is_dir() {
            trimmed
        } else {
            path
        };
        let node = os::node_at(path).map_err(|error| unreadable(path, error))?;
        if !matches!(node, NodeKind::Other) {
            self.refuse_the_image(path, FileId::at(path))?;
        }
        if !matches!(node, NodeKind::File | NodeKind::Folder) {
            return Ok(SourceKind::Pipe);
        }
        Ok(kind_of(&fs::metadata(path).map_err(|error| unreadable(path, error))?))
    }

    /// Adds what the caller has named. Without a `name` it keeps its own, inside the folder `into`.
    pub fn add(
        &mut self,
        path: &Path,
        kind: SourceKind,
        into: &str,
        name: Option<&str>,
    ) -> ImportResult<()> {
        if matches!(kind, SourceKind::File(_)) && self.leaves_out(path) {
            return Ok(());
        }
        // `.` and `dir/.` mean what the folder holds.
        let trimmed = path.components().as_path();
        let ends_in_a_dot = trimmed.as_os_str() != path.as_os_str()
            && path.as_os_str().as_encoded_bytes().ends_with(b".");
        let means_contents = ends_in_a_dot || path.file_name().is_none();
        let name = match name {
            Some(name) => name.into(),
            None if kind == SourceKind::Pipe => String::new(),
            None if means_contents => into.into(),
            None => self.name_in(into, path)?,
        };
        self.push(if kind == SourceKind::Folder { trimmed } else { path }, &name, kind, false)
    }

    fn push(
        &mut self,
        path: &Path,
        name: &str,
        kind: SourceKind,
        is_in_folder: bool,
    ) -> ImportResult<()> {
        if self.found.len() >= MAX_ENTRIES {
            return Err(ImportError::TooManyFiles(MAX_ENTRIES));
        }
        let has_name = self.cataloguing == Cataloguing::Described && !name.is_empty();
        if has_name {
            names::check(name).map_err(|error| ImportError::from(error).in_file(path))?;
        }
        if kind != SourceKind::Folder || has_name {
            let name = has_name.then(|| Arc::from(name));
            self.found.push(ImportSource {
                path: path.into(),
                name,
                kind,
                stream: None,
                is_in_folder,
            });
        }
        if kind == SourceKind::Folder { self.add_contents(path, name) } else { Ok(()) }
    }

    /// In the order of their names, so that the image does not depend on the file system's order.
    fn add_contents(&mut self, folder: &Path, name: &str) -> ImportResult<()> {
        let mut entries = Vec::new();
        for entry in fs::read_dir(folder).map_err(|error| unreadable(folder, error))? {
            entries.push(entry.map_err(|error| unreadable(folder, error))?.file_name());
        }
        entries.sort();
        for path in entries.into_iter().map(|entry| folder.join(entry)) {
            if self.leaves_out(&path) {
                continue;
            }
            let metadata = fs::symlink_metadata(&path).map_err(|error| unreadable(&path, error))?;
            match kind_of(&metadata) {
                SourceKind::Pipe => self.notices.push(Notice::SpecialFileLeftOut(path)),
                _ if self.is_the_image(FileId::at(&path)) => {
                    self.notices.push(Notice::ImageLeftOut(path));
                }
                kind => self.push(&path, &self.name_in(name, &path)?, kind, true)?,
            }
        }
        Ok(())
    }

    fn leaves_out(&mut self, path: &Path) -> bool {
        if self.exclusions.cover(path) {
            return true;
        }
        if is_folder_icon(path) {
            self.notices.push(Notice::FolderIconLeftOut(path.into()));
            return true;
        }
        false
    }

    fn name_in(&self, folder: &str, path: &Path) -> ImportResult<String> {
        match path.file_name().and_then(|name| name.to_str()) {
            _ if self.cataloguing == Cataloguing::Bare => Ok(String::new()),
            Some(name) if folder.is_empty() => Ok(name.into()),
            Some(name) => Ok(format!("{folder}/{name}")),
            None => Err(ImportError::NotUtf8(path.into())),
        }
    }

    fn refuse_the_image(&self, path: &Path, file: io::Result<FileId>) -> ImportResult<()> {
        if self.is_the_image(file) { Err(ImportError::IsTheImage(path.into())) } else { Ok(()) }
    }

    fn is_the_image(&self, file: io::Result<FileId>) -> bool {
        file.is_ok_and(|file| self.image == Some(file))
    }
}

fn kind_of(metadata: &Metadata) -> SourceKind {
    if metadata.is_file() {
        SourceKind::File(metadata.len())
    } else if metadata.is_dir() {
        SourceKind::Folder
    } else {
        SourceKind::Pipe
    }
}

fn unreadable(path: &Path, error: io::Error) -> ImportError {
    ImportError::Unreadable(path.into(), error)
}
