//! What the library logs.

use std::{
    io,
    sync::{Arc, LazyLock, Mutex},
};

use tracing::{
    Dispatch, Level,
    subscriber::{DefaultGuard, NoSubscriber},
};

/// The warnings of this thread, for as long as this lives.
pub struct Warnings {
    log: Log,
    _guard: DefaultGuard,
}

#[derive(Clone, Debug, Default)]
pub struct Log(Arc<Mutex<Vec<u8>>>);

impl Warnings {
    pub fn capture() -> Self {
        let log = Log::default();
        Self { _guard: tracing::dispatcher::set_default(&log.subscriber(Level::WARN)), log }
    }

    pub fn text(&self) -> String {
        self.log.text()
    }

    #[track_caller]
    pub fn assert_says(&self, words: &str) {
        let text = self.text();
        assert!(text.contains(words), "no warning says {words:?}:\n{text}");
    }
}

impl Log {
    pub fn subscriber(&self, level: Level) -> Dispatch {
        // While there is only one subscriber, the first thread to reach a line decides for all whether it is logged,
        // and that may be another test's. A second one makes `tracing` ask them all.
        static SECOND: LazyLock<Dispatch> = LazyLock::new(|| Dispatch::new(NoSubscriber::new()));
        LazyLock::force(&SECOND);
        let writer = self.clone();
        tracing_subscriber::fmt().with_max_level(level).with_writer(move || writer.clone()).finish().into()
    }

    pub fn text(&self) -> String {
        String::from_utf8(self.0.lock().unwrap().clone()).unwrap()
    }
}

impl io::Write for Log {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
