//! `get`.

mod get;
mod wav;
