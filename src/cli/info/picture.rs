//! A picture of what each block is used for.

use std::io;

use afsctl::check::BlockUse;

use crate::cli::output::terminal::{say, wants_colour};
use crate::cli::output::text::count;

const CELLS_PER_LINE: usize = 64;
const MOST_LINES: usize = 16;
/// Fewer free blocks than this are drawn in full.
const SHORTEST_SKIPPED_END: usize = 2 * CELLS_PER_LINE;

struct Look {
    of: BlockUse,
    symbol: char,
    /// As an ANSI code.
    colour: u8,
    name: &'static str,
}

/// A cell that stands for several blocks shows the first of these that any of them is.
const LOOKS: [Look; 8] = [
    Look { of: BlockUse::Unreadable, symbol: 'X', colour: 31, name: "unreadable" },
    Look { of: BlockUse::Object, symbol: '█', colour: 32, name: "take" },
    Look { of: BlockUse::Catalog, symbol: 'C', colour: 36, name: "catalog" },
    Look { of: BlockUse::Label, symbol: 'L', colour: 36, name: "label" },
    Look { of: BlockUse::Stale, symbol: '▒', colour: 33, name: "stale" },
    Look { of: BlockUse::Orphan, symbol: '░', colour: 33, name: "deleted" },
    Look { of: BlockUse::Unusable, symbol: '-', colour: 2, name: "unusable" },
    Look { of: BlockUse::Free, symbol: '·', colour: 2, name: "empty" },
];

pub fn print(map: &[BlockUse]) -> io::Result<()> {
    let is_coloured = wants_colour(&io::stdout());
    let draw = |Look { symbol, colour, .. }: &Look| {
        if is_coloured { format!("\x1b[{colour}m{symbol}\x1b[0m") } else { symbol.to_string() }
    };
    let drawn = &map[..worth_drawing(map)];
    let per_cell = drawn.len().div_ceil(CELLS_PER_LINE * MOST_LINES).next_power_of_two();
    say!("")?;
    for (number, line) in drawn.chunks(CELLS_PER_LINE * per_cell).enumerate() {
        let look_of = |cell: &[BlockUse]| LOOKS.iter().find(|look| cell.contains(&look.of));
        let cells: String = line.chunks(per_cell).filter_map(look_of).map(draw).collect();
        say!("{:>5}  {cells}", number * CELLS_PER_LINE * per_cell)?;
    }
    if drawn.len() < map.len() {
        say!("{:>5}  and {}", drawn.len(), count(map.len() - drawn.len(), "more empty block"))?;
    }

    say!("")?;
    let counted = LOOKS.iter().map(|look| (look, map.iter().filter(|it| **it == look.of).count()));
    let legend: Vec<String> = counted
        .filter(|(_, blocks)| *blocks > 0)
        .map(|(look, blocks)| format!("{} {blocks} {}", draw(look), look.name))
        .collect();
    legend.chunks(4).try_for_each(|line| say!("       {}", line.join("   ")))?;
    if per_cell > 1 {
        say!("       Each mark stands for {per_cell} blocks.")?;
    }
    Ok(())
}

/// A large card is mostly an empty end, which would squeeze the takes into a mark or two.
fn worth_drawing(map: &[BlockUse]) -> usize {
    let used = map.iter().rposition(|it| *it != BlockUse::Free).map_or(1, |last| last + 1);
    let whole_lines = used.next_multiple_of(CELLS_PER_LINE);
    if whole_lines + SHORTEST_SKIPPED_END <= map.len() { whole_lines } else { map.len() }
}
