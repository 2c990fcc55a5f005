//! Each standard's way to transfer and approve.

use super::{Kind, Nft, TokenId, number};
use crate::{
    Error, Result, args,
    builder::Tx,
    contract::{ContractId, Holder},
    types::{Key, RuntimeArgs},
};

impl Nft {
    /// The holder as which a contract can move this collection's tokens, given any address of that contract.
    ///
    /// CEP-78 knows a calling contract by the hash of its version, and a token that is sent to its package is stuck.
    /// Its package modes change that only for operators and minters. The other standards know a contract by its package.
    pub async fn holder_for(&self, contract: impl TryInto<ContractId, Error: Into<Error>>) -> Result<Holder> {
        let contract = self.contract.client().contract(contract).await?;
        Ok(match self.kind {
            Kind::Cep78 { .. } => Holder::version(contract.hash()),
            Kind::Cep95 | Kind::Cep47 => contract.package_hash().into(),
        })
    }

    /// Moves a token from its owner. The sender must be that owner, or be approved.
    ///
    /// To send it to a contract, take `to` from [`holder_for`](Self::holder_for).
    /// A CEP-78 collection with reverse lookup takes only a recipient for whom its `register_owner` has been called.
    pub fn transfer(&self, from: impl Into<Holder>, to: impl Into<Holder>, id: impl Into<TokenId>) -> Result<Tx> {
        let (from, to) = (Key::from(from.into()), to.into().payable()?);
        match self.kind {
            Kind::Cep95 => self.call_for(id, "transfer_from", args! { "from" => from, "to" => to }),
            Kind::Cep78 { .. } => self.call_for(id, "transfer", args! { "source_key" => from, "target_key" => to }),
            Kind::Cep47 => self.call_for(id, "transfer_from", args! { "sender" => from, "recipient" => to }),
        }
    }

    /// Lets `spender` transfer one of the sender's tokens.
    pub fn approve(&self, spender: impl Into<Holder>, id: impl Into<TokenId>) -> Result<Tx> {
        self.call_for(id, "approve", args! { "spender" => spender.into().payable()? })
    }

    /// Takes back a token's approval. Early CEP-47 contracts have no way to do that.
    pub fn revoke(&self, id: impl Into<TokenId>) -> Result<Tx> {
        self.call_for(id, if self.kind == Kind::Cep95 { "revoke_approval" } else { "revoke" }, args! {})
    }

    /// Lets `operator` transfer all of the sender's tokens, or takes that back. CEP-47 has no operators.
    pub fn set_operator(&self, operator: impl Into<Holder>, is_approved: bool) -> Result<Tx> {
        let args = args! { "operator" => operator.into().payable()? };
        match self.kind {
            Kind::Cep95 if is_approved => self.call("approve_for_all", args),
            Kind::Cep95 => self.call("revoke_approval_for_all", args),
            Kind::Cep78 { .. } => self.call("set_approval_for_all", args.with("approve_all", is_approved)),
            Kind::Cep47 => Err(self.unsupported("has no operators")),
        }
    }

    fn call_for(&self, id: impl Into<TokenId>, entry_point: &str, args: RuntimeArgs) -> Result<Tx> {
        let id = id.into();
        let args = match self.kind {
            Kind::Cep95 => args.with("token_id", number(&id)?),
            Kind::Cep47 => args.with("token_ids", vec![number(&id)?]),
            Kind::Cep78 { has_hash_ids: true } => args.with("token_hash", self.id_text(&id)?),
            Kind::Cep78 { has_hash_ids: false } => args.with("token_id", u64::try_from(number(&id)?)?),
        };
        self.call(entry_point, args)
    }

    /// CEP-78 declares its arguments incompletely, so only the entry point's name is checked.
    fn call(&self, entry_point: &str, args: RuntimeArgs) -> Result<Tx> {
        self.contract.schema().entry_point(entry_point)?;
        Ok(Tx::call(self.contract.target(), entry_point, args))
    }
}
