//! Tables on standard output. Every cell is made harmless.

use std::io;

use comfy_table::{
    Attribute, Cell, CellAlignment, Color, ColumnConstraint, ContentArrangement, Table, Width,
    presets,
};

use super::terminal::{columns, say, wants_colour};
use super::text::harmless;

/// A long table is printed in parts, so that it takes little memory.
const ROWS_AT_ONCE: usize = 2000;

pub fn cell(text: impl AsRef<str>) -> Cell {
    Cell::new(harmless(text.as_ref()))
}

pub fn number(text: impl AsRef<str>) -> Cell {
    cell(text).set_alignment(CellAlignment::Right)
}

/// A cell of two lines.
pub fn stacked(upper: &str, lower: &str) -> Cell {
    Cell::new(format!("{}\n{}", harmless(upper), harmless(lower)))
}

pub fn numbers_stacked(upper: &str, lower: &str) -> Cell {
    stacked(upper, lower).set_alignment(CellAlignment::Right)
}

pub fn alarming(text: impl AsRef<str>) -> Cell {
    cell(text).fg(Color::Red)
}

pub fn notable(text: impl AsRef<str>) -> Cell {
    cell(text).fg(Color::Yellow)
}

pub fn print(header: Vec<Cell>, rows: impl IntoIterator<Item = Vec<Cell>>) -> io::Result<()> {
    let mut rows = rows.into_iter().peekable();
    let mut header = Some(header);
    let mut widths = Vec::new();
    while rows.peek().is_some() {
        let mut table = plain();
        if let Some(header) = header.take() {
            table.set_header(header.into_iter().map(|title| title.add_attribute(Attribute::Bold)));
        }
        table.add_rows(rows.by_ref().take(ROWS_AT_ONCE));
        widths.resize(table.column_count(), 0);
        widths
            .iter_mut()
            .zip(table.column_max_content_widths())
            .for_each(|(width, own)| *width = own.max(*width));
        for (column, width) in table.column_iter_mut().zip(&widths) {
            column.set_padding((0, 2)).set_constraint(ColumnConstraint::LowerBoundary(
                Width::Fixed(width.saturating_add(2)),
            ));
        }
        say!("{}", table.trim_fmt())?;
    }
    Ok(())
}

/// Prints names and values, leaving out those without a value.
pub fn print_fields(
    fields: impl IntoIterator<Item = (impl AsRef<str>, Option<String>)>,
) -> io::Result<()> {
    let mut table = plain();
    table.set_content_arrangement(ContentArrangement::Dynamic).set_width(columns() as u16);
    table.add_rows(fields.into_iter().filter_map(|(name, value)| {
        Some([cell(name).add_attribute(Attribute::Bold), cell(value?)])
    }));
    table.column_iter_mut().for_each(|column| _ = column.set_padding((0, 2)));
    if !io::IsTerminal::is_terminal(&io::stdout()) {
        table.set_content_arrangement(ContentArrangement::Disabled);
    }
    say!("{}", table.trim_fmt())
}

fn plain() -> Table {
    let mut table = Table::new();
    table.load_style(presets::NOTHING);
    if !wants_colour(&io::stdout()) {
        table.force_no_tty();
    }
    table
}
