//! From a project and its record to the names that a client uses.

use std::sync::Arc;

use super::{Project, record::Record, step::Step};
use crate::{
    Client, Result,
    contract::{
        ContractNames,
        names::{NameTable, NamedContract},
    },
};

impl Client {
    /// Teaches this client, and all its clones, the names and schemas of a project's contracts on its chain.
    ///
    /// It then takes `@NAME` as a [contract](Self::contract) and as an argument, and names each contract's reverts,
    /// events and storage by that contract's own schema. It replaces any project that was loaded before.
    ///
    /// # Errors
    ///
    /// [`ProjectError::File`](super::ProjectError::File) means that the record is damaged, or is of another chain of the same name.
    pub async fn load_project(&self, project: &Project) -> Result<()> {
        let record = project.record_on(self, &self.status().await?).await?;
        self.set_names(project.names_in(&record));
        Ok(())
    }
}

impl Project {
    /// The names that its record gives on the chain of this name, for work with no node. Nothing is checked against the chain.
    pub fn names(&self, chain: &str) -> Result<ContractNames> {
        Ok(self.names_in(&self.read_record(chain)?))
    }

    pub(super) fn names_in(&self, record: &Record) -> ContractNames {
        let named = |step: &Step| {
            let given = step.address_on(&record.chain);
            let deployed = record.steps.iter().filter(|done| done.step.name == step.name && given.is_none());
            NamedContract {
                name: step.name.clone(),
                package: given.or(record.addresses.get(&step.name).copied()),
                versions: deployed.filter_map(|done| done.contract).collect(),
                schema: self.schema_of(step).cloned(),
            }
        };
        let child_schemas = self.steps.iter().flat_map(|step| {
            let of_its_children = step.child_schema.clone().map(|schema| (step.name.clone(), schema));
            let of_its_siblings = step.factory().map(String::from).zip(step.schema.clone());
            of_its_children.into_iter().chain(of_its_siblings)
        });
        ContractNames(Arc::new(NameTable {
            contracts: self.steps.iter().filter(|step| step.is_a_contract()).map(named).collect(),
            child_schemas: child_schemas.collect(),
            deployer: record.deployer,
        }))
    }
}
