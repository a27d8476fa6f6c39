//! `offload`, and `get` on the drives and cards that go with it.

mod daily;
mod drives;
mod failing_card;
mod finding;
mod freeing;
mod kit;
mod losses;
mod naming;
mod notes;
mod property;
mod reference;
mod verdict;
