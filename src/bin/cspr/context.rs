//! The options that every command takes, and what they lead to.

use std::{
    path::{Path, PathBuf},
    sync::OnceLock,
    time::Duration,
};

use casper_sdk::{
    Client,
    builder::Recipient,
    client::{ClientBuilder, Config, DevStatus, PublicNetwork},
    contract::Holder,
    crypto::{Passphrase, PublicKey, SecretKey},
    rpc::{RetryPolicy, RpcClient, RpcOptions},
    sse::EventStreamBuilder,
    types::{BlockHash, Key, TimeDiff, Timestamp},
};
use serde::Serialize;

use crate::{
    failure::{Failure, Result},
    input,
    output::{self, Report},
    project_file::ProjectFile,
};

const DEFAULT_NODE: &str = "localhost:7777";

#[derive(clap::Args)]
#[command(next_help_heading = "Global options", next_display_order = 100)]
pub(crate) struct Options {
    /// The node's JSON-RPC server; give several for failover [default: localhost:7777]
    #[arg(long, global = true, value_name = "URL")]
    node: Vec<String>,
    /// The most requests to send to each node, such as 1200/day,100/minute
    #[arg(long, global = true, value_name = "N/PERIOD")]
    rate_limit: Option<String>,
    /// mainnet or testnet: use its public node, unless --node is given, and refuse any other chain
    #[arg(long, global = true, value_name = "NAME", conflicts_with = "chain")]
    network: Option<PublicNetwork>,
    /// The node's event server
    #[arg(long, global = true, value_name = "URL")]
    events: Option<String>,
    /// The secret key's file or folder, or N for the key that CASPER_KEY_N names
    #[arg(long, global = true, value_name = "FILE")]
    key: Option<PathBuf>,
    /// A file with an encrypted key's passphrase [default: CASPER_KEY_PASSPHRASE, or a prompt]
    #[arg(long, global = true, value_name = "FILE")]
    key_passphrase_file: Option<PathBuf>,
    /// Read NAME.env before .env
    #[arg(long, global = true, value_name = "NAME")]
    env: Option<String>,
    /// The project file, which names contracts [default: casper.toml, if there is one]
    #[arg(long, global = true, value_name = "FILE")]
    project: Option<PathBuf>,
    /// Refuse to sign for, send on or follow any other chain
    #[arg(long, global = true, value_name = "NAME")]
    chain: Option<String>,
    /// Verify blocks, results and state from this block hash; needs the chain's name
    #[arg(long, global = true, value_name = "HASH")]
    trust: Option<BlockHash>,
    /// Print JSON, with amounts in motes
    #[arg(long, global = true)]
    json: bool,
    /// Show each request, throttle and retry on stderr
    #[arg(short, long, global = true)]
    pub(crate) verbose: bool,
}

pub(crate) struct Context {
    options: Options,
    /// Read when first needed, so that a broken `.env` stops only the commands that use it.
    config: OnceLock<Config>,
    pub(crate) project: ProjectFile,
}

impl Context {
    pub(crate) fn new(options: Options) -> Self {
        Self { project: ProjectFile::new(options.project.clone()), options, config: OnceLock::new() }
    }

    pub(crate) fn wants_json(&self) -> bool {
        self.options.json
    }

    /// Prints a command's result in the form that was asked for.
    pub(crate) fn print(&self, json: &impl Serialize, for_people: Report) -> Result {
        if self.wants_json() { output::json(json) } else { for_people.print() }
    }

    /// It has loaded the project, if there is one.
    pub(crate) async fn client(&self) -> Result<Client> {
        self.project.load_into(self.client_builder()?.connect().await?).await
    }

    /// A client that stamps transactions by a devnet's clock, and that devnet's status if the node is one.
    pub(crate) async fn sending_client(&self) -> Result<(Client, Option<DevStatus>)> {
        let (client, devnet) = self.sending_client_without_the_project().await?;
        Ok((self.project.load_into(client).await?, devnet))
    }

    pub(crate) async fn sending_client_without_the_project(&self) -> Result<(Client, Option<DevStatus>)> {
        let client = self.client_builder()?.connect().await?;
        let devnet = client.dev().status().await?;
        let ahead = devnet.as_ref().map(|devnet| devnet.time.since(Timestamp::now())).unwrap_or_default();
        if ahead < TimeDiff::from_secs(1) {
            return Ok((client, devnet));
        }
        Ok((self.client_builder()?.clock_ahead_by(ahead).connect().await?, devnet))
    }

    /// The node to fork, by its URL or by a public network's name.
    pub(crate) fn upstream(&self, node: &str) -> Result<ClientBuilder> {
        let config = self.config()?.clone();
        let config = match node.parse() {
            Ok(network) => config.with_public_network(network),
            Err(_) => config.with_node(node),
        };
        // The settings may be those of an earlier devnet, whose name and events are not the real chain's.
        let mut builder = Client::builder().node(config.node().ok_or_else(|| Failure::usage("--fork needs a URL"))?);
        if let Some(name) = self.options.chain.as_deref().or(node.parse().ok().map(PublicNetwork::chain_name)) {
            builder = builder.chain_name(name);
        }
        Ok(self.with_options(builder))
    }

    fn client_builder(&self) -> Result<ClientBuilder> {
        Ok(self.with_options(self.config()?.client_builder()?))
    }

    fn with_options(&self, builder: ClientBuilder) -> ClientBuilder {
        let builder = builder.retry(brisk_retries());
        match self.options.trust {
            Some(hash) => builder.trusted_hash(hash),
            None => builder,
        }
    }

