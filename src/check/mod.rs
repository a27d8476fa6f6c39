//! Checking a volume, repairing it, salvaging what no object reaches, and looking into its blocks.
//!
//! [`run`] checks an open volume by a [`Plan`], and gives a [`Report`] of [`Problem`]s. A [`Checker`]
//! opens a card for that, and can keep a file with which [`undo`] takes the repairs back.
//! [`for_each_piece`] salvages, and [`clone()`] copies a card to an image, and a [`CardWriter`] back.
//! [`Overview`], [`block_map`] and [`Block`] only look.
//!
//! ```
//! use afsctl::check::{self, Plan};
//! use afsctl::{NoProgress, Options, Volume};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let folder = tempfile::tempdir()?;
//! # let mut options = Options::default();
//! # options.size = Some(1 << 30);
//! # let volume = Volume::format(folder.path().join("card.img"), &options)?;
//! let report = check::run(&volume, Plan::repairing(), &NoProgress)?;
//! for problem in report.left() {
//!     println!("{problem}: {}", problem.code.remedy());
//! }
//! assert!(report.is_clean());
//! # Ok(())
//! # }
//! ```

// `run` lets `find` look for problems and `repair` make the fixes that it proposes, in rounds, and then
// lets `seal` add checksums. Both `examine` a block to learn what it should hold. `code` is the one
// table of problems. `salvage`, `clone` and `look` never write.

mod checker;
mod clone;
mod code;
mod examine;
mod find;
mod label;
mod lenient;
mod look;
mod object_progress;
mod open;
mod plan;
mod problem;
mod repair;
mod report;
mod run;
mod salvage;
mod seal;
#[cfg(test)]
mod tests;
mod undo;

pub use self::checker::Checker;
pub use self::clone::copy::{Cloned, Fidelity, clone};
pub use self::clone::to_card::CardWriter;
pub use self::code::Code;
pub use self::look::block::{Block, BlockHeader, BlockKind};
pub use self::look::chunks::{Chunk, ChunkKind};
pub use self::look::map::{BlockUse, block_map};
pub use self::look::overview::{
    CatalogObject, CatalogOverview, GeometrySource, Overview, Protection, is_being_written,
};
pub use self::open::{has_overwritten_take, how_to_unpack, open_to_rescue, rescue_map};
pub use self::plan::Plan;
pub use self::problem::{DamagedRange, Problem};
pub use self::report::Report;
pub use self::run::run;
pub use self::salvage::for_each_piece;
pub use self::salvage::part::Part;
pub use self::salvage::piece::{Piece, PieceKind};
pub use self::undo::replay::undo;
#[cfg(any(test, fuzzing))]
pub(crate) use self::undo::{file as undo_file, replay::replay};
