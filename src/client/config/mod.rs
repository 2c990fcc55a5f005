//! Setting a client up: in code, or from the environment and `.env` files.

mod builder;
mod env_file;
mod environment;
mod public_network;
mod rate_limit;
mod settings;
mod sources;

pub use builder::ClientBuilder;
pub use environment::Config;
pub use public_network::PublicNetwork;
pub(super) use settings::Settings;
#[cfg(feature = "engine")]
pub(super) use settings::ViewSettings;
