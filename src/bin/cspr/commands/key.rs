//! `key`: no secret is an argument, and none is printed but a new recovery phrase.

use std::{
    io::{self, IsTerminal},
    ops::Range,
    path::{Path, PathBuf},
};

use casper_sdk::{
    codec::{decode_text, hex},
    crypto::{Algorithm, ExtendedPublicKey, Mnemonic, Passphrase, PublicKey, SecretKey},
};
use serde_json::json;
use zeroize::Zeroizing;

use crate::{
    context::Context,
    failure::{Failure, Result},
    input,
    output::{self, JsonList, Report},
};

const MOST_DERIVED: u32 = 1_000_000;

#[derive(clap::Subcommand)]
pub(crate) enum Key {
    /// Write a new key as casper-client's three files; never overwrites
    New(New),
    /// Show a key's public key and account hash
    Show {
        /// A secret or public key file, or their folder [default: your key]
        file: Option<String>,
    },
    /// Write the key files of a wallet's recovery phrase, which is asked for or read from standard input
    Import(Import),
    /// Print the extended public key of a recovery phrase, which gives its addresses and can sign for none
    Xpub(Phrase),
    /// List the addresses of an extended public key, as Casper Wallet numbers them
    Derive {
        /// What `key xpub` printed
        xpub: String,
        /// The accounts' numbers, from A up to and not including B; at most 1,000,000 of them
        #[arg(long, value_name = "A..B", default_value = "0..10", value_parser = account_numbers)]
        range: Range<u32>,
    },
    /// Sign a message as Casper Wallet does
    Sign(Message),
    /// Check a signed message
    #[command(override_usage = "cspr key verify [OPTIONS] <SIGNER> <SIGNATURE> <MESSAGE|--file <FILE>>")]
    Verify {
        /// The signer's public key or key file
        signer: String,
        /// The signature in hex, as a wallet, a Ledger or `key sign` gives it
        signature: String,
        #[command(flatten)]
        message: Message,
    },
}

#[derive(clap::Args)]
pub(crate) struct New {
    /// The folder for the files
    dir: PathBuf,
    /// ed25519 or secp256k1 [default: ed25519]
    #[arg(long)]
    algorithm: Option<Algorithm>,
    /// Make a recovery phrase that Casper Wallet also takes, show it once, and write its first key
    #[arg(long)]
    phrase: bool,
    #[command(flatten)]
    storage: Storage,
}

#[derive(clap::Args)]
struct Storage {
    /// Encrypt the secret key, with a passphrase from a prompt, --key-passphrase-file or CASPER_KEY_PASSPHRASE
    #[arg(long)]
    encrypt: bool,
}

#[derive(clap::Args)]
pub(crate) struct Import {
    /// The folder for the files
    dir: PathBuf,
    #[command(flatten)]
    phrase: Phrase,
    /// Which of the wallet's accounts
    #[arg(long, value_name = "N", default_value = "0")]
    index: u32,
    /// Read a bare secret of this algorithm, in hex or base64, in place of a phrase
    #[arg(long, value_name = "ALGORITHM", conflicts_with_all = ["index", "passphrase_file"])]
    raw: Option<Algorithm>,
    #[command(flatten)]
    storage: Storage,
}

#[derive(clap::Args)]
pub(crate) struct Phrase {
    /// Read the phrase from this file
    #[arg(long, value_name = "FILE")]
    from: Option<PathBuf>,
    /// A file that holds the phrase's passphrase
    #[arg(long, value_name = "FILE")]
    passphrase_file: Option<PathBuf>,
    /// Caught here because the parser's own error would repeat them.
    #[arg(hide = true)]
    stray_words: Vec<String>,
}

#[derive(clap::Args)]
#[group(required = true, multiple = false)]
pub(crate) struct Message {
    /// The message
    message: Option<String>,
    /// Take this file's exact bytes as the message
    #[arg(long)]
    file: Option<PathBuf>,
}

impl Key {
    pub(super) fn run(self, context: &Context) -> Result {
        match self {
            Self::New(new) => new.run(context),
            Self::Import(import) => import.storage.save(context, &import.key()?, &import.dir)?.print(context),
            Self::Show { file: Some(file) } => match file.parse::<PublicKey>() {
                Ok(key) => Shown::from(key).print(context),
                Err(_) => Shown::from(input::public_key_in(file.as_ref())?).print(context),
            },
            Self::Show { file: None } => Shown::from(context.public_key()?).print(context),
            Self::Xpub(phrase) => {
                let xpub = phrase.read()?.extended_public_key()?;
                if context.wants_json() { output::json(&json!({ "xpub": xpub })) } else { output::line(xpub) }
            }
            Self::Derive { xpub, range } => derive(context, &xpub.parse()?, range),
            Self::Sign(message) => {
                let key = context.secret_key()?;
                let signature = key.sign_message(message.bytes()?);
                match context.wants_json() {
                    true => output::json(&json!({ "public_key": key.public_key(), "signature": signature })),
                    false => output::line(signature),
                }
            }
            Self::Verify { signer, signature, message } => {
                let signer = input::public_key(&signer)?;
                signer.verify_message_bytes(message.bytes()?, &hex::decode(signature.trim())?)?;
                let mut report = Report::default();
                report.add_verdict("Signature", true, "valid").add("Signed by", signer);
                context.print(&json!({ "valid": true, "public_key": signer }), report)
            }
        }
    }
}

