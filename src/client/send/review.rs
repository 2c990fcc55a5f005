//! Looking a transaction over before it is signed.

use super::{Caution, Lapse};
use crate::{
    Error, Result,
    client::{Client, State},
    codec::FromBytes,
    crypto::{AccountHash, PublicKey},
    economics::Cost,
    types::{BlockId, CLTyped, CallTarget, Chainspec, ContractHash, DynValue, Key, Motes, PackageHash, Transaction},
};

impl Client {
    /// Finds what a transaction will do that its sender may not expect, such as unbonding more than
    /// it asks for. No node refuses these, so call this between [`prepare`](Self::prepare) and signing.
    ///
    /// It goes by the latest state, and reads none unless the transaction moves stake, sends tokens to a contract, or
    /// installs Wasm that was built for 1.x.
    ///
    /// ```no_run
    /// # use casper_sdk::prelude::*;
    /// # async fn run(client: Client, alice: SecretKey, validator: PublicKey) -> casper_sdk::Result<()> {
    /// let undelegate = Tx::undelegate(validator, Motes::from_cspr("101")?);
    /// let transaction = client.prepare(undelegate, alice.public_key()).await?;
    /// for caution in client.review(&transaction).await? {
    ///     println!("{caution}");
    /// }
    /// # Ok(()) }
    /// ```
    pub async fn review(&self, transaction: &Transaction) -> Result<Vec<Caution>> {
        let network = self.recent_network().await?;
        let Some(spec) = network.chainspec() else { return Ok(Vec::new()) };
        let review = Review { client: self, transaction, spec };
        let mut cautions = review.stake().await?;
        cautions.extend(review.payment());
        cautions.extend(review.keys());
        cautions.extend(review.recipient().await?);
        if !spec.protocol_version.is_1x() && Caution::is_built_for_1x(transaction) && !review.is_seen_to_succeed().await
        {
            cautions.push(Caution::BuiltFor1x);
        }
        Ok(cautions)
    }

    /// Gives [`Caution::TooLittleWeight`] if these keys cannot send from `account` by themselves. An estimate does not
    /// show that, since it runs with all the authority that the account has.
    pub async fn review_signers(&self, account: AccountHash, signers: &[PublicKey]) -> Result<Option<Caution>> {
        let keys = self.account_keys(account).await?;
        let (needed, weight) = (keys.send_threshold, keys.weight_of(signers.iter().copied()));
        Ok((weight < needed).then_some(Caution::TooLittleWeight { needed, weight }))
    }
}

struct Review<'a> {
    client: &'a Client,
    transaction: &'a Transaction,
    spec: &'a Chainspec,
}

struct Redelegation {
    delegator: PublicKey,
    new_validator: PublicKey,
    amount: Motes,
    /// What the delegator will then have with the new validator, apart from `amount`.
    held_there: Option<Motes>,
}

