//! That no way of reading passes a deleted take's bytes off as right, on cards that a `recorder`
//! has filled with made-up `sound`. docs/trust.md has the rules.

mod joins;
mod links;
mod order;
mod property;
mod recorder;
mod sound;
mod trial;
