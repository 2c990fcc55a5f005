//! A request's parameters, which may be named or listed in order.

use serde::{Deserialize, de::DeserializeOwned};

use super::failure::{Answer, Failure};
use crate::{
    codec::{DecodeLimits, json},
    rpc::ErrorCode,
    types::{BlockHash, BlockId, StateRootHash},
};

/// The JSON of `params`, unless it is absent or empty.
#[derive(Clone)]
pub(super) struct Params(pub(super) Option<String>);

impl Params {
    pub(super) fn read<T: DeserializeOwned>(self) -> Answer<T> {
        json::decode(self.0.as_deref().unwrap_or("{}").as_bytes(), &DecodeLimits::DEFAULT).map_err(|error| {
            Failure::new(ErrorCode::INVALID_PARAMS, format_args!("Failed to parse 'params' field: {error}"))
        })
    }

    pub(super) fn none(self) -> Answer<()> {
        self.0.map_or(Ok(()), |_| Err(Failure::new(ErrorCode::INVALID_PARAMS, "this method takes no 'params'")))
    }

    /// For the methods whose only parameter is an optional block.
    pub(super) fn block(self) -> Answer<BlockId> {
        read_params!(self => ; block_identifier: Option<BlockParam>);
        Ok(BlockParam::id(block_identifier))
    }
}

/// Declares a variable for each parameter, in the order of the method's list. Those after `;`
/// may be left out.
macro_rules! read_params {
    ($params:expr => $($(#[$meta:meta])* $name:ident: $type:ty),* $(; $($optional:ident: $optional_type:ty),+)?) => {
        #[derive(serde::Deserialize)]
        #[serde(deny_unknown_fields)]
        struct Named {
            $($(#[$meta])* $name: $type,)*
            $($(#[serde(default)] $optional: $optional_type,)+)?
        }

        let Named { $($name,)* $($($optional),+)? } = $params.read()?;
    };
}
pub(super) use read_params;

#[derive(Clone, Copy, Deserialize)]
pub(super) enum BlockParam {
    Hash(BlockHash),
    Height(u64),
}

impl BlockParam {
    pub(super) fn id(param: Option<Self>) -> BlockId {
        match param {
            None => BlockId::Latest,
            Some(Self::Hash(hash)) => hash.into(),
            Some(Self::Height(height)) => height.into(),
        }
    }
}

#[derive(Clone, Copy, Deserialize)]
pub(super) enum StateParam {
    BlockHash(BlockHash),
    BlockHeight(u64),
    StateRootHash(StateRootHash),
}
