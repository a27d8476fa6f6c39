//! Which streams of an object hold WavPack, and which of them belong together.

use std::io::{self, Read};

use crate::audio::AudioError;
use crate::audio::wavpack::{self, Pair, Role, Stream};
use crate::{Object, Reader};

pub struct WavPackTake {
    pub stream: u8,
    pub correction: Option<u8>,
    pub pair: Pair<Reader>,
}

/// A stream that holds WavPack blocks.
pub struct CandidateStream {
    pub number: u8,
    pub role: Role,
    pub stream: Stream<Reader>,
}

/// Where to look for WavPack. A stream that may complete a pair is always searched.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Search {
    FirstBytes,
    /// Also behind a start that may be spoilt, which costs reads.
    FurtherIn,
}

/// What the streams of an object have turned out to be.
#[derive(Default)]
struct Streams {
    candidates: Vec<CandidateStream>,
    /// They start as WavPack, but have no whole span.
    stumps: Vec<u8>,
    others: Vec<u8>,
}

/// The take that `wanted` is a stream of, or else the first.
pub fn find_wavpack(
    object: &Object,
    wanted: Option<u8>,
    search: Search,
) -> Result<Option<WavPackTake>, AudioError> {
    let mut streams = Streams::default();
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
        streams.search_others(object, Search::FurtherIn)?;
    }
    let is_wanted = |(main, correction): &(CandidateStream, Option<CandidateStream>)| {
        wanted.is_none_or(|wanted| correction.iter().chain([main]).any(|it| it.number == wanted))
    };
    let Some((main, mut correction)) = pair_up(streams.candidates)?.into_iter().find(is_wanted)
    else {
        return Err(AudioError::Unsupported(
            "the audio is a WavPack correction, which is nothing without its lossy stream".into(),
        ));
    };
    // A correction that broke off in its first block still shows that the take was to be lossless.
    if main.role == Role::Lossy
        && correction.is_none()
        && let Some(&number) = streams.stumps.first()
    {
        let stream = stream_of(tolerant_reader(object, number)?);
        correction = Some(CandidateStream { number, role: Role::Correction, stream });
    }
    let mut take = WavPackTake::open(main, correction)?;
    take.pair.expect_start();
    if object.chain().is_none_or(|chain| chain.closed) {
        take.pair.expect_end();
    }
    Ok(Some(take))
}

impl Streams {
    /// Sorts a stream by its first bytes. If the card has lost those, blocks must follow.
    fn examine(&mut self, object: &Object, number: u8) -> io::Result<()> {
        let mut reader = tolerant_reader(object, number)?;
        let mut start = [0; 4];
        let count = reader.read(&mut start)?;
        let is_lost = !reader.damage().is_empty() && start == [0; 4];
        let mut stream = stream_of(reader);
        if (is_lost || wavpack::may_start(&start))
            && let Some(role) = Role::of(&mut stream)?
        {
            self.candidates.push(CandidateStream { number, role, stream });
        } else if count > 0 && wavpack::MAGIC.starts_with(&start[..count]) {
            self.stumps.push(number);
        } else {
            self.others.push(number);
        }
        Ok(())
    }

    /// Adds the streams that are WavPack behind a spoilt start.
    fn search_others(&mut self, object: &Object, search: Search) -> io::Result<()> {
        if search == Search::FirstBytes {
            return Ok(());
        }
        for number in std::mem::take(&mut self.others) {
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

fn stream_of(reader: Reader) -> Stream<Reader> {
    let size = reader.size();
    Stream::new(reader, 0..size)
}

/// Each main stream with its correction. Where there is a choice, the CRCs make it.
pub fn pair_up(
    candidates: Vec<CandidateStream>,
) -> io::Result<Vec<(CandidateStream, Option<CandidateStream>)>> {
    let (mut corrections, mains): (Vec<_>, Vec<_>) =
        candidates.into_iter().partition(|candidate| candidate.role == Role::Correction);
    let lossy = mains.iter().filter(|main| main.role == Role::Lossy).count();
    let has_no_choice = lossy == 1 && corrections.len() == 1;
    let mut pairs = Vec::new();
    for mut main in mains {
        let mut partner = None;
        for (place, correction) in corrections.iter_mut().enumerate() {
            if main.role == Role::Lossy
                && (has_no_choice
                    || Pair::belong_together(&mut main.stream, &mut correction.stream)?)
            {
                partner = Some(place);
                break;
            }
        }
        pairs.push((main, partner.map(|place| corrections.remove(place))));
    }
    Ok(pairs)
}

impl WavPackTake {
    pub fn open(
        main: CandidateStream,
        correction: Option<CandidateStream>,
    ) -> Result<Self, AudioError> {
        Ok(Self {
            stream: main.number,
            correction: correction.as_ref().map(|it| it.number),
            pair: Pair::open(main.stream, correction.map(|it| it.stream))?,
        })
    }
}
