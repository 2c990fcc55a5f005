//! Settings from the environment and from `.env` files.

use std::{
    collections::BTreeMap,
    env, fmt,
    path::{Path, PathBuf},
};

use super::{
    ClientBuilder, PublicNetwork,
    rate_limit::RateLimit,
    sources::{Setting, Sources},
};
use crate::{
    Client, Result,
    crypto::{Passphrase, SecretKey},
    rpc::{ConfigError, Endpoint, Service},
    sse::{EventStream, EventStreamBuilder},
};

/// The node, chain, keys and API token that a program's surroundings name. The `cspr` command reads the same.
///
/// Each setting comes from the first of these that has it: the `with_…` methods, the environment,
/// `NAME.env` if `CASPER_ENV` gives a name, and `.env`. Reading never changes the environment.
///
/// ```no_run
/// # async fn run() -> casper_sdk::Result<()> {
/// let config = casper_sdk::client::Config::from_env()?;
/// let client = config.client_builder()?.connect().await?;
/// let key = config.secret_key()?;
/// # Ok(()) }
/// ```
#[derive(Clone, Default)]
pub struct Config {
    nodes: Vec<String>,
    rate_limit: RateLimit,
    events: Option<String>,
    chain_name: Option<String>,
    key_paths: BTreeMap<u32, PathBuf>,
    passphrase: Option<Passphrase>,
    passphrase_file: Option<PathBuf>,
    token: Option<Token>,
}

#[derive(Clone)]
struct Token {
    value: String,
    /// The hosts of the URLs that were read with it. If there were none, it is for any but the public nodes.
    hosts: Vec<String>,
}

impl Client {
    /// Connects as [`Config::from_env`] says: to `CASPER_NODE_URL`, or to the node of an Odra project.
    pub async fn from_env() -> Result<Self> {
        Config::from_env()?.client_builder()?.connect().await
    }
}

impl Config {
    /// Reads this process's environment, and the files of its working folder.
    pub fn from_env() -> Result<Self, ConfigError> {
        Self::of_process(None)
    }

    /// The same, with `NAME.env` in place of the file that `CASPER_ENV` names.
    pub fn named(name: &str) -> Result<Self, ConfigError> {
        Self::of_process(Some(name))
    }

    /// Reads `variables` as the environment, and `folder` as the working folder.
    ///
    /// A file that is not in `folder` is looked for in each folder above it that has a
    /// `Cargo.toml`, an `Odra.toml` or a `.git`.
    pub fn load(
        folder: impl AsRef<Path>,
        variables: impl IntoIterator<Item = (impl Into<String>, impl Into<String>)>,
    ) -> Result<Self, ConfigError> {
        let variables = variables.into_iter().map(|(name, value)| (name.into(), value.into())).collect();
        let sources = Sources::read(folder.as_ref(), variables)?;
        let nodes = sources.text(Setting::Node)?.as_deref().map(split_urls).unwrap_or_default();
        let events = sources.text(Setting::Events)?;
        let hosts = nodes.first().into_iter().chain(&events).filter_map(|url| Endpoint::new(url).host()).collect();
        Ok(Self {
            chain_name: sources.text(Setting::ChainName)?,
            key_paths: sources.key_paths()?,
            passphrase: sources.text(Setting::Passphrase)?.map(Passphrase::new),
            passphrase_file: sources.path(Setting::PassphraseFile)?,
            token: sources.text(Setting::AuthToken)?.map(|value| Token { value, hosts }),
            rate_limit: sources.text(Setting::RateLimit)?.map_or(Ok(RateLimit::default()), |text| text.parse())?,
            nodes,
            events,
        })
    }

    fn of_process(name: Option<&str>) -> Result<Self, ConfigError> {
        let folder = env::current_dir().map_err(|error| ConfigError(format!("no working folder: {error}")))?;
        let variables = env::vars_os().map(|pair| [pair.0, pair.1].map(|text| text.to_string_lossy().into_owned()));
        let name = name.map(|name| ("CASPER_ENV".to_owned(), name.to_owned()));
        Self::load(folder, variables.map(|[name, value]| (name, value)).chain(name))
    }

    /// Replaces the node, or with commas between their URLs, the nodes. If the settings named other hosts, their token
    /// is not sent to this one.
    #[must_use]
    pub fn with_node(mut self, url: impl Into<String>) -> Self {
        self.nodes = split_urls(&url.into());
        self
    }

    /// Replaces the budget of requests for each node, as `CASPER_RATE_LIMIT` gives it: `1200/day`, `100/minute`,
    /// `10/second`, or several with commas between them.
    pub fn with_rate_limit(mut self, limit: &str) -> Result<Self, ConfigError> {
        self.rate_limit = limit.parse()?;
        Ok(self)
    }

    /// Replaces the node, the event server and the chain's name with those of a public network.
    /// Call [`with_node`](Self::with_node) afterwards to keep the name and use a node of your own.
    #[must_use]
    pub fn with_public_network(mut self, network: PublicNetwork) -> Self {
        self.events = None;
        self.with_node(network.node_url()).with_chain_name(network.chain_name())
    }

