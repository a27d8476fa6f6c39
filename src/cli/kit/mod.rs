//! What the subcommands share.

pub mod ahead;
mod bar;
pub mod choice;
pub mod cut;
pub mod failure;
pub mod findings;
pub mod global;
pub mod json;
pub mod listing;
mod lock;
pub mod lookup;
pub mod progress;
pub mod signals;
pub mod table;
pub mod terminal;
pub mod text;
pub mod values;
