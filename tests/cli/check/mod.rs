//! `fsck` and `salvage`, also on hostile cards.

mod fsck;
mod hostile;
mod salvage;
