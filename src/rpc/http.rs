//! The transport for a node at a URL.

use std::{
    error::Error,
    fmt,
    io::Write,
    mem,
    net::IpAddr,
    sync::Mutex,
    time::{Duration, Instant, SystemTime},
};

use bytes::Bytes;
use flate2::write::GzDecoder;
use futures_util::{TryStreamExt, stream};
use reqwest::{
    Response, Url,
    header::{
        ACCEPT, ACCEPT_ENCODING, CONTENT_ENCODING, CONTENT_TYPE, HeaderMap, HeaderName, HeaderValue, RETRY_AFTER,
    },
    redirect,
};

use super::{Body, ConfigError, Request, Transport, TransportError, TransportFuture, request_id, secrets::Secrets};
use crate::lock::lock;

/// A dead host should give way to the next endpoint well before the request's own timeout.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// Gzip can grow a thousandfold, and the limit on a reply is checked only between pieces.
const COMPRESSED_BYTES_AT_ONCE: usize = 4096;
/// Setting up TLS takes time, and many requests may find the same fault at once.
const LEAST_AGE_OF_A_POOL: Duration = Duration::from_millis(100);
const SERVICE_PATHS: [&str; 6] = ["/rpc", "/status", "/events", "/events/main", "/events/deploys", "/events/sigs"];

pub(super) struct HttpTransport {
    /// The pool of connections, and when it was made.
    pool: Mutex<(reqwest::Client, Instant)>,
    headers: HeaderMap,
    base: Url,
    secrets: Secrets,
}

impl HttpTransport {
    pub(super) fn new(url: &str, headers: &[(String, String)]) -> Result<Self, ConfigError> {
        let (base, header_map) = (base_url(url)?, header_map(headers)?);
        let pool = Mutex::new((new_pool(&base, &header_map)?, Instant::now()));
        Ok(Self { pool, headers: header_map, secrets: Secrets::new(&base, headers), base })
    }

    /// Leaves the open connections to the requests that are using them.
    pub(super) fn renew_connections(&self) {
        let mut pool = lock(&self.pool);
        if pool.1.elapsed() >= LEAST_AGE_OF_A_POOL
            && let Ok(client) = new_pool(&self.base, &self.headers)
        {
            *pool = (client, Instant::now());
        }
    }

    fn url(&self, path: &str) -> Url {
        let mut url = self.base.clone();
        url.set_path(&format!("{}{path}", self.base.path().trim_end_matches('/')));
        url
    }

    async fn status_error(&self, mut response: Response) -> TransportError {
        let status = response.status().as_u16();
        let retry_after = response.headers().get(RETRY_AFTER).and_then(|value| parse_retry_after(value.to_str().ok()?));
        // The body only adds detail, so it is not worth much waiting or more than its first chunk.
        let start = tokio::time::timeout(Duration::from_secs(1), response.chunk()).await;
        let mut start = start.ok().and_then(Result::ok).flatten().unwrap_or_default();
        if is_compressed(&response) {
            start.truncate(COMPRESSED_BYTES_AT_ONCE);
            start = inflate(&mut GzDecoder::new(Vec::new()), &start).unwrap_or_default();
        }
        let mut text = String::from_utf8_lossy(&start).trim().to_owned();
        if text.starts_with('<') {
            text.clear();
        }
        self.secrets.hide(&mut text);
        let detail =
            text.chars().take(200).map(|character| if character.is_control() { ' ' } else { character }).collect();
        TransportError::Status { status, retry_after, detail }
    }
}

