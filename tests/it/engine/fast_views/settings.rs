//! Choosing the path, and bounding what is kept for it.

use casper_sdk::{
    client::ClientBuilder,
    engine::{LocalChain, ViewPath},
    prelude::*,
};

use crate::support::local_chain::{example_wasm, install};

#[tokio::test]
async fn the_engine_answers_when_it_is_asked_for_or_there_is_no_room_for_a_module() {
    let chain = LocalChain::new().unwrap();
    let package = install(&chain.client(), example_wasm("counter"), args! {}, "counter_package", &chain.key(0)).await;
    let counter = chain.client().contract(package).await.unwrap();
    let on_engine = counter.view::<i32>("counter_get", args! {}).engine_only().report().await.unwrap();
    assert_eq!((on_engine.result.unwrap(), on_engine.path), (0, ViewPath::Engine));

    let builder = || chain.client_builder();
    let cases: [(ClientBuilder, _); 5] = [
        (builder(), ViewPath::Fast),
        (builder().view_cache_bytes(2 << 20), ViewPath::Fast),
        (builder().view_cache_bytes(100_000), ViewPath::Engine),
        (builder().view_cache_bytes(0), ViewPath::Engine),
        (builder().engine_only_views(), ViewPath::Engine),
    ];
    for (builder, path) in cases {
        let counter = builder.connect().await.unwrap().contract(package).await.unwrap();
        let report = counter.view::<i32>("counter_get", args! {}).report().await.unwrap();
        assert_eq!((report.result.unwrap(), report.consumed, report.path), (0, on_engine.consumed, path));
    }
}
