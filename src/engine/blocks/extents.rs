//! Where the data of a chain's blocks lies on the disk, so that it can be read ahead and no further.

use std::ops::Range;

use super::chain::Chain;
use super::disk::Disk;
use super::survey::Survey;
use crate::layout::chunk::TAG_LEN;
use crate::layout::geometry::Geometry;

/// The block that is being read, and as many after it as are read ahead.
const PLANNED_BLOCKS: usize = 3;

/// For [`Window::expect`](super::window::Window::expect), by a reader that enters link `from` and
/// will stop before link `until`.
pub fn extents<'a>(
    disk: &'a Disk,
    geometry: &'a Geometry,
    chain: &'a Chain,
    Range { start: from, end: until }: Range<usize>,
) -> impl Iterator<Item = Range<u64>> + 'a {
    (from..until).take(PLANNED_BLOCKS).map_while(|number| {
        let link = chain.links.get(number)?;
        let used = match &chain.seal {
            Some(seal) => seal.blocks[number].used,
            None if number + 1 < chain.links.len() => geometry.block_size,
            None => Survey::known(disk, geometry, link)?.at + TAG_LEN,
        };
        let start = geometry.start_of(link.block);
        Some(start..start + u64::from(used.min(geometry.block_size)))
    })
}
