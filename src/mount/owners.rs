//! Whom files belong to. A card travels between computers, whose users have other numbers.

use rustix::process::{getegid, geteuid};

use super::options::MountOptions;

/// A user and a group.
pub type Owner = (u32, u32);

const ROOT: u32 = 0;

/// Whom the mount is for.
#[derive(Clone, Copy)]
pub struct Owners(pub Owner);

impl Owners {
    /// Whoever mounts. Under `sudo` that is the caller, once others are let in at all.
    pub fn of_this_process(options: &MountOptions) -> Self {
        let number = |name| std::env::var(name).ok()?.parse().ok();
        match number("SUDO_UID").zip(number("SUDO_GID")) {
            Some(caller) if options.allow_other && geteuid().is_root() => Self(caller),
            _ => Self((geteuid().as_raw(), getegid().as_raw())),
        }
    }

    /// A stored owner is shown only where it cannot lock that user out.
    pub fn shown(self, stored: Option<Owner>) -> Owner {
        let Self(own @ (user, _)) = self;
        match stored {
            Some(stored) if user == ROOT || user == stored.0 => stored,
            _ => own,
        }
    }
}
