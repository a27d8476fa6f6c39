//! Which streams of an object hold WavPack, and which of them belong together.

use std::cmp::Reverse;
use std::io::{self, Read, Seek, SeekFrom};

use super::correction_file;
use crate::audio::wavpack::{self, Pair, Role, WavPackStream};
use crate::audio::{AudioError, PcmFormat, start_after_tags};
use crate::{Object, Reader};

pub struct WavPackTake {
    pub stream: u8,
    pub correction: Option<u8>,
    /// Stands in for a `correction` stream.
    pub correction_file: Option<Object>,
    pub format: PcmFormat,
    pub pair: Pair<Reader>,
}

/// A stream that holds WavPack blocks.
pub struct CandidateStream {
    pub number: u8,
    pub role: Role,
    pub stream: WavPackStream<Reader>,
}

/// Where to look for WavPack. A stream that may complete a pair is always searched.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SearchDepth {
    FirstBytes,
    /// Also behind a start that may be spoilt, which costs reads.
    FurtherIn,
}

/// What the streams of an object have turned out to be.
#[derive(Default)]
struct StreamRoles {
    candidates: Vec<CandidateStream>,
    /// They start as WavPack, but have no whole span.
    stumps: Vec<u8>,
    others: Vec<u8>,
}

/// The take that `wanted` is a stream of, or else the first.
pub fn find_wavpack(
    object: &Object,
    wanted: Option<u8>,
    search: SearchDepth,
) -> Result<Option<WavPackTake>, AudioError> {
    let mut streams = StreamRoles::default();
    // The wanted stream comes first, since the others need no reading if it is something else.
    let mut numbers: Vec<u8> = object.streams().map(|(number, _)| number).collect();
    numbers.sort_by_key(|&number| Some(number) != wanted);
    for number in numbers {
        streams.examine(object, number)?;
        if Some(number) == wanted {
            streams.search_others(object, search)?;
            if streams.candidates.is_empty() {
                return streams.refusal(object);
            }
        }
    }
    if wanted.is_some() && streams.candidates.first().map(|first| first.number) != wanted {
        return Ok(None);
    }
    if streams.candidates.is_empty() {
        streams.search_others(object, search)?;
    }
    if streams.candidates.is_empty() {
        return streams.refusal(object);
    }
    if streams.count(Role::Lossy) != streams.count(Role::Correction) {
        streams.search_others(object, SearchDepth::FurtherIn)?;
    }
    let is_wanted = |pairing: &&Pairing| {
        wanted.is_none_or(|wanted| pairing.main == wanted || pairing.correction == Some(wanted))
    };
    let pairings = pair_up(&mut streams.candidates)?;
    let chosen = pairings.iter().find(is_wanted);
    let Some((mut main, mut correction)) =
        chosen.and_then(|it| it.take_from(&mut streams.candidates))
    else {
        return Err(AudioError::LoneCorrection);
    };
    // A correction that broke off in its first block still shows that the take was to be lossless.
    if main.role == Role::Lossy
        && correction.is_none()
        && let Some(&number) = streams.stumps.first()
    {
        let stream = stream_of(tolerant_reader(object, number)?);
        correction = Some(CandidateStream { number, role: Role::Correction, stream });
    }
    let mut take = if main.role == Role::Lossy
        && correction.is_none()
        && let Some((file, stream)) =
            correction_file::find(object, &mut main.stream, correction_in)?
    {
        let correction = CandidateStream { number: 0, role: Role::Correction, stream };
        let take = WavPackTake::open(main, Some(correction))?;
        WavPackTake { correction: None, correction_file: Some(file), ..take }
    } else {
        WavPackTake::open(main, correction)?
    };
    take.pair.expect_start();
    if take.pair.may_end_early() && object.was_finished() {
        take.pair.expect_end();
    }
    Ok(Some(take))
}

/// Stream 0 of a `.wvc` file, unless it is plainly something else. One that is empty or spoilt still
/// shows that the take was to be lossless.
fn correction_in(file: &Object) -> io::Result<Option<WavPackStream<Reader>>> {
    let mut stream = stream_of(tolerant_reader(file, 0)?);
    Ok(matches!(Role::of(&mut stream)?, None | Some(Role::Correction)).then_some(stream))
}

impl StreamRoles {
    /// Sorts a stream by its first bytes. If the card has lost those, blocks must follow.
    fn examine(&mut self, object: &Object, number: u8) -> Result<(), AudioError> {
        let mut reader = tolerant_reader(object, number)?;
        let mut start = [0; 4];
        let mut count = reader.read(&mut start)?;
        let mut extent = 0..reader.size();
        if start.starts_with(b"ID3") {
            extent.start = start_after_tags(&mut reader)?.min(extent.end);
            reader.seek(SeekFrom::Start(extent.start))?;
            start = [0; 4];
            count = reader.read(&mut start)?;
        }
        let is_lost = !reader.damage().is_empty() && start == [0; 4];
        let mut stream = WavPackStream::new(reader, extent);
        if &start == wavpack::MAGIC {
            wavpack::check_limits(&mut stream)?;
        }
        if (is_lost || wavpack::may_start(&start))
            && let Some(role) = Role::of(&mut stream)?
        {
            self.candidates.push(CandidateStream { number, role, stream });
        } else if wavpack::may_start(&start)
            || (count > 0 && wavpack::MAGIC.starts_with(&start[..count]))
        {
            self.stumps.push(number);
        } else {
            self.others.push(number);
        }
        Ok(())
    }

