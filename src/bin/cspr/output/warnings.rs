//! The library outlasts an outage and only logs it, which would look like a hang.

use std::{
    fmt,
    sync::{Mutex, PoisonError},
};

use tracing::{Event, Level, Metadata, Subscriber, field::Field, level_filters::LevelFilter, span};

pub(crate) fn show_library_warnings() {
    // It fails only if there is a subscriber already.
    drop(tracing::subscriber::set_global_default(Warnings::default()));
}

#[derive(Default)]
struct Warnings {
    /// A retry repeats its warning, and once is enough. The library logs at the level `INFO` when a wait is over.
    last: Mutex<String>,
}

impl Subscriber for Warnings {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.is_event() && *metadata.level() <= Level::INFO && metadata.target().starts_with("casper_sdk")
    }

    fn max_level_hint(&self) -> Option<LevelFilter> {
        Some(LevelFilter::INFO)
    }

    fn event(&self, event: &Event<'_>) {
        if *event.metadata().level() == Level::INFO {
            return self.last.lock().unwrap_or_else(PoisonError::into_inner).clear();
        }
        let mut parts = Vec::new();
        event.record(&mut |field: &Field, value: &dyn fmt::Debug| {
            parts.push(match field.name() {
                "message" | "error" => format!("{value:?}"),
                name => format!("{name} {value:?}"),
            });
        });
        let (text, mut last) = (parts.join(": "), self.last.lock().unwrap_or_else(PoisonError::into_inner));
        if *last != text {
            super::streams::warning(&text);
            *last = text;
        }
    }

    fn new_span(&self, _: &span::Attributes<'_>) -> span::Id {
        span::Id::from_u64(1)
    }

    fn record(&self, _: &span::Id, _: &span::Record<'_>) {}

    fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}

    fn enter(&self, _: &span::Id) {}

    fn exit(&self, _: &span::Id) {}
}
