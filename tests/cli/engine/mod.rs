//! The volume: formatting, names, history, other processes, and what releases stored.

mod format;
mod history;
mod names;
mod processes;
mod released;
