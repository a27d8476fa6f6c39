//! Sound reports, and logs read back from spreadsheets.
//!
//! ```no_run
//! use afsctl::report::{ReportOptions, Sheet, SoundReport};
//! use afsctl::{NoProgress, Options, Volume};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let mut options = Options::default();
//! options.writable = true;
//! let volume = Volume::open("card.img", &options)?;
//! let log = Sheet::parse(&std::fs::read("log.csv")?)?;
//! volume.edit_many(&log.edits(&volume)?)?;
//!
//! let report = SoundReport::of_card(&volume, &ReportOptions::default(), &NoProgress)?;
//! std::fs::write("report.html", report.html(".".as_ref()))?;
//! # Ok(())
//! # }
//! ```

// A report has a `line` for each take, from a `card` or a `folder`, and is written as `html` or
// `csv`. The other way, `table` finds the cells of a saved spreadsheet, and `sheet` makes edits of
// them. `cell` has the rules that both ways share.
mod card;
mod cell;
mod csv;
mod folder;
mod html;
mod line;
mod sheet;
mod table;

pub use line::{ReportLine, ReportOptions, ReportedCopy, SoundReport};
pub use sheet::Sheet;
pub use table::SheetError;
