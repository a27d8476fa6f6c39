//! Makes a medium an empty volume. A `plan` holds the lock and the new label, and changes nothing
//! until it is run. `wipe` says what would be lost and clears it, `capacity` tests that the card is as
//! large as it claims, and `blank` stands in for the volume before it is made. `sector_memory`
//! spares them all a second scan.

mod blank;
mod capacity;
pub mod plan;
mod sector_memory;
#[cfg(test)]
mod tests;
mod wipe;
