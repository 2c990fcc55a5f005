//! The project file, its names and its deploys.

#[cfg(feature = "cli")]
mod command;
mod crashes;
mod deploys;
#[cfg(feature = "cli")]
mod exchange;
mod file;
mod folder;
#[cfg(feature = "cli")]
mod kills;
mod names;
mod records;
