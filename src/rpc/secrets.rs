//! Keeps an API key out of errors when a server echoes it.

use reqwest::Url;
use serde_json::Value;

use super::NodeError;

const SHORTEST_SECRET: usize = 4;
/// A path also holds plain words, such as `casper`, that a node's own messages use.
const SHORTEST_SECRET_IN_PATH: usize = 8;

#[derive(Default)]
pub(super) struct Secrets(Vec<String>);

impl Secrets {
    pub(super) fn new(url: &Url, headers: &[(String, String)]) -> Self {
        let in_headers = headers.iter().flat_map(|(_, value)| value.split_whitespace());
        let in_query = url.query().unwrap_or("").split('&').filter_map(|pair| pair.rsplit('=').find(|s| !s.is_empty()));
        let in_path = url.path().split('/').filter(|piece| piece.len() >= SHORTEST_SECRET_IN_PATH);
        let pieces = in_headers.chain(in_query).chain(in_path).chain([url.username(), url.password().unwrap_or("")]);
        Self(pieces.filter(|piece| piece.len() >= SHORTEST_SECRET).map(str::to_owned).collect())
    }

    pub(super) fn hide(&self, text: &mut String) {
        for secret in &self.0 {
            *text = text.replace(secret, "***");
        }
    }

    pub(super) fn hide_in_error(&self, error: &mut NodeError) {
        self.hide(&mut error.message);
        if let Some(data) = &mut error.data {
            self.hide_in_json(data);
        }
    }

    fn hide_in_json(&self, value: &mut Value) {
        match value {
            Value::String(text) => self.hide(text),
            Value::Array(items) => items.iter_mut().for_each(|item| self.hide_in_json(item)),
            Value::Object(fields) => fields.values_mut().for_each(|field| self.hide_in_json(field)),
            _ => {}
        }
    }
}

impl std::fmt::Debug for Secrets {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Secrets")
    }
}
