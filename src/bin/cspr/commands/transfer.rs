//! `transfer`, `delegate`, `undelegate` and `redelegate`.

use casper_sdk::{
    builder::{Recipient, Tx},
    contract::Schema,
    crypto::PublicKey,
    types::Motes,
};

use super::sending::Sending;
use crate::{
    context::Context,
    failure::{Failure, Result},
    input,
};

#[derive(clap::Args)]
pub(crate) struct Transfer {
    /// A public key, account-hash-…, uref-… or key file
    to: String,
    /// In CSPR, as in 2.5
    #[arg(value_parser = input::amount, allow_negative_numbers = true)]
    amount: Motes,
    /// A number that the recipient sees, such as an exchange's memo
    #[arg(long, value_name = "N")]
    id: Option<u64>,
    #[command(flatten)]
    sending: Sending,
}

impl Transfer {
    pub(super) async fn run(self, context: &Context) -> Result {
        let is_a_file = std::path::Path::new(&self.to).exists();
        let (to, id) = if is_a_file { (&*self.to, None) } else { Recipient::split_transfer_id(&self.to)? };
        if id.zip(self.id).is_some_and(|(first, second)| first != second) {
            return Err(Failure::usage("the address has a transfer id, and --id gives another"));
        }
        let mut transfer = Tx::transfer(input::address(to, Recipient::from)?, self.amount);
        if let Some(id) = id.or(self.id) {
            transfer = transfer.id(id);
        }
        send(context, transfer, self.sending).await
    }
}

#[derive(clap::Args)]
pub(crate) struct Stake {
    /// The validator's public key
    validator: String,
    /// In CSPR
    #[arg(value_parser = input::amount, allow_negative_numbers = true)]
    amount: Motes,
    #[command(flatten)]
    sending: Sending,
}

impl Stake {
    pub(super) async fn run(self, context: &Context, action: fn(PublicKey, Motes) -> Tx) -> Result {
        send(context, action(input::public_key(&self.validator)?, self.amount), self.sending).await
    }
}

#[derive(clap::Args)]
pub(crate) struct Redelegate {
    /// The public key of the validator that has the stake
    validator: String,
    /// The public key of the one to move it to
    new_validator: String,
    /// In CSPR
    #[arg(value_parser = input::amount, allow_negative_numbers = true)]
    amount: Motes,
    #[command(flatten)]
    sending: Sending,
}

impl Redelegate {
    pub(super) async fn run(self, context: &Context) -> Result {
        let (old, new) = (input::public_key(&self.validator)?, input::public_key(&self.new_validator)?);
        send(context, Tx::redelegate(old, new, self.amount), self.sending).await
    }
}

async fn send(context: &Context, tx: Tx, sending: Sending) -> Result {
    sending.connect(context).await?.send(tx, &Schema::default()).await
}
