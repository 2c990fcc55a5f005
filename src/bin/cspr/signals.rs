//! Noticing that the command was told to stop.

use std::future::pending;

use futures_util::future::BoxFuture;

/// Ends at Ctrl-C, or when a supervisor or a closed terminal stops the process. From this call on, those no longer
/// end the process by themselves.
#[cfg(unix)]
pub(crate) fn stop_requested() -> BoxFuture<'static, ()> {
    use futures_util::future::select_all;
    use tokio::signal::unix::{SignalKind, signal};

    let mut kinds = vec![SignalKind::interrupt(), SignalKind::terminate()];
    // Under `nohup` a hang-up must stay ignored, and its output is then no terminal.
    if std::io::IsTerminal::is_terminal(&std::io::stdout()) {
        kinds.push(SignalKind::hangup());
    }
    let mut signals: Vec<_> = kinds.into_iter().filter_map(|kind| signal(kind).ok()).collect();
    Box::pin(async move {
        if signals.is_empty() {
            return pending().await;
        }
        select_all(signals.iter_mut().map(|signal| Box::pin(signal.recv()))).await;
    })
}

#[cfg(not(unix))]
pub(crate) fn stop_requested() -> BoxFuture<'static, ()> {
    Box::pin(async {
        if tokio::signal::ctrl_c().await.is_err() {
            pending().await
        }
    })
}
