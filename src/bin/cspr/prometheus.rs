//! Serving the library's metrics.

use std::net::Ipv4Addr;

use axum::{Router, routing::get};
use metrics_exporter_prometheus::PrometheusBuilder;
use tokio::net::TcpListener;

use crate::{
    failure::{Failure, Result},
    output,
};

#[derive(clap::Args)]
pub(crate) struct Metrics {
    /// Serve metrics to Prometheus at http://127.0.0.1:PORT/metrics; 0 picks a free port
    #[arg(long = "metrics", value_name = "PORT")]
    port: Option<u16>,
}

impl Metrics {
    /// It serves until the command ends.
    pub(crate) async fn serve(&self) -> Result {
        let Some(port) = self.port else { return Ok(()) };
        let refusal = |error| Failure::usage(format_args!("cannot serve metrics on port {port}: {error}"));
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).await.map_err(refusal)?;
        output::note(format_args!("Metrics are at http://{}/metrics", listener.local_addr().map_err(refusal)?));
        let recorder = PrometheusBuilder::new().install_recorder().map_err(Failure::other)?;
        let router = Router::new().route("/metrics", get(move || std::future::ready(recorder.render())));
        tokio::spawn(axum::serve(listener, router).into_future());
        Ok(())
    }
}
