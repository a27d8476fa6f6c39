//! From what a caller knows to objects. Choosing reads nothing from the card.
//!
//! `find` gives the one object that a `reference` names, and `similar` the names near a mistyped
//! one. A `filter` chooses many, which a `listing` holds as keys until each is wanted.

pub mod filter;
pub mod find;
pub mod listing;
pub mod reference;
pub mod similar;
