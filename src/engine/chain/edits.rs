//! Changing a chain's state with no transaction.

use std::sync::Arc;

use casper_storage::{
    global_state::state::{CommitProvider, StateProvider, StateReader},
    tracking_copy::{TrackingCopyEntityExt, TrackingCopyError, TrackingCopyExt},
};
use casper_types::{
    self as cs,
    system::{MINT, mint::TOTAL_SUPPLY_KEY},
};

use super::LocalChain;
use crate::{
    Error, Result,
    builder::Recipient,
    codec::{FromBytes, ToBytes},
    crypto::{AccountHash, Digest},
    engine::{
        EngineError,
        convert::{from_engine, to_engine},
        error::fault,
        rules::Rules,
        scratch::{ROOT, Scratch},
    },
    types::{CLType, CLValue, DictionaryAddr, DictionaryEntry, IntoCLValue, Key, Motes, URef, URefAddr},
};

impl LocalChain {
    /// Sets what an account or a purse holds, and makes a block. An account that does not exist is opened.
    /// The total supply changes by the same amount.
    pub fn set_balance(&self, who: impl Into<Recipient>, balance: Motes) -> Result<()> {
        let who = who.into();
        self.edit(|editor| {
            let account = match who {
                Recipient::Purse(purse) => return editor.set_balance(purse.addr, balance),
                Recipient::PublicKey(key) => key.account_hash(),
                Recipient::AccountHash(hash) => hash,
            };
            match editor.main_purse(account)? {
                Some(purse) => editor.set_balance(purse, balance),
                None => editor.open_account(account, balance),
            }
        })
    }

    /// Replaces the value under a URef, such as one of a contract's named keys, and makes a block.
    /// The new value must have the type of the old one.
    pub fn set_value(&self, uref: URef, value: impl IntoCLValue) -> Result<()> {
        let value = value.into_cl_value()?;
        self.edit(|editor| {
            let key = Key::URef(uref);
            check_type(&editor.value(&key)?.ok_or_else(|| Error::NotFound(format!("a value under {uref}")))?, &value)?;
            editor.write(&key, &value)
        })
    }

    /// Sets an item of the dictionary whose URef is `seed`, and makes a block.
    /// If the item exists, the new value must have the type of the old one.
    pub fn set_dictionary_item(&self, seed: URef, item: &str, value: impl IntoCLValue) -> Result<()> {
        let entry =
            DictionaryEntry { value: value.into_cl_value()?, seed: seed.addr, item_key: item.as_bytes().into() };
        if item.len() > DictionaryAddr::MAX_ITEM_KEY_BYTES {
            let most = DictionaryAddr::MAX_ITEM_KEY_BYTES;
            return Err(EngineError::Invalid(format!("an item's key has at most {most} bytes")).into());
        }
        self.edit(|editor| {
            let key = Key::Dictionary(DictionaryAddr::of(seed.addr, item));
            editor.value(&Key::URef(seed))?.ok_or_else(|| Error::NotFound(format!("the dictionary {seed}")))?;
            if let Some(old) = editor.value(&key)? {
                check_type(&DictionaryEntry::from_bytes(old.bytes())?.value, &entry.value)?;
            }
            editor.write(&key, &CLValue::from_parts(CLType::Any, entry.to_bytes()?))
        })
    }

    /// Makes a block with no transactions, whose state has these changes.
    pub(super) fn edit(&self, change: impl FnOnce(&Editor<'_>) -> Result<()>) -> Result<()> {
        let rules = &self.setup().rules;
        self.make_edited_block(|state| {
            let scratch = Scratch::new(Arc::new(state.clone()), rules.has_entities());
            scratch.run(|state| change(&Editor { rules, state }))?;
            Ok(scratch.take_changes())
        })
    }
}

/// A contract that finds a value of another type reverts with an error that does not say why.
fn check_type(old: &CLValue, new: &CLValue) -> Result<(), EngineError> {
    if old.cl_type() == new.cl_type() {
        return Ok(());
    }
    Err(EngineError::Invalid(format!(
        "the stored value is a {}, and the new one is a {}",
        old.cl_type(),
        new.cl_type()
    )))
}

pub(super) struct Editor<'a> {
    rules: &'a Rules,
    state: &'a Scratch,
}

