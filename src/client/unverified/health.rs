//! Whether a node's status shows that it keeps up with its chain.

use std::time::Duration;

use futures_util::{StreamExt, stream::FuturesUnordered};
use tokio::time;

use crate::{
    rpc::{RpcClient, STALLED_AFTER},
    types::{NodeStatus, ReactorState, Timestamp},
};

const OLD_TIP: Duration = Duration::from_secs(10 * 60);

/// Whether the node says that it is starting, catching up or upgrading.
pub(in crate::client) fn is_catching_up(status: &NodeStatus) -> bool {
    use ReactorState::{CatchUp, Initialize, ShutdownForUpgrade, Upgrading};
    matches!(status.reactor_state, Initialize | CatchUp | Upgrading | ShutdownForUpgrade)
}

/// A node that has lost its peers says for a long time that it keeps up.
pub(super) fn is_unhealthy(status: &NodeStatus) -> bool {
    let has_an_old_tip = || age_of_tip(status).is_none_or(|age| age > OLD_TIP);
    is_catching_up(status) || status.reactor_state == ReactorState::KeepUp && has_an_old_tip()
}

pub(in crate::client) fn describe_health(status: &NodeStatus) -> String {
    let (state, peers) = (&status.reactor_state, status.peers.len());
    let tip = match status.last_added_block_info.as_ref().zip(age_of_tip(status)) {
        Some((tip, age)) => format!("its tip, block {}, is {} old", tip.height, humantime::format_duration(age)),
        None => "it has no block".into(),
    };
    format!("its state is {state:?}, it has {peers} peer{}, and {tip}", if peers == 1 { "" } else { "s" })
}

/// Sends later calls to a healthy node if there is one, and gives its status.
pub(super) async fn move_to_a_healthy_node(rpc: &RpcClient) -> Option<NodeStatus> {
    if rpc.each_endpoint().len() == 1 {
        return None;
    }
    let ask = |node: RpcClient| async move { (node.info_get_status().await, node) };
    let mut answers: FuturesUnordered<_> = rpc.each_endpoint().map(ask).collect();
    let search = async {
        while let Some((status, node)) = answers.next().await {
            if let Some(status) = status.ok().filter(|status| !is_unhealthy(status)) {
                node.prefer_this_endpoint();
                return Some(status);
            }
        }
        None
    };
    time::timeout(STALLED_AFTER, search).await.ok().flatten()
}

/// By this machine's clock, in whole seconds.
fn age_of_tip(status: &NodeStatus) -> Option<Duration> {
    let age = Duration::from(Timestamp::now().since(status.last_added_block_info.as_ref()?.timestamp));
    Some(Duration::from_secs(age.as_secs()))
}
