//! Finds AFS blocks on the medium that a volume does not reach: before `--skip`, past its count of
//! blocks, or in another partition.

use std::iter::once;
use std::sync::Arc;

use super::basis::Hints;
use super::partition::{partitions, volume_on};
use super::probe::headers;
use crate::engine::blocks::disk::Disk;
use crate::layout::geometry::Geometry;

/// Where on the medium one of them lies. It costs no read if the volume takes all of the medium.
pub fn block_outside(disk: &Disk, geometry: &Geometry) -> Option<u64> {
    let size = u64::from(geometry.block_size);
    let whole = disk.part(0..u64::MAX);
    let own = disk.skip()..disk.skip() + disk.size().min(size * u64::from(geometry.blocks));
    let before = disk.part(own.start % size..own.start);
    let behind = disk.part(own.end..u64::MAX);
    if own.start == 0 && behind.size() < size {
        return None;
    }
    let first_outside = |part: &Disk, block_size: u32| {
        headers(part, block_size.into()).map(|at| part.skip() + at).find(|at| !own.contains(at))
    };
    let on_the_same_grid =
        [before, behind].iter().find_map(|part| first_outside(part, geometry.block_size));
    on_the_same_grid.or_else(|| {
        let places = partitions(&whole).into_iter().chain(once(0..u64::MAX));
        places.filter(|bytes| bytes.start != own.start).find_map(|bytes| {
            let part = Arc::new(whole.part(bytes));
            first_outside(&part, volume_on(&part, Hints::default())?.geometry.block_size)
        })
    })
}
