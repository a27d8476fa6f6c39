//! The `x.wvc` that makes a file `x.wv` lossless, as `wavpack -c` writes the two.

use std::io;

use crate::audio::wavpack::{Pair, WavPackStream};
use crate::engine::volume::lookup::find::{by_name, versions};
use crate::{Object, Reader, Standing};

/// The correction file of `object`, whose lossy blocks are `main`, with its stream.
///
/// Two current files go together by name alone. If they do not fit, every CRC fails and that is
/// reported. An older version gets the newest correction that does fit it.
pub fn find(
    object: &Object,
    main: &mut WavPackStream<Reader>,
    open: impl Fn(&Object) -> io::Result<Option<WavPackStream<Reader>>>,
) -> io::Result<Option<(Object, WavPackStream<Reader>)>> {
    let Some(name) = object.name().filter(|name| name.to_ascii_lowercase().ends_with(".wv")) else {
        return Ok(None);
    };
    let is_current = object.standing() == Standing::Current;
    for name in [format!("{name}c"), format!("{name}C")] {
        let mut files: Vec<Object> = Vec::new();
        if is_current {
            files.extend(by_name(&object.card, &name).ok());
        } else {
            files.extend(versions(&object.card, &name).iter());
        }
        for file in files.into_iter().rev() {
            // Its CRCs prove each block, so its chain needs no proof.
            if let Some(mut stream) = open(&file.quick())?
                && (is_current || Pair::agreement(main, &mut stream)? > 0)
            {
                return Ok(Some((file, stream)));
            }
        }
    }
    Ok(None)
}