    /// Adds the streams that are WavPack behind a spoilt start.
    fn search_others(&mut self, object: &Object, search: SearchDepth) -> io::Result<()> {
        if search == SearchDepth::FirstBytes {
            return Ok(());
        }
        for number in std::mem::take(&mut self.others) {
            let mut front =
                WavPackStream::new(tolerant_reader(object, number)?, 0..object.front_len(number));
            if !wavpack::has_span_near_its_start(&mut front)? {
                continue;
            }
            let mut stream = stream_of(tolerant_reader(object, number)?);
            if wavpack::has_spoilt_start(&mut stream)?
                && let Some(role) = Role::of(&mut stream)?
            {
                self.candidates.push(CandidateStream { number, role, stream });
            }
        }
        self.candidates.sort_by_key(|candidate| candidate.number);
        Ok(())
    }

    fn count(&self, role: Role) -> usize {
        self.candidates.iter().filter(|candidate| candidate.role == role).count()
    }

    /// For when no stream has a whole span. Less than the magic says nothing by itself.
    fn refusal(&self, object: &Object) -> Result<Option<WavPackTake>, AudioError> {
        let has_magic = |&number: &u8| object.stream_size(number) >= wavpack::MAGIC.len() as u64;
        if self.stumps.iter().any(has_magic) { Err(AudioError::NoWholeBlocks) } else { Ok(None) }
    }
}

fn tolerant_reader(object: &Object, number: u8) -> io::Result<Reader> {
    let mut reader = object.reader(number)?;
    reader.tolerate_damage(0);
    Ok(reader)
}

fn stream_of(reader: Reader) -> WavPackStream<Reader> {
    let size = reader.size();
    WavPackStream::new(reader, 0..size)
}

/// The numbers of a main stream and its correction.
pub struct Pairing {
    main: u8,
    correction: Option<u8>,
}

impl Pairing {
    /// Takes its streams out of `candidates`.
    pub fn take_from(
        &self,
        candidates: &mut Vec<CandidateStream>,
    ) -> Option<(CandidateStream, Option<CandidateStream>)> {
        let mut take = |number: u8| {
            let place = candidates.iter().position(|candidate| candidate.number == number)?;
            Some(candidates.remove(place))
        };
        Some((take(self.main)?, self.correction.and_then(take)))
    }
}

/// How well a correction fits a lossy stream.
struct Fit {
    lossy: u8,
    correction: u8,
    agreement: usize,
}

/// Each main stream with its correction.
///
/// A lossy stream goes without only if every correction fits another better. Of the rest it gets the
/// one that fits best, or else the next by number. A wrong guess fails every CRC and is reported,
/// whereas a take with no correction would pass for one that was recorded lossy.
pub fn pair_up(candidates: &mut [CandidateStream]) -> io::Result<Vec<Pairing>> {
    let fits = measure_fits(candidates)?;
    let is_outdone = |fit: &Fit| {
        fits.iter().any(|it| it.correction == fit.correction && it.agreement > fit.agreement)
    };
    let mut pairings = Vec::new();
    for main in candidates.iter().filter(|candidate| candidate.role != Role::Correction) {
        let open = fits.iter().filter(|fit| fit.lossy == main.number && !is_outdone(fit));
        let best =
            open.min_by_key(|fit| (Reverse(fit.agreement), fit.correction.wrapping_sub(fit.lossy)));
        pairings.push(Pairing { main: main.number, correction: best.map(|fit| fit.correction) });
    }
    Ok(pairings)
}

/// Of every correction to every lossy stream. Nothing is read where there is no choice.
fn measure_fits(candidates: &mut [CandidateStream]) -> io::Result<Vec<Fit>> {
    let hybrid = candidates.iter_mut().filter(|candidate| candidate.role != Role::Lossless);
    let (mains, mut corrections): (Vec<_>, Vec<_>) =
        hybrid.partition(|candidate| candidate.role == Role::Lossy);
    let has_choice = mains.len() > 1 || corrections.len() > 1;
    let mut fits = Vec::new();
    for main in mains {
        for correction in &mut corrections {
            let mut fit = Fit { lossy: main.number, correction: correction.number, agreement: 0 };
            if has_choice {
                fit.agreement = Pair::agreement(&mut main.stream, &mut correction.stream)?;
            }
            fits.push(fit);
        }
    }
    Ok(fits)
}

impl WavPackTake {
    pub fn open(
        main: CandidateStream,
        correction: Option<CandidateStream>,
    ) -> Result<Self, AudioError> {
        let (stream, number) = (main.number, correction.as_ref().map(|it| it.number));
        let mut pair = Pair::open(main.stream, correction.map(|it| it.stream))?;
        let format = wavpack::format_of_samples(&mut pair)?;
        Ok(Self { stream, correction: number, correction_file: None, format, pair })
    }
}
