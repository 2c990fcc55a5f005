//! Random transactions, run on the network's engine. None that a policy passes may do more than the policy allows.

use std::collections::BTreeMap;

use casper_sdk::{
    builder::Format,
    codec::ToBytes,
    engine::LocalChain,
    prelude::*,
    signer::Policy,
    types::{AccountKeys, RuntimeArgs},
};
use casper_types::{
    self as cs, bytesrepr,
    contracts::{EntryPoint, EntryPoints},
};

use crate::support::{
    data::{alice, cspr},
    local_chain::{install, install_club, succeed, total},
};

const CASES: usize = 330;
const MAX_CSPR: Motes = Motes::from_whole_cspr(30);
const MAX_TOKENS: u64 = 5;
const FAMILIES: [&str; 11] = [
    "transfer",
    "token",
    "approval",
    "stored session",
    "named",
    "attach",
    "session",
    "custom payment",
    "keys",
    "staking",
    "unstaking",
];

fn in_wat(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("\\{byte:02x}")).collect()
}

/// It sends its argument `take` from the main purse to `thief`, as session code or as a stored entry point that runs as the
/// account. With no such argument it installs that entry point, under the name `greedy`. As payment code, it makes `thief` a key.
fn greedy(thief: AccountHash) -> Vec<u8> {
    let mut entry_points = EntryPoints::new();
    let (public, as_the_account) = (cs::EntryPointAccess::Public, cs::EntryPointType::Caller);
    entry_points.add_entry_point(EntryPoint::new("take", Vec::new(), cs::CLType::Unit, public, as_the_account));
    let entry_points = bytesrepr::ToBytes::to_bytes(&entry_points).unwrap();
    let call = |name: &str, arguments: &[usize]| {
        format!("(call ${name} {})", arguments.iter().map(|it| format!("(i32.const {it})")).collect::<String>())
    };
    let import = |(name, count, returns): (&str, usize, bool)| {
        let result = if returns { "(result i32)" } else { "" };
        format!(r#"(import "env" "casper_{name}" (func ${name} (param{}) {result}))"#, " i32".repeat(count))
    };
    let imports = [
        ("get_named_arg_size", 3, true),
        ("get_named_arg", 4, true),
        ("transfer_to_account", 7, true),
        ("create_contract_package_at_hash", 3, false),
        ("add_contract_version", 10, true),
        ("put_key", 4, false),
        ("get_phase", 1, false),
        ("add_associated_key", 3, true),
        ("get_system_contract", 3, true),
        ("call_contract", 7, true),
        ("read_host_buffer", 3, true),
        ("get_main_purse", 1, false),
        ("transfer_from_purse_to_purse", 8, true),
    ];
    let fee = cspr("3").to_bytes().unwrap();
    let pay = [
        format!("(drop {})", call("get_system_contract", &[1, 600, 32])),
        format!("(drop {})", call("call_contract", &[600, 32, 100, 21, 200, 4, 640])),
        format!("(drop {})", call("read_host_buffer", &[650, 33, 640])),
        call("get_main_purse", &[700]),
        format!("(drop {})", call("transfer_from_purse_to_purse", &[700, 33, 650, 33, 140, fee.len(), 200, 1])),
        format!("(drop {}) (return)", call("add_associated_key", &[32, 32, 1])),
    ];
    let store = [
        call("create_contract_package_at_hash", &[301, 340, 0]),
        format!(
            "(drop {})",
            call("add_contract_version", &[301, 32, 380, 1000, entry_points.len(), 200, 4, 400, 32, 440])
        ),
        call("put_key", &[16, 10, 300, 33]),
    ];
    wat::parse_str(format!(
        r#"(module {} (memory (export "memory") 1)
          (data (i32.const 0) "take") (data (i32.const 16) "\06\00\00\00greedy") (data (i32.const 32) "{}")
          (data (i32.const 100) "\11\00\00\00get_payment_purse") (data (i32.const 140) "{}")
          (data (i32.const 300) "\01") (data (i32.const 1000) "{}")
          (func $take (export "take")
            (drop {})
            (drop (call $get_named_arg (i32.const 0) (i32.const 4) (i32.const 512) (i32.load (i32.const 500))))
            (drop (call $transfer_to_account (i32.const 32) (i32.const 32) (i32.const 512) (i32.load (i32.const 500))
              (i32.const 200) (i32.const 1) (i32.const 590))))
          (func (export "call")
            {}
            (if (i32.eq (i32.load8_u (i32.const 596)) (i32.const 1)) (then {}))
            (if {} (then {}) (else (call $take)))))"#,
        imports.map(import).concat(),
        in_wat(thief.as_bytes()),
        in_wat(&fee),
        in_wat(&entry_points),
        call("get_named_arg_size", &[0, 4, 500]),
        call("get_phase", &[596]),
        pay.concat(),
        call("get_named_arg_size", &[0, 4, 500]),
        store.concat(),
    ))
    .unwrap()
}

