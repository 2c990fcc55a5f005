use std::{fmt, sync::Arc, time::Duration};

use super::{
    ConfigError, Transport,
    http::{self, HttpTransport},
    pacing::Budget,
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
    budgets: Vec<Budget>,
    /// From the innermost outwards.
    wrappers: Vec<Wrapper>,
}

/// Puts a transport of the user's around another.
#[derive(Clone)]
pub(crate) struct Wrapper(Arc<Wrap>);

type Wrap = dyn Fn(Arc<dyn Transport>) -> Arc<dyn Transport> + Send + Sync;

impl Wrapper {
    pub(crate) fn new<T: Transport>(wrap: impl Fn(Arc<dyn Transport>) -> T + Send + Sync + 'static) -> Self {
        Self(Arc::new(move |inner| Arc::new(wrap(inner))))
    }
}

impl fmt::Debug for Wrapper {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Wrapper").finish_non_exhaustive()
    }
}

#[derive(Clone)]
enum Target {
    Url(String),
    Custom(Arc<dyn Transport>),
}

#[derive(Debug)]
pub(super) struct Transports {
    pub(super) outermost: Arc<dyn Transport>,
    /// The one within any wrappers, unless the endpoint is custom.
    pub(super) http: Option<Arc<HttpTransport>>,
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
        Self::at(Target::Url(url.into()))
    }

    /// A node reached some other way.
    pub fn custom(transport: impl Transport) -> Self {
        Self::at(Target::Custom(Arc::new(transport)))
    }

    fn at(target: Target) -> Self {
        Self { target, headers: Vec::new(), budgets: Vec::new(), wrappers: Vec::new() }
    }

    /// Adds a header, such as an API key, to each request to this endpoint and no other.
    #[must_use]
    pub fn header(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.headers.push((name.into(), value.into()));
        self
    }

    /// Never sends this endpoint more than this many JSON-RPC requests in any second. Further calls queue.
    ///
    /// A client finds a node's rate by itself, so this is only for a provider that charges for, or
    /// punishes, going over a plan. A client and its clones share one count, which starts at zero.
    #[must_use]
    pub fn requests_per_second(self, requests: u32) -> Self {
        self.budget(requests, Duration::from_secs(1))
    }

    /// Like [`requests_per_second`](Self::requests_per_second), for any minute.
    #[must_use]
    pub fn requests_per_minute(self, requests: u32) -> Self {
        self.budget(requests, Duration::from_secs(60))
    }

    /// Like [`requests_per_second`](Self::requests_per_second), for any 24 hours.
    ///
    /// Once they are spent, calls go to another endpoint, or fail with
    /// [`OverBudget`](super::RpcErrorKind::OverBudget).
    #[must_use]
    pub fn requests_per_day(self, requests: u32) -> Self {
        self.budget(requests, Duration::from_secs(24 * 60 * 60))
    }

    fn budget(mut self, requests: u32, period: Duration) -> Self {
        self.budgets.retain(|budget| budget.period != period);
        self.budgets.push(Budget { requests, period });
        self
    }

    /// Puts a transport of your own around this endpoint's. It sees each request and each reply,
    /// those of the event stream included. See [`Transport`] for an example.
    #[must_use]
    pub fn wrap<T: Transport>(self, wrap: impl Fn(Arc<dyn Transport>) -> T + Send + Sync + 'static) -> Self {
        self.wrapped_in(&[Wrapper::new(wrap)])
    }

    pub(crate) fn wrapped_in(mut self, wrappers: &[Wrapper]) -> Self {
        self.wrappers.extend_from_slice(wrappers);
        self
    }

    pub(super) fn budgets(&self) -> &[Budget] {
        &self.budgets
    }

    pub(crate) fn is_custom(&self) -> bool {
        matches!(self.target, Target::Custom(_))
    }

    pub(crate) fn host(&self) -> Option<String> {
        let Target::Url(url) = &self.target else { return None };
        http::base_url(url).ok()?.host_str().map(Into::into)
    }

    pub(crate) fn transport(&self) -> Result<Arc<dyn Transport>, ConfigError> {
        self.transports().map(|transports| transports.outermost)
    }

    pub(super) fn transports(&self) -> Result<Transports, ConfigError> {
        if self.budgets.iter().any(|budget| budget.requests == 0) {
            return Err(ConfigError("an endpoint's budget must allow at least one request".into()));
        }
        let mut http = None;
        let mut transport = match &self.target {
            Target::Url(url) => http.insert(Arc::new(HttpTransport::new(url, &self.headers)?)).clone(),
            Target::Custom(transport) if self.headers.is_empty() => transport.clone(),
            Target::Custom(_) => return Err(ConfigError("a custom transport must add its own headers".into())),
        };
        for Wrapper(wrap) in &self.wrappers {
            transport = wrap(transport);
        }
        Ok(Transports { outermost: transport, http })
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
        Self { target: Target::Url(moved.unwrap_or_else(|| url.clone())), ..self.clone() }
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
