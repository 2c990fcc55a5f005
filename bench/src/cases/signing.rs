//! From a recipient and an amount to a signed transaction.

use casper_client::cli::TransactionV1Builder;
use casper_sdk::{engine::LocalChain, prelude::*, types::Timestamp};
use casper_types as cs;
use futures_util::FutureExt;

use super::agree;
use crate::{
    Result,
    report::{Report, Row},
    timing::{contender, race},
};

const SECRET: [u8; 32] = [7; 32];
const MOTES: u64 = 25_000_000_000;

pub fn run(report: &mut Report) -> Result {
    // With a chainspec, ours also checks the chain's limits. The peer has no such step.
    let network = Network::from(LocalChain::default_chainspec()?);
    let now = Timestamp::now();
    let recipient = SecretKey::new(Algorithm::Ed25519, &[8; 32])?.public_key();
    let peer_recipient = cs::PublicKey::from(&cs::SecretKey::ed25519_from_bytes([8; 32])?);

    for (algorithm, peer_key) in [
        (Algorithm::Ed25519, cs::SecretKey::ed25519_from_bytes(SECRET)?),
        (Algorithm::Secp256k1, cs::SecretKey::secp256k1_from_bytes(SECRET)?),
    ] {
        let key = SecretKey::new(algorithm, &SECRET)?;
        let ours = || -> Result<Transaction> {
            let transfer = Tx::transfer(recipient, Motes::new(MOTES.into())).id(7).timestamp(now);
            let mut transaction = transfer.build(&network, key.public_key())?;
            transaction.sign(&key).now_or_never().ok_or("a local key made us wait")??;
            Ok(transaction)
        };
        let peer = || -> Result<cs::Transaction> {
            let pricing = cs::PricingMode::PaymentLimited {
                payment_amount: 100_000_000,
                gas_price_tolerance: 1,
                standard_payment: true,
            };
            let builder = TransactionV1Builder::new_transfer(MOTES, None, peer_recipient.clone(), Some(7))
                .map_err(|error| error.to_string())?
                .with_chain_name(network.name())
                .with_timestamp(now.millis().into())
                .with_pricing_mode(pricing)
                .with_secret_key(&peer_key);
            Ok(builder.build().map_err(|error| error.to_string())?.into())
        };
        agree(&ours()?, &peer()?)?;
        let [ours, peer] = race([contender(ours), contender(peer)])?;
        report.add(Row::speedup(format!("Build, hash and sign a transfer, {algorithm}"), ours, peer).target(1.0))?;
    }
    Ok(())
}
