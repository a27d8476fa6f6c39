//! From what a caller knows to objects.
//!
//! `find` gives the one object that a `reference` names, and `similar` the names near a mistyped
//! one. A `filter` chooses many, which a `listing` holds as keys until each is wanted. `order`
//! sorts the takes that no catalog lists, and only that reads from the card.

pub mod filter;
pub mod find;
pub mod listing;
pub mod order;
pub mod reference;
pub mod similar;
