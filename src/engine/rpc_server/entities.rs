//! The methods that read accounts, contracts and packages.

use casper_types::KeyTag;
use serde::Deserialize;

use super::{
    Node,
    failure::{Answer, Failure},
    params::{BlockParam, Params, read_params},
};
use crate::{
    crypto::{AccountHash, PublicKey},
    engine::chain::StoredBlock,
    rpc::{ErrorCode, reply},
    types::{
        ByteCodeAddr, Bytes, ContractDetails, ContractHash, Entity, EntityAddr, EntityDetails, HashAddr, Key,
        NamedKeys, Package, PackageHash, ProvenByteCode, ProvenWasm, StoredValue,
    },
};

impl Node {
    pub(super) fn state_get_account_info(&self, params: Params) -> Answer<reply::GetAccountInfo> {
        #[derive(Deserialize)]
        #[serde(untagged)]
        enum AccountParam {
            PublicKey(PublicKey),
            AccountHash(AccountHash),
        }

        read_params!(params => #[serde(alias = "public_key")] account_identifier: AccountParam; block_identifier: Option<BlockParam>);
        let key = match account_identifier {
            AccountParam::PublicKey(key) => Key::from(key),
            AccountParam::AccountHash(hash) => Key::from(hash),
        };
        match self.read(&*self.sealed(BlockParam::id(block_identifier))?, &key)? {
            Some((StoredValue::Account(account), merkle_proof)) => {
                Ok(reply::GetAccountInfo { api_version: self.api_version(), account: *account, merkle_proof })
            }
            Some(_) => Err(Failure::new(ErrorCode::ACCOUNT_MIGRATED, "the account is an addressable entity")),
            None => Err(Failure::new(ErrorCode::NO_SUCH_ACCOUNT, "the requested account was not found")),
        }
    }

    pub(super) fn state_get_entity(&self, params: Params) -> Answer<reply::GetEntity> {
        #[derive(Deserialize)]
        enum EntityParam {
            ContractHash(ContractHash),
            PublicKey(PublicKey),
            AccountHash(AccountHash),
            EntityAddr(EntityAddr),
        }

        read_params!(params => entity_identifier: EntityParam; block_identifier: Option<BlockParam>, include_bytecode: Option<bool>);
        let key = match entity_identifier {
            EntityParam::ContractHash(hash) => Key::from(hash),
            EntityParam::PublicKey(key) => key.into(),
            EntityParam::AccountHash(hash) => hash.into(),
            EntityParam::EntityAddr(addr) => addr.into(),
        };
        let found =
            self.entity(&*self.sealed(BlockParam::id(block_identifier))?, &key, include_bytecode == Some(true))?;
        let (entity, merkle_proof) = found
            .ok_or_else(|| Failure::new(ErrorCode::NO_SUCH_ENTITY, "the requested addressable entity was not found"))?;
        Ok(reply::GetEntity { api_version: self.api_version(), entity, merkle_proof })
    }

    pub(super) fn state_get_package(&self, params: Params) -> Answer<reply::GetPackage> {
        #[derive(Deserialize)]
        enum PackageParam {
            PackageAddr(PackageHash),
            ContractPackageHash(PackageHash),
        }

        read_params!(params => package_identifier: PackageParam; block_identifier: Option<BlockParam>);
        let key = match package_identifier {
            PackageParam::PackageAddr(hash) => Key::Package(hash),
            PackageParam::ContractPackageHash(hash) => hash.into(),
        };
        let (package, merkle_proof) = match self.read(&*self.sealed(BlockParam::id(block_identifier))?, &key)? {
            Some((StoredValue::ContractPackage(package), proof)) => (Package::Contract(*package), proof),
            Some((StoredValue::Package(package), proof)) => (Package::Entity(*package), proof),
            _ => return Err(Failure::no_value()),
        };
        Ok(reply::GetPackage { api_version: self.api_version(), package, merkle_proof })
    }

    pub(super) fn entity(&self, sealed: &StoredBlock, key: &Key, with_wasm: bool) -> Answer<Option<(Entity, Bytes)>> {
        let Some((record, proof)) = self.read(sealed, key)? else { return Ok(None) };
        let code = |key: Key| if with_wasm { self.read(sealed, &key) } else { Ok(None) };
        let entity = match (record, key) {
            (StoredValue::Account(account), _) => Entity::Account(*account),
            (StoredValue::Contract(contract), _) => {
                let wasm = match code(HashAddr::new(*contract.contract_wasm_hash.as_bytes()).into())? {
                    Some((StoredValue::ContractWasm(wasm), merkle_proof)) => Some(ProvenWasm { wasm, merkle_proof }),
                    _ => None,
                };
                Entity::Contract(ContractDetails { contract: *contract, wasm })
            }
            (StoredValue::AddressableEntity(entity), Key::Entity(addr)) => {
                let bytecode = match code(Key::ByteCode(ByteCodeAddr::V1Wasm(entity.byte_code_hash)))? {
                    Some((StoredValue::ByteCode(code), merkle_proof)) => Some(ProvenByteCode { code, merkle_proof }),
                    _ => None,
                };
                let named_keys =
                    self.records_under(sealed, &(KeyTag::NamedKey as u8, addr))?.into_iter().filter_map(|record| {
                        match record {
                            StoredValue::NamedKey(entry) => entry.name.decode().ok().zip(entry.named_key.decode().ok()),
                            _ => None,
                        }
                    });
                let entry_points = self
                    .records_under(sealed, &(KeyTag::EntryPoint as u8, 0u8, addr))?
                    .into_iter()
                    .filter_map(|record| match record {
                        StoredValue::EntryPoint(entry_point) => Some(*entry_point),
                        _ => None,
                    });
                let (named_keys, entry_points) = (NamedKeys::from_iter(named_keys), entry_points.collect());
                Entity::Addressable(EntityDetails { entity: *entity, named_keys, entry_points, bytecode })
            }
            (StoredValue::CLValue(pointer), Key::Account(_) | Key::Hash(_)) => match pointer.decode() {
                Ok(entity @ Key::Entity(_)) => return self.entity(sealed, &entity, with_wasm),
                _ => return Ok(None),
            },
            _ => return Ok(None),
        };
        Ok(Some((entity, proof)))
    }
}
