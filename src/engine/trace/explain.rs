//! Finding whose a revert is, which neither a node nor a view says.

use crate::{
    Client, Error,
    builder::Tx,
    client::State,
    contract::Revert,
    crypto::AccountHash,
    engine::EngineError,
    types::{Gas, Motes},
};

impl Client {
    /// Names the revert of an [`Error::Failed`] by the contract that really reverted, which it finds with a
    /// [trace](Self::trace). That contract's schema comes from the client's project, or from its token standard.
    ///
    /// Any other error is returned as it is, and so is this one if the transaction cannot be run again here.
    pub async fn explain(&self, mut error: Error) -> Error {
        if let Error::Failed { receipt, revert: Some(revert) } = &mut error
            && revert.user_code().is_some()
        {
            match self.trace(receipt.hash()).await {
                Ok(trace) => {
                    if let Some((named, _)) = trace.revert.zip(trace.culprit) {
                        **revert = named;
                    }
                }
                Err(error) => tracing::warn!("cannot find which contract reverted: {error}"),
            }
        }
        error
    }
}

impl State {
    /// Estimates the view's `call`, since only an estimate finds the culprit. That counts only if it fails in the same way.
    pub(in crate::engine) async fn failure_of_a_view(
        &self,
        message: String,
        call: Tx,
        caller: Option<AccountHash>,
        gas_limit: Gas,
    ) -> EngineError {
        let estimate = async {
            Revert::parse(&message)?.user_code()?;
            // An estimate needs an account that can pay, and a view need not have one.
            let proposer = self.client().block(self.block_hash()).await.ok()?.proposer();
            let call = caller.into_iter().fold(call.payment(Motes::from(gas_limit.value())), Tx::account);
            self.estimate(&call, proposer).await.ok().filter(|it| it.error_message.as_ref() == Some(&message))
        };
        match estimate.await.map(|estimate| estimate.into_payment()) {
            Some(Err(Error::Engine(failure))) => failure,
            _ => EngineError::call_failed(message),
        }
    }
}
