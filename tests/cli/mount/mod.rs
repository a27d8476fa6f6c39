//! The real binary behind a real mount.
#![cfg(all(feature = "mount", target_os = "linux"))]

mod counterfeit;
mod ending;
mod model;
mod programs;
mod rig;
mod views;
