//! Where settings are looked for, under which names, and in what order.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::{Path, PathBuf},
};

use super::env_file::{self, Variables};
use crate::{codec::text, rpc::ConfigError};

const NUMBERED_KEYS: [&str; 2] = ["CASPER_KEY_", "ODRA_CASPER_LIVENET_KEY_"];
const PROJECT_MARKS: [&str; 3] = ["Cargo.toml", "Odra.toml", ".git"];

#[derive(Clone, Copy)]
pub(super) enum Setting {
    Node,
    Events,
    ChainName,
    Key(u32),
    Passphrase,
    PassphraseFile,
    AuthToken,
    RateLimit,
    FileName,
}

impl Setting {
    /// Our name for it, and then Odra's, if it has one.
    fn names(self) -> [String; 2] {
        let names = match self {
            Self::Node => ["CASPER_NODE_URL", "ODRA_CASPER_LIVENET_NODE_ADDRESS"],
            Self::Events => ["CASPER_EVENTS_URL", "ODRA_CASPER_LIVENET_EVENTS_URL"],
            Self::ChainName => ["CASPER_CHAIN_NAME", "ODRA_CASPER_LIVENET_CHAIN_NAME"],
            Self::Key(0) => ["CASPER_SECRET_KEY_PATH", "ODRA_CASPER_LIVENET_SECRET_KEY_PATH"],
            Self::Key(index) => return NUMBERED_KEYS.map(|prefix| format!("{prefix}{index}")),
            Self::Passphrase => ["CASPER_KEY_PASSPHRASE"; 2],
            Self::PassphraseFile => ["CASPER_KEY_PASSPHRASE_FILE"; 2],
            Self::AuthToken => ["CASPER_AUTH_TOKEN", "CSPR_CLOUD_AUTH_TOKEN"],
            Self::RateLimit => ["CASPER_RATE_LIMIT"; 2],
            Self::FileName => ["CASPER_ENV", "ODRA_CASPER_LIVENET_ENV"],
        };
        names.map(Into::into)
    }
}

/// The environment and then each file, with the one that wins first.
pub(super) struct Sources {
    layers: Vec<Layer>,
    home: Option<PathBuf>,
}

struct Layer {
    /// What its relative paths start from.
    folder: PathBuf,
    origin: String,
    variables: Variables,
}

const MOST_FILE_BYTES: usize = 1 << 20;

impl Sources {
    pub(super) fn read(folder: &Path, environment: BTreeMap<String, String>) -> Result<Self, ConfigError> {
        let variables = environment.iter().map(|(name, value)| (name.clone(), Ok(value.clone()))).collect();
        let mut sources = Self {
            layers: vec![Layer { folder: folder.into(), origin: "the environment".into(), variables }],
            home: environment.get("HOME").or(environment.get("USERPROFILE")).map(Into::into),
        };
        if let Some(name) = sources.text(Setting::FileName)? {
            let file = if name.ends_with(".env") { name } else { name + ".env" };
            // Going on with `.env` alone could mean another chain than the one that was asked for.
            let missing =
                || ConfigError(format!("there is no {} in {}", crate::codec::printable(&file), folder.display()));
            sources.layers.push(Layer::of_file(&find(folder, &file).ok_or_else(missing)?, &environment)?);
        }
        if let Some(path) = find(folder, ".env") {
            sources.layers.push(Layer::of_file(&path, &environment)?);
        }
        Ok(sources)
    }

    pub(super) fn text(&self, setting: Setting) -> Result<Option<String>, ConfigError> {
        Ok(self.look_up(setting)?.map(|(value, _)| value.into()))
    }

    pub(super) fn key_paths(&self) -> Result<BTreeMap<u32, PathBuf>, ConfigError> {
        let names = self.layers.iter().flat_map(|layer| layer.variables.keys());
        let index = |name: &String| NUMBERED_KEYS.iter().find_map(|prefix| name.strip_prefix(prefix)?.parse().ok());
        let mut paths = BTreeMap::new();
        for index in names.filter_map(index).chain([0]).collect::<BTreeSet<_>>() {
            paths.extend(self.path(Setting::Key(index))?.map(|path| (index, path)));
        }
        Ok(paths)
    }

    pub(super) fn path(&self, setting: Setting) -> Result<Option<PathBuf>, ConfigError> {
        let Some((path, layer)) = self.look_up(setting)? else { return Ok(None) };
        let in_home = path.strip_prefix("~/").zip(self.home.as_ref()).map(|(rest, home)| home.join(rest));
        // Odra takes a relative path from the working folder, and not from that of the file which names it.
        let (beside_the_file, as_odra_has_it) = (layer.folder.join(path), self.layers[0].folder.join(path));
        let is_only_odras = !beside_the_file.exists() && as_odra_has_it.exists();
        Ok(Some(in_home.unwrap_or(if is_only_odras { as_odra_has_it } else { beside_the_file })))
    }

    /// An empty value counts as none, since sample files leave their settings so.
    fn look_up(&self, setting: Setting) -> Result<Option<(&str, &Layer)>, ConfigError> {
        for layer in &self.layers {
            for name in setting.names() {
                let fault = |reason: &str| ConfigError(format!("{name} in {}: {reason}", layer.origin));
                // Spaces around a passphrase are part of it.
                let trim = |value| if matches!(setting, Setting::Passphrase) { value } else { str::trim(value) };
                match layer.variables.get(&name).map(|value| value.as_deref().map(trim)) {
                    None | Some(Ok("")) => {}
                    Some(Err(reason)) => return Err(fault(reason)),
                    Some(Ok(value)) if value.contains(char::REPLACEMENT_CHARACTER) => {
                        return Err(fault("it is not UTF-8; save it as UTF-8"));
                    }
                    Some(Ok(value)) => return Ok(Some((value, layer))),
                }
            }
        }
        Ok(None)
    }
}

impl Layer {
    fn of_file(path: &Path, environment: &BTreeMap<String, String>) -> Result<Self, ConfigError> {
        let origin = path.display().to_string();
        let unreadable = |reason: String| ConfigError(format!("cannot read {origin}: {reason}"));
        let bytes = crate::codec::read_file(path, MOST_FILE_BYTES).map_err(|error| unreadable(error.to_string()))?;
        // An old code page in a comment does no harm, and `look_up` refuses one in a setting.
        let contents = text::decode(&bytes).unwrap_or_else(|_| String::from_utf8_lossy(&bytes).into_owned().into());
        if contents.contains('\0') {
            return Err(unreadable("it mixes encodings, as PowerShell's `>>` can cause; save it as UTF-8".into()));
        }
        let folder = path.parent().unwrap_or(path).into();
        Ok(Self { folder, variables: env_file::parse(&contents, environment), origin })
    }
}

/// Only projects are searched upwards, so that a stray file in a shared folder cannot choose the node.
fn find(folder: &Path, file: &str) -> Option<PathBuf> {
    let is_project = |folder: &&Path| PROJECT_MARKS.iter().any(|mark| folder.join(mark).exists());
    let folders = [folder].into_iter().chain(folder.ancestors().skip(1).filter(is_project));
    // Python keeps a folder named `.env`. A link to nowhere is found, so that it is reported.
    folders.map(|folder| folder.join(file)).find(|path| path.symlink_metadata().is_ok() && !path.is_dir())
}
