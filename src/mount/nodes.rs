//! The inodes that the kernel knows, and their paths. No I/O.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::io;
use std::sync::{Arc, Mutex};

use rustix::io::Errno;

use super::file::SharedFile;
use super::status::{FileIdentity, Status};
use crate::engine::catalog::names;

pub const ROOT: u64 = 1;

pub struct Inode {
    /// `None` once it is removed or replaced.
    pub path: Option<Arc<str>>,
    /// What the path stood for, where that can change behind the kernel's back.
    pub identity: Option<FileIdentity>,
    pub open: Option<Box<Open>>,
    lookups: u64,
}

/// What the tree must know of an open file without taking its lock.
pub struct Open {
    pub file: Arc<Mutex<SharedFile>>,
    pub handles: usize,
    pub status: Status,
    /// It has content that is not committed, so its notes wait for that commit.
    pub is_changed: bool,
}

pub struct Nodes {
    nodes: HashMap<u64, Inode>,
    by_path: BTreeMap<Arc<str>, u64>,
    /// The files that were created and are not committed yet.
    pub unborn: BTreeSet<u64>,
    last: u64,
}

impl Nodes {
    pub fn new() -> Self {
        let mut nodes = Self {
            nodes: HashMap::new(),
            by_path: BTreeMap::new(),
            unborn: BTreeSet::new(),
            last: 0,
        };
        nodes.look_up("", None);
        nodes
    }

    pub fn get(&mut self, inode: u64) -> io::Result<&mut Inode> {
        Ok(self.nodes.get_mut(&inode).ok_or(Errno::STALE)?)
    }

    pub fn open(&mut self, inode: u64) -> Option<&mut Open> {
        self.nodes.get_mut(&inode)?.open.as_deref_mut()
    }

    pub fn path(&self, inode: u64) -> io::Result<Arc<str>> {
        Ok(self.nodes.get(&inode).and_then(|node| node.path.clone()).ok_or(Errno::NOENT)?)
    }

    pub fn at(&self, path: &str) -> Option<u64> {
        self.by_path.get(&*names::key(path)).copied()
    }

    pub fn is_unborn(&self, path: &str) -> bool {
        self.at(path).is_some_and(|inode| self.unborn.contains(&inode))
    }

    /// Counts one more reference of the kernel's. Something else at a known path is a new inode.
    pub fn look_up(&mut self, path: &str, identity: Option<FileIdentity>) -> u64 {
        let known = self.at(path).filter(|inode| self.nodes[inode].identity == identity);
        let inode = known.unwrap_or(self.last + 1);
        self.last = self.last.max(inode);
        let node = Inode { path: None, identity, open: None, lookups: 0 };
        self.nodes.entry(inode).or_insert(node).lookups += 1;
        if known.is_none() {
            self.attach(inode, path);
        }
        inode
    }

    /// One of an inode's handles is gone.
    pub fn close(&mut self, inode: u64) {
        let Some(node) = self.nodes.get_mut(&inode) else { return };
        match &mut node.open {
            Some(open) if open.handles > 1 => open.handles -= 1,
            _ => node.open = None,
        }
        self.forget(inode, 0);
    }

    /// Drops an inode once it has no references and is not open.
    pub fn forget(&mut self, inode: u64, lookups: u64) {
        let Some(node) = self.nodes.get_mut(&inode) else { return };
        node.lookups = node.lookups.saturating_sub(lookups);
        if node.lookups == 0 && node.open.is_none() && inode != ROOT {
            if let Some(path) = node.path.clone() {
                self.detach(&path);
            }
            self.nodes.remove(&inode);
        }
    }

    pub fn detach(&mut self, path: &str) {
        let Some(inode) = self.by_path.remove(&*names::key(path)) else { return };
        self.unborn.remove(&inode);
        self.nodes.entry(inode).and_modify(|node| node.path = None);
    }

    /// Moves a file, or a folder with all that it holds.
    pub fn rename(&mut self, from: &str, to: &str) {
        let key = names::key(from);
        let inside: std::ops::Range<Arc<str>> = format!("{key}/").into()..format!("{key}0").into();
        let moving =
            self.by_path.get_key_value(&*key).into_iter().chain(self.by_path.range(inside));
        let moving: Vec<_> = moving.map(|(key, &inode)| (key.clone(), inode)).collect();
        for (key, _) in &moving {
            self.by_path.remove(key);
        }
        self.detach(to);
        for (key, inode) in moving {
            self.attach(inode, &names::moved(&self.path(inode).unwrap_or(key), from, to));
        }
    }

    fn attach(&mut self, inode: u64, path: &str) {
        self.detach(path);
        let key = names::key(path);
        let path = Arc::<str>::from(path);
        self.by_path.insert(if *key == *path { path.clone() } else { key.into() }, inode);
        self.nodes.entry(inode).and_modify(|node| node.path = Some(path));
    }
}