impl Transport for HttpTransport {
    fn send<'a>(&'a self, request: Request<'a>) -> TransportFuture<'a> {
        let is_stream = matches!(request, Request::Events { .. });
        let (client, mut request_id) = (lock(&self.pool).0.clone(), None);
        let request = match request {
            // Nodes refuse a content type with anything after it, such as a charset.
            Request::Rpc(body) => {
                let (body, id) = request_id::assign(body);
                request_id = id;
                let post = client.post(self.url("/rpc")).header(CONTENT_TYPE, "application/json");
                post.header(ACCEPT_ENCODING, "gzip").body(body)
            }
            Request::Status => client.get(self.url("/status")),
            Request::Events { channel, start_from } => {
                let mut url = self.url(channel.path());
                if let Some(id) = start_from {
                    url.query_pairs_mut().append_pair("start_from", &id.to_string());
                }
                // A proxy that compresses a stream holds its events back.
                client.get(url).header(ACCEPT, "text/event-stream").header(ACCEPT_ENCODING, "identity")
            }
        };
        Box::pin(async move {
            let response = request.send().await.map_err(transport_error)?;
            if !response.status().is_success() {
                return Err(self.status_error(response).await);
            }
            let (declared_length, is_compressed) = (response.content_length(), is_compressed(&response));
            let body = Body {
                chunks: Box::pin(response.bytes_stream().map_err(transport_error)),
                declared_length,
                request_id,
            };
            let body = if is_compressed { decompressed(body) } else { body };
            Ok(if is_stream { body.read_ahead() } else { body })
        })
    }
}

fn new_pool(base: &Url, headers: &HeaderMap) -> Result<reqwest::Client, ConfigError> {
    let mut builder = reqwest::Client::builder()
        .user_agent(concat!("casper-sdk/", env!("CARGO_PKG_VERSION")))
        .default_headers(headers.clone())
        .connect_timeout(CONNECT_TIMEOUT)
        // A redirect would carry custom headers, and so an API key, to another host.
        .redirect(redirect::Policy::none());
    if is_loopback(base) {
        builder = builder.no_proxy();
    }
    if base.scheme() == "http" {
        // Plain HTTP should neither pay for loading the system's certificates nor need them.
        builder = builder.tls_certs_only([]);
    }
    builder.build().map_err(|error| ConfigError(format!("cannot set up HTTPS: {}", root_cause(error))))
}

impl fmt::Debug for HttpTransport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "HttpTransport({})", self.base.origin().ascii_serialization())
    }
}

fn is_compressed(response: &Response) -> bool {
    response.headers().get(CONTENT_ENCODING).is_some_and(|encoding| encoding.as_bytes().eq_ignore_ascii_case(b"gzip"))
}

fn decompressed(body: Body) -> Body {
    let split = |chunk: Bytes| {
        let pieces = chunk.chunks(COMPRESSED_BYTES_AT_ONCE).map(|piece| Ok(chunk.slice_ref(piece)));
        stream::iter(pieces.collect::<Vec<Result<_, TransportError>>>())
    };
    let mut decoder = GzDecoder::new(Vec::new());
    let pieces = body.chunks.map_ok(split).try_flatten();
    let chunks = pieces.and_then(move |piece| std::future::ready(inflate(&mut decoder, &piece)));
    Body { chunks: Box::pin(chunks), declared_length: None, request_id: body.request_id }
}

fn inflate(decoder: &mut GzDecoder<Vec<u8>>, piece: &[u8]) -> Result<Bytes, TransportError> {
    let written = decoder.write_all(piece).and_then(|()| decoder.flush());
    written
        .map_err(|error| TransportError::Broken(format!("the reply is not JSON-RPC in one gzip member: {error}")))?;
    Ok(mem::take(decoder.get_mut()).into())
}

