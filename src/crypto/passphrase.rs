use std::{fmt, path::Path};

use zeroize::Zeroizing;

use super::KeyError;
use crate::codec::text;

/// What unlocks an encrypted key file. It is zeroed on drop, and `Debug` does not show it.
#[derive(Clone, PartialEq, Eq)]
pub struct Passphrase(pub(super) Zeroizing<String>);

impl Passphrase {
    /// Takes the text exactly as it is.
    pub fn new(text: impl Into<String>) -> Self {
        Self(Zeroizing::new(text.into()))
    }

    /// Takes a file's first line, as OpenSSL does. The file may be UTF-8 or UTF-16.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self, KeyError> {
        // The error leaves out the path, in case the passphrase itself was given.
        let unreadable = |cause: &dyn fmt::Display| KeyError::Passphrase(format!("its file cannot be read: {cause}"));
        let contents = Zeroizing::new(crate::codec::read_file(path, 1 << 20).map_err(|error| unreadable(&error))?);
        let text = text::decode(&contents).map_err(|error| unreadable(&error))?;
        Ok(Self::new(text.split(['\r', '\n']).next().unwrap_or_default()))
    }
}

impl fmt::Debug for Passphrase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Passphrase").finish_non_exhaustive()
    }
}
