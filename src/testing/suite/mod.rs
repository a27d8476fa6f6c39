//! Tests that judge the engine from outside: against a model, under power cuts and faults, between
//! threads, and by what it asks of the card. docs/crash-safety.md describes them.

mod catalog;
mod costs;
mod counterfeit;
mod damage;
mod faults;
mod handles;
mod live;
mod migration;
mod model;
mod operation;
mod pages;
mod perform;
mod promise;
mod random;
mod recovery_trial;
mod reuse;
mod rig;
mod script;
mod strict;
mod sweep;
mod threads;
mod traffic;
mod trust;
mod view;
mod years;

/// `AFS_ROUNDS` multiplies the seeds of the random tests.
pub fn rounds() -> u64 {
    std::env::var("AFS_ROUNDS").map_or(1, |rounds| rounds.parse().unwrap())
}
