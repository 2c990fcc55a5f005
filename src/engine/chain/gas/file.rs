//! A gas snapshot as TOML.

use std::{collections::BTreeMap, fmt, fs, io, path::Path};

use serde::Deserialize;

use super::{Table, UPDATE};
use crate::{
    codec::{decode_text, is_terminal_control, read_file, toml},
    engine::EngineError,
};

const FORMAT: u32 = 1;
const HEADING: &str = "# The gas of each call, in order.";
const LARGEST_FILE: usize = 16 << 20;

#[derive(Deserialize)]
struct Version {
    format: u32,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Contents {
    #[serde(rename = "format")]
    _format: u32,
    #[serde(default)]
    gas: BTreeMap<String, BTreeMap<String, Vec<u64>>>,
}

pub(super) fn read(path: &Path) -> Result<Table, EngineError> {
    let unreadable = |reason: &dyn fmt::Display| {
        let path = path.display();
        EngineError::Invalid(format!("cannot read the gas snapshot {path}: {reason}; run with {UPDATE}=1 to record it"))
    };
    let text = read_text(path).map_err(|error| unreadable(&error))?;
    let Version { format } = toml::decode(&text).map_err(|reason| unreadable(&reason))?;
    if format != FORMAT {
        let path = path.display();
        return Err(EngineError::Invalid(format!(
            "the gas snapshot {path} is in format {format}, and this release reads format {FORMAT}; upgrade"
        )));
    }
    let Contents { gas, .. } = toml::decode(&text).map_err(|reason| unreadable(&reason))?;
    let mut table = Table::new();
    for (contract, entry_points) in gas {
        table.extend(entry_points.into_iter().map(|(entry_point, calls)| ((contract.clone(), entry_point), calls)));
    }
    Ok(table)
}

pub(super) fn write(path: &Path, text: &str) -> Result<(), EngineError> {
    // The heading also marks a file that a merge has left malformed.
    let is_a_snapshot = |old: &str| old.trim().is_empty() || old.contains(HEADING) || read(path).is_ok();
    let write = || {
        if text.len() > LARGEST_FILE {
            return Err(io::Error::other("it would be above the limit of 16 MiB; record fewer calls"));
        }
        match read_text(path) {
            Ok(old) if is_a_snapshot(&old) => {}
            Ok(_) => return Err(io::Error::other("another kind of file is there; choose another name")),
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            Err(error) => return Err(error),
        }
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        fs::write(path, text)
    };
    write().map_err(|error| EngineError::Invalid(format!("cannot write the gas snapshot {}: {error}", path.display())))
}

fn read_text(path: &Path) -> io::Result<String> {
    Ok(decode_text(&read_file(path, LARGEST_FILE)?).map_err(io::Error::other)?.to_string())
}

pub(super) fn format(table: &Table, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    writeln!(f, "{HEADING} Run the test with {UPDATE}=1 to record it again.\nformat = {FORMAT}")?;
    let mut section = None;
    for ((contract, entry_point), calls) in table {
        if section.replace(contract) != Some(contract) {
            writeln!(f, "\n[gas.{}]", key(contract))?;
        }
        writeln!(f, "{} = {calls:?}", key(entry_point))?;
    }
    Ok(())
}

fn key(name: &str) -> String {
    if !name.is_empty() && name.chars().all(|character| character.is_ascii_alphanumeric() || "_-".contains(character)) {
        return name.into();
    }
    let escape = |character: char| match character {
        '"' | '\\' => format!("\\{character}"),
        _ if is_terminal_control(character) => format!("\\u{:04X}", u32::from(character)),
        _ => character.into(),
    };
    format!("\"{}\"", String::from_iter(name.chars().map(escape)))
}
