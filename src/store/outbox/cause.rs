//! Why an entry is where it is.

use std::fmt;

use serde::{Serialize, Serializer};

use crate::store::{
    StoreError,
    sql::{FromValue, Value},
};

macro_rules! causes {
    ($($(#[$doc:meta])* $variant:ident = $code:literal,)*) => {
        /// Why an entry has failed, needs attention or waits. It prints as the word that the tables and JSON have.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum EntryCause {
            $($(#[$doc])* $variant,)*
        }

        impl EntryCause {
            fn code(self) -> &'static str {
                match self {
                    $(Self::$variant => $code,)*
                }
            }
        }

        impl FromValue for EntryCause {
            fn from_value(value: Value) -> Result<Self, StoreError> {
                match String::from_value(value)?.as_str() {
                    $($code => Ok(Self::$variant),)*
                    other => Err(StoreError::failed(format!("an entry has the unknown cause {other:?}"))),
                }
            }
        }
    };
}

causes! {
    /// Its transaction ran and failed.
    ExecutionFailed = "execution_failed",
    /// It is no transaction, it breaks a limit of the chain or of the worker, or its trial run failed.
    CannotBeSent = "cannot_be_sent",
    /// A signer or its policy refused it.
    SignerRefused = "signer_refused",
    /// A node refused its transaction, which another node may still have taken.
    NodeRefused = "node_refused",
    /// Its transactions expired without running.
    Expired = "expired",
    /// The node cannot show what became of its transaction.
    OutcomeUnknown = "outcome_unknown",
    /// A transaction that is not on record looks like its payment.
    Held = "held",
    /// The blocks since a restore are still being read.
    Recovering = "recovering",
    /// The entry that it waits for is not paid yet.
    WaitsForEntry = "waits_for_entry",
    /// The entry that it waits for is cancelled, is not in the outbox, or waits for this one in turn.
    WaitsInVain = "waits_in_vain",
    /// Its payer has too little CSPR.
    ShortOfCspr = "short_of_cspr",
    /// Its payer has too few tokens.
    ShortOfTokens = "short_of_tokens",
    /// It would take the outbox over its limit for a day.
    DailyLimit = "daily_limit",
    /// The worker's clock is too far behind the chain's.
    ClockBehind = "clock_behind",
    /// The signer gave an error.
    SignerFailed = "signer_failed",
    /// The signer has been asked, and has not answered.
    SignerSilent = "signer_silent",
    /// No worker that is alive signs for its payer.
    NoSigner = "no_signer",
    /// No worker is alive.
    NoWorker = "no_worker",
    /// A worker waits for its node or its database.
    WorkerWaiting = "worker_waiting",
}

impl EntryCause {
    /// Whether somebody should look. The other causes pass in the ordinary course of work.
    pub fn needs_a_person(self) -> bool {
        !matches!(self, Self::WaitsForEntry | Self::Recovering)
    }
}

impl fmt::Display for EntryCause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.code())
    }
}

impl Serialize for EntryCause {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.code())
    }
}

impl From<EntryCause> for Value {
    fn from(cause: EntryCause) -> Self {
        cause.code().into()
    }
}