/// The URL with a scheme, and without the path of any one service.
pub(super) fn base_url(text: &str) -> Result<Url, ConfigError> {
    let parse = |text: &str| Url::parse(text).map_err(|error| ConfigError(format!("invalid node URL: {error}")));
    let text = text.trim();
    let mut url = if text.contains("://") {
        parse(text)?
    } else {
        // Parsed with a scheme that has no default port, so that `:80` and `:443` are not dropped.
        let port = parse(&format!("casper://{text}"))?.port();
        let plain = parse(&format!("http://{text}"))?;
        let is_local = plain.domain().is_none_or(|domain| domain == "localhost");
        if port.map_or(is_local, |port| port != 443) { plain } else { parse(&format!("https://{text}"))? }
    };
    if !matches!(url.scheme(), "http" | "https") {
        return Err(ConfigError("invalid node URL: it must start with http:// or https://".into()));
    }
    if url.query_pairs().any(|(name, _)| name == "start_from") {
        return Err(ConfigError(
            "invalid node URL: give start_from to the subscription, which moves it on each reconnect".into(),
        ));
    }
    let path = url.path().trim_end_matches('/');
    let base = SERVICE_PATHS.iter().find_map(|service| path.strip_suffix(service)).unwrap_or(path).to_owned();
    url.set_path(&base);
    Ok(url)
}

fn is_loopback(url: &Url) -> bool {
    let host = url.host_str().unwrap_or_default();
    host == "localhost" || host.trim_matches(['[', ']']).parse().is_ok_and(|address: IpAddr| address.is_loopback())
}

fn header_map(headers: &[(String, String)]) -> Result<HeaderMap, ConfigError> {
    let entry = |(name, value): &(String, String)| {
        // A bad name is not shown, in case it is the whole `Name: key` line.
        let name = HeaderName::try_from(name)
            .map_err(|_| ConfigError("a header's name has a character that HTTP forbids".into()))?;
        let mut value = HeaderValue::try_from(value.trim())
            .map_err(|_| ConfigError(format!("the value of the header `{name}` has a character that HTTP forbids")))?;
        value.set_sensitive(true);
        Ok((name, value))
    };
    headers.iter().map(entry).collect()
}

/// Seconds, or a date.
fn parse_retry_after(value: &str) -> Option<Duration> {
    let until = |date: SystemTime| date.duration_since(SystemTime::now()).unwrap_or_default();
    value.trim().parse().map(Duration::from_secs).ok().or_else(|| httpdate::parse_http_date(value).map(until).ok())
}

fn transport_error(error: reqwest::Error) -> TransportError {
    if error.is_connect() {
        TransportError::Connect(root_cause(error))
    } else {
        TransportError::Broken(root_cause(error))
    }
}

fn root_cause(error: reqwest::Error) -> String {
    let error = error.without_url();
    let mut cause: &dyn Error = &error;
    while let Some(deeper) = cause.source() {
        cause = deeper;
    }
    cause.to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn urls_as_people_type_them_reach_the_same_path() {
        for (typed, expected) in [
            ("localhost:7777", "http://localhost:7777/rpc"),
            (" http://localhost:7777/rpc/\n", "http://localhost:7777/rpc"),
            ("127.0.0.1", "http://127.0.0.1/rpc"),
            ("[::1]:7777/", "http://[::1]:7777/rpc"),
            ("node.example", "https://node.example/rpc"),
            ("node.example:443", "https://node.example/rpc"),
            ("node.example:80", "http://node.example/rpc"),
            ("https://node.example/key/events/main", "https://node.example/key/rpc"),
            ("https://node.example/casper/rpc?key=1", "https://node.example/casper/rpc?key=1"),
        ] {
            let transport = HttpTransport {
                pool: Mutex::new((reqwest::Client::builder().tls_certs_only([]).build().unwrap(), Instant::now())),
                headers: HeaderMap::new(),
                base: base_url(typed).unwrap(),
                secrets: Secrets::default(),
            };
            assert_eq!(transport.url("/rpc").as_str(), expected);
        }
    }

    #[test]
    fn retry_after_is_seconds_or_a_date() {
        assert_eq!(parse_retry_after("7"), Some(Duration::from_secs(7)));
        assert_eq!(parse_retry_after("Sun, 06 Nov 1994 08:49:37 GMT"), Some(Duration::ZERO));
        let in_an_hour = httpdate::fmt_http_date(SystemTime::now() + Duration::from_secs(3600));
        assert!(parse_retry_after(&in_an_hour).unwrap() > Duration::from_secs(3000));
        assert_eq!(parse_retry_after("soon"), None);
    }
}