impl New {
    fn run(self, context: &Context) -> Result {
        if !self.phrase {
            let key = SecretKey::generate(self.algorithm.unwrap_or(Algorithm::Ed25519))?;
            return self.storage.save(context, &key, &self.dir)?.print(context);
        }
        if self.algorithm == Some(Algorithm::Ed25519) {
            return Err(Failure::usage("the keys of a recovery phrase are secp256k1, as in Casper Wallet"));
        }
        let phrase = Mnemonic::generate()?;
        let saved = self.storage.save(context, &phrase.account(0)?, &self.dir)?;
        output::note("Write the phrase down now. It is not saved, and whoever has it can spend from the account.");
        Shown { phrase: Some(phrase), ..saved }.print(context)
    }
}

impl Import {
    fn key(&self) -> Result<SecretKey> {
        if self.dir.to_string_lossy().parse::<Mnemonic>().is_ok() {
            return Err(phrase_as_an_argument());
        }
        match self.raw {
            Some(algorithm) => Ok(SecretKey::parse_as(algorithm, &self.phrase.secret("Secret: ")?)?),
            None => Ok(self.phrase.read()?.account(self.index)?),
        }
    }
}

impl Phrase {
    fn read(&self) -> Result<Mnemonic> {
        let mut phrase: Mnemonic = decode_text(&self.secret("Recovery phrase: ")?)?.parse()?;
        if let Some(file) = &self.passphrase_file {
            let passphrase = decode_text(&Zeroizing::new(secret_file(file)?))?;
            phrase = phrase.with_passphrase(passphrase.trim_end_matches(['\r', '\n']));
        }
        Ok(phrase)
    }

    fn secret(&self, prompt: &str) -> Result<Zeroizing<Vec<u8>>> {
        if !self.stray_words.is_empty() {
            return Err(phrase_as_an_argument());
        }
        Ok(Zeroizing::new(match self.from.as_deref() {
            Some(file) => secret_file(file)?,
            None if io::stdin().is_terminal() => {
                rpassword::prompt_password(prompt).map_err(Failure::usage)?.into_bytes()
            }
            None => input::bytes(Path::new("-"))?,
        }))
    }
}

fn phrase_as_an_argument() -> Failure {
    Failure::usage("a phrase is never an argument, which other programs can see")
        .hint("type or pipe the phrase instead; if you typed it here, clear your history")
}

fn account_numbers(text: &str) -> std::result::Result<Range<u32>, &'static str> {
    let numbers = text.split_once("..").and_then(|(first, end)| Some(first.parse().ok()?..end.parse().ok()?));
    match numbers.ok_or("expected two numbers, as in 0..100")? {
        Range { start, end } if end <= start => Err("it is empty, since its end is not included"),
        Range { end, .. } if end > 1 << 31 => Err("the highest account is 2147483647"),
        Range { start, end } if end - start > MOST_DERIVED => Err("it has more than 1,000,000 accounts"),
        numbers => Ok(numbers),
    }
}

fn derive(context: &Context, xpub: &ExtendedPublicKey, numbers: Range<u32>) -> Result {
    let mut list = context.wants_json().then(|| JsonList::begin("accounts"));
    for index in numbers {
        let key = xpub.account(index)?;
        match &mut list {
            Some(list) => {
                list.push(&json!({ "index": index, "public_key": key, "account_hash": key.account_hash() }))?
            }
            None => output::line(format_args!("{index} {key} {}", key.account_hash()))?,
        }
    }
    list.map_or(Ok(()), |list| list.end(&json!({})))
}

/// The error leaves out the name, in case the secret itself was given.
fn secret_file(path: &Path) -> Result<Vec<u8>> {
    match path == "-" || path.exists() {
        true => input::bytes(path),
        false => Err(Failure::usage("--from and --passphrase-file take the path of a file, and there is no such file")),
    }
}

impl Message {
    fn bytes(self) -> Result<Vec<u8>> {
        self.file.map_or(Ok(self.message.unwrap_or_default().into_bytes()), |file| input::bytes(&file))
    }
}

impl Storage {
    fn save(&self, context: &Context, key: &SecretKey, folder: &Path) -> Result<Shown> {
        if self.encrypt {
            key.write_encrypted_files(folder, &context.given_passphrase()?.map_or_else(new_passphrase, Ok)?)?;
        } else {
            key.write_files(folder)?;
        }
        Ok(Shown { secret_file: Some(folder.join("secret_key.pem").display().to_string()), ..key.public_key().into() })
    }
}

fn new_passphrase() -> Result<Passphrase> {
    let first = input::ask_for_passphrase("New passphrase: ")?;
    if first != input::ask_for_passphrase("The same again: ")? {
        return Err(Failure::usage("the two passphrases differ, so nothing was written"));
    }
    Ok(first)
}

struct Shown {
    key: PublicKey,
    secret_file: Option<String>,
    phrase: Option<Mnemonic>,
}

impl From<PublicKey> for Shown {
    fn from(key: PublicKey) -> Self {
        Self { key, secret_file: None, phrase: None }
    }
}

impl Shown {
    fn print(self, context: &Context) -> Result {
        let Self { key, secret_file, phrase } = self;
        let algorithm = key.algorithm().map(|algorithm| algorithm.to_string());
        let phrase = phrase.map(|phrase| phrase.words().collect::<Vec<_>>().join(" "));
        let mut report = Report::default();
        report
            .add("Public key", key)
            .add("Account hash", key.account_hash())
            .add_each("Algorithm", &algorithm)
            .add_each("Secret key file", &secret_file)
            .add_each("Recovery phrase", &phrase);
        let mut json = json!({ "public_key": key, "account_hash": key.account_hash(), "algorithm": algorithm });
        if let Some(path) = secret_file {
            json["secret_key_path"] = path.into();
        }
        if let Some(phrase) = phrase {
            json["phrase"] = phrase.into();
        }
        context.print(&json, report)
    }
}
