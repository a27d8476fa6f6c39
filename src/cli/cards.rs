//! `afsctl cards`

use std::io::ErrorKind;
use std::path::PathBuf;

use afsctl::Error;
use afsctl::system::{Contents, Drive};
use serde::Serialize;

use super::arguments::global::Global;
use super::output::failure::{Failure, Outcome, status};
use super::output::json;
use super::output::table::{self, cell, notable, number};
use super::output::text::{count, size};

/// Lists the removable disks, and what they hold
///
/// It never writes. To say what a disk holds it must read it, which usually needs sudo, or an
/// administrator's prompt on Windows. On Linux, images on loop devices are listed too.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  sudo afsctl cards")]
pub struct CardsArgs {
    /// Look only at these disks, removable or not
    #[arg(value_name = "DEVICE")]
    devices: Vec<PathBuf>,
}

#[derive(Serialize)]
struct CardRow {
    device: String,
    bytes: u64,
    model: Option<String>,
    mounts: Vec<String>,
    /// `None` if the disk could not be read.
    afs: Option<bool>,
    holds: String,
    label: Option<String>,
    objects: Option<usize>,
    #[serde(skip)]
    needs_rights: bool,
}

pub fn run(args: &CardsArgs, global: &Global) -> Outcome {
    let drives = choose(args)?;
    let read_all = || drives.iter().map(CardRow::read).collect();
    let rows: Vec<CardRow> = global.while_waiting("reading the disks", read_all);
    if global.json {
        json::print_array(&rows)?;
    } else if rows.is_empty() {
        global.note("no removable disks: is the card in its reader?");
    } else {
        let header = ["DEVICE", "SIZE", "MODEL", "HOLDS", "MOUNTED"];
        table::print(header.map(cell).into(), rows.iter().map(CardRow::cells))?;
    }
    if rows.iter().any(|row| row.needs_rights) {
        global.hint("run this with sudo, or as an administrator, to see what each disk holds");
    }
    Ok(status::DONE)
}

fn choose(args: &CardsArgs) -> Result<Vec<Drive>, Failure> {
    if args.devices.is_empty() {
        return Ok(Drive::removable());
    }
    let refuse = |error: Error| {
        Failure::new(status::NOT_FOUND, error.to_string())
            .advise("`afsctl cards` alone lists them, and `afsctl info` describes an image")
    };
    args.devices.iter().map(|device| Drive::at(device).map_err(refuse)).collect()
}

impl CardRow {
    fn read(drive: &Drive) -> Self {
        let contents = drive.contents();
        let mut row = Self {
            device: drive.path.display().to_string(),
            bytes: drive.size,
            model: drive.model.clone(),
            mounts: drive.mounts.iter().map(|folder| folder.display().to_string()).collect(),
            afs: contents.as_ref().ok().map(|it| matches!(it, Contents::Afs { .. })),
            holds: String::new(),
            label: None,
            objects: None,
            needs_rights: false,
        };
        row.holds = match contents {
            Ok(Contents::Afs { label, objects, .. }) => {
                let name = label.as_ref().map(|label| format!(" \"{label}\"")).unwrap_or_default();
                row.label = label;
                row.objects = Some(objects);
                format!("AFS{name}, {}", count(objects, "object"))
            }
            Ok(Contents::Other(what)) => what,
            Ok(Contents::NoCard) => "no card".into(),
            Ok(_) => "nothing".into(),
            Err(Error::Io { source, .. }) if source.kind() == ErrorKind::PermissionDenied => {
                row.needs_rights = true;
                "unknown".into()
            }
            Err(error) => format!("unknown: {error}"),
        };
        row
    }

    fn cells(&self) -> Vec<comfy_table::Cell> {
        vec![
            cell(&self.device),
            number(if self.bytes == 0 { String::new() } else { size(self.bytes) }),
            cell(self.model.as_deref().unwrap_or_default()),
            cell(&self.holds),
            notable(self.mounts.join(", ")),
        ]
    }
}
