//! Running the engine over a node's state, which is fetched as it is asked for.

mod authority;
mod cache;
mod estimate;
mod fetch;
mod listing;
mod remote;
mod view;

pub use estimate::Estimate;
pub use view::View;
