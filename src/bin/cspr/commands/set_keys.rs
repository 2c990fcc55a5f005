//! `set-keys`.

use std::collections::BTreeMap;

use casper_sdk::{
    builder::{Recipient, Tx},
    contract::Schema,
    types::AccountKeys,
};

use super::sending::Sending;
use crate::{
    context::Context,
    failure::{Failure, Result},
    input, output,
};

#[derive(clap::Args)]
pub(crate) struct SetKeys {
    /// Every key that the account is to have: a public key, account-hash-… or key file, and a weight from 1 to 255
    #[arg(value_name = "KEY=WEIGHT", required = true)]
    weights: Vec<String>,
    /// The weight of signatures that a transaction needs
    #[arg(long, value_name = "N")]
    send_threshold: u8,
    /// The weight that changing the keys needs
    #[arg(long, value_name = "N")]
    manage_threshold: u8,
    #[command(flatten)]
    sending: Sending,
}

impl SetKeys {
    pub(super) async fn run(self, context: &Context) -> Result {
        let mut weights = BTreeMap::new();
        for pair in &self.weights {
            let split = pair.rsplit_once('=').and_then(|(key, weight)| Some((key, weight.trim().parse().ok()?)));
            let (key, weight) =
                split.ok_or_else(|| Failure::usage("write each key as KEY=WEIGHT, with a weight from 1 to 255"))?;
            let key = input::account(input::address(key, Recipient::from)?)?;
            if weights.insert(key, weight).is_some() {
                return Err(Failure::usage(format_args!("{key} is given twice")));
            }
        }
        let new = AccountKeys::new(weights).send_threshold(self.send_threshold).manage_threshold(self.manage_threshold);
        let sender = self.sending.connect(context).await?;
        let current = sender.client.account_keys(sender.account).await?;
        for key in current.weights.keys().filter(|key| !new.weights.contains_key(key)) {
            output::warning(format_args!("the key of {key} is not listed, so it would no longer sign for the account"));
        }
        sender.send(Tx::set_keys(&current, &new), &Schema::default()).await
    }
}
