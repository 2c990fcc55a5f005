//! The results, as a Markdown table or as JSON lines.

use std::{
    io::{Write, stdout},
    time::Duration,
};

use serde::Serialize;

use crate::Result;

/// Ten times the input may take this many times as long: well above noise, and far below the 100 of a quadratic.
const LINEAR: f64 = 15.0;

#[derive(Default, Serialize)]
pub struct Row {
    name: String,
    /// The figure that `target` bounds, in `unit`.
    ratio: f64,
    unit: &'static str,
    target: Option<f64>,
    higher_is_better: bool,
    ours_seconds: Option<f64>,
    peer_seconds: Option<f64>,
    baseline_seconds: Option<f64>,
}

impl Row {
    /// A figure for which less is better.
    pub fn figure(name: impl Into<String>, ratio: f64, unit: &'static str) -> Self {
        Self { name: name.into(), ratio, unit, ..Self::default() }
    }

    /// A figure for which more is better.
    pub fn rate(name: impl Into<String>, ratio: f64, unit: &'static str) -> Self {
        Self { higher_is_better: true, ..Self::figure(name, ratio, unit) }
    }

    pub fn speedup(name: impl Into<String>, ours: Duration, peer: Duration) -> Self {
        let row = Self::rate(name, peer.div_duration_f64(ours), "× as fast").ours(ours);
        Self { peer_seconds: Some(peer.as_secs_f64()), ..row }
    }

    pub fn overhead(name: impl Into<String>, ours: Duration, baseline: Duration) -> Self {
        Self::figure(name, ours.div_duration_f64(baseline), "× the baseline").ours(ours).baseline(baseline)
    }

    pub fn growth(name: impl Into<String>, [small, tenfold]: [Duration; 2]) -> Self {
        Self::figure(name, tenfold.div_duration_f64(small), "× the time").ours(tenfold).target(LINEAR)
    }

    pub fn baseline(self, baseline: Duration) -> Self {
        Self { baseline_seconds: Some(baseline.as_secs_f64()), ..self }
    }

    pub fn target(self, target: f64) -> Self {
        Self { target: Some(target), ..self }
    }

    pub fn ours(self, ours: Duration) -> Self {
        Self { ours_seconds: Some(ours.as_secs_f64()), ..self }
    }

    fn is_missed(&self) -> bool {
        self.target.is_some_and(|target| if self.higher_is_better { self.ratio < target } else { self.ratio > target })
    }

    fn markdown(&self) -> String {
        let [ours, peer, baseline] = [self.ours_seconds, self.peer_seconds, self.baseline_seconds].map(time);
        let bound = if self.higher_is_better { '≥' } else { '≤' };
        let target = self.target.map_or(String::new(), |target| format!("{bound} {target}"));
        let (name, missed) = (&self.name, if self.is_missed() { " MISSED" } else { "" });
        let result = format!("{} {}", three_digits(self.ratio), self.unit);
        format!("| {name:<52} | {ours:>8} | {peer:>8} | {baseline:>8} | {result:<19} | {target:<6}{missed} |")
    }
}

fn time(seconds: Option<f64>) -> String {
    match seconds {
        None => String::new(),
        Some(seconds @ 1.0..) => format!("{} s", three_digits(seconds)),
        Some(seconds @ 0.001..) => format!("{} ms", three_digits(seconds * 1e3)),
        Some(seconds) => format!("{} µs", three_digits(seconds * 1e6)),
    }
}

fn three_digits(number: f64) -> String {
    let decimals = usize::from(number < 100.0) + usize::from(number < 10.0);
    format!("{number:.decimals$}")
}

/// Prints each row as soon as it is measured.
pub struct Report {
    json: bool,
    missed: usize,
}

impl Report {
    pub fn begin(json: bool) -> Result<Self> {
        if !json {
            writeln!(stdout(), "| {:<52} |     Ours |     Peer | Baseline | {:<19} | Target |", "Case", "Result")?;
            writeln!(stdout(), "|{:-<54}|---------:|---------:|---------:|{:-<21}|--------|", "", "")?;
        }
        Ok(Self { json, missed: 0 })
    }

    pub fn add(&mut self, row: Row) -> Result {
        self.missed += usize::from(row.is_missed());
        Ok(writeln!(stdout(), "{}", if self.json { serde_json::to_string(&row)? } else { row.markdown() })?)
    }

    /// A miss is not a failure of the run: on a busy machine it may be only noise.
    pub fn end(self) -> Result {
        eprintln!("Targets missed: {}", self.missed);
        Ok(())
    }
}
