//! Running the engine over a node's state, which is fetched as it is asked for.

mod authority;
mod cache;
mod call;
mod caveat;
mod estimate;
mod fast;
mod fetch;
mod guess;
mod install_review;
mod listing;
mod messages;
mod quote;
mod read_forecast;
mod remote;
mod runner;
mod sequence;
mod simulate;
mod trial;
mod upstream;
mod view;

pub(super) use authority::authority;
pub use call::ViewPath;
pub use caveat::Caveat;
pub use estimate::Estimate;
pub use messages::RecoveredMessages;
pub use quote::Quote;
pub(super) use trial::{Trial, run_over};
pub(super) use upstream::Upstream;
pub use view::{View, ViewReport};