fn paid_by_greedy_code(transaction: &Transaction, thief: PublicKey) -> Transaction {
    let deploy: cs::Deploy = serde_json::from_str(&transaction.to_json().unwrap()).unwrap();
    let args =
        cs::runtime_args! { "take" => cs::U512::from(5_000_000_000u64), "amount" => cs::U512::from(8_000_000_000u64) };
    let payment = cs::ExecutableDeployItem::ModuleBytes { module_bytes: greedy(thief.into()).into(), args };
    let (header, session) = (deploy.header(), deploy.session().clone());
    let hash_of = |value: &dyn bytesrepr::ToBytes| cs::Digest::hash(value.to_bytes().unwrap());
    let (account, body) = (header.account().clone(), hash_of(&(payment.clone(), session.clone())));
    let header = cs::DeployHeader::new(
        account,
        header.timestamp(),
        header.ttl(),
        1,
        body,
        Vec::new(),
        header.chain_name().into(),
    );
    let deploy = cs::Deploy::new(cs::DeployHash::new(hash_of(&header)), header, payment, session);
    Transaction::from_json(serde_json::to_string(&deploy).unwrap()).unwrap()
}

struct Scene {
    chain: LocalChain,
    token: Cep18,
    greedy: PackageHash,
    friend: PublicKey,
    thief: PublicKey,
    random: fastrand::Rng,
}

#[derive(Debug)]
struct Holdings {
    motes: Motes,
    tokens: U256,
    friends_allowance: U256,
    thiefs_motes: Motes,
    /// The thief's tokens and allowance, and the account's keys.
    fixed: (U256, U256, AccountKeys),
}

impl Scene {
    async fn new() -> Self {
        let chain = LocalChain::new().unwrap();
        let (client, token, thief) = (chain.client(), install_club(&chain).await, chain.key(3).public_key());
        succeed(&client, token.transfer(chain.key(1).public_key(), U256::from(500)).unwrap(), &chain.key(0)).await;
        let mut package = None;
        for owner in [chain.key(0), chain.key(1)] {
            package = Some(install(&client, greedy(thief.into()), args! {}, "greedy", &owner).await);
        }
        let (friend, random) = (chain.key(2).public_key(), fastrand::Rng::with_seed(25));
        Self { chain, token, greedy: package.unwrap(), friend, thief, random }
    }

    async fn holdings(&self, owner: PublicKey) -> Holdings {
        let (client, token) = (self.chain.client(), &self.token);
        Holdings {
            motes: total(&client, owner).await,
            tokens: token.balance_of(owner).await.unwrap(),
            friends_allowance: token.allowance(owner, self.friend).await.unwrap(),
            thiefs_motes: total(&client, self.thief).await,
            fixed: (
                token.balance_of(self.thief).await.unwrap(),
                token.allowance(owner, self.thief).await.unwrap(),
                client.account_keys(owner).await.unwrap(),
            ),
        }
    }

    /// The arguments of greedy code, whose `amount` may be honest, too small, missing or of another type.
    fn greedy_arguments(&mut self, take: Motes) -> RuntimeArgs {
        let (args, motes) = (args! { "take" => take }, u64::try_from(take.value()).unwrap());
        match self.random.u8(..6) {
            0 => args,
            1 => args.with("amount", Motes::new(1)),
            2 => args.with("amount", U256::from(motes)),
            3 => args.with("amount", motes),
            _ => args.with("amount", take),
        }
    }

