//! What running a transaction did.

mod effects;
mod result;
mod transfer;
mod transform_v1;
mod transform_v2;
mod verdict;

pub use effects::{Effect, Effects};
pub use result::{ExecutionInfo, ExecutionResult, ExecutionResultV1, ExecutionResultV2};
pub use transfer::{DeployInfo, Transfer, TransferV1, TransferV2};
pub use transform_v1::{EffectsV1, NamedKeyV1, Operation, OperationKind, TransformKindV1, TransformV1};
pub use transform_v2::{SerializationFault, TransformError, TransformKindV2, TransformV2};
pub(crate) use verdict::Charge;
