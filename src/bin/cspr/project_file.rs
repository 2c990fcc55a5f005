//! The project file that a command finds or is given.

use std::{
    path::{Path, PathBuf},
    sync::OnceLock,
};

use casper_sdk::{Client, project::Project, types::Transaction};

use crate::{
    failure::{Failure, Result},
    output,
};

const DEFAULT: &str = "casper.toml";

pub(crate) struct ProjectFile {
    given: Option<PathBuf>,
    /// Why it could not be loaded. A file that was only found must not stop a command that has no use for it.
    fault: OnceLock<Failure>,
}

impl ProjectFile {
    pub(crate) fn new(given: Option<PathBuf>) -> Self {
        Self { given, fault: OnceLock::new() }
    }

    pub(crate) fn path(&self) -> &Path {
        self.given.as_deref().unwrap_or(DEFAULT.as_ref())
    }

    pub(crate) fn exists(&self) -> bool {
        self.given.is_some() || Path::new(DEFAULT).exists()
    }

    pub(crate) fn read(&self) -> Result<Project> {
        if !self.exists() {
            let failure = Failure::usage(format_args!("there is no {DEFAULT} in this folder"));
            return Err(failure.hint("write one, or name another with --project"));
        }
        Ok(Project::from_file(self.path())?)
    }

    pub(crate) async fn load_into(&self, client: Client) -> Result<Client> {
        if self.exists() {
            self.tolerate(async { Ok(client.load_project(&self.read()?).await?) }.await)?;
            output::show_names(client.names());
        }
        Ok(client)
    }

    /// For a command that may have no node.
    pub(crate) fn show_names_in(&self, transaction: &Transaction) -> Result {
        let Some(chain) = transaction.chain_name().filter(|_| self.exists()) else { return Ok(()) };
        self.tolerate(self.read().and_then(|project| Ok(project.names(chain)?)).map(output::show_names))
    }

    /// Fails if the project could not be loaded, for a command that turns out to need it.
    pub(crate) fn check(&self) -> Result {
        self.fault.get().cloned().map_or(Ok(()), Err)
    }

    fn tolerate(&self, loaded: Result) -> Result {
        match loaded {
            Err(failure) if self.given.is_none() => {
                if self.fault.get().is_none() {
                    output::warning(format_args!("the project's names cannot be used: {}", failure.message));
                }
                self.fault.get_or_init(|| failure);
                Ok(())
            }
            loaded => loaded,
        }
    }
}
