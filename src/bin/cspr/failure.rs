//! Why a command stopped, and the exit code that says so.

use std::{fmt::Display, path::Path};

use casper_sdk::{
    Error,
    codec::{JsonError, ParseError},
    contract::ContractError,
    crypto::KeyError,
    engine::EngineError,
    project::ProjectError,
    rpc::{ConfigError, RpcError, RpcErrorKind},
    sse::EventError,
    store::StoreError,
    types::{IntegrityError, SignError},
};

pub(crate) type Result<T = ()> = std::result::Result<T, Failure>;

/// Scripts rely on these numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Exit {
    /// The reader of our output has had enough.
    ClosedPipe = 0,
    Failed = 1,
    Usage = 2,
    Unreachable = 3,
    NotFound = 4,
    Unsettled = 5,
    Other = 6,
    /// A signal stopped it, and it has tidied up. A shell gives this number for Ctrl-C.
    Interrupted = 130,
}

#[derive(Clone, Debug)]
pub(crate) struct Failure {
    pub(crate) exit: Exit,
    pub(crate) message: String,
    pub(crate) hint: Option<String>,
}

impl Failure {
    pub(crate) fn new(exit: Exit, message: impl Display) -> Self {
        Self { exit, message: message.to_string(), hint: None }
    }

    pub(crate) fn usage(message: impl Display) -> Self {
        Self::new(Exit::Usage, message)
    }

    pub(crate) fn other(message: impl Display) -> Self {
        Self::new(Exit::Other, message)
    }

    pub(crate) fn in_file(path: &Path, cause: impl Display) -> Self {
        Self::usage(format_args!("{}: {cause}", path.display()))
    }

    pub(crate) fn not_found(what: impl Display) -> Self {
        Error::NotFound(what.to_string()).into()
    }

    pub(crate) fn hint(mut self, next_step: impl Display) -> Self {
        self.hint = Some(next_step.to_string());
        self
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let failure = Self::new(exit_for(&error), &error);
        match (&error, error.unsettled_transaction()) {
            // Its own words say how to go on.
            (Error::Project(_), _) => failure,
            (_, Some(id)) => failure.hint(format_args!("do not send it anew; run `cspr tx {id} --wait`")),
            (Error::Key(KeyError::AlgorithmNeeded), _) => {
                failure.hint("`cspr key import DIR --from FILE --raw ALGORITHM` makes a key file of it")
            }
            (Error::Rpc(error), _) if error.is_throttled() => {
                failure.hint("the node is up, but over its rate limit; try again later, or use another node")
            }
            (Error::Rpc(_), _) if failure.exit == Exit::Unreachable => {
                failure.hint("check --node or CASPER_NODE_URL, and CASPER_AUTH_TOKEN if the node needs one")
            }
            _ => failure,
        }
    }
}

fn exit_for(error: &Error) -> Exit {
    match error {
        _ if error.unsettled_transaction().is_some() => Exit::Unsettled,
        Error::Failed { .. } | Error::Expired(_) | Error::Engine(EngineError::CallFailed { .. }) => Exit::Failed,
        Error::Integrity(_) | Error::Signature(_) | Error::Verify(_) => Exit::Failed,
        Error::Rpc(error) if error.is_not_found() => Exit::NotFound,
        Error::Rpc(error) => match error.kind() {
            RpcErrorKind::Transport(_) | RpcErrorKind::Garbled(_) => Exit::Unreachable,
            RpcErrorKind::OtherChain(_) => Exit::Usage,
            _ if error.is_retryable() => Exit::Unreachable,
            _ => Exit::Other,
        },
        Error::Event(EventError::Disconnected { .. } | EventError::Refused { .. }) => Exit::Unreachable,
        Error::NotFound(_) | Error::WrongKind { .. } => Exit::NotFound,
        Error::HistoryUnavailable { .. } | Error::StateUnavailable { .. } => Exit::NotFound,
        Error::Contract(error) if matches!(**error, ContractError::Value(_)) => Exit::Other,
        Error::Config(_) | Error::Event(EventError::Config(_)) | Error::Engine(EngineError::Invalid(_)) => Exit::Usage,
        Error::Engine(EngineError::StateFolder { .. }) => Exit::Usage,
        Error::Build(_) | Error::Contract(_) | Error::Key(_) | Error::Parse(_) | Error::Json(_) => Exit::Usage,
        Error::Project(error) => match &**error {
            ProjectError::Step { error, .. } => exit_for(error),
            _ => Exit::Usage,
        },
        Error::Store(StoreError::Unavailable { .. }) => Exit::Unreachable,
        Error::Store(StoreError::Failed { .. }) => Exit::Other,
        Error::Store(_) | Error::BadRows(_) => Exit::Usage,
        _ => Exit::Other,
    }
}

macro_rules! through_library_error {
    ($($source:ty),*) => {$(
        impl From<$source> for Failure {
            fn from(error: $source) -> Self {
                Error::from(error).into()
            }
        }
    )*};
}
through_library_error!(
    ConfigError,
    EventError,
    IntegrityError,
    JsonError,
    KeyError,
    ParseError,
    RpcError,
    SignError,
    StoreError
);