impl Review<'_> {
    #[cfg(feature = "engine")]
    async fn is_seen_to_succeed(&self) -> bool {
        Box::pin(self.client.simulate(self.transaction)).await.is_ok_and(|estimate| estimate.is_success())
    }

    #[cfg(not(feature = "engine"))]
    async fn is_seen_to_succeed(&self) -> bool {
        false
    }

    async fn stake(&self) -> Result<Vec<Caution>> {
        let Some(entry_point @ ("undelegate" | "redelegate" | "withdraw_bid")) = self.transaction.entry_point() else {
            return Ok(Vec::new());
        };
        let state = self.client.at(BlockId::Latest).await?;
        let is_auction_call = self.transaction.has_native_action()
            || self.transaction.call_target() == Some(CallTarget::ByHash(state.auction_contract().await?));
        match self.argument("amount").filter(|_| is_auction_call) {
            None => Ok(Vec::new()),
            Some(asked) if entry_point == "withdraw_bid" => Ok(Vec::from_iter(self.withdrawal(&state, asked).await?)),
            Some(asked) => self.undelegation(&state, asked).await,
        }
    }

    async fn withdrawal(&self, state: &State, asked: Motes) -> Result<Option<Caution>> {
        let Some(validator) = self.argument("public_key") else { return Ok(None) };
        let Some(terms) = state.validator(validator).await? else { return Ok(None) };
        let minimum = self.spec.core.minimum_bid_amount.unwrap_or_default();
        let closes = asked < terms.own_stake && terms.own_stake.saturating_sub(asked) < minimum;
        Ok(closes.then_some(Caution::BidCloses { leaves: terms.own_stake, minimum }))
    }

    async fn undelegation(&self, state: &State, asked: Motes) -> Result<Vec<Caution>> {
        let (Some(validator), Some(delegator)) = (self.argument("validator"), self.argument("delegator")) else {
            return Ok(Vec::new());
        };
        // With no stake it simply fails, and that surprises nobody.
        let Some(staked) = state.delegation(validator, PublicKey::account_hash(&delegator)).await? else {
            return Ok(Vec::new());
        };
        let (mut cautions, mut leaves) = (Vec::new(), asked);
        if let Some(minimum) = state.validator(validator).await?.and_then(|terms| terms.minimum_delegation)
            && asked != staked
            && staked.checked_sub(asked).is_none_or(|rest| rest < minimum)
        {
            leaves = staked;
            cautions.push(Caution::OtherAmountLeaves { asked, leaves, minimum });
        }
        if let Some(new_validator) = self.argument("new_validator") {
            let held_there = match new_validator == validator {
                true => Some(staked.saturating_sub(leaves)).filter(|rest| *rest > Motes::ZERO),
                false => state.delegation(new_validator, delegator).await?,
            };
            let redelegation = Redelegation { delegator, new_validator, amount: leaves, held_there };
            cautions.extend(self.redelegation(state, redelegation).await?);
        }
        Ok(cautions)
    }

    async fn redelegation(&self, state: &State, redelegation: Redelegation) -> Result<Option<Caution>> {
        let Redelegation { delegator, new_validator, amount, held_there } = redelegation;
        let lapses = |reason| Caution::RedelegationLapses { amount, new_validator, reason };
        let is_1x = self.spec.protocol_version.is_1x();
        let terms = match state.validator(new_validator).await? {
            Some(terms) if terms.public_key == new_validator && !(terms.inactive && is_1x) => terms,
            _ if is_1x => return Ok(Some(lapses(Lapse::NoBid))),
            moved => {
                return Ok(Some(Caution::RedelegationFails {
                    new_validator,
                    current_key: moved.map(|it| it.public_key),
                }));
            }
        };
        let total = held_there.unwrap_or_default().saturating_add(amount);
        let minimum = terms.minimum_delegation.filter(|minimum| held_there.is_none() && total < *minimum);
        let maximum = terms.maximum_delegation.filter(|maximum| total > *maximum);
        if let Some(reason) = minimum.map(Lapse::BelowMinimum).or(maximum.map(Lapse::AboveMaximum)) {
            return Ok(Some(lapses(reason)));
        }
        match self.spec.core.max_delegators_per_validator.filter(|most| *most > 0 && held_there.is_none()) {
            Some(most) => Ok(state.limit_if_full(&terms, delegator, most).await?.map(Lapse::NoRoom).map(lapses)),
            None => Ok(None),
        }
    }

    fn payment(&self) -> Option<Caution> {
        let Transaction::V1(v1) = self.transaction else { return None };
        let price = Motes::from(self.spec.system_costs.of(&v1.payload.fields.entry_point)?.value());
        let charged = Cost::of(self.transaction, self.spec, 1).ok()?.amount();
        let is_overpaid =
            self.transaction.has_native_action() && self.transaction.payment().is_some() && charged > price;
        is_overpaid.then_some(Caution::PaymentNotRefunded { charged, price })
    }

    fn keys(&self) -> Vec<Caution> {
        if self.spec.core.enable_addressable_entity {
            return Vec::new();
        }
        let Some(arguments) = self.transaction.args() else { return Vec::new() };
        let caution = |(name, value): (&str, &crate::types::CLValue)| {
            Some(Caution::KeyNeedsEntities { argument: name.into(), key: entity_key_in(&value.to_dynamic().ok()?)? })
        };
        arguments.iter().filter_map(caution).collect()
    }

    async fn recipient(&self) -> Result<Option<Caution>> {
        let moves_tokens = matches!(self.transaction.entry_point(), Some("transfer" | "transfer_from" | "mint"));
        let to_a_hash = |name: &'static str| match self.argument(name) {
            Some(Key::Hash(addr)) if moves_tokens => Some((name, ContractHash::new(*addr.as_bytes()))),
            _ => None,
        };
        let names = ["recipient", "to", "target_key", "token_owner", "owner"];
        let Some((name, hash)) = names.into_iter().find_map(to_a_hash) else { return Ok(None) };
        let state = self.client.at(BlockId::Latest).await?;
        // Only CEP-78 has these names.
        if matches!(name, "target_key" | "token_owner") {
            let version = match state.package(PackageHash::new(*hash.as_bytes())).await {
                Err(Error::WrongKind { .. }) => None,
                package => package?.and_then(|package| package.current_version()),
            };
            return Ok(version.map(|(_, version)| Caution::RecipientIsAPackage { argument: name.into(), version }));
        }
        let package = match state.entity(hash).await {
            Err(Error::WrongKind { .. }) => None,
            entity => entity?.and_then(|contract| contract.package_hash()),
        };
        Ok(package.map(|package| Caution::RecipientIsAVersion { argument: name.into(), package }))
    }

    fn argument<T: CLTyped + FromBytes>(&self, name: &str) -> Option<T> {
        self.transaction.args()?.get(name)?.decode().ok()
    }
}

fn entity_key_in(value: &DynValue) -> Option<Key> {
    match value {
        DynValue::Key(key) => (key.without_entities() != *key).then(|| key.clone()),
        DynValue::Option(Some(inner)) | DynValue::Result(Ok(inner) | Err(inner)) => entity_key_in(inner),
        DynValue::List(items) | DynValue::Tuple(items) => items.iter().find_map(entity_key_in),
        DynValue::Map(entries) => entries.iter().flat_map(|(key, value)| [key, value]).find_map(entity_key_in),
        _ => None,
    }
}
