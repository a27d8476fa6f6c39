//! Changes to what exists. A `transaction` writes to the catalog, for `edit`, `remove` and `gc`.

mod edit;
mod gc;
mod remove;
pub mod transaction;
