//! Errors as users see them: what failed, where, and what to do next. Exit statuses are decided here.

use std::io::{self, ErrorKind};
use std::path::Path;

use afsctl::{AudioError, Error, Holder, Obstacle, Options, check, system};
use serde::Serialize;

use super::terminal::{self, Tone};
use super::text::{quoted, quoted_path};
use super::{hints, json};

/// A command's exit status, or why it could not finish.
pub type Outcome = anyhow::Result<u8>;

pub mod status {
    pub const DONE: u8 = 0;
    pub const FAILED: u8 = 1;
    pub const USAGE: u8 = 2;
    pub const NOT_FOUND: u8 = 3;
    pub const NO_SPACE: u8 = 4;
    pub const REFUSED: u8 = 5;
    pub const DAMAGED: u8 = 6;
    pub const BUSY: u8 = 7;
    pub const CANCELLED: u8 = 130;

    /// What fsck(8) calls a failure that has this status elsewhere.
    pub fn of_fsck(status: u8) -> u8 {
        match status {
            DONE => DONE,
            USAGE => 16,
            CANCELLED => 32,
            _ => 8,
        }
    }
}

/// An error that a command has put into words itself.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct Failure {
    status: u8,
    message: String,
    hint: Option<String>,
}

impl Failure {
    pub fn new(status: u8, message: impl Into<String>) -> Self {
        Self { status, message: message.into(), hint: None }
    }

    pub fn usage(message: impl Into<String>) -> Self {
        Self::new(status::USAGE, message)
    }

    pub fn hint(self, hint: impl Into<Option<String>>) -> Self {
        Self { hint: hint.into(), ..self }
    }

    pub fn advise(self, hint: &str) -> Self {
        self.hint(hint.to_owned())
    }
}

/// Why a command could not run, ready to be printed.
#[derive(Serialize)]
pub struct Complaint {
    error: String,
    hint: Option<String>,
    pub status: u8,
}

impl Complaint {
    /// A closed pipe has the status [`status::DONE`].
    pub fn of(error: &anyhow::Error, image: &Path) -> Self {
        let is_closed_pipe = |cause: &(dyn std::error::Error + 'static)| {
            io_error(cause).is_some_and(|it| it.kind() == ErrorKind::BrokenPipe)
        };
        let (status, hint) = if error.chain().any(is_closed_pipe) {
            (status::DONE, None)
        } else {
            error.chain().find_map(|cause| judge(cause, image)).unwrap_or((status::FAILED, None))
        };
        let hint = hint.or_else(|| error.chain().find_map(io_error).and_then(hint_at_a_path));
        let is_about_the_card = |error: &Error| {
            !matches!(error, Error::Cancelled | Error::Host { .. } | Error::InTheWay { .. })
        };
        let is_bare = error.chain().next().and_then(engine_error).is_some_and(is_about_the_card);
        let place = if is_bare { format!("{}: ", image.display()) } else { String::new() };
        Self { error: format!("{place}{error:#}"), hint, status }
    }

    /// The first paragraph of what clap would print.
    pub fn of_usage(refusal: &clap::Error) -> Self {
        let text = refusal.render().to_string();
        let error = text.strip_prefix("error: ").unwrap_or("a command or an argument is missing");
        let words = error.split("\n\n").next().unwrap_or_default().split_whitespace();
        let hint = Some("`--help` shows the arguments".into());
        Self { error: words.collect::<Vec<_>>().join(" "), hint, status: status::USAGE }
    }

    pub fn print(&self) {
        if asks_for_json() {
            return self.print_json();
        }
        terminal::tell(Tone::Error, &self.error);
        self.hint.iter().for_each(|hint| terminal::tell(Tone::Hint, hint));
    }

    /// One line on standard error, after any warnings.
    fn print_json(&self) {
        let hint = self.hint.as_deref().map(hints::completed);
        // With standard error gone there is nobody left to tell.
        let _ = json::write(&mut io::stderr(), &Self { error: self.error.clone(), hint, ..*self });
    }
}

impl From<Complaint> for Failure {
    fn from(Complaint { error, hint, status }: Complaint) -> Self {
        Self { status, message: error, hint }
    }
}

/// Prints an error after which a command goes on, and returns its exit status.
pub fn report(error: &anyhow::Error, image: &Path) -> u8 {
    let complaint = Complaint::of(error, image);
    if complaint.status != status::DONE {
        complaint.print();
    }
    complaint.status
}

