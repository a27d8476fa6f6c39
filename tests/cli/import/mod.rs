//! `put`.

mod live;
mod put;
