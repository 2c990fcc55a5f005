//! A funded account on a 2.0 network, which is the devnet or a real node.

use casper_sdk::prelude::*;
use serde_json::Value;

use super::shell::Shell;
use crate::support::{
    data::{alice, cspr, fixture, validator},
    local_chain::succeed,
};

pub(super) const SCHEMA: &str = "--schema contracts/schemas/club.json";

/// Makes two tests of a scenario: one on the devnet, started with these options, and an ignored one on a real node.
macro_rules! on_the_devnet_and_a_real_node {
    ($($scenario:ident $options:literal,)*) => {$(
        mod $scenario {
            use crate::cli::stage::Stage;

            #[test]
            fn on_the_devnet() {
                super::$scenario(&Stage::on_devnet($options));
            }

            #[test]
            #[ignore = "needs a real 2.0 node with stock settings"]
            fn on_a_real_node() {
                super::$scenario(&Stage::on_real_node());
            }
        }
    )*};
}
pub(super) use on_the_devnet_and_a_real_node;

/// Its shell signs with a new key, in the folder `me`.
pub(super) struct Stage {
    pub(super) shell: Shell,
    pub(super) validator: String,
}

impl Stage {
    /// The devnet runs the recorded node's chainspec, so that the same figures hold on both.
    pub(super) fn on_devnet(options: &str) -> Self {
        let chainspec = fixture("v2/chainspec.toml");
        let (shell, _) = Shell::on_devnet(&format!("--mainnet-rules --chainspec '{}' {options}", chainspec.display()));
        Self::funded(shell, "devnet-keys/0")
    }

    pub(super) fn on_real_node() -> Self {
        let mut shell = Shell::new();
        let url = std::env::var("CASPER_V2_NODE_URL").expect("set CASPER_V2_NODE_URL");
        tokio::runtime::Runtime::new().unwrap().block_on(give_the_validator_a_minimum(&url));
        shell.export("CASPER_NODE_URL", url);
        alice().write_files(shell.path("alice")).unwrap();
        Self::funded(shell, "alice")
    }

    fn funded(mut shell: Shell, funder: &str) -> Self {
        shell.ok("key new me");
        shell.ok(&format!("transfer me 5000 --key {funder}"));
        shell.export("CASPER_SECRET_KEY_PATH", "me/secret_key.pem");
        let validator = shell.json("validators")["validators"][0]["public_key"].as_str().unwrap().into();
        Self { shell, validator }
    }

    pub(super) fn balance(&self) -> Motes {
        motes(&self.shell.json("balance me")["total"])
    }

    pub(super) fn install_club(&self, more: &str) -> Value {
        let arguments = "name=Club symbol=CLB decimals=2 initial_supply=1000 motto=Onward";
        self.shell.json(&format!("install contracts/wasm/club.wasm {arguments} {SCHEMA} {more}"))
    }

    pub(super) fn write_wasm(&self, file: &str, text: &str) {
        self.shell.write(file, wat::parse_str(text).unwrap());
    }
}

/// A validator from genesis has none.
async fn give_the_validator_a_minimum(url: &str) {
    let (client, minimum) = (Client::connect(url).await.unwrap(), cspr("500"));
    let terms = client.at(BlockId::Latest).await.unwrap().validator(validator().public_key()).await.unwrap().unwrap();
    if terms.minimum_delegation != Some(minimum) {
        let bid = Tx::add_bid(cspr("100000"), terms.delegation_rate).delegation_limits(minimum, cspr("1000000"));
        succeed(&client, bid, &validator()).await;
    }
}

pub(super) fn motes(json: &Value) -> Motes {
    serde_json::from_value(json.clone()).unwrap()
}

/// The bytes of an argument, in hex, from the JSON of a receipt or a dry run.
pub(super) fn argument<'a>(printed: &'a Value, name: &str) -> &'a str {
    let named = printed["transaction"]["Version1"]["payload"]["fields"]["args"]["Named"].as_array().unwrap();
    named.iter().find(|pair| pair[0] == name).unwrap_or_else(|| panic!("no {name}"))[1]["bytes"].as_str().unwrap()
}
