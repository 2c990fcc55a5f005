//! Aligned output for people.

use std::{
    fmt::Display,
    io::{self, IsTerminal},
};

use console::{Alignment, Style, measure_text_width, pad_str};

use super::{escape, names::beside_addresses, streams::verbatim};
use crate::failure::Result;

/// One long name from the chain should not push every other line across the screen.
const WIDEST_COLUMN: usize = 80;

/// Labelled lines, whose values start in one column.
#[derive(Default)]
pub(crate) struct Report(Vec<(&'static str, String)>);

impl Report {
    pub(crate) fn add(&mut self, label: &'static str, value: impl Display) -> &mut Self {
        self.add_each(label, [value])
    }

    /// A line for each value, and none if there are none.
    pub(crate) fn add_each(&mut self, label: &'static str, values: impl IntoIterator<Item: Display>) -> &mut Self {
        self.push(label, values.into_iter().map(|value| shown(&value.to_string())))
    }

    pub(crate) fn add_pairs(
        &mut self,
        label: &'static str,
        pairs: impl IntoIterator<Item = (impl Display, impl Display)>,
    ) -> &mut Self {
        let rows = pairs.into_iter().map(|(name, value)| [name.to_string(), value.to_string()]);
        self.push(label, columns(rows, Alignment::Left))
    }

    pub(crate) fn add_verdict(&mut self, label: &'static str, is_good: bool, text: impl Display) -> &mut Self {
        let colour = if is_good { style().green() } else { style().red() };
        self.push(label, [colour.apply_to(shown(&text.to_string())).to_string()])
    }

    /// A heading, and rows whose later columns are numbers.
    pub(crate) fn add_table<const N: usize>(
        &mut self,
        label: &'static str,
        heading: [&str; N],
        rows: impl IntoIterator<Item = [String; N]>,
    ) -> &mut Self {
        let mut lines = columns([heading.map(Into::into)].into_iter().chain(rows), Alignment::Right);
        lines[0] = style().dim().apply_to(&lines[0]).to_string();
        self.push(label, lines)
    }

    pub(crate) fn print(&self) -> Result {
        let width = self.0.iter().map(|(label, _)| label.len()).max().unwrap_or_default();
        let line =
            |(label, value): &(_, _)| format!("{}  {value}\n", style().bold().apply_to(format!("{label:width$}")));
        verbatim(&self.0.iter().map(line).collect::<String>())
    }

    /// On stderr, where it is seen even if the command's result is sent elsewhere.
    pub(crate) fn print_as_a_note(&self) {
        let width = self.0.iter().map(|(label, _)| label.len()).max().unwrap_or_default();
        for (label, value) in &self.0 {
            super::note(format_args!("{label:width$}  {}", console::strip_ansi_codes(value)));
        }
    }

    fn push(&mut self, label: &'static str, lines: impl IntoIterator<Item = String>) -> &mut Self {
        self.0.extend([label].into_iter().chain(std::iter::repeat("")).zip(lines));
        self
    }
}

/// A heading, and rows of text.
pub(crate) fn table<const N: usize>(heading: [&str; N], rows: impl IntoIterator<Item = [String; N]>) -> Result {
    let mut lines = columns([heading.map(Into::into)].into_iter().chain(rows), Alignment::Left);
    lines[0] = style().dim().apply_to(&lines[0]).to_string();
    verbatim(&(lines.join("\n") + "\n"))
}

/// More rows, below a heading that is already printed. They are aligned only with each other.
pub(crate) fn table_rows<const N: usize>(rows: impl IntoIterator<Item = [String; N]>) -> Result {
    verbatim(&columns(rows.into_iter(), Alignment::Left).into_iter().map(|line| line + "\n").collect::<String>())
}

pub(super) fn style() -> Style {
    Style::new().force_styling(io::stdout().is_terminal() && console::colors_enabled())
}

fn shown(text: &str) -> String {
    beside_addresses(&escape::text(text))
}

fn columns<const N: usize>(rows: impl Iterator<Item = [String; N]>, after_first: Alignment) -> Vec<String> {
    let rows: Vec<_> = rows.map(|row| row.map(|cell| shown(&cell))).collect();
    let width = |column: usize| rows.iter().map(|row| measure_text_width(&row[column])).max().unwrap_or_default();
    let widths: [usize; N] = std::array::from_fn(|column| width(column).min(WIDEST_COLUMN));
    let cell = |(column, text): (usize, &String)| {
        pad_str(text, widths[column], if column == 0 { Alignment::Left } else { after_first }, None).into_owned()
    };
    rows.iter().map(|row| row.iter().enumerate().map(cell).collect::<Vec<_>>().join("  ").trim_end().into()).collect()
}
