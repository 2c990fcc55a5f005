//! First inputs for the fuzz targets, from the fixtures and from casper-types' generators.

use std::{fs, path::Path};

use proptest::{
    strategy::{Strategy, ValueTree},
    test_runner::TestRunner,
};

const HERE: &str = env!("CARGO_MANIFEST_DIR");

/// Writes them where cargo-fuzz looks for a target's corpus.
pub fn seed(target: &str, inputs: impl IntoIterator<Item = Vec<u8>>) {
    let folder = Path::new(HERE).join("corpus").join(target);
    fs::create_dir_all(&folder).unwrap();
    for (number, input) in inputs.into_iter().enumerate() {
        fs::write(folder.join(format!("seed-{number}")), input).unwrap();
    }
}

/// The name and contents of each file in a folder of the repository.
pub fn files(folder: &str) -> Vec<(String, Vec<u8>)> {
    let entries = fs::read_dir(Path::new(HERE).join("..").join(folder)).unwrap().map(Result::unwrap);
    let mut files: Vec<_> =
        entries.map(|entry| (entry.file_name().into_string().unwrap(), fs::read(entry.path()).unwrap())).collect();
    files.sort();
    files
}

/// The recorded replies that are small enough to mutate well, with their files' names.
pub fn replies() -> impl Iterator<Item = (String, Vec<u8>)> {
    let networks = ["v1", "v2", "v2-entities-nofee", "v2-serving-v1"];
    let files = networks.into_iter().flat_map(|network| files(&format!("tests/fixtures/{network}/rpc")));
    files.filter(|(name, contents)| !name.contains(".request.") && contents.len() < 20_000)
}

/// The same generated values on every run.
pub fn samples<S: Strategy>(count: usize, strategy: S) -> impl Iterator<Item = S::Value> {
    let mut runner = TestRunner::deterministic();
    (0..count).map(move |_| strategy.new_tree(&mut runner).unwrap().current())
}

/// An input whose first byte chooses what the rest is read as.
pub fn tagged(choice: usize, rest: impl AsRef<[u8]>) -> Vec<u8> {
    [&[choice as u8], rest.as_ref()].concat()
}
