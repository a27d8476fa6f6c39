//! One call that exports a take to a path, and makes it durable.

use std::path::Path;

use super::outcome::{Copied, CopyError};
use super::output::Output;
use super::wav::{WavRequest, wav};
use crate::host::{Destination, IfExists};
use crate::{Object, Progress};

/// Exports a take to a WAV file at `path`. On success the file has its name, and survives a power
/// cut. It is written even if the take is damaged, so look at [`Copied::trust`].
///
/// It never writes over the image or device that the take is read from. To export many takes with
/// few flushes, give [`wav`](super::wav()) one [`Destination`] instead.
pub fn wav_file(
    object: &Object,
    request: &WavRequest,
    path: impl AsRef<Path>,
    if_exists: IfExists,
    progress: &dyn Progress,
) -> Result<Copied, CopyError> {
    let mut destination = Destination::new(if_exists);
    if let Some(image) = object.card.disk.path() {
        destination = destination.sparing(image);
    }
    let copied = wav(object, request, Output::File(&mut destination, path.as_ref()), progress)?;
    destination.finish()?;
    Ok(copied)
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::io::Write;

    use super::*;
    use crate::{Error, NoProgress, Obstacle, Options, Volume};

    #[test]
    fn the_file_is_there_on_return_and_replaces_only_what_it_may() {
        let folder = tempfile::tempdir().unwrap();
        let [image, path] = ["card.img", "take.wav"].map(|name| folder.path().join(name));
        let original = fs::read("testdata/takes/drips-03.wav").unwrap();
        let options = Options { size: Some(64 << 20), ..Options::default() };
        let volume = Volume::format(&image, &options).unwrap();
        let mut writer = volume.create(None).unwrap();
        writer.write_all(&original).unwrap();
        let take = writer.commit().unwrap();
        let export = |path: &Path, if_exists| {
            wav_file(&take, &WavRequest::default(), path, if_exists, &NoProgress)
        };
        let obstacle = |refused| match refused {
            Err(CopyError::Other(Error::InTheWay { obstacle, .. })) => obstacle,
            other => panic!("{other:?}"),
        };

        assert!(export(&path, IfExists::Refuse).unwrap().trust.is_right());
        assert!(fs::read(&path).unwrap() == original);

        fs::write(&path, "an edit").unwrap();
        assert_eq!(obstacle(export(&path, IfExists::Refuse)), Obstacle::OtherFile);
        assert_eq!(fs::read(&path).unwrap(), b"an edit");

        assert_eq!(obstacle(export(&image, IfExists::Replace)), Obstacle::TheImage);
        assert!(export(&path, IfExists::Replace).unwrap().trust.is_right());
        assert!(fs::read(&path).unwrap() == original);
    }
}
