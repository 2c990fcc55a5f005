//! Everything that is printed passes through here.

mod escape;
mod report;
mod silence;
mod streams;
mod table;
mod verbose;
mod warnings;

pub(crate) use report::Report;
pub(crate) use silence::Silence;
pub(crate) use streams::{error, indented_json, json, json_line, line, note, verbatim, warning, with_progress};
pub(crate) use table::csv;
pub(crate) use verbose::show_library_log;
pub(crate) use warnings::show_library_warnings;
