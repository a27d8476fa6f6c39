//! A seeded run of random operations, on a volume and on the model side by side.

use fastrand::Rng;

use super::operation::{FileToPut, Operation, Writes};
use super::perform::{OperationOutcome, Performer};
use super::rig::{CardKind, KIB, Rig, noise};
use super::view::VolumeView;
use crate::IfTaken;
use crate::engine::catalog::entry::Standing;
use crate::testing::firmware::FirmwareTake;
use crate::{Error, Result, Volume};

const FILES: [&str; 7] = ["a", "b", "é", "d/a", "d/b", "e/f/a", "e"];
const FOLDERS: [&str; 4] = ["d", "e", "e/f", "g"];

pub struct Script {
    pub rig: Rig,
    pub volume: Volume,
    pub model: VolumeView,
    pub dice: Rng,
    /// The ID that was freed last, which a recorder likes to take again.
    freed_id: u16,
}

impl Script {
    pub fn new(kind: CardKind, seed: u64) -> Self {
        let (rig, volume) = Rig::formatted(kind);
        Self { rig, volume, model: VolumeView::default(), dice: Rng::with_seed(seed), freed_id: 1 }
    }

    /// The same state on a card of its own.
    pub fn fork(&self) -> Self {
        let rig = Rig::holding(self.rig.kind, self.rig.contents());
        Self {
            volume: rig.open(),
            rig,
            model: self.model.clone(),
            dice: self.dice.clone(),
            ..*self
        }
    }

    /// Leaves the model as it is.
    pub fn attempt(&mut self, operation: &Operation) -> (Result<()>, OperationOutcome) {
        let Self { rig, volume, model: view, .. } = self;
        let mut performer = Performer { rig, volume, view, outcome: OperationOutcome::default() };
        (performer.perform(operation), performer.outcome)
    }

    /// Returns what is known of the operation, unless it was rightly refused.
    pub fn step(&mut self, operation: &Operation) -> Option<OperationOutcome> {
        let room = self.volume.available_blocks() as usize;
        let is_plain = self.volume.card.is_plain();
        let (result, outcome) = self.attempt(operation);
        let expected = self.model.after(operation, &outcome.ids);
        // Without room for a new catalog the object goes, and the error says that its name stays.
        let left_its_name =
            matches!((operation, &result), (Operation::RemoveSecurely(_), Err(Error::Io { .. })));
        match (if left_its_name && room == 0 { Ok(()) } else { result }, expected) {
            (Ok(()), Some(next)) => {
                let is_freed = |id: &u16| next.files.iter().all(|file| file.id != Some(*id));
                let freed = self.model.files.iter().filter_map(|file| file.id).find(is_freed);
                self.freed_id = freed.unwrap_or(self.freed_id);
                self.model = next;
                return Some(outcome);
            }
            (Err(Error::Taken(_) | Error::NotFound(_) | Error::Invalid(_)), None) => {}
            (Err(Error::Plain), _) if is_plain => {}
            (Err(Error::NoSpace { .. }), _) if room < self.most_blocks_for(operation) => {}
            (result, expected) => panic!("{} gave {result:?}, not {expected:?}", operation.label()),
        }
        None
    }

    fn most_blocks_for(&self, operation: &Operation) -> usize {
        let files = match operation {
            Operation::Put(files) => &files[..],
            Operation::Abandon(file) => std::slice::from_ref(file),
            Operation::Remove(place) if self.model.files[*place].id.is_some() => return 0,
            _ => &[],
        };
        let bytes = |file: &FileToPut| file.writes.iter().map(|it| it.1.len() + 4).sum::<usize>();
        // A packed file is stored twice, and needs as much again to be compacted.
        let blocks = |file| {
            (if bytes(file) > 0 && file.is_packed { 6 } else { 2 }) * bytes(file)
                / self.rig.kind.block_size()
                + 1
        };
        3 + files.iter().map(blocks).sum::<usize>()
    }

    pub fn draw(&mut self) -> Operation {
        loop {
            if let Some(operation) = self.try_to_draw() {
                return operation;
            }
        }
    }

