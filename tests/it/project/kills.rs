//! `cspr deploy`, killed again and again.

use std::{fs, io, path::PathBuf, thread, time::Duration};

use casper_sdk::prelude::*;
use rand::{Rng, SeedableRng, rngs::StdRng};
use serde_json::Value;

use super::folder::{EXAMPLE, RECORD, copy_the_examples, sent_by};
use crate::cli::shell::Shell;

/// One account's deploys from one folder.
pub(super) struct Deployer {
    pub(super) shell: Shell,
    node: String,
    key: PublicKey,
    first_block: u64,
}

impl Deployer {
    /// A new account in a new folder. `funder` pays it from there.
    pub(super) fn new(node: &str, funder: &SecretKey) -> Self {
        let (mut shell, key) = (Shell::new(), SecretKey::generate(Algorithm::Ed25519).unwrap());
        funder.write_files(shell.path("funder")).unwrap();
        key.write_files(shell.path("me")).unwrap();
        shell.export("CASPER_NODE_URL", node);
        shell.export("CASPER_SECRET_KEY_PATH", "me/secret_key.pem");
        let first_block = shell.json("transfer me 8000 --key funder")["block_height"].as_u64().unwrap();
        Self { shell, node: node.into(), key: key.public_key(), first_block }
    }

    /// The hashes of all that the account has sent, by the blocks. Each must have succeeded.
    pub(super) fn sent(&self) -> Vec<String> {
        let read = async { sent_by(&Client::connect(&*self.node).await.unwrap(), self.key, self.first_block).await };
        let sent = tokio::runtime::Runtime::new().unwrap().block_on(read);
        assert!(sent.iter().all(|receipt| receipt.result.is_success()));
        sent.iter().map(|receipt| receipt.hash().to_string()).collect()
    }

    fn recorded(&self) -> Vec<String> {
        let record: Value = serde_json::from_slice(&fs::read(self.shell.path(RECORD)).unwrap()).unwrap();
        record["steps"].as_array().unwrap().iter().map(|step| step["transaction"].as_str().unwrap().into()).collect()
    }

    /// How many steps have been put in the journal.
    fn begun(&self) -> usize {
        let entries = |folder: PathBuf| fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
        let files = entries(self.shell.path("deployments/.journal")).flat_map(entries);
        files.filter(|file| file.extension() == Some("json".as_ref())).count()
    }

    /// Kills a run within `window` of its start, or of its beginning a step. It gives `false` if the run had ended.
    fn kill(&self, random: &mut StdRng, window: Duration) -> bool {
        let (begun, mut running) = (self.begun(), self.shell.spawn("deploy --yes"));
        let waits_for_a_step = random.gen_ratio(3, 4);
        while waits_for_a_step && self.begun() == begun && running.0.try_wait().unwrap().is_none() {
            thread::sleep(Duration::from_millis(2));
        }
        // Signing and submitting take a small part of a step's time, and are where a kill matters most.
        thread::sleep(window.mul_f64(random.gen_range(0.0..1.0f64).powi(2)));
        running.0.kill().unwrap();
        let code = running.0.wait().unwrap().code();
        assert!(matches!(code, None | Some(0)), "{:?}", io::read_to_string(running.0.stderr.take().unwrap()));
        code.is_none()
    }
}

/// Deploys a project of so many `steps`, anew if need be, until runs have been killed `kills` times. It gives the last deployer.
pub(super) fn deploy_under_kills(
    new: impl Fn() -> Deployer,
    steps: usize,
    mut kills: usize,
    window: Duration,
) -> Deployer {
    let mut random = StdRng::seed_from_u64(28);
    loop {
        let deployer = new();
        while kills > 0 && deployer.kill(&mut random, window) {
            kills -= 1;
            let recorded = if deployer.shell.path(RECORD).exists() { deployer.recorded().len() } else { 0 };
            println!("killed with {recorded} of {steps} steps on record");
        }
        deployer.shell.ok("deploy --yes");
        assert_eq!((deployer.sent(), deployer.recorded().len()), (deployer.recorded(), steps));
        if kills == 0 {
            return deployer;
        }
    }
}

/// A devnet, its address, and a funded key.
pub(super) fn devnet() -> (Shell, String, SecretKey) {
    let (shell, started) = Shell::on_devnet("");
    let funder = SecretKey::from_file(shell.path("devnet-keys/0/secret_key.pem")).unwrap();
    (shell, started["rpc_url"].as_str().unwrap().into(), funder)
}

#[test]
fn no_step_is_sent_twice() {
    let (_devnet, node, funder) = devnet();
    let new = || {
        let deployer = Deployer::new(&node, &funder);
        copy_the_examples(&deployer.shell.path(""));
        deployer.shell.write("casper.toml", EXAMPLE);
        deployer
    };
    deploy_under_kills(new, 4, 6, Duration::from_millis(1000));
}
