//! Setting a client up: in code, or from the environment and `.env` files.

mod builder;
mod env_file;
mod environment;
mod settings;
mod sources;

pub use builder::ClientBuilder;
pub use environment::Config;
pub(super) use settings::Settings;