    fn try_to_draw(&mut self) -> Option<Operation> {
        let files = &self.model.files;
        let dice = &mut self.dice;
        let place = (!files.is_empty()).then(|| dice.usize(..files.len()));
        let discarded = files.iter().position(|file| file.standing != Standing::Current);
        let [folder, other] = [(); 2].map(|()| dice.choice(FOLDERS).unwrap().to_string());
        let room = self.volume.available_blocks();
        Some(match dice.u8(..40) {
            0..10 => Operation::Put(vec![self.new_file()]),
            10..12 => {
                let files = [(); 3].map(|()| self.new_file());
                let first_letter = |file: &FileToPut| file.name.as_ref()?.chars().next();
                let clash = |a, b| {
                    first_letter(&files[a]).is_some_and(|it| Some(it) == first_letter(&files[b]))
                };
                (!clash(0, 1) && !clash(0, 2) && !clash(1, 2))
                    .then(|| Operation::Put(files.to_vec()))?
            }
            12 => Operation::Abandon(FileToPut { name: None, is_packed: false, ..self.new_file() }),
            13 | 14 if room > 12 => {
                let writes = self.writes(1);
                Operation::Live(FileToPut { writes, is_packed: false, ..self.new_file() })
            }
            15 => Operation::MakeFolder(folder),
            16 => Operation::RemoveFolders(folder),
            17 | 18 => Operation::MoveFolder(folder, other),
            19..22 => Operation::Rename(place?, dice.choice(FILES)?.into(), if_taken(dice)),
            22 => Operation::Tag(place?, dice.u64(..).to_string()),
            23 => Operation::Trash(place?),
            24 => Operation::Restore(discarded?),
            25..29 => Operation::Remove(place?),
            29 => Operation::RemoveSecurely(place?),
            30 => discarded.map(|_| Operation::EmptyTrash)?,
            31 => Operation::Compact,
            32 => Operation::Collect,
            33 if room > 4 => Operation::Seal,
            34 => Operation::Reopen,
            35 | 36 => Operation::DeviceRecords(self.take()?),
            37 | 38 => Operation::DeviceDeletes(place.filter(|&it| files[it].id.is_some())?),
            39 if dice.u8(..4) == 0 && self.volume.card.state().log.is_some() => {
                Operation::DeviceDeletesCatalog
            }
            _ => return None,
        })
    }

    fn new_file(&mut self) -> FileToPut {
        let is_named = !self.rig.kind.plain && self.dice.u8(..5) > 0;
        let name = self.dice.choice(FILES).filter(|_| is_named).map(String::from);
        let is_packed = is_named && self.dice.u8(..4) == 0;
        let len = self.dice.usize(8..(64 * KIB).min(self.rig.kind.block_size()));
        let streams = self.dice.u8(1..=16);
        let writes =
            if is_packed { vec![(0, noise(&mut self.dice, len))] } else { self.writes(streams) };
        FileToPut { name, if_taken: if_taken(&mut self.dice), writes, is_packed }
    }

    /// Sizes crowd around a block's end, and some of the bytes look erased.
    fn writes(&mut self, streams: u8) -> Writes {
        let dice = &mut self.dice;
        let block = self.rig.kind.block_size();
        let mut left = match dice.u8(..4) {
            0 => dice.usize(..40).saturating_sub(8),
            1 => block - dice.usize(..200),
            _ => dice.usize(..3 * block),
        };
        let mut writes = Writes::new();
        let longest = left / dice.usize(1..6) + 1;
        while left > 0 {
            let len = dice.usize(1..=longest).min(left);
            let bytes = match dice.u8(..8) {
                // A take that starts with silence cannot be told from another that does.
                0 if !writes.is_empty() => vec![dice.choice([0x00, 0xff]).unwrap(); len],
                _ => noise(dice, len),
            };
            writes.push((dice.u8(..streams) * 15 % 16, bytes));
            left -= len;
        }
        writes
    }

    /// Orphans with the take's ID are stale blocks, which only a take of one block is sure to shed.
    fn take(&mut self) -> Option<FirmwareTake> {
        let mut take =
            FirmwareTake { id: self.freed_id, writes: self.writes(2), ..FirmwareTake::default() };
        take.writes.insert(0, (0, noise(&mut self.dice, 16)));
        let state = self.volume.card.state();
        if state.table.at_index(take.id, 0).next().is_some() {
            take.id = (1..).find(|&id| !state.table.is_id_taken(id))?;
        }
        let is_short = self.rig.kind.firmware().blocks_of(&take).len() == 1;
        (is_short || !state.table.is_id_taken(take.id)).then_some(take)
    }
}

fn if_taken(dice: &mut Rng) -> IfTaken {
    dice.choice([IfTaken::Refuse, IfTaken::Replace, IfTaken::Keep]).unwrap()
}
