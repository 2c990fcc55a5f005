//! Writing transaction files.

use std::{
    fs::{self, File},
    io::Write,
    path::Path,
};

use casper_sdk::{contract::Schema, types::Transaction};

use crate::{
    context::Context,
    failure::{Failure, Result},
    show::transaction::{Unfinished, describe_unsent},
};

pub(super) fn print_unsent(context: &Context, transaction: &Transaction, schema: &Schema, file: &Path) -> Result {
    let mut report = describe_unsent(transaction, schema);
    report.add("Saved to", file.display());
    context.print(&Unfinished::new(transaction, "saved"), report)
}

/// An existing file may hold signatures that took days to collect, so it is never overwritten.
pub(super) fn write_new(path: &Path, json: &str) -> Result {
    let mut file = File::create_new(path).map_err(|error| Failure::in_file(path, error))?;
    file.write_all(json.as_bytes()).and_then(|()| file.sync_all()).map_err(|error| {
        drop(fs::remove_file(path));
        Failure::in_file(path, error)
    })
}

/// The old contents stay until the new ones are whole.
pub(super) fn replace(path: &Path, json: &str) -> Result {
    let failed = |error| Failure::in_file(path, error);
    let target = path.canonicalize().map_err(failed)?;
    let beside = target.with_added_extension(format!("{}.new", std::process::id()));
    write_new(&beside, json)?;
    let permitted = fs::metadata(&target).and_then(|old| fs::set_permissions(&beside, old.permissions()));
    permitted
        .and_then(|()| fs::rename(&beside, &target))
        .inspect_err(|_| drop(fs::remove_file(&beside)))
        .map_err(failed)
}