/// Reads the command line itself, because clap stops at a mistake that comes before the flag.
pub fn asks_for_json() -> bool {
    std::env::args_os().take_while(|word| word != "--").any(|word| word == "--json")
}

fn hint_at_a_path(error: &io::Error) -> Option<String> {
    Some(String::from(match error.kind() {
        ErrorKind::NotFound | ErrorKind::NotADirectory => {
            "check the path, and that its folders exist"
        }
        ErrorKind::PermissionDenied => "check its permissions, and those of its folder",
        ErrorKind::StorageFull => "make room on that disk, or choose another",
        _ => return None,
    }))
}

fn io_error<'a>(cause: &'a (dyn std::error::Error + 'static)) -> Option<&'a io::Error> {
    match cause.downcast_ref() {
        Some(AudioError::Io(error)) => Some(error),
        _ => cause.downcast_ref(),
    }
}

/// An error of the engine, also one that travelled through `Read` or `Write`.
pub fn engine_error<'a>(cause: &'a (dyn std::error::Error + 'static)) -> Option<&'a Error> {
    cause.downcast_ref().or_else(|| io_error(cause)?.get_ref()?.downcast_ref())
}

fn judge(cause: &(dyn std::error::Error + 'static), image: &Path) -> Option<(u8, Option<String>)> {
    if let Some(failure) = cause.downcast_ref::<Failure>() {
        return Some((failure.status, failure.hint.clone()));
    }
    if let Some(error) = engine_error(cause) {
        return Some(judge_engine(error, image));
    }
    let (status, hint) = match cause.downcast_ref()? {
        AudioError::NotWav => (
            status::FAILED,
            Some("if it is raw samples, name their format, as in `--pcm s16le:48000:2`"),
        ),
        AudioError::Selection(_) => (status::USAGE, None),
        AudioError::PastEnd(_) => (status::NOT_FOUND, None),
        AudioError::Io(_) => return None,
        _ => (status::FAILED, Some("`afsctl get` without audio flags copies it out as it is")),
    };
    Some((status, hint.map(String::from)))
}

fn judge_engine(error: &Error, image: &Path) -> (u8, Option<String>) {
    let card = quoted_path(image);
    let (status, hint) = match error {
        Error::Io { source, .. } if source.kind() == ErrorKind::PermissionDenied => (
            status::FAILED,
            "check its permissions: a card usually needs sudo, the group `disk` or, on Windows, an \
             administrator's prompt".into(),
        ),
        Error::Io { source, .. } if source.kind() == ErrorKind::StorageFull => {
            (status::NO_SPACE, "the disk that holds the image is full: make room there".into())
        }
        Error::Io { source, .. } if system::is_medium_error(source) => (
            status::FAILED,
            format!("the card may be failing: copy it off with `afsctl get {card} --all -o DIR`"),
        ),
        Error::Io { .. } => return (status::FAILED, None),
        Error::NotFound(_) if !image.exists() && !system::is_disk(image) => (
            status::NOT_FOUND,
            "check the path, and that the image comes first; `afsctl cards` lists the cards".into(),
        ),
        Error::NotFound(_) | Error::Removed => {
            (status::NOT_FOUND, format!("`afsctl ls {card}` lists what is there"))
        }
        Error::NoSpace { .. } => {
            (status::NO_SPACE, format!("remove something with `afsctl rm {card} OBJECT`"))
        }
        Error::NotAfs(_) => (status::REFUSED, hint_at_what_is_no_volume(image)),
        Error::WouldDestroy(_) => {
            (status::REFUSED, "check that this is the right card; `--force` goes ahead".into())
        }
        Error::UnknownGeometry => {
            (status::REFUSED, "name the recorder's block size, as in `--block-size 4M`".into())
        }
        Error::InUse => {
            (status::REFUSED, format!("check that this is the right card, and {}", unmounting(image)))
        }
        Error::Partition => {
            let whole = system::disk_of_partition(image).unwrap_or(image.into());
            (status::REFUSED, format!("{}, and then use {}", unmounting(image), whole.display()))
        }
        Error::CardsAreReadOnly => (
            status::REFUSED,
            "write to it on Linux or macOS, or `afsctl clone` it and change the image".into(),
        ),
        Error::ReadOnly => (status::FAILED, "check the lock switch on the card's side".into()),
        Error::Gone => {
            (status::FAILED, "put the card back, or try another reader, and run this again".into())
        }
        Error::Unreadable => (
            status::FAILED,
            "do not format it: put the card in again, or try another reader".into(),
        ),
        Error::NotKept(_) => (
            status::FAILED,
            "it may be failing or counterfeit, so do not trust it with a recording; `afsctl \
             format --test` finds its real size"
                .into(),
        ),
        Error::Counterfeit { .. } => {
            (status::REFUSED, "do not trust this card with a recording".into())
        }
        Error::Busy => (status::BUSY, "try again when it has finished".into()),
        Error::Damaged(_) => (status::DAMAGED, format!("`afsctl fsck {card}` says what is wrong")),
        Error::Taken(taken) if taken.holder() == Holder::Block => (
            status::FAILED,
            "leave out `--id`; a deleted take's ID is free again after `afsctl gc`".into(),
        ),
        Error::Taken(taken) if taken.holder() != Holder::File => (status::FAILED, "choose another name".into()),
        Error::Taken(_) => (
            status::FAILED,
            "choose another name, or pass `--replace` (with `--keep`, the old file stays as a \
             version)"
                .into(),
        ),
        Error::Invalid(_) => return (status::USAGE, None),
        Error::Plain => (status::FAILED, "use IDs, or format the card without `--plain`".into()),
        Error::TooNew => {
            (status::REFUSED, "upgrade afsctl; this one can still list and get".into())
        }
        Error::Host { source, .. } => return (status::FAILED, hint_at_a_path(source)),
        Error::InTheWay { obstacle, .. } => judge_obstacle(*obstacle, &card),
        Error::Cancelled => return (status::CANCELLED, None),
        _ => return (status::FAILED, None),
    };
    (status, Some(hint))
}

/// How to unmount a card, with the command where the system has one.
pub fn unmounting(card: &Path) -> String {
    let Some(command) = system::unmount_command(card) else {
        return "unmount it and its partitions".into();
    };
    let words: Vec<String> = command.iter().map(|word| quoted(word)).collect();
    format!("unmount it with `{}`", words.join(" "))
}

/// Formatting is advised only for a whole card: a file or a folder is more likely a slip of the hand.
fn hint_at_what_is_no_volume(image: &Path) -> String {
    let card = quoted_path(image);
    let is_device = !image.is_file() && !image.is_dir();
    if let Some(whole) = system::disk_of_partition(image) {
        format!("this is a partition, and AFS takes the whole card: try {}", whole.display())
    } else if !is_device && image.metadata().is_ok_and(|file| file.len() == 0) {
        format!(
            "if it is meant to be a copy of a card, make it again; `afsctl format {card} --size SIZE` makes a new volume"
        )
    } else if !is_device && let Some(command) = check::how_to_unpack(image) {
        let command = command.replace("card.img", &unused_image_name()).replace("FILE", &card);
        format!("unpack it first: `{command}`")
    } else if check::open_to_rescue(image, &Options::default()).is_ok() {
        format!(
            "the table was written over a take: `afsctl salvage {card} -o rescued` copies out the rest"
        )
    } else if is_device {
        "check that this is the right card; `afsctl format` makes a new volume on it".into()
    } else {
        "check the path, and that the image comes first".into()
    }
}

/// A name in the current folder that a pasted command can write to without destroying anything.
fn unused_image_name() -> String {
    let mut name = String::from("card.img");
    let mut number = 1;
    while Path::new(&name).symlink_metadata().is_ok() {
        number += 1;
        name = format!("card-{number}.img");
    }
    name
}

fn judge_obstacle(obstacle: Obstacle, card: &str) -> (u8, String) {
    match obstacle {
        Obstacle::SameFile => (status::FAILED, "`--force` writes it again".into()),
        Obstacle::OtherFile => (
            status::FAILED,
            format!(
                "`afsctl offload {card} DIR` keeps both, and `-o` chooses another place; `--force` \
                 destroys the file that is there"
            ),
        ),
        Obstacle::File => {
            (status::FAILED, "`-o` chooses another place, and `--force` overwrites it".into())
        }
        Obstacle::Folder | Obstacle::NotAFolder => {
            (status::FAILED, "move it away, or choose another output".into())
        }
        Obstacle::NoDrive => (
            status::REFUSED,
            "plug it in and mount it; to use the system's own disk, make the folder first".into(),
        ),
        Obstacle::OnTheCard => (status::REFUSED, "choose a folder on another drive".into()),
        _ => (status::REFUSED, "choose another output with `-o`".into()),
    }
}
