//! What one run adds to a folder's history: its new copies, and those that it found moved.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::SystemTime;

use super::digest::FileDigest;
use super::mhl::{Addition, History};
use super::names::NameAllocator;
use crate::host::OutputFolder;
use crate::{Progress, Result};

/// So many new files are recorded without waiting for the end, which keeps them under 1 MiB of memory.
const RECORDED_AT_ONCE: usize = 3500;

pub struct HistoryLog {
    root: OutputFolder,
    history: Arc<History>,
    now: SystemTime,
    plain: Vec<Addition>,
    /// Those that may have moved, or that the drive may spell otherwise. Only the end of the run tells.
    for_the_end: Vec<Addition>,
    /// The last that was written.
    pub manifest: Option<PathBuf>,
    pub warnings: Vec<String>,
}

impl HistoryLog {
    pub fn new(root: &OutputFolder, history: &Arc<History>, now: SystemTime) -> Self {
        Self {
            root: root.clone(),
            history: history.clone(),
            now,
            plain: Vec::new(),
            for_the_end: Vec::new(),
            manifest: None,
            warnings: Vec::new(),
        }
    }

    /// For a file that is proved.
    pub fn add(&mut self, path: Arc<str>, digest: FileDigest, modified: Option<SystemTime>) {
        let is_plain = path.is_ascii() && self.history.records_with(digest).next().is_none();
        let list = if is_plain { &mut self.plain } else { &mut self.for_the_end };
        list.push(Addition { path, digest, modified, previous: Vec::new() });
    }

    pub fn record_if_many(
        &mut self,
        names: &mut NameAllocator,
        progress: &dyn Progress,
    ) -> Result<()> {
        if self.plain.len() < RECORDED_AT_ONCE {
            Ok(())
        } else {
            self.record(Vec::new(), names, progress)
        }
    }

    pub fn finish(&mut self, names: &mut NameAllocator, progress: &dyn Progress) -> Result<()> {
        let rest = self.with_moves(names);
        self.record(rest, names, progress)
    }

    /// The names are durable before a manifest lists them.
    fn record(
        &mut self,
        mut additions: Vec<Addition>,
        names: &mut NameAllocator,
        progress: &dyn Progress,
    ) -> Result<()> {
        additions.append(&mut self.plain);
        additions.sort_by(|one, other| one.path.cmp(&other.path));
        additions.dedup_by(|one, other| one.path == other.path);
        self.warnings.extend(self.history.hidden_among(additions.iter().map(|it| &*it.path)));
        names.flush()?;
        let written = self.history.extend(&self.root, &additions, self.now, progress)?;
        self.manifest = written.or(self.manifest.take());
        Ok(())
    }

    /// What the history lacks, each file under the name that the drive lists, and with the paths
    /// that it was moved from.
    fn with_moves(&mut self, names: &mut NameAllocator) -> Vec<Addition> {
        let history = self.history.clone();
        let mut additions = std::mem::take(&mut self.for_the_end);
        additions.sort_by(|one, other| one.path.cmp(&other.path));
        additions.dedup_by(|one, other| one.path == other.path);
        // By content, the recorded files that are gone and that no new path has taken over.
        let mut gone: HashMap<FileDigest, Vec<_>> = HashMap::new();
        additions.retain_mut(|addition| {
            let listed = names.as_listed(&addition.path);
            if history.lists(&listed) {
                return false;
            }
            if *listed != *addition.path {
                let asked = std::mem::replace(&mut addition.path, listed.into());
                let record = history.record_of(&asked);
                addition.previous = record.map_or(vec![asked], |it| history.paths_leading_to(it));
            } else if history.records_with(addition.digest).next().is_some() {
                let gone = gone.entry(addition.digest).or_insert_with(|| {
                    let records = history.records_with(addition.digest).filter(|it| !it.is_moved());
                    records.filter(|it| self.root.open_inside(&it.path).is_err()).collect()
                });
                addition.previous =
                    gone.pop().map_or(Vec::new(), |it| history.paths_leading_to(it));
            }
            true
        });
        additions
    }
}