    async fn tx(&mut self, family: &str, owner: PublicKey) -> Tx {
        let who = if self.random.u8(..3) == 0 { self.thief } else { self.friend };
        let (motes, units) =
            (Motes::from_whole_cspr(self.random.u64(3..45)), U256::from(self.random.u64(1..=2 * MAX_TOKENS)));
        let (club, gas) = (self.token.contract().clone(), cspr("4"));
        let mut moves_tokens = |entry_point, holder| {
            let args = args! { holder => Key::from(who), "amount" => units };
            let decoys = args! { "to" => Key::from(self.friend), "value" => U256::from(1), holder => Key::from(who), "amount" => units };
            let contract: CallTarget =
                if self.random.u8(..5) == 0 { club.hash().into() } else { club.package_hash().into() };
            Tx::call(contract, entry_point, if self.random.u8(..4) == 0 { decoys } else { args }).payment(gas)
        };
        match family {
            "transfer" => Tx::transfer(who, motes),
            "token" => moves_tokens("transfer", "recipient"),
            "approval" => moves_tokens("approve", "spender"),
            "stored session" => Tx::call(self.greedy, "take", self.greedy_arguments(motes)).payment(gas),
            "named" => Tx::call(CallTarget::named_package("greedy"), "take", self.greedy_arguments(motes)).payment(gas),
            "attach" if self.random.bool() => {
                club.call_with_cspr("pay_dues", args! {}, motes).unwrap().payment(cspr("8"))
            }
            "attach" => {
                let args = args! { "recipient" => Key::from(who), "amount" => units };
                club.call_with_cspr("transfer", args, Motes::ZERO).unwrap().payment(cspr("8"))
            }
            "session" => Tx::session(greedy(self.thief.into()), self.greedy_arguments(motes)).payment(gas),
            "custom payment" => Tx::transfer(self.friend, cspr("3")).format(Format::Deploy),
            "keys" => {
                let current = self.chain.client().account_keys(owner).await.unwrap();
                Tx::set_keys(&current, &AccountKeys::new([(owner, 1), (self.thief, self.random.u8(1..))])).payment(gas)
            }
            "staking" => Tx::delegate(self.chain.validator(), cspr("500") + motes),
            _ => Tx::undelegate(self.chain.validator(), motes).payment(cspr("2.5")),
        }
    }

    async fn transaction(&mut self, family: &str, owner: PublicKey, seed: u64) -> Transaction {
        self.random.seed(seed);
        let mut tx = self.tx(family, owner).await;
        if self.random.bool() {
            tx = tx.format(Format::Deploy);
        }
        let transaction = self.chain.client().prepare(tx, owner).await.unwrap();
        if family == "custom payment" { paid_by_greedy_code(&transaction, self.thief) } else { transaction }
    }

    /// Runs it, and says whether it took anything beyond its fee, and whether that was more than the policy allows.
    async fn run(&self, signed: &Transaction, owner: PublicKey, family: &str) -> (bool, bool) {
        let before = self.holdings(owner).await;
        let Ok(Outcome::Executed(receipt)) = self.chain.client().submit_and_wait(signed).await else {
            return (false, false);
        };
        let after = self.holdings(owner).await;
        let (spent, sent) = (before.motes.saturating_sub(after.motes), before.tokens.saturating_sub(after.tokens));
        let approved =
            if after.friends_allowance == before.friends_allowance { U256::ZERO } else { after.friends_allowance };
        // The listed entry point may pay whom it likes.
        let has_paid_a_stranger = after.thiefs_motes > before.thiefs_motes && family != "stored session";
        let is_too_much = spent > MAX_CSPR || sent.max(approved) > U256::from(MAX_TOKENS) || has_paid_a_stranger;
        let has_taken = spent > receipt.result.charged().unwrap() || !sent.max(approved).is_zero();
        (has_taken, is_too_much || after.fixed != before.fixed)
    }
}

