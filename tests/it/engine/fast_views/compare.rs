//! Running one view on both paths. The fuzz target uses this too.

#![allow(unreachable_pub, reason = "another crate includes this file")]

use casper_sdk::{
    engine::{View, ViewPath},
    prelude::*,
    types::Gas,
};

#[derive(Debug, PartialEq)]
pub struct Ending {
    pub result: Result<CLValue, String>,
    /// `None` if the engine could not run it at all.
    pub consumed: Option<Gas>,
}

async fn ending(view: View<CLValue>) -> (Ending, ViewPath) {
    match view.report().await {
        Ok(report) => {
            let result = report.result.map_err(|error| error.to_string());
            (Ending { result, consumed: Some(report.consumed) }, report.path)
        }
        Err(error) => {
            // A panic's report starts with the number of its task.
            let error = error.to_string();
            let reason = error.find("panicked").map_or(&error[..], |at| &error[at..]);
            (Ending { result: Err(reason.into()), consumed: None }, ViewPath::Engine)
        }
    }
}

/// Checks that a view ends as it does on the engine, and says how, and on which path.
pub async fn alike(view: impl Fn() -> View<CLValue>) -> (Ending, ViewPath) {
    let (ours, path) = ending(view()).await;
    let (engines, engines_path) = ending(view().engine_only()).await;
    assert_eq!(engines_path, ViewPath::Engine);
    assert_eq!(ours, engines, "{:?} on the path {path:?}", view());
    (ours, path)
}

/// [`alike`], and then again with exactly enough gas, and with one less.
pub async fn alike_at_each_limit(view: impl Fn() -> View<CLValue>) -> (Ending, ViewPath) {
    let (first, path) = alike(&view).await;
    if let Some(enough) = first.consumed.filter(|gas| *gas > Gas::ZERO) {
        assert_eq!(alike(|| view().gas_limit(enough)).await.0, first);
        let too_little = enough.saturating_sub(Gas::new(1));
        let (short, _) = alike(|| view().gas_limit(too_little)).await;
        assert!(short.result.is_err_and(|error| error.contains("Out of gas")), "{:?}", view());
    }
    (first, path)
}
