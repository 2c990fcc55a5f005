//! A JSON object with one long list in it, which is printed as it comes.

use serde::Serialize;
use serde_json::Value;

use super::{escape, streams::verbatim};
use crate::failure::{Failure, Result};

const BYTES_AT_ONCE: usize = 1 << 16;

pub(crate) struct JsonList {
    unwritten: String,
    is_empty: bool,
}

impl JsonList {
    pub(crate) fn begin(name: &'static str) -> Self {
        Self { unwritten: format!("{{\"{name}\":["), is_empty: true }
    }

    pub(crate) fn push(&mut self, item: &impl Serialize) -> Result {
        if !std::mem::take(&mut self.is_empty) {
            self.unwritten.push(',');
        }
        self.add(item)?;
        if self.unwritten.len() >= BYTES_AT_ONCE {
            verbatim(&std::mem::take(&mut self.unwritten))?;
        }
        Ok(())
    }

    /// `rest` is an object with the members that come after the list.
    pub(crate) fn end(mut self, rest: &Value) -> Result {
        self.unwritten.push(']');
        for (name, value) in rest.as_object().into_iter().flatten() {
            self.unwritten.push_str(&format!(",\"{name}\":"));
            self.add(value)?;
        }
        verbatim(&(self.unwritten + "}\n"))
    }

    fn add(&mut self, value: &impl Serialize) -> Result {
        self.unwritten
            .push_str(&escape::json(&serde_json::to_string(value).map_err(Failure::other)?).replace('\n', " "));
        Ok(())
    }
}
