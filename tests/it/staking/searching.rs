use casper_sdk::{
    prelude::*,
    types::{EraId, TimeDiff},
};

use crate::support::{
    chains,
    http::Reply,
    recording::{Recording, rpc_server},
};

#[tokio::test]
async fn every_recorded_block_is_found_by_its_era_and_its_time() {
    for network in ["v1", "v2"] {
        let recording = Recording::of(network);
        let node = rpc_server(move |method, params| Reply::ok(recording.answer(method, params))).await;
        let client = Client::connect(&node.url).await.unwrap();
        let blocks = Vec::from_iter(chains::blocks(network).into_iter().map(|signed| signed.block));

        for era in (0..=blocks.last().unwrap().era_id().value() + 1).map(EraId::new) {
            let switch = blocks.iter().find(|block| block.era_id() == era && block.era_end().is_some());
            assert_eq!(client.switch_block(era).await.unwrap().as_ref(), switch, "{network}, era {era}");
        }
        for block in &blocks {
            for time in [block.timestamp(), block.timestamp().saturating_sub(TimeDiff::from_millis(1))] {
                let latest = blocks.iter().rfind(|block| block.timestamp() <= time);
                assert_eq!(client.block_at(time).await.unwrap().as_ref(), latest, "{network}, {time}");
            }
        }
    }
}
