//! A loopback HTTP server on raw TCP, so that it can misbehave.

use std::{
    collections::HashMap,
    sync::{
        Arc, Mutex,
        atomic::{AtomicUsize, Ordering::SeqCst},
    },
    time::Duration,
};

use casper_sdk::rpc::RetryPolicy;
use futures_util::{StreamExt, stream::BoxStream};
use serde_json::Value;
use tokio::{
    io::{self, AsyncBufReadExt, AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader},
    net::{TcpListener, TcpSocket},
    sync::oneshot,
    task::{JoinHandle, JoinSet},
    time::{self, Instant},
};

/// Far longer than anything takes, so that a fault fails its test and does not hang it.
const DEADLINE: Duration = Duration::from_secs(90);

#[derive(Clone, Debug)]
pub struct Request {
    pub verb: String,
    pub path: String,
    pub query: String,
    /// By lower-case name.
    pub headers: HashMap<String, String>,
    pub body: Vec<u8>,
    pub arrived: Instant,
}

impl Request {
    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap_or_default()
    }
}

pub enum Reply {
    Whole {
        status: u16,
        headers: Vec<(&'static str, String)>,
        body: String,
    },
    Gzip(Vec<u8>),
    /// Declares the length of this body, and closes halfway through it.
    CutShort(String),
    /// A chunked body, in which `None` drops the connection.
    Chunks(BoxStream<'static, Option<Vec<u8>>>),
    /// Whatever the test sends later.
    Later(oneshot::Receiver<Reply>),
    Hang,
}

impl Reply {
    pub fn ok(body: impl ToString) -> Self {
        Self::status(200, body)
    }

    pub fn status(status: u16, body: impl ToString) -> Self {
        Self::Whole { status, headers: Vec::new(), body: body.to_string() }
    }

    pub fn header(mut self, name: &'static str, value: impl Into<String>) -> Self {
        let Self::Whole { headers, .. } = &mut self else { panic!("only a whole reply takes headers") };
        headers.push((name, value.into()));
        self
    }
}

/// Stops when it is dropped.
pub struct Server {
    pub url: String,
    requests: Arc<Mutex<Vec<Request>>>,
    open: Arc<AtomicUsize>,
    task: JoinHandle<()>,
}

impl Server {
    pub async fn start(answer: impl FnMut(&Request) -> Reply + Send + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let (requests, open) = (Arc::<Mutex<Vec<_>>>::default(), Arc::<AtomicUsize>::default());
        let shared = (Arc::new(Mutex::new(answer)), requests.clone(), open.clone());
        let task = tokio::spawn(async move {
            let mut connections = JoinSet::new();
            while let Ok((socket, _)) = listener.accept().await {
                let (answer, requests, open) = shared.clone();
                socket.set_nodelay(true).ok();
                open.fetch_add(1, SeqCst);
                connections.spawn(async move {
                    let answer = |request: Request| {
                        requests.lock().unwrap().push(request.clone());
                        answer.lock().unwrap()(&request)
                    };
                    serve(socket, answer).await.ok();
                    open.fetch_sub(1, SeqCst);
                });
            }
        });
        Self { url, requests, open, task }
    }

    pub fn requests(&self) -> Vec<Request> {
        self.requests.lock().unwrap().clone()
    }

    /// The JSON-RPC calls of one method.
    pub fn calls(&self, method: &str) -> Vec<Request> {
        self.requests().into_iter().filter(|request| request.json()["method"] == method).collect()
    }

    pub fn open_connections(&self) -> usize {
        self.open.load(SeqCst)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.task.abort();
    }
}

/// Answers one request, and returns early if the client goes away.
pub async fn serve(socket: impl AsyncRead + AsyncWrite, answer: impl FnOnce(Request) -> Reply) -> io::Result<()> {
    let (reader, mut writer) = io::split(Box::pin(socket));
    let mut reader = BufReader::new(reader);
    let reply = answer(read_request(&mut reader).await?);
    tokio::select! {
        written = write_reply(&mut writer, reply) => written.and(writer.shutdown().await),
        _ = reader.read_u8() => Ok(()),
    }
}

async fn read_request(reader: &mut BufReader<impl AsyncRead + Unpin>) -> io::Result<Request> {
    let mut head = String::new();
    while !head.ends_with("\r\n\r\n") {
        if reader.read_line(&mut head).await? == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
    }
    let mut words = head.split(' ');
    let (verb, target) = (words.next().unwrap(), words.next().unwrap());
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    let fields = head.lines().filter_map(|line| line.split_once(": "));
    let headers: HashMap<_, _> = fields.map(|(name, value)| (name.to_lowercase(), value.to_owned())).collect();
    let mut body = vec![0; headers.get("content-length").map_or(0, |length| length.parse().unwrap())];
    reader.read_exact(&mut body).await?;
    Ok(Request { verb: verb.into(), path: path.into(), query: query.into(), headers, body, arrived: Instant::now() })
}

async fn write_reply(writer: &mut (impl AsyncWrite + Unpin), mut reply: Reply) -> io::Result<()> {
    let head = |status: u16, fields: String| format!("HTTP/1.1 {status} -\r\nconnection: close\r\n{fields}\r\n");
    let length = |body: &str| format!("content-length: {}\r\n", body.len());
    loop {
        match reply {
            Reply::Whole { status, headers, body } => {
                let fields: String = headers.iter().map(|(name, value)| format!("{name}: {value}\r\n")).collect();
                return writer.write_all((head(status, fields + &length(&body)) + &body).as_bytes()).await;
            }
            Reply::Gzip(body) => {
                let head = head(200, "content-encoding: gzip\r\n".into());
                return writer.write_all(&[head.as_bytes(), &body].concat()).await;
            }
            Reply::CutShort(body) => {
                return writer.write_all((head(200, length(&body)) + &body[..body.len() / 2]).as_bytes()).await;
            }
            Reply::Chunks(mut chunks) => {
                writer.write_all(head(200, "transfer-encoding: chunked\r\n".into()).as_bytes()).await?;
                while let Some(chunk) = chunks.next().await {
                    let Some(chunk) = chunk else { return Ok(()) };
                    if !chunk.is_empty() {
                        let size = format!("{:x}\r\n", chunk.len());
                        writer.write_all(&[size.as_bytes(), &chunk, b"\r\n"].concat()).await?;
                    }
                }
                return writer.write_all(b"0\r\n\r\n").await;
            }
            Reply::Later(later) => reply = later.await.map_err(io::Error::other)?,
            Reply::Hang => std::future::pending().await,
        }
    }
}

/// A URL that refuses connections. The socket keeps its port from any other use.
pub fn dead_endpoint() -> (String, TcpSocket) {
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    (format!("http://{}", socket.local_addr().unwrap()), socket)
}

/// The default number of retries, with next to no wait between them.
pub fn quick_retries() -> RetryPolicy {
    let mut policy = RetryPolicy::default();
    (policy.initial_backoff, policy.max_backoff) = (Duration::from_millis(1), Duration::from_millis(4));
    policy
}

pub async fn in_time<T>(future: impl Future<Output = T>) -> T {
    time::timeout(DEADLINE, future).await.expect("it never happened")
}

pub async fn until(mut condition: impl FnMut() -> bool) {
    in_time(async {
        while !condition() {
            time::sleep(Duration::from_millis(2)).await;
        }
    })
    .await;
}
