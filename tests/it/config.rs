//! Settings from the environment and from `.env` files.

use std::{fs, path::Path};

use casper_sdk::{client::Config, prelude::*, rpc::ConfigError};
use tempfile::{TempDir, tempdir};

use crate::support::{
    data::{alice, bob},
    http::{Reply, Server},
    recording::{Recording, rpc_server},
    saved::as_people_save,
};

fn folder_with(files: &[(&str, &[u8])]) -> TempDir {
    let folder = tempdir().unwrap();
    files.iter().for_each(|(name, contents)| fs::write(folder.path().join(name), contents).unwrap());
    folder
}

fn load(folder: impl AsRef<Path>, variables: &[(&str, &str)]) -> Result<Config, ConfigError> {
    Config::load(folder, variables.iter().copied())
}

fn chain_in(file: impl AsRef<[u8]>) -> Result<Option<String>, String> {
    let config = load(folder_with(&[(".env", file.as_ref())]), &[("NET", "test")]);
    config.map(|config| config.chain_name().map(Into::into)).map_err(|error| error.to_string())
}

async fn node() -> Server {
    let recording = Recording::of("v2");
    rpc_server(move |method, params| Reply::ok(recording.answer(method, params))).await
}

#[test]
fn each_setting_comes_from_the_first_source_that_has_it() {
    let folder = folder_with(&[
        (".env", b"CASPER_CHAIN_NAME=plain\nCASPER_NODE_URL=localhost:1\n"),
        ("test.env", b"ODRA_CASPER_LIVENET_CHAIN_NAME=named\nCASPER_NODE_URL=\n"),
    ]);
    let chain = |variables| load(&folder, variables).unwrap().chain_name().unwrap().to_owned();
    assert_eq!(chain(&[]), "plain");
    assert_eq!(chain(&[("CASPER_ENV", "test")]), "named");
    assert_eq!(chain(&[("ODRA_CASPER_LIVENET_ENV", "test.env")]), "named");
    assert_eq!(chain(&[("CASPER_ENV", "test"), ("ODRA_CASPER_LIVENET_CHAIN_NAME", "odra")]), "odra");
    assert_eq!(chain(&[("CASPER_CHAIN_NAME", "ours"), ("ODRA_CASPER_LIVENET_CHAIN_NAME", "odra")]), "ours");

    let config = load(&folder, &[("CASPER_ENV", "test")]).unwrap().with_chain_name("given");
    assert_eq!(config.chain_name(), Some("given"));
    assert_eq!(config.node().unwrap().to_string(), "http://localhost:1");
    assert!(load(&folder, &[("CASPER_ENV", "tset")]).unwrap_err().to_string().contains("no tset.env"));
}

