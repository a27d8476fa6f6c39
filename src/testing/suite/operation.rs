//! What a user or a recorder can do to a card.

use crate::IfTaken;
use crate::testing::firmware::FirmwareTake;

/// A stream and its bytes, for each call.
pub type Writes = Vec<(u8, Vec<u8>)>;

#[derive(Clone)]
pub struct FileToPut {
    pub name: Option<String>,
    pub if_taken: IfTaken,
    pub writes: Writes,
    pub is_packed: bool,
}

/// A number is a file's place in the model.
#[derive(Clone)]
pub enum Operation {
    /// The writers are open at once, and commit together.
    Put(Vec<FileToPut>),
    Abandon(FileToPut),
    Live(FileToPut),
    MakeFolder(String),
    RemoveFolders(String),
    MoveFolder(String, String),
    Rename(usize, String, IfTaken),
    Tag(usize, String),
    Trash(usize),
    Restore(usize),
    Remove(usize),
    RemoveSecurely(usize),
    EmptyTrash,
    Compact,
    /// Clears the orphans and erases the free blocks.
    Collect,
    Seal,
    Reopen,
    DeviceRecords(FirmwareTake),
    DeviceDeletes(usize),
    DeviceDeletesCatalog,
}

impl Operation {
    pub fn label(&self) -> &'static str {
        match self {
            Self::Put(files) => match &files[..] {
                [file] if file.is_packed => "pack",
                [file] if file.if_taken == IfTaken::Replace => "replace",
                [file] if file.if_taken == IfTaken::Keep => "keep",
                [_] => "put",
                _ => "batch",
            },
            Self::Abandon(_) => "abandon",
            Self::Live(_) => "live",
            Self::MakeFolder(_) => "make folder",
            Self::RemoveFolders(_) => "remove folders",
            Self::MoveFolder(..) => "move folder",
            Self::Rename(..) => "rename",
            Self::Tag(..) => "tag",
            Self::Trash(_) => "trash",
            Self::Restore(_) => "restore",
            Self::Remove(_) => "remove",
            Self::RemoveSecurely(_) => "remove securely",
            Self::EmptyTrash => "empty trash",
            Self::Compact => "compact",
            Self::Collect => "collect",
            Self::Seal => "seal",
            Self::Reopen => "reopen",
            Self::DeviceRecords(_) => "device records",
            Self::DeviceDeletes(_) => "device deletes",
            Self::DeviceDeletesCatalog => "device deletes catalog",
        }
    }

    /// The others promise this for each of their files.
    pub fn is_atomic(&self) -> bool {
        !matches!(self.label(), "batch" | "empty trash" | "live")
    }
}
