//! Contracts to fork and to trace: a token, and relays that call whatever their argument says.

use casper_sdk::{
    contract::OdraInstall,
    engine::{Calls, Frame, LocalChain, Trace},
    prelude::*,
    rpc::{Endpoint, RetryPolicy},
    types::RuntimeArgs,
};

use crate::{
    engine::fast_views::probe::{self, Script},
    support::{
        data::cspr,
        faulty_node::FaultyNode,
        local_chain::{behind_a_stock_node, example_wasm, install, succeed},
    },
};

pub(super) struct Scene {
    pub(super) owner: SecretKey,
    pub(super) token: PackageHash,
    pub(super) relays: [PackageHash; 2],
}

impl Scene {
    pub(super) async fn install(client: &Client, owner: SecretKey) -> Self {
        let args = args! {
            "name" => "Club", "symbol" => "CLB", "decimals" => 2u8, "initial_supply" => U256::from(1000), "motto" => "Onward",
        };
        succeed(client, OdraInstall::new(example_wasm("club"), "club", args).upgradable().into_tx(), &owner).await;
        let token = client.contract(ContractId::named(owner.public_key(), "club")).await.unwrap().package_hash();
        let relay = async || install(client, probe::wasm(""), probe::install_args(), "probe_package", &owner).await;
        let relays = [relay().await, relay().await];
        Self { owner, token, relays }
    }

    pub(super) fn transfer(&self, to: PublicKey, units: u64) -> Tx {
        Tx::call(self.token, "transfer", transfer_args(to, units)).payment(cspr("3"))
    }

    /// The first relay calls the second, which sends tokens that it does not have.
    pub(super) fn revert_three_deep(&self) -> Tx {
        let inner = Script::default().call(self.token, "transfer", &transfer_args(self.owner.public_key(), 1)).args();
        self.relay(Script::default().call(self.relays[1], "run", &inner))
    }

    /// The first relay asks the token its name, and then reverts with the very number that the token uses.
    pub(super) fn revert_after_a_return(&self) -> Tx {
        let mut script = Script::default();
        script.call(self.token, "name", &args! {}).fetch(64);
        self.relay(script.step("revert", &[&[65536 + 60001]]))
    }

    /// The first relay calls the token, and then the second relay, which calls the token twice.
    pub(super) fn branching_calls(&self) -> Tx {
        let (mut inner, mut outer) = (Script::default(), Script::default());
        inner.call(self.token, "symbol", &args! {}).fetch(64);
        inner.call(self.token, "approve", &args! { "spender" => Key::from(self.token), "amount" => U256::from(5) });
        outer.call(self.token, "name", &args! {}).fetch(64);
        // Fetching empties the buffer, even if the result does not fit.
        outer.call(self.relays[1], "run", &inner.args()).fetch(1);
        self.relay(&outer)
    }

    pub(super) fn relay(&self, script: &Script) -> Tx {
        Tx::call(self.relays[0], "run", script.args()).payment(cspr("3"))
    }
}

fn transfer_args(to: PublicKey, units: u64) -> RuntimeArgs {
    args! { "recipient" => Key::from(to), "amount" => U256::from(units) }
}

/// A chain with the scene on it, a fork of that, and the spy between them.
pub(super) async fn forked() -> (LocalChain, Scene, LocalChain, FaultyNode) {
    let real = LocalChain::new().unwrap();
    let scene = Scene::install(&real.client(), real.key(0)).await;
    let (spy, _) = behind_a_stock_node(&real).await;
    let upstream = Client::builder().node(Endpoint::custom(spy.clone())).retry(RetryPolicy::never());
    (real, scene, LocalChain::fork_with(upstream).await.unwrap(), spy)
}

pub(super) async fn tokens_of(client: &Client, token: PackageHash, holder: PublicKey) -> U256 {
    Cep18::new(client.contract(token).await.unwrap()).balance_of(holder).await.unwrap()
}

pub(super) fn tree(trace: &Trace) -> &Frame {
    match &trace.calls {
        Calls::Tree(root) => root,
        other => panic!("{other:?}, and the replay {:?}", trace.replay),
    }
}

/// Every frame, with each caller before its calls.
pub(super) fn frames(root: &Frame) -> Vec<&Frame> {
    [root].into_iter().chain(root.calls.iter().flat_map(frames)).collect()
}