#[test]
fn a_file_reads_the_same_however_it_was_saved() {
    let file = "# Ours\n\nOTHER=\"two\nCASPER_CHAIN_NAME=inside\n\"\nnot a setting\n\n  export CASPER_CHAIN_NAME = \"casper-test\" # é\n";
    for saved in as_people_save(file) {
        assert_eq!(chain_in(saved), Ok(Some("casper-test".into())));
    }
    for line in [
        "CASPER_CHAIN_NAME=casper-test",
        "CASPER_CHAIN_NAME='casper-test'  ",
        "CASPER_CHAIN_NAME=casper-test # comment",
        "set CASPER_CHAIN_NAME=casper-test",
        "$env:CASPER_CHAIN_NAME = \"casper-test\"",
        "A=casper\nCASPER_CHAIN_NAME=\"${A}-$NET\"",
        "CASPER_CHAIN_NAME=\nCASPER_CHAIN_NAME=casper-test\nCASPER_CHAIN_NAME=casper-test",
        "OTHER=\"unclosed\nCASPER_CHAIN_NAME=\"casper-test\"",
    ] {
        assert_eq!(chain_in(line), Ok(Some("casper-test".into())), "{line}");
    }
    assert_eq!(chain_in(b"# caf\xe9\nCASPER_CHAIN_NAME=a#b"), Ok(Some("a#b".into())));
    assert_eq!(chain_in(r#"CASPER_CHAIN_NAME="C:\new\x""#), Ok(Some(r"C:\new\x".into())));
    assert_eq!(chain_in("CASPER_CHAIN_NAME= # none"), Ok(None));
}

#[test]
fn a_doubtful_setting_is_refused_by_its_cause_and_never_quoted() {
    for (file, cause) in [
        (&b"\nCASPER_AUTH_TOKEN=\"hunter2"[..], "line 2: a quote is not closed"),
        (b"CASPER_AUTH_TOKEN: hunter2", "line 1: expected NAME=VALUE"),
        (b"CASPER_AUTH_TOKEN=a$hunter2", "not set"),
        (b"CASPER_AUTH_TOKEN=hunter2\nCASPER_AUTH_TOKEN=b", "line 2: it is set a second time"),
        (b"CASPER_AUTH_TOKEN=hunter2\xe9", "not UTF-8"),
        ("CASPER_AUTH_TOKEN=“hunter2”".as_bytes(), "curly"),
        (b"A=hunter2\nC\0A\0S\0", "mixes encodings"),
    ] {
        let error = chain_in(file).unwrap_err();
        assert!(error.contains(cause) && error.contains(".env") && !error.contains("hunter2"), "{error}");
    }
}

#[test]
fn only_a_project_is_searched_upwards_and_paths_start_at_the_file() {
    let folder = folder_with(&[(".env", b"CASPER_SECRET_KEY_PATH=keys/a.pem\nCASPER_KEY_2=~/b.pem")]);
    let inner = folder.path().join("inner");
    fs::create_dir_all(inner.join(".env")).unwrap();
    assert_eq!(load(&inner, &[]).unwrap().key_path(0), None);

    fs::write(folder.path().join("Odra.toml"), "").unwrap();
    let config = load(&inner, &[("HOME", "/home/ada")]).unwrap();
    assert_eq!(config.key_path(0), Some(&*folder.path().join("keys/a.pem")));
    assert_eq!(config.key_path(2), Some(Path::new("/home/ada/b.pem")));
}

#[tokio::test]
async fn an_odra_project_connects_with_its_token_and_keys() {
    let node = node().await;
    let file = format!(
        "ODRA_CASPER_LIVENET_SECRET_KEY_PATH=.keys/secret_key.pem\nODRA_CASPER_LIVENET_NODE_ADDRESS={}\n\
         ODRA_CASPER_LIVENET_CHAIN_NAME=casper\nODRA_CASPER_LIVENET_KEY_1=one.pem\nCSPR_CLOUD_AUTH_TOKEN=hunter2\n",
        node.url.trim_start_matches("http://")
    );
    let folder = folder_with(&[(".env", file.as_bytes())]);
    alice().write_files(folder.path().join(".keys")).unwrap();
    let config = load(&folder, &[]).unwrap();
    assert_eq!(config.key_path(1), Some(&*folder.path().join("one.pem")));
    assert!(!format!("{config:?}").contains("hunter2"));

    let client = config.client_builder().unwrap().connect().await.unwrap();
    assert_eq!(node.requests()[0].headers["authorization"], "hunter2");
    let transfer = Tx::transfer(bob().public_key(), Motes::from_cspr("3").unwrap());
    let error = client.send(transfer, &config.secret_key().unwrap()).await.unwrap_err();
    assert!(error.to_string().contains(r#"set up for "casper""#), "{error}");
    assert!(node.calls("account_put_transaction").is_empty());
}

#[tokio::test]
async fn a_token_does_not_follow_an_override_to_another_host() {
    let (node, folder) = (node().await, tempdir().unwrap());
    for (configured, is_sent) in [("", true), ("127.0.0.1:1", true), ("provider.example", false)] {
        let config = load(&folder, &[("CASPER_AUTH_TOKEN", "hunter2"), ("CASPER_NODE_URL", configured)]).unwrap();
        config.with_node(&node.url).client_builder().unwrap().connect().await.unwrap();
        assert_eq!(node.requests().pop().unwrap().headers.contains_key("authorization"), is_sent, "{configured}");
    }
}

#[test]
fn what_is_missing_is_named_and_a_pasted_secret_is_not() {
    let folder = tempdir().unwrap();
    let config = load(&folder, &[]).unwrap();
    assert!(config.client_builder().unwrap_err().to_string().contains("CASPER_NODE_URL"));
    assert!(config.secret_key().unwrap_err().to_string().contains("CASPER_SECRET_KEY_PATH"));

    for secret in [alice().to_pem().clone(), "5a".repeat(32)] {
        let error = load(&folder, &[("CASPER_SECRET_KEY_PATH", &secret)]).unwrap().secret_key().unwrap_err();
        assert!(error.to_string().ends_with("the name looks like a secret; give the path of its file"), "{error}");
    }
}

#[test]
fn a_named_network_gives_the_public_node_and_its_chain_but_no_token() {
    use casper_sdk::client::PublicNetwork;

    let folder = tempfile::tempdir().unwrap();
    let settings = [("CASPER_AUTH_TOKEN", "secret"), ("CASPER_CHAIN_NAME", "casper-local")];
    for (name, host, chain) in [("mainnet", "node.mainnet", "casper"), ("Testnet", "node.testnet", "casper-test")] {
        let config =
            Config::load(&folder, settings).unwrap().with_public_network(name.parse::<PublicNetwork>().unwrap());
        let node = config.node().unwrap();
        assert_eq!((node.to_string(), config.chain_name()), (format!("https://{host}.casper.network"), Some(chain)));
        assert!(!format!("{node:?}").contains("Authorization"), "{node:?}");
    }
}

#[test]
fn a_key_is_found_beside_the_settings_or_where_odra_looks() {
    for keys in ["envs/keys", "keys"] {
        let folder = tempdir().unwrap();
        fs::create_dir(folder.path().join("envs")).unwrap();
        fs::write(folder.path().join("envs/test.env"), "ODRA_CASPER_LIVENET_SECRET_KEY_PATH=keys/secret_key.pem")
            .unwrap();
        alice().write_files(folder.path().join(keys)).unwrap();
        let config = load(&folder, &[("ODRA_CASPER_LIVENET_ENV", "envs/test.env")]).unwrap();
        assert_eq!(config.secret_key().unwrap().public_key(), alice().public_key());
    }
}
