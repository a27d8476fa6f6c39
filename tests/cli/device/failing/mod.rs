//! Cards that stop answering, in part or altogether.
#![cfg(target_os = "linux")]

#[cfg(feature = "mount")]
mod commands;
mod flaky;
mod library;
mod maps;
#[cfg(feature = "mount")]
mod reader;
mod trouble;
