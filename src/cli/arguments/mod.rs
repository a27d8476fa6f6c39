//! What several commands take: the flags of all, values, and the objects that a user names.

pub mod choice;
pub mod consent;
pub mod cut;
pub mod global;
pub mod lookup;
pub mod quoting;
pub mod values;
