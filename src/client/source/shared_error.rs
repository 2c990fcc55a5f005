use crate::{Error, rpc::RpcError, verify::VerifyError};

/// The errors that reading a block can end in, in a form that can be handed to everyone who shared the read.
#[derive(Clone, Debug)]
pub(super) enum SharedError {
    Rpc(RpcError),
    Verify(VerifyError),
    NotFound(String),
    Unexpected(String),
}

impl From<Error> for SharedError {
    fn from(error: Error) -> Self {
        match error {
            Error::Rpc(error) => Self::Rpc(error),
            Error::Verify(error) => Self::Verify(error),
            Error::NotFound(what) => Self::NotFound(what),
            other => Self::Unexpected(other.to_string()),
        }
    }
}

impl From<SharedError> for Error {
    fn from(fault: SharedError) -> Self {
        match fault {
            SharedError::Rpc(error) => Self::Rpc(error),
            SharedError::Verify(error) => Self::Verify(error),
            SharedError::NotFound(what) => Self::NotFound(what),
            SharedError::Unexpected(what) => Self::UnexpectedReply(what),
        }
    }
}
