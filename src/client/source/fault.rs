use crate::{Error, rpc::RpcError, verify::VerifyError};

/// The errors that reading a block can end in, in a form that can be handed to everyone who shared the read.
#[derive(Clone, Debug)]
pub(super) enum Fault {
    Rpc(RpcError),
    Verify(VerifyError),
    NotFound(String),
    Unexpected(String),
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        match error {
            Error::Rpc(error) => Self::Rpc(error),
            Error::Verify(error) => Self::Verify(error),
            Error::NotFound(what) => Self::NotFound(what),
            other => Self::Unexpected(other.to_string()),
        }
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::Rpc(error) => Self::Rpc(error),
            Fault::Verify(error) => Self::Verify(error),
            Fault::NotFound(what) => Self::NotFound(what),
            Fault::Unexpected(what) => Self::UnexpectedReply(what),
        }
    }
}
