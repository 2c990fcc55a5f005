use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{ContractHash, EntityAddr, URef};
use crate::codec::{
    DecodeError, FromBytes, Reader, ToBytes, Writer, byte_enum, byte_struct,
    json::{self, entry_list, open_enum},
};

open_enum! {
    /// A contract's versions, whether or not the chain has addressable entities.
    ///
    /// One of an unknown kind reads as empty. [`State::package`](crate::client::State::package) gives an error in its place.
    pub enum Package {
        /// The record with entities off.
        #[serde(rename = "ContractPackage")]
        Contract(ContractPackage),
        /// The record with entities on.
        #[serde(rename = "Package")]
        Entity(EntityPackage),
    }
}

impl Package {
    /// Every version, oldest first, the disabled ones included.
    pub fn versions(&self) -> Vec<(VersionKey, ContractHash)> {
        match self {
            Self::Contract(package) => package.versions.iter().map(|(key, hash)| (*key, *hash)).collect(),
            Self::Entity(package) => {
                package.versions.iter().map(|(key, addr)| (*key, ContractHash::new(*addr.as_bytes()))).collect()
            }
            Self::Unknown(_) => Vec::new(),
        }
    }

    /// The versions that can no longer be called.
    pub fn disabled_versions(&self) -> &BTreeSet<VersionKey> {
        static NONE: BTreeSet<VersionKey> = BTreeSet::new();
        match self {
            Self::Contract(package) => &package.disabled_versions,
            Self::Entity(package) => &package.disabled_versions,
            Self::Unknown(_) => &NONE,
        }
    }

    /// The newest version that is enabled, which a call to the package runs.
    pub fn current_version(&self) -> Option<(VersionKey, ContractHash)> {
        self.versions().into_iter().rfind(|(key, _)| !self.disabled_versions().contains(key))
    }

    /// The groups that entry points can be kept to, each with its members' URefs.
    pub fn groups(&self) -> &BTreeMap<String, BTreeSet<URef>> {
        static NONE: BTreeMap<String, BTreeSet<URef>> = BTreeMap::new();
        match self {
            Self::Contract(package) => &package.groups,
            Self::Entity(package) => &package.groups,
            Self::Unknown(_) => &NONE,
        }
    }

    /// Whether versions can be added. Nodes before 1.5 do not say.
    pub fn lock_status(&self) -> Option<LockStatus> {
        match self {
            Self::Contract(package) => package.lock_status,
            Self::Entity(package) => package.unknown_status.is_none().then_some(package.lock_status),
            Self::Unknown(_) => None,
        }
    }
}

/// A package's record, on a chain without addressable entities.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ContractPackage {
    /// The URef whose holder may add and disable versions.
    pub access_key: URef,
    /// Every version of the contract, including the disabled ones.
    #[serde(serialize_with = "write_versions", deserialize_with = "read_versions")]
    pub versions: BTreeMap<VersionKey, ContractHash>,
    /// The versions that can no longer be called.
    #[serde(serialize_with = "write_pairs")]
    pub disabled_versions: BTreeSet<VersionKey>,
    /// The groups, each with its members' URefs.
    #[serde(with = "groups")]
    pub groups: BTreeMap<String, BTreeSet<URef>>,
    /// Whether versions can be added. Nodes before 1.5 do not say, and an unknown answer reads as `None` too.
    #[serde(default, deserialize_with = "known_status", skip_serializing_if = "Option::is_none")]
    pub lock_status: Option<LockStatus>,
}

/// A package's record, on a chain with addressable entities.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "WrittenEntityPackage", into = "WrittenEntityPackage")]
#[non_exhaustive]
pub struct EntityPackage {
    /// Every version of the contract, including the disabled ones.
    pub versions: BTreeMap<VersionKey, EntityAddr>,
    /// The versions that can no longer be called.
    pub disabled_versions: BTreeSet<VersionKey>,
    /// The groups, each with its members' URefs.
    pub groups: BTreeMap<String, BTreeSet<URef>>,
    /// Whether versions can be added. An unknown status is `Locked` here, and `None` in [`Package::lock_status`].
    pub lock_status: LockStatus,
    unknown_status: Option<String>,
}

#[derive(Serialize, Deserialize)]
struct WrittenEntityPackage {
    #[serde(with = "entity_versions")]
    versions: BTreeMap<VersionKey, EntityAddr>,
    disabled_versions: BTreeSet<VersionKey>,
    #[serde(with = "groups")]
    groups: BTreeMap<String, BTreeSet<URef>>,
    lock_status: String,
}

