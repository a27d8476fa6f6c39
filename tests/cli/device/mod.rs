//! Devices, images and their guards.

mod devices;
mod failing;
mod guards;
mod media;
