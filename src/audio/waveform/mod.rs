//! A picture of a recording, for the terminal or as SVG.

mod axis;
mod label;
mod measure;
mod svg;
mod text;

pub use measure::{Level, Waveform};
pub use text::{Colour, TEXT_MARGIN};
