//! A picture of what each block is used for.

use std::io;

use crate::Volume;
use crate::cli::kit::terminal::{say, wants_colour};
use crate::engine::blocks::table::Use;
use crate::layout::header::Mark;

const CELLS_PER_LINE: usize = 64;
const MOST_LINES: usize = 16;

/// A cell that stands for several blocks shows the last of these that any of them is.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Free,
    Reserved,
    Orphan,
    Object,
    Catalog,
    Label,
    Unreadable,
}

impl Kind {
    fn look(self) -> (char, u8, &'static str) {
        match self {
            Self::Free => ('·', 2, "free"),
            Self::Reserved => ('-', 2, "unusable"),
            Self::Orphan => ('░', 33, "orphan"),
            Self::Object => ('█', 32, "object"),
            Self::Catalog => ('C', 36, "catalog"),
            Self::Label => ('L', 36, "label"),
            Self::Unreadable => ('X', 31, "unreadable"),
        }
    }

    fn draw(self, colour: bool) -> String {
        let (symbol, code, _) = self.look();
        if colour { format!("\x1b[{code}m{symbol}\x1b[0m") } else { symbol.into() }
    }
}

pub fn print(volume: &Volume) -> io::Result<()> {
    let (kinds, colour) = (kinds(volume), wants_colour(&io::stdout()));
    let per_cell = kinds.len().div_ceil(CELLS_PER_LINE * MOST_LINES).next_power_of_two();
    let mut cells: Vec<Kind> =
        kinds.chunks(per_cell).filter_map(|blocks| blocks.iter().max().copied()).collect();
    say!("")?;
    for (number, line) in cells.chunks(CELLS_PER_LINE).enumerate() {
        let drawn: String = line.iter().map(|kind| kind.draw(colour)).collect();
        say!("{:>5}  {drawn}", number * CELLS_PER_LINE * per_cell)?;
    }
    cells.sort_by(|one, other| other.cmp(one));
    cells.dedup();
    let legend: Vec<String> =
        cells.iter().map(|kind| format!("{} {}", kind.draw(colour), kind.look().2)).collect();
    let scale = if per_cell > 1 { format!("  ({per_cell} blocks each)") } else { String::new() };
    say!("       {}{scale}", legend.join("  "))
}

fn kinds(volume: &Volume) -> Vec<Kind> {
    let state = volume.card.ledger();
    let mut kinds: Vec<Kind> = state
        .table
        .blocks()
        .map(|block| match state.table.use_of(block) {
            Use::Live => Kind::Object,
            Use::Empty => Kind::Free,
            Use::Orphan => Kind::Orphan,
            Use::Withheld
                if state.table.slot(block).is_some_and(|it| it.mark == Mark::Unreadable) =>
            {
                Kind::Unreadable
            }
            Use::Withheld if block == 0 && volume.card.label.is_some() => Kind::Label,
            Use::Withheld => Kind::Reserved,
        })
        .collect();
    state.rescued.values().flatten().for_each(|&block| kinds[usize::from(block)] = Kind::Object);
    let catalog = state.log.iter().flat_map(|log| log.blocks.iter().flatten());
    catalog.for_each(|&block| kinds[usize::from(block)] = Kind::Catalog);
    kinds
}
