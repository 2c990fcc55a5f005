//! `-v`: a line on stderr for each request, and for each decision that the library logs.

use std::io;

use tracing::Level;
use tracing_subscriber::{filter::Targets, fmt, layer::SubscriberExt, util::SubscriberInitExt};

use super::streams::note;

pub(crate) fn show_library_log() {
    let lines = fmt::layer().with_timer(fmt::time::uptime()).with_target(false).with_writer(|| Escaped);
    let only_ours = Targets::new().with_target("casper_sdk", Level::DEBUG);
    // It fails only if there is a subscriber already.
    drop(tracing_subscriber::registry().with(lines).with(only_ours).try_init());
}

/// A log line may quote a node.
struct Escaped;

impl io::Write for Escaped {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        note(String::from_utf8_lossy(line).trim());
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
