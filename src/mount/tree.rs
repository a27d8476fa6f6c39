//! The tree that programs see: the committed objects, and over them the files that are open.

use std::collections::HashSet;
use std::ffi::OsStr;
use std::io;

use fuser::FileType;
use rustix::io::Errno;

use super::found::{Children, PathTarget};
use super::nodes::{Nodes, ROOT};
use super::paths::{further_streams, split};
use super::status::{FileIdentity, Status};
use super::view::View;
use crate::Description;
use crate::engine::catalog::entry::Notes;
use crate::engine::catalog::names::{self, MAX_PART_LEN};

pub struct Tree {
    pub view: View,
    pub nodes: Nodes,
    /// The catalog has no entry for the root, so these last as long as the mount.
    pub root_notes: Notes,
}

impl Tree {
    pub fn new(view: View) -> Self {
        Self { view, nodes: Nodes::new(), root_notes: Notes::default() }
    }

    pub fn child(&self, parent: u64, name: &OsStr) -> io::Result<String> {
        let folder = self.nodes.path(parent)?;
        let name = name.to_str().ok_or(Errno::ILSEQ)?;
        Ok(if folder.is_empty() { name.into() } else { format!("{folder}/{name}") })
    }

    pub fn look_up(&mut self, parent: u64, name: &OsStr) -> io::Result<(u64, Status)> {
        self.view.refresh();
        let path = self.child(parent, name)?;
        let mut found = None;
        if !self.nodes.is_unborn(&path) {
            let missing = if name.len() > MAX_PART_LEN { Errno::NAMETOOLONG } else { Errno::NOENT };
            let committed = self.view.find(&path).ok_or(missing)?;
            found = Some(self.status_of(&committed));
        }
        let inode = self.nodes.look_up(&path, found.as_ref().and_then(|status| status.identity));
        match found {
            Some(status) if self.nodes.open(inode).is_none() => Ok((inode, status)),
            _ => Ok((inode, self.status(inode)?)),
        }
    }

    /// What committing a file would record of it.
    pub fn description(&mut self, inode: u64) -> io::Result<Description> {
        let notes = self.status(inode)?.notes;
        Ok(Description { name: self.nodes.path(inode).ok(), notes, ..Description::default() })
    }

    pub fn status(&mut self, inode: u64) -> io::Result<Status> {
        let node = self.nodes.get(inode)?;
        let is_removed = node.path.is_none();
        match &node.open {
            Some(open) => {
                let is_fleeting = open.status.is_fleeting || open.is_changed;
                Ok(Status { is_removed, is_fleeting, ..open.status.clone() })
            }
            None if inode == ROOT => {
                Ok(Status::new(FileType::Directory, 0, self.root_notes.clone()))
            }
            None => self.find(inode).map(|(_, status)| status),
        }
    }

    /// What is committed at an inode's path. `ESTALE` makes the kernel look the path up again.
    pub fn find(&mut self, inode: u64) -> io::Result<(PathTarget, Status)> {
        let found = self.view.find(&self.nodes.path(inode)?).ok_or(Errno::STALE)?;
        let status = self.status_of(&found);
        let object = |identity: Option<FileIdentity>| identity.map(|it| (it.key, it.id));
        if object(status.identity) != object(self.nodes.get(inode)?.identity) {
            return Err(Errno::STALE.into());
        }
        Ok((found, status))
    }

    pub fn list(&mut self, inode: u64) -> io::Result<Children> {
        self.view.refresh();
        let folder = self.nodes.path(inode)?;
        let unborn = self.unborn_in(&folder);
        let hidden: HashSet<_> = unborn.iter().map(|name| names::key(name)).collect();
        let mut listing = self.view.list(&folder);
        listing.retain(|(name, _)| !hidden.contains(&names::key(name)));
        listing.extend(unborn.iter().map(|name| (name.clone(), FileType::RegularFile)));
        listing.splice(..0, [".", ".."].map(|name| (name.into(), FileType::Directory)));
        Ok(listing)
    }

    pub fn unborn_in(&self, folder: &str) -> Vec<Box<str>> {
        let paths = self.nodes.unborn.iter().filter_map(|&inode| self.nodes.path(inode).ok());
        let inside = paths.filter(|path| names::key(split(path).0) == names::key(folder));
        inside.map(|path| split(&path).1.into()).collect()
    }

    fn status_of(&mut self, found: &PathTarget) -> Status {
        let of_tags = |kind, size| Status {
            is_fixed: true,
            is_fleeting: true,
            ..Status::new(kind, size, Notes::default())
        };
        match found {
            PathTarget::Folder(notes) => Status::new(FileType::Directory, 0, notes.clone()),
            PathTarget::TagFolder => of_tags(FileType::Directory, 0),
            PathTarget::Link(target) => of_tags(FileType::Symlink, target.len() as u64),
            PathTarget::File(object, stream) => {
                let size = self.view.paths.size_of(object, *stream);
                let notes = object.notes().cloned().unwrap_or_default();
                let is_writable = self.view.is_writable();
                let has_made_up_name = *stream > 0 || object.name().is_none();
                // Without checksums, reading may show that it has another size.
                let may_be_corrected = !object.has_checksums() && object.blocks() > 1;
                let is_fleeting = may_be_corrected || (is_writable && has_made_up_name);
                let identity = FileIdentity { key: object.key(), id: object.id(), size };
                Status {
                    is_fixed: further_streams(object).next().is_some(),
                    is_fleeting,
                    identity: (!is_writable || *stream > 0).then_some(identity),
                    ..Status::new(FileType::RegularFile, size, notes)
                }
            }
        }
    }
}
