//! Keeping what contracts print out of our output.
//!
//! As on a node, the engine writes a contract's `casper_print` straight to this process's stdout.

use std::{
    fs::File,
    io::{self, Write},
};

use filedescriptor::{FileDescriptor, StdioDescriptor};

/// While this lives, whatever is written to stdout is dropped.
pub(crate) struct Silence(Option<FileDescriptor>);

impl Silence {
    pub(crate) fn begin() -> Self {
        let nowhere = File::options().write(true).open(if cfg!(windows) { "NUL" } else { "/dev/null" });
        Self(nowhere.ok().and_then(|nowhere| FileDescriptor::redirect_stdio(&nowhere, StdioDescriptor::Stdout).ok()))
    }
}

impl Drop for Silence {
    fn drop(&mut self) {
        drop(io::stdout().flush());
        if let Some(stdout) = &self.0 {
            drop(FileDescriptor::redirect_stdio(stdout, StdioDescriptor::Stdout));
        }
    }
}
