//! What Linux and macOS do alike.

mod directory;
pub(super) mod file;
mod locks;
mod process;

pub use directory::{Directory, NAMES_ARE_STRICT};
pub use file::{
    FileId, allow_holes, is_medium_error, mode_of, node_at, node_of, owner_of, read_at,
    read_exact_at, set_mode, write_all_at,
};
pub use locks::ByteLocks;
pub use process::{host_name, standard_input, standard_output, stop_signals, wait_until_readable};