impl From<WrittenEntityPackage> for EntityPackage {
    fn from(WrittenEntityPackage { versions, disabled_versions, groups, lock_status }: WrittenEntityPackage) -> Self {
        let (lock_status, unknown_status) = match LockStatus::named(&lock_status) {
            Some(known) => (known, None),
            None => (LockStatus::Locked, Some(lock_status)),
        };
        Self { versions, disabled_versions, groups, lock_status, unknown_status }
    }
}

impl From<EntityPackage> for WrittenEntityPackage {
    fn from(EntityPackage { versions, disabled_versions, groups, lock_status, unknown_status }: EntityPackage) -> Self {
        let lock_status = unknown_status.unwrap_or_else(|| format!("{lock_status:?}"));
        Self { versions, disabled_versions, groups, lock_status }
    }
}

/// The number of a contract's version. Counting starts again from 1 with each major protocol version.
// The derive reads all three spellings: either name for the second field, and a pair in a list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct VersionKey {
    /// The major protocol version under which it was added.
    pub protocol_version_major: u32,
    /// The version's number among those that were added under that protocol version.
    #[serde(rename = "entity_version", alias = "contract_version")]
    pub version: u32,
}

/// Whether a package can take new versions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum LockStatus {
    /// The package can take new versions.
    Unlocked,
    /// The package can never take a new version.
    Locked,
}

impl LockStatus {
    fn named(name: &str) -> Option<Self> {
        match name {
            "Locked" => Some(Self::Locked),
            "Unlocked" => Some(Self::Unlocked),
            _ => None,
        }
    }
}

entry_list!(groups {
    #[serde(alias = "group")]
    group_name,
    #[serde(alias = "keys")]
    group_users
});
entry_list!(entity_versions { entity_version_key, entity_addr });
byte_struct!(VersionKey { protocol_version_major, version });
byte_enum!(LockStatus { 0 => Unlocked, 1 => Locked });

impl ToBytes for EntityPackage {
    fn write(&self, out: &mut Writer) {
        (&self.versions, &self.disabled_versions, &self.groups).write(out);
        match self.unknown_status {
            None => self.lock_status.write(out),
            Some(_) => out.fail("a package with an unknown lock_status"),
        }
    }
}

impl FromBytes for EntityPackage {
    fn read(input: &mut Reader<'_>) -> Result<Self, DecodeError> {
        Ok(Self {
            versions: input.field("versions")?,
            disabled_versions: input.field("disabled_versions")?,
            groups: input.field("groups")?,
            lock_status: input.field("lock_status")?,
            unknown_status: None,
        })
    }
}

impl ToBytes for ContractPackage {
    fn write(&self, out: &mut Writer) {
        (self.access_key, &self.versions).write(out);
        (&self.disabled_versions, &self.groups).write(out);
        match self.lock_status {
            Some(status) => status.write(out),
            None => out.fail("a package with no lock_status"),
        }
    }
}

impl FromBytes for ContractPackage {
    fn read(input: &mut Reader<'_>) -> Result<Self, DecodeError> {
        Ok(Self {
            access_key: input.field("access_key")?,
            versions: input.field("versions")?,
            disabled_versions: input.field("disabled_versions")?,
            groups: input.field("groups")?,
            lock_status: Some(input.field("lock_status")?),
        })
    }
}

#[derive(Serialize, Deserialize)]
struct ContractVersion {
    protocol_version_major: u32,
    contract_version: u32,
    contract_hash: ContractHash,
}

fn write_versions<S: Serializer>(
    versions: &BTreeMap<VersionKey, ContractHash>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(versions.iter().map(|(key, hash)| ContractVersion {
        protocol_version_major: key.protocol_version_major,
        contract_version: key.version,
        contract_hash: *hash,
    }))
}

fn read_versions<'de, D: Deserializer<'de>>(deserializer: D) -> Result<BTreeMap<VersionKey, ContractHash>, D::Error> {
    json::collect_unique(Vec::<ContractVersion>::deserialize(deserializer)?.into_iter().map(|row| {
        (
            VersionKey { protocol_version_major: row.protocol_version_major, version: row.contract_version },
            row.contract_hash,
        )
    }))
}

fn known_status<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<LockStatus>, D::Error> {
    Ok(Option::<String>::deserialize(deserializer)?.as_deref().and_then(LockStatus::named))
}

fn write_pairs<S: Serializer>(versions: &BTreeSet<VersionKey>, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(versions.iter().map(|key| (key.protocol_version_major, key.version)))
}
