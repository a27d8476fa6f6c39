//! The guard and the question before a command writes over a whole card.

use std::path::Path;

use afsctl::Error;
use afsctl::system::disk_of_partition;
use anyhow::Result;

use crate::cli::output::failure::{Failure, status, unmounting};
use crate::cli::output::terminal::confirm;

/// Refuses a partition, and asks if the card holds anything. `action` ends the question.
pub fn ask_before_destroying(
    card: &Path,
    action: &str,
    would_destroy: impl FnOnce() -> afsctl::Result<Option<String>>,
) -> Result<()> {
    let name = card.display();
    if let Some(whole) = disk_of_partition(card) {
        let message =
            format!("{name} is a partition, and a recorder reads a card from its first byte");
        let hint = format!(
            "use {} instead, and first {}; `--force` goes ahead with the partition",
            whole.display(),
            unmounting(&whole)
        );
        return Err(Failure::new(status::REFUSED, message).hint(hint).into());
    }
    let Some(contents) = would_destroy()? else { return Ok(()) };
    match confirm(&format!("{name} holds {contents}. Destroy that and {action}?")) {
        Some(true) => Ok(()),
        Some(false) => {
            Err(Failure::new(status::REFUSED, format!("{name} was left as it was")).into())
        }
        None => Err(Error::WouldDestroy(contents).into()),
    }
}
