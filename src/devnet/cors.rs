//! Which web pages a browser may let call the devnet.

use axum::http::{
    HeaderMap, HeaderValue,
    header::{ACCESS_CONTROL_ALLOW_HEADERS, ACCESS_CONTROL_ALLOW_METHODS, ACCESS_CONTROL_ALLOW_ORIGIN, ORIGIN, VARY},
};

use crate::{codec::printable, engine::EngineError};

const ANY: &str = "*";

#[derive(Debug)]
pub(super) struct AllowedOrigins(Vec<String>);

impl AllowedOrigins {
    pub(super) fn parse(given: &[String]) -> Result<Self, EngineError> {
        given.iter().map(|text| parse_origin(text.trim())).collect::<Result<_, _>>().map(Self)
    }

    /// The headers that tell a browser that the page which sent a request may see the reply, if it may.
    pub(super) fn headers_for(&self, request: &HeaderMap) -> Option<HeaderMap> {
        let origin = request.get(ORIGIN)?;
        let is_allowed = self.0.iter().any(|allowed| allowed == ANY || origin == allowed);
        is_allowed.then(|| {
            HeaderMap::from_iter([
                (ACCESS_CONTROL_ALLOW_ORIGIN, origin.clone()),
                (ACCESS_CONTROL_ALLOW_METHODS, HeaderValue::from_static("GET, POST")),
                (ACCESS_CONTROL_ALLOW_HEADERS, HeaderValue::from_static("authorization, content-type")),
                (VARY, HeaderValue::from_static("origin")),
            ])
        })
    }
}

/// Gives an origin in the form that browsers send, whether or not it was typed with a path.
fn parse_origin(text: &str) -> Result<String, EngineError> {
    if text == ANY {
        return Ok(ANY.into());
    }
    match reqwest::Url::parse(text).map(|url| url.origin()) {
        Ok(origin) if origin.is_tuple() => Ok(origin.ascii_serialization()),
        _ => Err(EngineError::Invalid(format!(
            "\"{}\" is not an origin; write it as in http://localhost:5173, or * for any",
            printable(text)
        ))),
    }
}