impl Editor<'_> {
    pub(super) fn main_purse(&self, account: AccountHash) -> Result<Option<URefAddr>> {
        let mut copy = self.state.tracking_copy(ROOT).map_err(fault)?.ok_or_else(|| fault("the state is missing"))?;
        match copy.runtime_footprint_by_account_hash(self.rules.version(), to_engine(&account)?) {
            Ok((_, footprint)) => Ok(footprint.main_purse().map(|purse| URefAddr::new(purse.addr()))),
            Err(TrackingCopyError::KeyNotFound(_) | TrackingCopyError::AccountNotFound(_)) => Ok(None),
            Err(error) => Err(fault(error).into()),
        }
    }

    pub(super) fn open_account(&self, account: AccountHash, balance: Motes) -> Result<()> {
        let addr = *Digest::of(format!("casper-sdk local chain: the purse of {account}")).as_bytes();
        let purse = cs::URef::new(addr, cs::AccessRights::READ_ADD_WRITE);
        self.state.write(purse.into(), cs::CLValue::unit().into());
        self.write(&Key::Balance(URefAddr::new(addr)), &CLValue::new(balance)?)?;

        let mut copy = self.state.tracking_copy(ROOT).map_err(fault)?.ok_or_else(|| fault("the state is missing"))?;
        let record = cs::account::Account::create(to_engine(&account)?, Default::default(), purse);
        copy.create_addressable_entity_from_account(record, self.rules.version()).map_err(fault)?;
        self.state.commit_effects(ROOT, copy.effects()).map_err(fault)?;
        self.change_supply(Motes::ZERO, balance)
    }

    fn set_balance(&self, purse: URefAddr, balance: Motes) -> Result<()> {
        let key = Key::Balance(purse);
        let old = self.value(&key)?.ok_or_else(|| Error::NotFound(format!("the purse uref-{purse}")))?.decode()?;
        self.write(&key, &CLValue::new(balance)?)?;
        self.change_supply(old, balance)
    }

    /// A fee that is burnt comes off the supply, which would otherwise run out.
    fn change_supply(&self, old_balance: Motes, new_balance: Motes) -> Result<()> {
        let mut copy = self.state.tracking_copy(ROOT).map_err(fault)?.ok_or_else(|| fault("the state is missing"))?;
        let mint =
            *copy.get_system_entity_registry().map_err(fault)?.get(MINT).ok_or_else(|| fault("there is no mint"))?;
        let mint = copy.runtime_footprint_by_hash_addr(mint).map_err(fault)?;
        let key = from_engine(mint.named_keys().get(TOTAL_SUPPLY_KEY).ok_or_else(|| fault("the mint has no supply"))?)?;
        let supply: Motes = self.value(&key)?.ok_or_else(|| fault("the mint has no supply"))?.decode()?;
        let supply = supply.saturating_sub(old_balance).checked_add(new_balance);
        self.write(
            &key,
            &CLValue::new(supply.ok_or_else(|| EngineError::Invalid("that balance is too large".into()))?)?,
        )
    }

    /// A replay checks by this record that a block ran under the chainspec that the node serves.
    pub(super) fn record_chainspec(&self, toml: &str) -> Result<()> {
        let registry = cs::ChainspecRegistry::new_with_optional_global_state(toml.as_bytes(), None);
        self.state.write(cs::Key::ChainspecRegistry, cs::CLValue::from_t(registry).map_err(fault)?.into());
        Ok(())
    }

    fn value(&self, key: &Key) -> Result<Option<CLValue>> {
        match self.state.read(&to_engine::<cs::Key>(key)?.normalize()).map_err(fault)? {
            Some(cs::StoredValue::CLValue(value)) => Ok(Some(from_engine(&value)?)),
            _ => Ok(None),
        }
    }

    fn write(&self, key: &Key, value: &CLValue) -> Result<()> {
        self.state.write(to_engine(key)?, cs::StoredValue::CLValue(to_engine(value)?));
        Ok(())
    }
}
