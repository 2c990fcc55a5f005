//! What people type, and the files that they name.

use std::{
    fs,
    io::{self, IsTerminal, Write},
    path::{Path, PathBuf},
    str::FromStr,
};

use casper_sdk::{
    builder::Recipient,
    codec::{ParseError, decode_text, read_file, read_stream},
    contract::Schema,
    crypto::{AccountHash, KeyError, Passphrase, PublicKey, SecretKey},
    types::Motes,
};

use crate::failure::{Failure, Result};

/// A number of CSPR, unless it gives its own unit.
pub(crate) fn amount(text: &str) -> std::result::Result<Motes, ParseError> {
    let text = text.trim();
    if text.ends_with(|last: char| last.is_ascii_alphabetic()) { text.parse() } else { Motes::from_cspr(text) }
}

/// The most bytes of each kind of file. The manual lists them.
pub(crate) mod limit {
    pub(crate) const ARGUMENTS: usize = 4 << 20;
    pub(crate) const SAVED_REPLIES: usize = 256 << 20;
    pub(crate) const ANY_OTHER: usize = 16 << 20;
}

/// A file's bytes. `-` is standard input.
pub(crate) fn bytes(path: &Path) -> Result<Vec<u8>> {
    bytes_up_to(limit::ANY_OTHER, path)
}

pub(crate) fn bytes_up_to(limit: usize, path: &Path) -> Result<Vec<u8>> {
    let read = if path == "-" { read_stream(io::stdin(), limit) } else { read_file(path, limit) };
    read.map_err(|error| Failure::in_file(path, error))
}

pub(crate) fn text(path: &Path) -> Result<String> {
    Ok(decode_text(&bytes(path)?).map_err(|error| Failure::in_file(path, error))?.clone())
}

/// Reads a file with `parse`, and names the file in its error.
pub(crate) fn parsed<T, E: std::fmt::Display>(
    path: &Path,
    parse: impl FnOnce(Vec<u8>) -> std::result::Result<T, E>,
) -> Result<T> {
    parsed_up_to(limit::ANY_OTHER, path, parse)
}

pub(crate) fn parsed_up_to<T, E: std::fmt::Display>(
    limit: usize,
    path: &Path,
    parse: impl FnOnce(Vec<u8>) -> std::result::Result<T, E>,
) -> Result<T> {
    parse(bytes_up_to(limit, path)?).map_err(|error| Failure::in_file(path, error))
}

pub(crate) fn schema(path: &Path) -> Result<Schema> {
    parsed_up_to(Schema::MAX_BYTES, path, Schema::from_json)
}

pub(crate) fn secret_key_file(path: &Path) -> PathBuf {
    if path.is_dir() { path.join("secret_key.pem") } else { path.into() }
}

/// The public key that `key new` wrote with this secret one.
pub(crate) fn public_key_beside(secret: &Path) -> Option<PublicKey> {
    let is_of_a_set = secret.file_name().is_some_and(|name| name == "secret_key.pem");
    PublicKey::from_file(secret.with_file_name("public_key.pem")).ok().filter(|_| is_of_a_set)
}

pub(crate) fn ask_for_passphrase(prompt: &str) -> Result<Passphrase> {
    if !io::stdin().is_terminal() {
        return Err(Failure::usage("an encrypted key needs a passphrase, and there is no terminal to ask on")
            .hint("give --key-passphrase-file FILE, or set CASPER_KEY_PASSPHRASE"));
    }
    rpassword::prompt_password(prompt).map(Passphrase::new).map_err(Failure::usage)
}

/// Asks on stderr, and takes anything but a yes for a no.
pub(crate) fn confirm(question: &str) -> Result<bool> {
    drop(write!(io::stderr(), "{question} [y/N] "));
    let mut answer = String::new();
    if io::stdin().read_line(&mut answer).map_err(Failure::usage)? == 0 {
        drop(writeln!(io::stderr()));
        return Err(
            Failure::usage("there is nobody to answer, so nothing was sent").hint("--yes goes on without asking")
        );
    }
    Ok(matches!(answer.trim().to_ascii_lowercase().as_str(), "y" | "yes"))
}

/// The public key of any of the three key files, or of their folder.
pub(crate) fn public_key_in(path: &Path) -> Result<PublicKey> {
    if path.is_dir() {
        let names = ["secret_key.pem", "public_key.pem", "public_key_hex"];
        let file = names.into_iter().map(|name| path.join(name)).find(|file| fs::File::open(file).is_ok());
        return public_key_in(&file.ok_or_else(|| Failure::in_file(path, "the folder has no key file"))?);
    }
    match SecretKey::from_file(path) {
        Ok(secret) => Ok(secret.public_key()),
        Err(error) if error.needs_passphrase() => Ok(public_key_beside(path).ok_or(error)?),
        Err(KeyError::Invalid { reason, .. }) if reason.contains("public key") => Ok(PublicKey::from_file(path)?),
        Err(error) => PublicKey::from_file(path).map_err(|_| error.into()),
    }
}

/// An address, or else a key file. An address always means itself, whatever files there are.
///
/// The text is not repeated in an error, since it may be a secret pasted by mistake.
pub(crate) fn address<T: FromStr<Err = ParseError>>(text: &str, of_key: impl FnOnce(PublicKey) -> T) -> Result<T> {
    match text.trim().parse() {
        Ok(address) => Ok(address),
        Err(_) if Path::new(text).exists() => public_key_in(text.as_ref()).map(of_key),
        Err(error) => Err(Failure::from(error).hint("a key file would also do, but there is none of that name")),
    }
}

pub(crate) fn public_key(text: &str) -> Result<PublicKey> {
    address(text, |key| key)
}

pub(crate) fn account(who: Recipient) -> Result<AccountHash> {
    match who {
        Recipient::PublicKey(key) => Ok(key.account_hash()),
        Recipient::AccountHash(hash) => Ok(hash),
        _ => Err(Failure::usage("expected an account, not a purse")),
    }
}
