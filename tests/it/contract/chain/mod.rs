//! Contracts on a `LocalChain`.

mod club_calls;
mod club_events;
pub(crate) mod club_storage;
mod counter;
mod high_score;
mod kv_store;
mod token;

use casper_sdk::{contract::OdraInstall, engine::LocalChain, prelude::*};

use super::club::Club;

const CLUB_WASM: &[u8] = include_bytes!("../../../../contracts/wasm/club.wasm");

fn cspr(amount: &str) -> Motes {
    Motes::from_cspr(amount).unwrap()
}

fn chain_with_entities() -> LocalChain {
    let mainnet = LocalChain::default_chainspec().unwrap();
    let edited = mainnet.toml().replace("enable_addressable_entity = false", "enable_addressable_entity = true");
    assert_ne!(edited, mainnet.toml());
    LocalChain::builder().chainspec(edited.parse().unwrap()).build().unwrap()
}

/// Our Odra contract on a chain of its own. The founder has its 1,000 tokens.
struct Founded {
    chain: LocalChain,
    club: Club,
    founder: SecretKey,
    member: SecretKey,
}

impl Founded {
    async fn new() -> Self {
        Self::on(LocalChain::new().unwrap()).await
    }

    async fn in_both_entity_modes() -> [Self; 2] {
        [Self::new().await, Self::on(chain_with_entities()).await]
    }

    async fn on(chain: LocalChain) -> Self {
        let (client, founder, member) = (chain.client(), chain.key(0), chain.key(1));
        let install = Self::install().upgradable().into_tx().payment(cspr("800"));
        client.send(install, &founder).await.unwrap().wait().await.unwrap().into_success().unwrap();
        let contract = client.contract(ContractId::named(founder.public_key(), "club")).await.unwrap();
        Self { chain, club: Club::new(contract).unwrap(), founder, member }
    }

    fn install() -> OdraInstall {
        OdraInstall::new(CLUB_WASM, "club", Club::install_args("Chess", "CHS", 2, 1000.into(), "Onward"))
    }

    fn contract(&self) -> &Contract {
        self.club.contract()
    }

    async fn send(&self, tx: casper_sdk::Result<Tx>, signer: &SecretKey) -> casper_sdk::Result<Receipt> {
        self.contract().execute(tx?.payment(cspr("20")), signer).await
    }

    async fn upgrade(&self) {
        let upgrade = self.contract().upgrade_odra(CLUB_WASM, "club", args! {}).await.unwrap();
        self.contract().execute(upgrade.payment(cspr("800")), &self.founder).await.unwrap();
    }
}
