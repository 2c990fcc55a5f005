//! An API key reaches its own endpoint and nothing else.

use std::sync::Arc;

use casper_sdk::{
    Client,
    rpc::{Endpoint, RpcClient, RpcErrorKind, TransportError},
    sse::EventStream,
};
use futures_util::StreamExt;
use tokio::net::TcpListener;
use tokio_rustls::{
    TlsAcceptor,
    rustls::{
        ServerConfig,
        crypto::aws_lc_rs,
        pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    },
};

use super::{client, node_after, status};
use crate::support::{
    data::fixture,
    http::{Reply, Server, dead_endpoint, quick_retries, serve},
    recording::error,
};

const KEY: &str = "k3y-0f-the-api";

/// Each place where providers put a key.
fn keyed(url: &str) -> [Endpoint; 4] {
    [
        Endpoint::new(url).header("Authorization", format!("Bearer {KEY}")),
        Endpoint::new(format!("{url}/{KEY}/rpc")),
        Endpoint::new(format!("{url}/rpc?key={KEY}")),
        Endpoint::new(url.replace("://", &format!("://user:{KEY}@"))),
    ]
}

#[tokio::test]
async fn a_key_is_in_no_debug_output_or_error_even_when_the_server_echoes_it() {
    let echo = || format!("{KEY} is not valid");
    let plain = Server::start(move |_| Reply::status(401, echo())).await;
    let json = Server::start(move |_| Reply::ok(error(-32099, &echo(), &echo()))).await;
    let page = Server::start(move |_| Reply::ok(format!("<p>{}</p>", echo()))).await;
    let (dead, _port) = dead_endpoint();
    for endpoint in [&plain.url, &json.url, &page.url, &dead].into_iter().flat_map(|url| keyed(url)) {
        let rpc = client(std::slice::from_ref(&endpoint));
        let error = rpc.info_get_status().await.unwrap_err();
        let events = EventStream::builder(endpoint.clone()).retry(quick_retries());
        let event_error = events.clone().subscribe().next().await.unwrap().unwrap_err();
        let builder = Client::builder().node(endpoint.clone());
        let shown =
            format!("{endpoint} {rpc:?} {builder:?} {events:?} {error} {error:?} {event_error} {event_error:?}");
        assert!(!shown.contains(KEY), "{shown}");
    }
    for endpoint in [
        Endpoint::new(&dead).header(format!("Authorization: {KEY}"), ""),
        Endpoint::new(&dead).header("Authorization", format!("{KEY}\0")),
        Endpoint::new(format!("ftp://127.0.0.1/{KEY}")),
    ] {
        assert!(!RpcClient::new(endpoint).unwrap_err().to_string().contains(KEY));
    }
}

#[tokio::test]
async fn a_key_follows_neither_a_failover_nor_a_redirect() {
    let other = node_after([]).await;
    let target = format!("{}/rpc", other.url);
    let provider = Server::start(move |_| Reply::status(307, "").header("location", &target)).await;
    let endpoint = Endpoint::new(&provider.url).header("X-Api-Key", KEY);

    let error = client(std::slice::from_ref(&endpoint)).info_get_status().await.unwrap_err();
    assert!(error.to_string().contains("redirect") && other.requests().is_empty(), "{error}");

    client(&[endpoint, Endpoint::new(&other.url)]).info_get_status().await.unwrap();
    assert!(provider.requests().iter().all(|request| request.headers["x-api-key"] == KEY));
    assert!(!format!("{:?}", other.requests()).contains(KEY));
}

async fn https_node() -> String {
    let certificate = CertificateDer::from_pem_file(fixture("tls/certificate.pem")).unwrap();
    let key = PrivateKeyDer::from_pem_file(fixture("tls/key.pem")).unwrap();
    let config = ServerConfig::builder_with_provider(Arc::new(aws_lc_rs::default_provider()));
    let config = config
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_no_client_auth()
        .with_single_cert(vec![certificate], key)
        .unwrap();
    let (acceptor, listener) = (TlsAcceptor::from(Arc::new(config)), TcpListener::bind("127.0.0.1:0").await.unwrap());
    let url = format!("https://{}", listener.local_addr().unwrap());
    tokio::spawn(async move {
        while let Ok((socket, _)) = listener.accept().await {
            if let Ok(socket) = acceptor.accept(socket).await {
                serve(socket, |request| Reply::status(if request.path == "/rpc" { 200 } else { 404 }, status()))
                    .await
                    .ok();
            }
        }
    });
    url
}

#[tokio::test]
async fn an_untrusted_certificate_is_refused() {
    let error = client(&[https_node().await]).info_get_status().await.unwrap_err();
    let RpcErrorKind::Transport(TransportError::Connect(cause)) = error.kind() else { panic!("{error}") };
    assert!(cause.contains("certificate"), "{cause}");
}

#[tokio::test]
#[ignore = "needs SSL_CERT_FILE=tests/fixtures/tls/certificate.pem, on Linux"]
async fn a_trusted_certificate_is_accepted() {
    assert_eq!(client(&[https_node().await]).info_get_status().await.unwrap().chainspec_name, "casper-local");
}
