//! A picture of a recording, for the terminal or as SVG.
//!
//! `measure` goes through the samples a `column` at a time. `text` and `svg` draw the result, with
//! the ticks of `axis` and the words of `label`.

mod axis;
mod column;
mod label;
mod measure;
mod svg;
mod text;

pub use measure::{Level, Waveform};
pub use text::Colour;
