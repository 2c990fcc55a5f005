//! A project file, then a zero byte, then its record of a chain.

#![no_main]

use std::{fs, path::Path, sync::LazyLock};

use casper_sdk::project::Project;
use casper_sdk_fuzz::{files, seed};
use tempfile::TempDir;

static FOLDER: LazyLock<TempDir> = LazyLock::new(|| {
    let folder = tempfile::tempdir().unwrap();
    for name in ["deployments", "schemas"] {
        fs::create_dir(folder.path().join(name)).unwrap();
    }
    for (name, contents) in files("contracts/schemas") {
        fs::write(folder.path().join("schemas").join(name), contents).unwrap();
    }
    folder
});

fn check(folder: &Path, file: &[u8], record: &[u8]) -> casper_sdk::Result<()> {
    fs::write(folder.join("casper.toml"), file).unwrap();
    fs::write(folder.join("deployments/casper-local.json"), record).unwrap();
    let names = Project::from_file(folder.join("casper.toml"))?.names("casper-local")?;
    for (name, package) in names.iter() {
        assert_eq!(names.package(name).unwrap(), package);
        assert!(names.name_of(package).is_some());
    }
    Ok(())
}

fn seeds() -> [Vec<u8>; 2] {
    let record = include_bytes!("../../tests/fixtures/project/record-1.json");
    let exchange = include_str!("../../tests/fixtures/project/exchange.toml");
    let without_schemas: Vec<_> = exchange.lines().filter(|line| !line.contains("schema")).collect();
    [include_str!("../../contracts/casper.toml"), &without_schemas.join("\n")]
        .map(|file| [file.as_bytes(), b"\0", record].concat())
}

libfuzzer_sys::fuzz_target!(init: seed("projects", seeds()), |input: &[u8]| {
    let mut parts = input.splitn(2, |byte| *byte == 0);
    if let Err(error) = check(FOLDER.path(), parts.next().unwrap_or_default(), parts.next().unwrap_or_default()) {
        assert!(!error.to_string().contains(char::is_control), "{error:?}");
    }
});
