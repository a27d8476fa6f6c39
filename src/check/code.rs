//! The one table of what a check can find. docs/fsck.md lists the same rows.

use serde::{Serialize, Serializer};

macro_rules! codes {
    ($($class:ident $code:ident $name:literal $meaning:literal $remedy:literal)*) => {
        /// A kind of problem or note.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        #[non_exhaustive]
        pub enum Code {
            $(#[doc = concat!("`", $name, "`: ", $meaning, ".")] $code),*
        }

        pub(super) const TABLE: &[Definition] = &[$(Definition {
            code: Code::$code,
            is_note: matches!(Class::$class, Class::Note),
            name: $name,
            meaning: $meaning,
            remedy: $remedy,
        }),*];
    };
}

enum Class {
    Problem,
    Note,
}

pub(super) struct Definition {
    pub code: Code,
    pub is_note: bool,
    pub name: &'static str,
    pub meaning: &'static str,
    pub remedy: &'static str,
}

codes! {
    Problem Interrupted "interrupted" "the recording was never closed, as after a flat battery"
        "`--repair` closes it"
    Problem TornChunk "torn-chunk" "the last chunk promises more than reached the card"
        "`--repair` shortens it, so that a recorder plays no erased bytes"
    Problem StrayBytes "stray-bytes" "bytes lie beyond the erased space where the recording ends"
        "`afsctl salvage` copies them out; `--repair --force` closes the recording before them"
    Problem MissingBlock "missing-block" "a block is gone"
        "`afsctl get` fills the gap; `afsctl salvage` copies out the parts around it"
    Problem StaleBlock "stale-block" "blocks of a deleted take carry this ID and can mislead a recorder"
        "`--repair` retires them, and they stay salvageable; where they may be the rest of a damaged take it needs `--force`"
    Problem DuplicateFirstBlock "duplicate-first-block" "another take has the same ID"
        "`--repair` gives one a new ID, if their blocks can be told apart and there is room to copy it"
    Problem Ambiguous "ambiguous" "more than one set of blocks fits"
        "`afsctl salvage` copies out each reading; `--repair --force` keeps this one"
    Problem DoubtfulJoin "doubtful-join" "a deleted take's blocks may be joined on"
        "listen at that time; if it is one take, `--repair --force` accepts it and adds checksums; if not, export it up to there with `--to`"
    Problem IdZero "id-zero" "the ID is 0, which AFS does not allow"
        "`--repair` gives a take a new ID, and retires other blocks"
    Problem WrongOffsetChunk "wrong-offset-chunk" "an offset chunk is wrong"
        "`--repair` rewrites it, if the data bears that out"
    Problem WrongSeekChunk "wrong-seek-chunk" "a seek chunk is wrong"
        "`--repair` rewrites it, if the data bears that out"
    Problem WrongFooter "wrong-footer" "a footer is missing or wrong"
        "`--repair` rewrites it, if the data bears that out"
    Problem OldSeekChunk "old-seek-chunk" "an old seek chunk past the end can mislead a recorder"
        "`--repair` clears it"
    Problem BadChunk "bad-chunk" "a chunk has an unknown type or an impossible length"
        "`afsctl get` reads past it and fills the gap"
    Problem ErasedGap "erased-gap" "part of a block is erased"
        "`afsctl get` reads past it and fills the gap"
    Problem DisputedBlock "disputed-block" "the chunks and the index disagree about which stream has the bytes"
        "`afsctl get` gives the best reading and names the doubtful range"
    Problem ChecksumMismatch "checksum-mismatch" "the bytes differ from those that were stored"
        "restore it from a copy; `afsctl get` gives the best reading and names the doubtful range"
    Problem BadAudio "bad-audio" "WavPack blocks are missing, or fail their own checksums"
        "restore it from a copy; `afsctl get --wav` gives the rest, and the best that it can for those moments"
    Problem ShortTake "short-take" "the WavPack blocks state a greater length than the take has"
        "restore it from a copy, or try `afsctl salvage`"
    Problem LostObject "lost-object" "the first header is damaged, so a recorder does not see the take"
        "`--repair` rewrites the header, if the checksums agree; else `afsctl get` gives the rest, and `--repair --force` gives the take up"
    Problem DamagedHeader "damaged-header" "a block's header is damaged"
        "`--repair` rewrites it, if checksums agree; without checksums it needs `--force`"
    Problem OverwrittenTake "overwritten-take" "other data or a partition table was written over part of a take"
        "`afsctl salvage` copies out the rest of it; then `--repair --force` accepts the loss, or under a table, format the card"
    Problem UnreadableSector "unreadable-sector" "the card cannot read a sector"
        "copy it with `afsctl clone`, work on the copy, and replace the card"
    Problem ImageCutShort "image-cut-short" "the image ends too early"
        "copy the card again, whole"
    Problem BlocksPassedOver "blocks-passed-over" "headers lie between the label's blocks, so takes are missing from every listing"
        "give the recorder's size with `--block-size`; format with it next time"
    Problem CatalogPage "catalog-page" "one copy of a catalog page is bad"
        "`--repair` restores it from the other"
    Problem CatalogLoss "catalog-loss" "both copies of a catalog page are bad, so the names, tags or packed files in it are lost"
        "`--repair` empties a page that a power cut tore, and `--repair --force` accepts any other loss; takes stay readable by ID"
    Problem CatalogBlocks "catalog-blocks" "the catalog lacks a block or its second copy, or has a block too many"
        "`--repair` writes a new catalog, if there is room"
    Problem CatalogTail "catalog-tail" "the space after the catalog's end is not erased"
        "`--repair` erases it; if whole pages lie there it needs `--force`"
    Problem UnfinishedChange "unfinished-change" "a replacement was cut short, and a recorder still lists what it replaced"
        "`--repair` frees it, as the next write would"
    Problem DamagedLabel "damaged-label" "the label is damaged"
        "`--repair` restores the catalog's copy; without one, `--force` clears the label"
    Note Orphans "orphans" "deleted takes have left blocks behind"
        "`afsctl salvage` copies them out; `afsctl gc` clears them"
    Note DroppedEntry "dropped-entry" "a file that the catalog knew is gone, and the next change drops its name"
        "none, if it was deleted on a recorder; else run `afsctl salvage` before anything is written"
    Note CatalogCopy "catalog-copy" "a recorder has deleted one of the catalog's two copies, and nothing is lost"
        "the next change, or `--repair`, writes it again"
    Note Recording "recording" "it is being recorded, and was not checked"
        "check again when it has ended"
    Note LeftOpen "left-open" "the recording filled the card, and there is no room to close it"
        "free a block and run `--repair`; `--repair --force` overwrites an orphan instead, or else trims up to 5 bytes"
    Note PartitionTable "partition-table" "a partition table is left over"
        "decline if a computer offers to format or repair the card"
    Note ForeignFileSystem "foreign-file-system" "the card also carries another file system"
        "make sure that this is the right card; a repair needs `--force`"
    Note NewerCatalog "newer-catalog" "a newer afsctl wrote the label or the catalog"
        "upgrade afsctl to check all of it, or to repair"
    Note LabelContradicted "label-contradicted" "the blocks contradict the label, and the blocks win"
        "format with the recorder's geometry next time"
    Note GeometryGuessed "geometry-guessed" "the block size is a guess, so repairs that depend on it are left out"
        "give `--block-size`"
}

impl Code {
    /// Every code, in the manual's order.
    pub fn all() -> impl Iterator<Item = Self> {
        TABLE.iter().map(|definition| definition.code)
    }

    /// Its name in JSON and in the manual, such as `torn-chunk`. Scripts rely on it.
    pub fn name(self) -> &'static str {
        TABLE[self as usize].name
    }

    /// What it means, in a few words.
    pub fn meaning(self) -> &'static str {
        TABLE[self as usize].meaning
    }

    /// What to do about it, in terms of the `afsctl` command.
    pub fn remedy(self) -> &'static str {
        TABLE[self as usize].remedy
    }

    /// Whether it needs no action.
    pub fn is_note(self) -> bool {
        TABLE[self as usize].is_note
    }
}

impl Serialize for Code {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}
