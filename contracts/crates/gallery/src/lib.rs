//! A CEP-95 collection with CEP-96 details, in which anyone may mint and burn.

#![no_std]

extern crate alloc;

use odra::{
    casper_types::{U256, bytesrepr::Bytes},
    prelude::*,
};
use odra_modules::{
    cep95::{CEP95Interface, Cep95},
    cep96::{Cep96, Cep96ContractMetadata},
};

#[odra::module]
pub struct Gallery {
    tokens: SubModule<Cep95>,
    details: SubModule<Cep96>,
}

#[odra::module]
impl Gallery {
    pub fn init(&mut self, name: String, symbol: String, description: String) {
        self.details.init(Some(name.clone()), Some(description), None, None);
        self.tokens.init(name, symbol);
    }

    pub fn mint(&mut self, to: Address, token_id: U256, title: String) {
        self.tokens.raw_mint(to, token_id, vec![("name".to_string(), title)]);
    }

    pub fn burn(&mut self, token_id: U256) {
        self.tokens.raw_burn(token_id);
    }

    delegate! {
        to self.tokens {
            fn name(&self) -> String;
            fn symbol(&self) -> String;
            fn balance_of(&self, owner: Address) -> U256;
            fn owner_of(&self, token_id: U256) -> Option<Address>;
            fn token_metadata(&self, token_id: U256) -> Vec<(String, String)>;
            fn transfer_from(&mut self, from: Address, to: Address, token_id: U256);
            fn safe_transfer_from(&mut self, from: Address, to: Address, token_id: U256, data: Option<Bytes>);
            fn approve(&mut self, spender: Address, token_id: U256);
            fn revoke_approval(&mut self, token_id: U256);
            fn approved_for(&self, token_id: U256) -> Option<Address>;
            fn approve_for_all(&mut self, operator: Address);
            fn revoke_approval_for_all(&mut self, operator: Address);
            fn is_approved_for_all(&self, owner: Address, operator: Address) -> bool;
        }
        to self.details {
            fn contract_name(&self) -> Option<String>;
            fn contract_description(&self) -> Option<String>;
            fn contract_icon_uri(&self) -> Option<String>;
            fn contract_project_uri(&self) -> Option<String>;
        }
    }
}