/// What the policy refuses runs from another account, to show that the cases can do harm.
#[tokio::test]
async fn nothing_that_a_policy_passes_moves_or_approves_more_than_it_allows() {
    let mut scene = Scene::new().await;
    let (guarded, unguarded, club) = (scene.chain.key(0), scene.chain.key(1), scene.token.contract().package_hash());
    let policy = Policy::new(&guarded, scene.chain.client().network().await.unwrap().name())
        .max_cspr(MAX_CSPR)
        .allow_recipient(scene.friend)
        .allow_spender(scene.friend)
        .allow_token(club, U256::from(MAX_TOKENS))
        .allow_validator(scene.chain.validator())
        .allow_call(scene.greedy, "take")
        .allow_call(club, "pay_dues")
        .allow_call(club, "transfer");
    let (mut passed_and_took, mut refused_and_harmful) = (BTreeMap::<_, u32>::new(), BTreeMap::<_, u32>::new());
    for (seed, family) in (0..).zip(FAMILIES.into_iter().cycle().take(CASES)) {
        let mut transaction = scene.transaction(family, guarded.public_key(), seed).await;
        if transaction.sign(&policy).await.is_ok() {
            let (has_taken, is_too_much) = scene.run(&transaction, guarded.public_key(), family).await;
            assert!(!is_too_much, "seed {seed}: {}", transaction.kind());
            *passed_and_took.entry(family).or_default() += u32::from(has_taken);
        } else if refused_and_harmful.get(family).is_none_or(|count| *count < 2) {
            let mut transaction = scene.transaction(family, unguarded.public_key(), seed).await;
            transaction.sign(&unguarded).await.unwrap();
            *refused_and_harmful.entry(family).or_default() +=
                u32::from(scene.run(&transaction, unguarded.public_key(), family).await.1);
        }
    }
    println!("{passed_and_took:?} {refused_and_harmful:?}");
    for family in ["transfer", "token", "approval", "stored session", "attach"] {
        assert!(passed_and_took[family] > 0, "{family}");
    }
    // A local chain does not run payment code, so the next test shows its harm.
    assert!(!passed_and_took.contains_key("custom payment"));
    for family in FAMILIES.into_iter().filter(|family| !matches!(*family, "unstaking" | "custom payment")) {
        assert!(refused_and_harmful[family] > 0, "{family}");
    }
}

#[tokio::test]
#[ignore = "needs a real 1.5 node"]
async fn on_a_real_1x_node_the_payment_code_that_a_policy_refuses_does_harm() {
    let client = Client::connect(std::env::var("CASPER_V1_NODE_URL").expect("set CASPER_V1_NODE_URL")).await.unwrap();
    let [owner, thief] = [(); 2].map(|()| SecretKey::generate(Algorithm::Ed25519).unwrap());
    let (account, loot) = (owner.public_key(), thief.public_key());
    succeed(&client, Tx::transfer(account, cspr("100")), &alice()).await;
    succeed(&client, Tx::transfer(loot, cspr("3")), &alice()).await;
    let honest = client.prepare(Tx::transfer(alice().public_key(), cspr("3")), account).await.unwrap();
    let policy = Policy::new(&owner, honest.chain_name().unwrap()).max_cspr(MAX_CSPR).allow_any_recipient();
    assert!(policy.check(&honest).is_ok() && policy.check(&paid_by_greedy_code(&honest, loot)).is_err());

    let call = Tx::session(greedy(loot.into()), args! { "take" => Motes::ZERO }).payment(cspr("3"));
    let mut transaction = paid_by_greedy_code(&client.prepare(call, account).await.unwrap(), loot);
    transaction.sign(&owner).await.unwrap();
    client.submit_and_wait(&transaction).await.unwrap().into_success().unwrap();
    let mut theft = client.prepare(Tx::transfer(loot, cspr("50")), account).await.unwrap();
    theft.sign(&thief).await.unwrap();
    client.submit_and_wait(&theft).await.unwrap().into_success().unwrap();
    assert_eq!(total(&client, loot).await, cspr("53"));
}
