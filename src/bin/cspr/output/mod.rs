//! Everything that is printed passes through here.

mod escape;
mod json_list;
mod names;
mod page;
mod progress;
mod report;
mod silence;
mod streams;
mod table;
mod verbose;
mod warnings;

pub(crate) use json_list::JsonList;
pub(crate) use names::{names, show_names};
pub(crate) use page::Page;
pub(crate) use progress::Progress;
pub(crate) use report::{Report, table, table_rows};
pub(crate) use silence::Silence;
pub(crate) use streams::{
    error, indented_json, json, json_line, line, note, verbatim, warning, with_progress, with_trial_progress,
};
pub(crate) use table::{csv, csv_rows};
pub(crate) use verbose::show_library_log;
pub(crate) use warnings::show_library_warnings;
