//! The xxh128 of each stream of an object, as `xxhsum -H2` gives it for a copy.

use std::collections::BTreeMap;
use std::io::Read;

use twox_hash::XxHash3_128;

use crate::{Error, Extent, Object, ObjectState, Progress, Result, Trust};

/// In bytes.
const READ_LEN: usize = 1 << 20;

/// What reading all of an object gave.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[must_use]
pub struct StreamHashes {
    /// The object as it turned out to be.
    pub object: Object,
    /// By stream. Lost bytes count as zeros.
    pub xxh128: BTreeMap<u8, u128>,
    /// Whether nothing speaks against the bytes, as for [`Trust::is_right`].
    pub is_right: bool,
}

/// Reads every stream of an object, in one pass if it is sound.
pub fn hashes(object: &Object, progress: &dyn Progress) -> Result<StreamHashes> {
    if let Ok(xxh128) = in_one_pass(object, progress)
        && object.latest().state() == ObjectState::Complete
    {
        return Ok(StreamHashes { object: object.latest(), xxh128, is_right: true });
    }
    let object = object.proved_to(0, u64::MAX, progress)?;
    let mut xxh128 = BTreeMap::new();
    let mut is_right = true;
    let mut buffer = vec![0; READ_LEN];
    for (stream, _) in object.streams() {
        let mut reader = object.reader(stream)?;
        reader.tolerate_damage(0);
        let mut hasher = XxHash3_128::new();
        while let len @ 1.. = reader.read(&mut buffer).map_err(|it| Error::io("read", it))? {
            hasher.write(&buffer[..len]);
            progress.report(len as u64)?;
        }
        xxh128.insert(stream, hasher.finish_128());
        is_right &= Trust::of_bytes(&object, stream, &reader, Extent::ToTheEnd).is_right();
    }
    Ok(StreamHashes { object, xxh128, is_right })
}

fn in_one_pass(object: &Object, progress: &dyn Progress) -> Result<BTreeMap<u8, u128>> {
    let mut hashers: BTreeMap<u8, XxHash3_128> = BTreeMap::new();
    object.interleaved_on_trust()?.pour(|stream, bytes| {
        hashers.entry(stream).or_default().write(bytes);
        Ok(progress.report(bytes.len() as u64)?)
    })?;
    Ok(hashers.into_iter().map(|(stream, hasher)| (stream, hasher.finish_128())).collect())
}
