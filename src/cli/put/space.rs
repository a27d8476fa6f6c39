//! Saying that there is no room, and what would make some.

use std::path::Path;

use crate::Volume;
use crate::cli::kit::failure::{Failure, status};
use crate::cli::kit::text::{count, quoted_path, size};

/// `needed` is `None` where the input's size was not known.
pub fn no_room(volume: &Volume, image: &Path, what: &str, needed: Option<u64>) -> Failure {
    let (free, block_size) = (volume.available_blocks(), u64::from(volume.geometry().block_size));
    let needs = match needed.filter(|&needed| needed > free.into()) {
        Some(needed) => {
            format!("it needs {} ({})", count(needed, "block"), size(needed * block_size))
        }
        None => "it needs more".into(),
    };
    let message = format!(
        "{} has no room for {what}: {needs} and {free} {} free",
        image.display(),
        if free == 1 { "is" } else { "are" }
    );
    Failure::new(status::NO_SPACE, message).hint(remedy(volume, image))
}

pub fn remedy(volume: &Volume, image: &Path) -> String {
    let (card, discarded) = (quoted_path(image), volume.card.discarded());
    let objects = || discarded.iter().filter_map(|&key| volume.card.object(key));
    let (blocks, bytes): (usize, u64) =
        (objects().map(|it| it.blocks()).sum(), objects().map(|it| it.totals().sum()).sum());
    match (discarded.len(), blocks) {
        (0, _) => format!(
            "each object takes whole blocks: `afsctl rm {card} OBJECT` frees some, and `--pack` \
             lets small files share one"
        ),
        (_, 0) => {
            format!("`afsctl gc {card} --empty-trash` would free {} in the catalog", size(bytes))
        }
        _ => format!("`afsctl gc {card} --empty-trash` would free {}", count(blocks, "block")),
    }
}
