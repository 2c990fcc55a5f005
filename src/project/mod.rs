//! A project file, `casper.toml`, which names a set of contracts and deploys them.
//!
//! ```no_run
//! use casper_sdk::{prelude::*, project::Project};
//!
//! async fn release(client: &Client, alice: &SecretKey) -> casper_sdk::Result<()> {
//!     let plan = Project::from_file("casper.toml")?.plan(client, alice.public_key()).await?;
//!     println!("{} steps cost at most {}", plan.steps().len(), plan.cost());
//!     plan.run(alice, |step| println!("sending {}", step.name)).await?;
//!
//!     let motto: String = client.contract("@club").await?.view("motto", args! {}).await?;
//!     println!("{motto}");
//!     Ok(())
//! }
//! ```
//!
//! [The manual](crate::manual::projects) describes the file.

mod check;
mod deployment;
mod due;
mod error;
mod file;
mod journal;
mod local;
mod names;
mod order;
mod plan;
mod record;
mod run;
mod step;

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

pub use error::ProjectError;
pub use plan::{EntryPointChanges, Plan, PlannedStep};
pub use record::StepAction;
pub use run::DeployedStep;

use self::step::Step;
use crate::{Result, contract::Schema};

/// The contracts of a project file, and the calls that set them up. It is cheap to clone.
///
/// | To | Use |
/// |---|---|
/// | Use its names and schemas | [`Client::load_project`](crate::Client::load_project) |
/// | Deploy it | [`plan`](Self::plan), and then [`Plan::run`] |
/// | Set it up in a test | [`LocalChain::deploy`](crate::engine::LocalChain::deploy) |
#[derive(Clone, Debug)]
pub struct Project {
    folder: PathBuf,
    /// In the order that they are deployed.
    steps: Arc<[Step]>,
}

impl Project {
    /// Reads a project file and the schemas that it names. It runs nothing, and needs neither a node nor the Wasm.
    ///
    /// # Errors
    ///
    /// [`ProjectError::File`] names the fault, such as an unknown key, and its line.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let folder = path.parent().unwrap_or(Path::new("")).to_owned();
        let steps = file::read(path, &folder).map_err(|reason| error::in_file(path, reason))?;
        Ok(Self { folder, steps: order::by_dependencies(steps).into() })
    }

    /// The schema that the file gives for a contract, or for the children of its factory.
    pub fn schema(&self, name: &str) -> Option<&Schema> {
        self.schema_of(self.step(name)?).map(Arc::as_ref)
    }

    fn schema_of<'a>(&'a self, step: &'a Step) -> Option<&'a Arc<Schema>> {
        step.schema.as_ref().or_else(|| self.step(step.factory()?)?.child_schema.as_ref())
    }

    fn step(&self, name: &str) -> Option<&Step> {
        self.steps.iter().find(|step| step.name == name)
    }

    fn deployments(&self) -> PathBuf {
        self.folder.join("deployments")
    }
}
