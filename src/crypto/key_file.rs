//! Keys on disk.

use std::{
    fs::{self, File, OpenOptions},
    io::{self, Read, Write},
    path::Path,
};

use zeroize::Zeroizing;

use super::{Algorithm, KeyError, PublicKey, SecretKey};

/// Far above any key file, so that a wrong path cannot fill memory.
const MAX_FILE_BYTES: usize = 64 << 10;

impl SecretKey {
    /// Reads a key file in any form that [`parse`](Self::parse) takes, up to 64 KiB.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self, KeyError> {
        read(path.as_ref(), |contents| Self::parse(contents))
    }

    /// Reads a key file that must be of `algorithm`, and so may hold a bare 32-byte secret.
    pub fn from_file_as(algorithm: Algorithm, path: impl AsRef<Path>) -> Result<Self, KeyError> {
        read(path.as_ref(), |contents| Self::parse_as(algorithm, contents))
    }

    /// Writes `secret_key.pem`, `public_key.pem` and `public_key_hex` as `casper-client keygen` does.
    ///
    /// It makes the folder if needed, and on Unix lets only the owner read the secret. It never
    /// overwrites: if any of the three exists, it fails and leaves the folder as it was.
    pub fn write_files(&self, folder: impl AsRef<Path>) -> Result<(), KeyError> {
        write(folder.as_ref(), &self.to_pem(), self.public_key())
    }
}

impl PublicKey {
    /// Reads `public_key.pem` or `public_key_hex`, up to 64 KiB.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self, KeyError> {
        read(path.as_ref(), |contents| Self::parse(contents))
    }
}

pub(super) fn write(folder: &Path, secret_pem: &str, public_key: PublicKey) -> Result<(), KeyError> {
    fs::create_dir_all(folder).map_err(|error| io_error(folder, error))?;
    let files = [
        ("secret_key.pem", secret_pem, 0o600),
        ("public_key.pem", &public_key.to_pem().unwrap_or_default(), 0o644),
        ("public_key_hex", &public_key.to_string(), 0o644),
    ];
    let mut created = Vec::new();
    for (name, contents, mode) in files {
        let path = folder.join(name);
        let written = create_new(&path, mode).and_then(|mut file| {
            created.push(path.clone());
            file.write_all(contents.as_bytes())?;
            file.sync_all()
        });
        if let Err(error) = written {
            // The first failure is the one to report, whether or not this tidying works.
            for path in &created {
                drop(fs::remove_file(path));
            }
            return Err(io_error(&path, error));
        }
    }
    Ok(())
}

pub(super) fn read<K>(path: &Path, parse: impl FnOnce(&[u8]) -> Result<K, KeyError>) -> Result<K, KeyError> {
    // Reserved in full, because growing would leave a copy of the secret behind.
    let mut contents = Zeroizing::new(Vec::with_capacity(MAX_FILE_BYTES + 2));
    File::open(path).and_then(|file| file.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut contents)).map_err(
        |error| match is_a_key(path) {
            true => KeyError::invalid("no such file, and the name looks like a secret; give the path of its file"),
            false => io_error(path, error),
        },
    )?;
    let key = match contents.len() {
        ..=MAX_FILE_BYTES => parse(&contents),
        _ => Err(KeyError::invalid("at over 64 KiB, it is too large to be a key file")),
    };
    key.map_err(|error| match error {
        KeyError::Invalid { reason, .. } => KeyError::Invalid { path: Some(path.into()), reason },
        other => other,
    })
}

/// Whether a path that does not open holds a secret, which an error must not repeat.
fn is_a_key(path: &Path) -> bool {
    let text = path.to_string_lossy();
    // Base64 has slashes, and a folder may have been put before it.
    let mut tails = [0].into_iter().chain(text.match_indices(['/', '\\']).map(|(at, _)| at + 1));
    let parses = |tail: &str| matches!(SecretKey::parse(tail), Ok(_) | Err(KeyError::AlgorithmNeeded));
    text.contains("PRIVATE KEY-----") || tails.any(|start| !text[start..].contains('.') && parses(&text[start..]))
}

fn create_new(path: &Path, #[cfg_attr(not(unix), allow(unused))] mode: u32) -> io::Result<File> {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, mode);
    options.write(true).create_new(true).open(path)
}

fn io_error(path: &Path, error: io::Error) -> KeyError {
    KeyError::Io { path: path.into(), error }
}