    /// Unlike [`client`](Self::client), it asks the node nothing by itself.
    pub(crate) fn rpc(&self) -> Result<RpcClient> {
        self.refuse_trust()?;
        let mut options = RpcOptions::default();
        options.retry = brisk_retries();
        Ok(RpcClient::with_options(self.config()?.nodes(), options)?)
    }

    pub(crate) fn events(&self) -> Result<EventStreamBuilder> {
        self.refuse_trust()?;
        Ok(self.config()?.events()?.retry(brisk_retries()))
    }

    pub(crate) fn chain_name(&self) -> Result<Option<&str>> {
        Ok(self.config()?.chain_name())
    }

    pub(crate) fn has_key_option(&self) -> bool {
        self.options.key.is_some()
    }

    pub(crate) fn secret_key(&self) -> Result<SecretKey> {
        self.secret_key_at(self.key_path()?.ok_or_else(no_key)?)
    }

    pub(crate) fn has_a_key(&self) -> Result<bool> {
        Ok(self.key_path()?.is_some())
    }

    pub(crate) fn secret_key_at(&self, path: &Path) -> Result<SecretKey> {
        let file = input::secret_key_file(path);
        match SecretKey::from_file(&file) {
            Err(error) if error.needs_passphrase() => {
                let passphrase =
                    self.given_passphrase()?.map_or_else(|| input::ask_for_passphrase("Passphrase: "), Ok)?;
                Ok(SecretKey::from_encrypted_file(file, &passphrase)?)
            }
            key => Ok(key?),
        }
    }

    pub(crate) fn public_key(&self) -> Result<PublicKey> {
        self.optional_public_key()?.ok_or_else(no_key)
    }

    /// It does not ask for a passphrase if the public key lies beside the secret one.
    pub(crate) fn optional_public_key(&self) -> Result<Option<PublicKey>> {
        let Some(file) = self.key_path()?.map(input::secret_key_file) else { return Ok(None) };
        match SecretKey::from_file(&file) {
            Err(error) if error.needs_passphrase() => match input::public_key_beside(&file) {
                Some(key) => Ok(Some(key)),
                None => Ok(Some(self.secret_key()?.public_key())),
            },
            key => Ok(Some(key?.public_key())),
        }
    }

    pub(crate) fn given_passphrase(&self) -> Result<Option<Passphrase>> {
        match &self.options.key_passphrase_file {
            Some(file) => Ok(Some(Passphrase::from_file(file)?)),
            None => Ok(self.config()?.passphrase()?),
        }
    }

    /// Whom `text` names, or else the configured key's account.
    pub(crate) fn who(&self, text: Option<&str>) -> Result<Recipient> {
        match text {
            Some(text) => input::address(text, Recipient::from),
            None => Ok(self.public_key()?.into()),
        }
    }

    /// What `read` made of `text`, or if that failed and `text` is a name from the project, what the name means.
    pub(crate) async fn or_by_name<T>(&self, text: &str, read: Result<T>, of_key: fn(Key) -> Result<T>) -> Result<T> {
        if read.is_ok() || !self.project.exists() {
            return read;
        }
        let (names, name) = (self.client().await?.names(), text.strip_prefix('@').unwrap_or(text));
        if !names.contains(name) && name == text {
            return read;
        }
        self.project.check()?;
        of_key(names.key(name)?)
    }

    /// An account, a contract, a key file, or a name from the project.
    pub(crate) async fn holder(&self, text: &str) -> Result<Holder> {
        self.or_by_name(text, input::address(text, Holder::from), |key| Ok(key.try_into()?)).await
    }

    fn key_path(&self) -> Result<Option<&Path>> {
        match self.options.key.as_deref() {
            None => Ok(self.config()?.key_path(0)),
            Some(path) => Ok(Some(self.numbered_key(path)?.unwrap_or(path))),
        }
    }

    fn numbered_key(&self, given: &Path) -> Result<Option<&Path>> {
        let Some(index) = given.to_str().and_then(|text| text.parse().ok()) else { return Ok(None) };
        match (self.config()?.key_path(index), given.exists()) {
            (Some(_), true) => Err(Failure::usage(format_args!("--key {index} is both a file and a configured key"))
                .hint(format_args!("write ./{index} for the file, or the other key's path"))),
            (configured, _) => Ok(configured),
        }
    }

    fn refuse_trust(&self) -> Result {
        self.options.trust.map_or(Ok(()), |_| Err(Failure::usage("--trust cannot verify what this command prints")))
    }

    fn config(&self) -> Result<&Config> {
        if let Some(config) = self.config.get() {
            return Ok(config);
        }
        let Options { node, events, env, chain, .. } = &self.options;
        let mut config = env.as_deref().map_or_else(Config::from_env, Config::named)?;
        if let Some(network) = self.options.network {
            config = config.with_public_network(network);
        }
        if !node.is_empty() {
            config = config.with_node(node.join(", "));
        }
        if let Some(limit) = &self.options.rate_limit {
            config = config.with_rate_limit(limit)?;
        }
        if let Some(events) = events {
            config = config.with_events(events);
        }
        if let Some(chain) = chain {
            config = config.with_chain_name(chain);
        }
        if config.node().is_none() {
            config = config.with_node(DEFAULT_NODE);
        }
        Ok(self.config.get_or_init(|| config))
    }
}

fn no_key() -> Failure {
    Failure::usage("no key is set").hint("give --key FILE, or set CASPER_SECRET_KEY_PATH; `cspr key new DIR` makes one")
}

/// Someone is waiting, so a node that is down should be reported within a second or two.
fn brisk_retries() -> RetryPolicy {
    let mut policy = RetryPolicy::default();
    policy.initial_backoff = Duration::from_millis(100);
    policy
}
