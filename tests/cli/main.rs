//! Runs the real binary. The folders follow those of the source.

mod check;
mod common;
mod device;
mod engine;
mod extract;
mod import;
mod manual;
mod mount;
mod offload;
mod recorder;
mod report;