    /// Replaces the event server, with the same care for the token.
    #[must_use]
    pub fn with_events(mut self, url: impl Into<String>) -> Self {
        self.events = Some(url.into());
        self
    }

    /// Replaces the chain's name.
    #[must_use]
    pub fn with_chain_name(mut self, name: impl Into<String>) -> Self {
        self.chain_name = Some(name.into());
        self
    }

    /// The first node's JSON-RPC server, with the token as its `Authorization` header.
    pub fn node(&self) -> Option<Endpoint> {
        self.nodes.first().map(|url| self.rate_limit.apply_to(self.endpoint(url)))
    }

    /// Every node, in order of preference. The token goes only to those on the first one's host.
    pub fn nodes(&self) -> Vec<Endpoint> {
        let first_host = self.node().and_then(|node| node.host());
        let endpoint = |url: &String| match Endpoint::new(url) {
            other if other.host() != first_host => other,
            _ => self.endpoint(url),
        };
        self.nodes.iter().map(|url| self.rate_limit.apply_to(endpoint(url))).collect()
    }

    /// The only chain to send on or follow.
    pub fn chain_name(&self) -> Option<&str> {
        self.chain_name.as_deref()
    }

    /// The file of a secret key. Key 0 is `CASPER_SECRET_KEY_PATH`, and key 1 is `CASPER_KEY_1`.
    pub fn key_path(&self, index: u32) -> Option<&Path> {
        self.key_paths.get(&index).map(PathBuf::as_path)
    }

    /// The passphrase of encrypted keys, from `CASPER_KEY_PASSPHRASE` or else from the file that
    /// `CASPER_KEY_PASSPHRASE_FILE` names.
    pub fn passphrase(&self) -> Result<Option<Passphrase>> {
        match (&self.passphrase, &self.passphrase_file) {
            (None, Some(file)) => Ok(Some(Passphrase::from_file(file)?)),
            (given, _) => Ok(given.clone()),
        }
    }

    /// Reads key 0, with the [passphrase](Self::passphrase) if it is encrypted and the `encrypted-keys` feature is on.
    pub fn secret_key(&self) -> Result<SecretKey> {
        let unset = || ConfigError("no key is set; give the path of its file as CASPER_SECRET_KEY_PATH".into());
        let path = self.key_path(0).ok_or_else(unset)?;
        match SecretKey::from_file(path) {
            #[cfg(feature = "encrypted-keys")]
            Err(error) if error.needs_passphrase() => {
                Ok(SecretKey::from_encrypted_file(path, &self.passphrase()?.ok_or(error)?)?)
            }
            key => Ok(key?),
        }
    }

    /// A client with these settings, to add to and connect.
    pub fn client_builder(&self) -> Result<ClientBuilder, ConfigError> {
        if self.nodes.is_empty() {
            return Err(no_node());
        }
        let mut builder = Client::builder();
        builder.0.nodes = self.nodes();
        builder.0.events = self.events.as_deref().map(|url| self.endpoint(url));
        builder.0.chain_name = self.chain_name.clone();
        Ok(builder)
    }

    /// The event stream alone. It needs a node only if no event server is set.
    pub fn events(&self) -> Result<EventStreamBuilder, ConfigError> {
        let given = self.events.as_deref().map(|url| self.endpoint(url));
        given.or_else(|| Some(self.node()?.sibling(Service::Events))).map(EventStream::builder).ok_or_else(no_node)
    }

    fn endpoint(&self, url: &str) -> Endpoint {
        let endpoint = Endpoint::new(url);
        let Some(Token { value, hosts }) = &self.token else { return endpoint };
        let is_public = PublicNetwork::ALL.iter().any(|network| network.node_url() == url);
        if (hosts.is_empty() && !is_public) || endpoint.host().is_some_and(|host| hosts.contains(&host)) {
            return endpoint.header("Authorization", value);
        }
        tracing::debug!(%endpoint, "the token is for another host, and is not sent");
        endpoint
    }
}

/// A comma may also be part of a password, a path or a query, so after those it needs a scheme behind it to count.
fn split_urls(text: &str) -> Vec<String> {
    let mut urls = Vec::<String>::new();
    for piece in text.split(',') {
        let has_a_scheme = ["http://", "https://"].iter().any(|scheme| piece.trim_start().starts_with(scheme));
        let has_a_path = |url: &str| url.rsplit("://").next().is_some_and(|rest| rest.contains(['/', '?']));
        match urls.last_mut() {
            Some(last) if !has_a_scheme && !piece.starts_with(' ') && (has_a_path(last) || text.contains('@')) => {
                last.extend([",", piece]);
            }
            _ => urls.push(piece.trim().into()),
        }
    }
    urls
}

fn no_node() -> ConfigError {
    ConfigError("no node is set; give its URL as CASPER_NODE_URL, in the environment or in .env".into())
}

/// A URL may hold an API key, and a key may have been pasted in place of its path.
impl fmt::Debug for Config {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Config")
            .field("nodes", &self.nodes())
            .field("events", &self.events.as_deref().map(Endpoint::new))
            .field("chain_name", &self.chain_name)
            .finish_non_exhaustive()
    }
}
