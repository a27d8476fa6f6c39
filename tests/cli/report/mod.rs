//! From the card to the editor: names for copies, Broadcast Wave, logs, reports and `verify`.

mod bwf;
mod kit;
mod listing;
mod log;
mod names;
mod sound_report;
mod verify;
