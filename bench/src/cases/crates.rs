//! The size of the default build.

use std::{collections::BTreeSet, process::Command};

use crate::{
    Result, data,
    report::{Report, Row},
};

pub fn run(report: &mut Report) -> Result {
    let arguments = ["tree", "--locked", "--edges", "normal", "--prefix", "none"];
    let tree = Command::new(env!("CARGO")).args(arguments).current_dir(data::repository()).output()?;
    if !tree.status.success() {
        return Err(String::from_utf8_lossy(&tree.stderr).into());
    }
    let crates: BTreeSet<_> = str::from_utf8(&tree.stdout)?.lines().map(|line| line.trim_end_matches(" (*)")).collect();
    report.add(Row::figure("Crates in the default build", crates.len() as f64, "crates").target(185.0))
}
