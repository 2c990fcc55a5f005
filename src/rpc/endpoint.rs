use std::{fmt, sync::Arc};

use super::{
    ConfigError, Transport,
    http::{self, HttpTransport},
    secrets::Secrets,
};

/// Where to reach a node, and the headers that only that node may see. A URL converts into it.
///
/// The URL may end in `/rpc`, `/events`, `/events/main` or `/status`, or in none of them. Without
/// a scheme it is `http` if it has a port or is an IP address or `localhost`, and otherwise `https`.
///
/// ```
/// # use casper_sdk::rpc::Endpoint;
/// let provider = Endpoint::new("https://node.example/rpc").header("Authorization", "my-api-key");
/// assert_eq!(provider.to_string(), "https://node.example");
/// ```
#[derive(Clone)]
pub struct Endpoint {
    target: Target,
    headers: Vec<(String, String)>,
}

#[derive(Clone)]
enum Target {
    Url(String),
    Custom(Arc<dyn Transport>),
}

/// What a node serves besides JSON-RPC.
#[derive(Clone, Copy)]
pub(crate) enum Service {
    Events,
    Rest,
    Speculative,
}

impl Endpoint {
    /// A node at an HTTP or HTTPS address. It is checked when a client is made from it.
    pub fn new(url: impl Into<String>) -> Self {
        Self { target: Target::Url(url.into()), headers: Vec::new() }
    }

    /// A node reached some other way.
    pub fn custom(transport: impl Transport) -> Self {
        Self { target: Target::Custom(Arc::new(transport)), headers: Vec::new() }
    }

    /// Adds a header, such as an API key, to each request to this endpoint and no other.
    #[must_use]
    pub fn header(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.headers.push((name.into(), value.into()));
        self
    }

    pub(crate) fn is_custom(&self) -> bool {
        matches!(self.target, Target::Custom(_))
    }

    pub(crate) fn host(&self) -> Option<String> {
        let Target::Url(url) = &self.target else { return None };
        http::base_url(url).ok()?.host_str().map(Into::into)
    }

    pub(crate) fn transport(&self) -> Result<Arc<dyn Transport>, ConfigError> {
        match &self.target {
            Target::Url(url) => Ok(Arc::new(HttpTransport::new(url, &self.headers)?)),
            Target::Custom(transport) if self.headers.is_empty() => Ok(transport.clone()),
            Target::Custom(_) => Err(ConfigError("a custom transport must add its own headers".into())),
        }
    }

    pub(super) fn secrets(&self) -> Secrets {
        let Target::Url(url) = &self.target else { return Secrets::default() };
        http::base_url(url).map(|url| Secrets::new(&url, &self.headers)).unwrap_or_default()
    }

    /// Where the same node usually serves `service`: on its stock port if RPC is on the stock
    /// one, and otherwise at the same address, as behind a proxy.
    pub(crate) fn sibling(&self, service: Service) -> Self {
        let Target::Url(url) = &self.target else { return self.clone() };
        let port = match service {
            Service::Events => 9999,
            Service::Rest => 8888,
            Service::Speculative => 7778,
        };
        let stock = http::base_url(url).ok().filter(|url| url.port() == Some(7777));
        let moved = stock.and_then(|mut url| url.set_port(Some(port)).ok().map(|()| url.into()));
        Self { target: Target::Url(moved.unwrap_or_else(|| url.clone())), headers: self.headers.clone() }
    }
}

impl From<&str> for Endpoint {
    fn from(url: &str) -> Self {
        Self::new(url)
    }
}

impl From<String> for Endpoint {
    fn from(url: String) -> Self {
        Self::new(url)
    }
}

impl From<&String> for Endpoint {
    fn from(url: &String) -> Self {
        Self::new(url)
    }
}

/// Shows the scheme, host and port only, since the rest of a URL may be an API key.
impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.target {
            Target::Url(url) => match http::base_url(url) {
                Ok(url) => f.write_str(&url.origin().ascii_serialization()),
                Err(_) => f.write_str("an invalid URL"),
            },
            Target::Custom(_) => f.write_str("a custom transport"),
        }
    }
}

impl fmt::Debug for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Endpoint({self})")
    }
}
