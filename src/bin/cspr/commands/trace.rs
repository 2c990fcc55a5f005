//! `trace`.

use casper_sdk::{contract::ContractId, types::TransactionId};

use crate::{context::Context, failure::Result, input, output, show};

#[derive(clap::Args)]
pub(crate) struct Explain {
    /// Its hash, with or without deploy- or transaction- before it
    hash: TransactionId,
    /// The schema of the first contract that it calls, or of the one with that hash or @NAME; may be repeated
    #[arg(long, value_name = "[CONTRACT=]FILE")]
    schema: Vec<String>,
}

impl Explain {
    pub(super) async fn run(self, context: &Context) -> Result {
        let client = context.client().await?;
        let mut request = client.trace(self.hash);
        let read = |file: &str| input::schema(file.as_ref());
        for given in &self.schema {
            request = match given.split_once('=').map(|(contract, file)| (contract.parse::<ContractId>(), file)) {
                Some((Ok(contract), file)) => {
                    request.schema_of(client.contract(contract).await?.package_hash(), read(file)?)
                }
                _ => request.schema(read(given)?),
            };
        }
        show::trace::print(context, &output::with_progress("Tracing", request).await?)
    }
}
