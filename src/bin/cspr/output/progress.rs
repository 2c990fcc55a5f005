//! How far a long job has come: a bar on a terminal, and otherwise a line now and then.

use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

use super::streams::note;

const BETWEEN_LINES: Duration = Duration::from_secs(10);

pub(crate) struct Progress {
    bar: ProgressBar,
    unit: &'static str,
    /// When it began, and how much was done by then.
    start: Option<(Instant, u64)>,
    last_line: Option<(Instant, String)>,
}

impl Progress {
    pub(crate) fn new(unit: &'static str) -> Self {
        let look = ProgressStyle::with_template("{bar:20.cyan/dim} {wide_msg}");
        let bar = ProgressBar::new(0).with_style(look.unwrap_or_else(|_| ProgressStyle::default_bar()));
        Self { bar, unit, start: None, last_line: None }
    }

    pub(crate) fn show(&mut self, done: u64, total: u64) {
        let (began, done_before) = *self.start.get_or_insert((Instant::now(), done));
        let count = format!("{done} of {total} {}", self.unit);
        let rate = done.saturating_sub(done_before) as f64 / began.elapsed().as_secs_f64();
        let text = match Duration::try_from_secs_f64(total.saturating_sub(done) as f64 / rate) {
            Ok(left) if done < total => format!("{count}, {rate:.1} a second, {} left", HumanDuration(left)),
            _ => count.clone(),
        };
        if !self.bar.is_hidden() {
            self.bar.set_length(total);
            self.bar.set_position(done);
            self.bar.set_message(text);
        } else if self.last_line.as_ref().is_none_or(|(when, last)| when.elapsed() >= BETWEEN_LINES && *last != count) {
            note(text);
            self.last_line = Some((Instant::now(), count));
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
