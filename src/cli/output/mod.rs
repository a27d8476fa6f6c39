//! What the commands print, and how they end: text, tables, JSON, progress, errors and signals.

pub mod ahead;
pub mod bar;
pub mod failure;
pub mod findings;
pub mod hints;
pub mod json;
pub mod listing;
pub mod lock;
pub mod progress;
pub mod signals;
pub mod table;
pub mod terminal;
pub mod text;
pub mod wait;
